"""Quasi-saturation: the collector's epitaxial layer conducts better as the base injects into it. After Kull."""

from typing import NamedTuple

from blocks.devices.vbic.card import VbicModel
from blocks.devices.vbic.junctions import Bias
from blocks.devices.vbic.temperature import Warm
from mskernel import Expr, Value, exp, log, sqrt

_ROUNDING = 0.1  # V: the model's own smoothing of the size of the drop


class Epilayer(NamedTuple):
    #: From the outer collector to the inner.
    current: Expr
    #: The charge stored at each end.
    inner_charge: Value
    outer_charge: Value


def epilayer(bias: Bias, drop: Expr, card: VbicModel, warm: Warm) -> Epilayer:
    """`drop` is the voltage across the layer."""
    inner: Value = 1.0
    outer: Value = 1.0
    drive = drop
    if card.gamm:
        inner, outer = (sqrt(1 + warm.gamm * exp(each / warm.vt)) for each in (bias.bci, bias.bcx))
        drive += warm.vt * (inner - outer - log((1 + inner) / (1 + outer)))
    current = drive * (1 / warm.rci)
    if card.vo:
        saturation = warm.vo + sqrt(drop**2 + _ROUNDING**2) / (2 * card.hrcf) if card.hrcf else warm.vo
        current /= sqrt(1 + (drive / saturation) ** 2)
    return Epilayer(current, card.qco * inner, card.qco * outer)

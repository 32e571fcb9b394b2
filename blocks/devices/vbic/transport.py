"""The currents that cross the base, which the Early effect and high injection reduce by adding to its charge."""

from typing import NamedTuple

from blocks.devices.vbic.card import VbicModel
from blocks.devices.vbic.junctions import Bias, diode
from blocks.devices.vbic.temperature import Warm
from mskernel import Expr, Value, maximum, sqrt

_LEAST_WIDTH = 1e-4  # the model's own floor for the base's width, which keeps punch-through finite
_LEAST_RADICAND = 1e-30  # only a knee below the saturation current could get there


class Transport(NamedTuple):
    #: The ideal currents, before they are divided by `qb`.
    forward: Expr
    reverse: Expr
    #: The base's charge relative to that with no bias: `q1` from the depletion layers alone, and `qb` in all.
    q1: Expr
    qb: Expr


class Parasitic(NamedTuple):
    forward: Value = 0.0
    qb: Value = 1.0
    #: From the outer base to the substrate.
    current: Value = 0.0


def main_transistor(bias: Bias, emitter_layer: Expr, collector_layer: Expr, card: VbicModel, warm: Warm) -> Transport:
    """The layers are the unit charges of the two junctions."""
    forward = diode(bias.bei, warm.isat, warm.nf, warm)
    reverse = diode(bias.bci, warm.isat * warm.isrr, warm.nr, warm)
    width = 1 + _over(emitter_layer, card.ver, card.ver) + _over(collector_layer, card.vef, card.vef) - _LEAST_WIDTH
    q1 = (width + sqrt(width**2 + _LEAST_WIDTH**2)) / 2 + _LEAST_WIDTH
    q2 = _over(forward, card.ikf, warm.ikf) + _over(reverse, card.ikr, card.ikr)

    def root(x: Value) -> Expr:
        return sqrt(maximum(x, _LEAST_RADICAND)) if card.nkf == 0.5 else maximum(x, _LEAST_RADICAND) ** card.nkf

    if card.qbm >= 0.5:
        return Transport(forward, reverse, q1, q1 * (1 + root(1 + 4 * q2)) / 2)
    unrooted = q1 * q1 if card.nkf == 0.5 else q1 ** (1 / card.nkf)
    return Transport(forward, reverse, q1, (q1 + root(unrooted + 4 * q2)) / 2)


def parasitic_transistor(bias: Bias, card: VbicModel, warm: Warm) -> Parasitic:
    if not card.isp:
        return Parasitic()
    forward = diode(bias.bep, card.wsp * warm.isp, card.nfp, warm)
    if card.wsp < 1:
        forward += diode(bias.bci, (1 - card.wsp) * warm.isp, card.nfp, warm)
    qb = (1 + sqrt(maximum(1 + 4 * forward / card.ikp, _LEAST_RADICAND))) / 2 if card.ikp else 1.0
    return Parasitic(forward, qb, (forward - diode(bias.bcp, warm.isp, card.nfp, warm)) / qb)


def _over(value: Expr, nominal: float, warmed: Value) -> Value:
    """The value divided by a parameter, for which 0 stands for infinity."""
    return value * (1 / warmed) if nominal else 0.0

"""Weak avalanche in the collector's depletion layer, after Kloosterman and de Graaff."""

from blocks.devices.vbic.card import VbicModel
from blocks.devices.vbic.temperature import Warm
from mskernel import Expr, Value, exp, sqrt

_ROUNDING = 0.1  # V: the model's own smoothing, where the junction's voltage nears its potential


def multiplication(vbci: Expr, card: VbicModel, warm: Warm) -> Value:
    """The pairs that each carrier makes as it crosses the layer."""
    if not card.avc1:
        return 0.0
    barrier = warm.pc - vbci
    drop = (barrier + sqrt(barrier**2 + _ROUNDING**2)) / 2
    return card.avc1 * drop * exp(-warm.avc2 * drop ** (card.mc - 1))

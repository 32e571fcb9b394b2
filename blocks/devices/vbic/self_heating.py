"""Self-heating. The voltage of the thermal pin is the rise in kelvin, and its current is heat in watts."""

from blocks.devices.junction import limited_temperature
from blocks.devices.vbic.card import VbicModel
from blocks.devices.vbic.temperature import Warm
from mskernel import Expr, Value, ddt


def heated(ambient: Warm, rise: Expr, card: VbicModel) -> Warm:
    """The parameters at the junction. As in ngspice, the laws start again from those at the ambient temperature."""
    return ambient.at(limited_temperature(rise, ambient.kelvin), card)


def heat_lost(rise: Expr, card: VbicModel) -> Value:
    return rise * (1 / card.rth) + ddt(card.cth * rise)

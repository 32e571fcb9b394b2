"""Self-heating. The voltage of the thermal pin is the rise in kelvin, and its current is heat in watts."""

from blocks.devices.vbic.card import VbicModel
from blocks.devices.vbic.temperature import Warm
from mskernel import Expr, Value, clip, ddt, limited, maximum

_NEWTON_STEP = 25.0  # K: about a factor of ten in current at a fixed voltage
_COLDEST = 20.0  # K: keeps the temperature laws finite where an iteration, or a source on the pin, overshoots


def heated(ambient: Warm, rise: Expr, card: VbicModel) -> Warm:
    """The parameters at the junction. As in ngspice, the laws start again from those at the ambient temperature."""
    rise = limited(rise, lambda new, old: clip(new, old - 4 * _NEWTON_STEP, old + _NEWTON_STEP))
    return ambient.at(maximum(ambient.kelvin + rise, _COLDEST), card)


def heat_lost(rise: Expr, card: VbicModel) -> Value:
    return rise * (1 / card.rth) + ddt(card.cth * rise)

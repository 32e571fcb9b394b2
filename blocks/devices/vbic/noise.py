"""The noise of a junction's current, and that of the epitaxial layer."""

from blocks.devices.junction import shot_noise
from blocks.devices.vbic.card import VbicModel
from mskernel import Expr, Value, flicker_noise

_LEAST_DROP = 1e-10  # V: the model's own, below which the layer has its plain resistance


def base_noise(current: Expr, copies: float, card: VbicModel, name: str) -> Expr:
    """Shot and flicker noise. The copies each have their share of the current, and are not correlated."""
    noise = shot_noise(current, "ib" if name == "be" else f"i{name}")
    if card.kfn:
        noise += flicker_noise(copies * card.kfn * abs(current / copies) ** card.afn, card.bfn, f"1overf{name}")
    return noise


def epilayer_conductance(current: Expr, drop: Expr, plain: Value) -> Expr:
    """The conductance whose thermal noise the layer has."""
    return (abs(current) + _LEAST_DROP * plain) / (abs(drop) + _LEAST_DROP)

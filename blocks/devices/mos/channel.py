"""What the channels of levels 2 and 3 have in common."""

from blocks.devices.junction import Heat, held
from blocks.devices.mos.card import MosDevice, MosModel
from mskernel import ELECTRON_CHARGE, Expr, Value, exp, minimum, sqrt, where


def shifted(x: Expr, by: Expr, spice_ac: bool) -> Expr:
    """x. With `spice_ac`, AC and noise add the slopes of `by` to its own, as SPICE does."""
    return x + (by - held(by, spice_ac)) if spice_ac else x


def bulk_root(phi: Expr, vbs: Expr) -> Expr:
    """sqrt(phi - vbs), continued under forward bias by a curve that stays above 0."""
    return where(vbs > 0, sqrt(phi) / (1 + vbs * (0.5 / phi)), sqrt(phi - vbs))


def gain(device: MosDevice, heat: Heat) -> Value:
    """kp w / l of all copies, at this temperature."""
    return device.model.kp / heat.ratio**1.5 * device.m * device._width / device.length


def slope_voltage(model: MosModel, bulk_share: Expr, heat: Heat) -> Expr:
    """n kT/q in weak inversion. `bulk_share` is the depletion layer's capacitance over the oxide's."""
    return heat.vt * (1 + ELECTRON_CHARGE * 1e4 * model.nfs / model.cox + bulk_share)


def weak_inversion(vgs: Expr, von: Expr, slope: Expr) -> Expr:
    """The share of its value at `von` that the current keeps below that."""
    return exp(minimum(vgs - von, 0) / slope)


def velocity_limited(pinch_off: Expr, critical: Value) -> Expr:
    """The drain voltage at which carriers reach vmax, in a channel whose charge falls in a line to 0 at `pinch_off`.

    `critical` is vmax times the length over the mobility. This form keeps its digits when that is large.
    """
    return 2 * pinch_off * critical / (pinch_off + critical + sqrt(pinch_off**2 + critical**2))


def punch_through(length: Expr, least: Value) -> Expr:
    """What is left of the channel. Below `least` it bends away from 0, with no corner."""
    return where(length < least, least**2 / (2 * least - length), length)

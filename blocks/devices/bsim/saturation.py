"""The drain voltage at which the velocity saturates, and the impact ionisation beyond it."""

from collections.abc import Callable

from blocks.devices.bsim.channel import Layer, Saturation
from blocks.devices.bsim.functions import activation, ramp, saturate
from blocks.devices.bsim.parameters import SharedLocal
from mskernel import Expr, Value, maximum, sqrt, where


def velocity_saturation(
    p: SharedLocal,
    vds: Expr,
    layer: Layer,
    mobility: Expr,
    rds: Value,
    share: Expr,
    with_overshoot: Callable[[Expr, Expr], Expr] | None = None,
) -> Saturation:
    """Below a `share` of 1, the channel saturates before the velocity does."""
    drive, abulk = layer.drive + 2 * p.vt, layer.abulk
    steady = 2 * p.vsat * p.leff / mobility
    feedback = p.vsat * p.cox * layer.width * rds  # the drop across rds per volt of drive, at full velocity
    early_onset = 1 / share - 1
    # vdsat is the smaller root of a v^2 - b v + c. This form of it holds for a = 0 too.
    a = abulk * (abulk * feedback + early_onset)
    b = drive * (1 + 2 * early_onset + 3 * abulk * feedback) + abulk * steady
    c = drive * (steady + 2 * drive * feedback)
    vdsat = 2 * c / (b + sqrt(b * b - 4 * a * c))
    effective = saturate(vds, vdsat, p.delta)
    excess = vds - effective

    critical = with_overshoot(steady, excess) if with_overshoot else steady
    early = critical + vdsat + feedback * layer.drive * (2 - abulk * vdsat / drive)
    early /= 1 + 2 * early_onset + feedback * abulk
    return Saturation(vdsat, effective, excess, critical, steady, early, drive)


def completeness(start: Expr, slope: Expr, drive: Expr) -> Expr:
    """start + slope drive, which levels off at 1 if it rises and at 0 if it falls."""
    rises = slope > 0
    room = where(rises, 1 - start, start)
    left = ramp(room - abs(slope) * drive, 1e-4, room)
    return where(rises, 1 - left, left)


def mean_drive(layer: Layer, knee: Saturation) -> Expr:
    """The gate drive half way along the channel's voltage."""
    return layer.drive * (1 - 0.5 * knee.vds * layer.abulk / knee.drive)


def linear_conductance(beta: Expr, layer: Layer, knee: Saturation, rds: Value) -> Expr:
    """The current over the drain voltage up to the knee, before anything that acts beyond it."""
    bare = beta * mean_drive(layer, knee) / (1 + knee.vds / knee.critical)
    return bare / (1 + bare * rds)


def body_feedback(p: SharedLocal, knee: Saturation) -> Expr:
    """The factor from the substrate current, which raises the body and so lowers the threshold."""
    strength = where(p.pscbe1 < 0, 0, maximum(p.pscbe2, 0)) / p.leff
    return 1 + strength * knee.excess * activation(abs(p.pscbe1) * p.litl, knee.excess)


def ionised_share(p: SharedLocal, excess: Expr) -> Expr:
    """The current into the body, as a share of the channel's."""
    strength = where(p.beta0 > 0, maximum(p.alpha0 / p.leff + p.alpha1, 0), 0)
    return strength * excess * activation(abs(p.beta0), excess)

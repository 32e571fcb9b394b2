"""Velocity saturation: the drain voltage at which it sets in, overshoot, and the limit of injection at the source."""

from typing import NamedTuple

from blocks.devices.bsim4.functions import ramp, saturate
from blocks.devices.bsim4.inversion import Layer
from blocks.devices.bsim4.parameters import Binned, Local, Section
from mskernel import Expr, Value, exp, log1p, maximum, param, sqrt, where


class VelocitySaturation(Section):
    vsat: Binned = param(8e4, "m/s", "saturation velocity")
    a1: Binned = param(0.0, "1/V", "gate dependence of a2")
    a2: Binned = param(1.0, "", "below 1, the channel saturates before the velocity does")
    delta: Binned = param(0.01, "V", "rounding of the knee")
    lambda_: Binned = param(0.0, "m^3/(V s)", "velocity overshoot")
    vtl: Binned = param(0.0, "m/s", "thermal velocity that limits injection at the source; 0 for no limit")
    xn: Binned = param(3.0, "", "the share of carriers scattered back is L / (xn L + lc)")
    lc: float = 5e-9


class Saturation(NamedTuple):
    vdsat: Expr
    #: The drain voltage up to the knee, and what is left beyond it.
    vds: Expr
    excess: Expr
    #: The length times the field at which the velocity saturates, and the same without overshoot.
    critical: Expr
    steady_critical: Expr
    #: The Early voltage at the knee.
    early: Expr
    #: The gate drive plus 2 kT/q, which keeps vdsat finite in weak inversion.
    drive: Expr


def saturation(p: Local, vds: Expr, layer: Layer, mobility: Expr, rds: Value) -> Saturation:
    drive, abulk = layer.drive + 2 * p.vt, layer.abulk
    steady = 2 * p.vsat * p.leff / mobility
    feedback = p.vsat * p.cox * layer.width * rds  # the drop across rds per volt of drive, at full velocity
    early_onset = 1 / _completeness(p, layer.drive) - 1
    # vdsat is the smaller root of a v^2 - b v + c. This form of it holds for a = 0 too.
    a = abulk * (abulk * feedback + early_onset)
    b = drive * (1 + 2 * early_onset + 3 * abulk * feedback) + abulk * steady
    c = drive * (steady + 2 * drive * feedback)
    vdsat = 2 * c / (b + sqrt(b * b - 4 * a * c))
    effective = saturate(vds, vdsat, p.delta)
    excess = vds - effective

    heating = (1 + p.leff / p.litl * excess / steady) ** 2
    critical = steady * (1 + maximum(p.lambda_, 0) / p.leff * (heating - 1) / (mobility * (heating + 1)))
    early = critical + vdsat + feedback * layer.drive * (2 - abulk * vdsat / drive)
    early /= 1 + 2 * early_onset + feedback * abulk
    return Saturation(vdsat, effective, excess, critical, steady, early, drive)


def injection_limit(p: Local, current: Expr, layer: Layer) -> Expr:
    """The factor by which the current falls as the velocity at the source nears the ballistic one."""
    reflected = p.leff / (maximum(p.xn, 3) * p.leff + maximum(p.lc, 0))
    slowness = where(p.vtl > 0, (1 + reflected) / ((1 - reflected) * p.vtl), 0)
    velocity = current / (layer.cox * layer.width * layer.drive)
    return exp(log1p((velocity * slowness) ** 6) * (-1 / 6))


def _completeness(p: Local, drive: Expr) -> Expr:
    """a2 + a1 drive, which levels off at 1 if it rises and at 0 if it falls."""
    start, rises = maximum(p.a2, 0.01), p.a1 > 0
    room = where(rises, 1 - start, start)
    left = ramp(room - abs(p.a1) * drive, 1e-4, room)
    return where((p.a1 == 0) | (p.a2 > 1), start, where(rises, 1 - left, left))

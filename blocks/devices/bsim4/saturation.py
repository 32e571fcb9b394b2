"""Velocity saturation: the drain voltage at which it sets in, overshoot, and the limit of injection at the source."""

from blocks.devices.bsim.channel import Layer, Saturation
from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim.saturation import completeness, velocity_saturation
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, Value, exp, log1p, maximum, param, where


class VelocitySaturation(Section):
    vsat: Binned = param(8e4, "m/s", "saturation velocity")
    a1: Binned = param(0.0, "1/V", "gate dependence of a2")
    a2: Binned = param(1.0, "", "below 1, the channel saturates before the velocity does")
    delta: Binned = param(0.01, "V", "rounding of the knee")
    lambda_: Binned = param(0.0, "m^3/(V s)", "velocity overshoot")
    vtl: Binned = param(0.0, "m/s", "thermal velocity that limits injection at the source; 0 for no limit")
    xn: Binned = param(3.0, "", "the share of carriers scattered back is L / (xn L + lc)")
    lc: float = 5e-9


def saturation(p: Local, vds: Expr, layer: Layer, mobility: Expr, rds: Value) -> Saturation:
    def with_overshoot(steady: Expr, excess: Expr) -> Expr:
        heating = (1 + p.leff / p.litl * excess / steady) ** 2
        return steady * (1 + maximum(p.lambda_, 0) / p.leff * (heating - 1) / (mobility * (heating + 1)))

    start = maximum(p.a2, 0.01)
    share = where((p.a1 == 0) | (p.a2 > 1), start, completeness(start, p.a1, layer.drive))
    return velocity_saturation(p, vds, layer, mobility, rds, share, with_overshoot)


def injection_limit(p: Local, current: Expr, layer: Layer) -> Expr:
    """The factor by which the current falls as the velocity at the source nears the ballistic one."""
    reflected = p.leff / (maximum(p.xn, 3) * p.leff + maximum(p.lc, 0))
    slowness = where(p.vtl > 0, (1 + reflected) / ((1 - reflected) * p.vtl), 0)
    velocity = current / (layer.cox * layer.width * layer.drive)
    return exp(log1p((velocity * slowness) ** 6) * (-1 / 6))

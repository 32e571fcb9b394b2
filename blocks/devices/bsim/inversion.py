"""The channel's charge as an effective gate drive, from weak to strong inversion."""

import math

from blocks.devices.bsim.functions import bounded_exp, saturate, softplus
from blocks.devices.bsim.parameters import SharedLocal
from mskernel import ELECTRON_CHARGE, Expr, Value, atan, maximum, sqrt, where

_MOST_GATE_DROP = 1.12  # volts: the gate inverts once its bands have bent by silicon's band gap
GATE_ROUNDING = 0.05  # volts, of that limit


def behind_gate_depletion(p: SharedLocal, vgs: Expr, rounding: Value = GATE_ROUNDING) -> Expr:
    """A polysilicon gate takes a drop of u^2 / (2 scale) for a voltage u across the oxide."""
    scale = ELECTRON_CHARGE * p.gate_permittivity * p.ngate * 1e6 / p.cox**2
    softness = where((p.ngate > 1e18) & (p.ngate < 1e25), 1 / scale, 0)
    shared = maximum(vgs - (p.vfb + p.phi), 0)
    across_oxide = 2 * shared / (1 + sqrt(1 + 2 * softness * shared))
    return vgs - saturate(0.5 * softness * across_oxide**2, _MOST_GATE_DROP, rounding)


def gate_drive(p: SharedLocal, overdrive: Value, n: Expr, shape: Value, offset: Expr) -> Expr:
    share, slope = 0.5 + atan(shape) / math.pi, n * p.vt
    per_volt = 1 / slope
    weak = p.cox * p.xdep0 / p.permittivity * n * bounded_exp((offset - (1 - share) * overdrive) * per_volt)
    return slope * softplus(share * overdrive * per_volt) / (share + weak)


def bulk_charge(p: SharedLocal, body_slope: Expr, drive: Expr, xdep: Expr) -> tuple[Expr, Expr]:
    """The bulk-charge factor with and without its dependence on the gate, before keta and any floor."""
    under_gate = p.leff / (p.leff + 2 * sqrt(p.xj * xdep))
    without_gate = 1 + body_slope * (p.a0 * under_gate + p.b0 / (p.weff + p.b1))
    return without_gate - body_slope * (p.ags * p.a0) * under_gate**3 * drive, without_gate

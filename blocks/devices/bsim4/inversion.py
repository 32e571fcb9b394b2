"""The channel's charge as an effective gate drive: gate depletion, weak to strong inversion, and the bulk charge."""

import math
from typing import NamedTuple

from blocks.devices.bsim4.functions import (
    SILICON_PERMITTIVITY,
    VACUUM_PERMITTIVITY,
    bounded_exp,
    floored,
    saturate,
    softplus,
)
from blocks.devices.bsim4.parameters import Binned, Local, Section
from blocks.devices.bsim4.threshold import Barrier, depletion_drop, narrowness
from mskernel import ELECTRON_CHARGE, Expr, Value, atan, exp, log, maximum, param, sqrt, where

_MOST_GATE_DROP = 1.12  # volts: the gate inverts once its bands have bent by silicon's band gap


class Inversion(Section):
    voff: Binned = param(-0.08, "V", "offset of the subthreshold current")
    voffl: float = param(0.0, "V m", "its length dependence")
    minv: Binned = param(0.0, "", "shape of moderate inversion")
    a0: Binned = param(1.0, "", "bulk charge along the channel")
    ags: Binned = param(0.0, "1/V", "its gate dependence")
    b0: Binned = param(0.0, "m", "its width dependence is b0 / (W + b1)")
    b1: Binned = 0.0
    keta: Binned = param(-0.047, "1/V", "its body dependence")
    dwg: Binned = param(0.0, "m/V", "width lost at each side with gate drive")
    dwb: Binned = param(0.0, "m/V^0.5", "width lost at each side with body bias")
    ados: float = param(1.0, "", "scales the depth of the inversion layer")
    bdos: float = param(1.0, "", "scales the exponent with which the field thins it")


class Layer(NamedTuple):
    """The inversion layer at the source."""

    #: The gate voltage less the drop in the gate itself.
    vgs: Expr
    #: The charge over the oxide's capacitance: vgs - vth in strong inversion, and exponential below.
    drive: Expr
    #: The bulk-charge factor, with and without its dependence on the gate.
    abulk: Expr
    abulk0: Expr
    #: The part of both that keta gives.
    by_keta: Expr
    width: Expr
    #: The oxide in series with the layer's own depth, per area.
    cox: Expr


def layer(p: Local, vgs: Expr, barrier: Barrier) -> Layer:
    vgs = behind_gate_depletion(p, vgs)
    drive = gate_drive(p, vgs - barrier.vth, barrier.n, p.minv, p.voff + p.voffl / p.leff)
    width = floored(p.weff - 2 * p.dwg * drive - 2 * p.dwb * (barrier.root - sqrt(p.phi)), 2e-8)
    return Layer(vgs, drive, *_bulk_charge(p, drive, barrier), width, inversion_capacitance(p, drive))


def behind_gate_depletion(p: Local, vgs: Expr) -> Expr:
    """A polysilicon gate takes a drop of u^2 / (2 scale) for a voltage u across the oxide."""
    scale = ELECTRON_CHARGE * SILICON_PERMITTIVITY * p.ngate * 1e6 / p.cox**2
    softness = where((p.ngate > 1e18) & (p.ngate < 1e25), 1 / scale, 0)
    shared = maximum(vgs - (p.vfb + p.phi), 0)
    across_oxide = 2 * shared / (1 + sqrt(1 + 2 * softness * shared))
    return vgs - saturate(0.5 * softness * across_oxide**2, _MOST_GATE_DROP, 0.05)


def gate_drive(p: Local, overdrive: Value, n: Expr, shape: Expr, offset: Expr) -> Expr:
    share, slope = 0.5 + atan(shape) / math.pi, n * p.vt
    per_volt = 1 / slope
    weak = p.cox * p.xdep0 / SILICON_PERMITTIVITY * n * bounded_exp((offset - (1 - share) * overdrive) * per_volt)
    return slope * softplus(share * overdrive * per_volt) / (share + weak)


def inversion_capacitance(p: Local, drive: Expr) -> Expr:
    field = (drive + 4 * depletion_drop(p)) * (1 / (2e8 * p.toxp))  # in MV/cm
    return behind_oxide(p, 1.9e-9 * p.ados / (1 + exp(0.7 * p.bdos * log(field))))


def behind_oxide(p: Local, depth: Expr) -> Expr:
    """The capacitance per area from the gate to a charge at this depth in the silicon."""
    return SILICON_PERMITTIVITY / (SILICON_PERMITTIVITY / (p.epsrox * VACUUM_PERMITTIVITY) * p.toxp + depth)


def _bulk_charge(p: Local, drive: Expr, barrier: Barrier) -> tuple[Expr, Expr, Expr]:
    body_slope = 0.5 * p.k1ox * sqrt(1 + p.lpeb / p.leff) / barrier.root
    body_slope += p.k2 * p.toxe / p.toxm - p.k3b * narrowness(p)
    under_gate = p.leff / (p.leff + 2 * sqrt(p.xj * barrier.xdep))
    without_gate = 1 + body_slope * (p.a0 * under_gate + p.b0 / (p.weff + p.b1))
    with_gate = without_gate - body_slope * (p.ags * p.a0) * under_gate**3 * drive
    by_keta = 1 / floored(1 + p.keta * barrier.vbs, 0.1)
    return floored(with_gate, 0.1) * by_keta, floored(without_gate, 0.1) * by_keta, by_keta

"""The channel's charge as an effective gate drive: gate depletion, weak to strong inversion, and the bulk charge."""

from blocks.devices.bsim.channel import Barrier, Layer
from blocks.devices.bsim.functions import VACUUM_PERMITTIVITY, floored
from blocks.devices.bsim.inversion import behind_gate_depletion, bulk_charge, gate_drive
from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim4.parameters import Local, Section
from blocks.devices.bsim4.threshold import depletion_drop, narrowness
from mskernel import Expr, exp, log, param, sqrt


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


def layer(p: Local, vgs: Expr, barrier: Barrier) -> Layer:
    vgs = behind_gate_depletion(p, vgs)
    drive = gate_drive(p, vgs - barrier.vth, barrier.n, p.minv, p.voff + p.voffl / p.leff)
    width = floored(p.weff - 2 * p.dwg * drive - 2 * p.dwb * (barrier.root - sqrt(p.phi)), 2e-8)
    return Layer(vgs, drive, *_bulk_charge(p, drive, barrier), width, inversion_capacitance(p, drive))


def inversion_capacitance(p: Local, drive: Expr) -> Expr:
    return behind_oxide(p, inversion_depth(p, drive))


def inversion_depth(p: Local, drive: Expr) -> Expr:
    field = (drive + 4 * depletion_drop(p)) * (1 / (2e8 * p.toxp))  # in MV/cm
    return 1.9e-9 * p.ados / (1 + exp(0.7 * p.bdos * log(field)))


def behind_oxide(p: Local, depth: Expr) -> Expr:
    """The capacitance per area from the gate to a charge at this depth in the silicon."""
    return p.permittivity / (p.permittivity / (p.epsrox * VACUUM_PERMITTIVITY) * p.toxp + depth)


def _bulk_charge(p: Local, drive: Expr, barrier: Barrier) -> tuple[Expr, Expr, Expr]:
    body_slope = 0.5 * p.k1ox * sqrt(1 + p.lpeb / p.leff) / barrier.root
    body_slope += p.k2 * p.toxe / p.toxm - p.k3b * narrowness(p)
    with_gate, without_gate = bulk_charge(p, body_slope, drive, barrier.xdep)
    by_keta = 1 / floored(1 + p.keta * barrier.vbs, 0.1)
    return floored(with_gate, 0.1) * by_keta, floored(without_gate, 0.1) * by_keta, by_keta

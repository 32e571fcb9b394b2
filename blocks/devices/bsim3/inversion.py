"""The channel's charge as an effective gate drive, its width, and the bulk charge."""

from blocks.devices.bsim.channel import Barrier, Layer
from blocks.devices.bsim.inversion import GATE_ROUNDING, behind_gate_depletion, bulk_charge, gate_drive
from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim3.parameters import Local, Section
from mskernel import Expr, param, sqrt, where


class Inversion(Section):
    voff: Binned = param(-0.08, "V", "offset of the subthreshold current")
    # The bulk charge along the channel, and its dependence on the gate, the width and the body.
    a0: Binned = 1.0
    ags: Binned = 0.0
    b0: Binned = 0.0
    b1: Binned = 0.0
    keta: Binned = -0.047
    # The width that each side loses with gate drive and with body bias.
    dwg: Binned = 0.0
    dwb: Binned = 0.0


def layer(p: Local, vgs: Expr, top: Barrier) -> Layer:
    vgs = behind_gate_depletion(p, vgs, where(p.before(3.1), 1e-9, GATE_ROUNDING))  # version 3.0 has a corner
    drive = gate_drive(p, vgs - top.vth, top.n, 0.0, p.voff)
    width = p.floored(p.weff - 2 * (p.dwg * drive + p.dwb * (top.root - sqrt(p.phi))), 2e-8, in_3_0=1e-8)

    by_keta = 1 / p.floored(1 + p.keta * top.vbs, 0.1)
    factors = bulk_charge(p, 0.5 * p.k1ox / top.root, drive, top.xdep)
    abulk, abulk0 = (p.floored(each, 0.1, in_3_0=0.01) * by_keta for each in factors)
    return Layer(vgs, drive, abulk, abulk0, by_keta, width, p.cox)

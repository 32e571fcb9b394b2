"""The mobility, as the vertical field and charged scatterers reduce it."""

from typing import Literal

from blocks.devices.bsim.channel import Barrier
from blocks.devices.bsim.functions import floored
from blocks.devices.bsim.inversion import gate_drive
from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim4.materials import field_offset
from blocks.devices.bsim4.parameters import Local, Section
from blocks.devices.bsim4.threshold import depletion_drop, drain_coupling, slope_factor
from mskernel import Expr, exp, log, maximum, param, sqrt, where


class Mobility(Section):
    mobmod: Literal[0, 1, 2, 3, 4, 5, 6] = param(0, doc="the law of mobility")
    u0: Binned = param(0.067, "m^2/(V s)", "low-field mobility, in cm^2/(V s) if above 1; 0.025 for P")
    ua: Binned = param(1e-9, "m/V", "its fall with the field; 1e-15 with mobmod 2 and 6")
    ub: Binned = param(1e-19, "(m/V)^2", "its fall with the square of the field")
    uc: Binned = param(-0.0465e-9, "m/V^2", "body dependence of that; -0.0465 with mobmod 1 and 5")
    ud: Binned = param(0.0, "1/m^2", "Coulomb scattering; 1e14 before version 4.6")
    eu: Binned = param(1.67, "", "exponent of the field with mobmod 2, 3 and 6; 1 for P")
    ucs: Binned = param(1.67, "", "exponent of Coulomb scattering with mobmod 3; 1 for P")
    up: Binned = param(0.0, "", "a short channel has 1 - up exp(-L / lp) of the mobility")
    lp: Binned = 1e-8
    layout_mobility: float = param(
        1.0, "", "share of ku0 and ku0we that reaches the mobility; 0 in decks, as in ngspice"
    )


def low_field_mobility(p: Local) -> Expr:
    return where(p.u0 > 1, p.u0 * 1e-4, p.u0) * (1 - p.up * exp(-p.leff / p.lp))


def mobility(p: Local, drive: Expr, barrier: Barrier) -> Expr:
    # Modes 0 to 2 take the depletion charge from the threshold, and the later ones from the flat-band voltage.
    depletion = where(p.polarity > 0, 2, 2.5) * depletion_drop(p)
    across = drive + (2 * barrier.vth if p.mobmod < 2 else depletion)
    if p.mtrlmod and p.mobmod in (0, 1, 4, 5):
        across -= field_offset(p)
    field = across * (1 / p.toxe)
    if p.mobmod in (0, 4):
        surface = field * (p.ua + p.uc * barrier.vbs + p.ub * field)
    elif p.mobmod in (1, 5):
        surface = field * (p.ua + p.ub * field) * (1 + p.uc * barrier.vbs)
    else:
        scaled = field * (1e-8 / 6) if p.mobmod == 3 else field  # mode 3 has it in MV/cm
        surface = (p.ua + p.uc * barrier.vbs) * exp(maximum(p.eu, 0) * log(scaled))
    if p.mobmod == 3:
        coulomb = p.ud * exp(-maximum(p.ucs, 0) * log(0.5 + 0.5 / _drive_at_threshold(p) * drive))
    else:
        scatterers = barrier.vth if p.mobmod < 3 else depletion
        screened = drive + 2 * where(p.before(4.6), scatterers, sqrt(scatterers**2 + 1e-4))
        coulomb = where(p.ud == 0, 0, p.ud * p.toxe**2 * (scatterers / screened) ** 2)
    return p.u0 / floored(1 + surface + coulomb, 0.2)


def _drive_at_threshold(p: Local) -> Expr:
    n = slope_factor(p, p.xdep0, p.cdsc * drain_coupling(p, p.dvt1))
    return gate_drive(p, 0.0, n, p.minv, p.voff + p.voffl / p.leff)

"""A substrate, a dielectric and a gate other than silicon and its oxide, which mtrlmod=1 chooses."""

from typing import Literal

from blocks.devices.bsim.functions import VACUUM_PERMITTIVITY, VOLTS_PER_KELVIN
from blocks.devices.bsim.inversion import behind_gate_depletion
from blocks.devices.bsim4.inversion import inversion_depth
from blocks.devices.bsim4.parameters import Local, Section
from blocks.devices.bsim4.threshold import barrier
from blocks.devices.junction import REFERENCE, Gap
from mskernel import Expr, exp, log, minimum, param, where

OXIDE = 3.9  # the relative permittivity of silicon's oxide, to which eot refers
#: Volts from the middle of the band gap to the Fermi level of the doped silicon gate that the laws of mobility assume.
_SILICON_GATE = 0.45


class Materials(Section):
    mtrlmod: Literal[0, 1] = param(0, doc="1 gives the parameters from here to `tbgbsub` effect")
    mtrlcompatmod: float = param(0.0, "", "toxp follows from eot and how that was measured (0), or is the card's (1)")
    eot: float = param(1.5e-9, "m", "equivalent thickness of silicon's oxide, in place of toxe")
    vddeot: float = param(1.5, "V", "gate voltage at which eot was measured; -1.5 for P")
    tempeot: float = param(300.15, "K", "temperature of that measurement")
    leffeot: float = param(1.0, "m", "effective length of its transistor")
    weffeot: float = param(10.0, "m", "and the effective width")
    phig: float = param(4.05, "V", "work function of the gate")
    epsrgate: float = param(11.7, "", "relative permittivity of the gate; 0 for a metal")
    epsrsub: float = param(11.7, "", "relative permittivity of the substrate")
    easub: float = param(4.05, "V", "its electron affinity")
    ni0sub: float = param(1.45e10, "1/cm^3", "its intrinsic density at 300.15 K")
    bg0sub: float = param(1.16, "eV", "its band gap is bg0sub - tbgasub T^2 / (T + tbgbsub)")
    tbgasub: float = 7.02e-4
    tbgbsub: float = 1108.0


def take_materials(p: Local) -> Expr:
    """Put the card's materials in the place of silicon and its oxide, and return the intrinsic density."""
    p.toxe, p.cox = p.eot, OXIDE * VACUUM_PERMITTIVITY / p.eot
    p.epsrox = where(_has_own_toxp(p), p.epsrox, OXIDE)
    p.permittivity, p.gate_permittivity = p.epsrsub * VACUUM_PERMITTIVITY, p.epsrgate * VACUUM_PERMITTIVITY
    p.ngate = where(p.epsrgate == 0, 0, p.ngate)
    p.gap = Gap(p.bg0sub, p.tbgasub, p.tbgbsub)
    return _intrinsic_density(p)


def flat_band_over(p: Local, over_intrinsic: Expr, donors: Expr) -> Expr:
    """Of the gate over a region with this doping: of donors (1) or acceptors (-1)."""
    half_gap = 0.5 * p.gap.at(p.nominal)
    return p.phig - (p.easub + half_gap - donors * minimum(p.vt_nominal * log(over_intrinsic), half_gap))


def drain_spacing(p: Local) -> Expr:
    """The thickness of substrate that has the dielectric's capacitance."""
    return p.epsrsub / OXIDE * p.toxe if p.mtrlmod else 3 * p.toxe


def field_offset(p: Local) -> Expr:
    """What the gate's work function takes from the voltage in the laws of mobility."""
    from_mid_gap = p.phig - p.easub - 0.5 * p.gap.at(p.nominal)
    return where(_has_own_toxp(p), 0, 2 * p.polarity * (from_mid_gap + _SILICON_GATE))


def physical_thickness(p: Local) -> Expr:
    """eot less the depth of the inversion layer in the transistor on which it was measured."""
    measured, intrinsic = Local(p.device), _intrinsic_density(p)
    vars(measured).update(vars(p))
    measured.leff, measured.weff, measured.warming = p.leffeot, p.weffeot, p.tempeot / p.nominal - 1
    measured.vt_barrier = vt = VOLTS_PER_KELVIN * p.tempeot
    measured.phi = 0.4 + vt * log(p.ndep / intrinsic) + p.phin
    measured.vbi = vt * log(p.nsd * p.ndep / intrinsic**2)
    no_bias = 0 * vt
    drive = behind_gate_depletion(measured, p.polarity * p.vddeot) - barrier(measured, no_bias, no_bias).vth
    measured.toxp = p.eot
    for _ in range(5):  # the depth depends on the thickness, and Berkeley's program stops here
        measured.toxp = p.eot - OXIDE / p.epsrsub * inversion_depth(measured, drive)
    return where(_has_own_toxp(p), p.toxp, measured.toxp)


def _has_own_toxp(p: Local) -> Expr:
    return (p.mtrlcompatmod == 1) & ~p.before(4.7)


def _intrinsic_density(p: Local) -> Expr:
    narrowing = p.gap.at(REFERENCE) - p.gap.at(p.nominal)
    return p.ni0sub * (p.nominal / REFERENCE) ** 1.5 * exp(narrowing / (2 * p.vt_nominal))

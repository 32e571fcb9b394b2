"""The oxide and the doping, and the potentials and body effect that follow from them at the nominal temperature."""

from blocks.devices.bsim4.functions import CHARGE, SILICON_PERMITTIVITY, VACUUM_PERMITTIVITY
from blocks.devices.bsim4.parameters import UNSET, Binned, Local, Section, given, same_as
from blocks.devices.junction import band_gap
from mskernel import exp, log, param, sqrt, where

_GAMMA_PER_ROOT_DOPING = 5.753e-12  # sqrt(2 q eps_si), for a doping per cm^3


class Doping(Section):
    epsrox: float = param(3.9, "", "relative permittivity of the gate oxide", gt=0)
    toxe: float = param(3e-9, "m", "electrical oxide thickness; toxp + dtox if only those are given", gt=0)
    toxp: float = param(UNSET, "m", "physical oxide thickness; toxe - dtox if not given", gt=0)
    dtox: float = param(0.0, "m", "toxe less toxp")
    toxm: float = same_as("toxe")
    xj: Binned = param(1.5e-7, "m", "junction depth")
    ndep: Binned = param(1.7e17, "1/cm^3", "channel doping at the depletion edge; follows from gamma1 if given")
    nsub: Binned = param(6e16, "1/cm^3", "substrate doping")
    nsd: Binned = param(1e20, "1/cm^3", "source and drain doping")
    ngate: Binned = param(0.0, "1/cm^3", "gate doping; the gate depletes if it is between 1e18 and 1e25")
    phin: Binned = param(0.0, "V", "offset of the surface potential")
    vth0: Binned = param(UNSET, "V", "threshold of a long channel, with its sign; follows from vfb if not given")
    vfb: Binned = param(UNSET, "V", "flat-band voltage; follows from vth0 if that is given, or else is -1")
    k1: Binned = param(UNSET, "V^0.5", "body effect; 0.53 if only k2 is given, and from the doping if neither is")
    k2: Binned = param(UNSET, "", "its linear term; -0.0186 if only k1 is given")
    gamma1: Binned = param(UNSET, "V^0.5", "body effect near the surface; follows from ndep if not given")
    gamma2: Binned = param(UNSET, "V^0.5", "body effect in the bulk; follows from nsub if not given")
    xt: Binned = param(1.55e-7, "m", "depth of the channel doping")
    vbx: Binned = param(UNSET, "V", "body bias that depletes to xt; follows from xt if not given")
    vbm: Binned = param(-3.0, "V", "largest body bias")


def electrostatics(p: Local) -> None:
    p.cox = p.epsrox * VACUUM_PERMITTIVITY / p.toxe
    p.ndep = given(p.ndep, 3.01248e22 * (p.gamma1 * p.cox) ** 2)
    # 1.45e10 per cm^3 at 300.15 K, where the band gap is 2 * 21.5565981 kT.
    intrinsic = 1.45e10 * (p.nominal / 300.15) ** 1.5 * exp(21.5565981 - band_gap(p.nominal) / (2 * p.vt_nominal))
    p.phi = 0.4 + p.vt_nominal * log(p.ndep / intrinsic) + p.phin
    p.xdep0 = sqrt(2 * SILICON_PERMITTIVITY * p.phi / (CHARGE * p.ndep * 1e6))
    p.vbi = p.vt_nominal * log(p.nsd * p.ndep / intrinsic**2)
    p.vfbsd = where(p.ngate > 0, p.vt_nominal * log(p.ngate / p.nsd), 0)
    p.litl = sqrt(3 * where(p.before(4.6), 1, 3.9 / p.epsrox) * p.xj * p.toxe)
    _body_effect(p)
    above_flat_band = p.phi + p.k1 * sqrt(p.phi)
    p.vfb = given(p.vfb, where(p.vth0 < UNSET, p.polarity * p.vth0 - above_flat_band, -1))
    p.vth0 = given(p.vth0, p.polarity * (p.vfb + above_flat_band))


def _body_effect(p: Local) -> None:
    """k1 and k2 of a card that gives neither: a fit to a doping that steps from ndep to nsub at the depth xt."""
    surface = given(p.gamma1, _GAMMA_PER_ROOT_DOPING * sqrt(p.ndep) / p.cox)
    bulk = given(p.gamma2, _GAMMA_PER_ROOT_DOPING * sqrt(p.nsub) / p.cox)
    at_step, deepest = abs(given(p.vbx, p.phi - 7.7348e-4 * p.ndep * p.xt**2)), abs(p.vbm)
    root, deepest_root = sqrt(p.phi), sqrt(p.phi + deepest)
    fitted = (surface - bulk) * (sqrt(p.phi + at_step) - root) / (2 * root * (deepest_root - root) - deepest)
    p.vbm = where(p.k1 < UNSET, p.vbm, -deepest)
    p.k1, p.k2 = given(p.k1, bulk - 2 * fitted * deepest_root), given(p.k2, fitted)
    p.k1ox = p.k1 * p.toxe / p.toxm

"""The oxide and the doping, and the potentials and body effect that follow from them at the nominal temperature."""

from blocks.devices.bsim.functions import CHARGE, VACUUM_PERMITTIVITY
from blocks.devices.bsim.parameters import UNSET, Binned, given, same_as
from blocks.devices.bsim.temperature import intrinsic_density
from blocks.devices.bsim.threshold import body_effect, flat_band_and_threshold
from blocks.devices.bsim4.materials import drain_spacing, flat_band_over, take_materials
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import log, param, sqrt, where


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
    intrinsic = take_materials(p) if p.mtrlmod else intrinsic_density(p)
    p.ndep = given(p.ndep, 3.01248e22 * (p.gamma1 * p.cox) ** 2)
    p.phi = 0.4 + p.vt_nominal * log(p.ndep / intrinsic) + p.phin
    p.xdep0 = sqrt(2 * p.permittivity * p.phi / (CHARGE * p.ndep * 1e6))
    p.vbi = p.vt_nominal * log(p.nsd * p.ndep / intrinsic**2)
    body_effect(p, p.ndep)
    p.k1ox = p.k1 * p.toxe / p.toxm
    if p.mtrlmod:
        p.vfbsd = flat_band_over(p, p.nsd / intrinsic, p.polarity)
        p.litl = sqrt(drain_spacing(p) * p.xj)
        flat_band_and_threshold(p, flat_band_over(p, p.nsub / intrinsic, -p.polarity))
    else:
        p.vfbsd = where(p.ngate > 0, p.vt_nominal * log(p.ngate / p.nsd), 0)
        p.litl = sqrt(3 * where(p.before(4.6), 1, 3.9 / p.epsrox) * p.xj * p.toxe)
        flat_band_and_threshold(p)

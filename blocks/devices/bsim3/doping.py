"""The oxide and the doping, and the potentials that follow from them at the nominal temperature."""

from blocks.devices.bsim.functions import CHARGE, SILICON_PERMITTIVITY
from blocks.devices.bsim.parameters import UNSET, Binned, given, same_as
from blocks.devices.bsim.temperature import intrinsic_density
from blocks.devices.bsim.threshold import body_effect, flat_band_and_threshold
from blocks.devices.bsim3.parameters import Local, Section
from mskernel import log, param, sqrt

OXIDE_PERMITTIVITY = 3.453133e-11
_END_DOPING = 1e20  # per cm^3, of source and drain


class Doping(Section):
    tox: float = param(1.5e-8, "m", "oxide thickness", gt=0)
    toxm: float = same_as("tox")
    xj: Binned = param(1.5e-7, "m", "junction depth")
    nch: Binned = param(1.7e17, "1/cm^3", "peak doping of the channel; follows from gamma1 if only that is given")
    nsub: Binned = param(6e16, "1/cm^3", "doping of the substrate")
    ngate: Binned = param(0.0, "1/cm^3", "doping of the gate, which depletes if this is between 1e18 and 1e25")
    vth0: Binned = param(UNSET, "V", "threshold of a long channel, with its sign")
    vfb: Binned = param(UNSET, "V", "flat-band voltage")
    k1: Binned = param(UNSET, "V^0.5", "body effect")
    k2: Binned = param(UNSET, "", "its linear term")
    # If neither k1 nor k2 is given, they follow from the doping and these.
    gamma1: Binned = UNSET
    gamma2: Binned = UNSET
    xt: Binned = 1.55e-7
    vbx: Binned = UNSET
    vbm: Binned = param(-3.0, "V", "largest body bias; -5 in version 3.0")


def electrostatics(p: Local) -> None:
    p.cox = OXIDE_PERMITTIVITY / p.tox
    p.nch = given(p.nch, 3.021e22 * (p.gamma1 * p.cox) ** 2)  # 1 / (2 q eps_si), per cm^3
    intrinsic = intrinsic_density(p)
    p.phi = 2 * p.vt_nominal * log(p.nch / intrinsic)
    p.vbi = p.vt_nominal * log(_END_DOPING * p.nch / intrinsic**2)
    p.xdep0 = sqrt(2 * SILICON_PERMITTIVITY * p.phi / (CHARGE * p.nch * 1e6))
    p.litl = sqrt(3 * p.xj * p.tox)
    body_effect(p, p.nch)
    flat_band_and_threshold(p)
    p.k1ox, p.k2ox = (k * p.tox / p.toxm for k in (p.k1, p.k2))

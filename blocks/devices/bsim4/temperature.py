"""How the channel's parameters drift with temperature. The threshold's drift and the junctions' are in their files."""

from typing import Literal

from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim.temperature import set_temperature
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import ZERO_CELSIUS, Expr, param, sqrt


class Temperature(Section):
    tempmod: Literal[0, 1, 2, 3] = param(0, doc="coefficients are absolute (0), or relative and per kelvin")
    tnom: float = param(27.0, "degC", "where the parameters were measured", gt=-ZERO_CELSIUS)
    ute: Binned = param(-1.5, "", "temperature exponent of u0")
    ucste: Binned = param(-4.775e-3, "", "temperature exponent of ucs")
    ua1: Binned = param(1e-9, "m/V", "drift of ua")
    ub1: Binned = param(-1e-18, "(m/V)^2", "drift of ub")
    uc1: Binned = param(-0.056e-9, "m/V^2", "drift of uc; -0.056 with mobmod 1 and 5")
    ud1: Binned = param(0.0, "1/m^2", "drift of ud")
    at: Binned = param(3.3e4, "m/s", "fall of vsat")
    prt: Binned = param(0.0, "ohm um", "drift of rdsw, rdw, rsw and their minima")
    tvoff: Binned = param(0.0, "1/K", "relative drift of voff")
    tvoffcv: Binned = param(0.0, "1/K", "relative drift of voffcv")
    tvfbsdoff: Binned = param(0.0, "1/K", "relative drift of vfbsdoff")
    tnfactor: Binned = param(0.0, "", "drift of nfactor")
    teta0: Binned = param(0.0, "", "drift of eta0")


def at_temperature(p: Local) -> None:
    ratio = set_temperature(p)
    p.vt_barrier = p.vt if p.tempmod < 2 else p.vt_nominal

    def drifted(value: Expr, coefficient: Expr) -> Expr:
        return value + coefficient * p.warming if p.tempmod == 0 else value * (1 + coefficient * p.rise)

    for name in ("ua", "ub", "uc", "ud"):
        value, coefficient = getattr(p, name), getattr(p, f"{name}1")
        setattr(p, name, value * ratio**coefficient if p.tempmod == 3 else drifted(value, coefficient))
    for name in ("rdsw", "rdswmin", "rdw", "rdwmin", "rsw", "rswmin"):
        setattr(p, name, drifted(getattr(p, name), p.prt))
    # A card can drive vsat through 0 when hot. The root turns the nonsense that would follow into an error.
    p.vsat = sqrt(drifted(p.vsat, -p.at)) ** 2
    p.u0 *= ratio**p.ute
    p.ucs *= ratio**p.ucste
    p.voff *= 1 + p.tvoff * p.rise
    p.voffcv *= 1 + p.tvoffcv * p.rise
    p.vfbsdoff *= 1 + p.tvfbsdoff * p.rise
    p.nfactor += p.tnfactor * p.warming
    p.eta0 += p.teta0 * p.warming

"""How the channel's parameters drift with temperature. The threshold's drift and the junctions' are in their files."""

from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim.temperature import set_temperature
from blocks.devices.bsim3.parameters import Local, Section
from mskernel import ZERO_CELSIUS, param, sqrt, where


class Temperature(Section):
    tnom: float = param(27.0, "degC", "where the parameters were measured", gt=-ZERO_CELSIUS)
    ute: Binned = param(-1.5, "", "temperature exponent of u0")
    # These are per T / Tnom - 1.
    ua1: Binned = 4.31e-9
    ub1: Binned = -7.61e-18
    uc1: Binned = param(-0.056e-9, "m/V^2", "-0.056 with mobmod 3")
    at: Binned = param(3.3e4, "m/s", "fall of vsat")
    prt: Binned = param(0.0, "ohm um", "drift of rdsw")


def at_temperature(p: Local) -> None:
    ratio = set_temperature(p)
    p.u0 = where(p.u0 > 1, p.u0 * 1e-4, p.u0) * ratio**p.ute
    p.ua, p.ub, p.uc = (getattr(p, name) + getattr(p, f"{name}1") * p.warming for name in ("ua", "ub", "uc"))
    p.rdsw = where(p.checked(p.rdsw, 0) > p.rdsw, 0, p.rdsw + p.prt * p.warming)
    # The root makes an error of a velocity that heat has driven through 0.
    p.vsat = sqrt(p.vsat - p.at * p.warming) ** 2

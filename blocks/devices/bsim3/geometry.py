"""The effective length and width."""

from blocks.devices.bsim.geometry import size_lost
from blocks.devices.bsim.parameters import same_as
from blocks.devices.bsim3.parameters import Local, Section
from mskernel import param


class Geometry(Section):
    binunit: float = param(1.0, "", "size terms are per micrometre (1) or per metre (any other)")
    xl: float = param(0.0, "m", "printed less drawn length")
    xw: float = param(0.0, "m", "printed less drawn width")
    # Lost at each end: lint + ll / L^lln + lw / W^lwn + lwl / (L^lln W^lwn). Likewise at each side.
    lint: float = 0.0
    wint: float = 0.0
    ll: float = 0.0
    wl: float = 0.0
    lw: float = 0.0
    ww: float = 0.0
    lwl: float = 0.0
    wwl: float = 0.0
    lln: float = 1.0
    wln: float = 1.0
    lwn: float = 1.0
    wwn: float = 1.0
    # The same for the charge.
    dlc: float = same_as("lint")
    dwc: float = same_as("wint")
    llc: float = same_as("ll")
    wlc: float = same_as("wl")
    lwc: float = same_as("lw")
    wwc: float = same_as("ww")
    lwlc: float = same_as("lwl")
    wwlc: float = same_as("wwl")


def effective_size(p: Local) -> None:
    """What is lost follows from the drawn size, before xl and xw."""
    lost, length, width = size_lost(p, p.device.l, p.device.w), p.device.l + p.xl, p.device.w + p.xw
    p.leff, p.leff_cv = length - 2 * lost.length, length - 2 * lost.length_cv
    p.weff, p.weff_cv = width - 2 * lost.width, width - 2 * (p.dwc + lost.narrowing)
    p.m = p.fingers = p.device.m

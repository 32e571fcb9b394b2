"""The effective length and width, and how much they weigh in binned parameters."""

from blocks.devices.bsim.geometry import size_lost
from blocks.devices.bsim.parameters import same_as
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import param


class Geometry(Section):
    binunit: float = param(1.0, "", "size terms are per micrometre (1) or per metre (2)")
    xl: float = param(0.0, "m", "printed less drawn length")
    xw: float = param(0.0, "m", "printed less drawn width")
    lint: float = param(0.0, "m", "length lost at each end is lint + ll / L^lln + lw / W^lwn + lwl / (L^lln W^lwn)")
    ll: float = 0.0
    lw: float = 0.0
    lwl: float = 0.0
    lln: float = 1.0
    lwn: float = 1.0
    wint: float = param(0.0, "m", "width lost at each side is wint + wl / L^wln + ww / W^wwn + wwl / (L^wln W^wwn)")
    wl: float = 0.0
    ww: float = 0.0
    wwl: float = 0.0
    wln: float = 1.0
    wwn: float = 1.0
    # The same for the charge, and dwj for the junctions.
    dlc: float = same_as("lint")
    llc: float = same_as("ll")
    lwc: float = same_as("lw")
    lwlc: float = same_as("lwl")
    dwc: float = same_as("wint")
    wlc: float = same_as("wl")
    wwc: float = same_as("ww")
    wwlc: float = same_as("wwl")
    dwj: float = same_as("dwc")


def printed_size(p: Local) -> None:
    p.length, p.width = p.device.l + p.xl, p.device.w / p.device.nf + p.xw
    p.m, p.fingers = p.device.m, p.device.nf * p.device.m


def effective_size(p: Local) -> None:
    lost = size_lost(p, p.length, p.width)
    p.leff, p.leff_cv = p.length - 2 * lost.length, p.length - 2 * lost.length_cv
    p.weff = p.width - 2 * lost.width
    p.weff_cv = p.width - 2 * (p.dwc + lost.narrowing)
    p.weff_cj = p.width - 2 * (p.dwj + lost.narrowing)

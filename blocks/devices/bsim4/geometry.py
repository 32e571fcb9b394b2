"""The effective length and width, and how much they weigh in binned parameters."""

from blocks.devices.bsim4.parameters import Local, Section, same_as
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
    by_length, by_width = p.length**-p.lln, p.width**-p.lwn
    p.leff = p.length - 2 * (p.lint + p.ll * by_length + (p.lw + p.lwl * by_length) * by_width)
    p.leff_cv = p.length - 2 * (p.dlc + p.llc * by_length + (p.lwc + p.lwlc * by_length) * by_width)
    by_length, by_width = p.length**-p.wln, p.width**-p.wwn
    p.weff = p.width - 2 * (p.wint + p.wl * by_length + (p.ww + p.wwl * by_length) * by_width)
    narrowing = p.wlc * by_length + (p.wwc + p.wwlc * by_length) * by_width
    p.weff_cv = p.width - 2 * (p.dwc + narrowing)
    p.weff_cj = p.width - 2 * (p.dwj + narrowing)


def bin_weights(p: Local) -> None:
    unit = 1e-6 * (2 - p.binunit) + (p.binunit - 1)  # in metres
    p.bin_weights = unit / p.leff, unit / p.weff, unit * unit / (p.leff * p.weff)

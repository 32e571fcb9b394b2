"""The effective length and width, and how much they weigh in binned parameters."""

from blocks.devices.bsim4.parameters import Local, Section, same_as
from mskernel import InputError, param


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


def check_size(p: Local) -> None:
    """Work out the size in plain numbers, and refuse one that leaves no channel."""

    def require(what: str, value: object, drawn: str, offset: str) -> None:
        if value <= 0:  # type: ignore[operator]
            raise InputError(
                f"{drawn} leaves {what} of {value:g} m, after the card's {offset}. "
                "Make the transistor larger, and check the unit of its size."
            )

    length, width = f"l = {p.device.l:g} m", f"w / nf = {p.device.w / p.device.nf:g} m"
    printed_size(p)
    require("a printed length", p.length, length, "xl")
    require("a printed width", p.width, width, "xw")
    try:
        effective_size(p)
    except OverflowError:
        raise InputError("one of the exponents lln, lwn, wln and wwn is far too large") from None
    require("an effective length", p.leff, length, "lint")
    require("an effective width", p.weff, width, "wint")
    require("a length for the charge", p.leff_cv, length, "dlc")
    require("a width for the charge", p.weff_cv, width, "dwc")
    require("a width for the junctions", p.weff_cj, width, "dwj")
    bin_weights(p)

"""What a channel loses of its length and width, and how much the rest weighs in binned parameters."""

from typing import NamedTuple

from blocks.devices.bsim.parameters import SharedLocal
from mskernel import Expr


class Lost(NamedTuple):
    """At each end or side."""

    length: Expr
    length_cv: Expr
    width: Expr
    #: What the width for the charge loses besides dwc.
    narrowing: Expr


def size_lost(p: SharedLocal, length: Expr, width: Expr) -> Lost:
    by_length, by_width = length**-p.lln, width**-p.lwn
    for_current = p.lint + p.ll * by_length + (p.lw + p.lwl * by_length) * by_width
    for_charge = p.dlc + p.llc * by_length + (p.lwc + p.lwlc * by_length) * by_width
    by_length, by_width = length**-p.wln, width**-p.wwn
    across = p.wint + p.wl * by_length + (p.ww + p.wwl * by_length) * by_width
    return Lost(for_current, for_charge, across, p.wlc * by_length + (p.wwc + p.wwlc * by_length) * by_width)


def bin_weights(p: SharedLocal) -> None:
    unit = 1e-6 * (2 - p.binunit) + (p.binunit - 1)  # in metres
    p.bin_weights = unit / p.leff, unit / p.weff, unit * unit / (p.leff * p.weff)

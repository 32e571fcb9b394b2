"""The size and resistance of the source and drain diffusions.

`acm` chooses HSPICE's rules for them: 0 and 10 take the transistor's own numbers, 1 and 11 go by its width, 2 and 12
fill in from `hdif` what it does not give, and 3 and 13 also let it share a diffusion with a neighbour.
"""

from typing import NamedTuple

from blocks.devices.bsim.functions import one_of
from blocks.devices.bsim.junction_charge import Face
from blocks.devices.bsim.parameters import UNSET, given
from blocks.devices.bsim3.parameters import Local, Section
from mskernel import Expr, maximum, minimum, param, where


class Layout(Section):
    rsh: float = param(0.0, "ohm", "sheet resistance of the diffusions")
    acm: float = 0.0
    calcacm: float = param(0.0, "", "1 makes acm 12 fill in areas and perimeters as acm 2 does")
    hdif: float = param(UNSET, "m", "from the middle of a contact to the lightly doped part")
    ldif: float = param(0.0, "m", "length of the lightly doped part")
    ld: float = param(0.0, "m", "and of that under the gate")
    wmlt: float = param(1.0, "", "multiplies the diffusions' sizes", gt=0)
    rd: float = param(0.0, "ohm", "sheet resistance of the lightly doped part")
    rs: float = 0.0
    rdc: float = param(0.0, "ohm", "resistance of the contact")
    rsc: float = 0.0


class Diffusion(NamedTuple):
    area: Expr
    perimeter: Expr


def resistance(p: Local, end: str) -> Expr:
    """Of the end "s" or "d" of one copy."""
    squares, width = getattr(p.device, f"nr{end}"), _width(p)
    from_hdif = where(one_of(p.acm, 2, 3, 12, 13), _reach(p) / width, where(p.acm == 0, 1, 0))
    more = (p.ld + p.ldif) / width * getattr(p, f"r{end}") + getattr(p, f"r{end}c")
    return p.rsh * given(squares, from_hdif) + where(is_plain(p), 0, more)


def diffusion(p: Local, end: str) -> Diffusion:
    """What the saturation current goes by."""
    stated, width, reach = _stated(p, end), _width(p), _reach(p)
    may_share = one_of(p.acm, 3, 13)
    is_shared = may_share & one_of(p.device.geo, 1 if end == "d" else 2, 3)
    length = where(is_shared, reach, 2 * reach)
    across = where(is_shared, 0, where(may_share, width, 2 * width))
    in_version_3_1 = p.before(3.2) & (p.hdif < UNSET)  # which has no acm, but fills in from hdif
    is_filled_in = may_share | (p.acm == 2) | ((p.acm == 12) & (p.calcacm == 1)) | in_version_3_1
    area = where(is_filled_in, given(stated.area * p.wmlt**2, length * width), given(stated.area, 0))
    around = where(is_filled_in, given(stated.perimeter * p.wmlt, 2 * length + across), given(stated.perimeter, 0))
    # Version 3.1 raises a perimeter that has any capacitance to the channel's width.
    is_raised = ~p.before(3.1) & p.before(3.2) & ((p.cjsw > 0) | (p.cjswg > 0))
    around = where(is_raised, maximum(around, p.weff), around)
    by_width = one_of(p.acm, 1, 11)
    return Diffusion(where(by_width, width * p.wmlt, area), where(by_width, width, around))


def faces(p: Local, end: str) -> list[Face]:
    """The bottom, the side wall and the edge along the gate, as the capacitance goes by them."""
    (area, perimeter), stated = diffusion(p, end), _stated(p, end)
    area = where(p.acm == 13, given(stated.area, 0) * p.wmlt**2, area)
    perimeter = where(p.acm == 13, given(stated.perimeter, 0) * p.wmlt, perimeter)
    width = where(is_plain(p), p.weff, _width(p))
    # acm 2 grades a perimeter that is all along the gate like a side wall.
    is_all_edge = (p.acm == 2) & (perimeter <= width)
    edge = where(one_of(p.acm, 1, 11) | p.before(3.1) | is_all_edge, 0, minimum(perimeter, width))
    # ngspice's version 3.3 drops the drift of the edge with any acm.
    tcjswg = where(p.before(3.3) | is_plain(p), p.tcjswg, 0)
    density, growth = where(is_all_edge, p.cjswg, p.cjsw), where(is_all_edge, tcjswg, p.tcjsw)
    return [
        Face(area, p.cj, p.mj, p.pb, p.tcj, p.tpb),
        Face(perimeter - where(p.acm == 3, 0, edge), density, p.mjsw, p.pbsw, growth, p.tpbsw),
        Face(where(p.acm == 3, width, edge), p.cjswg, p.mjswg, p.pbswg, tcjswg, p.tpbswg),
    ]


def is_plain(p: Local) -> Expr:
    return one_of(p.acm, 0, 10)


def _stated(p: Local, end: str) -> Diffusion:
    return Diffusion(p.device.ad, p.device.pd) if end == "d" else Diffusion(p.device.as_, p.device.ps)


def _width(p: Local) -> Expr:
    width: Expr = p.device.w * p.wmlt + p.xw
    return width


def _reach(p: Local) -> Expr:
    return given(p.hdif, 0) * p.wmlt

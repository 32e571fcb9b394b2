"""The area, perimeter and resistance of the source and drain diffusions, from the layout where they are not given."""

from typing import Literal, NamedTuple

from blocks.devices.bsim.functions import one_of
from blocks.devices.bsim.parameters import UNSET, given, same_as
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, Value, floor, maximum, param, where

#: For each end, the values of geomod at which its outer diffusions are isolated, and merged with no contact.
#: At the others they are shared with a neighbour.
_ISOLATED = {"s": (0, 1, 4, 9), "d": (0, 2, 6, 10)}
_MERGED = {"s": (6, 7, 8), "d": (4, 5, 8)}
#: The values of rgeomod at which they have a row of contacts, and a single one.
_WIDE_CONTACT = {"s": (1, 2, 5), "d": (1, 3, 7)}
_POINT_CONTACT = {"s": (3, 4, 6), "d": (2, 4, 8)}

ContactMode = Literal[0, 1, 2, 3, 4, 5, 6, 7, 8]


class Layout(Section):
    geomod: float = param(0.0, "", "which outer diffusions are isolated, shared or merged, from 0 to 10")
    rgeomod: ContactMode = param(0, doc="their contacts; with 0, only nrs and nrd give a resistance")
    permod: Literal[0, 1] = param(1, doc="1 if ps and pd include the edge along the gate")
    rsh: float = param(0.0, "ohm", "sheet resistance of the diffusions", ge=0)
    dmcg: float = param(0.0, "m", "from the middle of a contact to the gate")
    dmci: float = same_as("dmcg")
    dmdg: float = param(0.0, "m", "length of a merged diffusion")
    dmcgt: float = param(0.0, "m", "the part of dmcg and dmdg that the card's measurements already hold")


class Diffusion(NamedTuple):
    """One end of one copy of the transistor."""

    area: Expr
    #: Along the isolation, and along the gate.
    perimeter: Expr
    gate_edge: Expr


def diffusion(p: Local, end: str) -> Diffusion:
    device, geomod = p.device, p.own("geomod")
    outer, inner = _sides(p, end)
    to_contact, is_isolated = p.dmcg - p.dmcgt, one_of(geomod, *_ISOLATED[end])
    unshared = where(one_of(geomod, *_MERGED[end]), p.dmdg - p.dmcgt, to_contact + where(is_isolated, p.dmci, 0))
    length = outer * unshared + inner * to_contact
    area, perimeter = (device.as_, device.ps) if end == "s" else (device.ad, device.pd)
    gate_edge = p.weff_cj * device.nf
    drawn = 2 * length + where(is_isolated, outer * p.weff_cj, 0)
    perimeter = where(perimeter < UNSET, perimeter - p.permod * gate_edge, drawn)
    # Version 4.5 lets a perimeter shorter than the gate's edge go negative, as the usual ps = 0 does.
    perimeter = where(p.before(4.6), perimeter, maximum(perimeter, 0))
    return Diffusion(given(area, maximum(length * p.weff_cj, 0)), perimeter, gate_edge)


def sheet_resistance(p: Local, end: str) -> Expr:
    """Of one end of one copy."""
    squares = p.device.nrs if end == "s" else p.device.nrd
    return p.rsh * given(squares, _squares(p, end) if p.mode("rgeomod") else 0.0)


def _sides(p: Local, end: str) -> tuple[Expr, Expr]:
    """How many sides of fingers face this end's outer diffusions, and how many its inner ones."""
    nf, geomod = p.device.nf, p.own("geomod")
    is_outside = p.device.min == (0 if end == "s" else 1)
    outer = where(floor(nf) % 2 == 1, 1, where(is_outside, 2, 0))
    outer = where(geomod < 9, outer, where(geomod == (9 if end == "s" else 10), 1, 0))
    return outer, maximum(nf - outer, 0)


def _squares(p: Local, end: str) -> Value:
    geomod, rgeomod = p.own("geomod"), p.mode("rgeomod")
    outer, inner = _sides(p, end)
    to_contact = p.dmcg - p.dmcgt
    across = to_contact / p.weff_cj
    if rgeomod in _POINT_CONTACT[end]:
        contacted = p.weff_cj / (3 * (to_contact + where(one_of(geomod, *_ISOLATED[end]), p.dmci, to_contact)))
    else:
        contacted = across * (rgeomod in _WIDE_CONTACT[end])
    is_merged = one_of(geomod, *_MERGED[end])
    each_outer = where(is_merged, (p.dmdg - p.dmcgt) / p.weff_cj, contacted)
    outer = where(is_merged & one_of(geomod, 4, 6, 8), 1, outer)
    conductance = where(each_outer > 0, outer / each_outer, 0) + where(across > 0, inner / across, 0)
    return where(geomod < 9, where(conductance > 0, 1 / conductance, 0), across / p.device.nf)

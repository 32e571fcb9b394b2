"""The source and drain junctions."""

from blocks.devices.bsim.functions import VOLTS_PER_KELVIN, exp_then_tangent
from blocks.devices.bsim.limiting import NO_LIMIT, limited_exponent
from blocks.devices.bsim.parameters import same_as
from blocks.devices.bsim.temperature import saturation_exponent
from blocks.devices.bsim3.layout import diffusion, is_plain
from blocks.devices.bsim3.parameters import Local, Section
from blocks.devices.junction import REFERENCE
from mskernel import Expr, exp, log1p, maximum, param, where

_WITHOUT_SIZE = 1e-14  # amperes, the saturation current of a junction that has no size
_OLD_LIMIT = 0.5  # volts. Before version 3.2, the current grows in a straight line from here.


class Junctions(Section):
    gleak: float = param(1e-12, "S", "leakage across each junction (SPICE's gmin)", ge=0)
    js: float = param(1e-4, "A/m^2", "saturation current of the bottom")
    jsw: float = param(0.0, "A/m", "of the side wall")
    nj: float = param(1.0, "", "emission coefficient", gt=0)
    xti: float = param(3.0, "", "temperature exponent")
    ijth: float = param(0.1, "A", "forward current beyond which it grows in a straight line; 0 for none", ge=0)
    # The capacitance at 0 V, the grading and the built-in potential of the bottom, the side wall and the gate's edge.
    cj: float = 5e-4
    mj: float = 0.5
    pb: float = 1.0
    cjsw: float = 5e-10
    mjsw: float = 0.33
    pbsw: float = 1.0
    cjswg: float = same_as("cjsw")
    mjswg: float = same_as("mjsw")
    pbswg: float = same_as("pbsw")
    # Per kelvin, the relative growth of each capacitance and the fall of each potential.
    tcj: float = 0.0
    tpb: float = 0.0
    tcjsw: float = 0.0
    tpbsw: float = 0.0
    tcjswg: float = 0.0
    tpbswg: float = 0.0


def junction_current(p: Local, end: str, forward: Expr) -> Expr:
    """From the body to the end "s" or "d". Version 3.0 has it at 27 C whatever the temperature."""
    (area, perimeter), is_fixed = diffusion(p, end), p.before(3.1)
    growth = where(is_fixed, 1, exp(saturation_exponent(p, p.xti) / p.nj))
    isat = (area * maximum(p.js, 0) + perimeter * maximum(p.jsw, 0)) * growth
    is_absent = where(is_plain(p), where(is_fixed, area, area + perimeter), isat) <= 0
    isat = where(is_absent, _WITHOUT_SIZE, isat)
    per_volt = 1 / where(is_fixed, VOLTS_PER_KELVIN * REFERENCE, p.nj * p.vt)
    by_current = where((p.ijth > 0) & (isat > 0), log1p(p.ijth / isat), NO_LIMIT)
    top = where(p.before(3.2), _OLD_LIMIT * per_volt, by_current)
    return p.m * (
        isat * (exp_then_tangent(limited_exponent(forward * per_volt, isat, top), top) - 1) + p.gleak * forward
    )

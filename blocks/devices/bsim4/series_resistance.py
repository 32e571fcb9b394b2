"""The resistance of the lightly doped source and drain, which the gate and the body modulate."""

from typing import Literal

from blocks.devices.bsim.functions import positive
from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, Value, maximum, param, sqrt


class SeriesResistance(Section):
    rdsmod: Literal[0, 1] = param(0, doc="the resistance is folded into the channel (0), or has nodes of its own (1)")
    rdsw: Binned = param(200.0, "ohm um^wr", "of both ends together, with rdsmod 0")
    rdswmin: float = param(0.0, "ohm um^wr", "a part to add that no bias changes")
    rdw: Binned = param(100.0, "ohm um^wr", "of the drain, with rdsmod 1")
    rdwmin: float = 0.0
    rsw: Binned = param(100.0, "ohm um^wr", "of the source, with rdsmod 1")
    rswmin: float = 0.0
    prwg: Binned = param(1.0, "1/V", "gate dependence")
    prwb: Binned = param(0.0, "1/V^0.5", "body dependence")
    wr: Binned = param(1.0, "", "exponent of the width")


def inside_channel(p: Local, drive: Expr, root: Expr) -> Value:
    """Of both ends of one finger."""
    return 0.0 if p.rdsmod else _modulated(p, p.rdswmin, p.rdsw, drive, root - sqrt(p.phi))


def outside_channel(p: Local, end: str, vg: Expr, vb: Expr) -> Expr:
    """Of the end "s" or "d" of all the fingers, with the voltages taken from that end."""
    fixed, varying = (maximum(getattr(p, name), 0) for name in (f"r{end}wmin", f"r{end}w"))
    return _modulated(p, fixed, varying, positive(vg - p.vfbsd, 0.01), -vb) * (1 / p.fingers)


def _modulated(p: Local, fixed: Expr, varying: Expr, gate: Expr, body: Expr) -> Expr:
    per_width = (p.weff_cj * 1e6) ** -p.wr
    return fixed * per_width + varying * per_width * positive(1 / (1 + maximum(p.prwg, 0) * gate) + p.prwb * body, 0.1)

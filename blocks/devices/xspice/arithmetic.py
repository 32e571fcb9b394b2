"""Gain, sum, product and quotient."""

import math
from collections.abc import Sequence

from blocks.analog.rounding import rounding
from blocks.devices.xspice.block import CodeModel, Ports, input_port, output_port
from mskernel import Expr, maximum, param, where


class Gain(CodeModel):
    """out = gain (in + in_offset) + out_offset"""

    in_offset: float = param(0.0)
    gain: float = param(1.0)
    out_offset: float = param(0.0)

    def equations(self, ports: Ports) -> None:
        ports.drive("out", self.gain * (ports.read("in") + self.in_offset) + self.out_offset)


class _Combiner(CodeModel):
    ports = input_port("in", fewest=2), output_port()
    per_element = "in_offset", "in_gain"
    in_offset: Sequence[float] | None = param(None)
    in_gain: Sequence[float] | None = param(None)
    out_gain: float = param(1.0)
    out_offset: float = param(0.0)

    def _terms(self, ports: Ports) -> list[Expr]:
        count = ports.width("in")
        offsets, gains = self.in_offset or [0.0] * count, self.in_gain or [1.0] * count
        return [gains[k] * (ports.read("in", k) + offsets[k]) for k in range(count)]


class Summer(_Combiner):
    """out = out_gain sum(in_gain (in + in_offset)) + out_offset"""

    def equations(self, ports: Ports) -> None:
        ports.drive("out", self.out_gain * sum(self._terms(ports)) + self.out_offset)


class Multiplier(_Combiner):
    """out = out_gain product(in_gain (in + in_offset)) + out_offset"""

    def equations(self, ports: Ports) -> None:
        first, *others = self._terms(ports)
        ports.drive("out", self.out_gain * math.prod(others, start=first) + self.out_offset)


class Divider(CodeModel):
    """A quotient whose denominator keeps its sign, and a size of at least `den_lower_limit`."""

    ports = input_port("num"), input_port("den"), output_port()
    num_offset: float = param(0.0)
    num_gain: float = param(1.0)
    den_offset: float = param(0.0)
    den_gain: float = param(1.0)
    den_lower_limit: float = param(1e-10, gt=0)
    den_domain: float = param(1e-16, ge=0)
    fraction: bool = param(False)
    out_gain: float = param(1.0)
    out_offset: float = param(0.0)

    def equations(self, ports: Ports) -> None:
        numerator = self.num_gain * (ports.read("num") + self.num_offset)
        denominator = self.den_gain * (ports.read("den") + self.den_offset)
        sign, least = where(denominator < 0, -1, 1), self.den_lower_limit
        size, knee = sign * denominator, self.den_domain * (least if self.fraction else 1)
        size = maximum(size, least) + rounding(size - least, knee)
        ports.drive("out", self.out_gain * sign * numerator / size + self.out_offset)

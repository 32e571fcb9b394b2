"""Adder, amplifier, multiplier and delay."""

import math
from collections.abc import Sequence

from blocks.sampled.clock import clock_of
from mskernel import Expr, InputError, Logic, LogicIn, RealIn, RealOut, Value, maximum, minimum, param, sqrt
from mskernel.clocked import Clocked, Machine


def check_swing(osn: float, osp: float) -> None:
    if osn >= osp:
        raise InputError(f"osn = {osn:g} V must be below osp = {osp:g} V")


def within_swing(value: Expr, osn: float, osp: float) -> Expr:
    value = maximum(value, osn) if osn > -math.inf else value
    return minimum(value, osp) if osp < math.inf else value


class _Stage(Clocked, kw_only=True):
    gerr: float = param(0.0, "", "gain error, as a fraction")
    gnl1: float = param(0.0, "1/V", "first-order change of the gain with the ideal output")
    gnl2: float = param(0.0, "1/V^2", "second-order change")
    onoise: float = param(0.0, "V/Hz^0.5", "output noise, up to half the clock frequency", ge=0)
    osp: float = param(math.inf, "V", "highest output")
    osn: float = param(-math.inf, "V", "lowest output")

    def check(self) -> None:
        check_swing(self.osn, self.osp)

    def _output(self, m: Machine, clock: Logic, ideal: Expr) -> Expr:
        gain: Value = 1 + self.gerr
        if self.gnl1 or self.gnl2:
            gain = gain + self.gnl1 * ideal + self.gnl2 * ideal**2
        out = ideal * gain
        if self.onoise:
            out += self.onoise * sqrt(clock_of(m, clock, "onoise").frequency / 2) * m.normal()
        return within_swing(out, self.osn, self.osp)


class Adder(_Stage):
    """The weighted sum of its inputs: ``Adder([a, b], clock, out, gains=[1, -1])``."""

    inputs: Sequence[RealIn]
    clock: LogicIn
    out: RealOut
    gains: Sequence[float] = param(doc="one for each input")

    def check(self) -> None:
        super().check()
        if not self.inputs or len(self.gains) != len(self.inputs):
            raise InputError(f"it needs inputs and a gain for each, not {len(self.inputs)} and {len(self.gains)}")

    def clocked(self, m: Machine) -> None:
        with m.rising(self.clock):
            first, *others = (m[port] * gain for port, gain in zip(self.inputs, self.gains, strict=True))
            m.now[self.out] = self._output(m, self.clock, sum(others, first))


class Amplifier(_Stage):
    """Its input times a gain."""

    input: RealIn
    clock: LogicIn
    out: RealOut
    gain: float = param(1.0)

    def clocked(self, m: Machine) -> None:
        with m.rising(self.clock):
            m.now[self.out] = self._output(m, self.clock, m[self.input] * self.gain)


class Multiplier(Clocked):
    """The product of two inputs and a gain."""

    a: RealIn
    b: RealIn
    clock: LogicIn
    out: RealOut
    gain: float = param(1.0, "1/V")

    def clocked(self, m: Machine) -> None:
        with m.rising(self.clock):
            m.now[self.out] = m[self.a] * self.gain * m[self.b]


class Delay(Clocked):
    """Its input of one period ago, and 0 in the first."""

    input: RealIn
    clock: LogicIn
    out: RealOut

    def clocked(self, m: Machine) -> None:
        stored = m.register("stored")
        with m.rising(self.clock):
            m.now[self.out] = stored
            m[stored] = m[self.input]

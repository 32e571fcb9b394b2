"""Comparator, quantizer and DAC. Their digital side is a real-valued signal too, so it can feed an integrator."""

import math
from typing import Literal

from mskernel import BusOut, Expr, InputError, LogicIn, LogicOut, RealIn, RealOut, Value, clip, floor, param, where
from mskernel.clocked import Clocked, Machine, wrap

MOST_ELEMENT_BITS = 8


def _check_range(low: float, high: float) -> None:
    if low >= high:
        raise InputError(f"a range from {low:g} to {high:g} V is empty. Its high end must be above its low end.")


class Comparator(Clocked):
    """`high` if the input is at or above `voff` at the rising edge, and otherwise `low`. It starts high."""

    input: RealIn
    clock: LogicIn
    out: RealOut
    bit: LogicOut | None = None
    low: float = param(-1.0, "V")
    high: float = param(1.0, "V")
    voff: float = param(0.0, "V", "offset")
    vhis: float = param(0.0, "V", "hysteresis, to each side of the offset", ge=0)
    undecided: Literal["hold", "random"] = param("hold", doc="within vhis, keep the last decision or toss a coin")

    def check(self) -> None:
        _check_range(self.low, self.high)

    def clocked(self, m: Machine) -> None:
        with m.rising(self.clock):
            excess = m[self.input] - self.voff
            decision = excess >= 0
            if self.vhis and self.undecided == "random":
                decision = where(abs(excess) <= self.vhis, m.uniform() < 0.5, decision)
            elif self.vhis:
                last = m.register("last", 1, bits=1)
                m[last] = decision = where(abs(excess) <= self.vhis, last, decision)
            m.now[self.out] = where(decision, self.high, self.low)
            if self.bit is not None:
                m.now[self.bit] = decision


class _Converter(Clocked, kw_only=True):
    bits: int = param(ge=1, le=32)
    low: float = param(-1.0, "V", "analog value of the lowest code")
    high: float = param(1.0, "V", "analog value of the highest code")
    digital_low: float | None = param(None, "V", "stands for the lowest code; `low` if not given")
    digital_high: float | None = param(None, "V", "stands for the highest code; `high` if not given")
    eoff: float = param(0.0, "", "offset, as a fraction of full scale")
    egain: float = param(0.0, "", "gain error, as a fraction")
    enl: float = param(0.0, "LSB", "peak of a cubic integral nonlinearity")

    def check(self) -> None:
        _check_range(self.low, self.high)
        _check_range(*self._digital_range)

    @property
    def _digital_range(self) -> tuple[float, float]:
        low, high = self.digital_low, self.digital_high
        return self.low if low is None else low, self.high if high is None else high

    @property
    def _top(self) -> int:
        return (1 << self.bits) - 1

    @property
    def _step(self) -> float:
        return (self.high - self.low) / self._top

    def _bowed(self, value: Expr, half_range: float) -> Expr:
        """No error at 0 or at either end, and `enl` steps at most between."""
        share = value / half_range
        return value + math.sqrt(27) / 2 * self.enl * self._step * (share**3 - share)


class Quantizer(_Converter):
    """The nearest of 2^bits even levels from `low` to `high`. `code` counts them from the bus's lowest value."""

    input: RealIn
    clock: LogicIn
    out: RealOut
    code: BusOut | None = None

    def check(self) -> None:
        super().check()
        if self.code is not None and self.code.width != self.bits:
            raise InputError(f"{self.code.name} has {self.code.width} bits, and the quantizer {self.bits}")

    def clocked(self, m: Machine) -> None:
        top, step, (lowest, highest) = self._top, self._step, self._digital_range
        with m.rising(self.clock):
            value = (1 + self.egain) * (m[self.input] - (self.high + self.low) / 2 - self.eoff * (self.high - self.low))
            if self.bits > 1 and self.enl:
                last_threshold = (top - 1) * step / 2
                value = where(abs(value) < last_threshold, self._bowed(value, last_threshold), value)
            code = clip(floor(value / step + (top + 1) / 2), 0, top)
            m.now[self.out] = lowest + code * (highest - lowest) / top
            if self.code is not None:
                m.now[self.code] = code + self.code.minimum


class Dac(_Converter):
    """From a quantizer's output back to the analog range, through 2^bits - 1 unit elements that add or subtract."""

    input: RealIn
    clock: LogicIn
    out: RealOut
    mismatch: float = param(0.0, "", "standard deviation of an element, as a fraction of it", ge=0)
    dwa: bool = param(False, doc="data-weighted averaging: use the elements in turn")

    def check(self) -> None:
        super().check()
        if self.mismatch and self.bits > MOST_ELEMENT_BITS:
            raise InputError(f"mismatch is modelled for up to {MOST_ELEMENT_BITS} bits, not {self.bits}")

    def clocked(self, m: Machine) -> None:
        full_scale, (lowest, highest) = self.high - self.low, self._digital_range
        with m.rising(self.clock):
            code = clip(floor(self._top * (m[self.input] - lowest) / (highest - lowest) + 0.5), 0, self._top)
            value = code * self._step - full_scale / 2
            if self.enl:
                value = self._bowed(value, full_scale / 2)
            if self.mismatch:
                value += self._step / 2 * self.mismatch * self._element_errors(m, wrap(code, self.bits))
            m.now[self.out] = (self.high + self.low) / 2 + (1 + self.egain) * (value + self.eoff * full_scale)

    def _element_errors(self, m: Machine, code: Expr) -> Value:
        first: Value = 0
        if self.dwa:
            first = m.register("first", bits=self.bits)
            m[first] = (first + code) % self._top
        total: Value = 0
        for element in range(self._top):
            error = m.mismatch(f"element{element}")
            is_on = where(element >= first, element - first, element + self._top - first) < code
            total += where(is_on, error, -error)
        return total


class Encoder(Clocked):
    """A real-valued signal as the nearest whole number of steps. It stops at the ends of the bus."""

    input: RealIn
    clock: LogicIn
    code: BusOut
    step: float = param(1.0, "V", gt=0)

    def clocked(self, m: Machine) -> None:
        with m.rising(self.clock):
            nearest = floor(m[self.input] / self.step + 0.5)
            inside = wrap(nearest, self.code.width, self.code.signed)
            lowest, highest = self.code.minimum, self.code.maximum
            m.now[self.code] = where(nearest >= highest, highest, where(nearest <= lowest, lowest, inside))

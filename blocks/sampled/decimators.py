"""Bit-true decimation filters."""

from collections.abc import Sequence

from mskernel import BusIn, BusOut, Expr, InputError, LogicIn, LogicOut, Value, param, where
from mskernel.clocked import Clocked, Machine, wrap


class _Decimator(Clocked):
    input: BusIn
    clock: LogicIn
    out: BusOut
    ready: LogicOut | None = None
    enable: LogicIn | None = None
    ratio: int = param(doc="inputs for each output", ge=1, le=1 << 20)
    shift: int = param(0, doc="low bits dropped from the output, which rounds down", ge=0, le=1024)

    def check(self) -> None:
        low, high = (end >> self.shift for end in self._range())
        if low < self.out.minimum or high > self.out.maximum:
            needed = f"{max(high, ~low).bit_length() + (low < 0)} {'signed ' * (low < 0)}bits"
            raise InputError(f"the output can be {low} to {high}. Give {self.out.name} {needed}, or raise shift.")

    def clocked(self, m: Machine) -> None:
        phase = m.register("phase", bits=self.ratio.bit_length())
        enabled, is_last = 1 if self.enable is None else m[self.enable], phase == self.ratio - 1
        low, high = self._range()
        with m.rising(self.clock):
            with m.when(enabled):
                m[phase] = where(is_last, 0, phase + 1)
                total = self._filter(m, phase, is_last, max(high, ~low).bit_length() + 1)
                with m.when(is_last):
                    m[self.out] = total >> self.shift
            if self.ready is not None:
                m[self.ready] = is_last & enabled

    def _range(self) -> tuple[int, int]:
        """The least and the most that the sum can be."""
        raise NotImplementedError

    def _filter(self, m: Machine, phase: Expr, is_last: Expr, bits: int) -> Expr:
        """Take in one sample, with signed registers of this width, and give the sum that counts in the last phase."""
        raise NotImplementedError


class CicDecimator(_Decimator):
    """`order` running sums over `ratio` samples each, with a gain of ratio^order.

    It takes a sample at each rising edge while enabled. `ready` is 1 for the period after each new output.
    """

    order: int = param(3, ge=1, le=16)

    def _range(self) -> tuple[int, int]:
        return self.input.minimum * self.ratio**self.order, self.input.maximum * self.ratio**self.order

    def _filter(self, m: Machine, phase: Expr, is_last: Expr, bits: int) -> Expr:
        # The integrators wrap, and the combs undo that.
        value = m[self.input]
        for stage in range(self.order):
            total = m.register(f"integrator{stage}", bits=bits, signed=True)
            m[total] = value = wrap(total + value, bits, signed=True)
        for stage in range(self.order):
            before = m.register(f"comb{stage}", bits=bits, signed=True)
            with m.when(is_last):
                m[before] = value
            value = wrap(value - before, bits, signed=True)
        return value


class FirDecimator(_Decimator):
    """Every `ratio`-th output of a filter with integer taps. To follow a decimator, give its `ready` as `enable`."""

    taps: Sequence[int] = param(doc="the impulse response")

    def check(self) -> None:
        if not self.taps:
            raise InputError("taps must hold at least one integer")
        super().check()

    def _range(self) -> tuple[int, int]:
        products = [(tap * self.input.minimum, tap * self.input.maximum) for tap in self.taps]
        return sum(map(min, products)), sum(map(max, products))

    def _filter(self, m: Machine, phase: Expr, is_last: Expr, bits: int) -> Expr:
        # Each output that is under way has an accumulator, so a sample costs len(taps) / ratio products.
        padded = [*self.taps, *[0] * (-len(self.taps) % self.ratio)]
        taps = m.memory("taps", padded, bits=max(map(abs, padded)).bit_length() + 1, signed=True)
        starts = range(0, len(padded), self.ratio)
        sums = [m.register(f"sum{k}", bits=bits, signed=True) for k in range(len(starts))]
        new = [
            old + taps[start + self.ratio - 1 - phase] * m[self.input] for old, start in zip(sums, starts, strict=True)
        ]
        moved: list[Value] = [*new[1:], 0]
        for register, same, following in zip(sums, new, moved, strict=True):
            m[register] = where(is_last, following, same)
        return new[0]

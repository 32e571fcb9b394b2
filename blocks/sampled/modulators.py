"""Ready sigma-delta modulators."""

from collections.abc import Sequence
from typing import ClassVar

from blocks.sampled.arithmetic import Adder, Delay, Multiplier
from blocks.sampled.converters import Comparator, Dac, Encoder, Quantizer
from blocks.sampled.integrator import Integrator, IntegratorModel
from mskernel import Block, BusOut, InputError, LogicIn, Real, RealIn, RealOut, Scope, param


class _Modulator(Block):
    input: RealIn
    clock: LogicIn
    out: RealOut
    code: BusOut | None = None
    reference: RealIn | None = None
    full_scale: float = param(1.0, "V", "of `out`, and of the feedback unless `reference` gives that", gt=0)
    model: IntegratorModel = param(IntegratorModel(), doc="of the first stage's integrators")

    #: `code` is `out` as a whole number: this at full scale, and never more than the other.
    unit_code: ClassVar[int] = 1
    largest_code: ClassVar[int] = 1

    def check(self) -> None:
        if self.code is not None and not (self.code.signed and self.code.maximum >= self.largest_code):
            raise InputError(f"{self.code.name} must be signed, with {self.largest_code.bit_length() + 1} bits or more")

    def build(self, scope: Scope) -> None:
        self._wire(_Parts(self, scope))
        if self.code is not None:
            scope.add(Encoder(self.out, self.clock, self.code, step=self.full_scale / self.unit_code, name="encoder"))

    def _wire(self, parts: "_Parts") -> None:
        raise NotImplementedError


class _Parts:
    """Adds the blocks of a modulator, each named after its output."""

    def __init__(self, modulator: _Modulator, scope: Scope) -> None:
        self.scope, self.zero = scope, scope.real("zero")
        self._modulator, self._clock = modulator, modulator.clock

    def integrator(self, name: str, model: IntegratorModel, *branches: tuple[Real, Real, float]) -> Real:
        out, (plus, minus, weights) = self.scope.real(name), zip(*branches, strict=True)
        self.scope.add(Integrator(plus, minus, self._clock, out, weights=weights, model=model, name=f"to_{name}"))
        return out

    def comparator(self, input: Real, out: Real) -> None:
        level = self._modulator.full_scale
        self.scope.add(Comparator(input, self._clock, out, low=-level, high=level))

    def feedback(self, name: str, decided: Real) -> Real:
        """The analog level that a decision stands for."""
        if (reference := self._modulator.reference) is None:
            return decided
        out = self.scope.real(name)
        self.scope.add(Multiplier(decided, reference, self._clock, out, gain=1 / self._modulator.full_scale))
        return out

    def delayed(self, input: Real) -> Real:
        out = self.scope.real(f"{input.name.rpartition('.')[2]}d")
        self.scope.add(Delay(input, self._clock, out))
        return out

    def add(self, out: Real | str, inputs: Sequence[Real], gains: Sequence[float]) -> Real:
        out = self.scope.real(out) if isinstance(out, str) else out
        self.scope.add(Adder(inputs, self._clock, out, gains=gains))
        return out

    def differences(self, name: str, input: Real, order: int) -> Real:
        for k in range(1, order + 1):
            input = self.add(f"{name}{k}", [input, self.delayed(input)], [1, -1])
        return input

    def second_order(self, y1: Real) -> tuple[Real, Real]:
        """The first stage. Returns its second integrator's output and its feedback."""
        model, a1 = self._modulator.model, self.feedback("a1", y1)
        o1 = self.integrator("o1", model, (self._modulator.input, a1, 0.25))
        o2 = self.integrator("o2", model, (o1, self.zero, 0.25), (o1, a1, 0.25))
        self.comparator(o2, y1)
        return o2, a1

    def third_order(self, out: Real, model: IntegratorModel) -> tuple[Real, Real]:
        """Two stages and their cancellation. Returns the third integrator's output and its feedback."""
        y1, y2 = self.scope.real("y1"), self.scope.real("y2")
        (o2, a1), a2 = self.second_order(y1), self.feedback("a2", y2)
        o3 = self.integrator("o3", model, (o2, self.zero, 0.375), (o2, a1, 0.375), (o2, a2, 0.25))
        self.comparator(o3, y2)
        y1d = self.delayed(y1)
        self.add(out, [y1d, self.differences("e", self.add("e0", [y2, y1d], [2, 2]), 2)], [1, 1])
        return o3, a2


class FirstOrder(_Modulator):
    """One integrator and a comparator. `code` is 1 or -1."""

    def _wire(self, parts: _Parts) -> None:
        parts.comparator(
            parts.integrator("o1", self.model, (self.input, parts.feedback("a1", self.out), 0.5)), self.out
        )


class SecondOrder(_Modulator):
    """Two integrators and a comparator in one loop. `code` is 1 or -1."""

    def _wire(self, parts: _Parts) -> None:
        parts.second_order(self.out)


class Cascade21(_Modulator):
    """A second-order and a first-order stage, with third-order shaping. `code` is 1 at full scale, and up to 17."""

    later_model: IntegratorModel = param(IntegratorModel(), doc="of the later stages' integrators")
    largest_code: ClassVar[int] = 17

    def _wire(self, parts: _Parts) -> None:
        parts.third_order(self.out, self.later_model)


class Cascade211(Cascade21):
    """Adds a third stage of 3 bits, for fourth-order shaping. `code` is 7 at full scale, and up to 231.

    The last integrator swings to nearly twice full scale.
    """

    enl: float = param(0.0, "LSB", "integral nonlinearity of the DAC")
    mismatch: float = param(0.0, "", "standard deviation of a DAC element, as a fraction of it", ge=0)
    dwa: bool = param(False, doc="use the DAC's elements in turn")
    unit_code: ClassVar[int] = 7
    largest_code: ClassVar[int] = 231

    def _wire(self, parts: _Parts) -> None:
        scope, level = parts.scope, self.full_scale
        u, y3, d3 = scope.real("u"), scope.real("y3"), scope.real("d3")
        o3, a2 = parts.third_order(u, self.later_model)
        o4 = parts.integrator(
            "o4", self.later_model, (o3, a2, 1), (o3, parts.feedback("a3", d3), 1), (o3, parts.zero, 2)
        )
        scope.add(
            Quantizer(o4, self.clock, y3, bits=3, low=-level, high=level),
            Dac(y3, self.clock, d3, bits=3, low=-level, high=level, enl=self.enl, mismatch=self.mismatch, dwa=self.dwa),
        )
        parts.add(self.out, [parts.delayed(u), parts.differences("f", y3, 3)], [1, 2])

"""Blocks with memory: the Laplace filter, the integrator and the delay."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mskernel import (
    Block,
    Currents,
    InputError,
    Node,
    Pin,
    Scope,
    Voltages,
    breakpoint_when_zero,
    ddt,
    delayed,
    initial,
    internal,
    maximum,
    minimum,
    param,
)

_HIGHEST_ORDER = 20
_GREATEST_RISE = 1e10
_CLAMP_GAIN = 1e6  # an integrator's state passes its limit by the input divided by this


class LaplaceFilter(Block):
    """A transfer function in s, from the input's voltage to an ideal voltage source.

        v(out) = numerator(s) / denominator(s) v(input)

    Coefficients go from the highest power of s down, as `scipy.signal.butter(..., analog=True)` and `numpy.poly`
    give them. The order is at most 20, and there may not be more zeros than poles. With a pole at s = 0 there is
    no operating point unless feedback makes one or `at_rest` is set.
    """

    input: Pin
    out: Pin
    numerator: Sequence[float] = param(doc="coefficients, highest power first")
    denominator: Sequence[float] = param(doc="coefficients, highest power first")
    at_rest: bool = param(False, doc="start with every state at 0, not from the operating point")

    def check(self) -> None:
        zeros, poles = (len(_trimmed(each)) - 1 for each in (self.numerator, self.denominator))
        if poles < 0 or zeros < 0:
            raise InputError("the numerator and the denominator each need a coefficient that is not 0")
        if zeros > poles:
            raise InputError(f"there are more zeros ({zeros}) than poles ({poles}). Add poles above the band.")
        if poles > _HIGHEST_ORDER:
            raise InputError(f"the order is {poles}, and the most is {_HIGHEST_ORDER}. Put two filters in series.")
        pairs = zip(self.numerator[::-1], self.denominator[::-1], strict=False)
        gains = [abs(b / a) for b, a in pairs if a and b]
        if gains and max(gains) > _GREATEST_RISE * gains[0]:
            raise InputError(
                f"the gain rises with frequency by a factor of about {max(gains) / gains[0]:.0e}, and above "
                f"{_GREATEST_RISE:.0e} rounding would spoil the result. Put two filters in series."
            )

    def build(self, scope: Scope) -> None:
        b, a = _trimmed(self.numerator)[::-1], _trimmed(self.denominator)[::-1]
        order, lowest = len(a) - 1, int(np.flatnonzero(a)[0])
        # In units of the poles' geometric mean, every state is about as large as the input.
        rate = abs(a[lowest] / a[-1]) ** (1 / (order - lowest)) if lowest < order else 1.0
        scale = rate ** np.arange(-order, 1.0) / a[-1]
        b, a = np.pad(b, (0, len(a) - len(b))) * scale, a * scale
        states = [scope.node(f"state{k}", ic=0.0 if self.at_rest and k < order else None) for k in range(order + 1)]
        scope.add(_Companion(self.input, self.out, states, rate=rate, feedback=list(a), weights=list(b), name="core"))


def _trimmed(coefficients: Sequence[float]) -> np.ndarray:
    return np.trim_zeros(np.array(coefficients, dtype=float), "f")


class _Companion(Block):
    """The controllable canonical form: each state is the derivative of the one before, divided by `rate`."""

    input: Pin
    out: Pin
    states: Sequence[Pin]
    rate: float = param()
    feedback: Sequence[float] = param()
    weights: Sequence[float] = param()

    def analog(self, v: Voltages, i: Currents) -> None:
        for state, derivative in pairwise(self.states):
            i[state] += ddt(v[state] / self.rate) - v[derivative]
        for state, feedback, weight in zip(self.states, self.feedback, self.weights, strict=True):
            i[self.states[-1]] += feedback * v[state]
            v[self.out] += weight * v[state]
        i[self.states[-1]] -= v[self.input]


class Integrator(Block):
    """Integrates the input's voltage. At a limit it stops, and it leaves as soon as the input changes sign.

        v(out) = ic + gain * integral of v(input) dt, kept between low and high

    With `ic=None`, and in a DC sweep, it starts where feedback brings the input to 0, or else at a limit.
    """

    input: Pin
    out: Pin
    integral: Node = internal()
    gain: float = param(1.0, "1/s", "2 pi times the unity-gain frequency; it may be negative")
    ic: float | None = param(0.0, "V", "output at time zero")
    low: float | None = param(None, "V", "lowest output")
    high: float | None = param(None, "V", "highest output")

    def check(self) -> None:
        low, high = -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high
        if self.gain == 0:
            raise InputError("gain must not be 0")
        if low >= high:
            raise InputError(f"high = {high:g} V must be above low = {low:g} V")
        if self.ic is not None and not low <= self.ic <= high:
            raise InputError(f"ic = {self.ic:g} V must be between low and high")

    def analog(self, v: Voltages, i: Currents) -> None:
        x = kept = v[self.integral]
        for bound, keep in ((self.low, maximum), (self.high, minimum)):
            if bound is not None:
                kept = keep(kept, bound)
                breakpoint_when_zero(x - bound)
        i[self.integral] += ddt(x / abs(self.gain)) - self.gain / abs(self.gain) * v[self.input]
        if kept is not x:
            i[self.integral] += _CLAMP_GAIN * (x - kept)
        if self.ic is not None:
            initial(x, self.ic)
        v[self.out] += kept


class Delay(Block):
    """An ideal delay, from the input's voltage to an ideal voltage source.

        v(out) at t = gain v(input) at t - delay

    Before time zero the input is taken to have been at its operating point. No step is longer than the delay, so a
    very short one makes a long run slow.
    """

    input: Pin
    out: Pin
    delay: float = param(unit="s", gt=0)
    gain: float = param(1.0, "V/V")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.out] += self.gain * delayed(v[self.input], self.delay)

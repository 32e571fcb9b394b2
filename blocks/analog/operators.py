"""Operators with a state, which Verilog-A and XSPICE's code models share. Each call makes the state of one use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from mskernel import Expr, Memory, Value, at_dc, crossed, ddt, in_analysis, no_event, time, where

#: Makes an unknown. It gives its value, and a function that takes the expression which it is to make 0.
NewState = Callable[[], tuple[Expr, Callable[[Expr], None]]]


def is_small_signal() -> Expr:
    return where(in_analysis("ac"), 1, in_analysis("noise"))


def is_timeless() -> Expr:
    """True at an operating point and in the small-signal analyses."""
    return where(at_dc(), 1, is_small_signal())


def previous(value: Expr) -> Expr:
    """The value at the last accepted step."""
    memory = Memory()
    memory.update(value)
    return memory.value


def is_positive(x: Expr) -> Expr:
    """For the update of a `Memory`: whether x is above 0. It changes in the step that ends on the crossing."""
    return crossed(x, +1) | (no_event(x > 0) & ~crossed(x, -1))


def slew_limited(x: Expr, rising: Value, falling: Value) -> Expr:
    """x, but with a slope between `falling`, which is negative, and `rising`."""
    last, elapsed = Memory(), no_event(time(since=previous(time())))
    low, high = last.value + falling * elapsed, last.value + rising * elapsed
    reachable = where(no_event(x < low), low, where(no_event(x > high), high, x))
    output = where(is_timeless(), x, reachable)
    last.update(no_event(output))
    return output


def integrator(
    new_state: NewState, start: Value | None = None, speed: Value = 1.0
) -> tuple[Expr, Callable[[Value], None]]:
    """A state, and a function that takes its rate of change in units of `speed`.

    It is `start` at every operating point. Without one, feedback must bring the rate to 0 there.
    """
    change, require_zero = new_state()

    def give_rate(rate: Value) -> None:
        is_held = start is not None and at_dc() & ~is_small_signal()
        require_zero(ddt(change / speed) - where(is_held, -change, rate))

    return change if start is None else start + change, give_rate


def transfer_function(
    x: Expr,
    numerator: Sequence[Value],
    denominator: Sequence[Value],
    lowest: int,
    new_state: NewState,
    starts: Sequence[Value] | None = None,
) -> Expr:
    """A chain of integrators, scaled in frequency so that every state is about as large as the input.

    Coefficients go from the power 0 of s up. The denominator's first that is not 0 is at `lowest`, and its last is not
    0. With `starts`, x / denominator(s) and its derivatives have those values at every operating point.
    """
    order = len(denominator) - 1
    ratio: Any = denominator[lowest] / denominator[order]
    speed = abs(ratio) ** (1 / (order - lowest)) if order > lowest else 1.0
    a, b = (
        [each / denominator[lowest] * speed ** (k - lowest) for k, each in enumerate(side)]
        for side in (denominator, numerator)
    )
    states = [
        integrator(new_state, starts[k] * denominator[lowest] * speed ** (lowest - k) if starts else None, speed)
        for k in range(order)
    ]
    chain = [value for value, _ in states]
    chain.append((x - sum(a[k] * chain[k] for k in range(order))) / a[order])
    for (_, give_rate), slope in zip(states, chain[1:], strict=True):
        give_rate(slope)
    while len(chain) < len(b):
        chain.append(ddt(chain[-1] / speed))
    return sum((weight * value for weight, value in zip(b, chain, strict=False)), where(1, 0, 0))

"""The operators that only `clocked()` has."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from math import factorial, pi

from mskernel.clocked.spans import Span
from mskernel.errors import InputError
from mskernel.model.expression import Expr, Value, Varies, as_expr, node
from mskernel.model.functions import floor, maximum, minimum

_iterands = count()


def wrap(x: Value, bits: int, signed: bool = False) -> Expr:
    """The integer that `bits` bits keep of x. A real is rounded down first."""
    return node("wrap", as_expr(x), payload=Span.of_bits(bits, signed))


def unknown() -> Expr:
    """X, as a value to assign."""
    return node("unknown", varies=Varies.WITH_TIME)


def is_unknown(x: Value) -> Expr:
    """Whether x is X or Z, or follows from one."""
    return node("is_unknown", as_expr(x), varies=Varies.WITH_TIME)


def fixed_point(function: Callable[[Expr], Value], start: Value, tolerance: float, most: int = 50) -> Expr:
    """Repeat ``x = function(x)`` from `start` until x moves by no more than `tolerance`, or `most` times."""
    if not isinstance(most, int) or most < 1 or isinstance(tolerance, Expr):
        raise InputError("fixed_point() takes a plain number as its tolerance, and an integer from 1 up as `most`")
    x = node("iterand", payload=next(_iterands), varies=Varies.WITH_TIME)
    return node("iterate", as_expr(start), x, as_expr(function(x)), payload=(float(tolerance), most))


def sine_of_cycles(cycles: Value) -> Expr:
    """``sin(2 pi cycles)`` in plain arithmetic, so that every machine and every simulator gives the same last bit."""
    turn = cycles - floor(cycles + 0.5)
    angle = 2 * pi * maximum(minimum(turn, 0.5 - turn), -0.5 - turn)
    # The series is summed in two halves, which the processor can work on at once.
    halves: list[Value] = [0.0, 0.0]
    for order in range(21, 1, -2):
        halves[order // 2 % 2] = halves[order // 2 % 2] * angle**4 + 1 / factorial(order)
    return angle + angle**3 * (halves[0] * angle**2 - halves[1])

"""BSIM's constants, and the functions with which it rounds corners and keeps values in range."""

import math
import operator
from functools import reduce

from mskernel import Expr, Value, clip, exp, log1p, maximum, minimum, sqrt, where

# Cards are fitted with these values, so they stay although better ones are known.
VOLTS_PER_KELVIN = 8.617087e-5
CHARGE = 1.60219e-19
VACUUM_PERMITTIVITY = 8.85418e-12
SILICON_PERMITTIVITY = 1.03594e-10
#: The model holds its exponents within this.
EXP_LIMIT = 34.0
LEAST_EXP = math.exp(-EXP_LIMIT)


def bounded_exp(x: Value) -> Expr:
    return exp(clip(x, -EXP_LIMIT, EXP_LIMIT))


def exp_then_tangent(x: Value, top: Value = EXP_LIMIT) -> Expr:
    """exp(x), continued in a straight line above `top`."""
    return exp(clip(x, -EXP_LIMIT, top)) * (1 + maximum(x - top, 0))


def softplus(x: Value) -> Expr:
    """log(1 + exp(x)), and never quite 0."""
    return where(x > EXP_LIMIT, x, log1p(bounded_exp(x)))


def activation(barrier: Value, drive: Value, limit: float = EXP_LIMIT) -> Expr:
    """exp(-barrier / drive), but no less than exp(-limit), even for a drive of 0 or less."""
    return exp(-barrier / maximum(drive, barrier / limit + 1e-30))


def ramp(x: Value, delta: Value, anchor: Value) -> Expr:
    """max(x, 0), rounded over about `delta` in such a way that it is exact at x = `anchor`."""
    return 0.5 * (x - delta + sqrt((x - delta) ** 2 + 4 * delta * anchor))


def saturate(x: Value, top: Value, delta: Value) -> Expr:
    """min(x, top) for x of 0 or more. This is top - ramp(top - x, delta, top), in a form that does not cancel."""
    return 2 * top * x / (top + x + delta + sqrt((top - x - delta) ** 2 + 4 * delta * top))


def positive(x: Value, width: float) -> Expr:
    """max(x, 0), as a hyperbola that is `width` / 2 at 0."""
    return 0.5 * (x + sqrt(x * x + width**2))


def floored(x: Value, knee: Value, floor: Value | None = None) -> Expr:
    """x, but below `knee` it bends along a hyperbola towards `floor`, which is half the knee unless given."""
    gap = knee / 2 if floor is None else knee - floor
    return where(x < knee, knee - gap + gap**2 / (knee + gap - x), x)


def coupling(distance: Value) -> Expr:
    """1 / (2 cosh(distance) - 2): how much of a junction's potential is felt this many characteristic lengths away."""
    decay = exp(-minimum(distance, EXP_LIMIT))
    return decay / ((1 - decay) ** 2 + 2 * LEAST_EXP * decay)


def one_of(mode: Expr, *choices: int) -> Expr:
    """Whether a mode that is held as a number has one of these values."""
    return reduce(operator.or_, (mode == choice for choice in choices))

"""$random and the $rdist functions, from uniform numbers. Each takes a function that draws the next."""

from __future__ import annotations

import math
from collections.abc import Callable

from blocks.veriloga.values import FALSE, WORD, settled_integer
from mskernel import Expr, InputError, cos, exp, floor, log, maximum, minimum, sqrt, where

MOST_DEGREES = 200
_EXACT_POISSON = 50

Draw = Callable[[], Expr]


def _normal(draw: Draw) -> Expr:
    return sqrt(-2 * log(draw())) * cos(2 * math.pi * draw())


def _word(draw: Draw) -> Expr:
    return floor(WORD * (draw() - 0.5))


def _count(value: Expr) -> int:
    if (count := settled_integer(value)) is None or not 1 <= count <= MOST_DEGREES:
        raise InputError(f"the stages or degrees of freedom must follow from parameters, and be 1 to {MOST_DEGREES}")
    return count


def _chi_square(draw: Draw, degrees: Expr) -> Expr:
    return sum((_normal(draw) ** 2 for _ in range(_count(degrees))), FALSE)


def _erlang(draw: Draw, stages: Expr, mean: Expr) -> Expr:
    return -mean / stages * sum((log(draw()) for _ in range(_count(stages))), FALSE)


def _poisson(draw: Draw, mean: Expr) -> Expr:
    """By inverting the distribution, or for a large mean by a normal number with the right skew."""
    rest, term, count = draw(), exp(-minimum(mean, _EXACT_POISSON)), FALSE
    for k in range(1, 110):
        rest -= term
        count, term = count + (rest > 0), term * (mean / k)
    z = _normal(draw)
    return where(mean > _EXACT_POISSON, maximum(floor(mean + sqrt(mean) * z + (z * z - 1) / 6 + 0.5), 0), count)


REAL: dict[str, Callable[..., Expr]] = {
    "$rdist_uniform": lambda draw, low, high: low + (high - low) * draw(),
    "$rdist_normal": lambda draw, mean, deviation: mean + deviation * _normal(draw),
    "$rdist_exponential": lambda draw, mean: -mean * log(draw()),
    "$rdist_poisson": _poisson,
    "$rdist_chi_square": _chi_square,
    "$rdist_t": lambda draw, degrees: _normal(draw) / sqrt(_chi_square(draw, degrees) / degrees),
    "$rdist_erlang": _erlang,
}
#: These are rounded.
WHOLE: dict[str, Callable[..., Expr]] = {
    **{name.replace("$r", "$"): function for name, function in REAL.items()},
    "$dist_uniform": lambda draw, low, high: floor(low + (high + 1 - low) * draw()),
    "$random": _word,
    "$arandom": _word,
}

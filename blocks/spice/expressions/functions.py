"""The operators and functions of expressions. Each takes numbers, arrays or traced values alike."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import mskernel
from mskernel import Expr

_LARGEST_EXPONENT = 228.0  # ngspice's exp() stops at 1e99
_ROUNDING = 1e-12


class Function(NamedTuple):
    compute: Callable[..., Any]
    fewest: int = 1
    most: float = 1


def choose(condition: Any, yes: Any, no: Any) -> Any:
    traced = any(isinstance(each, Expr) for each in (condition, yes, no))
    return mskernel.where(condition, yes, no) if traced else np.where(condition, yes, no)[()]


def _test(relation: Callable[[Any, Any], Any]) -> Function:
    return Function(lambda a, b: relation(a, b) * 1.0, 2, 2)


def _least(a: Any, b: Any) -> Any:
    return choose(b < a, b, a)


def _greatest(a: Any, b: Any) -> Any:
    return choose(b > a, b, a)


def _clip(x: Any, a: Any, b: Any) -> Any:
    return _least(_greatest(x, _least(a, b)), _greatest(a, b))


def _sign(x: Any) -> Any:
    return choose(x > 0, 1.0, choose(x < 0, -1.0, 0.0))


def _truncate(x: Any) -> Any:
    return _sign(x) * np.floor(abs(x))


def _nearest(x: Any) -> Any:
    """Halves go to the even neighbour."""
    up = np.floor(x + 0.5)
    return choose(up - x == 0.5, 2 * np.floor(up / 2), up)


def _divide(a: Any, b: Any) -> Any:
    """0 / 0 is 0, as in ngspice, because every unknown is 0 when a solution begins."""
    if isinstance(b, Expr):
        return choose((a == 0) & (b == 0), 0.0, a / b)
    return np.divide(a, b)


def _exp(x: Any) -> Any:
    return np.exp(_least(x, _LARGEST_EXPONENT) if isinstance(x, Expr) else x)


def _asinh(x: Any) -> Any:
    size = abs(x)
    return choose(x < 0, -1.0, 1.0) * np.log1p(size + size * size / (1 + np.sqrt(1 + size * size)))


def _rounded_root(x: Any) -> Any:
    """A solution at the very end of a function's domain may come out just beyond it."""
    return np.sqrt(choose((x < 0) & (x > -_ROUNDING), 0.0, x) if isinstance(x, Expr) else x)


def _asin(x: Any) -> Any:
    return 2 * np.arctan(x / (1 + _rounded_root(1 - x * x)))


def _atan2(y: Any, x: Any) -> Any:
    steep = _sign(y) * (math.pi / 2) - np.arctan(_divide(x, y))
    flat = np.arctan(_divide(y, x)) + choose(x < 0, choose(y < 0, -math.pi, math.pi), 0.0)
    return choose(abs(y) > abs(x), steep, flat)


def _extended_line(x: Any, *numbers: Any) -> Any:
    """Straight lines through x, y pairs, which go on beyond the ends."""
    points = list(zip(numbers[::2], numbers[1::2], strict=True))
    is_fixed = not any(isinstance(each, Expr) for each in numbers)
    if isinstance(x, Expr) and is_fixed and all(a < b for a, b in pairwise(numbers[::2])):
        return mskernel.lookup(points, x, extend=True)  # its code does not grow with the table
    result = None
    for (x0, y0), (x1, y1) in pairwise(points):
        line = y0 + (x - x0) * np.divide(y1 - y0, x1 - x0)
        result = line if result is None else choose((x - x0) * (points[-1][0] - points[0][0]) < 0, result, line)
    return result


def _held_line(x: Any, *numbers: Any) -> Any:
    return _extended_line(_clip(x, numbers[0], numbers[-2]), *numbers)


_CHOICE = Function(lambda condition, yes, no: choose(condition != 0, yes, no), 3, 3)
_STEP = Function(lambda x: (_sign(x) + 1) / 2)
_POWER_OF_SIZE = Function(lambda x, y: np.power(abs(x), y), 2, 2)
_ODD_POWER = Function(lambda x, y: choose(x < 0, -1.0, 1.0) * np.power(abs(x), y), 2, 2)
TRUE_POWER = Function(np.power, 2, 2)
TABLES = ("pwl", "table", "tbl")

#: As B, E and G sources have them.
FUNCTIONS = {
    "+": Function(operator.add, 2, 2),
    "-": Function(operator.sub, 2, 2),
    "*": Function(operator.mul, 2, 2),
    "/": Function(_divide, 2, 2),
    "%": Function(lambda a, b: a - b * _truncate(np.divide(a, b)), 2, 2),
    "\\": Function(lambda a, b: _truncate(np.divide(a, b)), 2, 2),
    "^": _POWER_OF_SIZE,
    "<": _test(operator.lt),
    "<=": _test(operator.le),
    ">": _test(operator.gt),
    ">=": _test(operator.ge),
    "==": _test(operator.eq),
    "!=": _test(operator.ne),
    "&&": _test(lambda a, b: (a != 0) & (b != 0)),
    "||": _test(lambda a, b: (a != 0) | (b != 0)),
    "?": _CHOICE,
    "if": _CHOICE,
    "ternary_fcn": _CHOICE,
    "abs": Function(abs),
    "sgn": Function(_sign),
    "sqr": Function(lambda x: x * x),
    "sqrt": Function(_rounded_root),
    "pow": _POWER_OF_SIZE,
    "pwr": _ODD_POWER,
    "pwrs": _ODD_POWER,
    "exp": Function(_exp),
    "ln": Function(np.log),
    "log": Function(np.log),
    "log10": Function(lambda x: np.log(x) / math.log(10) if isinstance(x, Expr) else np.log10(x)),
    "sin": Function(np.sin),
    "cos": Function(np.cos),
    "tan": Function(lambda x: np.sin(x) / np.cos(x)),
    "asin": Function(_asin),
    "acos": Function(lambda x: math.pi / 2 - _asin(x)),
    "atan": Function(np.arctan),
    "arctan": Function(np.arctan),
    "atan2": Function(_atan2, 2, 2),
    "sinh": Function(lambda x: np.tanh(x) * (_exp(x) + _exp(-x)) / 2),
    "cosh": Function(lambda x: (_exp(x) + _exp(-x)) / 2),
    "tanh": Function(np.tanh),
    "asinh": Function(_asinh),
    "acosh": Function(lambda x: np.log(x + _rounded_root(x * x - 1))),
    "atanh": Function(lambda x: (np.log1p(x) - np.log1p(-x)) / 2),
    "floor": Function(np.floor),
    "ceil": Function(lambda x: -np.floor(-x)),
    "int": Function(_truncate),
    "nint": Function(_nearest),
    "min": Function(lambda *values: reduce(_least, values), 1, math.inf),
    "max": Function(lambda *values: reduce(_greatest, values), 1, math.inf),
    "limit": Function(_clip, 3, 3),
    "u": _STEP,
    "stp": _STEP,
    "u2": Function(lambda x: _clip(x, 0.0, 1.0)),
    "uramp": Function(lambda x: _greatest(x, 0.0)),
    "eq0": Function(lambda x: (x == 0) * 1.0),
    "ne0": Function(lambda x: (x != 0) * 1.0),
    "gt0": Function(lambda x: (x > 0) * 1.0),
    "lt0": Function(lambda x: (x < 0) * 1.0),
    "ge0": Function(lambda x: (x >= 0) * 1.0),
    "le0": Function(lambda x: (x <= 0) * 1.0),
    "pwl": Function(_extended_line, 5, math.inf),
    "table": Function(_held_line, 5, math.inf),
    "tbl": Function(_held_line, 5, math.inf),
    "par": Function(lambda x: x),
    "ddt": Function(mskernel.ddt),
    "idt": Function(lambda rate, ic=0.0: mskernel.idt(rate, ic), 1, 2),
    "sdt": Function(lambda rate: mskernel.idt(rate, 0.0)),
}

#: As parameters have them: ngspice gives the two powers each other's sign there.
PARAMETER_FUNCTIONS = FUNCTIONS | {"pow": TRUE_POWER, "pwr": _POWER_OF_SIZE}
#: These have no value outside a circuit's equations, even of a constant.
CALCULUS = ("ddt", "idt", "sdt")

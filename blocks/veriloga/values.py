"""Verilog-A's reals and 32-bit integers, and its operators and mathematical functions, on traced values."""

from __future__ import annotations

import math
import operator
import struct
from collections.abc import Callable
from enum import Enum
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from mskernel import (
    Expr,
    InputError,
    Value,
    atan,
    cos,
    exp,
    floor,
    log,
    log1p,
    maximum,
    minimum,
    sin,
    sqrt,
    tanh,
    temperature,
    time,
    where,
)

WORD = 2.0**32
_HALF_WORD = 2.0**16
_JUST_UNDER_HALF = math.nextafter(0.5, 0)  # adding 0.5 itself would round this number up, and odd ones above 2**52


class Type(Enum):
    REAL = "real"
    INTEGER = "integer"
    TRUTH = "an integer that is 0 or 1"


class Number(NamedTuple):
    value: Expr
    type: Type = Type.REAL

    @property
    def is_whole(self) -> bool:
        return self.type is not Type.REAL

    @property
    def truth(self) -> Expr:
        return self.value if self.type is Type.TRUTH else self.value != 0

    def converted(self, to: Type) -> Number:
        """A real becomes the low 32 bits of the nearest integer."""
        if to is Type.REAL:
            return Number(self.value)
        return self if self.is_whole else Number(_low_bits(rounded(self.value)), to)


#: What an expression gives.
Result: TypeAlias = Number | str | list["Result"]


def traced(value: Value) -> Expr:
    return value if isinstance(value, Expr) else _constant(value)


@lru_cache(maxsize=4096)
def _constant(value: float) -> Expr:
    return where(1, value, 0)


def literal(value: Value) -> Number:
    return Number(traced(value), Type.INTEGER if isinstance(value, int) else Type.REAL)


FALSE, TRUE = traced(0), traced(1)
#: Stands for any value that changes in a run, where only that matters.
UNKNOWN = time()


def is_constant(value: Expr) -> bool:
    return value.varies is TRUE.varies


def is_static(value: Expr) -> bool:
    """Whether it stays the same throughout a run."""
    return value.varies <= temperature().varies


def decided(condition: Expr) -> bool | None:
    """The answer, if the parameters alone give it. Instances that answer otherwise get code of their own."""
    if not is_static(condition):
        return None
    try:
        return bool(condition)
    except InputError:  # it depends on the temperature or on a random number
        return None


def settled(value: Expr) -> float | None:
    """The number that follows from the parameters, found by asking about one of its bits after another."""
    if is_constant(value):
        return float(value)
    if not decided(abs(value) < math.inf):
        return None
    bits = 0
    for place in reversed(range(63)):
        if abs(value) >= _double(bits | 1 << place):
            bits |= 1 << place
    return -_double(bits) if value < 0 else _double(bits)


def _double(bits: int) -> float:
    return float(struct.unpack("d", struct.pack("q", bits))[0])


def settled_integer(value: Expr) -> int | None:
    number = settled(value)
    return int(number) if number is not None and abs(number) <= WORD else None


def both(a: Expr, b: Expr) -> Expr:
    return a if b is TRUE else where(a, b, FALSE)


def either(a: Expr, b: Expr) -> Expr:
    return a if b is FALSE else TRUE if b is TRUE else where(a, TRUE, b)


def chosen(condition: Expr, yes: Number, no: Number) -> Number:
    kind = yes.type if yes.type is no.type else Type.INTEGER if yes.is_whole and no.is_whole else Type.REAL
    return Number(where(condition, yes.value, no.value), kind)


def wrapped(x: Expr) -> Expr:
    """The signed integer that 32 bits keep."""
    return x - WORD * floor(x / WORD + 0.5)


def _low_bits(x: Expr) -> Expr:
    """Like `wrapped`, for a whole number of any size. Above 2**84, one pass can leave a multiple of 2**32."""
    return wrapped(wrapped(x))


def _truncated(x: Expr) -> Expr:
    return where(x < 0, -floor(-x), floor(x))


def rounded(x: Expr) -> Expr:
    """The nearest whole number. Halves go away from zero."""
    return _truncated(x + where(x < 0, -_JUST_UNDER_HALF, _JUST_UNDER_HALF))


def fits_word(number: float) -> bool:
    return -WORD / 2 <= number < WORD / 2


def _remainder(a: Expr, b: Expr) -> Expr:
    return a - b * _truncated(a / b)


def product(a: Expr, b: Expr) -> Expr:
    """In two halves, because a double cannot hold all 64 bits."""
    return wrapped(wrapped(a * floor(b / _HALF_WORD) * _HALF_WORD) + a * (b % _HALF_WORD))


def _power_of_two(exponent: Expr) -> Expr:
    """For 0 to 32. It is rounded because SIMD code takes a power through exp and log, which is not exact."""
    return floor(2**exponent + 0.5)


def _power(base: Expr, exponent: Expr) -> Expr:
    """By repeated squaring, because a double cannot hold the low bits of a large power."""
    if base is traced(2):  # the usual case, as in 2 ** bits
        return where(exponent < 0, 0, wrapped(_power_of_two(minimum(abs(exponent), 32))))
    result, square = TRUE, base
    for place in range(int(abs(float(exponent))).bit_length() if _is_finite_constant(exponent) else 32):
        result = where(floor(abs(exponent) / 2**place) % 2, product(result, square), result)
        square = product(square, square)
    return where(both(exponent < 0, abs(base) != 1), 0, result)


def _is_finite_constant(x: Expr) -> bool:
    return is_constant(x) and math.isfinite(float(x))


def _bitwise(combine: Callable[[Expr, Expr], Expr]) -> Callable[[Expr, Expr], Expr]:
    def apply(a: Expr, b: Expr) -> Expr:
        bits = (combine(floor(a / 2**k) % 2, floor(b / 2**k) % 2) * 2**k for k in range(32))
        return wrapped(sum(bits, start=FALSE))

    return apply


_xor = _bitwise(operator.ne)
_ON_REALS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": _remainder,
    "**": operator.pow,
}
_ON_INTEGERS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "+": lambda a, b: wrapped(a + b),
    "-": lambda a, b: wrapped(a - b),
    "*": product,
    "/": lambda a, b: wrapped(_truncated(a / b)),
    "%": _remainder,
    "**": _power,
    "&": _bitwise(operator.mul),
    "|": _bitwise(maximum),
    "^": _xor,
    "^~": lambda a, b: -1 - _xor(a, b),
    "~^": lambda a, b: -1 - _xor(a, b),
    "<<": lambda a, b: wrapped(a * _shift_factor(b)),
    "<<<": lambda a, b: wrapped(a * _shift_factor(b)),
    ">>": lambda a, b: wrapped(floor(a % WORD / _shift_factor(b))),
    ">>>": lambda a, b: floor(a / _shift_factor(b)),
}
COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "===": operator.eq,
    "!==": operator.ne,
}


def _shift_factor(distance: Expr) -> Expr:
    return _power_of_two(minimum(distance % WORD, 32))


def binary(symbol: str, a: Result, b: Result) -> Number:
    if isinstance(a, str) and isinstance(b, str) and symbol in ("==", "!="):
        return Number(traced((a == b) == (symbol == "==")), Type.TRUTH)
    if not (isinstance(a, Number) and isinstance(b, Number)):
        raise InputError(f"{symbol} takes numbers, not strings or whole arrays")
    if symbol in COMPARISONS:
        return Number(COMPARISONS[symbol](a.value, b.value), Type.TRUTH)
    if a.is_whole and b.is_whole:
        return Number(_ON_INTEGERS[symbol](a.value, b.value), Type.INTEGER)
    if symbol not in _ON_REALS:
        raise InputError(f"{symbol} takes integers, not reals")
    return Number(_ON_REALS[symbol](a.value, b.value))


def work_of(symbol: str, result: Number) -> int:
    """About how many operations on doubles an operator has taken. Those on bits go one bit at a time."""
    if symbol == "**" and result.is_whole and not is_constant(result.value):
        return 1000
    return 400 if symbol in ("&", "|", "^", "^~", "~^") else 8 if result.type is Type.INTEGER else 1


def unary(symbol: str, a: Number) -> Number:
    if symbol == "!":
        return Number(~a.truth, Type.TRUTH)
    if symbol == "+":
        return a
    if symbol == "~" and not a.is_whole:
        raise InputError("~ takes an integer, not a real")
    if symbol == "~":
        return Number(-1 - a.value, Type.INTEGER)
    return Number(wrapped(-a.value), Type.INTEGER) if a.is_whole else Number(-a.value)


def _atan2(y: Expr, x: Expr) -> Expr:
    side = where(y < 0, -math.pi, math.pi)
    flat = where(x == 0, 0, atan(y / x) + where(x < 0, side, 0))
    return where(abs(y) > abs(x), side / 2 - atan(x / y), flat)


def _cosh(x: Expr) -> Expr:
    return (exp(x) + exp(-x)) / 2


def _asinh(x: Expr) -> Expr:
    sign = where(x < 0, -1, 1)
    return sign * log1p(sign * x + x * x / (1 + sqrt(1 + x * x)))


MATHEMATICS: dict[str, Callable[..., Expr]] = {
    "abs": lambda x: abs(x),
    "min": minimum,
    "max": maximum,
    "pow": lambda x, y: x**y,
    "sqrt": sqrt,
    "exp": exp,
    "expm1": lambda x: tanh(x / 2) * (exp(x) + 1),
    "ln": log,
    "ln1p": log1p,
    "log": lambda x: log(x) / math.log(10),
    "floor": floor,
    "ceil": lambda x: -floor(-x),
    "hypot": lambda x, y: sqrt(x * x + y * y),
    "sin": sin,
    "cos": cos,
    "tan": lambda x: sin(x) / cos(x),
    "asin": lambda x: _atan2(x, sqrt((1 - x) * (1 + x))),
    "acos": lambda x: _atan2(sqrt((1 - x) * (1 + x)), x),
    "atan": atan,
    "atan2": _atan2,
    "sinh": lambda x: tanh(x) * _cosh(x),
    "cosh": _cosh,
    "tanh": tanh,
    "asinh": _asinh,
    "acosh": lambda x: log(x + sqrt((x - 1) * (x + 1))),
    "atanh": lambda x: (log1p(x) - log1p(-x)) / 2,
}
MATHEMATICS |= {"$log10" if name == "log" else f"${name}": function for name, function in MATHEMATICS.items()}
MATHEMATICS |= {"$rtoi": lambda x: _low_bits(_truncated(x)), "$itor": lambda x: x}
#: These give an integer if all their arguments are integers.
KEEP_TYPE = ("abs", "min", "max", "$abs", "$min", "$max")

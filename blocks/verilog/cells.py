"""Yosys's combinational cells, on traced integers. Each result is cut to its cell's width afterwards."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import NamedTuple

from mskernel import Expr, where
from mskernel.clocked import wrap

_WIDEST_SHIFT = 256


class Word(NamedTuple):
    #: Never negative.
    bits: Expr
    width: int
    is_signed: bool = False

    @property
    def number(self) -> Expr:
        return wrap(self.bits, self.width, signed=True) if self.is_signed else self.bits

    def slice(self, start: int, width: int) -> Expr:
        return self.bits if width == self.width else wrap(self.bits >> start if start else self.bits, width)


def mask(width: int) -> int:
    return (1 << width) - 1


def _parity(a: Word) -> Expr:
    bits, width = a.bits, a.width
    while width > 1:
        width = (width + 1) // 2
        bits = wrap(bits ^ (bits >> width), width)
    return bits


def _distance(amount: Expr, most: int) -> Expr:
    return wrap(where(amount > most, most, amount), most.bit_length())


def _left(a: Word, amount: Expr, width: int) -> Expr:
    return a.number << _distance(amount, width)


def _right(a: Word, amount: Expr, width: int) -> Expr:
    width = max(width, a.width)
    return _shifted_right(wrap(a.number, width), amount, width)


def _shifted_right(number: Expr, amount: Expr, width: int) -> Expr:
    """A wide word goes in stages, because one shift by a varying amount would take many seconds to compile."""
    distance = _distance(amount, width)
    if width <= _WIDEST_SHIFT:
        return number >> distance
    for place in range(width.bit_length()):
        number = where(wrap(distance >> place, 1), number >> (1 << place), number)
    return number


def _either_way(width: int, a: Word, b: Word) -> Expr:
    right = _right(a, b.number, width)
    return where(b.number < 0, _left(a, -b.number, width), right) if b.is_signed else right


def _quotient(a: Expr, b: Expr) -> Expr:
    size = abs(a) // abs(b)
    return where((a < 0) != (b < 0), -size, size)


def _power(width: int, a: Word, b: Word) -> Expr:
    result, square = wrap(1, 1), wrap(a.number, width)
    for place in range(b.width):
        result, square = wrap(where(b.slice(place, 1), result * square, result), width), wrap(square * square, width)
    return where((b.number < 0) & (abs(a.number) != 1), 0, result)


def _one_hot(width: int, default: Word, *choices: Word) -> Expr:
    result = default.bits
    for condition, value in zip(choices[::2], choices[1::2], strict=True):
        result = where(condition.bits, value.bits, result)
    return result


def _on_numbers(function: Callable[..., Expr]) -> Callable[..., Expr]:
    return lambda width, *words: function(*(word.number for word in words))


_ON_NUMBERS: dict[str, Callable[..., Expr]] = {
    "$pos": operator.pos,
    "$neg": operator.neg,
    "$not": lambda a: -1 - a,
    "$and": operator.and_,
    "$or": operator.or_,
    "$xor": operator.xor,
    "$xnor": lambda a, b: -1 - (a ^ b),
    "$add": operator.add,
    "$sub": operator.sub,
    "$mul": operator.mul,
    "$div": _quotient,
    "$mod": lambda a, b: a - b * _quotient(a, b),
    "$lt": operator.lt,
    "$le": operator.le,
    "$gt": operator.gt,
    "$ge": operator.ge,
    **dict.fromkeys(("$eq", "$eqx"), operator.eq),
    **dict.fromkeys(("$ne", "$nex"), operator.ne),
    **dict.fromkeys(("$reduce_or", "$reduce_bool"), lambda a: a != 0),
    "$logic_not": lambda a: a == 0,
    "$logic_and": lambda a, b: (a != 0) & (b != 0),
    "$logic_or": lambda a, b: (a != 0) | (b != 0),
    "$mux": lambda a, b, s: where(s, b, a),
}
#: Each takes the width of its output, then the words on its ports, in the order of their names.
COMBINATIONAL: dict[str, Callable[..., Expr]] = {
    **{kind: _on_numbers(function) for kind, function in _ON_NUMBERS.items()},
    "$reduce_and": lambda width, a: a.bits == mask(a.width),
    "$reduce_xor": lambda width, a: _parity(a),
    "$reduce_xnor": lambda width, a: _parity(a) == 0,
    **dict.fromkeys(("$shl", "$sshl"), lambda width, a, b: _left(a, b.bits, width)),
    "$shr": lambda width, a, b: _right(a, b.bits, width),
    "$sshr": lambda width, a, b: _shifted_right(a.number, b.bits, a.width),
    **dict.fromkeys(("$shift", "$shiftx"), _either_way),
    "$pow": _power,
    "$pmux": _one_hot,
}
#: In these, each bit of the output follows from the same bit of A and B.
BITWISE = ("$pos", "$not", "$and", "$or", "$xor", "$xnor", "$mux")

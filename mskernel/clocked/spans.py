"""Which values of a graph are integers, and how many bits each needs.

Integers behave as Python's do: they never overflow, because each result is as wide as its range. A real has no span.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from mskernel.errors import InputError
from mskernel.model.expression import Expr, walk

MOST_BITS = 65536
COMPARISONS = ("lt", "le", "eq")
BITWISE = ("and", "or", "xor")


class Span(NamedTuple):
    low: int
    high: int

    @classmethod
    def of_bits(cls, bits: int, signed: bool) -> Span:
        if not isinstance(bits, int) or not 1 <= bits <= MOST_BITS:
            raise InputError(f"an integer has a whole number of bits from 1 to {MOST_BITS}, not {bits!r}")
        low = -(1 << (bits - 1)) if signed else 0
        return cls(low, low + (1 << bits) - 1)

    @classmethod
    def around(cls, numbers: Iterable[int]) -> Span:
        ordered = sorted(numbers)
        return cls(ordered[0], ordered[-1])

    @property
    def signed(self) -> bool:
        return self.low < 0

    @property
    def bits(self) -> int:
        return self.signed_bits if self.signed else max(self.high.bit_length(), 1)

    @property
    def signed_bits(self) -> int:
        return max((end if end >= 0 else ~end).bit_length() for end in self) + 1

    @property
    def is_bit(self) -> bool:
        return self.low >= 0 and self.high <= 1


BIT = Span(0, 1)


class Spans(dict[Expr, Span | None]):
    """The span of any expression, worked out when it is first asked for."""

    def __missing__(self, root: Expr) -> Span | None:
        for expr in walk([root], stop=self.__contains__):
            if expr not in self:
                span = self[expr] = _span(expr, [self[arg] for arg in expr.args])
                if span and span.bits > MOST_BITS:
                    raise InputError(f"an integer grows past {MOST_BITS} bits. Cut it down with wrap().")
        return self[root]


def _span(expr: Expr, args: list[Span | None]) -> Span | None:
    match expr.op:
        case "constant":
            whole = isinstance(expr.payload, int) or expr.payload.is_integer()
            return Span(int(expr.payload), int(expr.payload)) if whole else None
        case "cell" | "read":
            span: Span | None = expr.payload.span
            return span
        case "wrap":
            return Span(*expr.payload)
        case "unknown":
            return Span(0, 0)
        case "lt" | "le" | "eq" | "is_unknown":
            return BIT
        case "select":
            return Span.around([*args[1], *args[2]]) if args[1] and args[2] else None
    integers = [arg for arg in args if arg]
    if args and len(integers) == len(args):
        return _integer_span(expr.op, *integers[:2])
    if expr.op in (*BITWISE, "not"):
        raise InputError(
            "&, |, ^ and ~ take integers and conditions, and one is given a real. Compare it, or wrap() it."
        )
    return None


def _integer_span(op: str, a: Span, b: Span = BIT) -> Span | None:
    largest = max(map(abs, a))
    match op:
        case "add":
            return Span(a.low + b.low, a.high + b.high)
        case "sub":
            return Span(a.low - b.high, a.high - b.low)
        case "mul":
            return Span.around(x * y for x in a for y in b)
        case "neg":
            return Span(-a.high, -a.low)
        case "abs":
            return Span(0, largest)
        case "floor":
            return a
        case "quotient":
            return Span.around(x // y for x in a for y in b) if b.low > 0 else Span(-largest, largest)
        case "power_of_two":
            return Span(0, 1 << min(a.high, MOST_BITS))
        case "not":
            return BIT if a.is_bit else Span(~a.high, ~a.low)
        case "and" if not (a.signed and b.signed):
            return Span(0, min(each.high for each in (a, b) if not each.signed))
        case "and" | "or" | "xor":
            both = Span.around([*a, *b])
            return Span.of_bits(both.bits, both.signed)
    return None

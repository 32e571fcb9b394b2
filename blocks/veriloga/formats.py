"""The text of a message, from its formats and values."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import Number, rounded, traced
from mskernel import Expr, engineering

_FORMAT = re.compile(r"%([-+ 0]*)(\d{0,3})(\.\d{1,2})?(.?)", re.DOTALL)
_RADIXES = {"d": "d", "h": "x", "x": "x", "o": "o", "b": "b"}


class Text(str):
    """A string that is no format."""


#: Formats and the values that they show.
Message = Sequence[str | Number]


def _nearest(value: float) -> int:
    return int(float(rounded(traced(value))))


def formatted(message: Message, numbers: Sequence[float], instance: str, tree: Tree) -> str:
    remaining = iter(numbers)
    items: Iterator[Any] = (item if isinstance(item, str) else next(remaining) for item in message)

    def field(match: re.Match[str]) -> str:
        flags, width, precision, letter = match[1], match[2], match[3] or "", match[4].lower()
        if letter in ("%", "m"):
            return "%" if letter == "%" else instance
        if not letter or letter not in "dhxobcefgrs":
            raise tree.error(f"the format {match[0]} is not supported")
        if (value := next(items, None)) is None:
            raise tree.error(f"there is no value for the format {match[0]}")
        if isinstance(value, str) or letter == "s" or not math.isfinite(value):
            text = str(value)
        elif letter in _RADIXES:
            text = format(_nearest(value) if letter == "d" else _nearest(value) % 2**32, _RADIXES[letter])
        elif letter in "cr":
            text = chr(_nearest(value) % 256) if letter == "c" else engineering(value, "").replace(" ", "")
        else:
            return f"%{flags}{width}{precision}{letter}" % float(value)
        return text.ljust(int(width or 0)) if "-" in flags else text.rjust(int(width or 0), " 0"["0" in flags])

    def shown(item: str | float) -> str:
        return item if isinstance(item, Text) else _FORMAT.sub(field, item) if isinstance(item, str) else f"{item:.10g}"

    return "".join(map(shown, items))


def values_in(message: Message) -> list[Expr]:
    return [item.value for item in message if isinstance(item, Number)]


def sample_of(message: Message, tree: Tree) -> str:
    """Its text with every number 0. This refuses a bad format."""
    return formatted(message, [0.0] * len(values_in(message)), "", tree)

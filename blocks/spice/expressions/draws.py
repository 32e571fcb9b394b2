"""The random numbers behind agauss() and its kin.

A draw is a hash of the seed, the instance's name and the place that asks for it. So it does not depend on the order of
reading, nor on any other element.
"""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from blocks.spice.expressions.syntax import Term

_KEY = re.compile(r"(\w+)\s*=(?!=)\s*")
#: How far before a value its name is looked for.
_REACH = 2000


class Distribution(NamedTuple):
    #: Makes a draw from two numbers that are uniform between 0 and 1.
    shape: Callable[[float, float], float]
    #: Whether the variation is a share of the nominal value.
    is_relative: bool
    arguments: int


def _normal(u: float, v: float) -> float:
    """Box and Muller's transform."""
    return math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v)


def _uniform(u: float, _: float) -> float:
    return 2 * u - 1


def _either_end(u: float, _: float) -> float:
    return math.copysign(1.0, u - 0.5)


DISTRIBUTIONS = {
    "agauss": Distribution(_normal, False, 3),
    "gauss": Distribution(_normal, True, 3),
    "aunif": Distribution(_uniform, False, 2),
    "unif": Distribution(_uniform, True, 2),
    "limit": Distribution(_either_end, False, 2),
}


class Drawn(float):
    """A number that depends on one instance's own draw, so another instance cannot share what is made from it."""

    __slots__ = ()


@dataclass(eq=False)
class Stream:
    """The draws of one instance or, with no `path`, those of the top level, which all instances share."""

    seed: int = 0
    path: str = ""
    outer: Stream | None = None
    #: Whether a draw of this instance, or of one inside it, has gone into the circuit.
    is_used: bool = False

    def inside(self, instance: str) -> Stream:
        return Stream(self.seed, f"{self.path}/{instance}", self)

    def draw(self, shape: Callable[[float, float], float], site: str) -> float:
        digest = hashlib.sha256(f"{self.seed} {self.path} {site}".encode(errors="replace")).digest()
        u, v = ((int.from_bytes(digest[start : start + 6]) + 0.5) / 2**48 for start in (0, 6))
        return Drawn(shape(u, v)) if self.path else shape(u, v)

    def note_use(self) -> None:
        stream: Stream | None = self
        while stream and not stream.is_used:
            stream.is_used, stream = True, stream.outer


def site_of(term: Term) -> str:
    """Names a field of a card by its key, so that its draws stay when the card's other fields are edited."""
    card = term.card
    owner = card.head
    if owner.startswith("."):  # there may be many such cards
        owner += " " + card.cursor().peek()
    keys = list(_KEY.finditer(card.text, max(term.start - _REACH, 0), term.start))
    return f"{owner} {keys[-1][1]} {term.start - keys[-1].end()}" if keys else f"{owner} {term.start}"

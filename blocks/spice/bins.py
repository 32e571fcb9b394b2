"""Binned models: of the cards name.1, name.2 and so on, a transistor takes the one whose ranges hold its size."""

from __future__ import annotations

import re
from collections.abc import Sequence

from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import Tree, read_value
from blocks.spice.inputs.cards import Card, Cursor
from blocks.spice.options import Conditions
from mskernel.files import Place

EDGES = ("lmin", "lmax", "wmin", "wmax")
#: ngspice takes a size within a nanometre of a bin's edge to be on it.
_SLACK = 1e-9
#: The share of an edge that covers the rounding of size * scale.
_ROUNDING = 1e-9
#: In metres. No transistor is this long, so the number was meant in micrometres.
HUGE_LENGTH = 0.01
_RANGES_SHOWN = 12
_EDGE = re.compile(r"[lw](?<=[\s,(].)m(?:in|ax)\s*=")
_SIZE = re.compile(r"(?<=[\s,(])(?:l|w|nf|wnflag)\s*=(?!=)")


def is_bin(card: Card) -> bool:
    return card.head == ".model" and bool(family_of(card.first_name()))


def family_of(model: str) -> str:
    """The name by which elements ask for a bin, or nothing if this model is not one."""
    family, _, number = model.rpartition(".")
    return family if number.isdecimal() else ""


def size_of(cursor: Cursor, names: Names, conditions: Conditions, named_at: Place) -> tuple[float, float]:
    """The length and the width in metres that choose a bin, from the rest of an element's card."""
    given = {name: names.number(tree) for name, tree in _fields(cursor.card, _SIZE, cursor.position).items()}
    if not given.keys() >= {"l", "w"}:
        raise named_at.error(f"this model has bins, so {cursor.card.head} needs l= and w= to choose one")
    fingers = given.get("nf", 1.0) if given.get("wnflag", conditions.wnflag) else 1.0
    if fingers <= 0:
        raise cursor.card.error("nf must be above 0")
    return given["l"] * conditions.scale, given["w"] * conditions.scale / fingers


def choose_bin(cards: Sequence[Card], size: tuple[float, float], names: Names, named_at: Place) -> Card:
    """As in ngspice, a size on an edge takes the first bin that touches it, or in a subcircuit the upper one."""
    length, width = size
    ranges: dict[Card, list[float]] = {}
    for card in cards:
        lmin, lmax, wmin, wmax = ranges[card] = [names.number(tree) for tree in _edges(card)]
        if names.outer and lmin <= length * (1 + _ROUNDING) < lmax and wmin <= width * (1 + _ROUNDING) < wmax:
            return card
    for card, (lmin, lmax, wmin, wmax) in ranges.items():
        if lmin - _SLACK < length < lmax + _SLACK and wmin - _SLACK < width < wmax + _SLACK:
            return card
    raise named_at.error(
        f"no bin of this model holds l = {length:g} m and w = {width:g} m (of one finger, after .option scale). "
        f"It covers {_covered(list(ranges.values()))}."
        + " Give the sizes in micrometres, as in l=0.15." * (length < _SLACK)
        + " Give the sizes in metres, as in l=0.15u." * (length > HUGE_LENGTH)
    )


def _fields(card: Card, pattern: re.Pattern[str], start: int) -> dict[str, Tree]:
    """The name=value pairs that a pattern finds, with the rest of the card left unread."""
    if (key := (pattern, start)) not in card.parsed:
        cursors = (Cursor(card, found.start()) for found in pattern.finditer(card.text, start))
        card.parsed[key] = {(name := each.key()): read_value(each, f"a value for {name}") for each in cursors}
    return card.parsed[key]  # type: ignore[no-any-return]


def _edges(card: Card) -> list[Tree]:
    fields = _fields(card, _EDGE, 0)
    if missing := [name for name in EDGES if name not in fields]:
        raise card.error(f"this model is a bin, so it needs {' and '.join(missing)}")
    return [fields[name] for name in EDGES]


def _covered(ranges: list[list[float]]) -> str:
    """The ranges in words, with those that adjoin merged: first along the width, then along the length."""
    for low, other in ((2, 0), (0, 2)):
        merged: list[list[float]] = []
        for each in sorted(ranges, key=lambda each: (each[other : other + 2], each[low])):
            last = merged[-1] if merged else None
            if last and last[other : other + 2] == each[other : other + 2] and each[low] < last[low + 1] + _SLACK:
                last[low + 1] = max(last[low + 1], each[low + 1])
            else:
                merged.append(list(each))
        ranges = merged
    words = ["l from {:g} to {:g} m with w from {:g} to {:g} m".format(*each) for each in ranges[:_RANGES_SHOWN]]
    return "; ".join(words) + "; and more" * (len(ranges) > _RANGES_SHOWN)

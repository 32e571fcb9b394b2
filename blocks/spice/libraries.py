"""The files that .include and .lib name, and the sections in them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from blocks.spice.cards import Card, cards_until, read_cards
from blocks.spice.paths import SearchPath, read_found
from mskernel.files import MOST_BYTES, Place, SourceFile

MOST_INCLUDE_DEPTH = 40
MOST_INCLUDES = 10_000
#: Characters of cards that are included a second time or more. A few small files could otherwise explode.
MOST_REPEATED = 2_000_000

_SECTIONS_SHOWN = 40
_SECTION = re.compile(r"\.lib\s+([\w+-]+)")
_LTSPICE_STOCK = re.compile(r"standard\.(dio|bjt|mos|jft)", re.IGNORECASE)


def section_opened(card: Card) -> str:
    """``.lib name`` opens a section, but ``.lib file.lib`` includes a whole file."""
    found = _SECTION.fullmatch(card.text) if card.head == ".lib" else None
    return found[1] if found else ""


class Library:
    """The cards of one file."""

    def __init__(self, file: SourceFile, first_line: int = 1) -> None:
        self.cards = list(read_cards(file.expect("SPICE"), first_line))

    @cached_property
    def _sections(self) -> dict[str, list[Card]]:
        sections: dict[str, list[Card]] = {}
        remaining = iter(self.cards)
        for card in remaining:
            if name := section_opened(card):
                sections.setdefault(name, cards_until(".endl", card, remaining))
        return sections

    def section(self, name: str, named_at: Place) -> list[Card]:
        if name not in self._sections:
            known = ", ".join(list(self._sections)[:_SECTIONS_SHOWN]) or "no sections"
            raise named_at.error(f"the library has no section {name}. It has {known}.")
        return self._sections[name]


class Libraries:
    """Reads each file once, and refuses cycles and explosions."""

    def __init__(self, top: SourceFile, section: str, search: SearchPath) -> None:
        self._search = search
        self._open = [(os.path.realpath(top.path), section)]
        self._files: dict[str, Library] = {}
        self._seen: set[tuple[str, str]] = set()
        self._includes = self._repeated = 0
        self._size = len(top.text)

    @contextmanager
    def included(self, card: Card) -> Iterator[list[Card]]:
        """The cards that an .include or .lib card stands for. Take them in before leaving the block."""
        written, section, place = _file_and_section(card, self._search)
        if _is_ltspice_stock(written) and not os.path.exists(self._search.look_for(written, place)):
            place.warn("LTspice's own library is not here, so it is skipped")  # it is named whether used or not
            yield []
            return
        path = self._search.find(written, place)
        real = os.path.realpath(path)
        if (real, section) in self._open:
            raise place.error(f"{written} includes itself")
        self._includes += 1
        if len(self._open) > MOST_INCLUDE_DEPTH or self._includes > MOST_INCLUDES:
            raise place.error(f"this is beyond the limit of {MOST_INCLUDES:,} includes, {MOST_INCLUDE_DEPTH} deep")
        if real not in self._files:
            self._files[real] = self._read(path, place)
        cards = self._files[real].section(section, place) if section else self._files[real].cards
        if (real, section) in self._seen:
            self._repeated += sum(len(each.text) for each in cards)
            if self._repeated > MOST_REPEATED:
                raise place.error(
                    f"the cards that are included again pass the limit of {MOST_REPEATED // 10**6} MB here. "
                    "Include each library once, at the top level."
                )
        self._seen.add((real, section))
        self._open.append((real, section))
        yield cards
        self._open.pop()

    def _read(self, path: Path, place: Place) -> Library:
        file = read_found(path, place)
        self._size += len(file.text)
        if self._size > MOST_BYTES:
            raise place.error(f"with this file, the deck passes the limit of {MOST_BYTES // 10**6} MB")
        return Library(file)


def _file_and_section(card: Card, search: SearchPath) -> tuple[str, str, Place]:
    cursor = card.cursor()
    written, place = cursor.path(), cursor.last()
    if cursor.at_end():
        return written, "", place
    whole = card.written[cursor.start :]  # LTspice puts no quotes around a name with spaces
    if _is_ltspice_stock(whole) or (
        not os.path.isfile(search.look_for(written, place)) and os.path.isfile(search.look_for(whole, place))
    ):
        return whole, "", place
    section = cursor.path().lower() if card.head == ".lib" else ""
    if not cursor.at_end():
        raise cursor.here().error("there is more here than a file name. Put a name with spaces in quotes.")
    return written, section, place


def _is_ltspice_stock(written: str) -> bool:
    return bool(_LTSPICE_STOCK.fullmatch(written.replace("\\", "/").rpartition("/")[2]))

"""The files that .include and .lib name, and the sections in them."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from blocks.spice.inputs.cards import Card, cards_until, read_cards
from blocks.spice.inputs.paths import SearchPath, read_found
from mskernel.files import MOST_BYTES, Place, SourceFile

MOST_INCLUDE_DEPTH = 40
MOST_INCLUDES = 10_000
#: Characters of cards that are included a second time or more. A few small files could otherwise explode. A design's
#: blocks may each include the foundry's library, so the allowance grows with the size of the files.
MOST_REPEATED = 2_000_000
MOST_REPEATS = 10
#: The characters of included files whose cards are kept for the next deck or corner.
_MOST_KEPT = 50_000_000

_SECTIONS_SHOWN = 60  # sky130 has 49
_SECTION = re.compile(r"\.lib\s+([\w+-]+)")
_LTSPICE_STOCK = re.compile(r"standard\.(dio|bjt|mos|jft)", re.IGNORECASE)


def section_opened(card: Card) -> str:
    """``.lib name`` opens a section, but ``.lib file.lib`` includes a whole file."""
    found = _SECTION.fullmatch(card.text) if card.head == ".lib" else None
    return found[1] if found else ""


class CardFile:
    """The cards of one file."""

    def __init__(self, file: SourceFile, first_line: int = 1) -> None:
        self.file = file
        self.cards = list(read_cards(file.expect("SPICE"), first_line))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.file.text.encode(errors="replace")).hexdigest()

    @cached_property
    def sections(self) -> dict[str, list[Card]]:
        sections: dict[str, list[Card]] = {}
        remaining = iter(self.cards)
        for card in remaining:
            if name := section_opened(card):
                sections.setdefault(name, cards_until(".endl", card, remaining))
        return sections

    def section(self, name: str, named_at: Place) -> list[Card]:
        if name not in self.sections:
            raise named_at.error(f"the library has no section {name}. It has {self._listed() or 'no sections'}.")
        return self.sections[name]

    def whole(self, named_at: Place) -> list[Card]:
        """All its cards. Those in sections will be passed over."""
        if self.cards and section_opened(self.cards[0]):
            inside = sum(len(cards) + 2 for cards in self.sections.values())
            if inside == len(self.cards):
                named_at.warn(f"this file has only sections, so nothing is read. Name one with .lib: {self._listed()}.")
        return self.cards

    def _listed(self) -> str:
        return ", ".join(list(self.sections)[:_SECTIONS_SHOWN]) + " and more" * (len(self.sections) > _SECTIONS_SHOWN)


_kept: dict[Path, CardFile] = {}


def _cards_of(file: SourceFile) -> CardFile:
    """A file is split into cards once in a process, for as long as it says the same."""
    if (known := _kept.get(file.path)) is None or known.file.text != file.text:
        if sum(len(each.file.text) for each in _kept.values()) > _MOST_KEPT:
            _kept.clear()
        known = _kept[file.path] = CardFile(file)
    return known


class Libraries:
    """Reads each file once, and refuses cycles and explosions."""

    def __init__(self, top: SourceFile, section: str, search: SearchPath) -> None:
        self._search = search
        self._open = [(os.path.realpath(top.path), section)]
        self._files: dict[str, CardFile] = {}
        self._seen: set[tuple[str, str]] = set()
        self._includes = self._repeated = 0
        self._size = len(top.text)
        #: Each file and section that has been included, in order.
        self.taken: list[tuple[CardFile, str]] = []
        #: The cards that stand for a call of library(), and the files that they name, which no other card may.
        self.chosen_by: SourceFile | None = None
        self._chosen: set[str] = set()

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
        if card.file is self.chosen_by:
            self._chosen.add(real)
        elif real in self._chosen and all(each not in self._chosen for each, _ in self._open):
            yield []  # a netlist from a schematic names a corner of its own
            return
        if (real, section) in self._open:
            raise place.error(f"{written} includes itself")
        self._includes += 1
        if len(self._open) > MOST_INCLUDE_DEPTH or self._includes > MOST_INCLUDES:
            raise place.error(f"this is beyond the limit of {MOST_INCLUDES:,} includes, {MOST_INCLUDE_DEPTH} deep")
        if real not in self._files:
            self._files[real] = self._read(path, place)
        cards = self._files[real].section(section, place) if section else self._files[real].whole(place)
        if (real, section) in self._seen:
            self._repeated += sum(len(each.source) for each in cards)
            if self._repeated > MOST_REPEATED + MOST_REPEATS * self._size:
                raise place.error(
                    f"the cards that are included again pass the limit here, which is {MOST_REPEATED // 10**6} MB more "
                    f"than {MOST_REPEATS} times the files' size. Include each library once, at the top level."
                )
        self.taken.append((self._files[real], section))
        self._seen.add((real, section))
        self._open.append((real, section))
        yield cards
        self._open.pop()

    def _read(self, path: Path, place: Place) -> CardFile:
        file = read_found(path, place)
        self._size += len(file.text)
        if self._size > MOST_BYTES:
            raise place.error(f"with this file, the deck passes the limit of {MOST_BYTES // 10**6} MB")
        return _cards_of(file)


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

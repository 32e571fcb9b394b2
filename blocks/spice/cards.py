"""Cards: the logical lines of a SPICE file, and a cursor that reads names and keywords from one."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import zip_longest

from mskernel import InputError
from mskernel.files import Place, SourceFile

_COMMENT = re.compile(r";|(?<![^\s,])(?://|\$(?![gGnN]_))")  # LTspice has nodes called $G_VDD
_SEPARATORS = re.compile(r"[\s,()]*")
_WORD = re.compile(r"\S+")
_SPACE = re.compile(r"\s*")
_NAME = re.compile(r"(?:[^\s,()=]++|(?<=-)\([^\s()]*+\))++")  # KiCad has nodes called Net-(R1-Pad2)
_KEY = re.compile(r"([^\s,()={}']++)\s*+=(?!=)")
_ANY_VALUE = re.compile(r"\"[^\"]*\"|'[^']*'|\{[^}]*\}|[^\s,()=]+")
_PATH = re.compile(r"\s*(?:\"([^\"]*)\"|'([^']*)'|(\S+))")


@dataclass(frozen=True, slots=True, eq=False)
class Card:
    """A line with its continuations joined on, and without comments."""

    file: SourceFile
    written: str
    #: In lower case, with every character where it is in `written`.
    text: str
    #: The first word: the name of an element, or a command such as .model.
    head: str
    #: For each line, where it starts in the text, its number in the file, and the column there.
    lines: tuple[tuple[int, int, int], ...]

    @property
    def is_in_control(self) -> bool:
        """Of a command: whether it is from a .control block, where it has no dot."""
        return not self.head.startswith(".")

    def place(self, start: int = 0, length: int | None = None) -> Place:
        offset, line, column = self.lines[bisect_right(self.lines, start, key=lambda each: each[0]) - 1]
        if length is None:
            length = len(word[0]) if (word := _NAME.match(self.text, start)) else 1
        return Place(self.file, line, column + start - offset, length)

    def error(self, message: str) -> InputError:
        return self.place().error(message)

    def warn(self, message: str) -> None:
        self.place().warn(message)

    def blame(self) -> AbstractContextManager[None]:
        _, line, column = self.lines[0]
        return Place(self.file, line, column, len(self.head)).blame()

    def says_the_same_as(self, other: Card) -> bool:
        """Whether only spacing tells them apart, or the dot that a .control block leaves out."""
        ours, theirs = (_WORD.finditer(card.text, card.text.startswith(".")) for card in (self, other))
        return self is other or all(a and b and a[0] == b[0] for a, b in zip_longest(ours, theirs))

    def cursor(self) -> Cursor:
        """A cursor just after the first word."""
        return Cursor(self, len(self.head))


def read_cards(file: SourceFile, first_line: int = 1) -> Iterator[Card]:
    pieces: list[tuple[str, int, int]] = []
    runs_on = False
    for number, line in enumerate(file.lines[first_line - 1 :], first_line):
        text = line.lstrip()
        column = len(line) - len(text) + 1
        if comment := _COMMENT.search(text):
            text = text[: comment.start()]
        text = text.rstrip()
        if not text or text[0] in "*#":
            continue
        if text[0] == "+":
            if not pieces:
                raise Place(file, number, column).error("this line continues a card, but none comes before it")
            text, column = text[1:], column + 1
        elif pieces and not runs_on:
            yield _joined(file, pieces)
            pieces = []
        runs_on = text.endswith("\\\\")
        pieces.append((text.removesuffix("\\\\"), number, column))
    if pieces:
        yield _joined(file, pieces)


def cards_until(closer: str, opener: Card, cards: Iterator[Card]) -> list[Card]:
    """Take the cards of a block, and the one that closes it."""
    inside: list[Card] = []
    for card in cards:
        if card.head == closer:
            return inside
        inside.append(card)
    raise opener.error(f"this {opener.head} never ends. Add {closer}.")


def _joined(file: SourceFile, pieces: list[tuple[str, int, int]]) -> Card:
    lines, offset = [], 0
    for piece, number, column in pieces:
        lines.append((offset, number, column))
        offset += len(piece) + 1
    written = " ".join(piece for piece, _, _ in pieces)
    text = written.lower()
    if len(text) != len(written):
        text = "".join(character.lower()[0] for character in written)
    head = _NAME.match(text)
    return Card(file, written, text, head[0] if head else text[:1], tuple(lines))


class Cursor:
    """Reads a card from left to right. Between fields, commas and parentheses are as good as spaces."""

    def __init__(self, card: Card, position: int) -> None:
        self.card, self.position = card, position
        #: Where the last thing read began.
        self.start = 0

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Read the pattern if it comes next, after any spaces."""
        self._skip(_SPACE)
        if found := pattern.match(self.card.text, self.position):
            self.start, self.position = found.span()
        return found

    def field(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Read the pattern if the next field begins with it."""
        self._skip(_SEPARATORS)
        return self.match(pattern)

    def sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self._skip(_SEPARATORS)
        return pattern.match(self.card.text, self.position)

    def at_end(self) -> bool:
        self._skip(_SEPARATORS)
        return self.position == len(self.card.text)

    def at_key(self) -> bool:
        return bool(self.sees(_KEY))

    def peek(self) -> str:
        """The next name, or nothing."""
        found = self.sees(_NAME)
        return found[0] if found else ""

    def name(self, what: str) -> str:
        if self.at_key() or not (found := self.match(_NAME)):
            raise self.expected(what)
        return found[0]

    def keyword(self, *choices: str) -> str:
        """Read one of these words, and any = after it. Returns nothing if none comes next."""
        if (word := self.peek()) not in choices:
            return ""
        self.match(_KEY) or self.match(_NAME)
        return word

    def key(self) -> str:
        """Read ``name =``. Returns nothing if that does not come next."""
        found = self.field(_KEY)
        return found[1] if found else ""

    def path(self) -> str:
        """Read a file name as it is written, which may be in quotes."""
        if not (found := self.match(_PATH)):
            raise self.expected("a file name")
        return self.card.written[slice(*found.span(found.lastindex or 0))]

    def skip_value(self) -> None:
        if self.at_key() or not self.match(_ANY_VALUE):
            raise self.expected("a value")

    def finish(self) -> None:
        if not self.at_end():
            word = self.peek() or self.card.text[self.position]
            raise self.here().error(f"{self.card.head} does not take {word} here")

    def here(self) -> Place:
        return self.card.place(self.position)

    def last(self) -> Place:
        """The place of what was read last."""
        return self.card.place(self.start, self.position - self.start)

    def expected(self, what: str) -> InputError:
        return self.here().error(f"{self.card.head} needs {what} here")

    def _skip(self, pattern: re.Pattern[str]) -> None:
        if found := pattern.match(self.card.text, self.position):
            self.position = found.end()

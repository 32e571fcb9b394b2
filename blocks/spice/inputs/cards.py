"""Cards: the logical lines of a SPICE file, and a cursor that reads names and keywords from one."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from itertools import zip_longest
from typing import Any

from mskernel import InputError
from mskernel.files import Place, SourceFile

_COMMENT = re.compile(r";|(?<![^\s,])(?://|\$(?![gGnNdD]_))")  # there are nodes called $G_VDD and $D_HI
#: A line that is neither blank, a comment nor a continuation, and its first word if that is a plain one.
_CARD_START = re.compile(r"\n[^\S\n]*+(?![+*#;]|//|\$(?![gGnN]_))(?=\S)([A-Za-z0-9_.]++(?![^\s]))?")
#: On these cards, a $ that begins the file's name is that of a variable.
_VARIABLE_PATH = re.compile(r"(?i)(?:\.(?:inc(?:l|lude)?|lib|hdl)|\.?(?:pre_)?osdi)\s+\$(?=[\w{])")
_DEFINED = re.compile(r"\s*+\.[A-Za-z]++[ \t]++([A-Za-z0-9_.]++)[ \t]++\w")
#: In a script of commands, a $ before a word is that of a variable.
_SCRIPT_COMMENT = re.compile(r";|\$(?!\S)|(?<!\S)(?://|#(?!\S))")
_ECHO_COMMENT = re.compile(r";|\$(?!\S)")
_PLAIN_LINE = re.compile(r" *+([ -#%-.0-:<-\[\]-~]++)\n*+")  # ASCII but for $ / ; and the backslash
_SEPARATORS = re.compile(r"[\s,()]*")
_WORD = re.compile(r"\S+")
_SPACE = re.compile(r"\s*")
_NAME = re.compile(r"(?:[^\s,()=]++|(?<=-)\([^\s()]*+\))++")  # KiCad has nodes called Net-(R1-Pad2)
_KEY = re.compile(r"(?!@)([^\s,()={}']++)\s*+=(?!=)")
_NEXT_NAME = re.compile(rf"[\s,()]*+(?!{_KEY.pattern})({_NAME.pattern})")
_ANY_VALUE = re.compile(r"\"[^\"]*\"|'[^']*'|\{[^}]*\}|[^\s,()=]+")
_PATH = re.compile(r"\s*(?:\"([^\"]*)\"|'([^']*)'|(\S+))")


class Card:
    """A line with its continuations joined on, and without comments.

    Most cards of a foundry's library are never used, so the lines are joined only when the text is asked for.
    """

    def __init__(self, file: SourceFile, start: int, end: int, line: int, head: str, is_script: bool) -> None:
        self.file = file
        self._start, self._end, self._line, self._is_script = start, end, line, is_script
        if head and head[0] != ".":
            self._take_plain_line()
        #: The first word: the name of an element, or a command such as .model.
        self.head = head.lower() if head else found[0] if (found := _NAME.match(self.text)) else self.text[:1]

    def _take_plain_line(self) -> None:
        """An extracted netlist has elements by the ten thousand, each on one line with nothing else."""
        if found := _PLAIN_LINE.fullmatch(self.file.text, self._start, self._end):
            written = found[1].rstrip()
            vars(self).update(written=written, text=written.lower())

    @cached_property
    def parsed(self) -> dict[object, Any]:
        """What has been read from the card, and where. Each instance of a subcircuit would parse it again."""
        return {}

    @cached_property
    def written(self) -> str:
        return " ".join(piece.removesuffix("\\\\") for piece, _, _ in _pieces(self.source, self._line, self._is_script))

    @cached_property
    def text(self) -> str:
        """In lower case, with every character where it is in `written`."""
        text = self.written.lower()
        return text if len(text) == len(self.written) else "".join(each.lower()[0] for each in self.written)

    @cached_property
    def lines(self) -> list[tuple[int, int, int]]:
        """For each line, where it starts in the text, its number in the file, and the column there."""
        lines, offset = [], 0
        for piece, number, column in _pieces(self.source, self._line, self._is_script):
            lines.append((offset, number, column))
            offset += len(piece.removesuffix("\\\\")) + 1
        return lines

    @property
    def words(self) -> list[str]:
        return _NAME.findall(self.text)

    @property
    def source(self) -> str:
        """The card's lines as they are in the file, with the comments that follow them."""
        return self.file.text[self._start : self._end]

    @property
    def is_in_control(self) -> bool:
        """Of a command: whether it is from a .control block, where it has no dot."""
        return not self.head.startswith(".")

    def as_command(self) -> Card:
        """The same lines, read as a script's, in which a $ before a word is no comment."""
        return Card(self.file, self._start, self._end, self._line, "", is_script=True)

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
        return _Blame(self)

    def says_the_same_as(self, other: Card) -> bool:
        """Whether only spacing tells them apart, or the dot that a .control block leaves out."""
        ours, theirs = (_WORD.finditer(card.text, card.text.startswith(".")) for card in (self, other))
        return self is other or all(a and b and a[0] == b[0] for a, b in zip_longest(ours, theirs))

    def first_name(self) -> str:
        """The name that a .model or a .subckt card defines."""
        found = _DEFINED.match(self.file.text, self._start, self._end)
        return found[1].lower() if found else self.cursor().name("a name")

    def cursor(self) -> Cursor:
        """A cursor just after the first word."""
        return Cursor(self, len(self.head))


class _Blame(AbstractContextManager[None]):
    """As `Place.blame` at a card's first word, but the place is worked out only for an error."""

    def __init__(self, card: Card) -> None:
        self._card = card

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error:
            with self._card.place(0, len(self._card.head)).blame():
                raise error


def read_cards(file: SourceFile, first_line: int = 1, is_script: bool = False) -> Iterator[Card]:
    text = file.text
    start = sum(len(line) + 1 for line in text.split("\n", first_line - 1)[: first_line - 1])
    # With a newline put in front, the offset of a match is that of its line in the file.
    starts = [(found.start(), found[1]) for found in _CARD_START.finditer("\n" + text, start)]
    ends = [*(offset for offset, _ in starts), len(text)]
    for _, number, column in _pieces(text[start : ends[0]], first_line):
        raise Place(file, number, column - 1).error("this line continues a card, but none comes before it")
    line, may_run_on, first = first_line, "\\\\" in text, None
    for (offset, head), end in zip(starts, ends[1:], strict=True):
        if first is None:
            line += text.count("\n", start, offset)
            start, first = offset, head or ""
        if not (may_run_on and end < len(text) and _pieces(text[offset:end], 0)[-1][0].endswith("\\\\")):
            yield Card(file, start, end, line, first, is_script)
            first = None


def _pieces(source: str, first_line: int, is_script: bool = False) -> list[tuple[str, int, int]]:
    """What each line adds to a card, with the line's number and the column."""
    pieces = []
    for number, line in enumerate(source.split("\n"), first_line):
        text = line.lstrip()
        if not text or text[0] in ("*#$" if is_script else "*#"):
            continue
        column = len(line) - len(text) + 1
        if is_script or ";" in text or "$" in text or "//" in text:
            path = _VARIABLE_PATH.match(text)
            pattern = (_ECHO_COMMENT if text[:4].lower() == "echo" else _SCRIPT_COMMENT) if is_script else _COMMENT
            comment = pattern.search(text, path.end() if path else 0)
            if comment and not (text := text[: comment.start()]):
                continue
        is_continuation = text[0] == "+"
        pieces.append((text[is_continuation:].rstrip(), number, column + is_continuation))
    return pieces


def cards_until(closer: str, opener: Card, cards: Iterator[Card]) -> list[Card]:
    """Take the cards of a block, and the one that closes it."""
    inside: list[Card] = []
    for card in cards:
        if card.head == closer:
            return inside
        inside.append(card)
    raise opener.error(f"this {opener.head} never ends. Add {closer}.")


class Cursor:
    """Reads a card from left to right. Between fields, commas and parentheses are as good as spaces."""

    def __init__(self, card: Card, position: int) -> None:
        self.card, self.position, self._text = card, position, card.text
        #: Where the last thing read began.
        self.start = 0
        #: The last positions that were just after name=, and at the start of a field.
        self._after_key = self._at_field = -1

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Read the pattern if it comes next, after any spaces."""
        if self._text[self.position : self.position + 1].isspace():
            self._skip(_SPACE)
        if found := pattern.match(self._text, self.position):
            self.start, self.position = found.span()
        return found

    def field(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Read the pattern if the next field begins with it."""
        if found := self.sees(pattern):
            self.start, self.position = found.span()
        return found

    def sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if self.position != self._at_field:
            self._at_field = self._skip(_SEPARATORS)
        return pattern.match(self._text, self.position)

    def at_end(self) -> bool:
        if self.position != self._at_field:
            self._at_field = self._skip(_SEPARATORS)
        return self.position == len(self._text)

    def at_key(self) -> bool:
        return bool(self.sees(_KEY))

    def peek(self) -> str:
        """The next name, or nothing."""
        found = self.sees(_NAME)
        return found[0] if found else ""

    def name(self, what: str) -> str:
        if not (found := _NEXT_NAME.match(self._text, self.position)):
            self.at_end()
            raise self.expected(what)
        self.start, self.position = found.span(2)
        return found[2]

    def keyword(self, *choices: str) -> str:
        """Read one of these words, and any = after it. Returns nothing if none comes next."""
        if (word := self.peek()) not in choices:
            return ""
        self.key() or self.match(_NAME)
        return word

    def key(self) -> str:
        """Read ``name =``. Returns nothing if that does not come next."""
        if not (found := self.field(_KEY)):
            return ""
        self._after_key = self.position
        return found[1]

    def follows_key(self) -> bool:
        """Whether ``name =`` is what was read last."""
        return self._after_key == self.position

    def path(self) -> str:
        """Read a file name as it is written, which may be in quotes."""
        if not (found := self.match(_PATH)):
            raise self.expected("a file name")
        return self.as_written(found)

    def as_written(self, found: re.Match[str]) -> str:
        """The last group of a match, or else all of it, in the letter case of the file."""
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

    def _skip(self, pattern: re.Pattern[str]) -> int:
        if found := pattern.match(self._text, self.position):
            self.position = found.end()
        return self.position

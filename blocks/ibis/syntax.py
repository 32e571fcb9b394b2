"""The text of an IBIS file: comments, keywords, rows of words and scaled numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from mskernel.files import Place, SourceFile

Corner = Literal["typ", "min", "max"]
CORNERS: tuple[Corner, ...] = ("typ", "min", "max")

MOST_ROWS = 100_000
LONGEST_LINE = 100_000

#: Keywords that are followed by free text, in which anything may stand.
PROSE = {"copyright", "date", "description", "disclaimer", "notes", "source"}

_KEYWORD = re.compile(r"(\s*)\[([^\[\]]*)(\]?)")
_COMMENT_CHAR = re.compile(r"""\s*([!"#$%&'()*,:;<>?@\\^`{|}~])_char\b""", re.IGNORECASE)
_WORD = re.compile(r"[^\s=]+")
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eE]([+-]?\d{1,4}))?([^\W\d_]*)", re.ASCII)
# No unit begins with K, U, N or P, so vendors' capitals can only mean a scale. F is the farad.
_SCALES = {"T": 12, "G": 9, "M": 6, "k": 3, "K": 3, "m": -3, "u": -6, "U": -6, "n": -9, "N": -9}
_SCALES |= {"p": -12, "P": -12, "f": -15}
_SYMBOLS = str.maketrans({"\u00b5": "u", "\u03bc": "u", "\u03a9": "ohm", "\u00b0": ""})
_SMALLEST, _LARGEST = 1e-60, 1e100  # within these, no slope of a table overflows


class Corners(NamedTuple):
    """The three columns of a value. NA is None."""

    typ: float | None = None
    min: float | None = None
    max: float | None = None

    def at(self, corner: Corner) -> float | None:
        """The value of a corner. NA there means the typical value."""
        value: float | None = getattr(self, corner)
        return self.typ if value is None else value


class Row:
    """The words of a line from a given column on. An equals sign counts as a space."""

    __slots__ = ("_file", "_line", "_start", "_text", "words")

    def __init__(self, file: SourceFile, line: int, text: str, start: int = 0) -> None:
        self._file, self._line, self._text, self._start = file, line, text, start
        self.words: list[str] = _WORD.findall(text, start)

    @property
    def text(self) -> str:
        return self._text[self._start :].strip()

    def place(self, index: int = 0) -> Place:
        """Where a word is, or the end of the row if it has too few."""
        spans = [match.span() for match in _WORD.finditer(self._text, self._start)]
        start, end = spans[index] if index < len(spans) else (len(self._text.rstrip()),) * 2
        return Place(self._file, self._line, start + 1, end - start)

    def word(self, index: int, what: str) -> str:
        if index >= len(self.words):
            raise self.place(index).error(f"{what} is missing here")
        return self.words[index]

    def number(self, index: int) -> float | None:
        return self.parse(self.word(index, "a number or NA"), index)

    def value(self) -> float | None:
        """The one number of a row such as ``Vinl = 0.8V``. Its unit may stand apart."""
        text = self.word(1, f"the value of {self.words[0]}")
        if len(self.words) == 3 and self.words[2].isalpha() and not text[-1].isalpha():
            return self.parse(text + self.words[2], 1)
        if len(self.words) > 2:
            raise self.place(2).error(f"{self.words[0]} takes one value. Remove the rest, or make it a comment.")
        return self.number(1)

    def corners(self, first: int) -> Corners:
        """The typ, min and max columns that end the row, or typ alone."""
        count = len(self.words) - first
        if count not in (1, 3):
            raise self.place(first + 3).error(
                f"there should be three values here, typ, min and max, but there are {count}. "
                "Write NA for one that is not known, and no space before a unit."
            )
        return Corners(*[self.number(index) for index in range(first, first + count)])

    def parse(self, text: str, index: int) -> float | None:
        """Read a number that is all or part of a word."""
        match = _NUMBER.fullmatch(text if text.isascii() else text.translate(_SYMBOLS))
        if not match:
            if text.upper() == "NA":
                return None
            raise self.place(index).error(f"{text[:40]!r} is not a number. Write one like 1.5, 2e-3 or 4.7pF, or NA.")
        digits, exponent, unit = match.groups()
        if unit.startswith("meg"):
            raise self.place(index).error("in IBIS, m is milli. Write M for mega.")
        number = float(f"{digits}e{int(exponent or 0) + _SCALES.get(unit[:1], 0)}")
        if not math.fabs(number) < _LARGEST:
            raise self.place(index).error(f"this number is beyond the limit of {_LARGEST:g}")
        return number if math.fabs(number) > _SMALLEST else 0.0


@dataclass
class Section:
    """A keyword, the rest of its line, and the rows up to the next keyword."""

    #: In lower case, with single spaces.
    keyword: str
    #: As the file has it, with its brackets.
    title: str
    place: Place
    head: Row
    rows: list[Row] = field(default_factory=list)

    @property
    def first_row(self) -> Row:
        """The keyword's argument, which some files put on the next line."""
        return self.head if self.head.words or not self.rows else self.rows[0]


def sections(file: SourceFile) -> Iterator[Section]:
    """The sections before [End]."""
    comment, margin = "|", 0
    section: Section | None = None
    for number, line in enumerate(file.lines, 1):
        text = line.partition(comment)[0]
        if len(text) > LONGEST_LINE:
            raise Place(file, number).error(f"this line is longer than the limit of {LONGEST_LINE:,} characters")
        match = _KEYWORD.match(text)
        if match and section and section.keyword in PROSE and (len(match[1]) > margin or not match[3]):
            continue
        if not match:
            if section and (row := Row(file, number, text)).words:
                section.rows.append(row)
                if len(section.rows) > MOST_ROWS:
                    raise row.place().error(f"{section.title} goes on beyond the limit of {MOST_ROWS:,} rows")
            continue
        place = Place(file, number, len(match[1]) + 1, match.end() - len(match[1]))
        if not match[3]:
            raise place.error("this keyword has no closing ]")
        keyword = " ".join(match[2].replace("_", " ").lower().split())
        if keyword == "comment char":  # it may stand anywhere, and the section goes on after it
            if not (chosen := _COMMENT_CHAR.match(line, match.end())):
                raise place.error("this needs a punctuation mark and _char, as in [Comment Char] #_char")
            comment = chosen[1]
            continue
        if section:
            yield section
        margin = len(match[1])
        if keyword == "end":
            return
        section = Section(keyword, f"[{match[2].strip()}]", place, Row(file, number, text, match.end()))
    if section is None:
        raise Place(file, 1).error("this is not an IBIS file: it has no keyword such as [IBIS Ver]")
    last = file.place(len(file.text.rstrip()))
    raise last.error("the file stops without [End], so it may have been cut short. If it is whole, add [End].")

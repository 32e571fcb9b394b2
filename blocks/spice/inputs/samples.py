"""Columns of numbers in a text file, as a simulator, an instrument or a spreadsheet saves them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from blocks.spice.expressions.syntax import plain_number
from blocks.spice.inputs.paths import SearchPath, read_found
from mskernel.files import Place, SourceFile

MOST_ROWS = 1_000_000
MOST_NUMBERS = 10_000_000

#: The number and the text of each.
Lines = list[tuple[int, str]]
_COMMENT_LINE = re.compile(r"[\s\"']*+(?!#[A-Z/0]+[!?]|#N/A)(?:[*#%!$]|//|;(?![;\s\"]*+[+-]?\.?[0-9]))")
#: A semicolon begins a comment unless a number follows it. A spreadsheet's #N/A or #DIV/0! is a value that failed.
_COMMENT = re.compile(r"(?!#[A-Z/0]+[!?]|#N/A)[#$]|//|\s[*%!]\s|;(?![;\s\"]*+[+-]?[.,]?[0-9])")
#: A + that stands alone continues the line before, as on a card.
_FIELD = re.compile(r"(?!\+(?![^\s(]))[^\s,;()\"']++")
_FIELD_WITH_COMMA = re.compile(r"[^\s;\"']++")
_BEGINS_NUMBER = re.compile(r"(?i)[+\u2010-\u2015-]?\.?\d|[+-]?(?:nan|inf)$|#|n/a$")
_IN_BRACKETS = re.compile(r"\([^\s,;()]++\)")
_EMPTY_CELL = re.compile(r"[^\s,;][ \"]*+(?:,[ \"]*+,|;[ \"]*+;)[ ,;\"]*+[^\s,;\"]")
_OTHER_SEPARATOR = re.compile(r"[;\t]")
_DECIMAL_COMMA = re.compile(r"(?<![\w.,])([0-9]++),([0-9]++)(e?)", re.IGNORECASE)
_SCALED_UNIT = re.compile(r"(?:[(\[/_]|\bin )\s*+([kmunp\u00b5\u03bc](?:s|sec|V|A))\b")
_PWL_KEYWORD = re.compile(r"(?i)[\s+]*+(?:repeat\s+for|(?:time|value)_scale_factor|file\s*+=)")


@dataclass(frozen=True)
class Samples:
    """The rows of a file. They all have the same number of columns."""

    file: SourceFile
    #: One row for each line that has numbers. It is shared, and cannot be written to.
    values: NDArray[np.float64]
    #: For each value, whether it is written with a +.
    has_plus: NDArray[np.bool_]
    #: The line of each row.
    lines: list[int]
    #: Where a heading names a unit such as ms.
    scaled_unit: Place | None
    #: The last heading, if it may be a row with a fault in its first column.
    doubtful_heading: Place | None

    def place(self, row: int) -> Place:
        return _whole_line(self.file, self.lines[row])

    def warn_of_units(self, cure: str) -> None:
        """Call this if no scale factor is given: the heading may say that the numbers are not in SI units."""
        if self.scaled_unit:
            self.scaled_unit.warn(f"the heading is not read, so the numbers count in s, V and A. {cure}")


def read_samples(written: str, named_at: Place, search: SearchPath) -> Samples:
    """Read the file that a card names. It is found as an included one is."""
    file = read_found(search.find(written, named_at), named_at)
    if not (samples := _parsed(file.text, str(file.path))):
        raise named_at.error(f"{file.path.name} has no line that begins with a number")
    if heading := samples.doubtful_heading:
        heading.warn(
            "this line does not begin with a number, so it is taken as a heading. If it is one, put # before it."
        )
    return samples


@lru_cache(maxsize=8)  # a card is read again for each analysis and each instance
def _parsed(text: str, path: str) -> Samples | None:
    file = SourceFile(text, path)
    headings, rows = _headings_and_rows(file)
    if not rows:
        return None
    if len(rows) > MOST_ROWS:
        raise Place(file, rows[MOST_ROWS][0]).error(f"the file goes on beyond the limit of {MOST_ROWS:,} rows")
    field = _FIELD_WITH_COMMA if _has_decimal_commas(file, rows) else _FIELD
    numbers: list[float] = []
    has_plus: list[bool] = []
    width = len(field.findall(rows[0][1]))
    if width * len(rows) > MOST_NUMBERS:
        raise Place(file, rows[0][0]).error(f"the file is beyond the limit of {MOST_NUMBERS:,} numbers")
    for line, row in rows:
        if gap := _EMPTY_CELL.search(row):
            raise Place(file, line, gap.start() + 2).error("a value is missing here")
        if odd := _IN_BRACKETS.search(row):
            raise Place(file, line, odd.start() + 1, len(odd[0])).error("write a negative number with a minus sign")
        for found in field.finditer(row):
            number = plain_number(found[0].replace(",", "."))
            if number is None or not math.isfinite(number):
                raise Place(file, line, found.start() + 1, len(found[0])).error(
                    f"{found[0]} is not a number. If this line is a comment, begin it with # or *."
                )
            numbers.append(number)
            has_plus.append(found[0][0] == "+")
        if (count := len(field.findall(row))) != width:
            raise _whole_line(file, line).error(f"this row has {count} values, but the first has {width}")
    values = np.array(numbers).reshape(-1, width)
    values.flags.writeable = False
    last = _FIELD.findall(headings[-1][1]) if headings else []
    is_doubtful = len(last) >= width > 1 and all(plain_number(each) is not None for each in last[1 - width :])
    return Samples(
        file,
        values,
        np.array(has_plus).reshape(-1, width),
        [line for line, _ in rows],
        next(_scaled_units(file, headings), None),
        _whole_line(file, headings[-1][0]) if is_doubtful else None,
    )


def _headings_and_rows(file: SourceFile) -> tuple[Lines, Lines]:
    """The rows begin with the first line that begins with a number."""
    lines = list(_without_comments(file))
    for index, (line, text) in enumerate(lines):
        if _BEGINS_NUMBER.match(_FIELD.findall(text)[0]):
            return lines[:index], lines[index:]
        if _PWL_KEYWORD.match(text):
            raise _whole_line(file, line).error("a file of samples holds numbers only. Put this on the source's card.")
    return lines, []


def _scaled_units(file: SourceFile, headings: Lines) -> Iterator[Place]:
    for line, _ in headings:
        if found := _SCALED_UNIT.search(file.lines[line - 1]):
            yield Place(file, line, found.start(1) + 1, len(found[1]))


def _without_comments(file: SourceFile) -> Iterator[tuple[int, str]]:
    for line, text in enumerate(file.lines, 1):
        if not _COMMENT_LINE.match(text):
            comment = _COMMENT.search(text)
            row = text[: comment.start()] if comment else text
            if _FIELD.search(row):
                yield line, row


def _has_decimal_commas(file: SourceFile, rows: Lines) -> bool:
    """Where semicolons or tabs part the columns, a comma between digits is a decimal one, unless it may group them."""
    if not _OTHER_SEPARATOR.search(rows[0][1].strip()) or "(" in rows[0][1]:
        return False
    commas = [(line, found) for line, row in rows for found in _DECIMAL_COMMA.finditer(row)]
    is_clear = any(len(found[2]) != 3 or len(found[1]) > 3 or found[1] == "0" or found[3] for _, found in commas)
    if commas and (not is_clear or any("." in row for _, row in rows)):
        line, found = commas[0]
        raise Place(file, line, found.start() + 1, len(found[0])).error(f"{found[0]} can be read in two ways")
    return bool(commas)


def _whole_line(file: SourceFile, line: int) -> Place:
    return Place(file, line, 1, len(file.lines[line - 1]))

"""Reading users' text files, and pointing at a place in one. Every file reader goes through this."""

from __future__ import annotations

import codecs
import re
import warnings
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

from mskernel.errors import InputError, SimulationWarning

__all__ = ["Place", "SourceFile"]

MOST_BYTES = 200_000_000
_SHOWN_WIDTH = 100
_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACE = re.compile("[\x0b\x0c\x1a\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")


class SourceFile:
    """The text of an input file, with every line ending as a newline and every odd space as a plain one."""

    def __init__(self, text: str, path: str | PathLike[str] = "<text>") -> None:
        self.path = Path(path)
        text = _INVISIBLE.sub("", re.sub(r"\r\r?\n|\r", "\n", text))
        self.text = _ODD_SPACE.sub(" ", text).replace("\u2212", "-")

    @classmethod
    def read(cls, path: str | PathLike[str], named_at: Place | None = None) -> SourceFile:
        """Read a file in UTF-8, UTF-16, UTF-32 or Windows-1252.

        If another file names this one, give that place: the path is then taken from its folder, with either
        kind of slash, and errors point there.
        """
        found = Path(path) if named_at is None else named_at.file.path.parent / str(path).replace("\\", "/")
        try:
            if found.exists() and not found.is_file():
                raise InputError("it is not a regular file")
            with found.open("rb") as file:
                return cls(_decode(file.read(MOST_BYTES + 1)), found)
        except (OSError, ValueError) as error:
            message = f"cannot read {found}: {getattr(error, 'strerror', None) or error}"
            raise (InputError(message) if named_at is None else named_at.error(message)) from None

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def place(self, offset: int, length: int = 1) -> Place:
        """The place of the characters at an offset in `text`."""
        line = bisect_right(self._line_starts, offset)
        return Place(self, line, offset - self._line_starts[line - 1] + 1, length)


@dataclass(frozen=True, slots=True)
class Place:
    """Some characters of one line. Lines and columns count from 1."""

    file: SourceFile
    line: int
    column: int = 1
    length: int = 1

    def error(self, message: str) -> InputError:
        """The error to raise: file, line and column, the message, then the line with a caret under the place."""
        return InputError(self._report(message))

    def warn(self, message: str) -> None:
        warnings.warn(self._report(message), SimulationWarning, stacklevel=2)

    def __str__(self) -> str:
        return f"{self.file.path}:{self.line}:{self.column}"

    def _report(self, message: str) -> str:
        lines = self.file.lines
        skipped = max(self.column - 1 - _SHOWN_WIDTH * 2 // 3, 0)
        text = lines[min(self.line, len(lines)) - 1][skipped : skipped + _SHOWN_WIDTH]
        shown = "".join(character if character.isprintable() else " " for character in text).rstrip()
        indent = self.column - 1 - skipped
        return (
            f"{self}: {message}\n    {shown}\n    {' ' * indent}{'^' * max(min(self.length, len(shown) - indent), 1)}"
        )


def _decode(data: bytes) -> str:
    if len(data) > MOST_BYTES:
        raise InputError(f"it is larger than the limit of {MOST_BYTES // 10**6} MB")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) // 4:  # UTF-16 with no mark, as LTspice writes it
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"it looks like {str(encoding).upper()} but is damaged. Save it again as UTF-8.") from None
    # Bytes that are not UTF-8 are Windows-1252, whether the whole file is or only a pasted line.
    text = re.sub("[\udc80-\udcff]", lambda bad: bytes([ord(bad[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    if "\0" in text:
        raise InputError("it is not a text file")
    return text

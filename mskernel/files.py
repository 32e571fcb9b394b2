"""Reading users' text files, and pointing at a place in one. Every file reader goes through this."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

from mskernel import formats, reads
from mskernel.errors import InputError, listing, warn
from mskernel.text import one_line

__all__ = ["LocatedError", "Place", "SourceFile", "find_path"]

MOST_BYTES = 200_000_000
MOST_LINES = 5_000_000
_SHOWN_WIDTH = 100
_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: What each byte that is not UTF-8 stands for. The five that Windows-1252 lacks stay distinct.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_ODD_SPACE = re.compile("[\x0b\x0c\x1a\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\xad\u200b-\u200f\u2060\ufeff]")
_COMMA_IN_NUMBER = re.compile(r"(?<![\w.])[0-9][0-9.]*,[0-9](?:[eE][+-]|[\w.])*")
_LOOKALIKE = re.compile("[\u2010-\u2015\u2018-\u201f\xd7\uff01-\uff5e]")


class LocatedError(InputError):
    """An error whose message begins with a file, a line and a column."""


class SourceFile:
    """The text of an input file, with every line ending as a newline and every odd space as a plain one."""

    def __init__(self, text: str, path: str | PathLike[str] = "<text>") -> None:
        self.path, self.text = Path(path), _plain(text)
        self._named_at: Place | None = None

    @classmethod
    def read(cls, path: str | PathLike[str], named_at: Place | None = None) -> SourceFile:
        """Read a file in UTF-8, UTF-16, UTF-32 or Windows-1252.

        If another file names this one, give that place: the path is then found from its folder, as by
        `find_path`, and errors point there.
        """
        found = Path(path)
        try:
            if named_at is not None:
                found = find_path(str(path), named_at.file.path.parent)
            data = _bytes_of(found)
            reads.note(found, reads.digest(data))
        except (OSError, ValueError) as error:
            message = f"cannot read {found}: {getattr(error, 'strerror', None) or error}"
            raise (InputError(message) if named_at is None else named_at.error(message)) from None
        try:
            file = cls(_decode(data, found), found)
        except LocatedError:
            if not (kind := formats.binary(found, data)):
                raise
            message = f"{found.name} is {kind.title}, not a text file. {kind.advice}"
            raise (named_at.error(message) if named_at else LocatedError(f"{found}:1:1: {message}")) from None
        file._named_at = named_at
        return file

    def expect(self, language: str) -> SourceFile:
        """Give this file, or refuse it by what it is if that is known not to be the language.

        The languages are "SPICE", "Verilog-A", "Verilog", "IBIS" and ".par".
        """
        if language not in formats.READERS:
            raise InputError(f"expect() takes {listing(formats.READERS)}, not {language!r}")
        if found := formats.foreign(self.path, self.text, language):
            kind, wanted = found.format, formats.READERS[language][0]
            message = f"{self.path.name} is {kind.title}, not {wanted.title}. {kind.advice}"
            raise LocatedError((self._named_at or self.place(found.offset))._report(message))
        return self

    @cached_property
    def lines(self) -> list[str]:
        """The lines, without their ends."""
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
        if cause := self._likely_cause():
            message = f"{message.rstrip('.')}{'' if message.endswith('?') else '.'} {cause}"
        return LocatedError(self._report(message))

    def warn(self, message: str) -> None:
        """Give a `SimulationWarning` that is laid out like an error."""
        warn(self._report(message))

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Point here for any `InputError` that has no place yet, and for arithmetic that overflows."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            raise self.error(str(error)) from None
        except ArithmeticError:
            raise self.error("a value here is too large or too small to work with") from None

    def __str__(self) -> str:
        return f"{self.file.path}:{self.line}:{self.column}"

    def _excerpt(self) -> tuple[str, int]:
        """The line, or a part of a long one, and where in that the place begins."""
        lines = self.file.lines
        skipped = max(self.column - 1 - _SHOWN_WIDTH * 2 // 3, 0)
        return lines[min(self.line, len(lines)) - 1][skipped : skipped + _SHOWN_WIDTH], self.column - 1 - skipped

    def _likely_cause(self) -> str:
        """What a spreadsheet or a word processor may have done to the text here."""
        text, start = self._excerpt()
        for number in _COMMA_IN_NUMBER.finditer(text):
            if number.start() < start + self.length and start < number.end():
                return f"If {number[0]} is one number, write it like 1234.5: no decimal comma or thousands separator."
        if odd := _LOOKALIKE.search(text, start, start + self.length):
            return f"Here {odd[0]} is a typeset character ({unicodedata.name(odd[0]).lower()}). Type the plain one."
        return ""

    def _report(self, message: str) -> str:
        text, indent = self._excerpt()
        shown = "".join(character if character.isprintable() else " " for character in text).rstrip()
        carets = "^" * max(min(self.length, len(shown) - indent), 1)
        message = "\n".join(map(one_line, re.sub(r"(?<!\S)(\S{300})\S+", r"\1...", message).split("\n")))
        return f"{self}: {message}\n    {shown}\n    {' ' * indent}{carets}"


def find_path(written: str, folder: Path) -> Path:
    """The path that a file in `folder` means, even if it was written on Windows. It need not exist.

    Either slash will do. A name that is not there stands for the only one that differs just in letter case.
    """
    path, wanted = folder, Path(written.replace("\\", "/"))
    if os.path.exists(as_written := folder / wanted):
        return as_written
    for part in wanted.parts:
        alike = []
        with suppress(OSError, ValueError):
            exact = (path / part).exists()
            alike = [part] if exact else sorted(name for name in os.listdir(path) if _folded(name) == _folded(part))
        if alike != [part]:
            reads.note(folder / wanted, reads.ABSENT)  # a file that is put there later would be taken instead
        if not alike:
            return folder / wanted
        if len(alike) > 1:
            raise InputError(f"{part} could be {' or '.join(alike)}. Write it in the letter case of the one you mean.")
        path /= alike[0]
    return path


def _folded(name: str) -> str:
    return _plain(name).casefold()


def _plain(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():  # as megabytes of a foundry's models are
        return text.replace("\x0b", " ").replace("\x0c", " ").replace("\x1a", " ")
    text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text)).replace("\u2212", "-")
    return unicodedata.normalize("NFC", text)


def _bytes_of(path: Path) -> bytes:
    size = path.stat().st_size
    if not path.is_file():  # a device or a pipe might never end
        raise InputError("it is not a regular file")
    if size > MOST_BYTES:
        raise InputError(f"it is larger than the limit of {MOST_BYTES // 10**6} MB")
    return path.read_bytes()


def _decode(data: bytes, path: Path) -> str:
    def refusal(before: str, message: str) -> InputError:
        before = _plain(before)
        return LocatedError(f"{path}:{before.count(chr(10)) + 1}:{len(before) - before.rfind(chr(10))}: {message}")

    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:4096].rstrip(b"\0")
    if encoding is None and head.count(0) > len(head) // 4:  # UTF-16 with no mark, as LTspice writes it
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            message = f"this looks like {encoding.upper()}, but is damaged here. Save it again as UTF-8."
            raise refusal(data[: error.start].decode(encoding, "replace"), message) from None
        # Whether the whole file is in Windows-1252 or only a pasted line.
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS)
    text = text.rstrip("\0")  # padding
    if "\0" in text:
        raise refusal(text[: text.index("\0")], "there is a zero byte here, so this is not a text file")
    if len(text) > MOST_LINES and max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise LocatedError(f"{path}:{MOST_LINES + 1}:1: the file goes on beyond the limit of {MOST_LINES:,} lines")
    return text

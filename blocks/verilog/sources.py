"""The files of a design, copied under plain names for Yosys, and the way back to places in the originals.

Yosys opens nothing but these copies. So every file is decoded alike, and the cache knows all that a netlist came from.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from blocks.loading import find_named
from blocks.verilog.loops import guards
from mskernel import InputError
from mskernel.files import Place, SourceFile

MOST_FILES = 1000
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENT = r"//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)"
_NOT_CODE = re.compile(rf"(?P<name>\\\S+)|{_COMMENT}|{_STRING}")
_NAMING = re.compile(r'\\\S+|(?P<include>`include\b[ \t]*)|(?P<data>\$readmem[bh]\b\s*(?P<open>\(\s*)?)|\bimport\s+"')
_PLAIN_PATH = re.compile(r'"([^"\n]*)"')
_PLAIN_ARGUMENT = re.compile(r'"([^"\n]*)"\s*(?=,)')
_PUNCTUATION = re.compile(r"[][(){},;]")
_COPY = re.compile(r"\bsource(\d+)\.v(?::(\d+)(?:\.(\d+))?[-.\d]*)?")
_ABSENT = re.compile(r"\babsent(\d+)\b")
_COMPUTED = re.compile(r"computed(\d+)/(.*)` for ")
_CONTINUED = re.compile(r"(?<=\\)[ \t]++(?=\n)")  # nobody sees spaces after the backslash that carries a macro on
_WITHOUT_ASCII = re.compile(r"[^\t\n -~]")


def code_of(file: SourceFile) -> str:
    """The text with comments and the insides of strings blanked out, and everything else where it was."""

    def blanked(match: re.Match[str]) -> str:
        text = match[0]
        return text if match["name"] else '"'.ljust(len(text)) if text[0] == '"' else " " * len(text)

    return _NOT_CODE.sub(blanked, file.text)


def string_literal(text: str) -> str:
    return '"' + "".join(chr(b) if 32 <= b < 127 and b not in b'"\\`' else f"\\{b:03o}" for b in text.encode()) + '"'


class Sources:
    def __init__(self, files: Sequence[SourceFile], folders: Sequence[Path], passes: int) -> None:
        self._files, self._folders, self.passes = list(files), folders, passes
        self._numbers = {os.path.realpath(file.path): number for number, file in enumerate(files)}
        #: The copies to read, and whether each is SystemVerilog.
        self.roots = {f"source{number}.v": file.path.suffix.lower() == ".sv" for number, file in enumerate(files)}
        #: The code of each file that is not data.
        self.code = {file: code_of(file) for file in files}
        #: Each `include: where it is, and the file that it names.
        self.includes: list[tuple[Place, SourceFile]] = []
        #: What is wrong with each file that cannot be read. It matters only if no `ifdef skips it.
        self._absent: list[InputError] = []
        #: For each $readmem whose file has a name that is worked out: its place, and the copy for each name so far.
        self._computed: list[tuple[Place, dict[str, str]]] = []
        self._named: dict[tuple[SourceFile, str, bool], str] = {}
        self._edits: dict[SourceFile, list[tuple[int, int, str | int]]] = {}
        #: For each line of the latest copies, its replacements: the column, the old length and the new one.
        self._shifts: dict[tuple[SourceFile, int], list[tuple[int, int, int]]] = {}
        while unread := [file for file in self.code if file not in self._edits]:
            for file in unread:
                edits = [*self._renamings(file), *guards(self.code[file], passes)]
                self._edits[file] = sorted(edits, key=lambda edit: edit[0])

    def copies(self) -> dict[str, str]:
        """The text of each copy, by its name."""
        self._shifts = {}
        for file in self._files:
            for start, end, new in self._replacements(file):
                place = file.place(start)
                self._shifts.setdefault((file, place.line), []).append((place.column, end - start, len(new)))
        texts = (_CONTINUED.sub("", "".join(self._edited(file))) for file in self._files)
        return {f"source{number}.v": text for number, text in enumerate(texts)}

    def _edited(self, file: SourceFile) -> Iterator[str]:
        done = 0
        for start, end, new in self._replacements(file):
            yield file.text[done:start] + new
            done = end
        yield file.text[done:]

    def _replacements(self, file: SourceFile) -> Iterator[tuple[int, int, str]]:
        for start, end, new in self._edits.get(file, ()):
            if isinstance(new, int):  # the name is looked up among those that earlier runs came to
                name = file.text[start:end]
                known = (
                    f"({name}) == {string_literal(old)} ? {copy} : " for old, copy in self._computed[new][1].items()
                )
                new = "".join(known).replace("\n", " ") + f'{{"computed{new}/", {name}}}'
            yield start, end, new

    def _renamings(self, file: SourceFile) -> Iterator[tuple[int, int, str | int]]:
        """Each stretch of text that names a file, with the name of its copy or its number among the computed."""
        code, done = self.code[file], 0
        for match in _NAMING.finditer(code):
            if match[0].startswith("\\") or match.start() < done:
                continue
            start, place = match.end(), file.place(match.start(), len(match[0].rstrip()))
            if not (match["include"] or match["open"]):
                refused = "needs its arguments right after it" if match["data"] else "of a C function is not supported"
                raise place.error(f"{match[0].split()[0]} {refused}")
            if plain := (_PLAIN_PATH if match["include"] else _PLAIN_ARGUMENT).match(file.text, start):
                done, place = plain.end(1) + 1, file.place(start + 1, len(plain[1]))
                yield start, done, self._copy_of(plain[1], place, is_data=not match["include"])
            elif match["include"]:
                self._absent.append(place.error('`include needs a path in quotes, as in `include "sizes.vh"'))
                yield start, start, f'"absent{len(self._absent) - 1}" '
            else:
                done = _end_of_argument(code, start)
                self._computed.append((place, {}))
                yield start, done, len(self._computed) - 1

    def _copy_of(self, written: str, place: Place, is_data: bool) -> str:
        """The name to give Yosys, in quotes."""
        if (key := (place.file, written, is_data)) not in self._named:
            self._named[key] = self._read(written, place, is_data)
        return self._named[key]

    def _read(self, written: str, place: Place, is_data: bool) -> str:
        """As in other simulators, data may be in the working folder too."""
        try:
            found = find_named(written, place, [*self._folders, *[Path()] * is_data])
            if not found or (number := self._numbers.get(key := os.path.realpath(found))) is None:
                if len(self._files) == MOST_FILES:
                    raise place.error(f"the design has more than the limit of {MOST_FILES:,} files")
                self._files.append(SourceFile.read(found or written, place))
                number = self._numbers[key] = len(self._files) - 1
            file = self._files[number]
            if is_data:
                _check_data(file)
            else:
                file.expect("Verilog")
        except InputError as error:
            self._absent.append(error)
            return f'"absent{len(self._absent) - 1}"'
        if not is_data:
            self.includes.append((place, file))
            if file not in self.code:
                self.code[file] = code_of(file)
        return f'"source{number}.v"'

    def supply(self, complaint: str) -> bool:
        """Add the data file that Yosys complains of, if its name was worked out. Refuse one that cannot be read."""
        if match := _COMPUTED.search(complaint):
            for place, known in self._computed[int(match[1]) :][:1]:
                if match[2] in known:
                    raise place.error("the name of this file cannot be worked out. Write it here, in quotes.")
                known[match[2]] = self._copy_of(match[2], place, is_data=True)
                return True
        if (match := _ABSENT.search(complaint)) and "open" in complaint and int(match[1]) < len(self._absent):
            raise self._absent[int(match[1])]
        return False

    def place(self, text: str) -> Place | None:
        """The place that a message or an attribute from Yosys names."""
        if not (match := _COPY.search(text)) or len(match[0]) > 50 or int(match[1]) >= len(self._files):
            return None
        file = self._files[int(match[1])]
        line = min(max(int(match[2] or 1), 1), len(file.lines))
        text = file.lines[line - 1]
        # Yosys gives no column for a syntax error. What an editor has put in is the likeliest cause.
        odd = None if match[3] else self._oddity(file, line)
        return odd or Place(file, line, min(self._column(file, line, max(int(match[3] or 1), 1)), len(text) + 1))

    def _column(self, file: SourceFile, line: int, column: int) -> int:
        """From a column of the copy to that of the file."""
        for first, replaced, length in self._shifts.get((file, line), ()):
            if column > first:
                column = max(column - length + replaced, first)
        return column

    def _oddity(self, file: SourceFile, line: int) -> Place | None:
        start = sum(len(each) + 1 for each in file.lines[: line - 1])
        code = self.code.get(file, "")[start : start + len(file.lines[line - 1])]
        odd = _WITHOUT_ASCII.search(code) or re.search(r"(?<==)\s*-?\d+(,)\d", code)
        return file.place(start + odd.start(odd.lastindex or 0)) if odd else None

    def translated(self, text: str) -> str:
        return _COPY.sub(lambda match: str(self.place(match[0]) or match[0]), text)

    @property
    def first(self) -> Place:
        return Place(self._files[0], 1)


def _end_of_argument(code: str, start: int) -> int:
    depth = 0
    for mark in _PUNCTUATION.finditer(code, start):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if depth < 0 or mark[0] == ";" or (mark[0] == "," and not depth):
            return mark.start()
    return len(code)


def _check_data(file: SourceFile) -> None:
    """Yosys would make some number of such a word, without a warning."""
    if not (code := code_of(file)).strip():
        raise Place(file, 1).error("there are no words in this file")
    if odd := re.search(r"[^\s0-9a-fA-FxXzZ?_@]", code):
        raise file.place(odd.start()).error(f"{odd[0]} is no digit. Part the words of this file by spaces or lines.")

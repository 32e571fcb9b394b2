"""The files of a design, copied under plain names for Yosys, and the way back to places in the originals."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from mskernel.files import Place, SourceFile

MOST_FILES = 1000
_STRING = r'"(?:[^"\\\n]|\\.)*"'
_NOT_CODE = re.compile(rf"//[^\n]*|/\*(?s:.*?)\*/|{_STRING}")
_NAMED_FILE = re.compile(rf'//[^\n]*|/\*(?s:.*?)\*/|(`include\s*|\$readmem[bh]\s*\(\s*)"([^"\n]*)"|{_STRING}')
_COPY = re.compile(r"\bsource(\d+)\.v(?::(\d+)(?:\.(\d+))?[-.\d]*)?")
_BEFORE_DELAYS = {
    *("assign", "always", "initial", "begin", "end", "else", "forever", "wire", "tri"),
    *("and", "nand", "or", "nor", "xor", "xnor", "not", "buf"),
}


class Sources:
    def __init__(self, files: Sequence[SourceFile], folders: Sequence[Path]) -> None:
        self._files, self._folders = list(files), folders
        self._data: set[SourceFile] = set()
        #: The text of each copy, by its name.
        self.copies: dict[str, str] = {}
        for number, file in enumerate(self._files):  # the list grows as files name others
            self.copies[f"source{number}.v"] = self._with_copies_named(file)
        #: The copies to read, and whether each is SystemVerilog.
        self.roots = {f"source{number}.v": file.path.suffix == ".sv" for number, file in enumerate(files)}

    def _with_copies_named(self, file: SourceFile) -> str:
        def renamed(match: re.Match[str]) -> str:
            if not match[1]:
                return match[0]
            written, place = match[2].replace("\\", "/"), file.place(match.start(2), len(match[2]))
            paths = (folder / written for folder in (file.path.parent, *self._folders))
            if not (path := next((each for each in paths if os.path.exists(each)), None)):
                return match[0]  # Yosys reports it, unless an `ifdef skips it
            named = self._file_at(path, place)
            if match[1].startswith("$"):
                self._data.add(named)
            return f'{match[1]}"source{self._files.index(named)}.v"'

        return _NAMED_FILE.sub(renamed, file.text)

    def _file_at(self, path: Path, named_at: Place) -> SourceFile:
        for known in self._files:
            if known.path.resolve() == path.resolve():
                return known
        if len(self._files) == MOST_FILES:
            raise named_at.error(f"the design has more than the limit of {MOST_FILES} files")
        self._files.append(SourceFile.read(path.absolute(), named_at))
        return self._files[-1]

    def _code(self) -> Iterator[tuple[SourceFile, str]]:
        for file in self._files:
            if file not in self._data:
                yield file, _NOT_CODE.sub(lambda match: " " * len(match[0]), file.text)

    def modules(self) -> dict[str, bool]:
        """The name of each module, and whether another has an instance of it."""
        code = "\n".join(text for _, text in self._code())
        names = re.findall(r"\b(?:macro)?module\s+([A-Za-z_]\w*)", code)
        bodies = re.sub(r"\b(?:macro)?module\s+\w+", "", code)
        return {name: bool(re.search(rf"\b{name}\b\s*(#|\w+\s*(\[[^]]*\]\s*)?\()", bodies)) for name in names}

    def real_parameters(self, module: str) -> list[str]:
        """Yosys lists only the others."""
        code = "\n".join(text for _, text in self._code())
        body = "".join(re.findall(rf"(?s)\bmodule\s+{module}\b.*?\bendmodule\b", code)[:1])
        declarations = re.findall(r"(?s)\bparameter\b(.*?)(?=;|\b(?:localparam|parameter|input|output)\b)", body)
        return [
            name
            for text in declarations
            for name, value in re.findall(r"(\w+)\s*=(?!=)([^,]*)", text)
            if re.match(r"\s*real\b", text) or re.search(r"\d\.\d|\b\d+[eE][-+]?\d", value)
        ]

    def warn_of_delays(self) -> None:
        for file, code in self._code():
            hashes = re.finditer(r"(?:\b(\w+)\s*)?#", code)
            if delays := [match.end() - 1 for match in hashes if not match[1] or match[1] in _BEFORE_DELAYS]:
                others = f" and {len(delays) - 1} more in this file" if delays[1:] else ""
                file.place(delays[0]).warn(f"synthesis drops this delay{others}. The logic takes no time.")

    def place(self, text: str) -> Place | None:
        """The place that a message or an attribute from Yosys names."""
        if not (match := _COPY.search(text)) or int(match[1]) >= len(self._files):
            return None
        return Place(self._files[int(match[1])], max(int(match[2] or 1), 1), max(int(match[3] or 1), 1))

    def translated(self, text: str) -> str:
        return _COPY.sub(lambda match: str(self.place(match[0]) or match[0]), text)

    @property
    def first(self) -> Place:
        return Place(self._files[0], 1)

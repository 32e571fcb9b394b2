"""What can be told from a design's text without Yosys: its modules, its delays, and where to look for a fault."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeVar

from blocks.verilog.sources import Sources
from mskernel.files import Place, SourceFile

_NAME = r"(?:[A-Za-z_][A-Za-z0-9_$]{0,1023}+|\\\S{1,1024}+)"  # the standard lets a tool stop at that length
_WORD = re.compile(rf"(?<![\w$`']){_NAME}")
_BOUNDARY = re.compile(rf"(?<![\w$\\])(?:(?:macro)?module\s++(?:automatic\s++)?({_NAME})|endmodule\b)")
_INSTANCE = re.compile(rf"(?<![\w$`'])({_NAME})(?=\s*+(?:#|{_NAME}\s*+(?:\[[^][]*+\]\s*+)?\())")
_PARAMETERS = re.compile(r"\b(parameter|localparam)\b((?:(?!\b(?:localparam|parameter|input|output)\b)[^;])*+)")
_SETTING = re.compile(rf"(?<![\w$])({_NAME})\s*+=(?!=)([^,]*+)")
_FUNCTION = re.compile(r"\bfunction\b((?:(?!\b(?:end)?function\b)[\s\S])*+)")
_CALL = re.compile(rf"(?<![\w$])({_NAME})\s*+[(;]")
_DEFINE = re.compile(r"`define[ \t]++(\w++)((?:\\[ \t]*+\n|[^\n])*+)")
_BEFORE_DELAYS = {
    *("assign", "always", "initial", "begin", "end", "else", "forever", "wire", "tri"),
    *("and", "nand", "or", "nor", "xor", "xnor", "not", "buf"),
}
Key = TypeVar("Key", bound=Hashable)


class Module(NamedTuple):
    file: SourceFile
    #: Where its name is, and its code from there on.
    offset: int
    code: str

    def place(self, match: re.Match[str] | None = None, offset: int = 0) -> Place:
        """That of its name, or of the first group of a match in its code."""
        found = match or _WORD.match(self.code)
        start, end = found.span(1 if match else 0) if found else (0, 1)
        return self.file.place(self.offset + offset + start, end - start)


class Outline:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self.modules: dict[str, Module] = {}
        for file, code in sources.code.items():
            bounds = list(_BOUNDARY.finditer(code))
            for bound, end in zip(bounds, [*(each.start() for each in bounds[1:]), len(code)], strict=False):
                if bound[1]:
                    module = Module(file, bound.start(1), code[bound.start(1) : end])
                    self.modules.setdefault(bound[1].removeprefix("\\"), module)

    def _instances(self, module: Module) -> Iterator[tuple[str, re.Match[str]]]:
        for match in _INSTANCE.finditer(module.code):
            if match.start() and (name := match[1].removeprefix("\\")) in self.modules:
                yield name, match

    def outermost(self) -> list[str]:
        """The modules that are in no other."""
        inside = {inner for name, each in self.modules.items() for inner, _ in self._instances(each) if inner != name}
        return [name for name in self.modules if name not in inside]

    def real_parameters(self, name: str) -> list[str]:
        """Yosys lists only the others."""
        return [
            setting[1].removeprefix("\\")
            for keyword, text in _PARAMETERS.findall(self.modules[name].code)
            for setting in _SETTING.finditer(text if keyword == "parameter" else "")
            if re.match(r"\s*real\b", text) or re.search(r"\d\.\d|\b\d++[eE][-+]?\d", setting[2])
        ]

    def warn_of_delays(self) -> None:
        for file, code in self._sources.code.items():
            hashes = re.finditer(r"\\\S++\s*+#?|(?:\b(\w++)\s*+)?(#)", code)
            if delays := [each.start(2) for each in hashes if each[2] and (not each[1] or each[1] in _BEFORE_DELAYS)]:
                others = f" and {len(delays) - 1} more in this file" if delays[1:] else ""
                file.place(delays[0]).warn(f"synthesis drops this delay{others}. The logic takes no time.")

    def mention(self, name: str) -> Place | None:
        """Where a name first stands."""
        for file, code in self._sources.code.items():
            if found := next((each for each in _WORD.finditer(code) if each[0].removeprefix("\\") == name), None):
                return file.place(found.start(), len(found[0]))
        return None

    # A cycle may be sound, if an `ifdef or a parameter ends it. These only explain why Yosys has failed.

    def cycle_of_text(self) -> tuple[Place, str] | None:
        files: dict[SourceFile, dict[SourceFile, Place]] = {}
        for place, file in self._sources.includes:
            files.setdefault(place.file, {})[file] = place
        macros = {
            match[1]: dict.fromkeys(re.findall(r"`(\w+)", match[2]), file.place(match.start(1), len(match[1])))
            for file, code in self._sources.code.items()
            for match in _DEFINE.finditer(code)
        }
        return _cycle(macros, "this macro leads back to itself") or _cycle(files, "this `include leads back to itself")

    def cycle_of_modules(self) -> tuple[Place, str] | None:
        inside = {
            name: {inner: module.place(match) for inner, match in self._instances(module)}
            for name, module in self.modules.items()
        }
        return _cycle(inside, "with this instance, a module contains itself without end")

    def cycle_in(self, name: str) -> tuple[Place, str] | None:
        module = self.modules[name]
        parameters = {
            setting[1]: dict.fromkeys(_WORD.findall(setting[2]), module.place(setting, declaration.start(2)))
            for declaration in _PARAMETERS.finditer(module.code)
            for setting in _SETTING.finditer(declaration[2])
        }
        functions = {
            head[1]: dict.fromkeys(re.findall(rf"({_NAME})\s*+\(", text[head.end() :]), module.place(head, start))
            for text, start in ((each[1], each.start(1)) for each in _FUNCTION.finditer(module.code))
            if (head := _CALL.search(text))
        }
        return _cycle(parameters, "the value of this parameter depends on itself") or _cycle(
            functions, "this function calls itself, and may never stop"
        )


def _cycle(uses: Mapping[Key, Mapping[Key, Place]], message: str) -> tuple[Place, str] | None:
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        used, user = error.args[1][:2]
        return uses[user][used], message
    return None

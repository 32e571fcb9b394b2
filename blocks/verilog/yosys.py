"""Having Yosys elaborate a design into a netlist of word-wide cells, and caching what it gives."""

from __future__ import annotations

import json
import math
import os
import re
import tempfile
from collections.abc import Mapping
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from blocks.verilog import loops, process
from blocks.verilog.outline import Outline
from blocks.verilog.process import Ending, Phase
from blocks.verilog.sources import Sources, code_of, string_literal
from mskernel import InputError, cached
from mskernel.files import Place, SourceFile

MOST_MEMORY_BITS = 1 << 25
MOST_NETLIST_MEGABYTES = 100
REGISTER = "mskernel_register"
_WARNINGS_SHOWN = 100
_WRAPPER = "mskernel_wrapper"
_SCRIPT = f"""
hierarchy -check -top {_WRAPPER}
proc
setattr -set {REGISTER} 1 -set keep 1 t:$*dff* %x:+[Q] w:* %i w:*$* %d
setattr -set {REGISTER} 1 t:$dlatch %x:+[Q] w:* %i w:*$* %d
setattr -mod -unset keep_hierarchy
setattr -unset keep_hierarchy {_WRAPPER} %n
flatten
opt_expr -keepdc
opt_clean
tee -q -o memories.txt dump m:*
memory_collect
write_json netlist.json
"""
_MEMORY = re.compile(r'(?:attribute \\src "(.*)"\n(?: *attribute .*\n)*)? *memory (?:width (\d+) )?size (\d+)')
_HARMLESS = re.compile(
    "Replacing (memory|floating point)|Latch inferred|converting real value|Complex async reset"
    "|support for tri-state|did not match any"
)


class Elaborator:
    """No name or value of the user's goes into Yosys's command or script. They go into Verilog files."""

    def __init__(self, sources: Sources, outline: Outline, top: str, defines: Mapping[str, object], seconds: float):
        self._sources, self._outline, self._top, self._seconds = sources, outline, top, seconds
        self._defines = "".join(_definition(*each) for each in defines.items())

    def module(self, parameters: Mapping[str, Any]) -> Any:
        """The top module in Yosys's JSON, with all below it flattened into it."""
        # Overrides go through an instance, because Yosys's own chparam makes every integer unsigned.
        overrides = ", ".join(f".\\{name} ({_literal(name, value)})" for name, value in parameters.items())
        instance = f"(* keep, keep_hierarchy *) \\{self._top} {overrides and f'#({overrides})'} top();"
        reads = "".join(f"read_verilog -defer{' -sv' * sv} {name}\n" for name, sv in self._sources.roots.items())
        own = {
            "wrapper.v": f"module {_WRAPPER}; {instance} endmodule\n{self._defines}",
            "script.ys": f"read_verilog -defer wrapper.v\n{reads}{_SCRIPT}",
        }
        program = process.command()[1]
        while True:
            files = self._sources.copies() | own
            key = json.dumps([files, self._sources.passes, program, os.path.getmtime(program)]).encode()
            result = json.loads(cached("yosys", key, partial(self._run, files)))
            if "module" in result:
                break
            if not self._sources.supply(result["complaint"]):
                raise self._error(result["complaint"])
        warnings = [each for each in result["warnings"] if not _HARMLESS.search(each)]
        for warning in warnings[:_WARNINGS_SHOWN]:
            self._place(warning).warn(self._message(warning))
        if others := len(warnings[_WARNINGS_SHOWN:]):
            self._top_place.warn(f"Yosys has {others} more warnings")
        return result["module"]

    def _run(self, files: dict[str, str]) -> bytes:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for path, text in files.items():
                (folder / path).write_text(text + "\n", encoding="utf-8", errors="replace", newline="\n")
            ending = process.run(folder, "script.ys", self._seconds, self._sources.passes)
            lines, netlist = ending.output.split("\n"), folder / "netlist.json"
            self._check_memories(folder / "memories.txt")
            complaint = next((line for line in lines if re.match(r"(\S+: )?ERROR:", line)), "")
            if "Can not open file `" in complaint or "Can't open include" in complaint:
                return json.dumps({"complaint": complaint}).encode()
            if ending.loop or loops.STOPPED in complaint:
                raise self._endless(ending.loop or complaint)
            if complaint and not ending.limit:
                raise self._error(complaint)
            if not ending.is_success:
                raise self._breakdown(ending)
            if netlist.stat().st_size > MOST_NETLIST_MEGABYTES * 1e6:
                raise self._top_place.error(f"its netlist is larger than the limit of {MOST_NETLIST_MEGABYTES} MB")
            modules = json.loads(netlist.read_text(encoding="utf-8", errors="replace"), strict=False)["modules"]
        warnings = [line for line in dict.fromkeys(lines) if "Warning:" in line]
        return json.dumps({"module": modules[modules[_WRAPPER]["cells"]["top"]["type"]], "warnings": warnings}).encode()

    def _check_memories(self, listing: Path) -> None:
        total = 0
        for source, width, size in _MEMORY.findall(listing.read_text(errors="replace") if listing.exists() else ""):
            if (total := total + int(width or 1) * int(size)) > MOST_MEMORY_BITS:
                message = f"with this one, the memories hold more than the limit of {MOST_MEMORY_BITS:,} bits"
                raise self._place(source.rpartition("|")[2]).error(message)

    @property
    def _top_place(self) -> Place:
        return self._outline.modules[self._top].place()

    def _place(self, line: str) -> Place:
        """Where a message of Yosys's points, or else where the first name in it stands."""
        mentions = (self._outline.mention(name) for name in re.findall(r"\\([^\s'\\]+)", line)[:1])
        return self._sources.place(line) or next(mentions, None) or self._top_place

    def _message(self, line: str) -> str:
        text = re.sub(r"^.*?(ERROR|Warning): ?", "", line)
        return "Yosys: " + self._sources.translated(re.sub(r"\\(?=[\w$])|\$abstract", "", text))

    def _error(self, line: str) -> InputError:
        if "recursive instantiations" in line and (cycle := self._outline.cycle_of_modules()):
            return cycle[0].error(cycle[1])
        place, message = self._place(line), self._message(line)
        if not ((there := place.file.lines[place.line - 1][place.column - 1 :][:1]).isascii() and there.isprintable()):
            message += f". Only comments and strings can hold the character {there!r}." * (there != "\t")
        elif "syntax error" in message:
            message += self._other_dialect(place)
        return place.error(message)

    def _other_dialect(self, place: Place) -> str:
        """A word of Verilog-AMS gets this far only under an `ifdef, or in a header."""
        code = code_of(SourceFile(place.file.lines[place.line - 1]))
        if word := re.search(r"\b(wreal|electrical|analog)\s+[\w[]", code):
            return f". {word[1]} belongs to Verilog-AMS, which is not supported here."
        if not any(self._sources.roots.values()) and re.search(r"\b(logic|always_(ff|comb|latch)|typedef)\s", code):
            return ". If this is SystemVerilog, end the file's name in .sv."
        return ""

    def _endless(self, line: str) -> InputError:
        place = self._place(line)
        if keyword := re.search(r"\b(for|while)\b", place.file.lines[place.line - 1]):
            place = Place(place.file, place.line, keyword.start() + 1, len(keyword[0]))
        limit = f"the limit of {self._sources.passes:,} passes, which load(..., seconds=) raises"
        other = ", or else its step is not a constant" * (loops.STOPPED in line)
        return place.error(f"this loop does not end within {limit}{other}")

    def _breakdown(self, ending: Ending) -> InputError:
        """Yosys was stopped, or crashed, with no word of where."""
        outline = self._outline
        name = ending.module if ending.module in outline.modules and ending.phase is Phase.ELABORATING else self._top
        if ending.phase is Phase.READING:
            cycle, hint = outline.cycle_of_text(), "Does a macro or an include expand too far?"
        elif ending.phase is Phase.ELABORATING:
            cycle = outline.cycle_in(name) if ending.limit != "depth" else None
            cycle, hint = cycle or outline.cycle_of_modules(), f"Does a loop in {name} never end?"
        else:
            cycle, hint = None, "Is the design that large?"
        if ending.limit == "time" and ending.phase is Phase.READING:
            what = "Yosys has not come to the end of the text"
        elif ending.limit == "time":
            what = f"Yosys has passed the limit of {self._seconds:g} s, which load(..., seconds=) raises"
        elif ending.limit == "memory":
            what = f"Yosys has passed the limit of {process.MOST_MEGABYTES:,} MB"
        elif ending.limit == "depth":
            what, hint = f"the modules are nested past the limit of {process.MOST_LEVELS} levels", ""
        else:
            last = next((line.strip() for line in reversed(ending.output.split("\n")) if line.strip()), "no message")
            what, hint = f"Yosys has crashed ({last})", "Is something too large, or nested too deeply?"
        if cycle:
            return cycle[0].error(f"{cycle[1]}: {what}")
        return outline.modules[name].place().error(f"{what}. {hint}".rstrip())


def _literal(name: str, value: Any) -> str:
    if isinstance(value, Integral):
        number = int(value)
        if abs(number) < 2**31:
            return str(number)
        return f"{'-' * (number < 0)}{number.bit_length() + 1}'sh{abs(number):x}"
    if isinstance(value, Real) and math.isfinite(value):
        return repr(float(value))
    if isinstance(value, str | os.PathLike) and (text := str(value)).isprintable():
        return string_literal(text)
    raise InputError(f"parameter {name} must be an integer, a finite real or a line of text, not {value!r}")


def _definition(name: str, value: object) -> str:
    """The value must not reach into the next line, nor open a file that the cache would not know of."""
    text = str(value)
    code = code_of(SourceFile(f"{text}\n;"))
    is_contained = text.isprintable() and code.endswith(";") and not text.endswith("\\")
    if not (re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and is_contained):
        raise InputError(f"a define needs a name and one whole line of text, not {name!r}: {value!r}")
    if re.search(r"`include|\$readmem|\bimport\s+\"", code):
        raise InputError(f"the define {name} cannot read a file or import a function. Do that in a source file.")
    return f"`define {name} {text}\n"

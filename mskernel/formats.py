"""Telling what a file is, so that one given to the wrong reader is refused by name, with what to do instead.

A header decides. Otherwise a file with any sign of the reader's own language goes to that reader.
The suffix is asked last.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

#: How many characters are looked at. The longest licence and list of options end well before that.
_LOOKED_AT = 1_000_000
#: And how many for a header.
_HEADER = 4096


class Format(NamedTuple):
    title: str
    advice: str
    #: A pattern for the suffixes of its name, without the dot.
    suffixes: str = ""
    #: A pattern for how it begins, with any zero bytes left out.
    header: str = ""
    #: A pattern for the start of a line that only this format has.
    line: str = ""


class Finding(NamedTuple):
    format: Format
    #: Where the text shows it.
    offset: int = 0


_NETLIST = "Have {} write its SPICE netlist, and use that."
_RESULTS = "It holds results, not a circuit."
_LOAD_VERILOG = "Load it in a Python testbench with blocks.verilog.load(), which takes synthesizable code."
_VHDL_LINE = r"(?i:(?:entity|package)\s+\w+\s+is\b|architecture\s+\w+\s+of\s+\w+\s+is\b|library\s+ieee\w*\s*[;,])"

SPICE = Format(
    "a SPICE netlist",
    "Give it to `mskernel run` under a name such as deck.cir, or to .include or blocks.spice.subcircuit().",
    "cir|sp|spi|spice|ckt",
    # In Verilog, .op(x) connects a port.
    line=r"(?i:\.(?:subckt|model|params?|func|inc|include|lib|hdl|options?|tran|ac|dc|op|noise|control|ends?)\b"
    r"(?![ \t]*[(),=]))",
)
PAR = Format(
    "a .par netlist",
    "Give it to `mskernel run` or blocks.par.read_par(), under a name that ends in .par.",
    line=r"(?i:(?:alimentacion|nmuestras|reloj|fuente|integrador\d|comparador)[ \t][^;\n]*;)",
)
IBIS = Format(
    "an IBIS file",
    "List its models with `mskernel ibis`, and use one in a Python testbench through blocks.ibis.IbisFile.",
    "ibs",
    line=r"(?i:\[ibis[ _]ver\])",
)
VERILOG = Format("Verilog", _LOAD_VERILOG, "vh?")
SYSTEMVERILOG = Format("SystemVerilog", f"{_LOAD_VERILOG} Its name must end in .sv.", "svh?")
VERILOG_A = Format(
    "Verilog-A", "Name it on a .hdl card in a deck, or load it in Python with blocks.veriloga.load().", "va|vams"
)
VERILOG_AMS = Format(
    "Verilog-AMS",
    "wreal, connect modules and digital code beside analog code are not supported. Split it into Verilog-A and "
    "synthesizable Verilog. For a wreal, use an electrical node, or sim.real() in Python.",
)
_HDLS = (VERILOG, SYSTEMVERILOG, VERILOG_A, VERILOG_AMS)
_SPECTRE = Format(
    "a Spectre netlist",
    "Spectre's language is not supported. Export the circuit, or take the models, in SPICE's.",
    "scs",
    line=r"simulator[ \t]+lang[ \t]*=[ \t]*spectre|(?:inline[ \t]+)?subckt[ \t]+\w|parameters[ \t]+\w+[ \t]*="
    r"|\w+[ \t]*\([\w !]+\)[ \t]*(?:resistor|capacitor|inductor|[vi]source)\b",
)
_VHDL_AMS = Format(
    "VHDL-AMS", "It is not supported. Write the model in Verilog-A, or as a Block in Python.", "vhdl?ams|vhms"
)
_VHDL = Format(
    "VHDL",
    "It is not supported. Convert synthesizable code with `ghdl --synth --out=verilog`, for blocks.verilog.load().",
    "vhdl?",
    line=_VHDL_LINE,
)
_COMPILED = Format("a compiled library", "Use the model's source: SPICE, Verilog-A or Verilog.", "so|dll|dylib")
_FORMATS = (
    Format(
        "an xschem schematic or symbol", _NETLIST.format("xschem"), header=r"v \{xschem|[GK] \{[^\n]*\n(?:[VSEG] \{)"
    ),
    Format(
        "an LTspice schematic or symbol", _NETLIST.format("LTspice"), "as[cy]", r"Version [\d.]+\s+(?:SHEET|Symbol)"
    ),
    Format(
        "a KiCad file",
        _NETLIST.format("KiCad"),
        r"kicad_\w+",
        r"\(kicad_|EESchema(?: Schematic|-LIB)|\(export\s+\(version",
    ),
    Format("a schematic", _NETLIST.format("its editor"), "sch|qsch|schdoc", r"<Qucs Schematic"),
    Format("a SPICE raw file", _RESULTS, "raw", r"Title:[^\n]*\n(?:\w+:[^\n]*\n){0,3}Plotname:"),
    Format(
        "a waveform file",
        f"{_RESULTS} Open it with gtkwave.",
        "e?vcd|fst|ghw|gtkw",
        r"\$(?:date|version|timescale|comment|scope)\s[^$]*\$end\s+\$|GHDLwave|\[dumpfile\]",
    ),
    Format("a compiled OSDI model", "Use the Verilog-A that it was made from, on a .hdl card.", "osdi"),
    _COMPILED,
    Format("a compressed file", "Unpack it first.", "zip|t?gz|bz2|xz|7z|zst", "PK\x03\x04|\x1f\x8b|\xfd7zXZ"),
    Format("a layout", "Extract a SPICE netlist from it, and use that.", "gds2?|gdsii|oas|mag"),
    Format("a PDF document", "Copy the model's text out of it.", "pdf", r"%PDF-\d"),
    Format(
        "a web page", "Download the file itself, not the page that shows it.", "html?", r"(?i:<!doctype html|<html)"
    ),
    Format("a Git LFS pointer", "Fetch the file with `git lfs pull`.", header=r"version https://git-lfs"),
    Format(
        "an encrypted model",
        "Only the simulator that it was encrypted for can read it. Ask its maker for a plain one.",
        header=r"\* LTspice Encrypted File",
    ),
    Format("a Jupyter notebook", "Run it in Jupyter, or save it as a .py file.", "ipynb"),
    IBIS,
    Format("an IBIS-AMI file", "AMI is not supported. The analog buffer in the .ibs file is.", "ami"),
    Format(
        "a Touchstone file",
        "S-parameters are not supported. Use a SPICE subcircuit that is fitted to them, or a line of blocks.channel.",
        r"s\d+p|ts",
        line=r"(?i:#[ \t]*(?:[kmg]?hz[ \t]+[syzhg]|[syzhg][ \t]+[kmg]?hz)[ \t]+(?:ma|db|ri)\b)",
    ),
    _VHDL,
    _VHDL_AMS,
    _SPECTRE,
    *_HDLS,
    PAR,
    SPICE,
    Format(
        "Python",
        "Give a testbench to `mskernel run`, under a name that ends in .py.",
        "py",
        line=r"from[ \t]+[\w.]+[ \t]+import[ \t]|import[ \t]+[\w.]+[ \t]*(?:$|,|as\b)",
    ),
)
#: By the name that a reader gives, what it reads. The Verilog-A reader itself points at what is digital in Verilog-AMS.
READERS = {
    "SPICE": (SPICE,),
    ".par": (PAR,),
    "IBIS": (IBIS,),
    "Verilog": (VERILOG, SYSTEMVERILOG),
    "Verilog-A": (VERILOG_A, VERILOG_AMS),
}

_IN_SPECTRE = re.compile(r"(?m)^simulator[ \t]+lang[ \t]*=[ \t]*spectre.*\n(?:\s++|//.*+|\*.*+)*+(?!simulator)\w")
#: Too weak a sign to name a file by, but enough to doubt its suffix.
_ELEMENT = re.compile(r"(?im)^[rclvi]\w*[ \t]+\S+[ \t]+\S+[ \t]+[\d{]")
_QUANTITY = re.compile(r"(?im)^[ \t(]*(?:port[ \t]*\([ \t]*)?(?:quantity|terminal|nature)[ \t]+\w")
_NOT_CODE = re.compile(r'//.*|/\*(?s:.*?)(?:\*/|\Z)|"(?!disciplines?\.)(?:[^"\\\n]|\\.)*+"?|`define(?:\\\n|.)*+')
_CONDITIONAL = re.compile(r"`(ifn?def|endif)\b")
_MODULE = re.compile(r"(?m)^[ \t]*(?:macro|connect)?module\s+[\w$]+\s*(?:[(#;]|import\b)")
_ANALOG = re.compile(r'\belectrical\s[\w\s,:[\]-]{1,500}+[;)]|"disciplines?\.|\b[VI]\([\w\s,[\]]{1,99}+\)\s*+<\+')
_DIGITAL = re.compile(r"\b(?:always(?:_\w+)?\s*+(?:[@#]|begin\b)|assign\s++[\w{#]|reg\s++[\w[]|logic\s++[\w[])")
_MIXED = re.compile(r"\b(?:wreal|connectmodule|connectrules)\s++[\w[]")
_SYSTEM = re.compile(r"\b(?:always_(?:ff|comb|latch)|typedef|logic)\s")


def foreign(path: Path, text: str, reader: str) -> Finding | None:
    """What a text file is, if it is known to be something that the reader does not take."""
    own, text, named = READERS[reader], text[:_LOOKED_AT], _by_suffix(path)
    if found := _by_header(text):
        return Finding(found)
    if own == (SPICE,) and "spectre" in text and (spectre := _IN_SPECTRE.search(text)):  # it may have SPICE in it too
        return Finding(_SPECTRE, spectre.start())
    is_hdl_reader = own[0] in _HDLS
    if (is_hdl_reader or named in _HDLS) and (hdl := _hdl(text, named, own)):
        return None if hdl.format in own else hdl
    if is_hdl_reader:  # a header or a package, perhaps
        text = _code_of(text)
    if any(_by_line(each, text) for each in own) or (is_hdl_reader and re.search(r"(?m)^[ \t]*`\w", text)):
        return None
    for each in (*([named] if named else []), *_FORMATS):
        if shown := _hdl(text, named, own) if each is VERILOG else _by_line(each, text):
            return shown
    may_be_own = named in _HDLS if is_hdl_reader else own == (SPICE,) and _ELEMENT.search(text)
    return Finding(named) if named and named not in own and not may_be_own else None


def binary(path: Path, data: bytes) -> Format | None:
    """What a file is that cannot be decoded as text."""
    found, named = _by_header(data[:_HEADER].replace(b"\0", b"").decode("latin-1")), _by_suffix(path)
    if found or (named and not named.line and named not in _HDLS):  # the rest are text files that are damaged
        return found or named
    return _COMPILED if data.startswith((b"\x7fELF", b"MZ\x90\0", b"\xcf\xfa\xed\xfe")) else None


def _by_suffix(path: Path) -> Format | None:
    suffix = path.suffix[1:].lower()
    return next((each for each in _FORMATS if suffix and re.fullmatch(each.suffixes, suffix)), None)


def _by_header(text: str) -> Format | None:
    start = text[:_HEADER].lstrip(" \t\r\n")
    return next((each for each in _FORMATS if each.header and re.match(each.header, start)), None)


def _by_line(candidate: Format, text: str) -> Finding | None:
    if not (candidate.line and (match := re.search(rf"(?m)^[ \t]*+({candidate.line})", text))):
        return None
    return Finding(_VHDL_AMS if candidate is _VHDL and _QUANTITY.search(text) else candidate, match.start(1))


def _hdl(text: str, named: Format | None, own: tuple[Format, ...]) -> Finding | None:
    """Which kind of Verilog, if the text has a module. Any of them may be in a .v file."""
    if not (module := _MODULE.search(code := _code_of(text))):
        return None
    if not _MODULE.search(always_read := _unconditional(code)) and named is VERILOG_A:
        always_read = code  # all of it is inside an include guard
    analog, digital = _ANALOG.search(always_read), _DIGITAL.search(always_read)
    if mixed := _MIXED.search(always_read) or (digital and analog):
        return Finding(VERILOG_AMS, mixed.start())
    if analog:
        return Finding(VERILOG_A, analog.start())
    # A module that only joins others may be in either language, and the Verilog-A reader judges its own files.
    if own[0] in _HDLS and (not digital or named is VERILOG_A or _ANALOG.search(code)):
        return Finding(own[0])
    if named is VERILOG_A and not digital:
        return Finding(VERILOG_A, module.start())
    return Finding(SYSTEMVERILOG if named is SYSTEMVERILOG or _SYSTEM.search(code) else VERILOG, module.start())


def _code_of(text: str) -> str:
    """With Verilog's comments, strings and macro bodies blanked out."""
    return _NOT_CODE.sub(lambda match: re.sub(".", " ", match[0]), text)


def _unconditional(code: str) -> str:
    """With all that is under an `ifdef blanked out. A digital model may keep its analog version there."""
    pieces, depth, done = [], 0, 0
    for mark in _CONDITIONAL.finditer(code):
        pieces.append(" " * (mark.start() - done) if depth else code[done : mark.start()])
        depth, done = max(depth + (-1 if mark[1] == "endif" else 1), 0), mark.start()
    return "".join([*pieces, code[done:]])

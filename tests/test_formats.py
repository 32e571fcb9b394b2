"""A file in the wrong place is refused by what it is, and one in the right place is not."""

import gzip
from pathlib import Path

import pytest
from support import ROOT

from blocks import ibis, par, spice, verilog, veriloga
from mskernel import InputError
from mskernel.cli import main
from mskernel.files import SourceFile

ANALOG = "module m(a);\n inout a; electrical a;\n analog V(a) <+ 1;\nendmodule\n"
DIGITAL = "module m(input c, output reg q);\n always @(posedge c) q <= !q;\nendmodule\n"
VHDL = "-- a counter\nlibrary ieee;\nentity m is\nend;\narchitecture a of m is begin\nif x mod 2 = 0 then\n"
DECK = "title\nv1 a 0 1\nr1 a 0 1k\n.op\n.end\n"
RAW = "Title: rc\nDate: today\nPlotname: Transient Analysis\nBinary:\n"
#: Each has what it is called, and the reader that takes it.
FILES = {
    "m.vhd": (VHDL, "VHDL", ""),
    "ams.vhd": ("entity r is\n port (terminal p, n : electrical);\nend;\n", "VHDL-AMS", ""),
    "m.v": (DIGITAL, "Verilog", "verilog"),
    "m.sv": (DIGITAL.replace("reg", "logic"), "SystemVerilog", "verilog"),
    "m.va": (f"/* use it so:\n.hdl m.va\n*/\n{ANALOG}", "Verilog-A", "veriloga"),
    "wreal.vams": ("module m(a);\n output a;\n wreal a;\nendmodule\n", "Verilog-AMS", "veriloga"),
    "mixed.v": (ANALOG.replace("endm", "reg q;\nalways @(a) q = 1;\nendm"), "Verilog-AMS", "veriloga"),
    "m.scs": ("// rc\nsimulator lang=spectre\nr1 (a 0) resistor r=1k\n", "a Spectre netlist", ""),
    "xschem.sch": ("v {xschem version=3.4.4 file_version=1.2}\nC {code.sym} {value=\n.op\n}\n", "an xschem", ""),
    "m.asc": ("Version 4\nSHEET 1 880 680\nWIRE 1 2 3 4\n".encode("utf-16-le"), "an LTspice schematic", ""),
    "m.kicad_sch": ("(kicad_sch (version 20230121))\n", "a KiCad file", ""),
    "m.ibs": ("| a buffer\n[IBIS Ver] 5.0\nC_comp 1pF 2pF 3pF\n", "an IBIS file", "ibis"),
    "m.s2p": ("! a cable\n# GHz S MA R 50\n1 0 0 1 0 1 0 0 0\n", "a Touchstone file", ""),
    "m.raw": (RAW.encode() + bytes(range(256)), "a SPICE raw file", ""),
    "lt.raw": (RAW.encode("utf-16-le") + b"\0\0\0\xd8\1", "a SPICE raw file", ""),
    "m.vcd": ("$timescale 1 fs $end\n$scope module top $end\n", "a waveform file", ""),
    "m.osdi": (b"\x7fELF\2\1\1" + bytes(99) + b"x", "a compiled", ""),
    "m.gz": (gzip.compress(DECK.encode(), mtime=0), "a compressed file", ""),
    "m.html": ("\n<!DOCTYPE html>\n<pre>\n.subckt a b\n</pre>", "a web page", ""),
    "m.cir": (DECK, "a SPICE netlist", "spice"),
    "m.par": ("# a modulator\nreloj frec=1e6;\n", "a .par netlist", "par"),
}


def through(name, text, load):
    def attempt(path):
        Path(name).write_text(text.format(path))
        load(name)

    return attempt


READERS = {
    "spice": [spice.Deck, spice.subcircuit, through("top.cir", "title\n.include {}\n.op\n", spice.Deck)],
    "veriloga": [
        veriloga.load,
        through("top.cir", "title\n.hdl {}\n.op\n", spice.Deck),
        through("top.va", '`include "{}"\n', veriloga.load),
    ],
    "verilog": [verilog.load],
    "ibis": [ibis.IbisFile],
    "par": [par.read_par],
}


@pytest.mark.parametrize("name", FILES)
def test_every_other_reader_says_what_the_file_is_whatever_its_name(name):
    content, title, owner = FILES[name]
    for path in (name, "unnamed") if name != "m.va" else (name,):
        Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())
        for load in [load for reader, loads in READERS.items() if reader != owner for load in loads]:
            with pytest.raises(InputError, match=rf"^\S+:\d+:\d+: {path} is {title}[ ,]"):
                load(path)


@pytest.mark.parametrize(
    ("command", "name", "says"),
    [
        ("run", "m.vhd", "m.vhd:2:1: m.vhd is VHDL, not a SPICE netlist. It is not supported."),
        ("run", "m.va", ".hdl card"),
        ("run", "m.v", "blocks.verilog.load()"),
        ("run", "m.ibs", "`mskernel ibis`"),
        ("run", "m.osdi", "Use the Verilog-A that it was made from"),
        ("ibis", "m.s2p", "S-parameters are not supported"),
        ("export --to spice", "m.v", "m.v is Verilog"),
    ],
)
def test_the_command_says_what_to_do_instead(command, name, says, capsys):
    content = FILES[name][0]
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert main([*command.split(), name]) == 2
    assert says in capsys.readouterr().err


def test_the_suffix_decides_if_the_content_shows_nothing():
    with pytest.raises(InputError, match="is VHDL"):
        SourceFile("-- nothing yet\n", "m.vhdl").expect("SPICE")


@pytest.mark.parametrize(
    ("name", "text", "says"),
    [
        ("m.v", '`include "other.vhd"\nmodule m; endmodule', "m.v:1:11: other.vhd is VHDL, not Verilog"),
        ("m.v", "module m(a);\n`ifndef RTL\ninput wreal a;\n`endif\nendmodule", "wreal belongs to Verilog-AMS"),
        ("m.v", "module m(input logic a);\nendmodule", "end the file's name in .sv"),
    ],
)
def test_the_verilog_loader_names_another_language_inside_a_design(name, text, says):
    Path("other.vhd").write_text(VHDL)
    Path(name).write_text(text)
    with pytest.raises(InputError, match=says):
        verilog.load(name)


@pytest.mark.parametrize(
    ("language", "name", "text"),
    [
        ("SPICE", "sizes.par", ".param w=1u\n"),
        ("SPICE", "load.v", "r1 a 0 1k\n"),
        ("SPICE", "deck", DECK.replace("title", "entity adder is tested here") + "module notes;\n"),
        ("SPICE", "models.scs", "simulator lang=spice\n.subckt a b\n.ends\nsimulator lang=spectre\n"),
        ("Verilog-A", "analog.v", ANALOG),
        ("Verilog-A", "wiring.v", "module m(a); inout a; wire b; other u(.op(a),\n.dc (b)); endmodule"),
        ("Verilog-A", "body.inc", "/* as in\n.model n nmos\n*/\nparameter real k = 1;\n"),
        ("Verilog", "m.v", DIGITAL.replace("endm", "`ifdef AMS\nelectrical a;\n`endif\n// wreal b;\nendm")),
        ("Verilog", "m.v", "module m(input analog, output y); assign y = analog <+1; electrical u(y); endmodule"),
        ("Verilog", "sizes.svh", "package sizes;\nimport other::*;\nendpackage\n"),
    ],
)
def test_a_file_that_only_looks_foreign_is_read(language, name, text):
    file = SourceFile(text, name)
    assert file.expect(language) is file


def test_a_text_file_that_is_damaged_is_not_called_binary():
    Path("m.ibs").write_bytes((ROOT / "testbenches/link.ibs").read_bytes().replace(b"[Model]", b"\0", 1))
    with pytest.raises(InputError, match="zero byte"):
        ibis.IbisFile("m.ibs")

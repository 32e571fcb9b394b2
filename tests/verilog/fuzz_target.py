"""What tests/fuzz.py does with a Verilog file. Yosys takes a fifth of a second, so it sees one case in four."""

import resource
import subprocess
import zlib
from functools import partial
from pathlib import Path
from unittest import mock

from support import ROOT

from blocks import Clock
from blocks.verilog import load
from blocks.verilog.outline import Outline
from blocks.verilog.sources import Sources
from mskernel import Simulation
from mskernel.files import SourceFile

SAMPLES = [*[ROOT / "tests/verilog/designs/every_construct.v"] * 3, ROOT / "testbenches/hdl/sar_control.v"]
SPARE = """
`include "case.v"
`include `TOP
`define LOOP `LOOP
initial $readmemh("case.v", words); initial $readmemb({"out", "comes"}, words, 0, 1);
import "DPI-C" function int f(int x);
(* keep_hierarchy *) (* blackbox *) (* src = "source9.v:99.99" *) (* init = "x" *) (* mskernel_register *)
always @(posedge in[0] or negedge held) address <= 1'bx; assign out = 1'bz; assign slow = !slow;
inout output input reg wire integer real signed [0:0] [-1:2] [70:0] {2{in}} $signed $clog2 \\a;b \\module
always_comb assert (in); top again(); parameter P = P; module empty; endmodule
- ~ & | ^ ~^ && || ** % / << >> >>> == === != <= ? +: -:
"""


def _lift_the_cap():
    """WebAssembly reserves gigabytes that it never uses. The reader has a limit of its own on Yosys's memory."""
    resource.setrlimit(resource.RLIMIT_AS, (resource.getrlimit(resource.RLIMIT_AS)[1],) * 2)


def read(path):
    sources = Sources([SourceFile.read(path)], [], passes=1000)
    outline = Outline(sources)
    sources.copies()
    outline.warn_of_delays()
    for name in outline.modules:
        assert outline.real_parameters(name) is not None
        outline.cycle_in(name)
    assert set(outline.outermost()) <= set(outline.modules)
    outline.cycle_of_text()
    outline.cycle_of_modules()
    if path not in SAMPLES and zlib.crc32(Path(path).read_bytes()) % 4:
        return None
    with (
        mock.patch("subprocess.Popen", partial(subprocess.Popen, preexec_fn=_lift_the_cap)),
        mock.patch("blocks.verilog.yosys.cached", lambda name, key, build: build()),
    ):
        model = load(path, seconds=3)
    sim, netlist, pins = Simulation(), model._design.netlist({}), {}
    for number, (name, wire) in enumerate(netlist.ports.items()):
        pin = sim.bus(name, len(wire.bits), init=0) if wire.is_bus else sim.logic(name, init=0)
        pins[model._field_of[name]] = pin
        if name in netlist.inputs and not wire.is_bus:
            sim.add(Clock(pin, frequency=1e6 / (1 + 3 * number)))
    sim.add(model(**pins))
    sim.run(until=20e-6)  # after Yosys, this is cheap
    return None

"""Files, parameters, waveforms, X and refusals."""

import contextlib
import runpy
import subprocess
from pathlib import Path

import pytest
from support import ROOT, read_vcd

from blocks import And, Clock, FlipFlop, Nand
from blocks.verilog import load
from mskernel import InputError, Simulation, SimulationWarning, X
from mskernel.files import SourceFile
from mskernel.verify import views

pytest.importorskip("yowasp_yosys")
DESIGNS = Path(__file__).with_name("designs") / "designs.v"


def source(text):
    return SourceFile(text, "m.v")


def test_named_registers_are_in_the_vcd():
    sim = Simulation(vcd="cic.vcd")
    clock, reset, data = sim.logic("clock"), sim.logic("reset", init=0), sim.bus("in", 12, init=-5, signed=True)
    cic = sim.add(load(DESIGNS, "cic")(clock, reset, data, out := sim.bus("out", 14, signed=True), name="cic"))
    sim.add(Clock(clock, frequency=1e6))
    sim.run(until=99.5e-6)
    assert (out.value, cic.register("stage[0].total").value) == (-20, -500)
    waves = {name.partition("cic.")[2]: changes for name, changes in read_vcd("cic.vcd")[0].items()}
    assert [value for _, value in waves["phase"][-5:]] == [0, 1, 2, 3, 0]
    with pytest.raises(InputError, match="no register other.*phase"):
        cic.register("other")


def test_a_reset_holds_at_time_zero_even_through_a_synchroniser(sim):
    inputs = [sim.logic(name, init=int(name == "reset")) for name in ("clock", "reset", "enable", "set")]
    block = sim.add(load(DESIGNS, "gating")(*inputs, sim.bus("in", 4, init=0), held=sim.bus("held", 4)))
    sim.run(until=0)
    assert (block.register("first").value, block.held.value) == (4, 4)


def test_x_spreads_from_an_input_until_a_reset(sim):
    text = """module m(input clock, reset, in, output reg [1:0] q);
        always @(posedge clock) q <= reset ? 1 : q + in; endmodule"""
    clock, reset, data, q = sim.logic("clock"), sim.logic("reset", init=0), sim.logic("in"), sim.bus("q", 2)
    sim.add(load(source(text))(clock, reset, data, q), Clock(clock, frequency=1, phase=180))
    seen = []
    for second, (signal, level) in enumerate([(reset, 0), (data, 1), (reset, 1), (reset, 0), (reset, 0)]):
        sim.run(until=second)
        seen.append(q.value)
        signal.set(level)
    assert seen == [0, X, X, 1, 2]


def test_includes_defines_tables_and_systemverilog(sim):
    Path("my files").mkdir()
    Path("my files/sizes; echo.vh").write_text("`define WIDTH 8\n", encoding="utf-16")
    Path("my files/table.hex").write_text("0a 0b\r\n0c 0d\r\n")
    Path("rom.v").write_text("""`include "sizes; echo.vh"
        module rom(input [1:0] address, output [`WIDTH-1:0] data);
            reg [`WIDTH-1:0] words [0:3]; initial $readmemh("table.hex", words); assign data = words[address];
        endmodule""")
    Path("top.sv").write_text("""
        module top #(parameter MODE = "add", parameter real GAIN = 1.0) (input logic [1:0] in, output logic [7:0] out);
            logic [7:0] data;
            localparam integer SCALE = GAIN * 2;
            rom table_(in, data);
            always_comb out = MODE == "add" ? data + `EXTRA : data * SCALE;
        endmodule""")
    top = load(["rom.v", "top.sv"], defines={"EXTRA": 100}, include=["my files"])
    address = sim.bus("in", 2, init=2)
    blocks = top(address, sim.bus("a", 8)), top(address, sim.bus("b", 8), MODE="mul", GAIN=2.5)
    sim.add(*blocks)
    sim.run(until=0)
    assert [block.out.value for block in blocks] == [112, 60]


def test_a_second_load_comes_from_the_cache_until_the_text_changes(monkeypatch):
    load(DESIGNS, "fsm")
    monkeypatch.setattr(subprocess, "Popen", None)
    assert load(DESIGNS, "fsm")._ports == ("clock", "reset", "coin", "cancel", "vend", "change")
    with pytest.raises(TypeError):
        load(source(DESIGNS.read_text() + "// changed"), "fsm")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("assign #(2) y = a;", "drops this delay"),
        ("reg q; assign y = q; always @(posedge a) q <= #1 !q;", "drops this delay"),
        ('assign y = a; always @(posedge a) $display("#1");', "drops this message"),
        ("wire loose; assign y = a & loose;", "nothing drives loose"),
    ],
)
def test_what_synthesis_changes_is_warned_of(line, message):
    with pytest.warns(SimulationWarning, match=rf"m.v:2:\d+: .*{message}") as caught:
        load(source(f"module m #(parameter N = 1) (input a, output y);\n{line}\nendmodule"))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("); assign y = a +;", "syntax error"),
        (", inout z); assign y = a;", "inout port z"),
        ("); assign y = a ? 1'b1 : 1'bz;", "driving z"),
        ("); assign y = a === 1'bx;", "comparison with x"),
        (", input b); assign b = a, y = b;", "input b is driven inside"),
        ("); assign y = y + a;", "combinational loop"),
        ("); reg q; always @(posedge a) q <= 1; always @(negedge a) q <= !q; assign y = q;", "somewhere else too"),
    ],
)
def test_refused_with_its_place(line, message):
    with pytest.raises(InputError, match=rf"m.v:2:\d+: .*{message}"):
        load(source(f"module m(input a, output y\n{line}\nendmodule"))


def test_mistakes_in_using_it(sim, monkeypatch):
    with pytest.raises(InputError, match="needs the name of one module. It has counter, fsm"):
        load(DESIGNS)
    with pytest.raises(InputError, match="absent"):
        load(source("module m(input a); absent u(a); endmodule"))
    with pytest.raises(InputError, match="m.v:1:.*black-box"):
        load(source("module m(input a, output y); endmodule"))
    counter, bit = load(DESIGNS, "counter"), sim.logic("bit")
    with pytest.raises(InputError, match="port value has 8 bits, but narrow has 4"):
        counter(*[bit] * 5, sim.bus("narrow", 4))
    with pytest.raises(InputError, match="WIDTH must be an integer"):
        counter(*[bit] * 5, sim.bus("value", 4), WIDTH=[4])
    monkeypatch.setattr("shutil.which", lambda _: None)
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"mskernel\[verilog\]"):
        load(DESIGNS, "fsm")


def test_the_sar_adc_passes_with_a_verilog_control_and_a_verilog_a_comparator():
    bench, hdl = (runpy.run_path(ROOT / "testbenches" / name) for name in ("sar_adc.py", "hdl/views.py"))
    with views({"adc.control": hdl["Control"], "adc.comparator": hdl["Comparator"]}):
        figures = bench["characterise"](seed=1)
    bench["SPECIFICATION"].check(figures)
    assert figures == pytest.approx(bench["characterise"](seed=1), abs=0.02)


RACE = """
    module capture(input clock, d, output reg q); always @(posedge clock) q <= d; endmodule
    module gate(input clock, enable, output gated); assign gated = clock & enable; endmodule"""


@pytest.mark.parametrize("launcher", [FlipFlop, "capture"])
@pytest.mark.parametrize(("gate", "races"), [(And, True), ("gate", True), (Nand, False)])
def test_a_clock_that_arrives_with_its_data_is_warned_of(sim, launcher, gate, races):
    clock, gated, one, first, second = (sim.logic(name, init=int(name == "1")) for name in "cg1pq")
    capture = load(source(RACE), "capture")
    sim.add(Clock(clock, frequency=1, phase=180), capture(gated, first, second))
    sim.add((capture if launcher == "capture" else FlipFlop)(clock=clock, d=one, q=first))
    sim.add(load(source(RACE), "gate")(clock, one, gated) if gate == "gate" else gate([clock, one], gated))
    warning = pytest.warns(SimulationWarning, match=r"m.v:2:\d+: g passes through another block on its way from c")
    with warning if races else contextlib.nullcontext():
        sim.run(until=0.75)
    assert (first.value, second.value) == (1, int(races))


def test_a_module_that_asks_to_be_kept_whole_is_flattened_too(sim):
    text = """(* keep_hierarchy *) module inner(input a, output y); assign y = !a; endmodule
        module m(input a, output y); (* keep_hierarchy *) inner u(a, y); endmodule"""
    sim.add(load(source(text))(sim.logic("a", init=0), y := sim.logic("y")))
    sim.run(until=0)
    assert y.value == 1


def test_shifts_and_choices_of_wide_words(sim):
    cases = " ".join(f"{k}: picked = a + {k};" for k in range(40))
    text = f"""module m(input signed [599:0] a, input [9:0] n, output [599:0] right, output signed [599:0] filled,
        output reg [599:0] picked); assign right = a >> n, filled = a >>> n;
        always @* case (n) {cases} default: picked = 0; endcase endmodule"""
    a, n = sim.bus("a", 600, init=(value := -(3**377)), signed=True), sim.bus("n", 10, init=0)
    outputs = sim.bus("right", 600), sim.bus("filled", 600, signed=True), sim.bus("picked", 600)
    sim.add(load(source(text))(a, n, *outputs))
    for second, distance in enumerate([0, 1, 39, 77, 512, 599, 600, 1023]):
        n.set(distance)
        sim.run(until=second)
        expected = [value % 2**600 >> distance, value >> distance, (value + distance) % 2**600 * (distance < 40)]
        assert [each.value for each in outputs] == expected

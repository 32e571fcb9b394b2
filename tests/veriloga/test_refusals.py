"""What is wrong or not supported is refused with its place."""

import pytest
from support import ROOT, driven

from blocks import Pulse, verilog
from blocks.veriloga import load
from mskernel import InputError, Simulation, SimulationError
from mskernel.files import SourceFile


def run(text):
    sim = Simulation()
    model = load(SourceFile(text, "m.va"))
    sim.add(model(driven(sim, "a", wave=Pulse(high=1000, rise=1))))
    sim.run(until=1)


def in_module(line):
    return f"module m(inout electrical a); electrical y, bus[1:0]; real x, r[0:1]; integer k;\n{line}\nendmodule"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analog x = zi_nd(V(a), {1}, {1}, 1);", "zi_nd is neither supported"),
        ('analog k = $fopen("f");', r"\$fopen is neither supported"),
        ("analog x = transitoin(1);", "Did you mean transition"),
        ("analog @(absdelta(V(a), 1));", "absdelta is neither"),
        ("analog @(x);", "event is not supported"),
        ("always @(posedge a) k = 1;", "always is not supported"),
        ("initial k = 1;", "initial is not supported"),
        ("generate endgenerate", "generate construct"),
        ("defparam u.r = 1;", "defparam is not supported"),
        ("string s; analog;", "string variable"),
        ("analog x = 1 x = 2;", "'x' is unexpected here. Is .*';'"),
        ("analog x = 1uF;", "1uF is not a number"),
        ("analog x = `M_PI;", "constants.vams"),
        ("analog x = xx;", "xx is not declared. Did you mean x"),
        ("analog x = a;", r"as in V\(a\)"),
        ("analog x = V(bus);", "this is a bus"),
        ("analog x = V(bus[2]);", r"outside bus\[1:0\]"),
        ("analog x = V(bus[V(a) > 0]);", "follows from parameters"),
        ("analog x = Temp(a);", "has V and I, not Temp"),
        ("analog x = r[2];", r"outside r\[0:1\]"),
        ("analog x = r;", "takes one number"),
        ("analog x = sin(1, 2);", "takes 1 argument, not 2"),
        ("analog x = 1.5 & 1;", "takes integers"),
        ("analog k = 1 / 0;", "divided by zero"),
        ("analog k = 0 ** -1;", "no negative power"),
        ("analog x <+ 1;", "unexpected"),
        ("analog sin(x) <+ 1;", "access function"),
        ("analog V(y): V(a) < 1;", "needs an equation"),
        ("analog x = absdelay(V(a), V(a));", "parameters alone"),
        ("analog x = ddx(x, V(a, y));", "one node"),
        ("analog x = slew(V(a), 1, 1);", "falling rate below 0"),
        ("analog x = laplace_zp(V(a), , {-1, 1});", "conjugate"),
        ("analog x = laplace_nd(V(a), {V(a)}, {1});", "must not change"),
        ('analog x = $simparam("other");', "Give it a default"),
        ('analog $strobe("%d");', "no value for the format"),
        ("parameter p = 1; analog p = 2;", "only a variable"),
        ("parameter p = q, q = p;", "depends on itself"),
        ("parameter real p = V(a);", "cannot be used here"),
        ("parameter integer p = 1e999;", "must be finite"),
        ("real z[0:1e999]; analog;", "must be an integer that follows"),
        ("parameter real p[0:1] = {1, inf};", "must be finite"),
        ("parameter real p = 0.0 / 0;", "not a number"),
        ('parameter p = {1, "a"};', "both numbers and strings"),
        ("analog x = r[0.0 / 0];", "outside r"),
        ("analog x = absdelay(V(a), 1T);", "up to 9000"),
        ("real z = V(a); analog;", "initial value must follow"),
        ("ground g; analog x = I(g);", "both ends of this branch are ground"),
        ("real a;", "declared already, at m.va:1"),
        ("input z;", "not in the module's list of ports"),
        ("resistor #(.r(1)) r1(a, y);", "no module resistor"),
        ("m again(a);", "contains itself"),
        ("analog function real f; input u; f = f(u); endfunction analog x = f(1);", "calls itself"),
        ("`define LOOP `LOOP `LOOP\n`LOOP", "lead back to itself"),
        ('`include "absent.vams"', "cannot read"),
        ("`ifdef A", "no `endif"),
        ("/* never closed", "never closed"),
        ('analog $strobe("open);', "string is not closed"),
        ("analog generate g (1, 2, 0);", "never ends"),
        ("analog sin(x);", "value of sin is not used"),
        ("analog V(y);", r"<\+ missing"),
        ("analog x = a.potential.other;", "has no attribute other"),
        ("analog x = u.v.w;", "name with dots"),
    ],
)
def test_refused_with_its_place(line, message):
    with pytest.raises(InputError, match=rf"m.va:2:\d+: .*{message}"):
        run(in_module(line))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analog V(y) <+ r[V(a)];", "outside r"),
        ("analog begin x = 0; while (x < V(a)) x = x + 1 + ddt(0); V(y) <+ 1; end", "limit of 128 passes"),
        ("analog begin x = 0; while (V(a) > 1) while (x < V(a)); V(y) <+ 1; end", "limit of 100,000 passes"),
        ("analog begin x = 0; for (k = 0; k < V(a); k = k + 1) x = x + r[k]; V(y) <+ x; end", "outside r"),
        ("analog begin for (k = 0; k < V(a); k = k + 1) if (k > 6) $error(k, k); V(y) <+ 1; end", " 77"),
        ("analog begin @(timer(0, 1m)) k = !k; V(y) <+ transition(k, 0.1); end", "more than 8 transitions"),
    ],
)
def test_what_only_the_run_can_show_stops_it(line, message):
    with pytest.raises(SimulationError, match=rf"m.va:2:\d+: at .*{message}"):
        run(in_module(line))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("module m(input wreal a); endmodule", "wreal is not .* Verilog-AMS with real-valued nets"),
        ("module m(y); output y; assign y = 1; wreal y; endmodule", "assign is not .* with real-valued nets"),
        ("module m(input electrical a, output reg q); endmodule", "reg is not .* mixed-signal Verilog-AMS"),
        ("module m(input electrical a); logic q; endmodule", "logic is not .* mixed-signal Verilog-AMS"),
        ("module m(input electrical a); wire q = 1; endmodule", "a wire that is assigned .* mixed-signal"),
        ("connectmodule m(a); endmodule", "connectmodule is not .* Verilog-AMS"),
    ],
)
def test_verilog_ams_is_named_and_not_sent_to_the_verilog_loader(text, message):
    with pytest.raises(InputError, match=message) as caught:
        load(SourceFile(text))
    assert "blocks.verilog" not in str(caught.value)


def test_digital_verilog_is_sent_to_a_loader_that_takes_it():
    file = SourceFile("module m(input wire a, output wire y); assign y = !a; endmodule", "m.v")
    with pytest.raises(InputError, match="is Verilog, not Verilog-A.*blocks.verilog.load"):
        load(file)
    assert verilog.load(file).__name__ == "m"


def test_a_nature_that_is_derived_from_itself_is_refused():
    with pytest.raises(InputError, match="nature p is derived from itself"):
        load(SourceFile("nature p : q; endnature nature q : p; endnature discipline d; flow p; enddiscipline"))


def test_which_module():
    path = ROOT / "testbenches/hdl/converters.va"
    with pytest.raises(InputError, match="needs the name of one module. It has sample_hold, adc, dac"):
        load(path)
    sim = Simulation()
    with pytest.raises(InputError, match="code is a bus of 8 nodes, but is given 1"):
        load(path, "dac")([sim.gnd], sim.gnd)

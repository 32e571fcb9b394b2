"""Designs in several files, and the ways of declaring nets and ports."""

from itertools import permutations
from pathlib import Path

import pytest
from support import driven

from blocks import Pulse
from blocks.veriloga import load, load_all
from mskernel import InputError, Simulation
from mskernel.files import SourceFile
from mskernel.verify import measure

TWICE = "module twice(input electrical a, output electrical y); analog V(y) <+ 2 * V(a); endmodule\n"
TOP = "module top(input electrical a, output electrical y); {} twice first(a, mid); twice second(mid, y); endmodule\n"


def gain(source, module=None, **options):
    sim = Simulation()
    sim.add(load(source, module, **options)(driven(sim, "a", 1), y := sim.node("y")))
    return y.voltage


def written(**texts):
    for name, text in texts.items():
        Path(f"{name}.va").write_text(text)
    return [f"{name}.va" for name in texts]


@pytest.mark.parametrize(
    "text",
    [
        TOP.format(""),
        TOP.format("wire mid;"),
        TOP.format("wire mid; electrical mid;"),
        TOP.format("wire electrical mid;"),
        TOP.format("wire spare;"),
        "module top(a, y); input a; output y; twice u(.a(a), .y(m)), v(.y(y), .a({m})); endmodule",
        "module top(input wire a, output wire y); wire [1:0] m; twice u(a, m[0]), v(m[0], m[1]);"
        "analog V(y) <+ V(m[1]); twice w(a, unused); electrical y; endmodule",
        "module top(input electrical a, output electrical y); twice u(a, m); analog V(y) <+ 2 * V(m); endmodule",
        "module top(input electrical wire a, output wire electrical y); analog V(y) <+ 4 * V(a); endmodule",
        "module top(a, y); input wire a; output electrical wire y; electrical a; analog V(y) <+ 4 * V(a); endmodule",
        "module top(a, y); electrical a, y; analog V(y) <+ 4 * V(a); endmodule",
        "module top(electrical a, y); analog V(y) <+ 4 * V(a); endmodule",
        "module top(a, y); twice u(a, m), v(m, y); endmodule",
        "`default_nettype none\n`resetall\n" + TOP.format(""),
        "`default_nettype none\n`default_nettype wire\n" + TOP.format(""),
    ],
)
def test_each_way_of_declaring_nets_gives_the_same_circuit(text):
    assert gain(SourceFile(TWICE + text), "top") == 4


def test_an_implicit_net_is_private_to_its_instance_and_can_be_read(sim):
    top = load(SourceFile(TWICE + TOP.format("")))
    blocks = [sim.add(top(driven(sim, f"a{volts}", volts), sim.node(f"y{volts}"))) for volts in (1, 3)]
    assert [block.mid.voltage for block in blocks] == [2, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("`default_nettype none\n" + TOP.format(""), "mid is not declared, which `default_nettype none forbids"),
        (TOP.format("real mid;"), "mid is not a net"),
        (TOP.format("twice third(bus[0], y);"), "bus is not a net"),
        (TOP.format("analog V(other) <+ 1;"), "other is not a net"),
        (TOP.format("wire other; analog V(other) <+ 1;"), "other has no discipline"),
        (TOP.format("analog Temp(mid) <+ 1;"), "has V and I, not Temp"),
    ],
)
def test_what_cannot_be_an_implicit_net_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        gain(SourceFile(TWICE + text))


def test_a_function_called_as_a_statement_assigns_its_outputs():
    text = """module top(input electrical a, output electrical y); real r, total;
        analog function real add; input x; output z; inout sum; real x, z, sum;
            begin z = 3 * x; sum = sum + x; end
        endfunction
        analog begin total = 10; add(V(a), r, total); if (V(a) < 0) add(100, r, total); V(y) <+ r + total; end
    endmodule"""
    assert gain(SourceFile(text)) == 14


def test_an_initial_value_may_use_those_above_it():
    text = """module top(input electrical a, output electrical y); real supply = 6, half = supply / 2, x = half + 1;
        analog begin half = 100; V(y) <+ x * V(a); end endmodule"""
    assert gain(SourceFile(text)) == 4


@pytest.mark.parametrize(
    ("attribute", "defines", "expected"),
    [
        ("a.potential.abstol", {}, 1e-6),
        ("a.flow.abstol", {}, 1e-12),
        ("a.potential.abstol", {"VOLTAGE_ABSTOL": "1m"}, 1e-3),
        ("y.potential.abstol", {}, 5),
        ("y.flow.abstol", {}, 7),
    ],
)
def test_a_net_has_the_attributes_of_its_natures(attribute, defines, expected):
    text = f"""`include "disciplines.vams"
        nature High : Voltage; abstol = 5; endnature
        discipline power; potential High; flow Current; flow.abstol = 7; enddiscipline
        module top(input electrical a, output power y); analog V(y) <+ {attribute}; endmodule"""
    assert gain(SourceFile(text), defines=defines) == pytest.approx(expected, abs=0)


# Several files


def test_files_load_in_any_order():
    files = written(
        nature="nature Level; access = L; endnature",
        discipline="discipline level; potential Level; enddiscipline",
        twice="module twice(input level a, output level y); analog L(y) <+ 2 * L(a); endmodule",
        top=TOP.format(""),
    )
    assert {gain(order) for order in permutations(files)} == {4}
    assert load_all(map(Path, files)).keys() == {"twice", "top"}


@pytest.mark.parametrize("header", [TWICE, f"`ifndef TWICE\n`define TWICE\n{TWICE}`endif\n"])
def test_a_module_that_several_files_include_is_one_module(header):
    files = written(twice=header, other='`include "twice.va"\n', top='`include "twice.va"\n' + TOP.format(""))
    assert gain(files) == 4


def test_two_different_modules_of_one_name_are_refused():
    with pytest.raises(InputError, match=r"two.va:1:8: module twice is defined already, and differently, at one.va"):
        load_all(written(one=TWICE, two=TWICE.replace("2", "3")))


def test_a_macro_lasts_into_the_files_that_follow():
    files = written(settings="`define GAIN 3\n", twice=TWICE.replace("2", "`GAIN"), top=TOP.format(""))
    assert gain(files) == 9
    with pytest.raises(InputError, match="twice.va:1:.*`GAIN is neither a defined macro"):
        load(files[::-1])


@pytest.mark.parametrize(("between", "halfway"), [("", 1.5), ("`resetall\n", 1)])
def test_resetall_ends_the_default_transition(sim, between, halfway):
    follower = "module m(input electrical a, output electrical y); analog V(y) <+ transition(V(a)); endmodule"
    model = load(written(first="`default_transition 1\n", second=between + follower))
    sim.add(model(driven(sim, "a", wave=Pulse(delay=1)), y := sim.node("y")))
    sim.run(until=3)
    assert measure.crossing(sim.trace(y), 0.5, "rise") == pytest.approx(halfway)


def test_an_empty_list_is_refused():
    with pytest.raises(InputError, match="at least one Verilog-A file"):
        load([])

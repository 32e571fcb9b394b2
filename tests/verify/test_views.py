import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import changes, driven, rc

from blocks import Capacitor, Clock, Nmos, Not, OpAmp, PiecewiseLinear, Pmos, Resistor, VoltageSource
from blocks.spice import subcircuit
from mskernel import (
    Block,
    BusIn,
    BusOut,
    InputError,
    LogicIn,
    LogicOut,
    Node,
    Pin,
    RealIn,
    RealOut,
    Simulation,
    X,
    Z,
    internal,
    param,
)
from mskernel.cli import main
from mskernel.verify import Bridge, View, compare, measure, views


class CmosInverter(Block):
    input: Pin
    out: Pin
    vdd: Pin
    vss: Pin

    def build(self, scope):
        scope.add(
            Nmos(self.out, self.input, self.vss, self.vss), Pmos(self.out, self.input, self.vdd, self.vdd, w=3e-5)
        )
        scope.add(Capacitor(self.out, self.vss, c=1e-12))


class Inverter(Block):
    input: LogicIn
    out: LogicOut
    views: ClassVar = {"transistor": CmosInverter}

    def build(self, scope):
        scope.add(Not(self.input, self.out))


class Halved(Block):
    """Two of the block that it stands in for."""

    p: Pin
    n: Pin
    r: float = param(unit="ohm")

    def build(self, scope):
        scope.add(Resistor(self.p, self.n, r=self.r), Resistor(self.p, self.n, r=self.r))


def inverter_bench():
    sim = Simulation()
    driven(sim, "vdd", 1.8)
    a, b = sim.logic("a"), sim.logic("b")
    sim.add(Clock(a, frequency=1e7, phase=90), Inverter(a, b, name="gate"))
    sim.run(until=200e-9)
    return sim


def divider():
    sim = Simulation()
    tap = sim.node("tap")
    upper = sim.add(Resistor(driven(sim, "top", 1), tap, r=1e3, name="upper"))
    sim.add(Resistor(tap, sim.gnd, r=1e3, name="lower"))
    return sim, tap, upper


def ohms(r):
    return View(Resistor, parameters={"r": r})


@pytest.mark.parametrize(
    ("choices", "tap"),
    [
        ({"upper": Halved}, 2 / 3),
        ({"l*": Halved}, 1 / 3),
        ({Resistor: Halved, "lower": "default"}, 2 / 3),
        ({"upper": ohms(3e3), "Resistor": Halved}, 1 / 7),
        ({"upper": View(Halved, parameters=lambda block: {"r": 8 * block.r})}, 1 / 5),
    ],
)
def test_the_most_specific_choice_wins(choices, tap):
    with views(choices):
        assert divider()[1].voltage == approx(tap)
    assert divider()[1].voltage == approx(0.5)


def test_an_inner_choice_goes_first_and_an_outer_one_reaches_into_a_view():
    with views({"*er": ohms(3e3), "upper.resistor1": ohms(250)}), views({"upper": Halved}):
        assert divider()[1].voltage == approx(3e3 / 3.2e3)


def test_a_parameter_set_later_reaches_the_view_or_is_refused():
    with views({"upper": Resistor}):
        sim, tap, upper = divider()
    sim.run(until=1)
    upper.r = 3e3
    sim.run(until=2)
    assert tap.voltage == approx(0.25)
    with views({"upper": ohms(1)}), pytest.raises(InputError, match="the view Resistor would not follow"):
        divider()[2].r = 5


def test_transistors_stand_in_for_logic_and_the_bridges_are_listed():
    with views("transistor") as chosen:
        inverter_bench()
    assert [" ".join(line.split()) for line in str(chosen).splitlines()[1:]] == [
        "gate transistor (CmosInverter) input logic to analog, gnd to vdd, 100 ps, 100 ohm",
        "out analog to logic, gnd to vdd, 0 below 40%, 1 above 60%",
        "vdd on vdd",
        "vss on gnd",
    ]


def test_a_comparison_finds_the_delay_of_each_edge():
    found = compare(inverter_bench, "behavioural", "transistor", tolerance=1e-3)
    assert [start for start, _ in found["b"].intervals] == approx([25e-9, 75e-9, 125e-9, 175e-9])
    assert all(0.3e-9 < end - start < 3e-9 for start, end in found["b"].intervals)
    assert found["a"].intervals == []
    with pytest.raises(AssertionError, match="25 ns to 2"):
        found.check()
    assert compare(inverter_bench, "behavioural", "transistor", tolerance=1e-3, skew=3e-9).passed


def test_an_analog_difference_against_its_closed_form():
    def bench():
        sim = Simulation(reltol=1e-7)
        cap = rc(sim, tau=1.0)[1]
        sim.run(until=5)
        return [sim.trace(cap)]

    # With u = exp(-t), the difference is u - u^2.
    difference = compare(bench, {}, {Resistor: Halved}, tolerance=0.09)["cap"]
    assert difference.worst == approx(0.25, rel=1e-3)
    assert difference.worst_at == approx(math.log(2), rel=0.02)
    assert difference.intervals == [approx((-math.log(0.9), -math.log(0.1)), rel=1e-3)]


def test_runs_of_different_lengths_do_not_agree():
    def bench():
        sim = Simulation()
        sim.run(until=sim.rises(rc(sim)[1], 0.5))
        return sim

    assert "The runs end at" in str(found := compare(bench, {}, {Resistor: Halved}, tolerance=1))
    assert not found.passed


class AnalogGate(Block):
    input: Pin
    out: Pin
    dd: Pin
    ss: Pin
    inner: Node = internal()


def test_bridges_follow_both_rails_and_draw_from_the_supply(sim):
    """Logic on analog nets, between a ground of 1 V and a supply that steps from 2 V to 4 V."""
    dd, ss, out = sim.node("dd"), driven(sim, "ss", 1), sim.node("out")
    supply = sim.add(VoltageSource(dd, sim.gnd, dc=2), Resistor(out, ss, r=900))
    ramp = driven(sim, "ramp", wave=PiecewiseLinear(points=[(0, 0), (4, 4), (8, 0)]))
    with views({AnalogGate: Inverter}):
        gate = sim.add(AnalogGate(ramp, out, dd, ss, name="gate"))
    yield sim.wait(0.5)
    assert (out.voltage, supply.current.value) == approx((1.9, -1e-3))
    supply.set(4)
    yield sim.wait(7.5)
    assert measure.crossings(sim.trace(out), 1.5) == approx([1 + 0.6 * 3, 8 - (1 + 0.4 * 3)])
    assert (out.voltage, supply.current.value) == approx((3.7, -3e-3))
    with pytest.raises(InputError, match="gate.inner .which the view Inverter lacks"):
        _ = gate.inner.voltage


class Wire(Block):
    input: Pin
    out: Pin

    def build(self, scope):
        self.pull = scope.add(Resistor(self.input, scope.gnd, r=1e9))
        scope.add(Resistor(self.input, self.out, r=1))


def test_x_drives_halfway_and_z_lets_go(sim):
    a, b = sim.logic("a", init=1), sim.logic("b")
    with views({Inverter: Wire}, bridge=Bridge(supply=3.0, thresholds=(0.1, 0.2), transition=1e-9)):
        sim.add(Inverter(a, b))
    for value in (X, Z):
        a.set(value)
        yield sim.wait(1e-6)
    assert changes(sim, b) == [(approx(1e9, abs=1), 0)]


class WordCopy(Block):
    a: BusIn
    y: BusOut

    def digital(self, sim):
        while True:
            self.y.set(self.a.value)
            yield sim.changes(self.a)


class PinByPin(Block):
    a0: Pin
    a_1: Pin
    A2: Pin
    y0: Pin
    y1: Pin
    y2: Pin

    def build(self, scope):
        scope.add(Wire(self.a0, self.y0), Wire(self.a_1, self.y1), Wire(self.A2, self.y2))


class ListOfPins(Block):
    a: Sequence[Pin]
    y: Sequence[Pin]

    def build(self, scope):
        scope.add(*map(Wire, self.a, self.y))


class ListOfBits(Block):
    a: Sequence[LogicIn]
    y: Sequence[LogicOut]


@given(st.sampled_from([PinByPin, ListOfPins]), st.lists(st.integers(-4, 3), min_size=1, max_size=4))
def test_a_bus_goes_through_analog_pins_bit_by_bit(view, words):
    sim = Simulation()
    a, y = sim.bus("a", 3, init=0, signed=True), sim.bus("y", 3, signed=True)
    with views({WordCopy: view}, bridge=Bridge(supply=1.2)):
        sim.add(WordCopy(a, y))
    for word in words:
        a.set(word)
        sim.run(until=sim.now + 1e-9)
        assert y.value == word


def test_lists_go_through_a_bus(sim):
    driven(sim, "VDD", 2)
    inputs, outputs = [driven(sim, f"a{k}", v) for k, v in enumerate([2, 0, 0])], list(map(sim.node, "pqr"))
    bits, copies = [sim.logic(f"b{k}", init=v) for k, v in enumerate([0, 1])], list(map(sim.logic, "st"))
    with views({ListOfPins: WordCopy, ListOfBits: WordCopy}):
        sim.add(ListOfPins(inputs, outputs), ListOfBits(bits, copies))
    assert [node.voltage for node in outputs] + [bit.value for bit in copies] == approx([2, 0, 0, 0, 1])


class RealCopy(Block):
    input: RealIn
    out: RealOut


class Constant(Block):
    out: RealOut

    def digital(self, sim):
        self.out.set(0.7)
        yield sim.wait(0)


class Backwards(Block):
    input: LogicOut
    out: LogicIn


def test_a_real_output_drives_a_node(sim):
    out = sim.node("out")
    with views({Wire: View(Constant, unused=["input"])}):
        sim.add(Wire(sim.gnd, out))
    assert out.voltage == approx(0.7)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"gaet": "transistor"}, "never used: no block that was added is called gaet. There were gate"),
        ("spice", "has a view called spice"),
        ({"gate": "spice"}, "no view called spice. It has default and transistor"),
        ({"gate": "transistor"}, "Inverter gate cannot take the view transistor .*: it needs a supply"),
        ({"gate": Halved}, "nothing is connected to its pin p. The block has input and out"),
        ({"gate": View(Wire, pins={"out": "nowhere"}, bridge=Bridge(supply=1))}, "nowhere is neither"),
        ({"gate": View(Inverter, pins={"out": "c"})}, "it has no pin for out"),
        ({"gate": Backwards}, "input is an output, but the block's is an input"),
        ({"gate": RealCopy}, "no bridge between its Real port input and a, a Logic"),
        ({"gate": 5}, "a view is a name"),
    ],
)
def test_what_does_not_fit_is_refused(sim, choices, message):
    a, b, _ = map(sim.logic, "abc")
    with pytest.raises(InputError, match=message), views(choices):
        sim.add(Inverter(a, b, name="gate"))


def test_two_supplies_in_sight_are_not_guessed_between(sim):
    driven(sim, "avdd", 3.3), driven(sim, "dvdd", 1.2)
    with pytest.raises(InputError, match="avdd and dvdd could each be its rail"), views("transistor"):
        sim.add(Inverter(sim.logic("a"), sim.logic("b")))


BENCH = """
from blocks import *
from mskernel import *
from mskernel.verify import *
sim = Simulation()
top = sim.node("top")
sim.add(CurrentSource(sim.gnd, top, dc=1e-3), Resistor(top, sim.gnd, r=1e3, name="load"))
Specification({"Top": Limit.near(1, 0.1, "V")}).check({"Top": top.voltage})
"""


@pytest.mark.parametrize(
    ("view", "status", "top", "says"),
    [
        ("load=default", 0, 1, ""),
        ("load=mine.py:big", 1, 2, "Top is 2 V, and must be 900 mV to 1.1 V"),
        ("lode=mine.py:big", 2, 1, "never used"),
        ("load=mine.py:small", 2, None, "mine.py does not define small"),
        ("mine.py:big", 2, None, "BLOCK=FILE.py:NAME"),
    ],
)
def test_the_command_takes_a_view_from_another_file(capsys, view, status, top, says):
    Path("bench.py").write_text(BENCH)
    Path("mine.py").write_text(BENCH.partition("sim =")[0] + "big = View(Resistor, parameters={'r': 2e3})")
    assert main(["run", "bench.py", "--json", "--view", view]) == status
    report = json.loads(capsys.readouterr().out)
    assert report["measures"].get("top") == (top and approx(top))
    assert says in report.get("error", "")


LIBRARY = """* Its pins are in another order, and have other names.
.subckt amp vdd out in- in+ vss gain=100
e1 out vss in+ in- {gain}
.ends
"""


def test_a_subcircuit_is_a_view_and_does_not_take_decibels_for_a_ratio(sim):
    Path("amp.lib").write_text(LIBRARY)
    out, dd = sim.node("out"), driven(sim, "rail", 3)
    with views({OpAmp: View(subcircuit("amp.lib"), pins={"in_p": "p", "in_n": "n"})}) as chosen:
        sim.add(OpAmp(driven(sim, "a", 1), out, out, dd, sim.gnd, gain=60))
    assert out.voltage == approx(100 / 101)
    assert "vdd   on rail" in str(chosen) and "does not take gain" in str(chosen)


def test_an_analysis_of_a_replaced_block_is_refused_not_ignored():
    with views({"upper": Halved}):
        sim, _, upper = divider()
    with pytest.raises(InputError, match="upper"):
        sim.dc((upper, "r", [1e3, 2e3]))

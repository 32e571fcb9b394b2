"""Each error names the block, the node and the time, and suggests a cure."""

import pytest
from support import driven, rc

from blocks import (
    Capacitor,
    Comparator,
    CurrentSource,
    Inductor,
    LogicDriver,
    Nmos,
    PiecewiseLinear,
    Resistor,
    Switch,
    VoltageSource,
)
from mskernel import Block, InputError, Pin, Simulation, SimulationError, Z, idt, sqrt, where


def message_of(sim, kind=InputError, until=1.0):
    with pytest.raises(kind) as raised:
        sim.run(until=until)
    return str(raised.value)


def assert_mentions(message, *parts):
    assert [part for part in parts if part not in message] == [], message


def test_a_node_between_capacitors_floats(sim):
    middle = sim.node("middle")
    sim.add(Capacitor(driven(sim, "top", 1.0), middle, c=1e-9, name="c1"), Capacitor(middle, sim.gnd, c=1e-9))
    assert_mentions(message_of(sim), "at 0 s", "node middle", "Capacitor c1", "floating", "resistor to ground", "ic")


def test_an_island_of_resistors_floats_whatever_rounding_does(sim):
    a, b, c = map(sim.node, "abc")
    sim.add(Resistor(a, b, r=3), Resistor(b, c, r=7), Resistor(c, a, r=11), VoltageSource(a, b, dc=1))
    assert_mentions(message_of(sim), "nodes a, b and c", "floating")


def test_an_open_gate_floats(sim):
    sim.add(Nmos(driven(sim, "drain", 1.0), sim.node("gate"), sim.gnd, sim.gnd, name="m1"))
    assert_mentions(message_of(sim), "node gate", "Nmos m1", "floating")


def test_current_sources_in_series_float(sim):
    node = sim.node("node")
    sim.add(CurrentSource(sim.gnd, node, dc=1), CurrentSource(node, sim.gnd, dc=1))
    assert_mentions(message_of(sim), "node node", "floating")


def test_a_watched_node_with_nothing_on_it_floats(sim):
    sim.add(Comparator(sim.node("forgotten"), sim.gnd, sim.logic("out")))
    assert_mentions(message_of(sim), "node forgotten", "floating")


def test_an_open_loop_integral_needs_an_ic(sim):
    class Integrator(Block):
        out: Pin

        def analog(self, v, i):
            v[self.out] += idt(1.0)

    sim.add(Integrator(sim.node("out"), name="ramp"))
    assert_mentions(message_of(sim), "ramp.idt", "Give idt() an ic")


def test_a_loop_of_voltage_sources(sim):
    a, b = driven(sim, "a", 1.0), driven(sim, "b", 2.0)
    driven(sim, "bystander")
    sim.add(VoltageSource(a, b, dc=-1, name="bridge"))
    message = message_of(sim)
    assert_mentions(message, "at 0 s", "loop of voltage sources", "source_a", "source_b", "bridge", "resistance")
    assert "bystander" not in message


def test_an_inductor_across_a_source(sim):
    sim.add(Inductor(driven(sim, "a", 1.0), sim.gnd, l=1e-3, name="choke"))
    assert_mentions(message_of(sim), "Inductor choke", "give an inductor an ic")


def test_a_loop_of_sources_that_forms_later(sim):
    late = sim.logic("late", init=Z)
    sim.add(LogicDriver(late, driven(sim, "bus", 1.0), name="driver"))
    late.set(0, delay=2e-6)
    assert_mentions(message_of(sim), "at 2 us", "loop of voltage sources", "LogicDriver driver", "bus")


def test_a_nan_in_a_model_and_the_traces_up_to_it(sim):
    class Root(Block):
        p: Pin

        def analog(self, v, i):
            i[self.p] += 1e-3 * sqrt(v[self.p])

    node = driven(sim, "falling", wave=PiecewiseLinear(points=[(0, 1), (2e-3, -1)]))
    sim.add(Resistor(node, sim.gnd, r=1e3), Root(node, name="culprit"))
    assert_mentions(message_of(sim, SimulationError), "at 1 ms", "Root culprit", "NaN", "(falling)", "where()")
    assert sim.now == pytest.approx(1e-3)
    assert sim.trace(node).at(0.5e-3) == pytest.approx(0.5)


class Contrary(Block):
    """Has no solution when it is fed less than 1 mA."""

    p: Pin

    def analog(self, v, i):
        i[self.p] += where(v[self.p] > 0, 1e-3, -1e-3)


def test_no_convergence_names_the_residual_and_the_last_event(sim):
    node, closed = sim.node("node"), sim.logic("closed", init=1)
    sim.add(Switch(driven(sim, "supply", 1.0), node, closed, roff=1e6), Contrary(node, name="contrary"))
    closed.set(0, delay=3e-6)
    assert_mentions(
        message_of(sim, SimulationError),
        *("at 3 us", "did not converge", "worst residual is", "mA at node node", "Contrary contrary"),
        *("last event was at 3 us: closed became 0", "capacitance"),
    )


def test_no_operating_point(sim):
    node = sim.node("node")
    sim.add(Resistor(node, sim.gnd, r=1e3), Contrary(node))
    assert_mentions(message_of(sim, SimulationError), "at 0 s", "no operating point", "node node", "ic")


def test_growth_without_bound(sim):
    class Negative(Block):
        p: Pin

        def analog(self, v, i):
            i[self.p] -= v[self.p]

    node = sim.node("runaway", ic=1.0)
    sim.add(Negative(node), Capacitor(node, sim.gnd, c=1e-6))
    assert_mentions(message_of(sim, SimulationError), "node runaway", "without bound")


def test_a_chattering_comparator(sim):
    drive, cap, out = sim.node("drive"), sim.node("cap", ic=0.0), sim.logic("out")
    sim.add(Comparator(sim.gnd, cap, out, offset=-0.5), LogicDriver(out, drive, transition=0))
    sim.add(Resistor(drive, cap, r=1e3), Capacitor(cap, sim.gnd, c=1e-9))
    assert_mentions(message_of(sim, SimulationError), "at 69", "node cap", "chatters", "hysteresis")


def test_an_unknown_on_a_switch(sim):
    sim.add(Switch(driven(sim, "a"), sim.gnd, sim.logic("undriven"), name="s1"))
    assert_mentions(message_of(sim), "at 0 s", "undriven is X", "Switch s1", "init")


def test_a_wait_that_can_never_end(sim):
    _, cap = rc(sim)
    assert_mentions(message_of(sim, SimulationError, sim.rises(cap, 2.0)), "cap to rise past 2 V", "sim.wait")


def test_a_node_of_another_simulation(sim):
    sim.add(Resistor(Simulation().node("foreign"), sim.gnd, r=1, name="r1"))
    assert_mentions(message_of(sim), "Resistor r1", "foreign", "not in this simulation")


@pytest.mark.parametrize(
    "option",
    [
        {"reltol": 0},
        {"method": "gear"},
        {"max_step": -1},
        {"temperature": -300},
        {"seed": 1.5},
        {"abstol": "1u"},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        Simulation(**option)

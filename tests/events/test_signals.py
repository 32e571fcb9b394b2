import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import changes, times_of

from mskernel import InputError, Simulation, SimulationError, X, Z

NS = 10**6


def drive(sim, signal, script, **options):
    """Set the signal to each value at its time in nanoseconds."""

    def stimulus():
        for time, value in script:
            yield sim.at(time * 1e-9)
            signal.set(value, **options)

    sim.process(stimulus())
    sim.run()


@pytest.mark.parametrize(("a", "b"), list(itertools.product([0, 1, X, Z], repeat=2)))
def test_two_drivers_resolve_as_a_verilog_wire_does(sim, a, b):
    table = {0: [0, X, X, 0], 1: [X, 1, X, 1], X: [X, X, X, X], Z: [0, 1, X, Z]}
    wire = sim.logic("wire")
    sim.run(until=0)
    wire.driver().set(a)
    wire.driver().set(b)
    sim.run(until=0)
    assert wire.value == table[a][[0, 1, X, Z].index(b)]


def test_a_value_is_not_seen_until_the_next_delta(sim):
    a, b = sim.logic("a", init=0), sim.logic("b", init=1)

    def swap():
        a.set(b.value)
        b.set(a.value)
        yield sim.changes(a)
        return sim.now, a.value, b.value

    assert sim.run(until=sim.process(swap())) == (0, 1, 0)


PULSES = [(10, 1), (12, 0), (20, 1), (21, 1), (30, 0)]


def test_an_inertial_delay_swallows_a_short_pulse(sim):
    drive(sim, wire := sim.logic("wire", init=0), PULSES, delay=5e-9)
    assert changes(sim, wire) == [(25 * NS, 1), (35 * NS, 0)]


def test_a_transport_delay_passes_every_pulse(sim):
    drive(sim, wire := sim.logic("wire", init=0), PULSES, delay=5e-9, transport=True)
    assert changes(sim, wire) == [(15 * NS, 1), (17 * NS, 0), (25 * NS, 1), (35 * NS, 0)]


def test_an_immediate_value_cancels_one_under_way(sim):
    wire = sim.logic("wire", init=0)
    wire.set(1, delay=5e-9)
    drive(sim, wire, [(1, 0)])
    assert (changes(sim, wire), sim.now) == ([], 1e-9)


def test_a_bus_s_bits_change_with_it(sim):
    bus = sim.bus("bus", 4, init=0, signed=True)
    sign_rose = times_of(sim, lambda: sim.rises(bus[3]))
    drive(sim, bus, [(1, 7), (2, -8), (3, -1), (4, Z)])
    assert sign_rose == [2e-9]
    assert changes(sim, bus) == [(NS, 7), (2 * NS, -8), (3 * NS, -1), (4 * NS, "x")]
    assert [bit.value for bit in bus] == [Z] * 4


def test_a_wide_bus_keeps_every_bit_in_its_trace(sim):
    drive(sim, bus := sim.bus("bus", 80, init=0), [(1, 2**79 + 1)])
    assert sim.trace(bus).values[-1] == 2**79 + 1


def test_a_real_signal_holds_between_changes(sim):
    drive(sim, real := sim.real("real", init=0.5), [(1, np.float32(1.5)), (3, 2)])
    assert sim.trace(real).at([0, 1e-9, 2.9e-9, 3e-9]).tolist() == [0.5, 1.5, 1.5, 2.0]
    with pytest.raises(InputError, match="second driver"):
        real.driver().set(1.0)


def test_triggers_combine(sim):
    a, b = sim.logic("a", init=0), sim.logic("b", init=0)
    a.set(1, delay=1e-9)
    b.set(1, delay=3e-9)
    either = times_of(sim, lambda: sim.rises(a) | sim.rises(b))
    sim.run(until=(sim.rises(a) & sim.rises(b)) | sim.wait(1))
    assert (either, sim.now) == ([1e-9, 3e-9], 3e-9)


@pytest.mark.parametrize(
    ("misuse", "says"),
    [
        (lambda sim: sim.logic("a").set(2), "0, 1, X or Z, not 2"),
        (lambda sim: sim.bus("a", 4).set(16), "from 0 to 15"),
        (lambda sim: sim.bus("a", 4)[0].set(1), "as a whole"),
        (lambda sim: sim.bus("a", 0), "width"),
        (lambda sim: sim.real("a").set(float("nan")), "finite"),
        (lambda sim: sim.logic("a").set(1, delay=-1), "delay of a"),
        (lambda sim: bool(sim.logic("a")), r"a\.value"),
        (lambda sim: (sim.logic("a"), sim.node("a")), "taken"),
        (lambda sim: sim.rises(sim.node("a")), "needs a level"),
        (lambda sim: sim.rises(sim.bus("a", 2)), "logic signal"),
        (lambda sim: sim.rises(sim.logic("a"), 0.5), "only a node"),
        (lambda sim: sim.rises(sim.node("a"), sim.node("b")), "a - b"),
        (lambda sim: sim.wait(float("nan")), "seconds"),
        (lambda sim: sim.wait(1e5), "9000"),
        (lambda sim: sim.process(lambda: None), "generator"),
        (lambda sim: (sim.run(until=1), sim.run(until=0.5)), "already"),
        (lambda sim: (sim.run(until=1), sim.node("late")), "too late"),
    ],
)
def test_misuse_is_refused(sim, misuse, says):
    with pytest.raises(InputError, match=says):
        misuse(sim)


def test_an_unknown_is_not_silently_true(sim):
    with pytest.raises(SimulationError, match="neither true nor false"):
        bool(sim.logic("a").value)


def test_a_run_that_waits_for_an_event_that_cannot_come_says_so(sim):
    with pytest.raises(SimulationError, match="nothing is left to happen"):
        sim.run(until=sim.rises(sim.logic("stuck", init=0)))


@given(st.lists(st.tuples(st.integers(0, 5), st.sampled_from([0, 1, X, Z])), min_size=1, max_size=40))
def test_many_drivers_resolve_as_on_a_wire_after_each_change(settings):
    sim = Simulation()
    wire, given_values = sim.logic("wire"), {}
    drivers = [wire.driver() for _ in range(6)]
    for number, value in settings:
        drivers[number].set(value)
        sim.run(until=sim.now + 1e-9)
        given_values[number] = value
        active = set(given_values.values()) - {Z}
        assert wire.value is (X if len(active) > 1 else next(iter(active), Z))

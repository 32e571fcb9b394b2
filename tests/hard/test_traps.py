"""The classic traps. Each must end with the right answer or with a diagnosis that names the place.

tests/analog has the simpler ones: floating nodes, loops of sources, a chattering comparator, a tipping latch.
"""

import math
from contextlib import nullcontext

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from support import driven, times_of

from blocks import (
    VCCS,
    VCVS,
    Capacitor,
    Comparator,
    CurrentSource,
    Diode,
    Inductor,
    LogicDriver,
    Nmos,
    OpAmp,
    PiecewiseLinear,
    Pmos,
    Pulse,
    Resistor,
    Sine,
    Switch,
)
from blocks.spice import Mos1, Mos1Device, Mos1Model
from mskernel import Block, Pin, Simulation, SimulationError, SimulationWarning, sqrt, where

VT = 1.380649e-23 * 300.15 / 1.602176634e-19


def opens_at(sim, time):
    closed = sim.logic("closed", init=1)

    def control():
        yield sim.wait(time)
        closed.set(0)

    sim.process(control())
    return closed


@pytest.mark.parametrize("roff", [1e6, 1e9, 1e12, 1e15])
@pytest.mark.parametrize("henries", [1e-9, 1e-3, 10.0])
def test_an_ideal_switch_breaks_an_inductor_s_current(sim, henries, roff):
    supply, contact = driven(sim, "supply", dc=1.0), sim.node("contact")
    coil = sim.add(Inductor(supply, contact, l=henries))
    sim.add(Switch(contact, sim.gnd, opens_at(sim, 1e-3), ron=1.0, roff=roff))
    is_resolved = henries / roff > 1e-13
    with nullcontext() if is_resolved else pytest.warns(SimulationWarning, match="at 1 ms, node contact .* spike of"):
        sim.run(until=2e-3)
    assert (contact.voltage, coil.current.value) == approx((1.0, 1 / roff), rel=1e-3, abs=1e-12)
    kick = sim.trace(contact)
    assert (kick.values.max() == approx(roff, rel=0.01)) == is_resolved
    assert kick.values.min() > 1 - 1e-3  # it never rings
    flux, half_a_tick = np.trapezoid(kick.values - 1, (kick.ticks - 10**12) * 1e-15), kick.values.max() * 0.5e-15
    assert flux == approx(henries, rel=0.02, abs=half_a_tick)


def test_an_ideal_step_of_many_kilovolts_is_no_spike(sim):
    top, tap = driven(sim, "top", wave=Pulse(high=1e6, delay=1e-6, width=1e-9, period=1e-6)), sim.node("tap")
    sim.add(Capacitor(top, tap, c=1e-9), Resistor(tap, sim.gnd, r=1e3))
    sim.run(until=1.5e-6)
    assert sim.trace(tap).values.max() == approx(1e6)


def test_a_kick_of_gigavolts_does_not_loosen_the_tolerance_afterwards(sim):
    wave = PiecewiseLinear(points=[(0, 1), (2e-3, 1), (2.001e-3, 0)])
    supply, contact, slow = driven(sim, "supply", wave=wave), sim.node("contact"), sim.node("slow")
    sim.add(Inductor(supply, contact, l=1e-3), Switch(contact, sim.gnd, opens_at(sim, 1e-3), roff=1e9))
    sim.add(VCCS(sim.gnd, slow, contact, sim.gnd, gm=1e-3), Resistor(slow, sim.gnd, r=1e3))
    sim.add(Capacitor(slow, sim.gnd, c=1e-12))  # a nanosecond: it follows the kick to 1e6 V
    sim.add(CurrentSource(sim.gnd, slow, wave=Pulse(high=1e-3, delay=3e-3)))
    sim.run(until=2.5e-3)
    halfway = times_of(sim, lambda: sim.rises(slow, 0.5))
    sim.run(until=4e-3)
    assert sim.trace(slow).values.max() > 1e5
    assert [time - 3e-3 for time in halfway] == approx([1e-9 * math.log(2)], rel=5e-3)


@pytest.mark.parametrize("edge", [0.0, 1e-12, 1e-6])
def test_a_loop_of_capacitors_and_a_source_divides_each_step(sim, edge):
    top = driven(sim, "top", wave=Pulse(high=3.0, delay=1e-5, rise=edge, fall=edge, width=1e-5, period=3e-5))
    middle, low = sim.node("middle", ic=0), sim.node("low", ic=0)
    sim.add(Capacitor(top, middle, c=1e-3), Capacitor(middle, low, c=1e-9), Capacitor(low, sim.gnd, c=2e-9))
    sim.add(Capacitor(top, low, c=1e-9))
    sim.run(until=1e-3)
    series = 1 / (1 / 1e-3 + 1 / 1e-9) + 1e-9
    assert sim.trace(low).values == approx(sim.trace(top).values * series / (series + 2e-9), abs=1e-7)


@pytest.mark.parametrize(("henries", "start"), [(1e-6, 1e-6), (1e-6, 1.0), (100.0, 1e-6), (100.0, 1.0), (100.0, 100.0)])
def test_a_cut_set_of_inductors_and_a_current_source(sim, henries, start):
    """The voltage is a derivative, so short steps are all rounding noise, the more so late in a run."""
    node, low = sim.node("node"), sim.node("low")
    ramp = henries * 1e-3
    wave = PiecewiseLinear(points=[(0, 0.5), (start, 0.5), (start + ramp, 0.501)])
    sim.add(CurrentSource(sim.gnd, node, wave=wave), Inductor(node, low, l=henries), Inductor(low, sim.gnd, l=henries))
    sim.run(until=start + 2 * ramp)
    assert sim.trace(node).at(start + ramp * np.array([0.1, 0.5, 0.9, 1.1, 1.9])) == approx([2, 2, 2, 0, 0], abs=2e-3)
    assert sim.statistics.steps < 5000


@pytest.mark.parametrize("farads", [1e-9, 1e-6, 1e-3])
@pytest.mark.parametrize("edge", [0.0, 1e-9])
def test_a_capacitor_that_floats_between_two_inductors(sim, farads, edge):
    """In a femtosecond, C/h is 1e28 times what holds its two ends."""
    period = 2 * math.pi * math.sqrt(0.4 * farads)
    top, left, right = driven(sim, "top", wave=Pulse(delay=period, rise=edge)), sim.node("left"), sim.node("right")
    sim.add(Inductor(top, left, l=0.1), Capacitor(left, right, c=farads), Inductor(right, sim.gnd, l=0.3))
    sim.run(until=3 * period)
    times = period * np.linspace(1.01, 3, 100)
    assert sim.trace(right).at(times) == approx(0.75 * np.cos(2 * np.pi * times / period), abs=5e-3)
    assert np.abs(sim.trace(right).values).max() < 0.76


def test_a_differentiator_with_a_large_capacitor(sim):
    signal, ground, out = driven(sim, "signal", 10.0, Sine(amplitude=1, frequency=1)), sim.node("sum"), sim.node("out")
    sim.add(
        Capacitor(signal, ground, c=1e-3), Resistor(ground, out, r=1e3), VCVS(out, sim.gnd, sim.gnd, ground, gain=1e18)
    )
    sim.run(until=2.0)
    times = np.linspace(0.01, 2, 50)
    assert sim.trace(out).at(times) == approx(-2 * np.pi * np.cos(2 * np.pi * times), abs=5e-3)


def latch(sim, **ics):
    vdd, a, b = driven(sim, "vdd", dc=3.0), sim.node("a", ic=ics.get("a")), sim.node("b", ic=ics.get("b"))
    for gate, out in ((a, b), (b, a)):
        sim.add(Nmos(out, gate, sim.gnd, sim.gnd), Pmos(out, gate, vdd, vdd), Capacitor(out, sim.gnd, c=1e-13))
    return a, b


def test_a_latch_at_its_metastable_point_is_reported_even_if_it_tips_later(sim):
    a, b = latch(sim)
    sim.add(CurrentSource(sim.gnd, a, wave=Pulse(high=1e-6, delay=1e-4, rise=1e-9, fall=1e-9, width=1e-6)))
    assert a.voltage == approx(b.voltage, abs=1e-9)
    with pytest.warns(SimulationWarning, match="unstable state: a disturbance at node [ab] ") as caught:
        sim.run(until=1e-3)
    assert (a.voltage, b.voltage, caught[0].filename) == (approx(3.0), approx(0.0, abs=1e-6), __file__)


def test_a_latch_that_was_tipped_is_not_reported(sim):
    a, b = latch(sim, a=1.4, b=1.399999)
    sim.run(until=1e-3)
    assert (a.voltage, b.voltage) == approx((3.0, 0.0), abs=1e-3)


def memory(sim, balanced):
    """Three hundred latches, each read through an inverter. All but the `balanced` ones are steered to a side."""
    vdd = driven(sim, "vdd", dc=3.0)
    for k in range(300):
        a, b = (sim.node(f"{name}{k}", guess=None if k in balanced else side) for name, side in (("a", 0), ("b", 3)))
        for gate, out in ((a, b), (b, a), (a, sim.node(f"read{k}")), (b, sim.node(f"inverse{k}"))):
            sim.add(Nmos(out, gate, sim.gnd, sim.gnd), Pmos(out, gate, vdd, vdd), Capacitor(out, sim.gnd, c=1e-13))
    return b


@pytest.mark.parametrize("balanced", [[17], [17, 170]])
def test_a_metastable_latch_is_found_in_a_large_circuit(sim, balanced):
    memory(sim, balanced)
    with pytest.warns(SimulationWarning, match="unstable state: a disturbance at node [ab]170? "):
        sim.run(until=1e-3)


def test_a_large_circuit_of_settled_latches_is_not_reported(sim):
    high = memory(sim, [])
    sim.run(until=1e-3)
    assert sim.trace(high).values == approx(3.0)


def test_a_follower_with_its_inputs_swapped_is_reported(sim):
    out = sim.node("out")
    sim.add(OpAmp(out, driven(sim, "signal", dc=1.0), out, driven(sim, "vdd", dc=3.3), sim.gnd))
    with pytest.warns(SimulationWarning, match="unstable state.*Check the sign of its feedback"):
        sim.run(until=1e-3)


def test_an_oscillator_that_nothing_starts_is_reported_with_its_time_constant(sim):
    tank = sim.node("tank")
    sim.add(
        Inductor(tank, sim.gnd, l=1e-6), Capacitor(tank, sim.gnd, c=1e-9), VCCS(sim.gnd, tank, tank, sim.gnd, gm=1e-3)
    )
    with pytest.warns(SimulationWarning, match="node tank .* time constant of 2 us"):
        sim.run(until=1e-3)


def test_a_schmitt_trigger_of_an_op_amp_switches_at_its_thresholds(sim):
    signal = driven(sim, "signal", wave=PiecewiseLinear(points=[(0, -2), (1, 2), (2, -2)]))
    plus, out = sim.node("plus"), sim.node("out")
    sim.add(OpAmp(plus, signal, out, driven(sim, "vdd", dc=2.5), driven(sim, "vss", dc=-2.5)))
    sim.add(Resistor(out, plus, r=3e5), Resistor(plus, sim.gnd, r=1e5))
    falls, rises = times_of(sim, lambda: sim.falls(out, 0)), times_of(sim, lambda: sim.rises(out, 0))
    sim.run(until=2.0)
    high, low = sim.trace(out).at([0.1, 1.0])
    assert high - low > 4
    assert sim.trace(signal).at(falls + rises) == approx([high / 4, low / 4], abs=0.01)


def bandgap(sim, **options):
    """A mirror holds two branches at one current and an amplifier at one voltage. No current is a solution too."""
    vdd, gate, left, right, tap = driven(sim, "vdd", dc=3.0), *map(sim.node, ["gate", "left", "right", "tap"])
    sim.add(Pmos(left, gate, vdd, vdd, w=1e-4), Pmos(right, gate, vdd, vdd, w=1e-4), Resistor(right, tap, r=5e3))
    sim.add(Diode(left, sim.gnd), Diode(tap, sim.gnd, area=8), Capacitor(vdd, gate, c=1e-11, **options))
    sim.add(VCCS(gate, vdd, left, right, gm=1e-4), Resistor(vdd, gate, r=1e9), Diode(gate, vdd))
    sim.add(Resistor(left, sim.gnd, r=1e8), Resistor(right, sim.gnd, r=1e8))
    return right - tap


@pytest.mark.parametrize(("start", "across"), [({}, 0.0), ({"ic": 1.5}, VT * math.log(8))])
def test_a_bandgap_stays_in_its_zero_current_state_until_it_is_started(sim, start, across):
    ptat = bandgap(sim, **start)
    sim.run(until=1e-3)
    assert ptat.value == approx(across, abs=1e-4)


def test_a_comparator_with_no_hysteresis_or_delay_in_a_fast_loop_is_refused(sim):
    drive, cap, low = sim.node("drive"), sim.node("cap", ic=0), sim.logic("low")
    sim.add(Comparator(driven(sim, "level", dc=0.5), cap, low), LogicDriver(low, drive, transition=0))
    sim.add(Resistor(drive, cap, r=1e3), Capacitor(cap, sim.gnd, c=1e-9))
    with pytest.raises(SimulationError, match=r"at 69\d\.\d+ ns, .*cap.* chatters"):
        sim.run(until=1e-3)


def test_an_equation_that_switches_back_and_forth_is_refused(sim):
    class Relay(Block):
        p: Pin

        def analog(self, v, i):
            i[self.p] += where(v[self.p] > 0.5, 1e-3, -1e-3)

    cap = sim.node("cap", ic=0)
    sim.add(Relay(cap), Capacitor(cap, sim.gnd, c=1e-9))
    with pytest.raises(SimulationError, match="node cap"):
        sim.run(until=1e-3)


def test_a_ladder_with_time_constants_from_a_picosecond_to_a_second(sim):
    nodes = [driven(sim, "top", wave=Pulse(delay=1.0))]
    for power in range(-12, 1, 2):
        nodes += [sim.node(f"copy{-power}"), sim.node(f"pole{-power}")]
        sim.add(VCVS(nodes[-2], sim.gnd, nodes[-3], sim.gnd), Resistor(nodes[-2], nodes[-1], r=1e3))
        sim.add(Capacitor(nodes[-1], sim.gnd, c=10.0 ** (power - 3)))
    sim.run(until=5.0)
    for power, node in zip(range(-12, 1, 2), nodes[2::2], strict=True):
        trace, tau = sim.trace(node), 10.0**power
        halfway = np.interp(0.5, trace.values[trace.values < 0.9], trace.ticks[trace.values < 0.9] - 10**15) * 1e-15
        assert halfway == approx(tau * (math.log(2) + (0.01015 if power > -12 else 0)), rel=3e-3)
    assert sim.statistics.steps < 2000


def test_a_mirror_with_no_capacitance_passes_its_threshold(sim):
    """Newton's method crawls there, and what it leaves over must not be taken for the circuit's own motion."""
    vdd, gate = driven(sim, "vdd", wave=PiecewiseLinear(points=[(0, 0), (2e-4, 2)])), sim.node("gate")
    sim.add(Mos1(gate, gate, vdd, vdd, device=Mos1Device(model=Mos1Model(polarity=-1, vto=-0.3, kp=2e-4))))
    sim.add(Resistor(gate, sim.gnd, r=1e12))
    sim.run(until=1e-3)
    overdrive = brentq(lambda v: 1e-4 * v**2 + 1e-12 * (0.3 + v) + 1e-14 - 1e-12 * (1.7 - v), 0, 1)
    assert gate.voltage == approx(1.7 - overdrive, abs=2e-5)
    assert sim.statistics.steps < 1000


def test_a_start_from_zero_where_a_model_has_no_value():
    class Root(Block):
        p: Pin
        out: Pin

        def analog(self, v, i):
            v[self.out] += sqrt(v[self.p] - 1)

    sim = Simulation(solve_time_zero=False)
    out, cap = sim.node("out"), sim.node("cap")
    sim.add(Root(driven(sim, "supply", dc=5.0), out), Resistor(out, cap, r=1e3), Capacitor(cap, sim.gnd, c=1e-6))
    sim.run(until=1e-3)
    assert cap.voltage == approx(2 * (1 - math.exp(-1)), rel=1e-3)


def test_a_run_that_lets_no_time_pass_says_so(sim):
    cap = sim.node("cap", ic=1)
    sim.add(Resistor(cap, sim.gnd, r=1e3), Capacitor(cap, sim.gnd, c=1e-9))
    with pytest.warns(SimulationWarning, match="no time pass"):
        sim.run()

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import wrightomega
from support import driven, rc

from blocks import Capacitor, Clock, CurrentSource, Diode, Inductor, Pulse, Resistor, Sine, Switch, VoltageSource
from mskernel import Block, LogicIn, Pin, Simulation, tanh

VT = 1.380649e-23 * 300.15 / 1.602176634e-19


def rc_error(**options):
    sim = Simulation(**options)
    _, cap = rc(sim, tau=1e-3)
    sim.run(until=8e-3)
    trace = sim.trace(cap)
    return np.abs(trace.values - (1 - np.exp(-trace.times / 1e-3))).max()


def rlc_error(**options):
    sim = Simulation(**options)
    supply, middle, out = driven(sim, "supply", 1.0), sim.node("middle"), sim.node("out")
    sim.add(
        Resistor(supply, middle, r=20),
        Inductor(middle, out, l=1e-6, ic=0),
        Capacitor(out, sim.gnd, c=1e-9, ic=0),
    )
    sim.run(until=1e-6)
    t, decay, ring = sim.trace(out).times, 1e7, 3e7
    exact = 1 - np.exp(-decay * t) * (np.cos(ring * t) + decay / ring * np.sin(ring * t))
    return np.abs(sim.trace(out).values - exact).max()


def diode_error(**options):
    """A capacitor that discharges through a diode: 1 - exp(-v/vt) decays as exp(-isat t / (C vt))."""
    sim = Simulation(**options)
    top = sim.node("top", ic=0.7)
    sim.add(Capacitor(top, sim.gnd, c=1e-9), Diode(top, sim.gnd, gleak=0))
    sim.run(until=1e-3)
    trace = sim.trace(top)
    exact = -VT * np.log(-np.expm1(math.log1p(-math.exp(-0.7 / VT)) - 1e-14 * trace.times / (1e-9 * VT)))
    return np.abs(trace.values - exact).max()


@pytest.mark.parametrize("method", ["trap", "bdf"])
@pytest.mark.parametrize("error_of", [rc_error, rlc_error, diode_error])
def test_the_error_is_small_and_falls_with_the_tolerance(error_of, method):
    reltols = np.array([1e-3, 1e-4, 1e-5, 1e-6, 1e-7])
    errors = np.array([error_of(reltol=reltol, method=method) for reltol in reltols])
    # A second-order method's global error goes as the local one to the power 2/3: 4.6 times per decade.
    assert np.all(errors < 1.5 * reltols ** (2 / 3))
    assert np.all(errors[:-1] / errors[1:] > 2.5)


@given(st.floats(-1, 3), st.floats(-2, 7), st.floats(-20, -6))
def test_a_diode_and_a_resistor_from_a_cold_start(log_volts, log_ohms, log_isat):
    volts, ohms, isat = 10**log_volts, 10**log_ohms, 10**log_isat
    sim = Simulation()
    anode = sim.node("anode")
    sim.add(Resistor(driven(sim, "supply", volts), anode, r=ohms), Diode(anode, sim.gnd, isat=isat, gleak=0))
    scaled = isat * ohms / VT
    exact = VT * math.log(wrightomega(math.log(scaled) + scaled + volts / VT) / scaled)
    assert anode.voltage == approx(exact, abs=1e-9)


def test_a_sine_through_a_low_pass(sim):
    source, out = driven(sim, "source", wave=Sine(amplitude=2, frequency=1e3)), sim.node("out")
    sim.add(Resistor(source, out, r=1e3), Capacitor(out, sim.gnd, c=1 / (2e6 * math.pi)))
    sim.run(until=5e-3)
    angle = 2e3 * math.pi * sim.trace(out).times
    assert sim.trace(out).values == approx(np.sin(angle) - np.cos(angle) + np.exp(-angle), abs=2e-3)


def test_a_small_ripple_on_a_large_level_is_resolved(sim):
    source, out = driven(sim, "source", 100.0, Pulse(high=0.01, delay=1e-6)), sim.node("out")
    sim.add(Resistor(source, out, r=1e3), Capacitor(out, sim.gnd, c=1e-12))
    sim.run(until=sim.rises(out, 100.005))
    assert sim.now - 1e-6 == approx(1e-9 * math.log(2), rel=3e-3)


def test_time_constants_from_a_picosecond_to_a_second(sim):
    source, fast, slow = driven(sim, "source", wave=Pulse(delay=1.0)), sim.node("fast"), sim.node("slow")
    sim.add(Resistor(source, fast, r=1), Capacitor(fast, sim.gnd, c=1e-12))
    sim.add(Resistor(fast, slow, r=1e6), Capacitor(slow, sim.gnd, c=1e-6))
    sim.run(until=2.0)
    assert sim.trace(fast).at(1 + 1e-12) == approx(1 - 1 / math.e, abs=3e-3)
    assert slow.voltage == approx(1 - 1 / math.e, rel=1e-3)
    assert sim.statistics.steps < 1000


def test_inductors_in_series_behind_an_ideal_step(sim):
    source, middle, out = driven(sim, "source", 1.0, Pulse(delay=1e-3)), sim.node("middle"), sim.node("out")
    sim.add(Inductor(source, middle, l=0.03), Inductor(middle, out, l=0.07), Resistor(out, sim.gnd, r=100))
    sim.run(until=4e-3)
    trace = sim.trace(middle).between(1.001e-3, 4e-3)
    assert trace.values == approx(2 - 0.3 * np.exp(1 - trace.times / 1e-3), abs=1e-3)


def test_a_large_floating_capacitor_behind_an_ideal_step(sim):
    a, b = sim.node("a"), sim.node("b")
    sim.add(Capacitor(a, b, c=1e-3, ic=5.0), Resistor(a, sim.gnd, r=1e6), Resistor(b, sim.gnd, r=1e6))
    sim.add(CurrentSource(sim.gnd, a, wave=Pulse(high=2e-6, delay=1e-3)))
    sim.run(until=1.001e-3)
    assert (a.voltage, b.voltage) == approx((3.5, -1.5), abs=1e-4)


def test_opening_a_switch_hands_an_inductor_s_current_to_the_diode(sim):
    supply, drain, closed = driven(sim, "supply", 12.0), sim.node("drain"), sim.logic("closed", init=1)
    inductor = sim.add(Inductor(supply, drain, l=1e-3), Switch(drain, sim.gnd, closed, ron=12))
    sim.add(Diode(drain, driven(sim, "clamp", 112.0)))
    closed.set(0, delay=1e-6)
    sim.run(until=sim.falls(inductor.current, 0.5))
    assert sim.now - 1e-6 == approx(0.5e-3 / (100 + VT * math.log(0.74 / 1e-14)), rel=1e-4)
    sim.run(until=1e-4)
    assert sim.trace(drain).between(1.2e-5, 1e-4).values == approx(12, abs=1e-3)


def test_a_step_straight_onto_a_capacitor(sim):
    node = sim.node("node")
    source = sim.add(VoltageSource(node, sim.gnd), Capacitor(node, sim.gnd, c=1e-6), Resistor(node, sim.gnd, r=1e3))
    sim.run(until=1e-3)
    source.set(3.0)
    sim.run(until=2e-3)
    assert sim.trace(source.current).between(1.001e-3, 2e-3).values == approx(-3e-3, rel=1e-4)


@given(st.integers(0, 2**32))
def test_a_random_resistor_network_agrees_with_a_dense_solve(seed):
    rng, sim, size = np.random.default_rng(seed), Simulation(), 40
    nodes = [sim.gnd, *(sim.node(f"n{k}") for k in range(1, size))]
    pairs = [(k, rng.integers(k)) for k in range(1, size)] + [rng.choice(size, 2, replace=False) for _ in range(80)]
    matrix, right = np.zeros((size + 3, size + 3)), np.zeros(size + 3)
    for a, b in pairs:
        ohms = 10 ** rng.uniform(-1, 6)
        sim.add(Resistor(nodes[a], nodes[b], r=ohms))
        matrix[np.ix_([a, b], [a, b])] += np.array([[1, -1], [-1, 1]]) / ohms
    for row, (a, b) in enumerate(rng.choice(size, (3, 2), replace=False), start=size):
        right[row] = rng.normal()
        sim.add(VoltageSource(nodes[a], nodes[b], dc=right[row]))
        matrix[row, [a, b]] = matrix[[a, b], row] = 1, -1
    exact = np.linalg.solve(matrix[1:, 1:], right[1:])[: size - 1]
    assert [node.voltage for node in nodes[1:]] == approx(exact, abs=1e-7)


def test_the_peaks_of_a_parabolic_ripple_are_in_the_trace(sim):
    """The trapezoidal rule is exact on parabolas, so nothing but the recording shortens these steps."""
    node = sim.node("node", ic=0.0)
    sim.add(Capacitor(node, sim.gnd, c=1e-6), CurrentSource(sim.gnd, node, wave=Pulse(high=3.0, width=1e-6)))
    sim.add(CurrentSource(sim.gnd, node, wave=Pulse(low=-0.02, high=0.02, rise=1e-6, fall=1e-6, width=0, period=2e-6)))
    sim.run(until=2e-5)
    assert np.ptp(sim.trace(node).between(1e-5, 1.8e-5).values) == approx(0.01, rel=3e-3)


def test_a_schmitt_trigger_with_no_capacitance_jumps_at_its_folds(sim):
    class Schmitt(Block):
        input: Pin
        out: Pin

        def analog(self, v, i):
            i[self.out] += v[self.out] - tanh(2 * v[self.out] + v[self.input])

    source, out = driven(sim, "source", wave=Sine(amplitude=1, frequency=1e3)), sim.node("out", guess=-1)
    sim.add(Schmitt(source, out))
    fold = math.sqrt(2) - math.atanh(math.sqrt(0.5))
    for sign in (1, -1, 1):
        assert sim.run(until=sim.crosses(out, 0)) == sign
        assert source.voltage == approx(sign * fold, abs=1e-5)


class Gain(Block):
    """A negative conductance that saturates, while it is on."""

    p: Pin
    on: LogicIn

    def analog(self, v, i):
        i[self.p] -= self.on.value * 2e-3 * tanh(v[self.p])


@pytest.mark.parametrize("method", ["trap", "bdf"])
@pytest.mark.parametrize("offset", [1e-3, 1e-5, -1e-7])
@pytest.mark.parametrize("frequency", [1e3, 1e7])
def test_a_latch_tips_the_way_of_its_offset_however_long_it_has_idled(offset, frequency, method):
    sim = Simulation(method=method)
    node, clock = sim.node("node"), sim.logic("clock")
    sim.add(Resistor(driven(sim, "offset", offset), node, r=1e3), Capacitor(node, sim.gnd, c=1e-12))
    sim.add(Clock(clock, frequency=frequency, phase=180), Gain(node, clock))
    sim.run(until=5 / frequency)
    assert sim.trace(node).at((np.arange(5) + 0.99) / frequency) == approx(math.copysign(1.915, offset), abs=0.01)


def test_an_oscillator_starts_from_a_seed_below_the_tolerance(sim):
    node = sim.node("node", ic=1e-8)
    sim.add(
        Inductor(node, sim.gnd, l=1e-6, ic=0), Capacitor(node, sim.gnd, c=1e-9), Gain(node, sim.logic("on", init=1))
    )
    sim.run(until=sim.rises(node, 0.1) | sim.wait(1e-4))
    assert sim.now == approx(1e-6 * math.log(1e7), rel=0.15)


@pytest.mark.parametrize("when", [1e-6, 1.0])
def test_a_tank_rings_whenever_a_small_step_hits_it(sim, when):
    source, out = driven(sim, "source", wave=Pulse(high=1e-5, delay=when)), sim.node("out")
    sim.add(Inductor(source, out, l=1e-6), Capacitor(out, sim.gnd, c=1e-9))
    sim.run(until=when + 2e-5)
    assert sim.trace(out).between(when + 1.9e-5, when + 2e-5).values.max() == approx(2e-5, rel=0.03)


def test_unrolled_factors_change_no_bit_of_the_result(monkeypatch):
    def rectified(solves_before_unrolling):
        monkeypatch.setattr("mskernel.analog.system.WORTH_COMPILING", solves_before_unrolling)
        sim = Simulation()
        out = sim.node("out")
        sim.add(Diode(driven(sim, "in", wave=Sine(amplitude=5, frequency=1e3)), out, rs=1, cjo=1e-10))
        sim.add(Capacitor(out, sim.gnd, c=1e-6), Resistor(out, sim.gnd, r=1e3))
        sim.run(until=5e-3)
        return sim.trace(out).values.tolist(), bool(sim._engine.solver.factors.unrolled_pattern)

    (general, general_unrolled), (fast, fast_unrolled) = rectified(10**9), rectified(10)
    assert (general, general_unrolled, fast_unrolled) == (fast, False, True)

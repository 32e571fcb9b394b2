import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import changes, driven, times_of

from blocks import (
    Capacitor,
    ChargePump,
    Clock,
    Divider,
    PhaseFrequencyDetector,
    PiecewiseLinear,
    Resistor,
    Vco,
    VoltageSource,
)
from mskernel import InputError, Simulation, SimulationError


def rising_edges(sim, signal, until):
    times = times_of(sim, lambda: sim.rises(signal))
    sim.run(until=until)
    return np.array(times)


@pytest.mark.parametrize(("control", "expected"), [(0.5, 1e9), (0.8, 1.15e9), (5, 2e9), (-5, 0.3e9)])
def test_the_vco_tunes_between_its_limits(sim, control, expected):
    out = sim.logic("out")
    sim.add(Vco(driven(sim, "control", control), out, frequency=1e9, kvco=5e8, center=0.5, fmin=0.3e9, fmax=2e9))
    edges = rising_edges(sim, out, 200.5 / expected)
    assert edges == approx(np.arange(1, 201) / expected, abs=2e-15)


def test_a_ramp_makes_a_chirp_on_both_outputs(sim):
    out, sine = sim.logic("out"), sim.node("sine")
    control = driven(sim, "control", wave=PiecewiseLinear(points=[(0, 0), (20e-6, 1)]))
    sim.add(Vco(control, out, sine, frequency=1e6, kvco=4e6, phase=270, amplitude=0.5, bias=1))
    cycles = np.polynomial.Polynomial([0.75, 1e6, 4e6 / 20e-6 / 2])
    assert cycles(rising_edges(sim, out, 20e-6)) == approx(np.arange(1, 61), abs=1e-5)
    trace = sim.trace(sine)
    assert trace.values == approx(1 + 0.5 * np.sin(2 * np.pi * cycles(trace.times)), abs=1e-4)


def test_a_vco_driven_below_zero_stops_and_starts_again(sim):
    control, out = sim.node("control"), sim.logic("out")
    source = sim.add(VoltageSource(control, sim.gnd, dc=-3), Vco(control, out, frequency=1e6, kvco=1e6))
    sim.run(until=10e-6)
    source.set(0)
    assert rising_edges(sim, out, 12.2e-6) == approx([11e-6, 12e-6], abs=1e-12)


def test_the_vco_s_jitter_accumulates(sim):
    out = sim.logic("out")
    sim.add(Vco(sim.gnd, out, frequency=1e6, kvco=0, jitter=2e-9))
    edges = rising_edges(sim, out, 4e-3)
    assert np.diff(edges).std() == approx(2e-9, rel=0.04)
    assert np.diff(edges[::9]).std() == approx(6e-9, rel=0.12)


@given(st.integers(-340, 340), st.sampled_from([0.0, 1e-9]))
def test_detector_and_pump_deliver_a_charge_in_proportion_to_the_phase(lead, reset_delay):
    sim = Simulation()
    reference, feedback, up, down = map(sim.logic, ["reference", "feedback", "up", "down"])
    out = sim.node("out", ic=0)
    sim.add(
        Clock(reference, frequency=1e6, phase=1 + max(-lead, 0)),
        Clock(feedback, frequency=1e6, phase=1 + max(lead, 0)),
        PhaseFrequencyDetector(reference, feedback, up, down, reset_delay=reset_delay, delay=1e-10),
        ChargePump(up, down, out, current=1e-4, mismatch=0.1, leakage=1e-8),
        Capacitor(out, sim.gnd, c=1e-9),
    )
    sim.run(until=5e-6)
    sourcing, sinking = (max(sign * lead, 0) / 360e6 + reset_delay for sign in (1, -1))
    assert out.voltage == approx(5 * (1.05e-4 * sourcing - 0.95e-4 * sinking - 1e-8 * 1e-6) / 1e-9, abs=1e-8)


@pytest.mark.parametrize(("frequency", "rail"), [(0.7e6, 1.8), (1.4e6, 0.0)])
def test_a_frequency_error_pumps_to_a_rail_and_no_further(sim, frequency, rail):
    reference, feedback, up, down = map(sim.logic, ["reference", "feedback", "up", "down"])
    out, supply = sim.node("out", ic=0.9), sim.node("supply")
    sim.add(
        VoltageSource(supply, sim.gnd, dc=1.8),
        Clock(reference, frequency=1e6),
        Clock(feedback, frequency=frequency),
        PhaseFrequencyDetector(reference, feedback, up, down),
        ChargePump(up, down, out, supply),
        Capacitor(out, sim.gnd, c=1e-9),
    )
    sim.run(until=100e-6)
    assert out.voltage == approx(rail, abs=1e-4)


@pytest.mark.parametrize("ratio", [1, 2, 3, 8, 13])
def test_the_divider_has_half_duty(sim, ratio):
    clock, out = sim.logic("clock"), sim.logic("out")
    sim.add(Clock(clock, frequency=1e9, phase=360), Divider(clock, out, ratio=ratio, delay=2e-9))
    sim.run(until=60e-9)
    assert changes(sim, out)[:8] == [(3_000_000 + k * ratio * 500_000, 1 - k % 2) for k in range(8)]


def test_the_modulus_sets_each_period(sim):
    clock, out, modulus = sim.logic("clock"), sim.logic("out"), sim.bus("modulus", 4, init=4)
    sim.add(Clock(clock, frequency=1e6, phase=360), Divider(clock, out, modulus))

    def modulate():
        for ratio in (5, 1, 7, 0):
            yield sim.rises(out)
            modulus.set(ratio)

    sim.process(modulate())
    assert np.diff(rising_edges(sim, out, 12e-6)) == approx([4e-6, 5e-6, 1e-6])
    with pytest.raises(InputError, match="modulus is 0, but the divider that drives out"):
        sim.run(until=30e-6)


def test_a_loop_of_the_four_locks(sim):
    reference, feedback, up, down, out = map(sim.logic, ["reference", "feedback", "up", "down", "out"])
    control, zero = sim.node("control", ic=0), sim.node("zero", ic=0)
    sim.add(
        Clock(reference, frequency=10e6),
        PhaseFrequencyDetector(reference, feedback, up, down, reset_delay=0.2e-9),
        ChargePump(up, down, control, current=100e-6),
        Resistor(control, zero, r=5e3),
        Capacitor(zero, sim.gnd, c=200e-12),
        Capacitor(control, sim.gnd, c=15e-12),
        Vco(control, out, frequency=50e6, kvco=50e6),
        Divider(out, feedback, ratio=8),
    )
    edges = rising_edges(sim, feedback, 20.05e-6)
    assert edges[-3:] == approx([19.8e-6, 19.9e-6, 20e-6], abs=1e-13)
    assert control.voltage == approx(0.6, abs=1e-5)


def test_bad_input_is_refused(sim):
    a, b, out = sim.logic("a"), sim.logic("b"), sim.node("out")
    for message, arguments in {
        "connect out, sine or both": {},
        "between fmin and fmax": {"out": a, "fmax": 1e5},
        "sine output cannot have jitter": {"sine": out, "jitter": 1e-12},
        "a twentieth of the period": {"out": a, "jitter": 1e-7},
    }.items():
        with pytest.raises(InputError, match=message):
            Vco(out, frequency=1e6, kvco=1e6, **arguments)
    with pytest.raises(InputError, match="either a ratio or a modulus"):
        Divider(a, b)
    sim.add(ChargePump(a, b, out, rout=1e6))
    with pytest.raises((InputError, SimulationError), match=r"\b[ab] is X"):
        sim.run(until=1e-9)

"""The example modules against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from support import ROOT, driven

from blocks import Capacitor, Pulse, Resistor, Sine, VoltageSource
from blocks.veriloga import load
from mskernel import Simulation
from mskernel.verify import measure


def model(file, name=None):
    return load(ROOT / f"testbenches/hdl/{file}.va", name)


def clock(sim, period, delay, name="clock", high=1.0):
    """It passes half its height at `delay`, and then once in every period."""
    edge = period / 1000
    return driven(
        sim, name, wave=Pulse(high=high, delay=delay - edge / 2, rise=edge, fall=edge, width=period / 2, period=period)
    )


def ramp(sim, seconds, name="in", low=0.0, high=1.0):
    return driven(sim, name, low, Pulse(high=high - low, rise=seconds))


def rises(sim, node, level=0.5):
    return measure.crossings(sim.trace(node), level, edge="rise")


def test_the_comparator_decides_at_the_first_edge_past_its_offset(sim):
    pins = ramp(sim, 1e-5), driven(sim, "n", 0.3), clock(sim, 1e-6, 0.5e-6, high=1.8), sim.node("out")
    sim.add(model("comparator")(*pins, offset=0.1, delay=20e-9, edge_time=2e-9))
    sim.run(until=1e-5)
    assert rises(sim, pins[-1], 0.9) == approx([4.5e-6 + 20e-9 + 1e-9], abs=1e-14)


@pytest.mark.parametrize("slope", [0, 1e4])
def test_the_vco_integrates_its_frequency(sim, slope):
    out = sim.node("out")
    sim.add(model("pll", "vco")(ramp(sim, 1e-4, low=0.5, high=0.5 + slope * 1e-4), out))
    sim.run(until=1e-4)
    edges = np.array(rises(sim, out)) - 0.5e-9
    assert len(edges) == (200 if slope else 150)
    assert 1.5e6 * edges + 1e6 * slope * edges**2 / 2 == approx(np.arange(len(edges)) + 0.25, abs=1e-5)


@pytest.mark.parametrize("lag", [-300e-9, 5e-9, 200e-9])
def test_the_phase_detector_pumps_for_as_long_as_the_lag(sim, lag):
    out = sim.node("out", ic=0)
    clocks = clock(sim, 1e-6, 0.4e-6, "reference"), clock(sim, 1e-6, 0.4e-6 + lag, "feedback")
    sim.add(model("pll", "phase_detector")(*clocks, out), Capacitor(out, sim.gnd, c=1e-9))
    sim.run(until=10e-6)
    assert out.voltage == approx(10 * 100e-6 * lag / 1e-9, rel=1e-5)


@pytest.mark.parametrize("ratio", [2, 7])
def test_the_divider(sim, ratio):
    out = sim.node("out")
    sim.add(model("pll", "divider")(clock(sim, 1e-6, 1e-6), out, ratio=ratio))
    sim.run(until=100.5e-6)
    assert rises(sim, out) == approx(1e-6 * np.arange(math.ceil(ratio / 2), 101, ratio) + 0.5e-9, abs=1e-14)


def test_the_loop_of_those_three_locks(sim):
    out, control = sim.node("out"), sim.node("control")
    sim.add(model("pll")(clock(sim, 1e-6, 0.1e-6), out, control, ratio=5))
    sim.run(until=300e-6)
    assert control.voltage == approx((5e6 - 3e6) / 2e6, abs=1e-4)
    assert np.diff(rises(sim, out)[-20:]) == approx(0.2e-6, rel=1e-4)


def test_the_sample_and_hold(sim):
    out = sim.node("out")
    sine = driven(sim, "in", 0.2, Sine(amplitude=1, frequency=37e3))
    sim.add(model("converters", "sample_hold")(sine, clock(sim, 1e-6, 1e-6), out))
    sim.run(until=50e-6)
    taken = 1e-6 * np.arange(50)
    for later in (0.1e-6, 0.9e-6):
        assert sim.trace(out).at(taken + later) == approx(0.2 + np.sin(2 * np.pi * 37e3 * taken), abs=1e-8)


@pytest.mark.parametrize("bits", [1, 6])
def test_the_adc_gives_the_code_and_the_dac_its_level(sim, bits):
    code, out = [sim.node(f"code{k}") for k in range(bits)], sim.node("out")
    analog = ramp(sim, 100e-6, low=-0.1, high=2.1)
    sim.add(model("converters", "adc")(analog, clock(sim, 1e-6, 0.5e-6), code, bits=bits, full_scale=2))
    sim.add(model("converters", "dac")(code, out, bits=bits, full_scale=3))
    sim.run(until=100e-6)
    taken = 1e-6 * np.arange(100) + 0.5e-6
    expected = np.clip(np.floor((2.2e4 * taken - 0.1) / 2 * 2**bits), 0, 2**bits - 1)
    assert sum(sim.trace(bit).at(taken + 0.1e-6) * 2**k for k, bit in enumerate(code)) == approx(expected)
    assert sim.trace(out).at(taken + 0.1e-6) == approx(3 * expected / 2**bits)


def test_the_ideal_diode_passes_half_a_wave():
    sim = Simulation(reltol=1e-6, max_step=2e-7)  # so short that no point has to be interpolated
    source, out = driven(sim, "in", wave=Sine(amplitude=5, frequency=1e3)), sim.node("out")
    sim.add(model("ideal_diode")(source, out), Resistor(out, sim.gnd, r=1e3))
    sim.run(until=3e-3)
    trace = sim.trace(out)
    assert trace.values == approx(np.maximum(sim.trace(source).at(trace.times), 0), abs=1e-6)
    assert measure.average(trace) == approx(5 / np.pi, rel=1e-3)


def test_the_ideal_diode_lets_go_of_a_capacitor_when_its_current_ends():
    sim, omega, tau = Simulation(reltol=1e-6), 2e3 * np.pi, 1e-3
    source, out = sim.node("in"), sim.node("out")
    sim.add(VoltageSource(source, sim.gnd, wave=Sine(amplitude=5, frequency=1e3)), model("ideal_diode")(source, out))
    sim.add(Resistor(out, sim.gnd, r=1e3), Capacitor(out, sim.gnd, c=tau / 1e3))
    sim.run(until=2e-3)
    off = (np.pi - np.arctan(omega * tau)) / omega
    assert sim.trace(out).at([0.9e-3, 1.9e-3]) == approx(
        5 * np.sin(omega * off) * np.exp((off - 0.9e-3) / tau), rel=1e-4
    )

import math

import numpy as np
import pytest
from pytest import approx
from support import changes, driven

from blocks import (
    Adc,
    Clock,
    ClockedComparator,
    Comparator,
    Dac,
    LogicDriver,
    LogicReceiver,
    PiecewiseLinear,
    Resistor,
    SampleHold,
    Sine,
    VoltageSource,
)
from mskernel import InputError, X, Z

TRIANGLE = PiecewiseLinear(points=[(0, 0), (1e-6, 1), (2e-6, 0)])


def edges_in_us(sim, signal):
    sim.run(until=2e-6)
    return [tick / 1e9 for tick, _ in changes(sim, signal)]


def test_a_comparator_s_offset_hysteresis_and_delay(sim):
    out = sim.logic("out")
    inputs = driven(sim, "p", wave=TRIANGLE), driven(sim, "n", 0.2)
    sim.add(Comparator(*inputs, out, offset=0.1, hysteresis=0.2, delay=5e-8))
    assert edges_in_us(sim, out) == approx([0.45, 1.85], abs=1e-6)


def test_a_comparator_that_starts_on_its_threshold_still_follows(sim):
    out = sim.logic("out")
    sim.add(Comparator(driven(sim, "p", wave=Sine(amplitude=1, frequency=0.8e6)), sim.gnd, out))
    assert edges_in_us(sim, out) == approx([0, 0.625, 1.25, 1.875], abs=1e-6)


def test_a_clocked_comparator_decides_only_on_edges(sim):
    clock, out = sim.logic("clock"), sim.logic("out")
    sim.add(Clock(clock, frequency=1e7))
    sim.add(
        ClockedComparator(driven(sim, "p", wave=TRIANGLE), sim.gnd, clock, out, offset=0.5, hysteresis=0.3, delay=1e-8)
    )
    assert edges_in_us(sim, out) == approx([0.71, 1.71])


def test_a_receiver_s_threshold_is_fixed_or_follows_its_supply(sim):
    node, fixed, tracking = driven(sim, "node", wave=TRIANGLE), sim.logic("fixed"), sim.logic("tracking")
    sim.add(LogicReceiver(node, fixed, threshold=0.25), LogicReceiver(node, tracking, driven(sim, "supply", 1.6)))
    assert edges_in_us(sim, fixed) + edges_in_us(sim, tracking) == approx([0.25, 1.75, 0.8, 1.2], abs=1e-6)


def test_a_driver_s_levels_ramp_resistance_and_supply_current(sim):
    data, out, rail = sim.logic("data", init=0), sim.node("out"), sim.node("rail")
    supply = sim.add(VoltageSource(rail, sim.gnd, dc=3.0))
    sim.add(LogicDriver(data, out, rail, transition=2e-9, rout=50), Resistor(out, sim.gnd, r=100))
    for nanoseconds, level in [(10, 1), (20, X), (30, Z)]:
        data.set(level, delay=nanoseconds * 1e-9, transport=True)
    sim.run(until=40e-9)
    assert sim.trace(out).at(np.array([5, 10.5, 15, 25, 35]) * 1e-9) == approx([0, 0.5, 2, 1, 0], abs=1e-6)
    assert sim.trace(supply.current).at(15e-9) == approx(-0.02)


def test_a_sample_is_held(sim):
    clock, out = sim.logic("clock"), sim.node("out")
    sim.add(
        Clock(clock, frequency=1e4),
        SampleHold(driven(sim, "in", wave=Sine(amplitude=1, frequency=1e3)), clock, out),
    )
    sim.run(until=1e-3)
    for late in (0.01, 0.99):
        assert sim.trace(out).at((np.arange(10) + late) * 1e-4) == approx(np.sin(np.arange(10) * math.pi / 5), abs=2e-4)


@pytest.mark.parametrize("signed", [False, True])
def test_an_adc_into_a_dac_rounds_to_the_nearest_step_and_clips(sim, signed):
    clock, code, out = sim.logic("clock"), sim.bus("code", 4, signed=signed), sim.node("out")
    ramp = driven(sim, "ramp", wave=PiecewiseLinear(points=[(0, -1.203), (1e-4, 1.203)]))
    sim.add(Clock(clock, frequency=1e6), Adc(ramp, clock, code, low=-1, high=1), Dac(code, out, low=-1, high=1))
    sim.run(until=1e-4)
    edges = np.arange(100) * 1e-6
    assert sim.trace(out).at(edges + 5e-7) == approx(np.clip(np.round(sim.trace(ramp).at(edges) * 8) / 8, -1, 7 / 8))


def test_a_dac_refuses_an_unknown_code(sim):
    sim.add(Dac(sim.bus("code", 4), sim.node("out")))
    with pytest.raises(InputError, match="code is X"):
        sim.run(until=1e-9)


def test_a_comparator_reads_a_return_to_exactly_its_threshold_as_0(sim):
    out = sim.logic("out")
    sim.add(Comparator(driven(sim, "p", wave=TRIANGLE), sim.gnd, out))
    sim.run(until=1e-6)
    assert out.value == 1
    sim.run(until=3e-6)
    assert out.value == 0

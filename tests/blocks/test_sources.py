import math

import numpy as np
import pytest
from pytest import approx
from support import driven

from blocks import (
    CCCS,
    CCVS,
    VCCS,
    VCVS,
    Ammeter,
    CurrentSource,
    PiecewiseLinear,
    Pulse,
    Resistor,
    Sine,
    VoltageSource,
)
from mskernel import InputError


def test_the_four_controlled_sources_and_the_signs_of_currents(sim):
    top, sensed, outputs = sim.node("top"), sim.node("sensed"), [sim.node(name) for name in "efghi"]
    source, ammeter = sim.add(VoltageSource(top, sim.gnd, dc=2)), sim.add(Ammeter(top, sensed))
    e, f, g, h, i = outputs
    sim.add(*(Resistor(node, sim.gnd, r=100) for node in [sensed, *outputs]))
    sim.add(VCVS(e, sim.gnd, top, sim.gnd, gain=3), CCCS(sim.gnd, f, ammeter.current, gain=5))
    sim.add(VCCS(g, sim.gnd, top, sim.gnd, gm=0.07), CCVS(h, sim.gnd, source.current, r=11))
    sim.add(CurrentSource(sim.gnd, i, dc=0.13))
    assert [node.voltage for node in outputs] == approx([6, 10, -14, -0.22, 13])


@pytest.mark.parametrize(
    ("wave", "exact"),
    [
        (
            Sine(amplitude=2, frequency=0.3, phase=30, delay=1, damping=0.2),
            lambda t: 2 * np.exp(-0.2 * np.maximum(t - 1, 0)) * np.sin(0.6 * np.pi * np.maximum(t - 1, 0) + np.pi / 6),
        ),
        (
            Pulse(low=-1, high=2, delay=4.5, rise=0.25, width=1, fall=0.5, period=3),
            lambda t: np.where(t < 4.5, -1, np.interp((t - 4.5) % 3, [0, 0.25, 1.25, 1.75], [-1, 2, 2, -1])),
        ),
        (PiecewiseLinear(points=[(1, 3), (2, -1), (7, 0)]), lambda t: np.interp(t, [1, 2, 7], [3, -1, 0])),
        (
            PiecewiseLinear(points=[(0, 0), (1, 1), (1.5, 0)], period=2),
            lambda t: np.interp(t % 2, [0, 1, 1.5], [0, 1, 0]),
        ),
    ],
)
def test_waveforms(sim, wave, exact):
    node = driven(sim, "node", 0.5, wave)
    for time in np.linspace(0, 12, 401):
        sim.run(until=time)
        assert node.voltage == approx(0.5 + exact(time), abs=3e-4)


def test_narrow_pulses_are_never_stepped_over(sim):
    node = driven(sim, "node", wave=Pulse(delay=0.1, width=1e-12, period=1 / 3))
    sim.run(until=10)
    trace = sim.trace(node)
    assert np.trapezoid(trace.values, trace.ticks) == approx(30 * 1000, abs=30)


def test_a_ramp_starts_from_where_the_last_one_has_got_to(sim):
    node = sim.node("node")
    source = sim.add(VoltageSource(node, sim.gnd))
    source.set(1.0)
    source.set(5.0, ramp=4)
    sim.run(until=1)
    source.set(0.0, ramp=2)
    sim.run(until=4)
    assert sim.trace(node).at([0, 0.5, 1, 2, 3, 4]) == approx([1, 1.5, 2, 1, 0, 0])


def test_a_pulse_that_does_not_fit_its_period_is_refused():
    with pytest.raises(InputError, match="fit in the period"):
        Pulse(period=1e-6, width=math.inf)

"""Long ringing keeps its phase at the default tolerance. The plain trapezoidal rule loses a radian in 400 cycles."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import eigh
from support import driven

from blocks import VCCS, Capacitor, CurrentSource, Inductor, Pulse, Resistor, Sine
from mskernel import Block, Pin, Simulation, ddt

PERIOD = 2e-6 * math.pi  # of 1 uH and 1 uF


def tank(sim):
    top = sim.node("top")
    sim.add(Inductor(top, sim.gnd, l=1e-6, ic=0.0), Capacitor(top, sim.gnd, c=1e-6, ic=1.0))
    return top


def gyrated_tank(sim):
    top, other = sim.node("top", ic=1.0), sim.node("other", ic=0.0)
    sim.add(Capacitor(top, sim.gnd, c=1e-9), Capacitor(other, sim.gnd, c=1e-9))
    sim.add(VCCS(top, sim.gnd, other, sim.gnd, gm=1e-3), VCCS(sim.gnd, other, top, sim.gnd, gm=1e-3))
    return top


def worst_error(trace, exact):
    return np.abs(trace.values - exact(trace.times)).max()


@pytest.mark.parametrize("build", [tank, gyrated_tank])
@pytest.mark.parametrize("disturbed", [False, True])
def test_a_thousand_cycles_stay_in_phase(sim, build, disturbed):
    top = build(sim)
    if disturbed:
        driven(sim, "elsewhere", wave=Pulse(rise=1e-9, fall=1e-9, width=1e-6, period=2.3e-6))
    sim.run(until=1000 * PERIOD)
    assert worst_error(sim.trace(top), lambda t: np.cos(1e6 * t)) < 0.02


def test_short_forced_steps_do_not_drift_either():
    sim = Simulation(max_step=PERIOD / 400)
    top = tank(sim)
    sim.run(until=1000 * PERIOD)
    assert worst_error(sim.trace(top), lambda t: np.cos(1e6 * t)) < 0.01


def test_a_sharp_resonance_is_where_it_should_be(sim):
    top = sim.node("top")
    sim.add(Inductor(top, sim.gnd, l=1e-6), Capacitor(top, sim.gnd, c=1e-6), Resistor(top, sim.gnd, r=300))
    sim.add(CurrentSource(sim.gnd, top, wave=Sine(amplitude=1 / 300, frequency=1 / PERIOD)))
    sim.run(until=1000 * PERIOD)
    assert worst_error(sim.trace(top).between(990 * PERIOD, 1000 * PERIOD), lambda t: np.sin(1e6 * t)) < 2e-3


def test_a_nonlinear_capacitor_stays_in_phase(sim):
    class Varactor(Block):
        p: Pin

        def analog(self, v, i):
            i[self.p] += ddt(1e-6 * (v[self.p] + 0.1 * v[self.p] ** 2))

    top = sim.node("top", ic=1.0)
    sim.add(Inductor(top, sim.gnd, l=1e-6, ic=0.0), Varactor(top))
    sim.run(until=200 * PERIOD)
    exact = solve_ivp(
        lambda _, y: (-y[1] / (1 + 0.2 * y[0]), y[0]), (0, 1257), (1, 0), "DOP853", dense_output=True, rtol=1e-9
    )
    assert worst_error(sim.trace(top), lambda t: exact.sol(1e6 * t)[0]) < 0.01


def test_charge_beside_the_ringing_is_conserved(sim):
    top, middle, timer = tank(sim), sim.node("middle", ic=0.25), sim.node("timer", ic=0.0)
    sim.add(Capacitor(top, middle, c=1e-7), Capacitor(middle, sim.gnd, c=3e-7))
    sim.add(CurrentSource(sim.gnd, timer, dc=1e-6), Capacitor(timer, sim.gnd, c=1e-9))
    sim.run(until=100 * PERIOD)
    assert (middle.voltage, timer.voltage) == approx((top.voltage / 4, 1e3 * sim.now), abs=1e-10)


@pytest.mark.parametrize("times_faster", [10, 30, 50, 100, 300, 10_000])
def test_a_lossless_mode_too_faint_to_be_followed_does_not_grow(sim, times_faster):
    tank(sim)
    faint = sim.node("faint", ic=1e-12)
    sim.add(Inductor(faint, sim.gnd, l=1e-6 / times_faster, ic=0.0), Capacitor(faint, sim.gnd, c=1e-6 / times_faster))
    driven(sim, "elsewhere", wave=Pulse(rise=1e-9, fall=1e-9, width=1e-6, period=2.3e-6))
    sim.run(until=300 * PERIOD)
    assert np.abs(sim.trace(faint).between(290 * PERIOD, 300 * PERIOD).values).max() < 1.1e-12


@settings(max_examples=10)
@given(st.lists(st.tuples(st.floats(0.3, 3), st.floats(0.3, 3)), min_size=2, max_size=4))
def test_a_lossless_ladder_follows_the_sum_of_its_modes(sections):
    sim, size = Simulation(), len(sections)
    nodes = [sim.gnd, *(sim.node(f"n{k}", ic=float(k == 0)) for k in range(size))]
    for before, node, (henries, farads) in zip(nodes, nodes[1:], sections, strict=False):
        sim.add(Inductor(before, node, l=henries * 1e-6, ic=0.0), Capacitor(node, sim.gnd, c=farads * 1e-6))
    sim.run(until=100 * PERIOD)
    (henries, farads), across = np.transpose(sections), np.eye(size) - np.eye(size, k=-1)
    squares, modes = eigh(across.T @ np.diag(1 / henries) @ across, np.diag(farads))
    shares = farads[0] * modes[0] ** 2
    assert worst_error(sim.trace(nodes[1]), lambda t: np.cos(1e6 * np.outer(t, np.sqrt(squares))) @ shares) < 0.01

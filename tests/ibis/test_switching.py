"""A synthetic driver whose true ku and kd are known, integrated by SciPy."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import driven

from blocks import Capacitor, Resistor
from blocks.ibis import Buffer, Clamp, Driver, Ramp, Waveform
from mskernel import InputError, Simulation, SimulationWarning
from mskernel.verify import measure

VOLTS = [-3.3, -1, 0, 0.5, 1, 2, 3.3, 6.6]
DOWN = np.array([-70, -35, 0, 20, 35, 48, 52, 55]) * 1e-3
UP = np.array([60, 28, 0, -15, -27, -40, -45, -48]) * 1e-3
A, B, MIDDLE, CAPACITIVE = (50, 0, 0), (50, 3.3, 0), (50, 1.65, 0), (1e6, 0, 5e-12)
TIMES = np.linspace(0, 4e-9, 401)


def true_k(rising, t):
    def smooth(x):
        y = np.clip(x, 0, 1)
        return y * y * (3 - 2 * y)

    on, off = smooth((t - 0.5e-9) / 1e-9), 1 - smooth((t - 0.2e-9) / 0.6e-9)
    return (on, off) if rising else (off, on)


@cache
def truth(rising, load):
    r, v_load, c = load

    def current(t, v):
        ku, kd = true_k(rising, t)
        return ku * np.interp(3.3 - v, VOLTS, UP) + kd * np.interp(v, VOLTS, DOWN) + (v - v_load) / r

    start = brentq(lambda v: current(0, v), -0.5, 3.8)
    options = {"t_eval": TIMES, "rtol": 1e-8, "atol": 1e-9, "max_step": 2e-11}
    return solve_ivp(lambda t, v: -current(t, v) / (3e-12 + c), (0, 4e-9), [start], **options).y[0]


def recorded(rising, load, every=1, delay=0.0):
    points = np.transpose([TIMES + delay, truth(rising, load)])[::every]
    return Waveform(points=points, r_fixture=load[0], v_fixture=load[1], c_fixture=load[2])


def buffer(loads=(A, B), every=1, delay=0.0, **changes):
    parameters = {
        "vcc": 3.3,
        "c_comp": 3e-12,
        "pullup": np.transpose([VOLTS, UP]),
        "pulldown": np.transpose([VOLTS, DOWN]),
        "clamps": [
            Clamp(table=[(-3.3, -1.3), (-0.7, 0), (6.6, 0)], rail="gnd"),
            Clamp(table=[(-3.3, 1.3), (-0.7, 0), (6.6, 0)], rail="vcc"),
        ],
        "rising": [recorded(True, load, every, delay) for load in loads],
        "falling": [recorded(False, load, every, delay) for load in loads],
    }
    return Buffer(**parameters | changes)


def loaded(model, load, data, enable=1):
    sim = Simulation(reltol=1e-5)
    pad, inputs = sim.node("pad"), (sim.logic("data", init=data), sim.logic("enable", init=enable))
    driver = sim.add(Driver(pad, *inputs, buffer=model))
    sim.add(Resistor(pad, driven(sim, "far", dc=load[1]), r=load[0]), Capacitor(pad, sim.gnd, c=load[2]))
    sim.run(until=0)
    return sim, driver, inputs[0]


def edge(model, rising, load, until=4e-9):
    sim, driver, data = loaded(model, load, int(not rising))
    data.set(int(rising))
    sim.run(until=until)
    return sim.trace(driver.pad), driver._switching.towards(rising)


def error(model, rising, load):
    return abs(edge(model, rising, load)[0].at(TIMES) - truth(rising, load)).max()


@pytest.mark.parametrize(
    ("data", "enable", "v_load", "volts"),
    [(1, 1, 0, 1.72424), (0, 1, 3.3, 1.33333), (1, 0, -2, -0.75), (0, 0, 5.3, 4.05)],
)
def test_dc_levels(data, enable, v_load, volts):
    assert loaded(buffer(), (50, v_load, 0), data, enable)[1].pad.voltage == pytest.approx(volts, abs=1e-4)


@pytest.mark.parametrize(
    ("rising", "load", "volts"),
    [
        (True, A, [0, 0, 0.6665, 1.6725, 1.7242]),
        (True, B, [1.3333, 1.7335, 3.2537, 3.3, 3.3]),
        (False, A, [1.7242, 1.3734, 0.0295, 0, 0]),
        (False, B, [3.3, 3.3, 2.5232, 1.3906, 1.3333]),
    ],
)
def test_the_waveforms_are_those_of_the_specification(rising, load, volts):
    assert truth(rising, load)[[0, 50, 100, 150, 400]] == pytest.approx(volts, abs=2e-3)
    assert edge(buffer(), rising, load)[0].at(TIMES[[0, 50, 100, 150, 400]]) == pytest.approx(volts, abs=2e-3)


@pytest.mark.parametrize("rising", [True, False])
@pytest.mark.parametrize(("every", "k_error", "v_error"), [(1, 0.003, 2e-3), (4, 0.01, 15e-3)])
def test_two_waveforms_give_the_true_coefficients_and_predict_other_loads(rising, every, k_error, v_error):
    model = buffer(every=every)
    found = edge(model, rising, A)[1]
    assert abs(np.transpose([found.at(t) for t in TIMES]) - true_k(rising, TIMES)).max() < k_error
    assert max(error(model, rising, load) for load in (A, B, MIDDLE, CAPACITIVE)) < v_error
    crossing = measure.crossing(edge(model, rising, CAPACITIVE)[0], 1.65)
    assert crossing == pytest.approx(1.314e-9 if rising else 1.257e-9, abs=3e-12)


@pytest.mark.parametrize(
    ("rising", "own", "other", "ku", "other_error", "crossing"),
    [
        (True, A, B, 0.685, 1.14, 1.300e-9),
        (True, B, A, 0.987, 0.92, 0.984e-9),
        (False, A, B, 0.013, 1.05, 0.940e-9),
        (False, B, A, 0.348, 1.01, 1.244e-9),
    ],
)
def test_one_waveform_fits_its_own_fixture_only(rising, own, other, ku, other_error, crossing):
    model = buffer([own])
    trace, found = edge(model, rising, CAPACITIVE)
    assert found.at(1e-9)[0] == pytest.approx(ku, abs=0.005)
    assert error(model, rising, own) < 2e-3
    assert error(model, rising, other) == pytest.approx(other_error, rel=0.05)
    assert measure.crossing(trace, 1.65) == pytest.approx(crossing, abs=5e-12)


def test_waveforms_may_have_different_times_and_a_capacitor():
    model = buffer(rising=[recorded(True, (50, 0, 2e-12), every=2), recorded(True, B, every=5)])
    assert error(model, True, MIDDLE) < 15e-3


def test_of_three_waveforms_the_two_furthest_apart_are_used():
    assert [each.v_fixture for each in edge(buffer([MIDDLE, A, B]), True, A)[1].sources] == [0, 3.3]


def test_two_identical_fixtures_count_as_one_and_say_so():
    with pytest.warns(SimulationWarning, match="too alike"):
        assert error(buffer([A, A]), True, A) < 2e-3


def test_two_fixtures_that_say_the_same_at_one_end_both_replay():
    """Into ground, a low output carries no current, so neither waveform gives kd there."""
    loads = A, (500, 0, 0)
    assert max(error(buffer(loads), rising, load) for rising in (True, False) for load in loads) < 2e-3


def test_tables_that_contradict_the_waveforms_are_reported():
    with pytest.warns(SimulationWarning, match=r"at 1.724 V, but the I-V tables give 1\.9\d* V \(ku = 0.83"):
        edge(buffer(pullup=np.transpose([VOLTS, 1.2 * UP])), True, A)


@pytest.mark.parametrize(
    ("rising", "load", "changes"),
    [(True, A, {}), (False, B, {}), (True, B, {"pullup": None}), (False, A, {"pulldown": None})],
)
def test_a_ramp_alone_has_its_slope_from_20_to_80_percent(rising, load, changes):
    trace, _ = edge(buffer([], ramp=Ramp(rising=2e9, falling=3e9), **changes), rising, load)
    seconds = (measure.rise_time if rising else measure.fall_time)(trace, fractions=(0.2, 0.8))
    assert 0.6 * abs(trace.values[-1] - trace.values[0]) / seconds == pytest.approx(2e9 if rising else 3e9, rel=0.005)


def test_a_buffer_without_timing_cannot_drive():
    with pytest.raises(InputError, match=r"neither a rising waveform nor a \[Ramp\]"):
        edge(buffer([]), True, A)


@given(st.floats(0.35e-9, 1.2e-9))
def test_an_early_edge_is_continuous_and_warns_once(width):
    """With almost no capacitance, a jump in ku or kd would be a jump in the voltage."""
    sim, driver, data = loaded(buffer(c_comp=1e-16), MIDDLE, 0)
    rest = driver.pad.voltage
    for k in range(4):
        data.set(1 - k % 2, k * width, transport=True)
    with pytest.warns(SimulationWarning, match="before the last had finished") as caught:
        sim.run(until=10e-9)
    assert len(caught) == 1
    assert abs(np.diff(sim.trace(driver.pad).at(np.arange(0, 10e-9, 1e-13)))).max() < 3e-3
    assert driver.pad.voltage == pytest.approx(rest, abs=1e-3)


def test_bits_may_be_shorter_than_the_lead_in_of_the_tables():
    sim, driver, data = loaded(buffer(delay=10e-9), A, 0)
    data.set(1)
    data.set(0, 4e-9, transport=True)
    sim.run(until=18e-9)
    for rising, start in ((True, 10e-9), (False, 14e-9)):
        assert sim.trace(driver.pad).at(start + TIMES) == pytest.approx(truth(rising, A), abs=5e-3)

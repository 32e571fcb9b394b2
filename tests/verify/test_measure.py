import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import python, rc

from blocks import Clock
from mskernel import InputError, X
from mskernel.verify import measure
from mskernel.verify.measure import MeasureError

TRIANGLE = ([0, 1, 3, 4], [0, 2, -2, 0])


def test_an_rc_step_against_its_closed_forms(sim):
    _, cap = rc(sim, tau=1e-3)
    sim.run(until=10e-3)
    wave = sim.trace(cap)
    assert measure.rise_time(wave, 0, 1) == approx(1e-3 * math.log(9), rel=3e-3)
    assert measure.crossing(wave, 0.5) == approx(1e-3 * math.log(2), rel=3e-3)
    assert measure.settling_time(wave, 0.1, final=1) == approx(1e-3 * math.log(10), rel=3e-3)
    assert measure.average(measure.window(wave, 0, 1e-3)) == approx(1 / math.e, rel=3e-3)
    assert measure.slope_at(wave, 1e-3) == approx(1e3 / math.e, rel=3e-3)
    assert measure.overshoot(wave, final=1) == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_a_second_order_step_overshoots_as_its_damping_says(sign):
    t, zeta = np.linspace(0, 60, 60001), 0.3
    root = math.sqrt(1 - zeta**2)
    wave = t, sign * (1 - np.exp(-zeta * t) * np.sin(root * t + math.acos(zeta)) / root)
    assert measure.overshoot(wave) == approx(math.exp(-math.pi * zeta / root), rel=1e-5)
    assert (measure.maximum_at if sign > 0 else measure.minimum_at)(wave) == approx(math.pi / root, abs=1e-3)


def test_straight_lines_are_measured_exactly():
    assert measure.rms(TRIANGLE) == approx(2 / math.sqrt(3))
    assert measure.integral(measure.window(TRIANGLE, end=2)) == 2
    assert (measure.minimum(TRIANGLE), measure.maximum(TRIANGLE), measure.peak_to_peak(TRIANGLE)) == (-2, 2, 4)
    assert measure.value_at(TRIANGLE, 2.5) == -1
    assert measure.fall_time(TRIANGLE, 2, -2) == approx(1.6)
    assert measure.crossing(TRIANGLE, 1, n=-1) == 1.5
    assert measure.delay(TRIANGLE, TRIANGLE, 1, -1, effect_edge="rise") == 3


def test_a_sweep_may_run_downwards():
    wave = [3, 2, 1, 0], [0, 1, 4, 9]
    assert measure.crossing(wave, 2.5, "rise") == 1.5
    assert measure.value_at(wave, 0.5) == 6.5
    assert measure.average(measure.window(wave, 1, 2)) == 2.5


def test_reaching_a_level_counts_only_with_touch():
    assert list(measure.crossings(TRIANGLE, 2)) == []
    assert list(measure.crossings(TRIANGLE, 2, touch=True)) == [1]
    assert list(measure.crossings(([0, 1, 2, 3], [0, 1, 1, 2]), 1)) == [1]


def test_hysteresis_ignores_noise_and_a_runt_is_not_an_edge():
    assert list(measure.crossings((range(5), [-1, 0.1, -0.1, 0.1, 1]), 0, hysteresis=0.5)) == [2.5]
    assert measure.rise_time((range(4), [0, 0.3, 0, 1])) == approx(0.8)


def test_a_clock(sim):
    clock = sim.logic("clock")
    sim.add(Clock(clock, frequency=1e6, duty=0.3))
    sim.run(until=10.1e-6)
    wave = sim.trace(clock)
    assert measure.frequency(wave) == approx(1e6)
    assert measure.duty(wave) == approx(0.3)
    assert measure.average(measure.window(wave, 1e-6, 9e-6)) == approx(0.3)
    assert measure.jitter(wave).tie < 1e-15


def test_unknown_values_are_refused_not_averaged(sim):
    bit = sim.logic("bit", init=0)
    sim.run(until=0)
    bit.set(X, 1.0, transport=True)
    bit.set(1, 2.0, transport=True)
    sim.run(until=3)
    assert measure.crossing(sim.trace(bit), 0.5) == 2
    assert measure.average(measure.window(sim.trace(bit), 0, 1)) == 0
    with pytest.raises(MeasureError, match="bit is X, Z or NaN at 1 s"):
        measure.average(sim.trace(bit))


def test_white_edge_jitter_has_the_textbook_ratios():
    edges = np.arange(20000) + np.random.default_rng(1).normal(0, 1e-3, 20000)
    found = measure.jitter((np.add.outer(edges, [-0.1, 0.1, 0.5]).ravel(), np.tile([-1, 1, -1], 20000)))
    assert found[:3] == approx((math.sqrt(2) * 1e-3, math.sqrt(6) * 1e-3, 1e-3), rel=0.02)


def test_a_heavy_top_bit_shows_at_mid_scale():
    codes = np.arange(16)
    found = measure.linearity(codes + 0.5 * (codes >= 8))
    assert found.lsb == approx(15.5 / 15)
    assert found.worst_dnl == found.dnl[7] == approx(1.5 / found.lsb - 1)
    assert found.worst_inl == approx(7 - 7 / found.lsb)
    assert measure.linearity(codes + 0.5 * (codes >= 8), best_fit=True).inl.mean() == approx(0)


@given(st.lists(st.integers(-5, 5), min_size=2, max_size=30), st.floats(0.01, 0.99))
def test_crossings_alternate_and_areas_add_up(values, fraction):
    wave = np.arange(len(values)), values
    found = measure.crossings(wave, fraction)
    assert len(found) == np.count_nonzero(np.diff(np.array(values) > fraction))
    assert [measure.value_at(wave, x) for x in found] == approx([fraction] * len(found))
    cut = fraction * (len(values) - 1)
    parts = measure.window(wave, end=cut), measure.window(wave, cut)
    assert sum(map(measure.integral, parts)) == approx(measure.integral(wave), abs=1e-9)


@pytest.mark.parametrize(
    ("attempt", "error", "message"),
    [
        (lambda: measure.crossing(TRIANGLE, 3, "rise"), MeasureError, "never rises past 3"),
        (lambda: measure.crossing(TRIANGLE, 1, n=3), MeasureError, "only 2 of 3 times"),
        (lambda: measure.value_at(TRIANGLE, 5), MeasureError, "no value at 5"),
        (lambda: measure.settling_time(([0, 1], [0, 1]), 0.01), MeasureError, "has not settled"),
        (lambda: measure.settling_time(TRIANGLE, 0.01, final=1), MeasureError, "has not settled"),
        (lambda: measure.overshoot(TRIANGLE), MeasureError, "ends where it began"),
        (lambda: measure.frequency(TRIANGLE), MeasureError, "0 rising edges"),
        (lambda: measure.maximum(([0, 1], [1j, 2])), InputError, "complex"),
        (lambda: measure.maximum(([0, 1, 0], [1, 2, 3])), InputError, "run one way"),
        (lambda: measure.window(TRIANGLE, 2, 1), InputError, "before its start"),
        (lambda: measure.maximum([1, 2, 3]), InputError, "takes a trace"),
    ],
)
def test_what_cannot_be_measured_says_why(attempt, error, message):
    with pytest.raises(error, match=message):
        attempt()


def test_importing_is_light():
    heavy = "{'matplotlib', 'pytest', 'dask', 'tqdm', 'numba', 'scipy.signal', 'concurrent.futures.process'}"
    result = python("-c", f"import sys, mskernel.verify; print({heavy} & set(sys.modules))")
    assert result.stdout == "set()\n", result.stderr

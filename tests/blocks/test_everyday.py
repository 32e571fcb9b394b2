"""The simple amplifiers, filters and limiters in time, against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from scipy import signal
from support import driven

from blocks import (
    Capacitor,
    Delay,
    DifferentialAmplifier,
    Integrator,
    LaplaceFilter,
    Limiter,
    Ota,
    PiecewiseLinear,
    Pulse,
    Resistor,
    Sine,
    SlewLimiter,
    VoltageSource,
)
from mskernel import InputError, Simulation, decades


def test_the_differential_amplifier_s_errors_and_outputs(sim):
    out, outn = sim.node("out"), sim.node("outn")
    p, n = driven(sim, "p", 1.01), driven(sim, "n", 0.99)
    sim.add(
        DifferentialAmplifier(p, n, out, outn, gain=10, offset=2e-3, cmrr=60, bias=0.9, rout=100),
        Resistor(outn, sim.gnd, r=300),
    )
    assert (out.voltage, outn.voltage) == approx((0.9 + 0.115, 0.75 * (0.9 - 0.115)))


def test_the_differential_amplifier_s_pole(sim):
    out = sim.node("out")
    sim.add(DifferentialAmplifier(driven(sim, "p", wave=Pulse()), sim.gnd, out, gain=-2, bandwidth=1e6))
    sim.run(until=1e-6)
    trace = sim.trace(out)
    assert trace.values == approx(-2 * (1 - np.exp(-2e6 * np.pi * trace.times)), abs=2e-3)


@pytest.mark.parametrize("vin", [-5, -0.02, 0, 0.003, 0.3])
def test_the_ota_s_current(sim, vin):
    out = sim.node("out")
    sim.add(Ota(driven(sim, "p", vin), sim.gnd, out, gm=1e-3, imax=1e-5, offset=1e-3, rout=1e5, bias=0.5))
    assert out.voltage == approx(0.5 + np.tanh(100 * (vin + 1e-3)))


@pytest.mark.parametrize("start", [0.0, 2.5, -40.0])
def test_an_ota_follower_slews_and_then_settles(start):
    """c de/dt = -imax tanh(e / e0), so sinh(e / e0) decays exponentially."""
    sim = Simulation(reltol=1e-6)
    out, step = sim.node("out"), driven(sim, "step", start, Pulse())
    sim.add(Ota(step, out, out, gm=1e-4, imax=1e-5, cout=0.4e-12), Capacitor(out, sim.gnd, c=0.6e-12))
    sim.run(until=200e-9)
    trace = sim.trace(out)
    assert trace.values == approx(start + 1 - 0.1 * np.arcsinh(np.sinh(10) * np.exp(-1e8 * trace.times)), abs=1e-4)


FILTERS = {
    "butterworth": signal.butter(8, 2e3 * np.pi, analog=True),
    "elliptic": signal.ellip(4, 1, 40, 2e3 * np.pi, analog=True),
    "band-pass": signal.butter(2, [4e3, 8e3], "bandpass", analog=True),
    "lead": ([1e-3, 1], [0, 1e-4, 1]),
    "proportional-integral": ([1e-4, 1], [1e-3, 0]),
    "gain": ([3], [2]),
}


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_s_step_response(name):
    sim, (b, a) = Simulation(reltol=1e-6), FILTERS[name]
    out = sim.node("out")
    sim.add(LaplaceFilter(driven(sim, "step", 1.0), out, numerator=b, denominator=a, at_rest=True))
    sim.run(until=4e-3)
    times = np.linspace(0, 4e-3, 100)
    assert sim.trace(out).at(times) == approx(signal.step((b, a), T=times)[1], abs=3e-4)


def test_a_filter_starts_from_its_operating_point(sim):
    out = sim.node("out")
    sim.add(LaplaceFilter(driven(sim, "in", 2.0), out, numerator=[3e12], denominator=np.poly([-1, -1e3, -1e9])))
    assert out.voltage == approx(6)


@pytest.mark.parametrize("gain", [1e6, -1e6])
def test_the_integrator_stops_at_its_limits_without_winding_up(sim, gain):
    out, square = sim.node("out"), driven(sim, "in", wave=Pulse(low=1, high=-1, delay=10e-6, width=10e-6))
    sim.add(Integrator(square, out, gain=gain, ic=np.sign(gain) / 2, low=-2, high=2))
    sim.run(until=22e-6)
    trace = sim.trace(out)
    expected = np.interp(trace.times * 1e6, [0, 1.5, 10, 14, 20, 22], [0.5, 2, 2, -2, -2, 0])
    assert trace.values == approx(np.sign(gain) * expected, abs=1e-5)


@pytest.mark.parametrize(("vin", "expected"), [(0.3, 0.3), (7, 2), (-7, -1)])
def test_an_integrator_without_an_ic_starts_in_balance_or_at_a_limit(sim, vin, expected):
    error, out = sim.node("error"), sim.node("out")
    sim.add(DifferentialAmplifier(driven(sim, "in", vin), out, error), Integrator(error, out, ic=None, low=-1, high=2))
    assert out.voltage == approx(expected)


def test_the_limiter_s_corners_are_located():
    sim = Simulation(max_step=1e-6)  # so short that no point has to be interpolated
    out, sine = sim.node("out"), driven(sim, "in", wave=Sine(amplitude=1, frequency=1e3))
    sim.add(Limiter(sine, out, gain=4, low=-2, high=2))
    sim.run(until=1e-3)
    trace = sim.trace(out)
    assert trace.times[abs(trace.values) > 2 - 1e-6][[0, -1]] == approx([1e-3 / 12, 11e-3 / 12], abs=1e-9)
    solved = slice(-1)  # the last point is interpolated
    assert trace.values[solved] == approx(np.clip(4 * np.sin(2e3 * np.pi * trace.times[solved]), -2, 2), abs=1e-9)


@pytest.mark.parametrize(("vin", "expected"), [(0.6, 0.6), (0.8, 0.775), (1, 0.9), (1.4, 1), (9, 1), (-1, -0.9)])
def test_the_limiter_s_knee(sim, vin, expected):
    out = sim.node("out")
    sim.add(Limiter(driven(sim, "in", vin), out, knee=0.4))
    assert out.voltage == approx(expected)


@given(st.floats(0, 10), st.floats(-1, 1), st.floats(-1, 2))
def test_the_slew_limiter_makes_a_trapezium_of_a_pulse(log_rise, log_ratio, log_height):
    rise, fall, height = 10**log_rise, 10 ** (log_rise + log_ratio), 10**log_height
    up, down = height / rise, height / fall
    sim = Simulation()
    out, pulse = sim.node("out"), driven(sim, "in", 1.0, Pulse(high=height, delay=up / 2, width=1.5 * up))
    sim.add(SlewLimiter(pulse, out, rising=rise, falling=fall))
    sim.run(until=2 * up + 1.5 * down)
    trace = sim.trace(out)
    expected = np.interp(trace.times, [up / 2, 1.5 * up, 2 * up, 2 * up + down], [1, 1 + height, 1 + height, 1])
    assert trace.values == approx(expected, abs=1e-4 + 1e-3 * height)
    assert sim.statistics.steps < 400


def test_the_slew_limiter_passes_a_gentle_slope(sim):
    out, ramp = sim.node("out"), driven(sim, "in", wave=PiecewiseLinear(points=[(0, 0), (1e-3, 1)]))
    sim.add(SlewLimiter(ramp, out, rising=1e4, lag=1e-2))
    sim.run(until=0.5e-3)
    assert out.voltage == approx(0.499, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (LaplaceFilter, {"numerator": [1, 0], "denominator": [0, 1]}, r"more zeros \(1\) than poles \(0\)"),
        (LaplaceFilter, {"numerator": [1], "denominator": [0]}, "a coefficient that is not 0"),
        (LaplaceFilter, {"numerator": [], "denominator": [1]}, "a coefficient that is not 0"),
        (LaplaceFilter, {"numerator": [1], "denominator": [1] * 22}, "the order is 21"),
        (LaplaceFilter, {"numerator": [1j], "denominator": [1]}, "must be a number"),
        (LaplaceFilter, {"numerator": [1, 2, 1], "denominator": [1e-12, 1, 1]}, "by a factor of about 1e.12"),
        (Integrator, {"gain": 0}, "must not be 0"),
        (Integrator, {"low": 1}, "ic = 0 V must be between"),
        (Integrator, {"low": 1, "high": 1}, "must be above low"),
        (Limiter, {"low": 1}, "must be above low"),
        (Limiter, {"knee": 1.1}, "the knees overlap"),
    ],
)
def test_bad_parameters_are_refused(sim, model, arguments, message):
    with pytest.raises(InputError, match=message):
        model(sim.node("in"), sim.node("out"), **arguments)


@given(st.lists(st.floats(0, 9), min_size=1, max_size=8), st.lists(st.floats(0, 9), max_size=8))
def test_a_filter_s_frequency_response_however_far_apart_its_poles(log_poles, log_zeros):
    poles, zeros = -(10 ** np.array(log_poles)), 10 ** np.array(log_zeros[: len(log_poles)])
    b, a = np.atleast_1d(np.poly(zeros)) / np.prod(zeros), np.poly(poles) / np.prod(poles)
    assume(np.max(abs(b / a[-len(b) :])) <= 1e10)
    sim, frequencies = Simulation(), decades(1e-2, 1e10, 1)
    vin, out = sim.node("in"), sim.node("out")
    source = sim.add(VoltageSource(vin, sim.gnd), LaplaceFilter(vin, out, numerator=b, denominator=a))
    expected = signal.freqs(b, a, 2 * np.pi * frequencies)[1]
    assert sim.ac(frequencies, source)[out] == approx(expected, rel=1e-6, abs=1e-12)


def test_small_signals_through_the_integrator_and_the_limiters(sim):
    vin, integrated, limited, slewed = map(sim.node, ["in", "integrated", "limited", "slewed"])
    source = sim.add(VoltageSource(vin, sim.gnd), Integrator(vin, integrated, gain=2 * np.pi))
    sim.add(Limiter(vin, limited, gain=3, knee=1), SlewLimiter(vin, slewed, rising=2 * np.pi, lag=1))
    response = sim.ac([1], source)
    assert [response[node][0] for node in (integrated, limited, slewed)] == approx([-1j, 3, 1 / (1 + 1j)])


def test_the_delay_in_time_and_in_frequency(sim):
    vin, out = sim.node("in"), sim.node("out")
    wave = PiecewiseLinear(points=[(1e-6, 0), (1.1e-6, 1), (1.5e-6, -1)])
    source = sim.add(VoltageSource(vin, sim.gnd, dc=0.5, wave=wave), Delay(vin, out, delay=2e-6, gain=-2))
    assert sim.ac([125e3], source)[out] == approx(2j)
    sim.run(until=5e-6)
    trace = sim.trace(out)
    assert trace.at([0, 3e-6, 3.05e-6, 3.1e-6, 3.5e-6, 5e-6]) == approx([-1, -1, -2, -3, 1, 1], abs=1e-6)

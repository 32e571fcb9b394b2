"""The op-amp. The numbered tests are the validation items of its specification."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from blocks import Ammeter, Capacitor, OpAmp, Pulse, Resistor, Sine, VoltageSource
from mskernel import InputError, Simulation, decades
from mskernel.verify import measure

PLAIN = {"offset": 0, "cmrr": None, "psrr": None}
PUSH_PULL = {"output": "push_pull", "rout": 1e3}


class Bench:
    """An op-amp on 1.8 V with a source on p. Open loop, n is at 0.9 V."""

    def __init__(self, vin=0.9, wave=None, *, follower=True, load=None, sim=None, **parameters):
        self.sim = sim = sim or Simulation()
        p, n, self.out, dd, ss = map(sim.node, ["p", "n", "out", "dd", "ss"])
        self.source = sim.add(VoltageSource(p, sim.gnd, dc=vin, wave=wave))
        self.dd, self.ss = sim.add(VoltageSource(dd, sim.gnd, dc=1.8)), sim.add(VoltageSource(ss, sim.gnd))
        self.probe = sim.add(Ammeter(self.out, n) if follower else VoltageSource(n, sim.gnd, dc=0.9))
        self.amplifier = sim.add(OpAmp(p, n, self.out, dd, ss, **PLAIN | parameters))
        if load:
            middle = sim.node("middle")
            sim.add(Resistor(self.out, middle, r=load), VoltageSource(middle, sim.gnd, dc=0.9))

    def response(self, frequencies, source=None):
        return self.sim.ac(frequencies, source or self.source)[self.out]

    def run(self, until):
        self.sim.run(until=until)
        return self.sim.trace(self.out)


@pytest.mark.parametrize(
    ("parameters", "f2", "fu"),
    [
        ({"pm": 20}, 1.24272e6, 3.41745e6),
        ({"pm": 45}, 7.06807e6, 7.07007e6),
        ({"pm": 60}, 14.9950e6, 8.65968e6),
        ({"pm": 80}, 55.8171e6, 9.84790e6),
        ({"pm": 60, "gain": 40, "gbw": 1e5}, 145.052e3, 86.010e3),
    ],
)
def test_1_poles_and_margin(parameters, f2, fu):
    dc, at_fu = Bench(follower=False, **parameters).response([0, fu])
    inverse = dc.real / at_fu  # 1 + j fu (1/f1 + 1/f2) - fu^2 / (f1 f2)
    assert sorted(fu / np.roots([1, -inverse.imag, 1 - inverse.real])) == approx([1e3, f2], rel=1e-3)
    closed = Bench(**parameters)
    loop = closed.sim.loop_gain(decades(1, 1e9), closed.probe)
    assert (loop.crossover, loop.phase_margin) == (approx(fu, rel=1e-3), approx(parameters["pm"], abs=0.1))


def test_2_rejection():
    frequencies = [0, 1e3, 1e5]
    bench = Bench(follower=False, cmrr=100)
    plus, minus = bench.response(frequencies), bench.response(frequencies, bench.probe)
    assert 20 * np.log10(abs((plus - minus) / 2 / (plus + minus))) == approx([100, 97, 60], abs=0.1)
    bench = Bench(psrr=60)
    assert 20 * np.log10(abs(bench.response(frequencies, bench.dd))) == approx([-60, -57, -20], abs=0.1)


@pytest.mark.parametrize(("pm", "percent"), [(20, 57.2), (45, 23.3), (60, 8.8), (80, 0)])
def test_3_overshoot(pm, percent):
    trace = Bench(wave=Pulse(high=1e-3, delay=1e-8), pm=pm).run(3e-6)
    assert 100 * measure.overshoot(trace) == approx(percent, abs=1)


def test_4_a_large_step():
    trace = Bench(0.4, Pulse(delay=1e-7)).run(2e-6)
    assert measure.rise_time(trace, 0.4, 1.4) == approx(0.8e-6, rel=0.02)
    assert measure.maximum(trace) == approx(1.402, abs=2e-3)


@pytest.mark.parametrize("parameters", [{}, PUSH_PULL])
def test_4_recovery_from_overload(parameters):
    trace = Bench(2, Pulse(high=-1.1, delay=1e-3), **parameters).run(1.001e-3)
    assert trace.at(1e-3) == approx(1.75, abs=1e-4)
    assert 15e-9 < measure.crossing(trace, 1.74) - 1e-3 < 50e-9


@pytest.mark.parametrize(
    ("slewrate", "amplitude", "tolerance"), [(1e6, 99.5e-3, 0.005), (65e3, 99.5e-3, 0.005), (30e3, 73e-3, 0.03)]
)
def test_5_slewing_a_sine(slewrate, amplitude, tolerance):
    trace = Bench(wave=Sine(amplitude=0.01, frequency=1e5), follower=False, gain=20, slewrate=slewrate).run(100e-6)
    assert measure.peak_to_peak(trace.between(80e-6, 100e-6)) / 2 == approx(amplitude, rel=tolerance)


def test_6_noise():
    bench = Bench(name="a")
    noise = bench.sim.noise(decades(1, 1e3), bench.out, bench.source)
    assert noise.input[[0, -1]] == approx([3.803e-6, 120.7e-9], rel=0.005)
    assert noise.total_input() == approx(10e-6, rel=0.005)
    assert noise.contributions["a.flicker"][0] / noise.contributions["a.white"][0] == approx(144.62e3, rel=0.005)


@pytest.mark.parametrize(("cmrr", "lag"), [(100, 2.4), (80, 13.3)])
def test_finite_common_mode_rejection_costs_a_follower_some_margin(cmrr, lag):
    f, k = decades(1e3, 1e9, 2), 10 ** (-cmrr / 20)
    perfect, finite = (bench.sim.loop_gain(f, bench.probe) for bench in (Bench(), Bench(cmrr=cmrr)))
    assert finite.gain == approx(perfect.gain * (1 - k * (1 + 1j * f / 1e3) / (1 + 1j * k * f / 1e3) / 2))
    assert 60 - finite.phase_margin == approx(lag, abs=0.05)


def test_white_noise_above_vrms_leaves_no_flicker():
    bench = Bench(en=1e-6, fmin=100)
    assert bench.sim.noise([1, 1e4], bench.out, bench.source).input == approx(1e-6)


def test_offset_bias_and_output_impedance():
    bench = Bench(follower=False, gain=40, offset=2e-3, outbias=0.5, rout=1e5, cout=1e-11)
    assert bench.out.voltage == approx(0.7)
    corner = 1 / (2 * np.pi * 1e-6)
    assert bench.response([corner]) == approx(Bench(follower=False, gain=40).response([corner]) / (1 + 1j))


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(lambda x: min(max(math.exp(x), low), high))


@st.composite
def dynamics(draw):
    gain = draw(st.floats(10, 120))
    least = math.degrees(math.acos(1 - 2 / 10 ** (gain / 20))) + 1e-6
    pm = draw(st.floats(max(least, 1), 90))
    return {"gain": gain, "pm": pm, "gbw": draw(log_uniform(1e3, 4e9))}


@settings(max_examples=60)
@given(dynamics())
def test_any_op_amp_has_the_gain_bandwidth_and_margin_asked_for(asked):
    bench = Bench(**asked)
    loop = bench.sim.loop_gain(decades(1e-6, 1e11, 2), bench.probe)
    assert loop.phase_margin == approx(asked["pm"], abs=0.5)
    # 1 / gain = (1 + j f/f1)(1 + j f/f2) / A0, which gives the poles from the gain at DC and at one frequency.
    dc, at_gbw = bench.sim.loop_gain([1e-12, asked["gbw"]], bench.probe).gain
    inverse = dc.real / at_gbw
    f1 = asked["gbw"] / np.roots([1, -inverse.imag, 1 - inverse.real]).real.max()
    assert (20 * np.log10(dc.real), dc.real * f1) == approx((asked["gain"], asked["gbw"]), rel=0.01)


@settings(max_examples=60)
@given(dynamics(), log_uniform(1e2, 10.5e9), st.sampled_from([1, -1]))
def test_any_op_amp_slews_as_asked(asked, slewrate, sign):
    """The step is big enough for the limit to set in, and for the second pole's lag to have died away."""
    step = max(1, 40 * slewrate / (2 * np.pi * asked["gbw"]) / math.radians(asked["pm"]) ** 2)
    duration = step / slewrate
    bench = Bench(0, Pulse(high=sign * step, delay=duration / 10), slewrate=slewrate, outbias=0, **asked)
    bench.dd.dc, bench.ss.dc = 2 * step, -2 * step
    trace = bench.run(2 * duration)
    began, ended = (measure.crossing(trace, sign * share * step) for share in (0.3, 0.6))
    assert 0.3 * step / (ended - began) == approx(slewrate, rel=0.02)


IMPERFECTIONS = st.fixed_dictionaries(
    {
        "offset": st.floats(-0.03, 0.03),
        "outbias": st.floats(0, 1),
        "slewrate": log_uniform(1, 10.5e9),
        "vclipp": st.floats(0.01, 0.5),
        "vclipn": st.floats(0.01, 0.5),
        "rout": log_uniform(0.1, 1e5),
        "output": st.sampled_from(["resistor", "push_pull"]),
        "ilimit": st.none() | log_uniform(1e-4, 1),
        "iq": st.none() | log_uniform(1e-6, 1e-2),
    }
)


@settings(max_examples=150)
@given(
    st.sampled_from(["follower", "inverting", "integrator"]),
    dynamics(),
    IMPERFECTIONS,
    st.floats(-20, 20),
    st.floats(1.2, 15),
    st.booleans(),
)
def test_feedback_circuits_find_their_operating_point(circuit, asked, imperfections, vin, supply, split):
    sim = Simulation()
    source, n, out, dd, ss, middle = map(sim.node, ["in", "n", "out", "dd", "ss", "middle"])
    bottom = -supply * split
    common = (supply + bottom) / 2
    levels = {source: common + vin / 10, dd: supply, ss: bottom, middle: common}
    sim.add(*(VoltageSource(node, sim.gnd, dc=dc) for node, dc in levels.items()))
    pins = (source, out) if circuit == "follower" else (middle, n)
    amplifier = sim.add(OpAmp(*pins, out, dd, ss, **PLAIN | asked | imperfections), Resistor(source, n, r=1e6))
    if circuit != "follower":
        sim.add(Resistor(n, out, r=3e6) if circuit == "inverting" else Capacitor(n, out, c=1e-9))

    error = (pins[0] - pins[1]).voltage + amplifier.offset
    linear = amplifier.outbias + 10 ** (amplifier.gain / 20) * error
    low, high = bottom + amplifier.vclipn, supply - amplifier.vclipp
    drop = amplifier.rout * amplifier.current.value
    if amplifier.output == "resistor":
        assert out.voltage == approx(np.clip(linear, low, high) + drop, abs=1e-4)
    elif low < out.voltage < high:
        assert out.voltage == approx(linear + drop, abs=1e-4)
    else:
        assert bottom <= out.voltage <= supply and (linear + drop - out.voltage) * (out.voltage - common) > 0


@pytest.mark.parametrize(
    ("vin", "resistor", "push_pull"), [(1.2, 1.2, 1.2), (1.7, 1.325, 1.7), (3, 1.325, 1.75), (-1, 0.475, 0.05)]
)
def test_only_the_push_pull_output_keeps_its_swing_under_load(vin, resistor, push_pull):
    assert Bench(vin, load=1e3, rout=1e3).out.voltage == approx(resistor, abs=5e-4)
    assert Bench(vin, load=1e3, **PUSH_PULL).out.voltage == approx(push_pull, abs=5e-4)


def test_between_the_knees_both_outputs_are_the_same():
    plain, push_pull = (
        Bench(1.1, load=2e3, rout=1e3, cout=1e-11, vclipp=0.2, output=kind) for kind in ("resistor", "push_pull")
    )
    assert push_pull.response(decades(1, 1e9, 1)) == approx(plain.response(decades(1, 1e9, 1)), rel=1e-6)


@pytest.mark.parametrize("parameters", [{}, PUSH_PULL])
def test_the_output_follows_its_supply_up_from_nothing(parameters):
    bench = Bench(1.0, iq=1e-4, **parameters)
    bench.dd.dc = 0
    assert bench.out.voltage == approx(0, abs=1e-3)
    bench.dd.set(1.8, ramp=1e-3)
    assert bench.run(1e-3).at([0.25e-3, 1e-3]) == approx([0.4, 1], abs=1e-3)


@pytest.mark.parametrize("parameters", [{}, {"rout": 10}, PUSH_PULL | {"rout": 10}])
@pytest.mark.parametrize(("vin", "current"), [(0.95, 0.5e-3), (1.6, 2e-3), (0.1, -2e-3)])
def test_the_current_limit_and_the_supply_current(vin, current, parameters):
    bench = Bench(vin, load=100, ilimit=2e-3, iq=1e-4, **parameters)
    assert -bench.amplifier.current.value == approx(current, rel=1e-3)
    assert -bench.dd.current.value == approx(1e-4 + max(current, 0), rel=1e-3)
    assert bench.ss.current.value == approx(1e-4 + max(-current, 0), rel=1e-3)


@pytest.mark.parametrize("parameters", [{}, {"rout": 10}, PUSH_PULL])
@pytest.mark.parametrize(("forced", "current"), [(0, 0.01), (1.8, -0.01)])
def test_a_shorted_output_delivers_its_limit(forced, current, parameters):
    bench = Bench(ilimit=0.01, **parameters)
    short = bench.sim.add(VoltageSource(bench.out, bench.sim.gnd, dc=forced))
    assert short.current.value == approx(current, rel=1e-3)
    bench.run(1e-4)
    assert short.current.value == approx(current, rel=1e-3)


def test_without_iq_the_supply_pins_carry_nothing():
    bench = Bench(1.5, load=100)
    assert (bench.dd.current.value, bench.ss.current.value) == (0, 0)


@pytest.mark.parametrize("parameters", [{}, PUSH_PULL | {"rout": 1}])
def test_the_current_limit_sets_the_slope_into_a_capacitor(parameters):
    bench = Bench(0.4, Pulse(delay=1e-6), ilimit=1e-3, iq=0, cout=1e-12, **parameters)
    bench.sim.add(Capacitor(bench.out, bench.sim.gnd, c=10e-9))
    trace = bench.run(20e-6)
    assert measure.rise_time(trace, 0.4, 1.4) == approx(8e-6, rel=1e-3)
    assert measure.maximum(trace) < 1.42 and trace.values[-1] == approx(1.4, abs=1e-4)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"gain": 10, "pm": 30}, "two real poles cannot give pm = 30"),
        ({"fmin": 2e3}, "must be above fmin"),
        ({"output": "push_pull"}, "needs rout"),
        ({"output": "class A"}, "'resistor' or 'push_pull'"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        Bench(**parameters)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from blocks import Capacitor, Clock, Switch, TwoPhaseClock
from blocks.sampled import (
    Adder,
    Amplifier,
    Cascade21,
    Cascade211,
    CicDecimator,
    Comparator,
    Dac,
    Delay,
    Encoder,
    FirDecimator,
    FirstOrder,
    Hold,
    Integrator,
    IntegratorModel,
    Multiplier,
    Quantizer,
    SamplingClock,
    SecondOrder,
    SineSource,
)
from mskernel import BOLTZMANN, Block, InputError, Pin, Simulation, clip, param
from mskernel.spectrum import Spectrum, sample

RATE = 1e6


class Bench:
    def __init__(self, **timing):
        self.sim = Simulation()
        self.clock, self.zero, self.out = self.sim.logic("clock"), self.sim.real("zero"), self.sim.real("out")
        self.sim.add(SamplingClock(self.clock, frequency=RATE, **timing))

    def sine(self, amplitude, frequency, name="x", **more):
        x = self.sim.real(name)
        self.sim.add(SineSource(self.clock, x, amplitude=amplitude, frequency=frequency, **more))
        return x

    def played(self, values, signal=None):
        """A signal that has each of the values in time for one rising edge."""
        signal = self.sim.real("x") if signal is None else signal
        for k, value in enumerate(values):
            signal.set(value, max(k - 0.1, 0) / RATE, transport=True)
        return signal

    def run(self, count, signal=None, at=0.75):
        self.sim.run(until=count / RATE)
        return sample(self.sim.trace(self.out if signal is None else signal), RATE, count, start=at / RATE)


class Transconductor(Block):
    input: Pin
    out: Pin
    gm: float = param()
    imax: float = param()
    a0: float = param()

    def analog(self, v, i):
        i[self.out] += clip(self.gm * (v[self.input] + v[self.out] / self.a0), -self.imax, self.imax)


def switched_capacitors(sim, name, plus, minus, phi1, phi2, weight, model):
    left, right, summing, out = (sim.node(f"{name}_{node}", ic=0) for node in ("left", "right", "summing", "out"))
    ron = model.ron or 10.0
    for p, n, phase in [(plus, left, phi1), (right, sim.gnd, phi1), (minus, left, phi2), (right, summing, phi2)]:
        sim.add(Switch(p, n, phase, ron=ron))
    capacitors = [(left, right, weight * model.c2), (summing, out, model.c2), (summing, sim.gnd, model.cp2)]
    sim.add(*(Capacitor(p, n, c=c) for p, n, c in [*capacitors, (out, sim.gnd, model.clo)]))
    sim.add(Transconductor(summing, out, gm=model.gm, imax=model.imax, a0=model.a0))
    return out


CIRCUIT_CASES = {
    "linear": {"gm": 5e-6, "imax": 1.0, "a0": 1e6},
    "slewing, then linear": {"gm": 2e-5, "imax": 1.5e-6, "a0": 1e6},
    "slewing throughout": {"gm": 1e-4, "imax": 6e-7, "a0": 1e6},
    "low gain": {"gm": 1e-3, "imax": 1.0, "a0": 20},
    "slow switches": {"gm": 1e-2, "imax": 1.0, "a0": 1e6, "ron": 2e5},
}


def against_circuit(case):
    """For two integrators in a row: the model's worst error, and an ideal integrator's, as shares of the peak."""
    model, bench = IntegratorModel(settling=True, clo=1e-12, cp2=5e-13, **CIRCUIT_CASES[case]), Bench()
    sim, x = bench.sim, bench.sine(1.0, RATE / 12, phase=90)
    phi1, phi2, source = sim.logic("phi1"), sim.logic("phi2"), sim.node("source")
    sim.add(TwoPhaseClock(phi1, phi2, frequency=RATE, gap=1e-10), Hold(x, source))
    inputs, stages = (source, x, x), []
    for name in ("first", "second"):
        real = switched_capacitors(sim, name, inputs[0], sim.gnd, phi1, phi2, 0.5, model)
        modelled, ideal = sim.real(name), sim.real(f"ideal_{name}")
        sim.add(Integrator([inputs[1]], [bench.zero], bench.clock, modelled, weights=[0.5], model=model))
        sim.add(Integrator([inputs[2]], [bench.zero], bench.clock, ideal, weights=[0.5]))
        stages.append(inputs := (real, modelled, ideal))
    waves = [np.r_[[bench.run(24, each, at=end) for each in stage]] for stage in stages for end in (0.4999, 0.9999)]
    errors = [abs(wave[1:] - wave[0]).max(axis=1) / abs(wave[0]).max() for wave in waves]
    return np.max(errors, axis=0)


@pytest.mark.parametrize("case", CIRCUIT_CASES)
def test_the_integrator_against_switches_capacitors_and_an_ota(case):
    modelled, ideal = against_circuit(case)
    assert modelled < 0.02 and ideal > 0.08


def test_finite_gain_leaks_as_the_closed_form_says():
    bench, expected = Bench(), [0.0]
    x, minus = bench.played([1.0]), bench.sim.real("minus", init=0.25)
    model = IntegratorModel(a0=50)
    bench.sim.add(
        Integrator(
            [x] * 4, [minus, *[bench.zero] * 3], bench.clock, bench.out, weights=[0.1, 0.2, 0.3, 0.4], model=model
        )
    )
    for _ in range(100):
        expected.append((51 * expected[-1] + 50 * 0.975) / 52)
    assert bench.run(100) == approx(expected[1:], rel=1e-12)


def test_nonlinear_gain_and_swing():
    bench = Bench()
    model = IntegratorModel(a0=20, a01=0.1, a02=-0.2, a03=0.05, a04=-0.01, osp=1.5)
    bench.sim.add(
        Integrator([bench.played([1.0] * 3 + [-1.0])], [bench.zero], bench.clock, bench.out, weights=[0.7], model=model)
    )
    out = np.r_[0, bench.run(4)]
    summing = -out / (20 * np.polyval([-0.01, 0.05, -0.2, 0.1, 1], out))
    charge_gained = np.diff(out - summing) - 0.7 * summing[1:]
    assert out[3] == 1.5
    assert charge_gained[[0, 1, 3]] == approx([0.7, 0.7, -0.7], abs=1e-11)


@pytest.mark.parametrize(("gm", "halves"), [(1e3, 2.0), (1e-9, 1.0)])
def test_thermal_noise_is_from_one_to_two_kt_over_c(gm, halves):
    bench, model = Bench(), IntegratorModel(ron=100, gm=gm)
    bench.sim.add(Integrator([bench.zero], [bench.zero], bench.clock, bench.out, weights=[0.5], model=model))
    assert np.diff(bench.run(50_000)).var() / 0.25 == approx(halves * BOLTZMANN * 300.15 / 1e-12, rel=0.02)


def test_mismatch_is_drawn_once_for_each_weight():
    bench, model = Bench(), IntegratorModel(sigma=0.01)
    x, outs = bench.played([1.0]), [bench.sim.real(f"o{k}") for k in range(100)]
    bench.sim.add(*(Integrator([x], [bench.zero], bench.clock, out, weights=[0.5], model=model) for out in outs))
    first, second = np.transpose([bench.run(2, out) for out in outs])
    assert (first.mean(), first.std()) == approx((0.5, 0.01), abs=0.003)
    assert second == approx(2 * first)


def test_duty_and_reductions_set_the_time_to_settle():
    bench = Bench(duty=0.3, integration_reduction=2e-7, sampling_reduction=1e-7)
    model = IntegratorModel(settling=True, gm=2e-6)
    bench.sim.add(Integrator([bench.played([1.0])], [bench.zero], bench.clock, bench.out, weights=[0.5], model=model))
    assert bench.run(1) == approx(0.5 - 1.5 * np.exp(-2e-6 * 5e-7 / 1e-12))


def test_settling_needs_to_know_the_clock(sim):
    x = sim.real("x")
    sim.add(
        Integrator([x], [x], sim.logic("clock"), sim.real("out"), weights=[1], model=IntegratorModel(settling=True))
    )
    with pytest.raises(InputError, match="straight from a Clock"):
        sim.run(until=1e-6)


def test_aperture_jitter_gives_its_snr_and_is_the_same_for_all_sources():
    bench, frequency = Bench(aperture_jitter=1e-9), RATE * 1001 / 16384
    first, second = bench.sine(1, frequency), bench.sine(1, frequency, "other")
    assert Spectrum(bench.run(16384, first)).snr == approx(-20 * np.log10(2 * np.pi * frequency * 1e-9), abs=0.3)
    assert (bench.run(16384, first) == bench.run(16384, second)).all()


def test_a_comparator_s_offset_and_hysteresis():
    bench = Bench()
    x = bench.played([0.95, 0.85, 1.05, 1.15, 0.95])
    bench.sim.add(Comparator(x, bench.clock, bench.out, voff=1.0, vhis=0.1, low=0, high=3))
    assert bench.run(5).tolist() == [3, 0, 0, 3, 3]
    bench = Bench()
    bench.sim.add(Comparator(bench.zero, bench.clock, bench.out, vhis=0.1, undecided="random"))
    tosses = bench.run(10_000)
    assert (tosses.mean(), (tosses[1:] * tosses[:-1]).mean()) == approx((0, 0), abs=0.04)


def test_a_quantizer_s_thresholds():
    def thresholds(**errors):
        bench = Bench()
        x, code = bench.sine(1.2, RATE / 80_000, phase=-90), bench.sim.bus("code", 4)
        bench.sim.add(Quantizer(x, bench.clock, bench.out, code, bits=4, digital_low=0, digital_high=30, **errors))
        assert (bench.run(40_000) == 2 * bench.run(40_000, code)).all()
        return bench.run(40_000, x)[1:][np.diff(bench.run(40_000)) > 0]

    ideal = (np.arange(15) - 7) * 2 / 15
    assert thresholds() == approx(ideal, abs=1e-4)
    assert thresholds(eoff=0.01, egain=0.1) == approx(ideal / 1.1 + 0.02, abs=1e-4)
    bow = (thresholds(enl=0.2) - ideal) * 15 / 2
    assert (*bow[[0, 7, 14]], bow.max(), bow.min()) == approx((0, 0, 0, 0.2, -0.2), abs=0.005)


def test_a_dac_s_levels():
    bench = Bench()
    options = {"bits": 6, "low": 0, "high": 63, "eoff": 0.01, "egain": 0.1, "enl": 0.5}
    bench.sim.add(Dac(bench.played(range(64)), bench.clock, bench.out, **options))
    bow = (bench.run(64) - 31.5) / 1.1 - 0.63 - (np.arange(64) - 31.5)
    assert (bow[0], bow[63], bow.max(), bow.min()) == approx((0, 0, 0.5, -0.5), abs=1e-3)


def test_data_weighted_averaging_turns_mismatch_into_a_mere_gain_error():
    def mean_levels(dwa):
        bench = Bench()
        x = bench.played(np.repeat(range(8), 7).tolist())
        bench.sim.add(Dac(x, bench.clock, bench.out, bits=3, low=0, high=7, mismatch=0.05, dwa=dwa))
        return bench.run(56).reshape(8, 7).mean(axis=1)

    fixed, rotated = mean_levels(False), mean_levels(True)
    assert 0.02 < np.diff(fixed).std() < 0.1
    assert rotated == approx(np.linspace(fixed[0], fixed[-1], 8), abs=1e-12)


def test_arithmetic_has_no_delay_whatever_the_order_of_adding():
    bench, values = Bench(), np.array([0.5, -1.0, 2.0, 0.25])
    x, (late, total, product) = bench.played(values), map(bench.sim.real, ["late", "total", "product"])
    bench.sim.add(
        Amplifier(product, bench.clock, bench.out, gain=2, gerr=0.1, gnl1=0.01, gnl2=0.001, osn=-3, osp=50),
        Multiplier(total, x, bench.clock, product, gain=3),
        Adder([x, late], bench.clock, total, gains=[2, -1]),
        Delay(x, bench.clock, late),
    )
    ideal = 2 * 3 * values * (2 * values - np.r_[0, values[:-1]])
    assert bench.run(4) == approx(np.clip(ideal * (1.1 + 0.01 * ideal + 0.001 * ideal**2), -3, 50))


def test_an_amplifier_s_noise_density():
    bench = Bench()
    bench.sim.add(Amplifier(bench.zero, bench.clock, bench.out, onoise=1e-8))
    assert bench.run(50_000).var() == approx(1e-16 * RATE / 2, rel=0.02)


def test_an_encoder_rounds_and_saturates():
    bench = Bench()
    code = bench.sim.bus("code", 4, signed=True)
    bench.sim.add(Encoder(bench.played([0.26, -0.26, 1e30, -9, 0.04]), bench.clock, code, step=0.1))
    assert bench.run(5, code).tolist() == [3, -3, 7, -8, 0]


@pytest.mark.parametrize(("modulator", "order"), [(FirstOrder, 1), (SecondOrder, 2), (Cascade21, 3), (Cascade211, 4)])
def test_each_modulator_shapes_noise_to_its_order_and_follows_its_reference(modulator, order):
    bench, count = Bench(), 65536
    x, code = bench.sine(0.6, RATE * 37 / count, offset=0.013), bench.sim.bus("code", 9, signed=True)
    bench.sim.add(modulator(x, bench.clock, bench.out, code, bench.sim.real("reference", init=1.25)))
    out = bench.run(count)
    narrow, wide = (Spectrum(out, bandwidth=1 / ratio / 2) for ratio in (128, 16))
    assert narrow.amplitude == approx(0.6 / 1.25, rel=1e-3)
    assert narrow.sndr - wide.sndr == approx(30 * np.log10(2) * (2 * order + 1), abs=4)
    assert bench.run(count, code) == approx(out * modulator.unit_code, abs=1e-9)


def test_the_ready_cascade_has_the_published_snr():
    bench = Bench()
    bench.sim.add(Cascade211(bench.sine(1, RATE / 128), bench.clock, bench.out, full_scale=2))
    assert Spectrum(bench.run(65536), bandwidth=1 / 32).sndr == approx(83.1, abs=0.9)


@settings(max_examples=12)
@given(
    st.integers(1, 9),
    st.integers(1, 4),
    st.integers(0, 3),
    st.lists(st.integers(-(2**40), 2**40), min_size=1, max_size=12),
)
def test_decimators_are_bit_true(ratio, order, shift, taps):
    bench, values = (
        Bench(),
        np.random.default_rng(ratio).choice([-128, 127, 127, 5, -77], 12 * ratio * 2).astype(object),
    )
    sim = bench.sim
    x, ready = bench.played(values, sim.bus("x", 8, signed=True)), sim.logic("ready")
    middle, last = sim.bus("middle", 22, signed=True), sim.bus("last", 70, signed=True)
    sim.add(CicDecimator(x, bench.clock, middle, ready, ratio=ratio, order=order, shift=shift))
    sim.add(FirDecimator(middle, bench.clock, last, enable=ready, taps=taps, ratio=2))
    for _ in range(order):
        values = np.convolve(values, np.ones(ratio, object))[: len(values)]
    words = values[ratio - 1 :: ratio] >> shift
    assert bench.run(len(values) + 1, middle)[ratio - 1 : -1 : ratio].tolist() == words.tolist()
    filtered = np.convolve(words, np.array(taps, object))[1 : len(words) : 2]
    assert bench.run(len(values) + 1, last)[2 * ratio :: 2 * ratio].tolist() == filtered.tolist()


def test_a_decimator_that_could_overflow_is_refused(sim):
    with pytest.raises(InputError, match="Give out 14 signed bits"):
        CicDecimator(sim.bus("x", 2, signed=True), sim.logic("clock"), sim.bus("out", 13, signed=True), ratio=16)


def test_edge_jitter_moves_the_samples_too():
    sim, frequency = Simulation(), RATE * 1001 / 16384
    clock, x = sim.logic("clock"), sim.real("x")
    sim.add(Clock(clock, frequency=RATE, jitter=1e-9), SineSource(clock, x, amplitude=1, frequency=frequency))
    sim.run(until=16384 / RATE)
    assert Spectrum(sample(sim.trace(x), RATE, 16384)).snr == approx(-20 * np.log10(2e-9 * np.pi * frequency), abs=0.3)


def test_the_source_is_a_sine_to_the_last_digits():
    bench = Bench()
    x = bench.sine(2, RATE / 997, phase=-30, offset=0.5)
    assert bench.run(1000, x) == approx(
        0.5 + 2 * np.sin(2 * np.pi * np.arange(1000) / 997 - np.pi / 6), abs=1e-14, rel=0
    )

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from mskernel import InputError, SimulationWarning
from mskernel.spectrum import Spectrum, coherent, sweep_amplitude

N = 16384


def tone(cycles, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * cycles * np.arange(N) / N + 0.3)


def noise(rms):
    return np.random.default_rng(1).normal(0, rms, N)


@given(st.integers(8, 16), st.integers(50, 4000))
def test_an_ideal_quantizer_has_its_own_number_of_bits(bits, cycles):
    half = 2 ** (bits - 1)
    codes = np.floor(tone(2 * cycles + 1, 0.9 * half)) + half
    assert Spectrum(codes, full_scale=half).enob == approx(bits, abs=0.06)


@pytest.mark.parametrize(("window", "cycles"), [("hann", 3001), ("kaiser", 3001.37)])
def test_known_harmonics_and_noise_are_told_apart(window, cycles):
    samples = 5 + tone(cycles, 2) + tone(2 * cycles, 2e-3) + tone(3 * cycles, 4e-3) + noise(1e-4)
    spectrum = Spectrum(samples, 1e6, window=window)
    assert spectrum.amplitude == approx(2, rel=1e-4)
    assert spectrum.frequency == approx(3001e6 / N)
    assert spectrum.thd == approx(10 * np.log10(5e-6), abs=0.02)
    assert spectrum.sfdr == approx(-20 * np.log10(2e-3), abs=0.02)
    assert spectrum.snr == approx(10 * np.log10(2 / 1e-8), abs=0.2)
    assert spectrum.sndr == approx(10 * np.log10(2 / (1e-5 + 1e-8)), abs=0.02)
    assert "SFDR 54.0 dB" in spectrum.plot().axes[0].get_title()


def test_the_band_ends_below_its_last_bin():
    samples = tone(32) + tone(129, 0.1) + tone(64, 1e-3)
    assert Spectrum(samples, N, bandwidth=128).sndr == approx(60, abs=1e-6)


def test_leakage_is_warned_of():
    with pytest.warns(SimulationWarning, match="0.2 bins off"):
        assert Spectrum(tone(100.2) + noise(1e-6)).sndr < 60
    assert Spectrum(tone(coherent(100.2, N, N)) + noise(1e-6)).sndr == approx(117, abs=0.2)


def test_dynamic_range_of_a_noisy_clipper():
    def convert(amplitude):
        return Spectrum(np.clip(tone(101, amplitude), -2, 2) + noise(1e-4), N, frequency=101)

    sweep = sweep_amplitude(convert, range(-100, 7, 2), full_scale=2)
    assert (sweep.dynamic_range, sweep.peak_sndr) == approx([10 * np.log10(2 / 1e-8)] * 2, abs=0.3)
    assert len(sweep.plot().axes[0].lines) == 3


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([1, 2], {}, "16 samples"),
        ([np.nan] * 20, {}, "sample 0 is X"),
        (tone(9), {"bandwidth": 0.6}, "half of the rate"),
        (tone(9), {"frequency": 0.3, "bandwidth": 0.1}, "no tone in the band"),
        (tone(9), {"rate": 0}, "above 0"),
        (tone(9), {"window": "box"}, "hann"),
    ],
)
def test_bad_input(samples, options, message):
    with pytest.raises(InputError, match=message):
        _ = Spectrum(samples, **options).sndr

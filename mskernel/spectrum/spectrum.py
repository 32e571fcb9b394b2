"""The power spectrum of a sampled tone, and the figures that follow from it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mskernel.errors import InputError, warn
from mskernel.plotting import stacked_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Floats = NDArray[np.float64]
Mask = NDArray[np.bool]

#: How many bins on each side belong to the tone, and to a harmonic or a spur.
_LOBES = {"hann": (3, 1), "kaiser": (9, 8)}
_KAISER_BETA = 24.0
_LAST_HARMONIC = 10
_FEWEST_SAMPLES = 16


class Spectrum:
    """The spectrum of a converter's answer to one sine. Ratios are in dB, and count only what is in the band.

    Args:
        samples: Evenly spaced values, in any unit.
        rate: Samples a second.
        bandwidth: The band ends just below this frequency. The default is half the rate.
        frequency: That of the tone. The default is the strongest in the band.
        full_scale: The peak of the largest sine that the converter takes. With it, `enob` is referred to full scale.
        window: "hann" needs a whole number of cycles in the record. "kaiser" does not, but is wider.
    """

    def __init__(
        self,
        samples: ArrayLike,
        rate: float = 1.0,
        *,
        bandwidth: float | None = None,
        frequency: float | None = None,
        full_scale: float | None = None,
        window: Literal["hann", "kaiser"] = "hann",
    ) -> None:
        values = _checked(samples)
        positive = {"rate": rate, "bandwidth": bandwidth, "frequency": frequency, "full_scale": full_scale}
        for name, number in positive.items():
            if number is not None and not 0 < number < math.inf:
                raise InputError(f"the {name} of a spectrum must be above 0 and finite, not {number!r}")
        if window not in _LOBES:
            raise InputError(f"window must be 'hann' or 'kaiser', not {window!r}")
        self.rate, self.full_scale = rate, full_scale
        self.bandwidth = rate / 2 if bandwidth is None else bandwidth
        if self.bandwidth > rate / 2:
            raise InputError(f"a bandwidth of {bandwidth:g} Hz is more than half of the rate, {rate:g} Hz")
        self._count, self._window, self._given_frequency = len(values), window, frequency
        self._lobe, self._narrow_lobe = _LOBES[window]
        #: The mean square in each bin below half the rate. A sine of peak A adds up to A^2 / 2.
        self.power = _power(values, window)
        self._bins = np.arange(len(self.power))
        #: That of each bin.
        self.frequencies = self._bins * (rate / len(values))
        self._band = (self._bins >= self._lobe) & (self._bins < self.bandwidth / rate * len(values) * (1 - 1e-12))

    @property
    def frequency(self) -> float:
        """That of the tone's bin."""
        return float(self.frequencies[self._tone])

    @property
    def amplitude(self) -> float:
        """The peak value of the tone."""
        return math.sqrt(2 * self._signal)

    @property
    def sndr(self) -> float:
        """The tone against all else but DC."""
        return _decibels(self._signal, self.power[self._rest].sum())

    @property
    def snr(self) -> float:
        """The tone against the noise, without harmonics 2 to 10. The floor beside each is taken to go on under it."""
        noise = self._rest & ~self._harmonics
        if not noise.any():
            raise InputError("the harmonics leave no bin of the band to measure noise in. Take more samples.")
        floor = np.interp(self._bins[self._harmonics], self._bins[noise], self.power[noise])
        return _decibels(self._signal, self.power[noise].sum() + min(floor.sum(), self.power[self._harmonics].sum()))

    @property
    def thd(self) -> float:
        """Harmonics 2 to 10, aliases included, against the tone. It is negative."""
        return -_decibels(self._signal, self.power[self._harmonics].sum())

    @property
    def sfdr(self) -> float:
        """The tone against the strongest spur, harmonic or not."""
        spurs = np.convolve(self.power * self._rest, np.ones(2 * self._narrow_lobe + 1))
        return _decibels(self._signal, spurs.max())

    @property
    def enob(self) -> float:
        """The bits of an ideal quantizer with this much noise and distortion."""
        headroom = _decibels(self.full_scale**2 / 2, self._signal) if self.full_scale else 0.0
        return (self.sndr + headroom - 10 * math.log10(1.5)) / (20 * math.log10(2))

    def plot(self) -> Figure:
        """The spectrum, with the band, the tone, its harmonics and the figures."""
        figure, (axes,) = stacked_axes(
            ("frequency", "Hz"), [("power per bin", "dBFS" if self.full_scale else "dB")], log_x=True
        )
        reference = self.full_scale**2 / 2 if self.full_scale else 1.0
        level = 10 * np.log10(np.maximum(self.power, self.power.max() * 1e-24 + 1e-300) / reference)
        axes.plot(self.frequencies[1:], level[1:], linewidth=0.6)
        axes.axvspan(self.frequencies[1], self.bandwidth, color="tab:green", alpha=0.08)
        for order, position in self._harmonic_bins().items():
            if self._rest[position]:
                place = self.frequencies[position], level[position]
                axes.annotate(str(order), place, (0, 4), textcoords="offset points", ha="center", color="tab:red")
        axes.set_xlim(self.frequencies[1], self.rate / 2)
        axes.set_title(str(self), fontsize="medium")
        return figure

    def __str__(self) -> str:
        ratios = {"SNDR": self.sndr, "SNR": self.snr, "THD": self.thd, "SFDR": self.sfdr}
        return ", ".join([*(f"{name} {value:.1f} dB" for name, value in ratios.items()), f"ENOB {self.enob:.2f}"])

    @cached_property
    def _tone(self) -> int:
        if self._given_frequency is None:
            position = int(np.argmax(self.power * self._band))
        else:
            position = round(self._given_frequency / self.rate * self._count)
        if position >= len(self._band) or not self._band[position]:
            low = self._lobe * self.rate / self._count
            raise InputError(f"there is no tone in the band, which is from {low:g} Hz to below {self.bandwidth:g} Hz")
        return position

    @cached_property
    def _rest(self) -> Mask:
        rest: Mask = self._band & (abs(self._bins - self._tone) > self._lobe)
        if not rest.any():
            raise InputError("the tone fills the whole band, which leaves no bin for noise. Take more samples.")
        return rest

    @cached_property
    def _signal(self) -> float:
        signal = float(self.power[max(self._tone - self._lobe, 0) : self._tone + self._lobe + 1].sum())
        if self._window == "hann" and signal * _hann_leakage(self._offset) > 0.1 * self.power[self._rest].sum():
            warn(
                f"the tone is {abs(self._offset):.2g} bins off {self.frequency:.10g} Hz, so its leakage counts as "
                "noise. Give it a whole number of cycles in the record, or use the Kaiser window."
            )
        return signal

    @cached_property
    def _offset(self) -> float:
        """How many bins the tone is above its own."""
        if self._given_frequency is not None:
            return self._given_frequency / self.rate * self._count - self._tone
        near = slice(self._tone - self._lobe, self._tone + self._lobe + 1)
        total = self.power[near].sum()
        return float(self.power[near] @ (self._bins[near] - self._tone) / total) if total else 0.0

    def _harmonic_bins(self) -> dict[int, int]:
        positions = {n: round(n * (self._tone + self._offset)) % self._count for n in range(2, _LAST_HARMONIC + 1)}
        folded = {order: min(position, self._count - position) for order, position in positions.items()}
        return {order: position for order, position in folded.items() if position < len(self.power)}

    @cached_property
    def _harmonics(self) -> Mask:
        near = np.zeros(len(self.power), bool)
        for position in self._harmonic_bins().values():
            near |= abs(self._bins - position) <= self._narrow_lobe
        return near & self._rest


def _checked(samples: ArrayLike) -> Floats:
    if isinstance(samples, np.ndarray) and np.iscomplexobj(samples):
        raise InputError("a spectrum takes real samples. Give it the real and the imaginary part one at a time.")
    try:
        values = np.asarray(samples, float)
    except (TypeError, ValueError):
        raise InputError("a spectrum takes a list of numbers. For a trace, use sample(trace, rate, count).") from None
    if values.ndim != 1 or len(values) < _FEWEST_SAMPLES:
        raise InputError(f"a spectrum takes one row of {_FEWEST_SAMPLES} samples or more, not the shape {values.shape}")
    if not np.isfinite(values).all():
        raise InputError(f"sample {np.argmin(np.isfinite(values))} is X, Z or not finite, so there is no spectrum")
    return values


def _power(values: Floats, window: str) -> Floats:
    count = len(values)
    if window == "hann":
        weights = 0.5 - 0.5 * np.cos(2 * np.pi / count * np.arange(count))
    else:
        weights = np.kaiser(count + 1, _KAISER_BETA)[:-1]
    power: Floats = abs(np.fft.rfft(values * weights)[: (count + 1) // 2]) ** 2 * (2 / count / (weights @ weights))
    power[0] /= 2
    return power


def _hann_leakage(offset: float) -> float:
    """The share of a tone's power that falls outside its bins."""
    distances = np.r_[-40 : -_LOBES["hann"][0], _LOBES["hann"][0] + 1 : 41] - np.clip(offset, -0.5, 0.5)
    return float(((np.sinc(distances) / (1 - distances**2)) ** 2).sum() / 1.5) if abs(offset) > 1e-9 else 0.0


def _decibels(power: float, against: float) -> float:
    with np.errstate(all="ignore"):
        return float(10 * np.log10(np.float64(power) / against))

"""SNDR against the amplitude of the input, and the dynamic range."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mskernel.errors import InputError
from mskernel.plotting import stacked_axes
from mskernel.spectrum.spectrum import Floats, Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVERLOAD_DB = 3.0
_CLEAR_OF_NOISE_DB = 10.0


@dataclass(frozen=True, eq=False)
class AmplitudeSweep:
    """A converter's SNDR and SNR at each input level. Levels are in dB of full scale, and rise."""

    levels: Floats
    sndr: Floats
    snr: Floats

    @property
    def peak_sndr(self) -> float:
        """The highest SNDR at any level, in dB."""
        return float(self.sndr.max())

    @property
    def dynamic_range(self) -> float:
        """From the level at which SNDR is 0 dB to the highest at which it is within 3 dB of its peak."""
        return self._overload - self._floor

    @property
    def _overload(self) -> float:
        return float(self.levels[self.sndr >= self.peak_sndr - _OVERLOAD_DB][-1])

    @property
    def _floor(self) -> float:
        # Small tones rise dB for dB. Those too near the noise read high, since their own bins hold some of it.
        (clear,) = np.nonzero(self.sndr > _CLEAR_OF_NOISE_DB)
        if not len(clear):
            raise InputError(f"no amplitude gave an SNDR above {_CLEAR_OF_NOISE_DB:g} dB, so there is no dynamic range")
        lowest = clear[clear <= np.argmax(self.sndr)][:3]
        return float(np.median(self.levels[lowest] - self.sndr[lowest]))

    def plot(self) -> Figure:
        """SNDR and SNR against the level, with the dynamic range marked."""
        figure, (axes,) = stacked_axes(("input level", "dBFS"), [("ratio", "dB")])
        axes.plot(self.levels, self.sndr, "o-", label="SNDR", markersize=4)
        axes.plot(self.levels, self.snr, "--", label="SNR")
        axes.plot([self._floor, self._overload], [0, 0], "|-", color="tab:green", label="dynamic range")
        axes.legend()
        axes.set_title(str(self), fontsize="medium")
        return figure

    def __str__(self) -> str:
        return f"peak SNDR {self.peak_sndr:.1f} dB, dynamic range {self.dynamic_range:.1f} dB"


def sweep_amplitude(
    convert: Callable[[float], Spectrum], levels: Iterable[float], *, full_scale: float = 1.0
) -> AmplitudeSweep:
    """Call ``convert(amplitude)`` at each level, given in dB of `full_scale`."""
    rising = np.unique(np.array(list(levels), float))
    if len(rising) < 2 or not np.isfinite(rising).all():
        raise InputError("sweep_amplitude() needs two or more finite levels in dB, such as range(-100, 1, 5)")
    spectra = [convert(full_scale * 10 ** (level / 20)) for level in rising.tolist()]
    return AmplitudeSweep(rising, np.array([each.sndr for each in spectra]), np.array([each.snr for each in spectra]))

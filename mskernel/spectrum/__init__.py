"""Spectral measurements of a data converter: SNR, SNDR, THD, SFDR, ENOB and dynamic range."""

from mskernel.spectrum.amplitudes import AmplitudeSweep, sweep_amplitude
from mskernel.spectrum.sampling import coherent, sample
from mskernel.spectrum.spectrum import Spectrum

__all__ = ["AmplitudeSweep", "Spectrum", "coherent", "sample", "sweep_amplitude"]

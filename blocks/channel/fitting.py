"""Fits a smooth frequency response with first-order terms, which a transient can integrate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mskernel import Block, Currents, Node, Pin, Scope, Voltages, ddt, internal, param

Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]

_SPACINGS = (1.7, 1.4, 1.1, 0.9, 0.7, 0.55, 0.4)  # between the logarithms of the poles
_MARGIN = 2.0
_RIDGE = 1e-6  # keeps the gains from growing large and cancelling


class _Term(Block):
    """Feeds gain s / (s + pole) times the input's voltage into the output, as a current."""

    input: Pin
    output: Pin
    lagging: Node = internal()
    gain: float = param()
    pole: float = param(unit="rad/s", gt=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.lagging] += ddt(v[self.lagging] / self.pole) - v[self.input, self.lagging]
        i[self.output] -= self.gain * v[self.input, self.lagging]


class Response(NamedTuple):
    """dc plus the sum of gain s / (s + pole)."""

    dc: float
    gains: list[float]
    poles: list[float]


class Filter(Block):
    """The output's voltage is a response to the input's. Nothing may draw current from the output."""

    input: Pin
    output: Pin
    dc: float = param()
    gains: Sequence[float] = param()
    poles: Sequence[float] = param(unit="rad/s")

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.output] += v[self.output] - self.dc * v[self.input]

    def build(self, scope: Scope) -> None:
        for gain, pole in zip(self.gains, self.poles, strict=True):
            scope.add(_Term(self.input, self.output, gain=gain, pole=pole))


class Fit(NamedTuple):
    response: Response
    #: The largest weighted error.
    error: float
    #: Which of the responses offered it is.
    choice: int


def log_spaced(lowest: float, highest: float, spacing: float) -> Floats:
    """From one value to another, with logarithms at most `spacing` apart."""
    return np.geomspace(lowest, highest, 1 + math.ceil(math.log(highest / lowest) / spacing))


def fit(s: Complexes, choices: Sequence[Complexes], weights: Floats, tolerance: float) -> Fit:
    """Fit any one of several responses with few poles. The first sample stands for DC, where the fit is exact."""
    fits: list[Fit] = []
    for spacing in _SPACINGS:
        for choice, values in enumerate(choices):
            poles = _poles(s, values, weights / tolerance, spacing)
            fits.append(Fit(*_least_squares(s, values, weights, poles), choice))
        if min(each.error for each in fits) <= tolerance:
            break
    return min(fits, key=lambda each: each.error)


def _poles(s: Complexes, values: Complexes, weights: Floats, spacing: float) -> Floats:
    """They span the frequencies between where the response leaves its first value and where it reaches its last."""
    (left,) = np.nonzero(abs(values - values[0]) * weights > 0.5)
    (moving,) = np.nonzero(abs(values - values[-1]) * weights > 0.5)
    if not (len(left) and len(moving)):
        return np.zeros(0)
    lowest, highest = sorted(abs(s[[left[0], moving[-1]]]))
    return log_spaced(lowest / _MARGIN, highest * _MARGIN, spacing)


def _least_squares(s: Complexes, values: Complexes, weights: Floats, poles: Floats) -> tuple[Response, float]:
    """The poles are fixed and real, so the result is stable."""
    dc = float(values[0].real)
    terms, wanted = (s * weights)[:, None] / (s[:, None] + poles), (values - dc) * weights
    matrix = np.vstack([terms.real, terms.imag, _RIDGE * np.diag(abs(terms).max(axis=0))])
    gains = np.linalg.lstsq(matrix, np.concatenate([wanted.real, wanted.imag, np.zeros(len(poles))]))[0]
    return Response(dc, gains.tolist(), poles.tolist()), float(abs(terms @ gains - wanted).max())

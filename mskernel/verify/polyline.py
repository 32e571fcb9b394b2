"""What is measured: points joined by straight lines, made from a trace or from x and y arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mskernel.errors import InputError
from mskernel.traces.trace import Trace
from mskernel.units import engineering

Floats = NDArray[np.float64]


class MeasureError(AssertionError):
    """The wave does not do what was to be measured. That is a failed check, not bad input."""


@dataclass(frozen=True, eq=False)
class Polyline:
    """x runs one way, up or down. A jump is two points at one x."""

    x: Floats
    y: Floats
    name: str = "the wave"
    x_unit: str = ""
    unit: str = ""

    @property
    def sense(self) -> float:
        """-1 for a sweep that runs downwards, else 1."""
        return -1.0 if self.x[-1] < self.x[0] else 1.0

    @property
    def span(self) -> str:
        return f"from {self.place(self.x[0])} to {self.place(self.x[-1])}"

    def place(self, x: float) -> str:
        return engineering(x, self.x_unit, digits=6)

    def known(self) -> Floats:
        """The values, all of which must be numbers."""
        if (unknown := np.isnan(self.y)).any():
            raise MeasureError(f"{self.name} is X, Z or NaN at {self.place(self.x[unknown.argmax()])}")
        return self.y

    def covered(self, x: float) -> float:
        """x itself, or the end of the curve that it misses only by rounding."""
        low, high = sorted((float(self.x[0]), float(self.x[-1])))
        if not low - 1e-12 * max(abs(low), high - low) <= x <= high + 1e-12 * max(abs(high), high - low):
            raise MeasureError(f"{self.name} runs {self.span}, so it has no value at {self.place(x)}")
        return min(max(x, low), high)

    def at(self, x: float, before_jump: bool = False) -> float:
        x = self.covered(x)
        first, after = self._points_at(x)
        if first < after:
            return float(self.y[first if before_jump else after - 1])
        (x0, x1), (y0, y1) = self.x[first - 1 : first + 1], self.y[first - 1 : first + 1]
        return float(y0 + (y1 - y0) * (x - x0) / (x1 - x0))

    def part(self, start: float | None, end: float | None) -> Polyline:
        if start is not None and end is not None and (end - start) * self.sense < 0:
            if self.sense > 0:
                raise InputError(f"a window cannot end at {self.place(end)}, before its start at {self.place(start)}")
            start, end = end, start
        start = float(self.x[0]) if start is None else self.covered(start)
        end = float(self.x[-1]) if end is None else self.covered(end)
        inside = slice(self._points_at(start)[1], self._points_at(end)[0])
        x = np.concatenate([[start], self.x[inside], [end]])
        y = np.concatenate([[self.at(start)], self.y[inside], [self.at(end, before_jump=start != end)]])
        return replace(self, x=x, y=y)

    def _points_at(self, x: float) -> tuple[int, int]:
        """The range of the points that lie exactly at x; if it is empty, where one would go."""
        rising, x = (self.x, x) if self.sense > 0 else (-self.x, -x)
        return int(np.searchsorted(rising, x, "left")), int(np.searchsorted(rising, x, "right"))


#: What can be measured: a trace, a pair of arrays (x, y), or what `window` gives.
Wave = Trace | Polyline | tuple[ArrayLike, ArrayLike]


def as_polyline(wave: Wave) -> Polyline:
    if isinstance(wave, Polyline):
        return wave
    if isinstance(wave, Trace):
        if len(wave.ticks) < 2:
            raise MeasureError(f"the trace of {wave.name} holds only time zero. Call sim.trace() after the run.")
        x, y = wave.times, wave._floats()
        if wave.stepwise:
            x, y = np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
        return Polyline(x, y, wave.name, "s", wave.unit)
    if not isinstance(wave, tuple) or len(wave) != 2:
        raise InputError(f"a measurement takes a trace, from sim.trace(...), or a pair (x, y), not {wave!r}")
    if np.iscomplexobj(wave[0]) or np.iscomplexobj(wave[1]):
        raise InputError("a complex wave cannot be measured. Take its magnitude, phase or real part first.")
    x, y = (np.asarray(axis, dtype=float) for axis in wave)
    if x.ndim != 1 or x.shape != y.shape or not len(x):
        raise InputError(f"x and y must be two lists of one length, not of shapes {x.shape} and {y.shape}")
    steps = np.diff(x)
    if not np.isfinite(x).all() or ((steps < 0).any() and (steps > 0).any()):
        raise InputError("x must be finite and run one way. Measure each pass of a nested sweep by itself.")
    return Polyline(x, y)

"""A waveform in memory."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mskernel.errors import InputError
from mskernel.events.time import TICKS_PER_SECOND
from mskernel.plotting import Curve, plot_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Trace:
    """The values of one node, current or signal from time zero to the moment it was asked for.

    An analog trace has every step of the solver, and points between where it curves.
    A signal's has its first value, each change and its last
    value, with NaN for X and Z.
    """

    name: str
    unit: str
    #: The times in femtoseconds, which stay exact where `times` is rounded.
    ticks: NDArray[np.int64]
    values: NDArray[Any]
    #: Whether the value holds until the next point, as a signal's does, or moves to it in a straight line.
    stepwise: bool = False

    @property
    def times(self) -> NDArray[np.float64]:
        """The times in seconds."""
        return self.ticks / TICKS_PER_SECOND

    def at(self, time: ArrayLike) -> Any:
        """The value at a time in seconds, or at each of an array of times."""
        ticks = np.rint(np.asarray(time, dtype=float) * TICKS_PER_SECOND)
        if not np.all((self.ticks[0] <= ticks) & (ticks <= self.ticks[-1] * (1 + 1e-15))):
            raise InputError(f"the trace of {self.name} covers only {self.times[0]:g} to {self.times[-1]:g} s")
        if self.stepwise:
            return self.values[np.searchsorted(self.ticks, ticks, side="right") - 1]
        return np.interp(ticks, self.ticks, self.values)

    def between(self, start: float, end: float) -> Trace:
        """The part from one time to another, with a point at each end."""
        first, last = (round(time * TICKS_PER_SECOND) for time in (start, end))
        if first >= last:
            raise InputError(f"between() needs a start before its end, not {start:g} and {end:g} s")
        inside = (first < self.ticks) & (self.ticks < last)
        ticks = np.concatenate([[first], self.ticks[inside], [last]])
        values = np.concatenate([[self.at(start)], self.values[inside], [self.at(end)]])
        return Trace(self.name, self.unit, ticks, values, self.stepwise)

    def plot(self, *others: Trace) -> Figure:
        """Draw this trace and any others against time, on one set of axes for each unit and each signal."""
        curves = [Curve(each.name, each.unit, each.times, each.values, each.stepwise) for each in (self, *others)]
        return plot_curves(("time", "s"), curves)

    def __repr__(self) -> str:
        return f"<Trace of {self.name}: {len(self.ticks)} points to {self.times[-1]:g} s>"

"""A waveform in memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mskernel.errors import InputError
from mskernel.events.time import LAST_TICK, TICKS_PER_SECOND
from mskernel.plotting import Curve, plot_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOTTED_BITS = 1000  # a float ends at 2**1024, and Matplotlib needs room for its margins


class Recorded(NamedTuple):
    """The points of a trace where they lie: the record, which later runs only add to, and then a few more."""

    ticks: NDArray[np.int64]
    values_of: Callable[[slice], NDArray[Any]]
    last_ticks: NDArray[np.int64]
    last_values: NDArray[Any]

    def points(self, first: int = 0, stop: int | None = None) -> tuple[NDArray[np.int64], NDArray[Any]]:
        """New arrays of a part of the record, and of the last points if it runs to the end."""
        ticks, values = self.ticks[first:stop], self.values_of(slice(first, stop))
        more = len(self.last_ticks) if first + len(ticks) == len(self.ticks) else 0
        return np.append(ticks, self.last_ticks[:more]), np.append(values, self.last_values[:more])


@dataclass(frozen=True, eq=False)
class Trace:
    """The values of one node, current or signal from time zero to the moment it was asked for.

    An analog trace has every step of the solver, and points between where it curves.
    A signal's has its first value, each change and its last value, with NaN for X and Z.
    Changes in different delta cycles of one instant are points at one time.
    """

    name: str
    unit: str
    #: The times in femtoseconds, which stay exact where `times` is rounded.
    ticks: NDArray[np.int64]
    values: NDArray[Any]
    #: Whether the value holds until the next point, as a signal's does, or moves to it in a straight line.
    stepwise: bool = False

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """The arrays are made when they are first read, so that `at` and `between` cost little in a long run."""
            if name not in ("ticks", "values") or "_recorded" not in vars(self):
                raise AttributeError(f"'Trace' object has no attribute {name!r}", name=name, obj=self)
            self._copy_points()
            return vars(self)[name]

        def __getstate__(self):
            self._copy_points()
            return vars(self)

    def _copy_points(self) -> None:
        if recorded := vars(self).pop("_recorded", None):
            vars(self)["ticks"], vars(self)["values"] = recorded.points()

    def _around(self, start: float, end: float) -> tuple[NDArray[np.int64], NDArray[Any]]:
        """At least the points from one tick to another, and one on each side where there is one."""
        recorded = vars(self).get("_recorded")
        if recorded is None or not 0 <= start <= end <= LAST_TICK:
            return self.ticks, self.values
        first, stop = recorded.ticks.searchsorted([int(start), int(end) + 1])
        points: tuple[NDArray[np.int64], NDArray[Any]] = recorded.points(max(first - 1, 0), stop + 1)
        return points

    @property
    def times(self) -> NDArray[np.float64]:
        """The times in seconds."""
        return self.ticks / TICKS_PER_SECOND

    def at(self, time: ArrayLike) -> Any:
        """The value at a time in seconds, or at each of an array of times."""
        ticks = np.rint(np.asarray(time, dtype=float) * TICKS_PER_SECOND)
        known, values = self._around(ticks.min(initial=np.inf), ticks.max(initial=0))
        if not np.all((known[0] <= ticks) & (ticks <= known[-1] * (1 + 1e-15))):
            raise InputError(f"the trace of {self.name} covers only {self.times[0]:g} to {self.times[-1]:g} s")
        if self.stepwise:
            return values[np.searchsorted(known, ticks, side="right") - 1]
        return np.interp(ticks, known, values)

    def between(self, start: float, end: float) -> Trace:
        """The part from one time to another, with a point at each end."""
        first, last = (round(time * TICKS_PER_SECOND) for time in (start, end))
        if first >= last:
            raise InputError(f"between() needs a start before its end, not {start:g} and {end:g} s")
        known, values = self._around(first, last)
        inside = (first < known) & (known < last)
        ticks = np.concatenate([[first], known[inside], [last]])
        values = np.concatenate([[self.at(start)], values[inside], [self.at(end)]])
        return Trace(self.name, self.unit, ticks, values, self.stepwise)

    def plot(self, *others: Trace) -> Figure:
        """Draw this trace and any others against time, on one set of axes for each unit and each signal."""
        return plot_curves(("time", "s"), [each._curve() for each in (self, *others)])

    def _curve(self) -> Curve:
        if (shift := self._most_bits() - PLOTTED_BITS) <= 0:
            return Curve(self.name, self.unit, self.times, self.values, self.stepwise)
        scaled = [value >> shift if isinstance(value, int) else value for value in self.values]
        return Curve(f"{self.name} / 2^{shift}", self.unit, self.times, scaled, self.stepwise)

    def _most_bits(self) -> int:
        """The length of the largest value, if these are the integers of a wide bus."""
        wide = self.values if self.values.dtype == object else ()
        return max((value.bit_length() for value in wide if isinstance(value, int)), default=0)

    def _floats(self) -> NDArray[np.float64]:
        try:
            return self.values.astype(float)
        except OverflowError:
            raise InputError(
                f"{self.name} has a value of {self._most_bits()} bits, which is too large for a measurement. "
                "Work on the integers in its trace's values, or measure one of its bits."
            ) from None

    def __repr__(self) -> str:
        return f"<Trace of {self.name}: {len(self.ticks)} points to {self.times[-1]:g} s>"


def recorded_trace(name: str, unit: str, recorded: Recorded, stepwise: bool = False) -> Trace:
    trace = object.__new__(Trace)
    vars(trace).update(name=name, unit=unit, stepwise=stepwise, _recorded=recorded)
    return trace

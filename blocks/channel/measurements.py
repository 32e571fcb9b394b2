"""What a link is judged by: its eye, its flight time and its bit errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mskernel import InputError, Trace, engineering
from mskernel.plotting import stacked_axes
from mskernel.verify import measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS_PER_BIT = 100
_MOST_BITS_DRAWN = 2000


@dataclass(frozen=True)
class Eye:
    """The opening that all the bits leave around a level."""

    #: At the centre, from the highest point below the level to the lowest above it.
    height: float
    #: The longest part of a bit in which nothing crosses the level.
    width: float
    #: The middle of that part, in seconds after each multiple of the bit time.
    center: float
    level: float
    bit_time: float
    trace: Trace = field(repr=False)

    def __str__(self) -> str:
        return f"{engineering(self.height, self.trace.unit, 3)} high, {engineering(self.width, 's', 3)} wide"

    def plot(self, axes: Axes | None = None) -> Figure:
        """Draw two bit times around the centre of each bit, with the height and width marked."""
        if axes is None:
            _, (axes,) = stacked_axes(("time from the centre", "s"), [(self.trace.name, self.trace.unit)])
        offsets = np.linspace(-self.bit_time, self.bit_time, 2 * _POINTS_PER_BIT + 1)
        centers = _centers(self.trace, self.bit_time, self.center)
        values = np.interp(offsets[:, None] + centers[1:-1][:_MOST_BITS_DRAWN], self.trace.times, self.trace.values)
        axes.plot(offsets, values, color="C0", alpha=0.3, linewidth=0.8)
        middle = self.trace.at(centers)
        floor = middle[middle <= self.level].max()
        axes.plot([-self.width / 2, self.width / 2], [self.level] * 2, "|-", color="C3")
        axes.plot([0, 0], [floor, floor + self.height], "_-", color="C3", label=str(self))
        axes.set_xlim(offsets[0], offsets[-1])
        axes.legend(loc="upper right", framealpha=0.9)
        figure = axes.get_figure(root=True)
        assert figure is not None
        return figure


def eye(trace: Trace, rate: float, *, level: float | None = None, start: float = 0.0) -> Eye:
    """Fold a trace from `start` on at a bit rate. Without a `level`, it is halfway between the mean high and low.

    The eye knows nothing of what was sent, so a bit that never crosses the level shows only in `bit_errors`.
    """
    bit_time = _bit_time(rate)
    if trace.times[-1] - start < 4 * bit_time:
        raise measure.MeasureError(f"an eye takes four bits or more, but {trace.name} has fewer after {start:g} s")
    trace = trace.between(max(start, trace.times[0]), trace.times[-1])
    level = _halfway(trace) if level is None else level
    phases = np.sort(measure.crossings(trace, level) % bit_time)
    if not len(phases):
        raise measure.MeasureError(f"{trace.name} never crosses {engineering(level, trace.unit)}, so it has no eye")
    gaps = np.diff(phases, append=phases[0] + bit_time)
    center = float(phases[gaps.argmax()] + gaps.max() / 2) % bit_time
    values = trace.at(_centers(trace, bit_time, center))
    highs, lows = values[values > level], values[values <= level]
    if not (len(highs) and len(lows)):
        raise measure.MeasureError(f"no bit of {trace.name} stays across {engineering(level, trace.unit)}")
    return Eye(float(highs.min() - lows.max()), float(gaps.max()), center, level, bit_time, trace)


def _bit_time(rate: float) -> float:
    if not 0 < rate <= 1e14:
        raise InputError(f"the rate must be a number of bits per second above 0, not {rate!r}")
    return 1 / rate


def _centers(trace: Trace, bit_time: float, center: float) -> np.typing.NDArray[np.float64]:
    first, last = (trace.times[[0, -1]] - center) / bit_time
    return center + bit_time * np.arange(math.ceil(first), math.floor(last) + 1, dtype=float)


def _halfway(trace: Trace) -> float:
    values = trace.at(np.linspace(trace.times[0], trace.times[-1], 20_011))
    high = values > (values.min() + values.max()) / 2
    return float(np.median(values[high]) + np.median(values[~high])) / 2 if high.any() else float(values[0])


class FlightTime(NamedTuple):
    """From the driver's reference crossing until the receiver may have switched, and until it surely has."""

    shortest: float
    longest: float


def flight_time(sent: measure.Wave, received: measure.Wave, vmeas: float, vinl: float, vinh: float) -> FlightTime:
    """Of the first edge of `sent`: to the first crossing of the near threshold, and the last of the far one.

    The waves must hold that edge alone, so cut them with `measure.window`.
    """
    began = measure.crossing(sent, vmeas)
    rising = began in measure.crossings(sent, vmeas, "rise")
    edge: measure.Edge = "rise" if rising else "fall"
    near, far = (vinl, vinh) if rising else (vinh, vinl)
    settled = measure.crossing(received, far, edge, -1)
    if settled < measure.crossing(received, far, "both", -1):
        raise measure.MeasureError(f"the received edge does not stay past {far:g}. Give a window with one whole edge.")
    return FlightTime(measure.crossing(received, near, edge) - began, settled - began)


def bit_errors(sent: Sequence[int], received: Trace, rate: float, start: float) -> int:
    """How many bits a logic trace has wrong, if it is sampled at `start` and every bit time after. X is wrong."""
    if not received.stepwise:
        raise InputError(f"{received.name} is analog. Give the trace of a receiver's logic output.")
    return int(np.sum(received.at(start + _bit_time(rate) * np.arange(len(sent))) != np.asarray(sent)))

"""Measurements on a wave: a `Trace`, or a pair of arrays (x, y).

Points are joined by straight lines, and a signal's value holds until it changes. A measurement takes the whole
wave, so cut it first with `window`. One that cannot be made raises `MeasureError`; none returns NaN.
"""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mskernel.errors import InputError
from mskernel.units import engineering
from mskernel.verify.polyline import Floats, MeasureError, Polyline, Wave, as_polyline

__all__ = [
    "Edge",
    "Jitter",
    "Linearity",
    "MeasureError",
    "Wave",
    "average",
    "crossing",
    "crossings",
    "delay",
    "duty",
    "fall_time",
    "frequency",
    "integral",
    "jitter",
    "linearity",
    "maximum",
    "maximum_at",
    "minimum",
    "minimum_at",
    "overshoot",
    "peak_to_peak",
    "period",
    "rise_time",
    "rms",
    "settling_time",
    "slope_at",
    "value_at",
    "window",
]

#: The direction of a crossing.
Edge = Literal["rise", "fall", "both"]
_VERBS = {"rise": "rises past", "fall": "falls past", "both": "crosses"}


def window(wave: Wave, start: float | None = None, end: float | None = None) -> Wave:
    """The part of a wave from `start` to `end`, with a point at each. None stands for the wave's own end."""
    return as_polyline(wave).part(start, end)


# Values


def value_at(wave: Wave, x: float) -> float:
    """The value at x. At a jump, it is the value after it."""
    curve = as_polyline(wave)
    if math.isnan(value := curve.at(x)):
        raise MeasureError(f"{curve.name} is X, Z or NaN at {curve.place(x)}")
    return value


def slope_at(wave: Wave, x: float) -> float:
    """dy/dx at x, interpolated between the slopes of the lines on either side."""
    curve = _with_extent(wave)
    steps = np.diff(curve.x)
    lines = steps != 0
    slopes = Polyline(
        (curve.x[:-1] + steps / 2)[lines], np.diff(curve.y)[lines] / steps[lines], curve.name, curve.x_unit
    )
    return value_at(slopes, float(np.clip(curve.covered(x), slopes.x.min(), slopes.x.max())))


def minimum(wave: Wave) -> float:
    """The lowest value."""
    return float(as_polyline(wave).known().min())


def maximum(wave: Wave) -> float:
    """The highest value."""
    return float(as_polyline(wave).known().max())


def minimum_at(wave: Wave) -> float:
    """The x at which the wave is first at its lowest."""
    curve = as_polyline(wave)
    return float(curve.x[curve.known().argmin()])


def maximum_at(wave: Wave) -> float:
    """The x at which the wave is first at its highest."""
    curve = as_polyline(wave)
    return float(curve.x[curve.known().argmax()])


def peak_to_peak(wave: Wave) -> float:
    """The highest value less the lowest."""
    return float(np.ptp(as_polyline(wave).known()))


def integral(wave: Wave) -> float:
    """The area under the wave, from its first x to its last."""
    curve = as_polyline(wave)
    return float(np.trapezoid(curve.known(), curve.x))


def average(wave: Wave) -> float:
    """The mean over x, however unevenly the points lie."""
    curve = _with_extent(wave)
    return integral(curve) / float(curve.x[-1] - curve.x[0])


def rms(wave: Wave) -> float:
    """The root of the mean square, exact for straight lines between the points."""
    curve = _with_extent(wave)
    a, b = curve.known()[:-1], curve.y[1:]
    return math.sqrt(np.dot(a * a + a * b + b * b, np.diff(curve.x)) / 3 / (curve.x[-1] - curve.x[0]))


def _with_extent(wave: Wave) -> Polyline:
    curve = as_polyline(wave)
    if curve.x[0] == curve.x[-1]:
        raise MeasureError(f"{curve.name} has no length: it runs {curve.span}")
    return curve


# Crossings


def crossings(wave: Wave, level: float, edge: Edge = "both", *, hysteresis: float = 0.0, touch: bool = False) -> Floats:
    """Each x at which the wave passes a level, in the wave's order.

    Starting at or beyond the level is not a crossing. With `hysteresis`, the wave must go right through a band
    of that width, and its last pass counts. With `touch`, reaching the level is enough. A signal that goes
    through X or Z crosses when it arrives.
    """
    if edge not in _VERBS:
        raise InputError(f"edge must be 'rise', 'fall' or 'both', not {edge!r}")
    if not math.isfinite(level) or not hysteresis >= 0:
        raise InputError(f"a level must be finite and hysteresis 0 or more, not {level!r} and {hysteresis!r}")
    curve = as_polyline(wave)
    excess = curve.y - level
    rises, falls = (_last_short_of_zero(sign * excess, hysteresis / 2, touch) for sign in (1, -1))
    k = rises if edge == "rise" else falls if edge == "fall" else np.sort(np.concatenate([rises, falls]))
    fraction = np.nan_to_num(excess[k] / (excess[k] - excess[k + 1]), nan=1.0)
    return np.asarray(curve.x[k] + fraction * (curve.x[k + 1] - curve.x[k]))


def _last_short_of_zero(y: Floats, band: float, touch: bool) -> np.typing.NDArray[np.intp]:
    """For each passage from below the band to above it, the last point that has not reached zero."""
    high = y >= band if touch else y > band
    outside = np.flatnonzero(high | (y < -band))
    arrivals = outside[1:][high[outside[1:]] & ~high[outside[:-1]]]
    short = np.flatnonzero(~(y >= 0))
    return short[np.searchsorted(short, arrivals) - 1]


def crossing(
    wave: Wave, level: float, edge: Edge = "both", n: int = 1, *, after: float | None = None, touch: bool = False
) -> float:
    """The x of the nth crossing, counting from 1, of those at or past `after`. The last is n = -1."""
    if n == 0:
        raise InputError("crossings count from 1, or from -1 backwards, so n cannot be 0")
    curve = as_polyline(wave)
    found = crossings(curve, level, edge, touch=touch)
    if after is not None:
        found = found[(found - after) * curve.sense >= 0]
    if len(found) < abs(n):
        passes = f"{_VERBS[edge]} {engineering(level, curve.unit)}"
        what = f"{passes} only {len(found)} of {abs(n)} times" if len(found) else f"never {passes}"
        raise MeasureError(f"{curve.name} {what} {curve.span if after is None else 'after ' + curve.place(after)}")
    return float(found[n - (n > 0)])


def delay(
    cause: Wave,
    effect: Wave,
    level: float,
    effect_level: float | None = None,
    *,
    edge: Edge = "both",
    effect_edge: Edge = "both",
    n: int = 1,
) -> float:
    """From the nth crossing of `cause` to the next one of `effect`, which has the same level unless given one."""
    began = crossing(cause, level, edge, n)
    return crossing(effect, level if effect_level is None else effect_level, effect_edge, after=began) - began


# Steps. `initial` and `final` are the wave's first and last values unless they are given.


def rise_time(
    wave: Wave, initial: float | None = None, final: float | None = None, *, fractions: tuple[float, float] = (0.1, 0.9)
) -> float:
    """How long the first rising edge takes from 10 % to 90 % of the way from `initial` to `final`."""
    return _edge_time(as_polyline(wave), initial, final, fractions, "rise")


def fall_time(
    wave: Wave, initial: float | None = None, final: float | None = None, *, fractions: tuple[float, float] = (0.1, 0.9)
) -> float:
    """How long the first falling edge takes from 10 % to 90 % of the way from `initial` to `final`."""
    return _edge_time(as_polyline(wave), initial, final, fractions, "fall")


def _edge_time(
    curve: Polyline, initial: float | None, final: float | None, fractions: tuple[float, float], edge: Edge
) -> float:
    if not 0 < fractions[0] < fractions[1] < 1:
        raise InputError(f"fractions must be two rising numbers between 0 and 1, not {fractions!r}")
    initial, final = _step(curve, initial, final)
    if (final > initial) != (edge == "rise"):
        raise MeasureError(f"{curve.name} does not {edge}: it goes from {initial:g} to {final:g}")
    near, far = (initial + fraction * (final - initial) for fraction in fractions)
    ended = crossing(curve, far, edge, after=crossing(curve, near, edge))
    starts = crossings(curve, near, edge)  # a runt before the edge is not its start
    return float(np.abs(ended - starts[(ended - starts) * curve.sense >= 0][-1]))


def overshoot(wave: Wave, initial: float | None = None, final: float | None = None) -> float:
    """How far a step up or down goes beyond `final`, as a fraction of the step."""
    curve = as_polyline(wave)
    initial, final = _step(curve, initial, final)
    return max(0.0, float(((curve.known() - final) / (final - initial)).max()))


def settling_time(wave: Wave, tolerance: float, final: float | None = None) -> float:
    """From the wave's start until it is within `tolerance` of `final` for good.

    Without `final`, any wave ends within its band, so it must stay there for the last tenth of its length.
    """
    if not tolerance > 0:
        raise InputError(f"the tolerance must be above 0, not {tolerance!r}")
    curve = _with_extent(wave)
    error = curve.known() - (curve.y[-1] if final is None else final)
    outside = np.flatnonzero(np.abs(error) > tolerance)
    if not len(outside):
        return 0.0
    k, length = outside[-1], abs(curve.x[-1] - curve.x[0])
    if k + 1 < len(error):
        fraction = (error[k] - math.copysign(tolerance, error[k])) / (error[k] - error[k + 1])
        settled = abs(float(curve.x[k] + fraction * (curve.x[k + 1] - curve.x[k]) - curve.x[0]))
        if final is not None or settled <= 0.9 * length:
            return settled
    band = engineering(tolerance, curve.unit) + ("" if final is None else f" of {engineering(final, curve.unit)}")
    raise MeasureError(f"{curve.name} has not settled to within {band} by {curve.place(curve.x[-1])}")


def _step(curve: Polyline, initial: float | None, final: float | None) -> tuple[float, float]:
    initial = float(curve.known()[0]) if initial is None else initial
    final = float(curve.known()[-1]) if final is None else final
    if abs(final - initial) <= 0.01 * np.ptp(curve.known()):
        raise MeasureError(f"{curve.name} ends where it began. Give initial and final, or a window with one step.")
    return initial, final


# Periodic waves. `level` is halfway between the extremes unless it is given.


class Jitter(NamedTuple):
    """Of the rising edges, in seconds."""

    #: The rms deviation of the periods from their mean.
    period: float
    #: The rms difference between one period and the next.
    cycle_to_cycle: float
    #: The rms time interval error: the distance of the edges from those of the steady clock that fits best.
    tie: float
    tie_peak_to_peak: float


def period(wave: Wave, level: float | None = None, *, hysteresis: float = 0.0) -> float:
    """The mean distance between rising edges."""
    edges = _rising_edges(as_polyline(wave), level, hysteresis, at_least=2)
    return abs(float(edges[-1] - edges[0])) / (len(edges) - 1)


def frequency(wave: Wave, level: float | None = None, *, hysteresis: float = 0.0) -> float:
    """The reciprocal of the `period`."""
    return 1 / period(wave, level, hysteresis=hysteresis)


def duty(wave: Wave, level: float | None = None, *, hysteresis: float = 0.0) -> float:
    """The fraction of the time that the wave is high, over whole periods."""
    curve = as_polyline(wave)
    rises = _rising_edges(curve, level, hysteresis, at_least=2)
    falls = crossings(curve, _middle(curve, level), "fall", hysteresis=hysteresis)
    falls = falls[(falls - rises[0]) * curve.sense >= 0][: len(rises) - 1]
    return float((falls - rises[:-1]).sum() / (rises[-1] - rises[0]))


def jitter(wave: Wave, level: float | None = None, *, hysteresis: float = 0.0) -> Jitter:
    """How far the rising edges are from those of a steady clock."""
    edges = _rising_edges(as_polyline(wave), level, hysteresis, at_least=3)
    periods, error = np.diff(edges), _off_the_best_line(edges - edges[0])
    changes = math.sqrt(np.mean(np.diff(periods) ** 2))
    return Jitter(float(periods.std()), changes, float(error.std()), float(np.ptp(error)))


def _rising_edges(curve: Polyline, level: float | None, hysteresis: float, at_least: int) -> Floats:
    edges = crossings(curve, _middle(curve, level), "rise", hysteresis=hysteresis)
    if len(edges) < at_least:
        raise MeasureError(f"{curve.name} has {len(edges)} rising edges {curve.span}, and this takes {at_least}")
    return edges


def _middle(curve: Polyline, level: float | None) -> float:
    known = curve.y[~np.isnan(curve.y)]
    return level if level is not None else float(known.min() + known.max()) / 2 if len(known) else 0.0


def _off_the_best_line(values: Floats) -> Floats:
    index = np.arange(len(values)) - (len(values) - 1) / 2
    return np.asarray(values - values.mean() - index * (index @ values) / (index @ index))


# Converters


class Linearity(NamedTuple):
    """A converter's errors in LSB, gain and offset aside: `inl` at each level and `dnl` of each step."""

    inl: Floats
    dnl: Floats
    lsb: float

    @property
    def worst_inl(self) -> float:
        """The largest magnitude in `inl`."""
        return float(np.abs(self.inl).max())

    @property
    def worst_dnl(self) -> float:
        """The largest magnitude in `dnl`."""
        return float(np.abs(self.dnl).max())


def linearity(levels: ArrayLike, *, best_fit: bool = False) -> Linearity:
    """INL and DNL from a DAC's output for each code, or from an ADC's input at each change of code.

    They are against the line through the end points, or with `best_fit` the least-squares line.
    """
    values = np.asarray(levels, dtype=float)
    if values.ndim != 1 or len(values) < 3 or not np.isfinite(values).all():
        raise InputError("linearity() takes a list of three or more finite levels, one for each code")
    line = values - _off_the_best_line(values) if best_fit else np.linspace(values[0], values[-1], len(values))
    lsb = float(line[-1] - line[0]) / (len(values) - 1)
    if lsb == 0:
        raise MeasureError("the converter's levels do not change with its code")
    return Linearity((values - line) / lsb, np.diff(values) / lsb - 1, lsb)

"""The shapes that an independent source can have."""

import math

from mskernel import (
    Expr,
    InputError,
    Parameters,
    Table,
    breakpoint_every,
    breakpoint_in,
    clip,
    exp,
    lookup,
    max_step,
    maximum,
    next_point,
    no_event,
    param,
    sin,
    time,
    where,
)

_TICK = 1e-15


class Waveform(Parameters):
    """A function of time. For a shape of your own, subclass this, declare parameters and write `value`."""

    def value(self) -> Expr:
        """Override to give the value at `time()`, as in `analog()`. Declare its corners too."""
        raise NotImplementedError


class Sine(Waveform):
    """amplitude exp(-damping t) sin(2 pi frequency t + phase), where t counts from `delay` and is 0 before."""

    amplitude: float = param(doc="peak value")
    frequency: float = param(unit="Hz", gt=0)
    phase: float = param(0.0, "deg")
    delay: float = param(0.0, "s", ge=0)
    damping: float = param(0.0, "1/s")

    def value(self) -> Expr:
        elapsed = time(since=self.delay)
        if self.delay:
            breakpoint_in(-elapsed)
            elapsed = no_event(maximum(elapsed, 0))
        max_step(where(time(since=self.delay) < 0, math.inf, 0.1 / self.frequency))
        wave = self.amplitude * sin(2 * math.pi * self.frequency * elapsed + math.pi / 180 * self.phase)
        return wave * exp(-self.damping * elapsed) if self.damping else wave


class Pulse(Waveform):
    """`low` until `delay`, then a rise to `high`, `width` there, and a fall. It repeats if it has a period."""

    low: float = param(0.0, doc="value at rest")
    high: float = param(1.0, doc="value during the pulse")
    delay: float = param(0.0, "s", ge=0)
    rise: float = param(0.0, "s", ge=0)
    fall: float = param(0.0, "s", ge=0)
    width: float = param(math.inf, "s", "time at `high`, without the edges", ge=0)
    period: float | None = param(None, "s", ge=2 * _TICK)

    def check(self) -> None:
        if self.period is not None and self.rise + self.width + self.fall > self.period * (1 + 1e-12):
            raise InputError(f"rise, width and fall must fit in the period of {self.period:g} s. Set width.")

    def value(self) -> Expr:
        elapsed = time(since=self.delay)
        into = elapsed if self.period is None else where(elapsed < 0, elapsed, time(self.delay, self.period))
        rise, fall = maximum(self.rise, _TICK), maximum(self.fall, _TICK)
        fall_start = self.rise + self.width
        for corner in (0.0, rise, fall_start, fall_start + fall):
            breakpoint_in(corner - into)
        if self.period is not None:
            breakpoint_every(self.period, self.delay)
        share = no_event(clip(into / rise, 0, 1) - clip((into - fall_start) / fall, 0, 1))
        return self.low + (self.high - self.low) * share


class PiecewiseLinear(Waveform):
    """Straight lines through (time, value) points. The first and last values hold before and after."""

    points: Table = param(doc="(seconds, value) pairs")
    period: float | None = param(None, "s", "repeat after this long", gt=0)

    def check(self) -> None:
        if self.period is not None and self.points[-1][0] > self.period * (1 + 1e-12):
            raise InputError(f"the point at {self.points[-1][0]:g} s is past the period of {self.period:g} s")

    def value(self) -> Expr:
        now = time(period=self.period)
        breakpoint_in(next_point(self.points, now + _TICK / 2) - now)
        if self.period is not None:
            breakpoint_every(self.period)
        return no_event(lookup(self.points, now))

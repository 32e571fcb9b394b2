"""The points of a pwl source: on its card, in a file, or repeated as in PSpice."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocks.devices.waveforms import PiecewiseLinear, Waveform
from blocks.spice.context import Reading
from blocks.spice.elements.shapes import TICK, Shape
from blocks.spice.expressions.syntax import read_value
from blocks.spice.inputs.cards import Cursor
from blocks.spice.inputs.samples import MOST_ROWS, Samples
from mskernel import (
    Expr,
    InputError,
    Table,
    breakpoint_every,
    breakpoint_in,
    lookup,
    next_point,
    no_event,
    param,
    time,
    where,
)

MOST_NESTED_REPEATS = 20

#: A row for each point: its time and its value.
Points = NDArray[np.float64]
_FILE = re.compile(r"(pwlfile|file)(?![^\s=\"'])\s*(=?)")
_FILE_NAME = re.compile(r"\"([^\"]*)\"|'([^']*)'|((?:[^\s()]|\([^\s()]*\))+)")
_PLUS = re.compile(r"\+")
_BARE_R = re.compile(r"r(?![^\s,)])(?!\s*=)")


class LoopedLines(Waveform):
    """Straight lines through points, of which those from `start` on repeat."""

    points: Table = param()
    start: float = param(unit="s")
    period: float = param(unit="s", gt=0)

    def value(self) -> Expr:
        now = where(time(since=self.start) < 0, time(), self.start + time(self.start, self.period))
        breakpoint_in(next_point(self.points, now + TICK / 2) - now)
        breakpoint_every(self.period, self.start)
        return no_event(lookup(self.points, now))


class Corners(NamedTuple):
    points: Points
    #: From this time on, the points repeat for ever.
    repeat_from: float | None = None


class CornerReader:
    """Reads what follows the word pwl."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._cursor = reading, reading.cursor
        self._factors: dict[str, float] = {}
        self._files: list[Samples] = []

    def read(self) -> Corners:
        points, repeat_from = self._sequence(0)
        if not len(points):
            raise self._cursor.expected("pairs of a time and a value, or a file")
        if self._cursor.field(_BARE_R):  # HSPICE's
            self._reading.given["r"] = self._reading.number("a time") if self._reading.at_number() else 0.0
        for samples in () if self._factors else self._files:
            samples.warn_of_units("Give time_scale_factor= or value_scale_factor= after pwl.")
        stretch, gain = self._factors.get("time_scale_factor", 1.0), self._factors.get("value_scale_factor", 1.0)
        return Corners(points * [stretch, gain], repeat_from and repeat_from * stretch)

    def _sequence(self, depth: int) -> Corners:
        """Points, files and repeats, up to anything else. The times of a file or a repeat count from the last point."""
        cursor, parts, end, count = self._cursor, [np.empty((0, 2))], 0.0, 0
        while True:
            self._read_factors()
            if cursor.keyword("repeat"):
                new, repeat_from = self._repeated(depth + 1)
                new = new + np.array([end, 0])
                if repeat_from is not None:
                    return Corners(np.concatenate([*parts, new]), end + repeat_from)
            elif keyword := cursor.field(_FILE):
                new = self._file(is_ltspice=keyword.groups() == ("file", "=")) + np.array([end, 0])
            elif self._reading.at_number():
                new = self._on_card(end)
            else:
                return Corners(np.concatenate(parts))
            parts.append(new)
            end, count = float(new[-1, 0]) if len(new) else end, count + len(new)
            self._check_count(count)

    def _check_count(self, count: float) -> None:
        if count > MOST_ROWS:
            raise self._cursor.last().error(f"here the source passes the limit of {MOST_ROWS:,} points")

    def _read_factors(self) -> None:
        while name := self._cursor.keyword("time_scale_factor", "value_scale_factor"):
            self._factors[name] = self._reading.number(f"a value for {name}")
            if name == "time_scale_factor" and self._factors[name] <= 0:
                raise self._cursor.last().error("time_scale_factor must be above 0")

    def _repeated(self, depth: int) -> Corners:
        cursor, place = self._cursor, self._cursor.last()
        if depth > MOST_NESTED_REPEATS:
            raise place.error(f"this is beyond the limit of {MOST_NESTED_REPEATS} nested repeats")
        if not (word := cursor.keyword("for", "forever")):
            raise cursor.expected("for and a count, or forever")
        passes = -1.0 if word == "forever" else self._reading.number("a count")
        if passes < -1 or passes % 1:
            raise cursor.last().error("the count must be a whole number, or -1 for ever")
        points, repeat_from = self._sequence(depth)
        if not cursor.keyword("endrepeat"):
            raise cursor.expected("endrepeat")
        if not len(points) or (period := float(points[-1, 0])) <= 0:
            raise place.error("what is repeated must have a point after time 0")
        if repeat_from is not None and passes:
            return Corners(points, repeat_from)
        # Only the second pass begins from the end of the one before, as all later ones do.
        written_out = 2 if passes < 0 else int(passes)
        self._check_count(written_out * len(points))
        rows = np.tile(points, (written_out, 1))
        # In this form, rounding cannot put the end of a pass after the start of the next.
        rows[:, 0] = period * (np.repeat(np.arange(written_out), len(points)) + rows[:, 0] / period)
        return Corners(rows, period if passes < 0 else None)

    def _file(self, is_ltspice: bool) -> Points:
        if not (name := self._cursor.match(_FILE_NAME)):
            raise self._cursor.expected("a file name")
        self._files.append(self._reading.context.samples(self._cursor.as_written(name), self._cursor.last()))
        return _from_file(self._files[-1], is_ltspice)

    def _on_card(self, end: float) -> Points:
        cursor, start = self._cursor, self._cursor.position
        numbers = self._reading.pairs()
        if len(numbers) % 2:
            raise InputError(f"this takes pairs of a time and a value, but has {len(numbers)} numbers")
        points = np.reshape(numbers, (-1, 2))
        if "+" not in cursor.card.text[start : cursor.position]:
            return points
        again, has_plus = Cursor(cursor.card, start), []
        for _ in numbers:
            has_plus.append(bool(again.sees(_PLUS)))
            read_value(again, "a number", commas_separate=True)
        # ngspice takes the + as a sign. Where its times would then not rise, the deck is LTspice's or PSpice's.
        steps, is_relative = np.diff([end, *points[:, 0]]), np.array(has_plus[::2]) & (points[:, 0] != 0)
        if (steps[is_relative] <= 0).any():
            return _with_relative_times(points, is_relative, end)
        if (steps != points[:, 0])[is_relative].any() and not any(has_plus[1::2]):
            cursor.card.warn("a time with a + counts from 0, as in ngspice. LTspice counts it from the point before.")
        return points


def _with_relative_times(points: Points, is_relative: NDArray[np.bool_], before: float = 0.0) -> Points:
    points = points.copy()
    for index in np.flatnonzero(is_relative):
        points[index, 0] += points[index - 1, 0] if index else before
    return points


def _from_file(samples: Samples, is_ltspice: bool) -> Points:
    rows, width = samples.values.shape
    # Further columns are other signals, unless they are plainly further pairs.
    if width % 2 or (width > 2 and rows > 1 and samples.file.lines[samples.lines[0] - 1].count("(") != width // 2):
        raise samples.place(0).error(f"pwl takes two columns, a time and a value, but this row has {width}")
    points, has_plus = samples.values.reshape(-1, 2), samples.has_plus.reshape(-1, 2)
    # In LTspice, +1m is 1 ms after the point before. An instrument that signs its times signs its values too.
    if is_ltspice and not has_plus[:, 1].any():
        points = _with_relative_times(points, has_plus[:, 0])
    for index in np.flatnonzero(points[1:, 0] < points[:-1, 0]):
        raise samples.place((index + 1) // (width // 2)).error(
            f"the times must not fall, but {points[index + 1, 0]:g} follows {points[index, 0]:g}"
        )
    return points


def lines(corners: Corners, m: float, delay: float, r: float | None) -> Shape:
    """The shape of a pwl source, which repeats from the time `r` if that is given."""
    written, repeat_from = corners.points[:, 0].tolist(), corners.repeat_from
    times, values = [each + delay for each in written], (m * corners.points[:, 1]).tolist()
    for k in range(1, len(times)):
        if written[k] < written[k - 1]:
            raise InputError(f"its times must not fall, but {written[k]:g} follows {written[k - 1]:g}")
        if times[k] <= times[k - 1]:  # a jump
            times[k] = max(times[k - 1] + TICK, math.nextafter(times[k - 1], math.inf))
    first, points = float(np.interp(0, times, values)), list(zip(times, values, strict=True))
    if len(points) == 1:
        return Shape(first, first)
    if r is not None and r >= 0:
        if repeat_from is not None:
            raise InputError("r= does not go with repeat forever")
        if not any(math.isclose(r, each) for each in written[:-1]):
            raise InputError(f"r = {r:g} must be one of its times, and not the last")
        repeat_from = r
    if repeat_from is None:
        return Shape(first, 0.0, PiecewiseLinear(points=points))
    wave = LoopedLines(points=points, start=repeat_from + delay, period=written[-1] - repeat_from)
    return Shape(first, 0.0, wave, 1 / wave.period)

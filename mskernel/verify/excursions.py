"""Finding the stretches in which differences of recorded voltages are above their limits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mskernel.compile.struct import Floats, Ints

#: In volts. A supply that is exactly at the limit must not pass it by rounding.
ROUNDING = 1e-9


class Stretch(NamedTuple):
    """Where one rule is broken without a break. Its ends are interpolated."""

    rule: int
    start: float
    end: float
    peak: float
    peak_at: float


class Scanner:
    """Takes a record piece by piece. Rule k is that column `plus[k]` less column `minus[k]` is at most `limits[k]`."""

    def __init__(self, plus: Ints, minus: Ints, limits: Floats) -> None:
        self._plus, self._minus, self._limits = plus, minus, limits + ROUNDING
        self._last: tuple[Floats, Floats] | None = None
        self._ended: list[Stretch] = []
        #: Those that last to the latest point, by their rule.
        self._open: dict[int, Stretch] = {}

    @property
    def stretches(self) -> list[Stretch]:
        return [*self._ended, *self._open.values()]

    def take(self, x: Floats, values: Floats) -> None:
        """`values` has a row for each x, which goes on from the last."""
        if self._last:
            x, values = np.append(self._last[0], x), np.vstack([self._last[1], values])
        self._last = x[-1:], values[-1:].copy()
        # Most rules are settled by the extremes of their two columns.
        reach = values.max(axis=0)[self._plus] - values.min(axis=0)[self._minus]
        suspects = np.flatnonzero(reach > self._limits)
        waves = values.T[self._plus[suspects]] - values.T[self._minus[suspects]]
        broken = (waves > self._limits[suspects, np.newaxis]).any(axis=1)
        for rule, wave in zip(suspects[broken].tolist(), waves[broken], strict=True):
            for stretch, is_open in self._stretches(rule, x, wave):
                if before := self._open.pop(rule, None):
                    higher = stretch if stretch.peak > before.peak + ROUNDING else before
                    stretch = higher._replace(start=before.start, end=stretch.end)
                if is_open:
                    self._open[rule] = stretch
                else:
                    self._ended.append(stretch)

    def _stretches(self, rule: int, x: Floats, wave: Floats) -> Iterator[tuple[Stretch, bool]]:
        limit = self._limits[rule]

        def crossing(after: int) -> float:
            if not 0 < after < len(x):
                return float(x[min(after, len(x) - 1)])
            share = (limit - wave[after - 1]) / (wave[after] - wave[after - 1])
            return float(x[after - 1] + share * (x[after] - x[after - 1]))

        edges = np.flatnonzero(np.diff(wave > limit, prepend=False, append=False)).tolist()
        for first, past in zip(edges[::2], edges[1::2], strict=True):
            part = wave[first:past]
            top = first + int(np.argmax(part >= part.max() - ROUNDING))  # where a plateau begins
            yield Stretch(rule, crossing(first), crossing(past), float(wave[top]), float(x[top])), past == len(x)

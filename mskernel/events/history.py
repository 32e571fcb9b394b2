"""The changes of one signal, noted cheaply while the run goes and turned into arrays when they are read."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Changes = tuple[NDArray[np.int64], NDArray[Any]]

#: In an array of 64-bit integers, these stand for X and Z. Wider buses are arrays of objects.
X_CODE, Z_CODE = -(2**63), 1 - 2**63
WIDEST_CODED = 62


class History:
    """Of several changes in one instant, only the last counts."""

    def __init__(self, first: object, dtype: type, keep: bool) -> None:
        self.keep, self._dtype = keep, dtype
        #: The latest changes, as tick, value, tick, value and so on. The net appends to this.
        self.recent: list[Any] = [0, first]
        self._stretches: list[Changes] = []
        self._taken: list[Changes] = []

    def extend(self, ticks: NDArray[np.int64], values: NDArray[Any]) -> None:
        self._seal()
        if len(ticks):
            self._stretches.append((ticks, values))

    def take_new(self) -> Changes | None:
        """The changes since the last call."""
        self._seal()
        if not self._stretches:
            return None
        new, self._stretches = _last_of_each_instant(self._stretches), []
        if self.keep:
            self._taken.append(new)
        return new

    def everything(self) -> Changes:
        self._seal()
        ticks, values = _last_of_each_instant(self._taken + self._stretches)
        return _where(np.append(True, values[1:] != values[:-1]), ticks, values)

    def _seal(self) -> None:
        if self.recent:
            ticks, values = np.array(self.recent[::2], np.int64), self.recent[1::2]
            self.recent.clear()
            try:
                self._stretches.append((ticks, np.array(values, self._dtype)))
            except TypeError:
                codes = [v if type(v) is int else X_CODE if v.name == "X" else Z_CODE for v in values]
                self._stretches.append((ticks, np.array(codes, self._dtype)))


def _last_of_each_instant(stretches: list[Changes]) -> Changes:
    ticks, values = map(np.concatenate, zip(*stretches, strict=True))
    return _where(np.append(ticks[1:] != ticks[:-1], True), ticks, values)


def _where(chosen: NDArray[np.bool], ticks: NDArray[np.int64], values: NDArray[Any]) -> Changes:
    return (ticks, values) if chosen.all() else (ticks[chosen], values[chosen])

"""The changes of one signal, noted cheaply while the run goes and turned into arrays when they are read."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mskernel.events.series import Series

Changes = tuple[NDArray[np.int64], NDArray[Any]]

#: In an array of 64-bit integers, these stand for X and Z. Wider buses are arrays of objects.
X_CODE, Z_CODE = -(2**63), 1 - 2**63
WIDEST_CODED = 62


class History:
    """Every change is kept, so a pulse of one delta cycle is two changes at one tick."""

    def __init__(self, first: object, dtype: type, keep: bool, is_streamed: bool) -> None:
        self.keep, self._dtype, self._is_streamed = keep, dtype, is_streamed
        #: The latest changes, as tick, value, tick, value and so on. The net appends to this.
        self.recent: list[Any] = [0, first]
        self._last: Any = None
        self._was_taken = False
        self._new: list[Changes] = []
        self._kept = Series(1, dtype)

    def extend(self, ticks: NDArray[np.int64], values: NDArray[Any]) -> None:
        self._seal()
        if len(ticks):
            self._add(ticks, values)

    def take_new(self) -> Changes | None:
        """The changes since the last call."""
        self._seal()
        if not self._new:
            return None
        (ticks, values), self._new = map(np.concatenate, zip(*self._new, strict=True)), []
        is_first, self._was_taken = not self._was_taken, True
        return _from_start(ticks, values) if is_first else (ticks, values)

    def everything(self) -> Changes:
        """Views, which later changes leave as they are."""
        self._seal()
        ticks, (values,) = self._kept.joined()
        return _from_start(ticks, values)

    def _add(self, ticks: NDArray[np.int64], values: NDArray[Any]) -> None:
        changed = np.append(values[0] != self._last, values[1:] != values[:-1])  # a clock's edge may repeat its level
        if not changed.all():
            ticks, values = ticks[changed], values[changed]
        if len(ticks):
            self._last = values[-1]
            if self._is_streamed:
                self._new.append((ticks, values))
            if self.keep:
                self._kept.append(ticks, values[:, np.newaxis])

    def _seal(self) -> None:
        if self.recent:
            ticks, values = np.array(self.recent[::2], np.int64), self.recent[1::2]
            self.recent.clear()
            try:
                coded: NDArray[Any] = np.array(values, self._dtype)
            except TypeError:
                codes = [v if type(v) is int else X_CODE if v.name == "X" else Z_CODE for v in values]
                coded = np.array(codes, self._dtype)
            self._add(ticks, coded)


def _from_start(ticks: NDArray[np.int64], values: NDArray[Any]) -> Changes:
    """A signal that changes just once at time zero starts with that value. A pulse there is kept."""
    return (ticks[1:], values[1:]) if ticks[:3].tolist().count(0) == 2 else (ticks, values)

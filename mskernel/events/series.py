"""Recorded points that only ever grow at the end."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]


class Series:
    """Stretches are joined when they are read, each only once. What has been read never changes."""

    def __init__(self, width: int, dtype: type = float) -> None:
        self._ticks: Ints = np.empty(0, np.int64)
        self._values: NDArray[Any] = np.empty((width, 0), dtype)
        self._count = 0
        self._stretches: deque[tuple[Ints, NDArray[Any]]] = deque()

    def append(self, ticks: Ints, values: NDArray[Any]) -> None:
        """`values` has a row for each tick."""
        self._stretches.append((ticks, values))

    def joined(self) -> tuple[Ints, NDArray[Any]]:
        """Views of all the ticks, and of the values with a row for each quantity."""
        needed = self._count + sum(len(ticks) for ticks, _ in self._stretches)
        if needed > len(self._ticks):
            self._grow(max(needed, 3 * len(self._ticks) // 2))
        while self._stretches:
            ticks, values = self._stretches.popleft()
            end = self._count + len(ticks)
            self._ticks[self._count : end], self._values[:, self._count : end] = ticks, values.T
            self._count = end
        return self._ticks[: self._count], self._values[:, : self._count]

    def _grow(self, capacity: int) -> None:
        ticks, values = np.empty(capacity, np.int64), np.empty((len(self._values), capacity), self._values.dtype)
        ticks[: self._count], values[:, : self._count] = self._ticks[: self._count], self._values[:, : self._count]
        self._ticks, self._values = ticks, values

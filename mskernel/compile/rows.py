"""A table with a row for each instance, stored the way SIMD routines read it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Rows:
    """`array` interleaves the rows of each `lanes` instances. Spare lanes repeat the last row."""

    def __init__(self, table: NDArray[Any], lanes: int) -> None:
        self.count, self._lanes = len(table), lanes
        padded = table[np.minimum(np.arange(-(-self.count // lanes) * lanes), self.count - 1)]
        self.array = padded.reshape(len(padded) // lanes, lanes, table.shape[1]).transpose(0, 2, 1).copy()

    def row(self, number: int) -> NDArray[Any]:
        """A view, which can be written to."""
        return self.array[number // self._lanes, :, number % self._lanes]

    def column(self, number: int) -> NDArray[Any]:
        return self.array[:, number].flatten()[: self.count]

    def set_column(self, number: int, values: ArrayLike) -> None:
        flat = self.array[:, number].flatten()
        flat[: self.count] = values
        flat[self.count :] = flat[self.count - 1]
        self.array[:, number] = flat.reshape(-1, self._lanes)

    def only(self, number: int) -> "Rows":
        return Rows(self.row(number)[np.newaxis], self._lanes)

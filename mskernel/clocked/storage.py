"""A domain's cells in one block of memory, which Python and the compiled steps share.

A real is a double. An integer takes as many 64-bit words as leave two bits spare, and their most negative
value stands for X.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Sequence
from typing import Any

from mskernel.clocked.cells import Cell, Holds
from mskernel.events.signals import X


def words_of(cell: Cell) -> int:
    return (cell.span.bits + 65) // 64 if cell.span else 1


def x_code(words: int) -> int:
    return -(1 << (64 * words - 1))


class Storage:
    def __init__(self, cells: Sequence[Cell]) -> None:
        #: Where each cell begins, in words.
        self.slots: dict[Cell, int] = {}
        size = 0
        for cell in cells:
            self.slots[cell] = size
            # A memory has one word more, which takes the writes that are out of range.
            size += words_of(cell) * (len(cell.init) + 1 if cell.holds is Holds.MEMORY else 1)
        self._buffer = (ctypes.c_int64 * (size + 1))()
        self.address = ctypes.addressof(self._buffer)
        self._bytes = memoryview(self._buffer).cast("B")
        self.words, self.reals = self._bytes.cast("q"), self._bytes.cast("d")
        for cell in cells:
            for index, value in enumerate(cell.init if cell.holds is Holds.MEMORY else [cell.init]):
                if value != 0:
                    self.put(cell, value, index)
        self._initial = bytes(self._bytes)

    def reset(self) -> None:
        self._bytes[:] = self._initial

    def put(self, cell: Cell, value: Any, index: int = 0) -> None:
        words = words_of(cell)
        slot = self.slots[cell] + index * words
        if cell.span is None:
            self.reals[slot] = value
        else:
            number = value if type(value) is int else x_code(words)
            self._bytes[8 * slot : 8 * (slot + words)] = number.to_bytes(8 * words, sys.byteorder, signed=True)

    def get(self, cell: Cell, index: int = 0) -> Any:
        words = words_of(cell)
        slot = self.slots[cell] + index * words
        if cell.span is None:
            return self.reals[slot]
        number = int.from_bytes(self._bytes[8 * slot : 8 * (slot + words)], sys.byteorder, signed=True)
        return X if number == x_code(words) else number

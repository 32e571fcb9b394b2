"""The variables of a VCD, and the lines that give their changes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mskernel.analog.machine import machine
from mskernel.analog.settings import Tolerances
from mskernel.analog.thinning import Thinning
from mskernel.compile.struct import Floats, Ints
from mskernel.events.history import WIDEST_CODED, X_CODE, Z_CODE
from mskernel.events.signals import Unknown
from mskernel.model.nets import Quantity

_CODE_CHARACTERS = [chr(code) for code in range(33, 127)]
Lines = tuple[Ints, list[str]]


class Variable:
    """One quantity or signal in the file. A `width` of 0 makes it real."""

    def __init__(self, number: int, width: int) -> None:
        self.code, self.width = "", width
        while number or not self.code:
            number, digit = divmod(number, len(_CODE_CHARACTERS))
            self.code += _CODE_CHARACTERS[digit]
        self._written: Any = None
        #: Whether it is one bit that has changed twice at one time.
        self.has_delta_pulse = False

    def declaration(self, name: str) -> str:
        return f"$var {f'wire {self.width}' if self.width else 'real 64'} {self.code} {name} $end\n"

    def lines(self, ticks: Ints, values: Any) -> Lines:
        changed = np.append(values[0] != self._written, values[1:] != values[:-1])
        ticks, values, self._written = ticks[changed], values[changed], values[-1]
        self.has_delta_pulse |= self.width == 1 and bool((ticks[1:] == ticks[:-1]).any())
        if values.dtype == object:
            return ticks, list(map(self._line, values))
        # Most signals keep coming back to a few values.
        distinct, positions = np.unique(values, return_inverse=True)
        return ticks, np.array(list(map(self._line, distinct.tolist())), object)[positions].tolist()

    def _line(self, value: Any) -> str:
        if not self.width:
            return f"r{value:.16g} {self.code}\n"
        if isinstance(value, Unknown):
            bits = value.value
        elif self.width <= WIDEST_CODED and value in (X_CODE, Z_CODE):
            bits = "x" if value == X_CODE else "z"
        else:
            bits = f"{value % (1 << self.width):b}"
        return f"b{bits} {self.code}\n" if self.width > 1 else f"{bits}{self.code}\n"


class Waves:
    """All the analog variables. They share their times, and so are thinned and written as one table."""

    def __init__(self, quantities: Sequence[Quantity], codes: Sequence[str], tolerances: Tolerances) -> None:
        self._codes, self._reltol = np.array(codes, object), tolerances.reltol
        self._abstols = [{"A": tolerances.amperes, "V": tolerances.volts}.get(each.unit, 0.0) for each in quantities]
        self._lowest, self._highest = np.full(len(codes), np.inf), np.full(len(codes), -np.inf)
        self._last: tuple[int, Floats] | None = None

    def lines(self, ticks: Ints, values: Floats) -> Lines:
        """`values` has a row for each tick and a column for each quantity."""
        is_first, (last_tick, last_values) = self._last is None, self._last or (0, values[0])
        new = ticks.searchsorted(last_tick, side="right")
        ticks, values = np.append(last_tick, ticks[new:]), np.vstack([last_values, values[new:]])
        self._last = int(ticks[-1]), values[-1].copy()
        wave, point = np.nonzero(self._thinned(ticks, values))
        kept = values[point, wave]
        repeats = np.append(False, abs(np.diff(kept)) <= 1e-15 * abs(kept[1:]))[: len(kept)] & (point > 0)
        # GTKWave drops a repeated value, and would lose the end of that plateau. So one that barely differs goes first.
        copies = np.where(point > 0, 1 + repeats, is_first)
        written = np.repeat(kept, copies)
        written[np.cumsum(copies)[repeats] - 2] = np.where(kept[repeats], kept[repeats] * (1 - 4e-15), 1e-300)
        pairs = zip(written.tolist(), self._codes[np.repeat(wave, copies)].tolist(), strict=True)
        return ticks[np.repeat(point, copies)], [f"r{value:.16g} {code}\n" for value, code in pairs]

    def _thinned(self, ticks: Ints, values: Floats) -> Any:
        """For each quantity, which of the points stay. The first always does."""
        stays = np.zeros(values.T.shape, bool)
        stays[:, 0] = True
        wave, kept, thin = np.empty(len(ticks)), np.empty_like(ticks), machine().thin
        job = Thinning(count=len(ticks), ticks=ticks, values=wave, kept=kept, reltol=self._reltol)
        ranges = np.fmin(self._lowest, values[0]).tolist(), np.fmax(self._highest, values[0]).tolist()
        for row, column, abstol, lowest, highest in zip(stays, values.T, self._abstols, *ranges, strict=True):
            wave[:], job.abstol, job.lowest, job.highest = column, abstol, lowest, highest
            row[kept[: thin(job.address)]] = True
        self._lowest = np.fmin(self._lowest, values.min(axis=0))
        self._highest = np.fmax(self._highest, values.max(axis=0))
        return stays

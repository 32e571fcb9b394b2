"""Triggers that wait for an analog quantity to pass a level."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from simpy.events import PENDING

from mskernel.analog.crossings import margin
from mskernel.analog.state import Watches
from mskernel.events.environment import RUNNING, Environment
from mskernel.events.triggers import Trigger
from mskernel.model.nets import Quantity

_COLUMNS = {
    "plus": np.int64,
    "minus": np.int64,
    "level": float,
    "sign": float,
    "primed": np.int64,
    "fired": np.int64,
    "was_clear": np.int64,
}


class Crossing(Trigger):
    """Fires when a quantity passes a level in one of the directions `signs`, with that direction as its value.

    With `or_is_past`, it also fires if the quantity is past the level already.
    """

    def __init__(
        self,
        watch_list: WatchList,
        quantity: Quantity,
        level: float,
        signs: tuple[int, ...],
        or_is_past: bool,
    ) -> None:
        self._watch_list = watch_list
        self.quantity, self.level, self.signs, self.or_is_past = quantity, level, signs, or_is_past
        Trigger.__init__(self, watch_list.env)

    def _listen(self) -> None:
        if self._value is PENDING:
            self._watch_list.add(self)

    def _stop_listening(self) -> None:
        self._watch_list.remove(self)

    def __str__(self) -> str:
        verb = "cross" if len(self.signs) > 1 else "rise past" if self.signs[0] > 0 else "fall past"
        return f"{self.quantity.name} to {verb} {self.level:g} {self.quantity.unit}"


class WatchList:
    """The crossings being waited for, kept in step with the arrays that the solver scans."""

    #: The unknowns of a quantity, and the present value of their difference. The engine sets these.
    pair: Callable[[Quantity], tuple[int, int]]
    read: Callable[[Quantity], float]

    def __init__(self, env: Environment) -> None:
        self.env = env
        self.watches = Watches()
        self.owners: list[Crossing] = []
        self._set_columns([np.zeros(8, kind) for kind in _COLUMNS.values()])

    def _set_columns(self, columns: list[NDArray[Any]]) -> None:
        for name, column in zip(_COLUMNS, columns, strict=True):
            setattr(self.watches, name, column)
        self._columns: list[Any] = [column.data for column in columns]  # memoryviews, for speed

    def add(self, crossing: Crossing) -> None:
        plus, minus = self.pair(crossing.quantity)
        if crossing.or_is_past and self.env.phase is RUNNING and self._is_past(crossing):
            crossing.succeed(crossing.signs[0])
            return
        for sign in crossing.signs:
            self._append(plus, minus, crossing.level, sign, crossing.or_is_past)
            self.owners.append(crossing)
        self.watches.tries = self.watches.beyond = 0
        self.env.horizon = self.env._now  # the step that ran ahead has not been scanned for this one

    def add_resident(self, unknown: int, sign: int) -> None:
        """Watch an unknown's zero crossings for a model. All of these come before any other."""
        self._append(unknown, 0, 0.0, sign, False)
        self.watches.resident += 1

    def _append(self, plus: int, minus: int, level: float, sign: int, primed: bool) -> None:
        slot = self.watches.count
        if slot == len(self._columns[0]):
            self._set_columns([np.tile(column, 2) for column in self._columns])
        pluses, minuses, levels, signs, primes, fires, clears = self._columns
        pluses[slot], minuses[slot], levels[slot], signs[slot] = plus, minus, level, sign
        primes[slot], fires[slot], clears[slot] = primed, 0, 0
        self.watches.count = slot + 1

    def remove(self, crossing: Crossing) -> None:
        watches, owners = self.watches, self.owners
        while crossing in owners:
            position, last = owners.index(crossing), owners.pop()
            watches.count -= 1
            if position < len(owners):
                owners[position] = last
                for column in self._columns:
                    column[watches.resident + position] = column[watches.count]

    def fire_marked(self) -> Crossing:
        """Fire the crossings that the solver has found, and return one of them."""
        *_, signs, _, fires, _ = self._columns
        marked = []
        for slot, owner in enumerate(self.owners, self.watches.resident):
            if fires[slot]:
                marked.append((owner, int(signs[slot])))
        for crossing, sign in marked:
            self._fire(crossing, sign)
        return marked[0][0]

    def fire_those_past(self) -> bool:
        """At time zero nothing crosses, but a quantity can be past a level. Says whether any was."""
        past = [owner for owner in self.owners if owner.or_is_past and self._is_past(owner)]
        for crossing in past:
            self._fire(crossing, crossing.signs[0])
        return bool(past)

    def _fire(self, crossing: Crossing, sign: int) -> None:
        self.remove(crossing)
        crossing.succeed(sign)

    def _is_past(self, crossing: Crossing) -> bool:
        return crossing.signs[0] * (self.read(crossing.quantity) - crossing.level) > margin(crossing.level)

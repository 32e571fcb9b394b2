"""Triggers that wait for an analog quantity to pass a level."""

from __future__ import annotations

from bisect import bisect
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
    **dict.fromkeys(("armed", "primed", "since", "was_clear", "order", "fired"), np.int64),
}
SPARE_WATCHES = 8  # idle watches are kept for reuse until the list has doubled, and grown by this many

#: A watch's plus, minus, level and sign, and whether it also fires if the quantity is past the level already.
_Key = tuple[int, int, float, int, bool]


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
        self._watches: list[_Watch] = []
        Trigger.__init__(self, watch_list.env)

    def _listen(self) -> None:
        if self._value is PENDING:
            self._watch_list.add(self)

    def _stop_listening(self) -> None:
        self._watch_list.remove(self)

    def __str__(self) -> str:
        verb = "cross" if len(self.signs) > 1 else "rise past" if self.signs[0] > 0 else "fall past"
        return f"{self.quantity.name} to {verb} {self.level:g} {self.quantity.unit}"


class _Watch:
    """One level and direction of one quantity. All the triggers that wait for it share it, and it outlives them."""

    __slots__ = ("idle_since", "key", "number", "triggers")

    def __init__(self, key: _Key, number: int) -> None:
        self.key, self.number = key, number
        self.triggers: dict[Crossing, None] = {}
        #: The tick at which it lost its last trigger.
        self.idle_since = -1


class WatchList:
    """The crossings being waited for, kept in step with the arrays that the solver scans."""

    #: The unknowns of a quantity, and the present value of their difference. The engine sets these.
    pair: Callable[[Quantity], tuple[int, int]]
    read: Callable[[Quantity], float]

    def __init__(self, env: Environment) -> None:
        self.env = env
        self.watches = Watches()
        self.waiting: dict[Crossing, None] = {}
        self._by_key: dict[_Key, _Watch] = {}
        self._by_number: list[_Watch] = []
        self._sorted_keys: list[_Key] = []
        self._most_watches = SPARE_WATCHES
        self._set_columns({name: np.zeros(8, kind) for name, kind in _COLUMNS.items()})

    def _set_columns(self, columns: dict[str, NDArray[Any]]) -> None:
        for name, column in columns.items():
            setattr(self.watches, name, column)
        self._columns: dict[str, Any] = {name: column.data for name, column in columns.items()}  # faster to index

    def add(self, crossing: Crossing) -> None:
        plus, minus = self.pair(crossing.quantity)
        if crossing.or_is_past and self.env.phase is RUNNING and self._is_past(crossing):
            crossing.succeed(crossing.signs[0])
            return
        self.waiting[crossing] = None
        for sign in crossing.signs:
            key = plus, minus, crossing.level, sign, crossing.or_is_past
            watch = self._by_key.get(key) or self._moved_watch(key) or self._new_watch(key)
            if not watch.triggers:
                self._arm(watch, crossing)
            watch.triggers[crossing] = None
            crossing._watches.append(watch)

    def _arm(self, watch: _Watch, crossing: Crossing) -> None:
        columns, number, now = self._columns, watch.number, self.env._now
        columns["armed"][number] = 1
        self.watches.tries = self.watches.beyond = 0
        self.env.horizon = now  # the step that ran ahead has not been scanned for this one
        if crossing.or_is_past:
            columns["primed"][number], columns["was_clear"][number] = 1, 0
        elif watch.idle_since != now:  # else the wait goes on unbroken, as after a lost race
            excess = watch.key[3] * (self.read(crossing.quantity) - crossing.level) if self.env.phase is RUNNING else 0
            columns["primed"][number], columns["was_clear"][number] = excess < -margin(crossing.level), 0
            # A quantity that is just on the level has yet to pass it, if the step began on the near side.
            columns["since"][number] = now if excess > margin(crossing.level) else 0

    def add_resident(self, unknown: int, sign: int) -> None:
        """Watch an unknown's zero crossings for a model. All of these come before any other."""
        number = self._new_watch((unknown, 0, 0.0, sign, False)).number
        self._columns["armed"][number] = 1
        self.watches.resident += 1

    def _moved_watch(self, key: _Key) -> _Watch | None:
        """A process that waits for one level after another, as an oscillator does, can keep its place in the order."""
        position = bisect(self._sorted_keys, key) - (key[3] > 0)
        if not 0 <= position < len(self._sorted_keys):
            return None
        watch = self._by_key[old := self._sorted_keys[position]]
        has_a_past = watch.idle_since == self.env._now and self._columns["primed"][watch.number]
        if old[:2] != key[:2] or old[3:] != key[3:] or self._columns["armed"][watch.number] or has_a_past:
            return None
        self._by_key[key] = self._by_key.pop(old)
        self._sorted_keys[position] = watch.key = key
        self._columns["level"][watch.number], watch.idle_since = key[2], -1
        return watch

    def _new_watch(self, key: _Key) -> _Watch:
        if self.watches.count > self._most_watches:
            self._drop_idle()
        count = self.watches.count
        if count == len(self._columns["order"]):
            self._set_columns({name: np.tile(column, 2) for name, column in self._columns.items()})
        columns, position = self._columns, bisect(self._sorted_keys, key)
        for name, value in zip(("plus", "minus", "level", "sign"), key, strict=False):
            columns[name][count] = value
        for name in ("armed", "primed", "since", "was_clear"):
            columns[name][count] = 0
        order = columns["order"]
        order[position + 1 : count + 1] = order[position:count]
        order[position], self.watches.count = count, count + 1
        self._sorted_keys.insert(position, key)
        self._by_number.append(watch := _Watch(key, count))
        self._by_key[key] = watch
        return watch

    def remove(self, crossing: Crossing) -> None:
        self.waiting.pop(crossing, None)
        while crossing._watches:
            watch = crossing._watches.pop()
            del watch.triggers[crossing]
            if not watch.triggers:
                self._columns["armed"][watch.number], watch.idle_since = 0, self.env._now

    def _drop_idle(self) -> None:
        """This renumbers the other watches, so the step must be scanned again."""
        watches, resident, now = self.watches, self.watches.resident, self.env._now
        kept = [each for each in self._by_number if each.number < resident or each.triggers or each.idle_since == now]
        rows = [each.number for each in kept]
        for name in _COLUMNS.keys() - {"order", "fired"}:
            column = getattr(watches, name)
            column[: len(kept)] = column[rows]
        for number, each in enumerate(kept):
            each.number = number
        self._by_number, self._by_key = kept, {each.key: each for each in kept}
        self._sorted_keys = sorted(self._by_key)
        watches.order[: len(kept)] = [self._by_key[key].number for key in self._sorted_keys]
        watches.count, self._most_watches = len(kept), 2 * len(kept) + SPARE_WATCHES

    def fire_marked(self) -> Crossing:
        """Fire the crossings that the solver has found, and return one of them."""
        columns = self._columns
        marked: list[tuple[Crossing, int]] = []
        for number in columns["fired"][: self.watches.fired_count]:
            if number >= self.watches.resident:
                columns["primed"][number], columns["since"][number] = 0, self.env._now
                watch = self._by_number[number]
                marked += [(crossing, watch.key[3]) for crossing in watch.triggers]
        for crossing, sign in marked:
            self._fire(crossing, sign)
        return marked[0][0]

    def fire_those_past(self) -> bool:
        """At time zero nothing crosses, but a quantity can be past a level. Says whether any was."""
        past = [each for each in self.waiting if each.or_is_past and self._is_past(each)]
        for crossing in past:
            self._fire(crossing, crossing.signs[0])
        return bool(past)

    def _fire(self, crossing: Crossing, sign: int) -> None:
        if crossing in self.waiting:
            self.remove(crossing)
            crossing.succeed(sign)

    def _is_past(self, crossing: Crossing) -> bool:
        return crossing.signs[0] * (self.read(crossing.quantity) - crossing.level) > margin(crossing.level)

"""Runs a clock source: as events, or as bursts of its domain's loop when nothing else has to see the edges."""

from __future__ import annotations

from collections.abc import Callable
from heapq import heappush
from math import lcm
from typing import TYPE_CHECKING, Any

import numpy as np
from simpy.events import NORMAL, Event

from mskernel.clocked.blocks import ClockSource, Schedule
from mskernel.compile.struct import Ints
from mskernel.errors import InputError, SimulationError
from mskernel.events.environment import Environment
from mskernel.events.time import LAST_TICK, TICKS_PER_SECOND, describe_time

if TYPE_CHECKING:
    from mskernel.clocked.fusion import Fusion

FEWEST_CYCLES, MOST_CYCLES = 256, 8192  # that are timed at once


class Timetable:
    """A schedule in integers: edge k of cycle n is at tick ``(offsets[k] + n * stride) // scale``.

    So each edge is rounded from its exact absolute time, and the clock never drifts.
    """

    def __init__(self, schedule: Schedule) -> None:
        period, times = schedule.period * TICKS_PER_SECOND, [edge.time * TICKS_PER_SECOND for edge in schedule.edges]
        self.scale = 2 * lcm(period.denominator, *(time.denominator for time in times))
        self.stride = int(period * self.scale)
        self.offsets = [int(time * self.scale) + self.scale // 2 for time in times]
        #: After this many cycles, the edges round as they did at first.
        self.repeat = period.denominator
        self._latest: tuple[tuple[int, int], int, Ints] = (0, 0), 0, np.zeros(0, np.int64)

    def ticks(self, first: int, count: int) -> Ints:
        """The edges of some cycles, in order. Stretches that round alike differ only by a shift."""
        shift, rest = divmod(first * self.stride, self.scale)
        if (rest, count) != self._latest[0] or int(self._latest[2][-1]) + shift - self._latest[1] > LAST_TICK:
            self._latest = (rest, count), shift, self._computed(first, count)
        return self._latest[2] + (shift - self._latest[1])

    def _computed(self, first: int, count: int) -> Ints:
        whole, part = divmod(self.stride, self.scale)
        largest = max(self.scale * (count + 1), (self.offsets[-1] + (first + count) * self.stride) // self.scale)
        cycles: Any = np.arange(count, dtype=np.int64 if largest < 2**63 else object)
        ticks = np.empty((count, len(self.offsets)), np.int64)
        for column, offset in enumerate(self.offsets):
            start, rest = divmod(offset + first * self.stride, self.scale)
            exact = start + cycles * whole + ((rest + cycles * part) // self.scale if part else 0)
            ticks[:, column] = np.minimum(exact, LAST_TICK + 1) if largest > LAST_TICK else exact
        return ticks.ravel()


class Beat:
    def __init__(self, source: ClockSource, env: Environment) -> None:
        self.source, self._env = source, env
        self.schedule = source.schedule()
        self.edges = self.schedule.edges
        times = [edge.time for edge in self.edges]
        if not times or times != sorted(times) or times[0] < 0 or times[-1] >= times[0] + self.schedule.period:
            raise InputError(f"{source._title}: a schedule needs edges in the order of their times, within a period")
        self.timetable = Timetable(self.schedule)
        self.fusion: Fusion | None = None
        #: The ticks of some whole cycles, and the position among them of the next edge.
        self.ticks: Ints = np.zeros(0, np.int64)
        self.position = 0
        self._cycles = 0
        self._last_error = 0
        self._drives = [(edge.signal._net, edge.signal, edge.value) for edge in self.edges]
        self._callbacks: list[Callable[[Any], None]] = [self._fire]
        self._event = Event(env)
        self._event._ok, self._event._value = True, None

    def start(self) -> None:
        for edge in self.edges:
            edge.signal.set(0)
        self._time_more_cycles()
        self._event.callbacks = self._callbacks
        self._env.schedule_at(self._event, self.ticks.item(0))

    def _fire(self, event: Event) -> None:
        env, position = self._env, self.position
        is_event = not (self.fusion and self.fusion.run())
        self.position += is_event
        if self.position == len(self.ticks):
            self._time_more_cycles()
        event.callbacks = self._callbacks
        heappush(env._queue, (self.ticks.item(self.position), NORMAL, next(env._eid), event))
        if is_event:
            net, handle, value = self._drives[position % len(self._drives)]
            net.drive(handle, value)
            env.update_soonest(net)

    def _time_more_cycles(self) -> None:
        count = (MOST_CYCLES - MOST_CYCLES % self.timetable.repeat or MOST_CYCLES) if self._cycles else FEWEST_CYCLES
        ticks = self.timetable.ticks(self._cycles, count)
        if self.schedule.jitter:
            ticks = np.maximum(ticks + self._errors(count), 0)
            (late,) = np.nonzero(np.diff(ticks, prepend=self._env.now) < 0)
            if len(late) and ticks[late[0]] < LAST_TICK - TICKS_PER_SECOND:
                name = self.edges[late[0] % len(self.edges)].signal.name
                raise SimulationError(f"at {describe_time(ticks[late[0]])}, jitter puts edges of {name} out of order")
        self.ticks, self.position = ticks, 0
        self._cycles += count

    def _errors(self, cycles: int) -> Ints:
        draws = np.tile([edge.draws_jitter for edge in self.edges], cycles)
        drawn = np.rint(self.source.rng.normal(0, self.schedule.jitter, draws.sum()) * TICKS_PER_SECOND)
        errors: Ints = np.append(self._last_error, drawn).astype(np.int64)[np.cumsum(draws)]
        self._last_error = errors[-1]
        return errors

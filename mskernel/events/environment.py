"""The SimPy environment, with integer time, delta cycles and a horizon for the analog solver.

Within one instant, events run by priority: SimPy's own first, then one delta cycle (all written signals
take their values together), then whatever that woke, and so on until nothing is left.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from heapq import heapify, heappop, heappush
from numbers import Integral
from typing import TYPE_CHECKING, Any, Protocol

import simpy
from simpy.core import EmptySchedule
from simpy.events import NORMAL, Event, EventPriority, Timeout

from mskernel.errors import InputError, SimulationError, listing
from mskernel.events.time import LAST_SECOND, LAST_TICK, describe_time

if TYPE_CHECKING:
    from mskernel.events.signals import Net

DELTA = EventPriority(2)
END_OF_INSTANT = EventPriority(3)
SPARE_DELTAS = 1000  # allowed at one instant beyond one per signal, which a long chain of gates needs
_BECAME = "{0.name} became {0.shown}"

Entry = tuple[int, EventPriority, int, Event]


class Phase(Enum):
    BUILDING = auto()
    STARTING = auto()  # time zero is being iterated to a consistent operating point
    RUNNING = auto()


# Looking up a member of an enum is slow enough to show in the cost of an event.
BUILDING, STARTING, RUNNING = Phase


class Host(Protocol):
    """What the environment needs of the simulation that owns it."""

    def _catch_up(self, tick: int | None) -> None: ...

    def _warn_of_omissions(self) -> None: ...

    def _run(self, until: int | Event | None) -> Any: ...


class Environment(simpy.Environment):
    """A `simpy.Environment` whose time is in ticks."""

    _now: int
    _queue: list[Entry]  # type: ignore[assignment]

    def __init__(self, host: Host) -> None:
        super().__init__()
        self._host = host
        self.phase = Phase.BUILDING
        #: Events up to this tick are known to precede every analog crossing.
        self.horizon = -1
        self._halted = False
        self.net_count = 0
        #: The latest event, as a tick, a format string and its argument: it is formatted only for an error.
        self.last_event: tuple[int, str, object] | None = None
        self._held_back: list[Entry] = []
        #: The numbers of the cancelled entries that are still in a queue. None of them is ever first in `_queue`.
        self._cancelled: set[int] = set()
        self._when_running: list[Callable[[], None]] = []
        self._written: list[Net] = []
        #: What to call once the delta cycle under way has given every written net its value.
        self.after_delta: list[Callable[[], None]] = []
        self._delta = _action(self, self._delta_cycle)
        self._delta_callbacks = self._delta.callbacks
        self._delta_tick = -1
        self._delta_count = 0
        self._restless: list[str] = []

    @property
    def now(self) -> int:
        return self._now

    def timeout(self, delay: float = 0, value: Any = None) -> Timeout:
        return Timeout(self, _whole_ticks(delay), value)

    def schedule(self, event: Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        if type(delay) is not int or delay < 0:
            delay = _whole_ticks(delay)
        held = self.phase is STARTING and isinstance(event, Timeout)
        heappush(self._held_back if held else self._queue, (self._now + delay, priority, next(self._eid), event))

    def schedule_at(self, event: Event, tick: int, priority: EventPriority = NORMAL) -> Entry:
        """Schedule a timed event, and return a handle for `cancel`."""
        entry = (tick, priority, next(self._eid), event)
        heappush(self._held_back if self.phase is STARTING else self._queue, entry)
        return entry

    def call_at(self, tick: int, action: Callable[[Event], None], priority: EventPriority = NORMAL) -> Entry:
        return self.schedule_at(_action(self, action), tick, priority)

    def cancel(self, entry: Entry) -> None:
        """Take an entry back, in constant time on average. It is only marked, until most of the queue is."""
        self._cancelled.add(entry[2])
        if 2 * len(self._cancelled) > len(self._queue) + len(self._held_back):
            self._drop_all_cancelled()
        else:
            self._drop_leading_cancelled()

    def _drop_leading_cancelled(self) -> None:
        queue, cancelled = self._queue, self._cancelled
        while queue and queue[0][2] in cancelled:
            cancelled.remove(heappop(queue)[2])

    def _drop_all_cancelled(self) -> None:
        for queue in (self._queue, self._held_back):
            queue[:] = [entry for entry in queue if entry[2] not in self._cancelled]
            heapify(queue)
        self._cancelled.clear()

    def step(self) -> None:
        """Process the next event, after letting the analog side catch up with it."""
        self.steps(1)

    def steps(self, count: int) -> bool:
        """Process this many events, or up to one that halts, and say whether one did."""
        queue, cancelled, self._halted = self._queue, self._cancelled, False
        for _ in range(count):
            if not queue or queue[0][0] > self.horizon:
                self._catch_up()
            self._now, _, _, event = heappop(queue)
            if cancelled:
                self._drop_leading_cancelled()
            callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
            try:
                for callback in callbacks:
                    callback(event)
            except (RuntimeError, OSError) as error:
                _explain_bad_yield(error, self.active_process)
                raise
            if not event._ok and not event.defused:
                raise event._value
            if self._halted:
                return True
        return False

    def busy_processes(self) -> list[str]:
        """Run a few more events, and name the processes that they wake."""
        names = []
        for _ in range(20):
            owners = [
                getattr(callback, "__self__", None) for entry in self._queue[:1] for callback in entry[3].callbacks
            ]
            names += [f"process {owner.name}()" for owner in owners if isinstance(owner, simpy.Process)]
            self.step()
        return names

    def halt(self, _: Event) -> None:
        self._halted = True

    def _catch_up(self) -> None:
        queue = self._queue
        while not queue or queue[0][0] > self.horizon:
            if queue and queue[0][0] > LAST_TICK:
                raise SimulationError(f"the next event is past {LAST_SECOND} s, the longest time simulated")
            self._host._catch_up(queue[0][0] if queue else None)
            if not queue:
                raise EmptySchedule

    def run(self, until: float | Event | None = None) -> Any:
        """Like `Simulation.run`, with a time in ticks."""
        return self._host._run(until if until is None or isinstance(until, Event) else _whole_ticks(until))

    def begin_start(self) -> None:
        """Set aside all that the testbench has scheduled, so that the blocks alone settle time zero."""
        self._host._warn_of_omissions()
        self.phase, self.horizon = Phase.STARTING, 0
        self._held_back = self._queue[:]
        self._queue.clear()

    def settle(self) -> None:
        """Run the instant that is being started until nothing is left to do."""
        self._delta_count = 0
        while self._queue and self._queue[0][0] == 0:
            self.horizon = 0
            self.step()

    def finish_start(self) -> None:
        self.phase, self.last_event = Phase.RUNNING, None
        self._queue += self._held_back
        self._held_back = []
        self._drop_all_cancelled()
        actions, self._when_running = self._when_running, []
        for action in actions:
            action()

    def when_running(self, action: Callable[[], None]) -> None:
        self._when_running.append(action)

    def request_update(self, net: Net) -> None:
        """Have the net resolve its drivers in the next delta cycle."""
        if not self._written:
            self._delta.callbacks = self._delta_callbacks
            heappush(self._queue, (self._now, DELTA, next(self._eid), self._delta))
        self._written.append(net)

    def update_soonest(self, net: Net) -> None:
        """Like `request_update`, for the last thing that an event does. If the delta cycle would be next, it is now."""
        if not self._queue or self._queue[0][0] == self._now or self._delta_tick == self._now:
            self.request_update(net)
        elif net.update():
            self.last_event = (self._now, _BECAME, net)
            self._delta_tick, self._delta_count = self._now, 1
            while self.after_delta:
                self.after_delta.pop()()

    def _delta_cycle(self, _: Event) -> None:
        written, self._written = self._written, []
        changed = []
        for net in written:
            if net.update():
                changed.append(net)
        if not changed:
            return
        self.last_event = (self._now, _BECAME, changed[-1])
        if self._delta_tick != self._now:
            self._delta_tick, self._delta_count = self._now, 0
        self._delta_count += 1
        while self.after_delta:
            self.after_delta.pop()()
        if self._delta_count > SPARE_DELTAS + self.net_count:
            self._watch_restless(changed)

    def _watch_restless(self, changed: list[Net]) -> None:
        # One more lap of the longest possible loop shows every signal in it.
        self._restless += [net.name for net in changed]
        if self._delta_count > SPARE_DELTAS + 2 * self.net_count:
            names, self._restless = sorted(self._restless), []
            raise SimulationError(
                f"at {describe_time(self._now)}, a zero-delay loop through {listing(names)} has not settled "
                f"after {self._delta_count} delta cycles. Give one block in the loop a delay."
            )


def place_of(process: simpy.Process) -> str:
    """Where the innermost of the process's own generators stands."""
    generator, place = process._generator, ""
    while frame := getattr(generator, "gi_frame", None):
        if not frame.f_globals.get("__name__", "").startswith("mskernel."):
            place = f" at {frame.f_code.co_filename}:{frame.f_lineno}"
        generator = frame.f_locals.get("_resumed", getattr(generator, "gi_yieldfrom", None))
    return place


def _explain_bad_yield(error: Exception, process: simpy.Process | None) -> None:
    """SimPy finds that what was yielded has no callbacks. It then opens the source file, which a notebook lacks."""
    cause = error.__context__
    if process and isinstance(cause, AttributeError) and cause.name == "callbacks":
        hint = " For another generator, write yield from." * hasattr(cause.obj, "throw")
        hint += " Join them with | or &." * isinstance(cause.obj, tuple | list)
        raise InputError(
            f"{process.name}(){place_of(process)} yielded {cause.obj!r}. "
            f"A process yields events, such as sim.wait(seconds).{hint}"
        ) from None


def _action(env: Environment, action: Callable[[Event], None]) -> Event:
    event = Event(env)
    event._ok, event._value = True, None
    event.callbacks.append(action)
    return event


def _whole_ticks(delay: object) -> int:
    if not isinstance(delay, Integral) or delay < 0:
        raise InputError(
            f"sim.env counts whole femtoseconds from 0 up, so it cannot take {delay!r}. "
            "Give seconds to sim.wait(seconds) or sim.run(until=seconds) instead."
        )
    return int(delay)

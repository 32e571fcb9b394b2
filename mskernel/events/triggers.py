"""Events that a process waits for.

A trigger listens from the moment it is made until it fires or loses its last waiter, as the loser of a
race does. It then leaves no trace, and listens again only if something waits for it again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from heapq import heappush
from typing import TYPE_CHECKING, Any, NoReturn

from simpy.events import NORMAL, PENDING, Condition, Event

from mskernel.errors import InputError
from mskernel.events.environment import BUILDING, Entry, Environment

if TYPE_CHECKING:
    from mskernel.events.signals import Net

Callback = Callable[[Any], None]
MANY_WAITERS = 32  # beyond this, finding one in a list costs more than a dictionary does


class Trigger(Event):
    """A SimPy event that knows whether anything still waits for it."""

    env: Environment
    _own_callbacks = 0

    def __init__(self, env: Environment) -> None:
        self.env = env
        self.callbacks = waiters = _Waiters()
        waiters.trigger = self
        if env.phase is BUILDING:
            env.when_running(self._listen)
        else:
            self._listen()

    def _listen(self) -> None:
        raise NotImplementedError

    def _stop_listening(self) -> None:
        raise NotImplementedError

    def _lose_last_waiter(self) -> None:
        self._stop_listening()
        self.callbacks = dormant = _Dormant(self.callbacks)
        dormant.trigger = self

    def __bool__(self) -> NoReturn:
        raise InputError(
            "a trigger is neither true nor false. Yield it to wait, join two with | or & in place of `or` and `and`, "
            "or ask for its `triggered`."
        )

    def __or__(self, other: Event) -> Condition:
        return _Combination(self.env, Condition.any_events, [self, other])

    def __and__(self, other: Event) -> Condition:
        return _Combination(self.env, Condition.all_events, [self, other])


class _Waiters(list[Callback]):
    """SimPy takes a waiter off an event only by `callbacks.remove`, so that is where we learn of it."""

    __slots__ = ("trigger",)
    trigger: Trigger

    def remove(self, callback: Callback) -> None:
        super().remove(callback)
        trigger = self.trigger
        if len(self) == trigger._own_callbacks:
            trigger._lose_last_waiter()
        elif len(self) > MANY_WAITERS:
            trigger.callbacks = _ManyWaiters(trigger, self)  # type: ignore[assignment]


class _ManyWaiters:
    """What SimPy needs of a list of callbacks, with each operation in constant time."""

    def __init__(self, trigger: Trigger, callbacks: list[Callback]) -> None:
        self._trigger, self._counts = trigger, Counter(callbacks)

    def __iter__(self) -> Iterator[Callback]:
        return self._counts.elements()

    def __contains__(self, callback: Callback) -> bool:
        return callback in self._counts

    def append(self, callback: Callback) -> None:
        self._counts[callback] += 1

    def remove(self, callback: Callback) -> None:
        self._counts[callback] -= 1
        if not self._counts[callback]:
            del self._counts[callback]
        if len(self._counts) == self._trigger._own_callbacks:
            self._trigger._lose_last_waiter()


class _Dormant(list[Callback]):
    __slots__ = ("trigger",)
    trigger: Trigger

    def append(self, callback: Callback) -> None:
        self.trigger.callbacks = waiters = _Waiters([*self, callback])
        waiters.trigger = self.trigger
        self.trigger._listen()


class _Combination(Condition, Trigger):
    """``a | b`` or ``a & b``. It lets go of its parts when its waiter is interrupted."""

    _own_callbacks = 1  # Condition builds its value in a callback
    _fresh = True

    def _listen(self) -> None:
        if self.triggered or self._fresh:
            self._fresh = False  # Condition attaches itself the first time
            return
        self._count = 0
        for event in self._events:
            if event.callbacks is None:
                self._check(event)
            else:
                event.callbacks.append(self._check)

    def _stop_listening(self) -> None:
        self._remove_check_callbacks()


class Moment(Trigger):
    """Fires at one tick."""

    _ok = True
    _value = None
    _entry: Entry

    def __init__(self, env: Environment, tick: int) -> None:
        self._tick = tick
        Trigger.__init__(self, env)

    def _listen(self) -> None:
        self._entry = self.env.schedule_at(self, max(self._tick, self.env._now))

    def _stop_listening(self) -> None:
        self.env.cancel(self._entry)


class Change(Trigger):
    """Fires when one of the nets changes: to anything, or to the value `becomes` if that is given."""

    # This is the busiest trigger, so it spells out what `Trigger.__init__` and `succeed` would do.

    def __init__(self, nets: Sequence[Net], becomes: int | None = None) -> None:
        self._nets, self.becomes = nets, becomes
        self.env = env = nets[0].env
        self.callbacks = waiters = _Waiters()
        waiters.trigger = self
        if env.phase is BUILDING:
            env.when_running(self._listen)
        else:
            for net in nets:
                net.waiting[self] = None

    def _listen(self) -> None:
        if self._value is PENDING:
            for net in self._nets:
                net.waiting[self] = None

    def _stop_listening(self) -> None:
        for net in self._nets:
            net.waiting.pop(self, None)

    def fire(self, value: object) -> None:
        for net in self._nets:
            net.waiting.pop(self, None)
        env, self._ok, self._value = self.env, True, value
        heappush(env._queue, (env._now, NORMAL, next(env._eid), self))

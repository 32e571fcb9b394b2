"""The end of a run."""

from __future__ import annotations

from simpy.events import Event

from mskernel.errors import InputError
from mskernel.events.environment import END_OF_INSTANT, Entry, Environment
from mskernel.events.time import describe_time


class Stop:
    """Ends a run once everything at its last instant is done."""

    def __init__(self, env: Environment, until: int | Event | None) -> None:
        self._env, self._until = env, until
        self._entry: Entry | None = None
        if isinstance(until, int):
            if until < env.now:
                raise InputError(f"run() was given {describe_time(until)}, but it is {describe_time(env.now)} already")
            self._entry = env.call_at(until, self._env.halt, END_OF_INSTANT)
        elif until is not None and until.callbacks is None:
            self._fired(until)
        elif until is not None:
            until.callbacks.append(self._fired)

    def _fired(self, event: Event) -> None:
        if not event.ok:
            raise event._value
        self._entry = self._env.call_at(self._env.now, self._env.halt, END_OF_INSTANT)

    def withdraw(self) -> None:
        if self._entry:
            self._env.cancel(self._entry)
        elif isinstance(self._until, Event) and self._fired in (self._until.callbacks or ()):
            self._until.callbacks.remove(self._fired)

"""Triggers in words, for messages, and triggers made anew, for checkers."""

from __future__ import annotations

from functools import reduce
from operator import and_, or_

import simpy
from simpy.events import Condition, Event, Timeout

from mskernel.analog.watching import Crossing
from mskernel.errors import InputError
from mskernel.events.environment import place_of
from mskernel.events.time import describe_time
from mskernel.events.triggers import Change, Moment


def awaited(event: Event | None) -> str:
    """What is to happen, to follow the words "waiting for"."""
    if isinstance(event, Change):
        verb = {None: "change", 1: "rise", 0: "fall"}[event.becomes]
        return f"{' or '.join(net.name for net in event._nets)} to {verb}"
    if isinstance(event, Crossing):
        return str(event)
    if isinstance(event, Moment):
        return f"the time {describe_time(event._tick)}"
    if isinstance(event, Condition):
        return (" or " if _is_any(event) else " and ").join(awaited(e) for e in event._events if not e.processed)
    if isinstance(event, simpy.Process):
        return f"{event.name}(), which waits{place_of(event)} for {awaited(event.target)}"
    return f"a SimPy {type(event).__name__}"


def innermost(event: Event) -> Event:
    """The wait that a chain of processes is held up by."""
    while isinstance(event, simpy.Process) and event.is_alive and event.target is not None:
        event = event.target
    return event


def is_timed(event: Event) -> bool:
    """Whether the event is bound to fire, given time."""
    event = innermost(event)
    if isinstance(event, Condition):
        return (any if _is_any(event) else all)(map(is_timed, event._events))
    return isinstance(event, Moment | Timeout) or event.triggered


def again(trigger: Event) -> Event:
    """A trigger fires once. This makes a new one like it."""
    if isinstance(trigger, Change):
        return Change(trigger._nets, trigger.becomes)
    if isinstance(trigger, Crossing):
        return Crossing(trigger._watch_list, trigger.quantity, trigger.level, trigger.signs, trigger.or_is_past)
    if isinstance(trigger, Condition):
        return reduce(or_ if _is_any(trigger) else and_, map(again, trigger._events))
    raise InputError(f"a checker watches edges and crossings, such as sim.rises(...), not {trigger!r}")


def parts(trigger: Event) -> list[Event]:
    """The single triggers in a combination."""
    return [part for each in trigger._events for part in parts(each)] if isinstance(trigger, Condition) else [trigger]


def _is_any(condition: Condition) -> bool:
    return condition._evaluate is Condition.any_events

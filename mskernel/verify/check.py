"""Checkers. Each watches from the moment it is made, and fails the run at the very time of a violation.

They wait for located crossings and for changes, so they poll nothing and miss nothing between samples. With
`when`, a checker is on only while that logic signal is 1, and starts afresh each time. It ends at `stop()`, or at
the end of a `with` block.
"""

from __future__ import annotations

import math
from typing import Any

from simpy.events import Event, EventPriority

from mskernel.errors import InputError, listing
from mskernel.events.environment import END_OF_INSTANT, Environment
from mskernel.events.signals import Logic, Signal, Unknown, X
from mskernel.events.time import describe_time, to_ticks
from mskernel.model.block import Process
from mskernel.model.nets import Quantity
from mskernel.simulation import Simulation
from mskernel.verify.checker import Checker, Violation, caller, violation
from mskernel.verify.ratings import Ratings
from mskernel.verify.safe_operation import Excursion, SafeArea, safe_area
from mskernel.verify.sheet import shown
from mskernel.verify.waits import again, awaited, parts

__all__ = [
    "Checker",
    "Excursion",
    "Ratings",
    "SafeArea",
    "Violation",
    "followed_by",
    "no_glitch",
    "no_x",
    "safe_area",
    "settles_within",
    "setup_and_hold",
    "slew_limit",
    "stays_within",
    "within",
]

Watched = Quantity | Signal[Any]


def within(seconds: float, trigger: Event) -> Event:
    """A wait with a time-out: ``yield check.within(1e-3, sim.rises(ready))``. Its value is the trigger's."""
    if not isinstance(trigger, Event):
        raise InputError(f"within() takes a time and a trigger, such as sim.rises(...), not {trigger!r}")
    sim, place = _simulation_of(trigger), caller()
    timed_out = sim.wait(seconds)

    def race() -> Process:
        yield trigger | timed_out
        if not trigger.processed:
            yield trigger | _end_of_instant(sim)
        if not trigger.processed:
            raise violation(
                sim, f"gave up after {shown(float(seconds), 's')} of waiting for {awaited(trigger)} ({place})"
            )
        return trigger.value

    return sim.process(race())


# Values


def stays_within(
    what: Watched, low: float | None = None, high: float | None = None, *, when: Logic | None = None
) -> Checker:
    """A node, difference, current, bus or real-valued signal never leaves a range. Either end may be left open."""
    band = _Band(what, low, high)

    def watch(checker: Checker) -> Process:
        checker.checks += 1
        yield from band.leaving()
        checker._fail(band.where_it_is())

    return Checker(band.sim, f"it must stay {band}", watch, when)


def settles_within(what: Watched, low: float, high: float, seconds: float, *, when: Logic | None = None) -> Checker:
    """It is in a range by `seconds` from now, or from when `when` became 1, and stays there."""
    band, allowed = _Band(what, low, high), describe_time(to_ticks(seconds, "the time to settle"))

    def watch(checker: Checker) -> Process:
        checker._unfinished = f"{what.name} to settle"
        yield band.sim.wait(seconds)
        checker.checks, checker._unfinished = checker.checks + 1, ""
        yield from band.leaving()
        checker._fail(band.where_it_is())

    return Checker(band.sim, f"it must settle {band} within {allowed}", watch, when)


def slew_limit(what: Quantity, limit: float, *, over: float, when: Logic | None = None) -> Checker:
    """It never moves by `over` faster than `limit` per second.

    Each move of that size is timed, from one located crossing to the next. So a slope within the limit is never
    blamed, and one beyond it is caught by the time that it has gone twice `over`.
    """
    if not isinstance(what, Quantity) or not (limit > 0 and over > 0):
        raise InputError("slew_limit() takes a node, a difference or a current, and a limit and over= above 0")
    sim, unit = _simulation_of(what), f"{what.unit}/s"

    def watch(checker: Checker) -> Process:
        checker.checks += 1
        while True:
            start, began = what.value, sim.env.now
            yield sim.above(what, start + over) | sim.below(what, start - over)
            slope = (what.value - start) / max(sim.env.now - began, 1) * 1e15
            if abs(slope) > limit:
                checker._fail(f"{what.name} moved at {shown(slope, unit)}")

    return Checker(sim, f"its slew must stay within {shown(float(limit), unit)}", watch, when)


class _Band:
    def __init__(self, what: Watched, low: float | None, high: float | None) -> None:
        if not isinstance(what, Quantity | Signal):
            raise InputError(f"a range is checked on a node, a difference, a current or a signal, not {what!r}")
        self.sim, self._what, self._unit = _simulation_of(what), what, getattr(what, "unit", "")
        self._low, self._high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
        if not self._low <= self._high or (math.isinf(self._low) and math.isinf(self._high)):
            raise InputError(f"{what.name} needs a low limit, a high one or both in order, not {low!r} and {high!r}")

    def leaving(self) -> Process:
        sim, what = self.sim, self._what
        if isinstance(what, Signal):
            while not isinstance(what.value, Unknown) and self._low <= what.value <= self._high:
                yield sim.changes(what)
        elif math.isinf(self._high):
            yield sim.below(what, self._low)
        elif math.isinf(self._low):
            yield sim.above(what, self._high)
        else:
            yield sim.below(what, self._low) | sim.above(what, self._high)

    def where_it_is(self) -> str:
        value = self._what.value
        side = "" if isinstance(value, Unknown) else ", too high" if value > self._high else ", too low"
        return f"{self._what.name} is {shown(value, self._unit)}{side}"

    def __str__(self) -> str:
        low, high = shown(self._low, self._unit), shown(self._high, self._unit)
        if math.isinf(self._low) or math.isinf(self._high):
            return f"at or below {high}" if math.isinf(self._low) else f"at or above {low}"
        return f"between {low} and {high}"


# Timing. A trigger given to these stands for every time that it would fire.


def followed_by(cause: Event, effect: Event, *, within: float, when: Logic | None = None) -> Checker:
    """After each `cause`, an `effect` comes within so many seconds. One effect answers all the causes before it."""
    sim, allowed = _simulation_of(cause), to_ticks(within, "the time allowed")
    causes, effects = _Repeating(cause), _Repeating(effect, may_be_level=True)

    def watch(checker: Checker) -> Process:
        while True:
            caused = causes.next()
            answered = None if effects.is_level else effects.next()  # it may come in the same delta cycle
            yield caused if answered is None else caused | answered
            if not caused.triggered:
                continue
            if answered is None or not answered.triggered:
                checker._unfinished, began, answered = effects.words, sim.env.now, effects.next()
                yield answered | sim.wait(within)
                if not answered.triggered:
                    yield answered | _end_of_instant(sim)
                if not answered.triggered:
                    checker._fail(f"still waiting for {effects.words}, since {describe_time(began)}")
            checker.checks, checker._unfinished = checker.checks + 1, ""

    rule = f"{describe_time(allowed)} is allowed after the wait for {causes.words} ends"
    return Checker(sim, rule, watch, when)


def setup_and_hold(
    data: Signal[Any] | Event, clock: Logic | Event, *, setup: float, hold: float, when: Logic | None = None
) -> Checker:
    """`data` is still from `setup` before each rising edge of `clock` until `hold` after it.

    For another edge, or for analog nets, give triggers: ``sim.crosses(d, 0.9), sim.falls(clock)``.
    """
    sim = _simulation_of(data)
    changes = _Repeating(data if isinstance(data, Event) else sim.changes(data))
    edges = _Repeating(clock if isinstance(clock, Event) else sim.rises(clock))
    before, after = to_ticks(setup, "the setup time"), to_ticks(hold, "the hold time")

    def watch(checker: Checker) -> Process:
        changed_at = clocked_at = -math.inf
        while True:
            change, edge = changes.next(), edges.next()
            yield change | edge
            now = sim.env.now
            changed_at = now if change.triggered else changed_at
            if edge.triggered:
                checker.checks, clocked_at = checker.checks + 1, now
                if now - changed_at < before:
                    checker._fail(f"{changes.names} changed {describe_time(int(now - changed_at))} before the edge")
            if change.triggered and now - clocked_at < after:
                checker._fail(f"{changes.names} changed {describe_time(int(now - clocked_at))} after the edge")

    rule = f"it needs {describe_time(before)} of setup and {describe_time(after)} of hold to {edges.names}"
    return Checker(sim, rule, watch, when)


def no_glitch(what: Signal[Any] | Event, width: float, *, when: Logic | None = None) -> Checker:
    """A signal keeps each value for `width` seconds or more. For a node, give ``sim.crosses(node, level)``.

    A pulse of one delta cycle counts, because it would clock a flip-flop.
    """
    sim, shortest = _simulation_of(what), to_ticks(width, "the width of a glitch")
    changes = _Repeating(what if isinstance(what, Event) else sim.changes(what))

    def watch(checker: Checker) -> Process:
        checker.checks += 1
        yield changes.next()
        while True:
            began = sim.env.now
            yield changes.next()
            if sim.env.now - began < max(shortest, 1):
                checker._fail(f"{changes.names} had a pulse of {describe_time(sim.env.now - began)}")

    return Checker(sim, f"none may be shorter than {describe_time(shortest)}", watch, when)


def no_x(signal: Signal[Any], *more: Signal[Any], allow_z: bool = False, when: Logic | None = None) -> Checker:
    """None of the signals is X or Z at the end of any instant."""
    sim, signals = _simulation_of(signal), (signal, *more)
    changes = _Repeating(sim.changes(*signals))

    def unknown() -> list[str]:
        wrong = (s for s in signals if s.value is X or (isinstance(s.value, Unknown) and not allow_z))
        return [f"{each.name} is {each.value}" for each in wrong]

    def watch(checker: Checker) -> Process:
        checker.checks += 1
        while True:
            if unknown():
                yield _end_of_instant(sim)
                if unknown():
                    checker._fail(listing(unknown()))
            yield changes.next()

    return Checker(sim, "it must be known", watch, when)


class _Repeating:
    """A trigger as the pattern for others."""

    def __init__(self, pattern: Event, may_be_level: bool = False) -> None:
        singles: list[Any] = parts(pattern)
        again(pattern)  # refuses what cannot repeat
        self.is_level = any(getattr(each, "or_is_past", False) for each in singles)
        if self.is_level and not may_be_level:
            raise InputError("above() and below() would fire for ever here. Use rises(), falls() or crosses().")
        self.names = listing(net.name for each in singles for net in getattr(each, "_nets", None) or [each.quantity])
        self.words, self._pattern = awaited(pattern), pattern

    def next(self) -> Event:
        return again(self._pattern)


def _simulation_of(item: object) -> Simulation:
    env = item._net.env if isinstance(item, Signal) else item.env if isinstance(item, Event) else None
    sim = env._host if isinstance(env, Environment) else getattr(item, "_sim", None)
    if not isinstance(sim, Simulation):
        raise InputError(f"a checker takes a net or a trigger of a simulation, not {item!r}")
    return sim


def _end_of_instant(sim: Simulation) -> Event:
    """Fires after the last delta cycle, but before a run that ends at this instant returns."""
    event = Event(sim.env)
    event._ok, event._value = True, None
    sim.env.schedule_at(event, sim.env.now, EventPriority(END_OF_INSTANT - 0.5))  # type: ignore[arg-type]
    return event

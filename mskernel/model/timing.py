"""Time as `analog()` sees it, and what a model tells the solver about its steps."""

from mskernel.model.expression import Expr, Value, as_expr, node
from mskernel.model.functions import floor, maximum, where
from mskernel.model.tracing import TICK_HIGH, TICK_LOW, active_tracer


def time(since: Value = 0.0, period: Value | None = None) -> Expr:
    """The simulation time in seconds, counted from `since` and wrapped every `period` if one is given.

    Unlike arithmetic on the plain time, this stays exact to a femtosecond late in a run.
    """
    if period is None:
        return (_high_ticks_since(since) + TICK_LOW) / 1e15
    ticks, offset = _from_nearest_cycle(since, period)
    return where(offset < -0.5, offset + ticks, maximum(offset, 0)) / 1e15


def _high_ticks_since(start: Value) -> Expr:
    return TICK_HIGH - floor(as_expr(start) * 1e15 + 0.5)


def _from_nearest_cycle(start: Value, period: Value) -> tuple[Expr, Expr]:
    """The period in ticks, and the ticks since the nearest start of a cycle. One begins at the nearest tick."""
    ticks, high = as_expr(period) * 1e15, _high_ticks_since(start)
    whole = floor(ticks + 0.5)
    ticks = where(abs(ticks - whole) < 4e-16 * ticks, whole, ticks)
    return ticks, node("fma", -floor((high + TICK_LOW) / ticks + 0.5), ticks, high) + TICK_LOW


def breakpoint_every(period: Value, since: Value = 0.0) -> None:
    """Declare a corner or jump wherever ``time(since, period)`` wraps."""
    ticks, offset = _from_nearest_cycle(since, period)
    breakpoint_in(where(offset < -0.5, -offset, ticks - offset) / 1e15)


def breakpoint_in(seconds: Value) -> None:
    """Declare a corner or jump this far ahead. A step ends there. A value that is not ahead is ignored."""
    active_tracer("breakpoint_in").equations.breakpoints.append(as_expr(seconds))


def max_step(seconds: Value) -> None:
    """Keep the solver's steps no longer than this."""
    active_tracer("max_step").equations.step_limits.append(as_expr(seconds))

"""The events of @(...). Each gives the condition under which its statement runs."""

from __future__ import annotations

from collections.abc import Callable

from blocks.veriloga.analyses import final_step, initial_step
from blocks.veriloga.calls import arguments
from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.filters import starting, timer
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import FALSE, TRUE, both, either
from mskernel import Expr, analysing, crossed


def fired(names: Evaluator, event: Tree) -> Expr:
    if event.name not in EVENTS:
        raise event.error(f"this event is not supported. The events are {', '.join(EVENTS)}.")
    return EVENTS[event.name](names, event)


def _parts(names: Evaluator, event: Tree, count: int) -> tuple[list[Tree | None], Expr]:
    """An event's arguments, and whether the last of them enables it. Tolerances are ignored: ours are tighter."""
    given = arguments(event, 1, count, may_omit=True)
    if given[0] is None:
        raise event.error(f"{event.name} needs its first argument")
    *parts, enable = given + [None] * (count - len(given))
    return parts, names.number(enable).truth if enable else TRUE


def _cross(names: Evaluator, event: Tree) -> Expr:
    (_, direction, *_), enabled = _parts(names, event, 5)
    return both(enabled, crossed(names.real(event[1]), names.integer(direction) if direction else 0))


def _above(names: Evaluator, event: Tree) -> Expr:
    (_, enabled), value = _parts(names, event, 4), names.real(event[1])
    return both(enabled, either(crossed(value, +1), both(starting(), value > 0)))


def _timer(names: Evaluator, event: Tree) -> Expr:
    (_, period, _), enabled = _parts(names, event, 4)
    enabled = both(~analysing("start"), enabled)  # an analysis accepts the present instant again
    return both(enabled, timer(names.real(event[1]), names.real(period) if period else FALSE))


EVENTS: dict[str, Callable[[Evaluator, Tree], Expr]] = {
    "cross": _cross,
    "above": _above,
    "timer": _timer,
    "initial_step": initial_step,
    "final_step": final_step,
}

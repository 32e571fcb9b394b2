"""Values that a model keeps from one accepted step to the next, and the events that change them.

All of it runs in compiled code when a step is accepted, so a rejected step leaves no trace.
"""

from __future__ import annotations

from collections.abc import Callable

from mskernel.errors import InputError
from mskernel.model.equations import ACCEPTING, Kind, Notice, occasion
from mskernel.model.expression import Expr, Value, Varies, as_expr, node
from mskernel.model.functions import where
from mskernel.model.tracing import active_tracer


class Memory:
    """A number that is `init` at the operating point. `value` is what it was at the last accepted step."""

    def __init__(self, init: Value = 0.0) -> None:
        self._equations = active_tracer("Memory").equations
        if (init := as_expr(init)).varies > Varies.WITH_PARAMETERS:
            raise InputError("the initial value of a Memory must depend on parameters alone")
        #: What it was at the last accepted step.
        self.value = node("memory", payload=len(self._equations.initial_memory), varies=Varies.WITH_TIME)
        self._equations.initial_memory[self.value] = init

    def update(self, value: Value) -> None:
        """Take this value whenever a step is accepted, the operating point included."""
        self._equations.updates[self.value] = as_expr(value)


def accepting() -> Expr:
    """True where a `Memory` is updated, and false in the equations."""
    return ACCEPTING


def finishing() -> Expr:
    """True in the condition of a `notify` when a run ends. Nothing that a `Memory` takes then is kept."""
    return where(ACCEPTING, occasion("finishing"), 0)


def crossed(x: Value, direction: int = 0) -> Expr:
    """True where a `Memory` is updated, at the located time when x rises (+1), falls (-1) or passes (0) zero.

    Integration restarts there. In the equations it is always false.
    """
    if direction not in (-1, 0, 1):
        raise InputError(f"the direction of a crossing is -1, 0 or 1, not {direction!r}")
    tracer = active_tracer("crossed")
    terminal = tracer.unknown_for(as_expr(x), "crossing", Kind.VOLTAGE)
    tracer.equations.crossings += [(terminal, sign) for sign in (-1, 1) if direction != -sign]
    return where(ACCEPTING, node("crossed", payload=terminal, varies=Varies.WITH_TIME), 0)


def breakpoint_when_zero(x: Value) -> None:
    """Declare a corner or jump wherever x changes sign. It is located, and a step ends there."""
    crossed(x)


def restart_if(condition: Value) -> None:
    """Declare that the equations have a corner or jump after any accepted step where the condition holds."""
    active_tracer("restart_if").equations.restarts.append(as_expr(condition))


def notify(condition: Value, action: Callable[..., object], *values: Value, in_analyses: bool = False) -> None:
    """Call ``action(block, sim, *values)`` in Python, at the time of each accepted step where the condition holds.

    With `in_analyses`, also at each operating point that an analysis uses. That suits an action that raises an error.
    """
    if in_analyses:
        active_tracer("notify").equations.checks.append(Notice(action, list(map(as_expr, (condition, *values)))))
        if as_expr(condition).op == "and" and {occasion("ac"), occasion("noise")} & {*as_expr(condition).args}:
            return  # it never holds in a transient run, which would pay for it at every step
    cells = [Memory() for _ in range(1 + len(values))]
    for cell, value in zip(cells, (condition, *values), strict=True):
        cell.update(value)
    active_tracer("notify").equations.notices.append(Notice(action, [cell.value for cell in cells]))

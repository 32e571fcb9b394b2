"""System tasks: messages, ending the run, and hints to the solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from blocks.analog.operators import previous
from blocks.veriloga.calls import arguments
from blocks.veriloga.formats import Message, Text, formatted, sample_of, values_in
from blocks.veriloga.messages import onset
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import FALSE, TRUE, Number, both, decided, settled
from mskernel import Block, Expr, Simulation, SimulationError, engineering, max_step, notify, restart_if, where

if TYPE_CHECKING:
    from blocks.veriloga.statements import Interpreter


def fail_if(condition: Expr, tree: Tree, message: Message) -> None:
    """Refuse the instance if its parameters make the condition hold, or else stop the run when it does."""
    answer, values = decided(condition), values_in(message)
    if answer and len(numbers := [each for each in map(settled, values) if each is not None]) == len(values):
        raise tree.error(formatted(message, numbers, "", tree))

    def stop(block: Block, sim: Simulation, *numbers: float) -> None:
        text = formatted(message, numbers, block._full_name, tree)
        raise SimulationError(str(tree.error(f"at {engineering(sim.now, 's')}, {text}")))

    if answer is not False:
        sample_of(message, tree)
        notify(condition, stop, *values, in_analyses=True)


def _message(run: Interpreter, parts: list[Tree | None]) -> list[str | Number]:
    """Only a string that is written in the call is a format. Any other is shown as it is."""
    message: list[str | Number] = []
    for part in filter(None, parts):
        result = run.evaluate(part)
        if isinstance(result, str):
            message.append(result if part.kind == "string" else Text(result))
        else:
            message.append(result if isinstance(result, Number) else run.number(part))
    return message


def _task(run: Interpreter, message: Message, declare: Callable[[Expr, Message, Expr], None]) -> None:
    """A run-time loop keeps the numbers of the first pass that comes to the task, and counts the others."""

    def action(condition: Expr, values: Sequence[Expr], others: Expr) -> None:
        kept = map(Number, values)
        declare(condition, [next(kept) if isinstance(item, Number) else item for item in message], others)

    run.when(TRUE, action, values_in(message))


def _print(run: Interpreter, call: Tree, end: str = "\n") -> None:
    event, message = run.messages.event, _message(run, call[1:])

    def declare(condition: Expr, message: Message, others: Expr) -> None:
        run.messages.add(condition, call, message, partial(print, end=end), event)
        if others is not FALSE:
            note = "nested loops come here %d times in one step, and only the first time is shown"
            run.messages.warn(others > 0, call, [note, Number(others + 1)], event)

    if prints(call):
        _task(run, message, declare)
    else:
        sample_of(message, call)


def prints(call: Tree) -> bool:
    """$debug prints only where the macro __MSKERNEL_DEBUG__ is defined."""
    return call.name in PRINTS and (call.name != "$debug" or "is_wanted" in (call[0].attributes or {}))


def _warning(run: Interpreter, call: Tree) -> None:
    event = run.messages.event
    _task(run, _message(run, call[1:]), lambda holds, message, _: run.messages.warn(holds, call, message, event))


def _error(run: Interpreter, call: Tree) -> None:
    message = _message(run, call[1:])
    if call.name == "$fatal" and message and isinstance(message[0], Number):
        message = message[1:]
    _task(run, message or [call.name], lambda condition, message, _: fail_if(condition, call, message))


def _finish(run: Interpreter, call: Tree) -> None:
    arguments(call, 0, 1)
    if decided(run.store.path):
        call.place.warn(f"with these parameters, {call.name} ends every run at once")
    run.when(TRUE, lambda condition, *_: notify(condition, lambda block, sim: sim.stop()))


def _bound_step(run: Interpreter, call: Tree) -> None:
    longest, path = run.real(*arguments(call, 1, 1)), run.store.path
    longest = where(both(path, longest > 0), longest, math.inf)
    max_step(longest if path is TRUE else previous(longest))


def _discontinuity(run: Interpreter, call: Tree) -> None:
    degree = [run.real(each) for each in arguments(call, 0, 1)] or [FALSE]
    if not decided(degree[0] < 0):  # -1 marks a limited iteration, which the solver notices by itself
        restart_if(onset(run.store.path))


PRINTS: dict[str, Callable[[Interpreter, Tree], None]] = {
    **dict.fromkeys(("$strobe", "$display", "$info", "$debug"), _print),
    "$write": partial(_print, end=""),
}
HINTS = {"$bound_step": _bound_step, "$discontinuity": _discontinuity}
TASKS: dict[str, Callable[[Interpreter, Tree], None]] = {
    **PRINTS,
    **HINTS,
    "$warning": _warning,
    "$error": _error,
    "$fatal": _error,
    "$finish": _finish,
    "$stop": _finish,
}

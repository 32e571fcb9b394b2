"""System tasks: messages, ending the run, and hints to the solver."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from blocks.veriloga.calls import arguments
from blocks.veriloga.filters import previous
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import FALSE, TRUE, Number, both, decided, rounded, settled, traced
from mskernel import Block, Expr, Simulation, SimulationError, engineering, max_step, notify, restart_if, where

if TYPE_CHECKING:
    from blocks.veriloga.statements import Interpreter

_FORMAT = re.compile(r"%([-+ 0]*)(\d{0,3})(\.\d{1,2})?(.?)", re.DOTALL)
_RADIXES = {"d": "d", "h": "x", "x": "x", "o": "o", "b": "b"}


class _Text(str):
    """A string that is no format."""


#: Formats and the values that they show.
Message = Sequence[str | Number]
_Action = Callable[[str, Simulation], object]


def _nearest(value: float) -> int:
    return int(float(rounded(traced(value))))


def _formatted(message: Message, numbers: Sequence[float], instance: str, tree: Tree) -> str:
    remaining = iter(numbers)
    items: Iterator[Any] = (item if isinstance(item, str) else next(remaining) for item in message)

    def field(match: re.Match[str]) -> str:
        flags, width, precision, letter = match[1], match[2], match[3] or "", match[4].lower()
        if letter in ("%", "m"):
            return "%" if letter == "%" else instance
        if not letter or letter not in "dhxobcefgrs":
            raise tree.error(f"the format {match[0]} is not supported")
        if (value := next(items, None)) is None:
            raise tree.error(f"there is no value for the format {match[0]}")
        if isinstance(value, str) or letter == "s" or not math.isfinite(value):
            text = str(value)
        elif letter in _RADIXES:
            text = format(_nearest(value) if letter == "d" else _nearest(value) % 2**32, _RADIXES[letter])
        elif letter in "cr":
            text = chr(_nearest(value) % 256) if letter == "c" else engineering(value, "").replace(" ", "")
        else:
            return f"%{flags}{width}{precision}{letter}" % float(value)
        return text.ljust(int(width or 0)) if "-" in flags else text.rjust(int(width or 0), " 0"["0" in flags])

    def shown(item: str | float) -> str:
        return (
            item if isinstance(item, _Text) else _FORMAT.sub(field, item) if isinstance(item, str) else f"{item:.10g}"
        )

    return "".join(map(shown, items))


def _say_if(condition: Expr, tree: Tree, message: Message, action: _Action, is_failure: bool = False) -> None:
    values = [item.value for item in message if isinstance(item, Number)]
    _formatted(message, [0.0] * len(values), "", tree)  # a bad format is refused now

    def say(block: Block, sim: Simulation, *numbers: float) -> None:
        action(_formatted(message, numbers, block._full_name, tree), sim)

    notify(condition, say, *values, in_analyses=is_failure)


def fail_if(condition: Expr, tree: Tree, message: Message) -> None:
    """Refuse the instance if its parameters make the condition hold, or else stop the run when it does."""
    answer, values = decided(condition), [item.value for item in message if isinstance(item, Number)]
    if answer and len(numbers := [each for each in map(settled, values) if each is not None]) == len(values):
        raise tree.error(_formatted(message, numbers, "", tree))

    def stop(text: str, sim: Simulation) -> None:
        raise SimulationError(str(tree.error(f"at {engineering(sim.now, 's')}, {text}")))

    if answer is not False:
        _say_if(condition, tree, message, stop, is_failure=True)


def _message(run: Interpreter, parts: list[Tree | None]) -> list[str | Number]:
    """Only a string that is written in the call is a format. Any other is shown as it is."""
    message: list[str | Number] = []
    for part in filter(None, parts):
        result = run.evaluate(part)
        if isinstance(result, str):
            message.append(result if part.kind == "string" else _Text(result))
        else:
            message.append(result if isinstance(result, Number) else run.number(part))
    return message


def _task(run: Interpreter, message: Message, declare: Callable[[Expr, Message, Expr], None]) -> None:
    """A run-time loop keeps the numbers of the first pass that comes to the task, and counts the others."""

    def action(condition: Expr, values: Sequence[Expr], others: Expr) -> None:
        kept = map(Number, values)
        declare(condition, [next(kept) if isinstance(item, Number) else item for item in message], others)

    run.when(TRUE, action, [item.value for item in message if isinstance(item, Number)])


def _print(run: Interpreter, call: Tree, end: str = "\n") -> None:
    def declare(condition: Expr, message: Message, others: Expr) -> None:
        _say_if(condition, call, message, lambda text, _: print(text, end=end))
        if others is not FALSE:
            note = "nested loops come here %d times in one step, and only the first time is shown"
            _say_if(_onset(others > 0), call, [note, Number(others + 1)], lambda text, _: call.place.warn(text))

    _task(run, _message(run, call[1:]), declare)


def _warning(run: Interpreter, call: Tree) -> None:
    def declare(condition: Expr, message: Message, _: Expr) -> None:
        _say_if(_onset(condition), call, message, lambda text, _: call.place.warn(text))

    _task(run, _message(run, call[1:]), declare)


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
        restart_if(_onset(run.store.path))


def _onset(condition: Expr) -> Expr:
    return both(condition, previous(condition) == 0)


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

"""System tasks: messages, ending the run, and hints to the solver."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from blocks.veriloga.expressions import Evaluator, arguments
from blocks.veriloga.filters import previous
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import FALSE, TRUE, Number, both, decided, settled
from mskernel import Block, Expr, Simulation, SimulationError, engineering, max_step, notify, restart_if, where

_FORMAT = re.compile(r"%([-+ 0]*)(\d{0,3})(\.\d{1,2})?(.?)", re.DOTALL)
_RADIXES = {"d": "d", "h": "x", "x": "x", "o": "o", "b": "b"}

#: Formats and the values that they show.
Message = Sequence[str | Number]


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
            text = format(round(value) if letter == "d" else round(value) % 2**32, _RADIXES[letter])
        elif letter in "cr":
            text = chr(round(value) % 256) if letter == "c" else engineering(value, "").replace(" ", "")
        else:
            return f"%{flags}{width}{precision}{letter}" % float(value)
        return text.ljust(int(width or 0)) if "-" in flags else text.rjust(int(width or 0), flags[-1:] or " ")

    return "".join(_FORMAT.sub(field, item) if isinstance(item, str) else f"{item:.10g}" for item in items)


def _say_if(condition: Expr, tree: Tree, message: Message, action: Callable[[str, Simulation], object]) -> None:
    values = [item.value for item in message if isinstance(item, Number)]
    _formatted(message, [0.0] * len(values), "", tree)  # a bad format is refused now

    def say(block: Block, sim: Simulation, *numbers: float) -> None:
        action(_formatted(message, numbers, block._full_name, tree), sim)

    notify(condition, say, *values)


def fail_if(condition: Expr, tree: Tree, message: Message) -> None:
    """Refuse the instance if its parameters make the condition hold, or else stop the run when it does."""
    answer, values = decided(condition), [item.value for item in message if isinstance(item, Number)]
    if answer and len(numbers := [each for each in map(settled, values) if each is not None]) == len(values):
        raise tree.error(_formatted(message, numbers, "", tree))

    def stop(text: str, sim: Simulation) -> None:
        raise SimulationError(str(tree.error(f"at {engineering(sim.now, 's')}, {text}")))

    if answer is not False:
        _say_if(condition, tree, message, stop)


def _message(names: Evaluator, parts: list[Tree | None]) -> Message:
    results = [(part, names.evaluate(part)) for part in parts if part]
    return [result if isinstance(result, str | Number) else names.number(part) for part, result in results]


def _print(names: Evaluator, call: Tree, end: str = "\n") -> None:
    _say_if(names.store.path, call, _message(names, call[1:]), lambda text, _: print(text, end=end))


def _warning(names: Evaluator, call: Tree) -> None:
    _say_if(_onset(names.store.path), call, _message(names, call[1:]), lambda text, _: call.place.warn(text))


def _error(names: Evaluator, call: Tree) -> None:
    message = _message(names, call[1:])
    if call.name == "$fatal" and message and isinstance(message[0], Number):
        message = message[1:]
    fail_if(names.store.path, call, message or [call.name])


def _finish(names: Evaluator, call: Tree) -> None:
    arguments(call, 0, 1)
    if decided(names.store.path):
        call.place.warn(f"with these parameters, {call.name} ends every run at once")
    notify(names.store.path, lambda block, sim: sim.stop())


def _bound_step(names: Evaluator, call: Tree) -> None:
    longest, path = names.real(*arguments(call, 1, 1)), names.store.path
    longest = where(both(path, longest > 0), longest, math.inf)
    max_step(longest if path is TRUE else previous(longest))


def _discontinuity(names: Evaluator, call: Tree) -> None:
    degree = [names.real(each) for each in arguments(call, 0, 1)] or [FALSE]
    if not decided(degree[0] < 0):  # -1 marks a limited iteration, which the solver notices by itself
        restart_if(_onset(names.store.path))


def _onset(condition: Expr) -> Expr:
    return both(condition, previous(condition) == 0)


TASKS: dict[str, Callable[[Evaluator, Tree], None]] = {
    **dict.fromkeys(("$strobe", "$display", "$info", "$debug"), _print),
    "$write": partial(_print, end=""),
    "$warning": _warning,
    "$error": _error,
    "$fatal": _error,
    "$finish": _finish,
    "$stop": _finish,
    "$bound_step": _bound_step,
    "$discontinuity": _discontinuity,
}

"""Finds statements in users' code that are valid Python and do nothing, such as a wait with no `yield`.

The run would carry on and give wrong numbers. The source is looked at once for each function, because a check on
each trigger would slow every event.
"""

from __future__ import annotations

import ast
import inspect
import linecache
import tokenize
import warnings
from collections.abc import Iterator, Mapping
from functools import lru_cache
from types import CodeType, FrameType

from mskernel.errors import SimulationWarning, is_users

_TRIGGERS = ("above", "at", "below", "changes", "crosses", "falls", "rises", "wait")


def warn_of_idle_calls_in(frame: FrameType | None, sim: object) -> None:
    if frame and is_users(frame.f_globals):
        warn_of_idle_calls(frame.f_code, sim, frame.f_locals, frame.f_globals)


def warn_of_idle_calls(code: CodeType, sim: object, *namespaces: Mapping[str, object]) -> None:
    """Warn of each statement that makes a trigger of this simulation, or a generator, and drops it."""

    def named(name: str) -> object:
        return next((names[name] for names in namespaces if name in names), None)

    is_process = code.co_flags & inspect.CO_GENERATOR
    for statement in bare_expressions(code):
        match statement:
            case ast.Call(ast.Attribute(ast.Name(owner), name)) if name in _TRIGGERS and named(owner) is sim:
                name = f"{owner}.{name}"
                cure = f"yield {name}(...)" if is_process else f"{owner}.run(until={name}(...))"
            case ast.Call(ast.Name(name)) if inspect.isgeneratorfunction(named(name)):
                cure = f"yield from {name}(...)" if is_process else f"sim.process({name}(...))"
            case _:
                continue
        text = f"line {statement.lineno} calls {name}() and drops the result, so nothing happens. Write: {cure}"
        warnings.warn_explicit(text, SimulationWarning, code.co_filename, statement.lineno)


def bare_expressions(code: CodeType) -> list[ast.expr]:
    """The statements of a function or a script that are only an expression. Without its source, there are none."""
    return _bare_expressions(code, code.co_filename)  # code from two files can be equal


@lru_cache(maxsize=256)
def _bare_expressions(code: CodeType, file: str) -> list[ast.expr]:
    lines, own = linecache.getlines(file), {line for *_, line in code.co_lines()}
    try:
        if code.co_name != "<module>":
            block = inspect.getblock(lines[code.co_firstlineno - 1 :])
            indented = block and block[0][0].isspace()
            lines = [
                "\n" * (code.co_firstlineno - 2) + "if 1:\n" if indented else "\n" * (code.co_firstlineno - 1),
                *block,
            ]
        with warnings.catch_warnings(action="ignore"):  # Python has given its own already
            tree = ast.parse("".join(lines))
    except (SyntaxError, ValueError, tokenize.TokenError):  # edited since it was loaded
        return []
    return [each for each in _within(tree) if each.lineno in own]


def _within(node: ast.AST) -> Iterator[ast.expr]:
    match node:
        case ast.Expr(value):
            yield value
        case ast.With([ast.withitem(ast.Call(ast.Attribute(attr="raises")))]):
            pass  # a test of what the call refuses
        case _:
            for child in ast.iter_child_nodes(node):
                if not isinstance(child, ast.expr):
                    yield from _within(child)

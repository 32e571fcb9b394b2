"""Finds ``sim.wait(...)`` with no `yield` before it, which would carry on at once and read values too early.

The source is looked at once for each function, because a check on each trigger would slow every event.
"""

from __future__ import annotations

import ast
import inspect
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from functools import lru_cache
from types import CodeType

from mskernel.errors import SimulationWarning

_TRIGGERS = frozenset({"above", "at", "below", "changes", "crosses", "falls", "rises", "wait"})


def warn_of_missing_yield(code: CodeType, sim: object, *namespaces: Mapping[str, object]) -> None:
    """Warn of each statement that makes a trigger of this simulation and drops it."""
    for owner, trigger, line in _dropped_calls(code):
        if next((names[owner] for names in namespaces if owner in names), None) is sim:
            text = f"in {code.co_name}(), line {line} waits for nothing. Write: yield {owner}.{trigger}(...)"
            warnings.warn_explicit(text, SimulationWarning, code.co_filename, line)


@lru_cache(maxsize=256)
def _dropped_calls(code: CodeType) -> list[tuple[str, str, int]]:
    if _TRIGGERS.isdisjoint(code.co_names):
        return []
    try:
        lines, first = inspect.getsourcelines(code)
        tree = ast.parse(textwrap.dedent("".join(lines)))
    except (OSError, SyntaxError):  # typed at a prompt, or edited since
        return []
    return [(owner, trigger, first + line - 1) for owner, trigger, line in _bare_calls(tree)]


def _bare_calls(node: ast.AST) -> Iterator[tuple[str, str, int]]:
    match node:
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(owner), trigger))) if trigger in _TRIGGERS:
            yield owner, trigger, node.lineno
        case ast.With([ast.withitem(ast.Call(ast.Attribute(attr="raises")))]):
            pass  # a test of what the call refuses
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _bare_calls(child)

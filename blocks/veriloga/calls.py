"""Counting the arguments of a call."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from blocks.veriloga.syntax import Tree


def arguments(call: Tree, least: int, most: int, may_omit: bool = False) -> list[Any]:
    given = [] if call[1:] == [None] else call[1:]
    if not least <= len(given) <= most:
        count = f"{least} argument{'s' * (least != 1)}" if least == most else f"from {least} to {most} arguments"
        surplus = given[most] if len(given) > most and given[most] else call  # it may follow a decimal comma
        raise surplus.error(f"{call.name} takes {count}, not {len(given)}")
    if None in given and not may_omit:
        raise call.error(f"an argument of {call.name} is missing")
    return given


def arguments_for(function: Callable[..., object], call: Tree, skipped: int = 0) -> list[Any]:
    """The arguments of a call, which must be as many as the function takes after its first few."""
    least, most = _arity(getattr(function, "__func__", function))
    skipped += inspect.ismethod(function)
    return arguments(call, least - skipped, most - skipped)


@cache
def _arity(function: Callable[..., object]) -> tuple[int, int]:
    parameters = inspect.signature(function).parameters.values()
    return sum(each.default is each.empty for each in parameters), len(parameters)

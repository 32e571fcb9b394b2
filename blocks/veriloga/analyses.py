"""The names of analyses, as analysis(), initial_step and final_step take them.

The simulation's own time zero is the operating point of the transient. Another analysis solves its own if a module
can tell the two apart.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

from blocks.veriloga.calls import arguments
from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.filters import starting
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import FALSE, both, either
from mskernel import Expr, analysing, at_dc, finishing

MOST_NAMES = 32  # more than any simulator has analyses


def _in_transient() -> Expr:
    return ~either(analysing("dc"), either(analysing("ac"), analysing("noise")))


_HOLDS: dict[str, Callable[[], Expr]] = {
    "static": at_dc,
    "ic": lambda: both(at_dc(), _in_transient()),
    "tran": _in_transient,
    "dc": lambda: analysing("dc"),
    "ac": lambda: analysing("ac"),
    "noise": lambda: analysing("noise"),
}


def _listed(names: Evaluator, call: Tree, least: int) -> list[str]:
    return [names.text(each) for each in arguments(call, least, MOST_NAMES)]


def _any_of(listed: list[str]) -> Expr:
    """The standard has a name that the simulator does not know, such as "pss", match nothing."""
    return reduce(either, (_HOLDS[name]() for name in listed if name in _HOLDS), FALSE)


def analysis(names: Evaluator, call: Tree) -> Expr:
    return _any_of(_listed(names, call, 1))


def initial_step(names: Evaluator, event: Tree) -> Expr:
    """An analysis after a run sees the state reached, so it does not repeat what the transient's start has done."""
    if not (listed := _listed(names, event, 0)) or "static" in listed:
        return starting()
    is_first = starting() if {"tran", "ic"} & {*listed} else either(at_dc(), analysing("start"))
    return both(_any_of(listed), is_first)


def misses(names: Evaluator, events: list[Tree]) -> Expr:
    """True in an analysis for which none of these initial steps runs, or has run in the transient before it."""
    listed = [name for event in events for name in _listed(names, event, 0)]
    if {"tran", "ic"} & {*listed}:
        return both(starting(), ~_any_of(listed))
    return ~_any_of(listed)


def final_step(names: Evaluator, event: Tree) -> Expr:
    if not (listed := _listed(names, event, 0)):
        return either(finishing(), analysing("end"))
    of_analysis = both(analysing("end"), _any_of([name for name in listed if name not in ("tran", "ic")]))
    return either(of_analysis, finishing() if "tran" in listed else FALSE)

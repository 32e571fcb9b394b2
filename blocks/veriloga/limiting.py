"""$limit, which restrains a voltage between Newton iterations.

Models that come from SPICE call it in pairs. The first call's function only returns the last iteration's value. The
model limits several voltages together from those, and the second call's function returns the outcome, to be kept.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from blocks.veriloga.calls import arguments
from blocks.veriloga.modules import Function
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import Number, Result
from mskernel import Expr, limited, log, where

if TYPE_CHECKING:
    from blocks.veriloga.statements import Interpreter

#: A voltage that is put together from others comes back changed by their rounding. That is not limiting.
_ROUNDING = 1e-11


class Limits:
    def __init__(self, run: Interpreter) -> None:
        self._run = run
        #: By what is limited, the last iteration's value and the call that read it, until another keeps a new one.
        self._unpaired: dict[tuple[str, ...], tuple[Expr, Tree]] = {}

    def call(self, tree: Tree) -> Expr:
        run, (probe, *rest) = self._run, arguments(tree, 1, 20)
        x = run.real(probe)
        if run.waiting:  # no pass of a run-time loop has a value from the last iteration
            return x
        if rest and (function := run.module.functions.get(rest[0].name)):
            return self._by_function(x, function, tree)
        if rest and run.text(rest[0]) == "pnjlim" and len(rest) == 3:
            return limited(x, partial(_junction_rule, *map(run.real, rest[1:])))
        return x  # the standard leaves it to the simulator, and limiting changes no result

    def _by_function(self, x: Expr, function: Function, tree: Tree) -> Expr:
        extras: list[Result | None] = [self._run.evaluate(each) for each in tree[3:]]
        if len(function.arguments) != len(extras) + 2:
            raise tree[2].error("a limiting function takes the new value, the old one, then the other arguments here")
        key = tuple(part.name for part in tree[1].walk())
        shared, _ = self._unpaired.pop(key, (None, tree))

        def rule(new: Expr, old: Expr) -> Expr:
            result = self._run.apply(function, [Number(new), Number(old), *extras], tree)[0]
            assert isinstance(result, Number)
            if result.value is old:
                self._unpaired[key] = old, tree
            return where(abs(result.value - new) <= _ROUNDING * (1 + abs(new)), new, result.value)

        restrained = limited(x, rule, shared)
        return self._unpaired[key][0] if key in self._unpaired else restrained

    def close(self) -> None:
        for _, call in self._unpaired.values():
            raise call.error("this reads the last iteration's value, but no later $limit of the same probe gives one")


def _junction_rule(slope: Expr, critical: Expr, new: Expr, old: Expr) -> Expr:
    base = where(old > 0, old, 0)
    return where((new > critical) & (new > base + 2 * slope), base + slope * log(1 + (new - base) / slope), new)

"""Automatic differentiation of the graph.

Forward mode gives each expression's partial derivatives with respect to its inputs: probes, time
derivatives and limited values. A MOSFET has three of those for four pins. The chain rule then takes
them to the unknowns. A run-time loop carries the derivatives of its variables along with them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from mskernel.model import cycles
from mskernel.model.expression import ONE, ZERO, Expr, Varies, node, walk
from mskernel.model.functions import cos, log, sin, where

#: The integration formula is ddt(q) = ALPHA * q + history.
ALPHA = node("alpha", varies=Varies.WITH_TIME)

_INPUTS = frozenset({"probe", "ddt", "limit"})
Key = TypeVar("Key")


@dataclass
class Linearised:
    """Near the present solution, an expression changes by ``(g + c d/dt) dx + shift``.

    `g` and `c` are by terminal. `shift` makes up for limited values lagging behind the solution.
    `by_rate` is its slope against each ddt in it.
    """

    g: dict[int, Expr] = field(default_factory=dict)
    c: dict[int, Expr] = field(default_factory=dict)
    shift: Expr = ZERO
    by_rate: dict[Expr, Expr] = field(default_factory=dict)


class Differentiator:
    """Differentiates any number of expressions, sharing the work between them."""

    def __init__(self) -> None:
        self._partials: dict[Expr, dict[Expr, Expr]] = {}

    def linearise(self, expr: Expr) -> Linearised:
        total = Linearised()
        for source, slope in self.partials(expr).items():
            part = self._linearise_input(source)
            accumulate(total.g, part.g, slope)
            accumulate(total.c, part.c, slope)
            accumulate(total.by_rate, part.by_rate, slope)
            total.shift += slope * part.shift
        return total

    def partials(self, root: Expr) -> dict[Expr, Expr]:
        """The derivative of an expression with respect to each input that it depends on."""
        known = self._partials
        for expr in walk([root], stop=lambda e: e in known or e.op in _INPUTS or _is_flat(e), parts=_needed_first):
            if expr not in known:
                known[expr] = self._forward(expr)
        return known[root]

    def _forward(self, expr: Expr) -> dict[Expr, Expr]:
        if expr.op in _INPUTS:
            return {expr: ONE}
        if _is_flat(expr):
            return {}
        if expr.op == "loop":
            self._differentiate_loop(expr)
            return {}
        if expr.op == "carried":
            raise cycles.escaped()
        if expr.op == "select":
            condition, yes, no = expr.args[0], self._partials[expr.args[1]], self._partials[expr.args[2]]
            return {source: where(condition, yes.get(source, 0), no.get(source, 0)) for source in yes | no}
        result: dict[Expr, Expr] = {}
        for position, arg in enumerate(expr.args):
            if self._partials[arg]:
                accumulate(result, self._partials[arg], _slope(expr, position))
        return result

    def _differentiate_loop(self, loop: Expr) -> None:
        """Find the partials of all its results, as the results of a like loop with more variables."""
        known, (condition, *carries) = self._partials, loop.args
        sources, reached = self._sources_of_variables(loop)
        slopes = {
            variable: {
                source: cycles.carried((*variable.payload, len(carries), position))
                for position, source in enumerate(sources)
                if reached.get(variable, 0) >> position & 1
            }
            for variable in (carry.args[0] for carry in carries)
        }
        with cycles.forgetting(known):
            known |= slopes
            for variable, first, following in [carry.args for carry in carries if slopes[carry.args[0]]]:
                at_first, then = self.partials(first), self.partials(following)
                carries += [
                    cycles.carry(slope, at_first.get(source, ZERO), then.get(source, ZERO))
                    for source, slope in slopes[variable].items()
                ]
        wider = cycles.loop(loop.payload, condition, carries)
        for variable, own in slopes.items():
            known[cycles.result(loop, variable)] = {source: cycles.result(wider, each) for source, each in own.items()}

    def _sources_of_variables(self, loop: Expr) -> tuple[list[Expr], dict[Expr, int]]:
        """The inputs that a loop reads, and for each node in it a bit for those that some pass brings to it."""
        positions: dict[Expr, int] = {}
        reached: dict[Expr, int] = {}
        flows: list[tuple[Expr, Sequence[Expr]]] = []
        for expr in walk(loop.args, stop=cycles.is_outside(loop)):
            if expr.loops >> loop.payload == 0:
                reached[expr] = sum(1 << positions.setdefault(each, len(positions)) for each in self._partials[expr])
            elif expr.op == "carry":
                flows.append((expr.args[0], expr.args[1:]))
            elif expr.op == "result":
                flows.append((expr, [cycles.carried(expr.payload)]))
            elif expr.op != "loop" and not _is_flat(expr):
                flows.append((expr, expr.args[expr.op == "select" :]))
        is_growing = True
        while is_growing:
            is_growing = False
            for target, origins in flows:
                before = bits = reached.get(target, 0)
                for origin in origins:
                    bits |= reached.get(origin, 0)
                reached[target], is_growing = bits, is_growing or bits != before
        return list(positions), reached

    def _linearise_input(self, source: Expr) -> Linearised:
        if source.op == "probe":
            plus, minus = source.payload
            return Linearised({terminal: sign for terminal, sign in ((plus, ONE), (minus, -ONE)) if terminal})
        inner = self.linearise(source.args[0])
        if source.op == "ddt":
            return Linearised(c=inner.g, shift=ALPHA * inner.shift, by_rate={source: ONE})
        return Linearised(inner.g, inner.c, inner.shift + (source.args[0] - source), inner.by_rate)


def accumulate(total: dict[Key, Expr], part: dict[Key, Expr], factor: Expr) -> None:
    for key, value in part.items():
        term = value * factor
        before = total.get(key, ZERO)
        total[key] = before - term.args[0] if term.op == "neg" else before + term


def _needed_first(expr: Expr) -> Sequence[Expr]:
    return cycles.invariants(expr, expr.args) if expr.op == "loop" else expr.args


def _is_flat(expr: Expr) -> bool:
    return expr.varies < Varies.WITH_SOLUTION or expr.op in STEPWISE


STEPWISE = frozenset({"floor", "lt", "le", "eq", "and", "or", "xor", "not", "segment", "item", "random", "previous"})


def _slope(expr: Expr, position: int) -> Expr:
    """The derivative of one operation with respect to one of its arguments."""
    x = expr.args[0]
    match expr.op, position:
        case ("add" | "no_event", _) | ("sub", 0):
            return ONE
        case ("sub", 1) | ("neg", _):
            return -ONE
        case "mul", _:
            return expr.args[1 - position]
        case "div", 0:
            return 1 / expr.args[1]
        case "div", 1:
            return -(expr * (1 / expr.args[1]))
        # An infinite slope at exactly 0 would turn sqrt(maximum(x, 0)) into NaN for every negative x.
        case "pow", 0:
            exponent = expr.args[1]
            return where(x == 0, exponent == 1, exponent * expr / x)
        case "pow", 1:
            return where(x == 0, 0, expr * log(x))
        case "sqrt", _:
            return where(x == 0, 0, 0.5 / expr)
        case "abs", _:
            return where(x < 0, -1, 1)
        case "exp", _:
            return expr
        case "log", _:
            return 1 / x
        case "log1p", _:
            return 1 / (1 + x)
        case "sin", _:
            return cos(x)
        case "cos", _:
            return -sin(x)
        case "tanh", _:
            return 1 - expr * expr
        case "atan", _:
            return 1 / (1 + x * x)
    raise NotImplementedError(f"no derivative for {expr.op}")

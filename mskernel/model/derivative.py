"""Automatic differentiation of the graph.

Forward mode gives each expression's partial derivatives with respect to its inputs: probes, time
derivatives and limited values. A MOSFET has three of those for four pins. The chain rule then takes
them to the unknowns.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeVar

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
    """

    g: dict[int, Expr] = field(default_factory=dict)
    c: dict[int, Expr] = field(default_factory=dict)
    shift: Expr = ZERO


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
            total.shift += slope * part.shift
        return total

    def partials(self, root: Expr) -> dict[Expr, Expr]:
        """The derivative of an expression with respect to each input that it depends on."""
        known = self._partials
        for expr in walk([root], stop=lambda e: e in known or e.op in _INPUTS or _is_flat(e)):
            if expr not in known:
                known[expr] = self._forward(expr)
        return known[root]

    def _forward(self, expr: Expr) -> dict[Expr, Expr]:
        if expr.op in _INPUTS:
            return {expr: ONE}
        if _is_flat(expr):
            return {}
        if expr.op == "select":
            condition, yes, no = expr.args[0], self._partials[expr.args[1]], self._partials[expr.args[2]]
            return {source: where(condition, yes.get(source, 0), no.get(source, 0)) for source in yes | no}
        result: dict[Expr, Expr] = {}
        for position, arg in enumerate(expr.args):
            if self._partials[arg]:
                accumulate(result, self._partials[arg], _slope(expr, position))
        return result

    def _linearise_input(self, source: Expr) -> Linearised:
        if source.op == "probe":
            plus, minus = source.payload
            return Linearised({terminal: sign for terminal, sign in ((plus, ONE), (minus, -ONE)) if terminal})
        inner = self.linearise(source.args[0])
        if source.op == "ddt":
            return Linearised(c=inner.g, shift=ALPHA * inner.shift)
        return Linearised(inner.g, inner.c, inner.shift + (source.args[0] - source))


def accumulate(total: dict[Key, Expr], part: dict[Key, Expr], factor: Expr) -> None:
    for key, value in part.items():
        term = value * factor
        before = total.get(key, ZERO)
        total[key] = before - term.args[0] if term.op == "neg" else before + term


def _is_flat(expr: Expr) -> bool:
    return expr.varies < Varies.WITH_SOLUTION or expr.op in STEPWISE


STEPWISE = frozenset({"floor", "lt", "le", "eq", "and", "or", "xor", "not", "segment", "item", "random", "previous"})


def _slope(expr: Expr, position: int) -> Expr:
    """The derivative of one operation with respect to one of its arguments."""
    x = expr.args[0]
    match expr.op, position:
        case ("add", _) | ("sub", 0):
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

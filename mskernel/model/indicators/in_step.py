"""A model as it is within a time step, where no event fires."""

from __future__ import annotations

from collections.abc import Sequence

from mskernel.model import cycles
from mskernel.model.derivative import STEPWISE
from mskernel.model.equations import ACCEPTING, Equations, occasion
from mskernel.model.expression import ZERO, Expr, Varies, node, substitute, walk

MOVING_LEAVES = frozenset({"probe", "past", "tick_high", "tick_low"})
_FALSE_IN_A_STEP = (ACCEPTING, node("at_dc", varies=Varies.WITH_TIME), occasion("ac"), occasion("noise"))
_DEVICE_PHYSICS = frozenset({"exp", "log", "log1p", "sqrt", "pow"})
#: A junction takes up to this many of those functions. A model with more, and a charge that uses some, is compact.
FEW_PHYSICS = 4
#: So is one with more than this and no such charge, as a transistor is with its capacitances turned off.
MUCH_PHYSICS = 16


class InStep:
    def __init__(self, equations: Equations) -> None:
        shown = {cell for notice in equations.notices for cell in notice.cells[1:]}  # a message's values steer nothing
        updates = {cell: value for cell, value in equations.updates.items() if cell not in shown}
        roots = [*(term.value for term in equations.terms), *updates.values(), *equations.restarts]
        self.equations, self.roots = equations, substitute(roots, dict.fromkeys(_FALSE_IN_A_STEP, ZERO))
        values = iter(self.roots)
        self.terms = [term._replace(value=next(values)) for term in equations.terms]
        self.updates = {cell: next(values) for cell in updates}
        self.restarts = list(values)
        #: The nodes whose value moves within a step.
        self.moving: set[Expr] = set()
        #: Those that take a ddt, which is noisy in a short step, and those that take a ddx.
        self.rates: set[Expr] = set()
        self.slopes: set[Expr] = set()
        #: Those that take a random number which is drawn anew for each step.
        self.noisy: set[Expr] = set()
        self._counted = {cell for cell, value in self.updates.items() if value is not cell}
        #: For each node, a bit for each function of device physics that it took.
        self._physics: dict[Expr, int] = {}
        self.physics_count = 0
        for expr in walk(self.roots, parts=lambda each: parts(each) if each.varies > Varies.WITH_PARAMETERS else ()):
            if expr.varies > Varies.WITH_PARAMETERS:
                self._describe(expr)
        has_charge = any(expr.op == "ddt" and self.physics_in(expr) for expr in self.rates)
        self.is_compact = self.physics_count > (FEW_PHYSICS if has_charge else MUCH_PHYSICS)

    def _describe(self, expr: Expr) -> None:
        all_parts, bits = parts(expr), 0
        if expr.op in MOVING_LEAVES or not self.moving.isdisjoint(numeric_parts(expr)):
            self.moving.add(expr)
            if expr.op in _DEVICE_PHYSICS and expr.varies is Varies.WITH_SOLUTION:
                bits, self.physics_count = 1 << self.physics_count, self.physics_count + 1
        is_draw = expr.op == "random" and not self._counted.isdisjoint(all_parts)
        for members, begins in (
            (self.rates, expr.op == "ddt"),
            (self.slopes, expr.op == "ddx"),
            (self.noisy, is_draw),
            (self._counted, False),
        ):
            if begins or not members.isdisjoint(all_parts):
                members.add(expr)
        for part in all_parts:
            bits |= self._physics.get(part, 0)
        self._physics[expr] = bits

    def physics_in(self, expr: Expr) -> int:
        return self._physics.get(expr, 0).bit_count()

    def is_deep(self, expr: Expr) -> bool:
        """Whether computing it after each step would repeat much of a compact model."""
        return self.is_compact and self.physics_in(expr) > FEW_PHYSICS


def parts(expr: Expr) -> Sequence[Expr]:
    """What a converged value depends on. A loop counts as one operation."""
    if expr.op == "loop":
        return cycles.invariants(expr, expr.args)
    return expr.args[:1] if expr.op == "limit" else expr.args


def visible_parts(expr: Expr) -> Sequence[Expr]:
    """Those in which a discontinuity is looked for."""
    return () if expr.op == "no_event" or expr.varies <= Varies.WITH_PARAMETERS else parts(expr)


def numeric_parts(expr: Expr) -> Sequence[Expr]:
    """Those that it follows continuously."""
    return () if expr.op in STEPWISE else expr.args[1:] if expr.op == "select" else parts(expr)


def converged(exprs: list[Expr]) -> list[Expr]:
    """Without Newton's limiting, which has caught up once a step is solved."""
    plain: dict[Expr, Expr] = {}
    for expr in walk(exprs, parts=parts):
        if expr.op == "limit":
            (plain[expr],) = substitute([expr.args[0]], plain)
    return substitute(exprs, plain)

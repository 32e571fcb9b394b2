"""Finding the places in a model's equations that a time step could pass over unseen.

Each becomes an indicator: a value that the solver computes after every step, and that says whether the step went
past such a place. The equations stay as they are. analog/discontinuities.py has the solver's half.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_
from typing import Any

from mskernel.model import cycles
from mskernel.model.continuity import Join, joins_of
from mskernel.model.derivative import STEPWISE, Differentiator
from mskernel.model.equations import ACCEPTING, Equations, Indicates, Indicator, Kind, Origin, occasion, probe
from mskernel.model.expression import ONE, ZERO, Expr, Varies, node, substitute, walk
from mskernel.model.functions import clip, where

#: 1 while the solver tries a step with other random numbers, to learn how much of the solution is noise.
REDRAW = node("redraw", varies=Varies.WITH_TIME)

_IN_A_STEP = dict.fromkeys((ACCEPTING, node("at_dc", varies=Varies.WITH_TIME), occasion("ac"), occasion("noise")), ZERO)
_SWITCHES = frozenset({"lt", "le", "floor", "segment", "result"})
_MOVING = frozenset({"probe", "past", "tick_high", "tick_low"})
_DEVICE_PHYSICS = frozenset({"exp", "log", "log1p", "sqrt", "pow"})
#: A model with more of those functions is a compact model, and a value that took more is deep inside one.
MOST_PHYSICS = 4
#: These keep the work linear in a long chain of `else if`. Beyond them, more is located than has to be.
MOST_CONDITIONS, MOST_SAMPLED = 6, 200
#: The usual tolerance of a volt, and of 10 uA. A time is known to about the rounding error of its operands.
VOLTS, AMPERES, ROUNDING = 1e-4, 1e-9, 1e-9

#: The conditions of `where` that must hold, or not hold, for a value to be used.
_Conditions = frozenset[tuple[int, bool]]


def with_indicators(equations: Equations, given: Mapping[Expr, Any]) -> Equations:
    """`given` has one instance's value of each parameter and table."""
    shown = {cell for notice in equations.notices for cell in notice.cells[1:]}
    cells = [cell for cell in equations.updates if cell not in shown]
    roots = [
        *(term.value for term in equations.terms),
        *(equations.updates[cell] for cell in cells),
        *equations.restarts,
    ]
    if not equations.updates and not any(expr.op in _SWITCHES for expr in walk(roots, parts=_visible_parts)):
        return equations
    model = _Model(equations, cells, substitute(roots, _IN_A_STEP))
    indicators = [*model.switches(given), *model.sums()]
    terms = equations.terms
    if draws := model.draws_in_each_step():
        others = {draw: node("random", draw.args[0] + 0.5 * REDRAW, draw.args[1]) for draw in draws}
        values = substitute([term.value for term in model.terms], others)
        terms = [
            term if value is before.value else term._replace(value=where(REDRAW, value, term.value))
            for term, before, value in zip(terms, model.terms, values, strict=True)
        ]
    return replace(equations, terms=terms, indicators=indicators, draws_in_each_step=bool(draws))


def _visible_parts(expr: Expr) -> Sequence[Expr]:
    """Those in which a discontinuity is looked for."""
    return () if expr.op == "no_event" or expr.varies <= Varies.WITH_PARAMETERS else _parts(expr)


def _parts(expr: Expr) -> Sequence[Expr]:
    """What a converged value depends on. A loop counts as one operation."""
    if expr.op == "loop":
        return cycles.invariants(expr, expr.args)
    return expr.args[:1] if expr.op == "limit" else expr.args


def _numeric_parts(expr: Expr) -> Sequence[Expr]:
    """Those that it follows continuously."""
    return () if expr.op in STEPWISE else expr.args[1:] if expr.op == "select" else _parts(expr)


class _Model:
    """The equations, the updates of memory and the restarts as they are within a time step, where no event fires."""

    def __init__(self, equations: Equations, cells: list[Expr], roots: list[Expr]) -> None:
        self._equations, self._roots, count = equations, roots, len(equations.terms)
        self.terms = [term._replace(value=value) for term, value in zip(equations.terms, roots, strict=False)]
        self._updates = dict(zip(cells, roots[count:], strict=False))
        self._restarts = roots[count + len(cells) :]
        #: The nodes whose value moves within a step, and those that can only be computed along with the equations.
        self._moving: set[Expr] = set()
        self._unreadable: set[Expr] = set()
        #: For each node, a bit for each function of device physics that it took.
        self._physics: dict[Expr, int] = {}
        self._physics_count = 0
        self._differentiator = Differentiator()
        for expr in walk(roots, parts=lambda e: _parts(e) if e.varies > Varies.WITH_PARAMETERS else ()):
            if expr.varies > Varies.WITH_PARAMETERS:
                self._describe(expr)

    def _describe(self, expr: Expr) -> None:
        parts, bits = _parts(expr), 0
        if expr.op in _MOVING or not self._moving.isdisjoint(parts if expr.op == "loop" else _numeric_parts(expr)):
            self._moving.add(expr)
            if expr.op in _DEVICE_PHYSICS and expr.varies is Varies.WITH_SOLUTION:
                bits, self._physics_count = 1 << self._physics_count, self._physics_count + 1
        if expr.op in ("ddt", "ddx") or not self._unreadable.isdisjoint(parts):
            self._unreadable.add(expr)
        for part in parts:
            bits |= self._physics.get(part, 0)
        self._physics[expr] = bits

    def _is_cheap(self, expr: Expr) -> bool:
        return self._physics.get(expr, 0).bit_count() <= MOST_PHYSICS and expr not in self._unreadable

    # Comparisons, floors and tables

    def switches(self, given: Mapping[Expr, Any]) -> list[Indicator]:
        order = list(walk(self._roots, parts=_visible_parts))
        starts_ramp = set(walk(self._restarts, parts=_parts))
        found = [
            expr
            for expr in order
            if expr.op in _SWITCHES and not self._moving.isdisjoint(expr.args) and expr not in self._unreadable
            if self._is_cheap(expr) or expr in starts_ramp
        ]
        kinds = self._kinds(found, order, starts_ramp, given)
        conditions = self._conditions_of_use(kinds, order) if kinds else {}
        needed = [*kinds, *(test for tests in conditions.values() for test in tests)]
        plain = dict(zip(needed, _converged(needed), strict=True))
        return [self._indicator(plain[e], kind, [plain[test] for test in conditions[e]]) for e, kind in kinds.items()]

    def _kinds(
        self, found: list[Expr], order: list[Expr], starts_ramp: set[Expr], given: Mapping[Expr, Any]
    ) -> dict[Expr, Indicates]:
        if not found:
            return {}
        is_compact, limits = self._physics_count > MOST_PHYSICS, _only_limits(order)
        doubtful = [expr for expr in found if expr.op in ("lt", "le", "floor") and expr not in limits]
        others = [*self._updates.values(), *self._restarts]
        noises = (probe(each.terminal) for each in self._equations.injections if each.origin is not Origin.DELAY)
        # Sampling cannot run a loop. With a made-up result, a compact model would seem to jump where it does not.
        loops = (expr for expr in order if expr.op == "result" and is_compact)
        given = {**given, **dict.fromkeys(noises, 0.0), **dict.fromkeys(loops, math.nan)}
        joins = dict.fromkeys(doubtful, Join.JUMP)
        if sampled := doubtful[:MOST_SAMPLED]:
            joins |= joins_of(sampled, self.terms, others, given, _parts, is_compact)
        in_terms = set(walk((term.value for term in self.terms), parts=_visible_parts))
        kinds = {}
        for expr in found:
            join = joins.get(expr, Join.CONTINUOUS)
            # A compact model has dozens of corners, and the error control sees its currents change around each.
            is_in_device = self._physics_count > 0 and expr.varies is Varies.WITH_SOLUTION
            if expr.op == "segment":
                kinds[expr] = Indicates.TABLE
            elif expr.op == "result":
                if expr in starts_ramp and not self._differentiator.partials(expr):
                    kinds[expr] = Indicates.CHANGE
            elif join is Join.JUMP or (join is Join.FINE_STAIRS and expr in starts_ramp):
                kinds[expr] = Indicates.STAIRS if expr.op == "floor" else Indicates.JUMP
            elif join is Join.CONTINUOUS and expr in in_terms and not is_in_device and not self._is_declared(expr):
                kinds[expr] = Indicates.TABLE if expr.op == "floor" else Indicates.CORNER
        return kinds

    def _is_declared(self, switch: Expr) -> bool:
        """Whether `crossed` or `breakpoint_when_zero` was given this comparison's difference."""
        rows = {terminal for terminal, _ in self._equations.crossings}
        crossed = {term.value.args[1] for term in self.terms if term.plus in rows and term.value.op == "sub"}
        return not crossed.isdisjoint((switch.args[0] - switch.args[-1], switch.args[-1] - switch.args[0]))

    def _conditions_of_use(self, switches: Iterable[Expr], order: list[Expr]) -> dict[Expr, list[Expr]]:
        """For each switch, conditions without which it has no effect."""
        known: dict[Expr, _Conditions] = dict.fromkeys(self._roots, frozenset())
        for expr in reversed(order):
            for position, part in enumerate(_visible_parts(expr)):
                needed = known[expr]
                if expr.op == "select" and position and len(needed) < MOST_CONDITIONS and self._is_cheap(expr.args[0]):
                    needed |= {(id(expr.args[0]), position == 1)}
                known[part] = known[part] & needed if part in known else needed
        tests = {id(expr.args[0]): expr.args[0] for expr in order if expr.op == "select"}
        numbers = {key: number for number, key in enumerate(tests)}  # so that the code is the same in every run
        return {
            switch: [
                tests[key] != 0 if holds else tests[key] == 0
                for key, holds in sorted(known[switch], key=lambda each: (numbers[each[0]], each[1]))
            ]
            for switch in switches
        }

    def _indicator(self, switch: Expr, kind: Indicates, conditions: list[Expr]) -> Indicator:
        if switch.op in ("lt", "le"):
            value = _excess(switch)
        elif switch.op == "segment":
            value = _position_in_table(switch)
        else:
            value = switch.args[0] if switch.op == "floor" else switch
        resolution, is_curved = ZERO, False
        if switch.op in ("lt", "le", "floor"):
            resolution = ROUNDING * sum(map(abs, switch.args), ZERO)
            for source, slope in self._differentiator.partials(value).items():
                is_current = self._equations.terminals[max(source.payload)].kind is Kind.CURRENT
                resolution += abs(slope) * (AMPERES if is_current else VOLTS)
            is_curved = _is_curved(value)
        return Indicator(kind, value, resolution, reduce(and_, conditions, ONE), is_curved)

    # Memory that changes in every step

    def sums(self) -> Iterator[Indicator]:
        """The memories that follow from their own last values. With the time since the last step, that integrates."""
        follows = {cell: _leaves_followed(value) for cell, value in self._updates.items() if value is not cell}
        clocks = {cell for cell, leaves in follows.items() if _is_time(leaves - {cell})}
        stepping = [cell for cell in follows if cell not in clocks and self._updates[cell] not in self._unreadable]
        in_terms = [_leaves_followed(term.value) for term in self.terms] if stepping else []
        for cell in stepping:
            value, users = self._updates[cell], [leaves for leaves in in_terms if cell in leaves]
            if any(cell in each and each & clocks for each in ([follows[cell]] if follows[cell] & clocks else users)):
                # A sum of random numbers has no limit for short steps.
                if value in self._moving and not any(expr.op == "random" for expr in walk([value])):
                    yield Indicator(Indicates.INTEGRAL, _converged([value])[0], ZERO, ONE, True)
            elif (users or value in self._moving) and self._is_cheap(value) and _is_computed_from(value, cell):
                yield Indicator(Indicates.RECURRENCE, _converged([value])[0], ZERO, ONE, False)

    def draws_in_each_step(self) -> list[Expr]:
        """The random numbers in the equations whose index moves on with every step."""
        counters = {cell for cell, value in self._updates.items() if value is not cell}
        draws = (expr for expr in walk(term.value for term in self.terms) if expr.op == "random")
        return [draw for draw in draws if not counters.isdisjoint(walk(draw.args))] if counters else []


def _excess(comparison: Expr) -> Expr:
    """It is above 0 where the comparison has one answer, and not where it has the other."""
    a, b = comparison.args
    return b - a if comparison.op == "lt" else a - b


def _only_limits(order: list[Expr]) -> set[Expr]:
    """The comparisons that do nothing but choose between their own two sides, as in `minimum` and `maximum`."""
    limits: set[Expr] = set()
    others: set[Expr] = set()
    for expr in order:
        is_limit = expr.op == "select" and set(expr.args[1:]) == set(expr.args[0].args)
        limits.update(expr.args[:is_limit])
        others.update(_visible_parts(expr)[is_limit:])
    return limits - others


def _position_in_table(segment: Expr) -> Expr:
    """It passes k at point k of the table."""
    table, x = segment.args
    x0, x1 = (node("item", segment, payload=offset) for offset in (0, 2))
    return node("segment_number", segment, table) + clip((x - x0) / (x1 - x0), -0.5, 1.5)


def _converged(exprs: list[Expr]) -> list[Expr]:
    """Without Newton's limiting, which has caught up once a step is solved."""
    plain: dict[Expr, Expr] = {}
    for expr in walk(exprs, parts=_parts):
        if expr.op == "limit":
            (plain[expr],) = substitute([expr.args[0]], plain)
    return substitute(exprs, plain) if plain else exprs


def _is_curved(value: Expr) -> bool:
    """Whether it is more than a weighted sum of unknowns and time, which the error control follows anyway."""
    moving: set[Expr] = set()
    for expr in walk([value], parts=_parts):
        count = sum(arg in moving for arg in expr.args)
        if count or expr.op in _MOVING:
            moving.add(expr)
        is_scaling = count == 1 and (expr.op == "mul" or (expr.op == "div" and expr.args[0] in moving))
        if count and not is_scaling and expr.op not in ("add", "sub", "neg", "no_event"):
            return True
    return False


def _followed(root: Expr) -> Iterator[Expr]:
    return walk([root], parts=lambda expr: () if expr.op in ("no_event", "result") else _numeric_parts(expr))


def _leaves_followed(root: Expr) -> set[Expr]:
    return {expr for expr in _followed(root) if expr.op == "memory" or expr.op in _MOVING}


def _is_computed_from(value: Expr, cell: Expr) -> bool:
    """Whether it does arithmetic on the memory, and does not merely keep it."""
    kept = {cell}
    for expr in _followed(value):
        if expr.op != "no_event" and not kept.isdisjoint(_numeric_parts(expr)):
            if expr.op != "select":
                return True
            kept.add(expr)
    return False


def _is_time(leaves: set[Expr]) -> bool:
    return bool(leaves) and all(leaf.op in ("tick_high", "tick_low") for leaf in leaves)

"""Indicators for a model's switches: its comparisons, floors, absolute values and tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from operator import and_
from typing import Any

from mskernel.model.derivative import Differentiator
from mskernel.model.equations import Indicates, Indicator, Kind, Origin, probe
from mskernel.model.expression import ONE, ZERO, Expr, Varies, node, walk
from mskernel.model.functions import clip
from mskernel.model.indicators.continuity import Join, joins_of
from mskernel.model.indicators.in_step import MOVING_LEAVES, InStep, converged, parts, visible_parts

SWITCHES = frozenset({"lt", "le", "floor", "abs", "segment", "result"})
#: These keep the work linear in a long chain of `else if`. Beyond them, more is located than has to be.
MOST_CONDITIONS, MOST_SAMPLED = 6, 200
#: The usual tolerance of a volt, and of 10 uA. A time is known to about the rounding error of its operands.
VOLTS, AMPERES, ROUNDING = 1e-4, 1e-9, 1e-9


def switch_indicators(model: InStep, given: Mapping[Expr, Any]) -> list[Indicator]:
    order = list(walk(model.roots, parts=visible_parts))
    if not (kinds := _kinds(model, order, given)):
        return []
    conditions, differentiator = _conditions_of_use(model, kinds, order), Differentiator()
    needed = [*kinds, *(test for tests in conditions.values() for test in tests)]
    plain = dict(zip(needed, converged(needed), strict=True))
    return [
        _indicator(model, plain[switch], kind, differentiator)._replace(
            is_used=reduce(and_, map(plain.__getitem__, conditions[switch]), ONE), is_noisy=switch in model.noisy
        )
        for switch, kind in kinds.items()
    ]


def _kinds(model: InStep, order: list[Expr], given: Mapping[Expr, Any]) -> dict[Expr, Indicates]:
    """The switches that need an indicator."""
    starts_ramp = set(walk(model.restarts, parts=parts))  # as in transition(), which would start a step late
    found = [
        expr
        for expr in order
        if expr.op in SWITCHES and not model.moving.isdisjoint(expr.args) and expr not in model.slopes
        if expr in starts_ramp or not model.is_deep(expr)
    ]
    joins, kinds = _joins(model, found, order, given), {}
    for expr in found:
        if expr.op == "segment":
            kinds[expr] = Indicates.TABLE
        elif expr.op == "result":
            if expr in starts_ramp and not Differentiator().partials(expr):
                kinds[expr] = Indicates.CHANGE
        elif expr in model.rates:
            if joins[expr] is Join.JUMP and expr.op != "floor":
                kinds[expr] = Indicates.RATE
        elif joins[expr] is Join.JUMP or (joins[expr] is Join.FINE_STAIRS and expr in starts_ramp):
            kinds[expr] = Indicates.STAIRS if expr.op == "floor" else Indicates.JUMP
    corners = [expr for expr in found if joins.get(expr) is Join.CONTINUOUS and expr not in model.rates]
    for expr in _corners_to_follow(model, corners):
        kinds[expr] = Indicates.TABLE if expr.op == "floor" else Indicates.CORNER
    return kinds


def _joins(model: InStep, found: list[Expr], order: list[Expr], given: Mapping[Expr, Any]) -> dict[Expr, Join]:
    limits = _only_limits(order)
    doubtful = [expr for expr in found if expr.op in ("lt", "le", "floor") and expr not in limits]
    joins = {expr: Join.CONTINUOUS for expr in found if expr.op == "abs" or expr in limits}
    joins |= dict.fromkeys(doubtful, Join.JUMP)
    if doubtful:
        noises = (probe(each.terminal) for each in model.equations.injections if each.origin is not Origin.DELAY)
        # Sampling cannot run a loop. With a made-up result, a compact model would seem to jump where it does not.
        loops = (expr for expr in order if expr.op == "result" and model.is_compact)
        given = {**given, **dict.fromkeys(noises, 0.0), **dict.fromkeys(loops, math.nan)}
        joins |= joins_of(doubtful[:MOST_SAMPLED], model, given)
    return joins


def _corners_to_follow(model: InStep, corners: list[Expr]) -> list[Expr]:
    """A device has corners that hide nothing, because the error control sees its currents change around each."""
    if model.is_compact:
        corners = [expr for expr in corners if expr.varies < Varies.WITH_SOLUTION]
    if not corners:
        return []
    in_terms = set(walk((term.value for term in model.terms), parts=visible_parts))
    rows = {terminal for terminal, _ in model.equations.crossings}
    declared = {term.value.args[1] for term in model.terms if term.plus in rows and term.value.op == "sub"}
    corners = [
        expr
        for expr in corners
        if expr in in_terms and not model.physics_in(expr)
        if declared.isdisjoint((expr.args[0] - expr.args[-1], expr.args[-1] - expr.args[0]))
    ]
    return [] if len(corners) == 1 and model.physics_count else corners  # it takes two to enclose a window


def _only_limits(order: list[Expr]) -> set[Expr]:
    """The comparisons that do nothing but choose between their own two sides, as in `minimum` and `maximum`."""
    limits: set[Expr] = set()
    others: set[Expr] = set()
    for expr in order:
        is_limit = expr.op == "select" and set(expr.args[1:]) == set(expr.args[0].args)
        limits.update(expr.args[:is_limit])
        others.update(visible_parts(expr)[is_limit:])
    return limits - others


def _conditions_of_use(model: InStep, switches: Iterable[Expr], order: list[Expr]) -> dict[Expr, list[Expr]]:
    """For each switch, conditions without which it has no effect."""
    periodic: set[Expr] = set()
    for expr in order:
        if (expr.op in ("sin", "cos", "floor") and expr.args[0] in model.moving) or not periodic.isdisjoint(expr.args):
            periodic.add(expr)
    gates: dict[Expr, int] = {}
    known: dict[Expr, frozenset[tuple[int, bool]]] = dict.fromkeys(model.roots, frozenset())
    for expr in reversed(order):
        for position, part in enumerate(visible_parts(expr)):
            needed = known[expr]
            for gate, holds in _gates(expr, position, periodic) if len(needed) < MOST_CONDITIONS else ():
                if not (model.is_deep(gate) or gate in model.rates or gate in model.slopes):
                    needed |= {(gates.setdefault(gate, len(gates)), holds)}
            known[part] = known[part] & needed if part in known else needed
    tests = list(gates)
    return {
        switch: [tests[number] != 0 if holds else tests[number] == 0 for number, holds in sorted(known[switch])]
        for switch in switches
    }


def _gates(expr: Expr, position: int, periodic: set[Expr]) -> Iterator[tuple[Expr, bool]]:
    """What must be true, or false, for an operation to use this argument."""
    if expr.op == "select" and position:
        yield expr.args[0], position == 1
    elif expr.op in ("and", "or", "mul"):
        # Two windows that gated each other would both go unseen. So only an enable gates a clock.
        other = expr.args[1 - position]
        if expr.args[position] in periodic and other not in periodic and other.op != "constant":
            yield other, expr.op != "or"


def _indicator(model: InStep, switch: Expr, kind: Indicates, differentiator: Differentiator) -> Indicator:
    if switch.op == "segment":
        return Indicator(kind, _position_in_outline(switch))
    if switch.op == "result":
        return Indicator(kind, switch)
    # Above 0, a comparison has one answer, and everywhere else the other.
    a, b = (*switch.args, ZERO)[:2]
    value = b - a if switch.op == "lt" else a - b
    resolution = ROUNDING * (abs(a) + abs(b))
    if kind is Indicates.RATE:
        return Indicator(kind, value, resolution)
    for source, slope in differentiator.partials(value).items():
        is_current = model.equations.terminals[max(source.payload)].kind is Kind.CURRENT
        resolution += abs(slope) * (AMPERES if is_current else VOLTS)
    return Indicator(kind, value, resolution, is_curved=_is_curved(value))


def _position_in_outline(segment: Expr) -> Expr:
    """It passes k at point k of the table's outline, which has only the corners that matter."""
    table, x = segment.args
    outline = node("outline", payload=table.payload, varies=Varies.WITH_PARAMETERS)
    segment = node("segment", outline, x)
    x0, x1 = (node("item", segment, payload=offset) for offset in (0, 2))
    return node("segment_number", segment, outline) + clip((x - x0) / (x1 - x0), -0.5, 1.5)


def _is_curved(value: Expr) -> bool:
    """Whether it is more than a weighted sum of unknowns and time, which the error control follows anyway."""
    moving: set[Expr] = set()
    for expr in walk([value], parts=parts):
        count = sum(arg in moving for arg in expr.args)
        if count or expr.op in MOVING_LEAVES:
            moving.add(expr)
        is_scaling = count == 1 and (expr.op == "mul" or (expr.op == "div" and expr.args[0] in moving))
        if count and not is_scaling and expr.op not in ("add", "sub", "neg", "no_event"):
            return True
    return False

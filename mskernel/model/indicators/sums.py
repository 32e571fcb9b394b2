"""Memory that changes in every step: integrals that a model keeps by hand, recurrences, and random draws."""

from __future__ import annotations

from collections.abc import Iterator

from mskernel.model.equations import Indicates, Indicator, Term
from mskernel.model.expression import Expr, Varies, node, substitute, walk
from mskernel.model.functions import where
from mskernel.model.indicators.in_step import MOVING_LEAVES, InStep, converged, numeric_parts

#: 1 while the solver tries a step with other random numbers, to learn how much of the solution is noise.
REDRAW = node("redraw", varies=Varies.WITH_TIME)


def sum_indicators(model: InStep) -> Iterator[Indicator]:
    """The memories that follow from their own last values. With the time since the last step, that integrates."""
    follows = {cell: _leaves_followed(value) for cell, value in model.updates.items() if value is not cell}
    clocks = {cell for cell, leaves in follows.items() if _is_time(leaves - {cell})}
    stepping = [cell for cell in follows if cell not in clocks and model.updates[cell] not in model.slopes]
    in_terms = [_leaves_followed(term.value) for term in model.terms] if stepping else []
    integrals = []
    for cell in stepping:
        value, users = model.updates[cell], [leaves for leaves in in_terms if cell in leaves]
        if any(cell in each and each & clocks for each in ([follows[cell]] if follows[cell] & clocks else users)):
            if value in model.moving and value not in model.noisy:  # a sum of noise has no limit for short steps
                integrals.append(cell)
        elif (users or value in model.moving) and not model.is_deep(value) and _is_computed_from(value, cell):
            yield Indicator(Indicates.RECURRENCE, converged([value])[0])
    for cell in integrals:
        is_coupled = any(other in follows[cell] and cell in follows[other] for other in set(integrals) - {cell})
        yield Indicator(Indicates.COUPLED if is_coupled else Indicates.INTEGRAL, converged([model.updates[cell]])[0])


def redrawn_terms(model: InStep) -> list[Term]:
    """The terms with `REDRAW` in them, or none if they draw no random number in each step."""
    noisy = [term.value for term in model.terms if term.value in model.noisy]
    draws = (expr for expr in walk(noisy) if expr.op == "random" and expr in model.noisy)
    others = {draw: node("random", draw.args[0] + 0.5 * REDRAW, draw.args[1]) for draw in draws}
    values = substitute([term.value for term in model.terms], others)
    return [
        term if value is in_step.value else term._replace(value=where(REDRAW, value, term.value))
        for term, in_step, value in zip(model.equations.terms, model.terms, values, strict=True)
        if others
    ]


def _followed(root: Expr) -> Iterator[Expr]:
    return walk([root], parts=lambda expr: () if expr.op in ("no_event", "result") else numeric_parts(expr))


def _leaves_followed(root: Expr) -> set[Expr]:
    return {expr for expr in _followed(root) if expr.op == "memory" or expr.op in MOVING_LEAVES}


def _is_computed_from(value: Expr, cell: Expr) -> bool:
    """Whether it does arithmetic on the memory, and does not merely keep it."""
    kept = {cell}
    for expr in _followed(value):
        if expr.op != "no_event" and not kept.isdisjoint(numeric_parts(expr)):
            if expr.op != "select":
                return True
            kept.add(expr)
    return False


def _is_time(leaves: set[Expr]) -> bool:
    return bool(leaves) and all(leaf.op in ("tick_high", "tick_low") for leaf in leaves)

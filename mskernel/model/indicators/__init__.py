"""Finding the places in a model's equations that a time step could pass over unseen.

Each becomes an indicator: a value that the solver computes after every step, and that says whether the step went
past such a place. The equations stay as they are. analog/discontinuities.py has the solver's half.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from mskernel.model.equations import ByGraph, Equations, Indicator, Term
from mskernel.model.expression import Expr, walk
from mskernel.model.indicators.in_step import InStep, visible_parts
from mskernel.model.indicators.sums import redrawn_terms, sum_indicators
from mskernel.model.indicators.switches import SWITCHES, switch_indicators


def with_indicators(equations: Equations, given: Mapping[Expr, Any]) -> Equations:
    """`given` has one instance's value of each parameter and table."""
    visible = walk((term.value for term in equations.terms), parts=visible_parts)
    if not (equations.updates or equations.restarts or any(expr.op in SWITCHES for expr in visible)):
        return equations
    indicators, redrawn = _search(_Question(equations, given))
    return replace(equations, terms=redrawn or equations.terms, indicators=indicators, draws_in_each_step=bool(redrawn))


class _Question(ByGraph):
    """A model, compared by all that the search reads. A class is traced afresh in each simulation of a sweep."""

    def __init__(self, equations: Equations, given: Mapping[Expr, Any]) -> None:
        self.given = given
        injections = tuple((each.origin, each.terminal) for each in equations.injections)
        rest = injections, *equations.terminals, *equations.crossings, *given.values()
        super().__init__(equations, [*(notice.cells for notice in equations.notices), given], rest)


@lru_cache(maxsize=64)
def _search(question: _Question) -> tuple[list[Indicator], list[Term]]:
    model = InStep(question.equations)
    return [*switch_indicators(model, question.given), *sum_indicators(model)], redrawn_terms(model)

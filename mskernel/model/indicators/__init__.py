"""Finding the places in a model's equations that a time step could pass over unseen.

Each becomes an indicator: a value that the solver computes after every step, and that says whether the step went
past such a place. The equations stay as they are. analog/discontinuities.py has the solver's half.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from mskernel.model.equations import Equations, Indicator, Term
from mskernel.model.expression import Expr, walk
from mskernel.model.graph import Graph
from mskernel.model.indicators.in_step import InStep, visible_parts
from mskernel.model.indicators.sums import redrawn_terms, sum_indicators
from mskernel.model.indicators.switches import SWITCHES, switch_indicators


def with_indicators(equations: Equations, given: Mapping[Expr, Any]) -> Equations:
    """`given` has one instance's value of each parameter and table."""
    visible = walk((term.value for term in equations.terms), parts=visible_parts)
    if not (equations.updates or equations.restarts or any(expr.op in SWITCHES for expr in visible)):
        return equations
    values = tuple((leaf.payload, value) for leaf, value in given.items())
    indicators, redrawn = _search(_Question(equations.graph, values, equations, given))
    if not (indicators or redrawn):
        return equations
    return replace(equations, terms=redrawn or equations.terms, indicators=indicators, draws_in_each_step=bool(redrawn))


@dataclass(frozen=True)
class _Question:
    """A model, compared by all that the search reads. A class may be traced afresh in each simulation of a sweep."""

    graph: Graph
    values: tuple[Any, ...]
    equations: Equations = field(compare=False)
    given: Mapping[Expr, Any] = field(compare=False)


@lru_cache(maxsize=64)
def _search(question: _Question) -> tuple[list[Indicator], list[Term]]:
    model = InStep(question.equations)
    return [*switch_indicators(model, question.given), *sum_indicators(model)], redrawn_terms(model)

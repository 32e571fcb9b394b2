"""Finding the places in a model's equations that a time step could pass over unseen.

Each becomes an indicator: a value that the solver computes after every step, and that says whether the step went
past such a place. The equations stay as they are. analog/discontinuities.py has the solver's half.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mskernel.model.equations import Equations
from mskernel.model.expression import Expr, walk
from mskernel.model.indicators.in_step import InStep, visible_parts
from mskernel.model.indicators.sums import redrawn_terms, sum_indicators
from mskernel.model.indicators.switches import SWITCHES, switch_indicators


def with_indicators(equations: Equations, given: Mapping[Expr, Any]) -> Equations:
    """`given` has one instance's value of each parameter and table."""
    visible = walk((term.value for term in equations.terms), parts=visible_parts)
    if not (equations.updates or equations.restarts or any(expr.op in SWITCHES for expr in visible)):
        return equations
    model = InStep(equations)
    redrawn = redrawn_terms(model)
    return replace(
        equations,
        terms=redrawn or equations.terms,
        indicators=[*switch_indicators(model, given), *sum_indicators(model)],
        draws_in_each_step=bool(redrawn),
    )

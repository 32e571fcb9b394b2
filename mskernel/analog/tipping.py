"""Notices in passing that the circuit may have come to balance on an unstable state.

The determinant of a step's matrix changes sign when a real pole grows faster than the step, and the factors give it.
"""

from mskernel.analog.state import Factors, Solver
from mskernel.compile.library import compiled


@compiled
def watch_determinant(solver: Solver) -> None:
    """After a step has been solved."""
    factors, control = solver.factors, solver.control
    if factors.pattern != factors.counted_pattern:
        factors.counted_pattern, factors.exchanges = factors.pattern, _count_exchanges(factors, solver.size)
    negatives, inverse_pivot = factors.exchanges, factors.inverse_pivot
    for step in range(1, solver.size):
        negatives += inverse_pivot[step] < 0.0
    sign = 1 - 2 * (negatives & 1)
    control.has_flipped |= sign == -control.determinant_sign and solver.steps >= control.heed_flips_from
    control.determinant_sign = sign


@compiled
def _count_exchanges(factors: Factors, size: int) -> int:
    """How many swaps of two rows put them in the order of the pivots."""
    rows, exchanges = factors.stack, 0
    for step in range(1, size):
        rows[step] = factors.pivot_row[step]
    for step in range(1, size):
        while rows[step] != step:
            row = rows[step]
            rows[step], rows[row] = rows[row], row
            exchanges += 1
    return exchanges

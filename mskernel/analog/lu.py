"""Sparse LU factorisation, one column at a time (the left-looking method of Gilbert and Peierls).

The first factorisation chooses pivots and finds the pattern. Later ones reuse both, until a pivot has
decayed against the rest of its column.
"""

import math

from mskernel.analog.state import NO_ROOM, NOT_FINITE, OK, SINGULAR, Factors, Matrix, Solver
from mskernel.compile.library import compiled
from mskernel.compile.struct import Floats

PREFERRED_PIVOT = 1e-3  # the ordering's choice of row stands if it is this large against the best
DECAYED_PIVOT = 1e-7


@compiled
def factor(solver: Solver) -> int:
    """Bring the factors up to date with the matrix."""
    matrix, factors = solver.matrix, solver.factors
    if factors.is_current and not solver.changes_matrix:
        return OK
    if solver.is_linear and solver.changes_matrix and not _note_change(matrix, factors) and factors.is_current:
        return OK
    factors.is_current = False
    solver.factorisations += 1
    if factors.has_pattern and factors.pattern == factors.unrolled_pattern:
        unrolled = factors.refactor
        factors.is_current = unrolled(matrix.values, factors.values, factors.inverse_pivot) != 0
        if factors.is_current:
            return OK
    solver.culprit = _scale_rows(matrix, factors)
    if solver.culprit:
        return NOT_FINITE
    if not (factors.has_pattern and _refactor(matrix, factors)):
        status = _factor_with_pivoting(solver)
        factors.has_pattern = status == OK
        if status != OK:
            return status
    factors.is_current = True
    return OK


@compiled
def solve(solver: Solver, right: Floats, result: Floats) -> None:
    """Solve ``matrix * result = -right``."""
    factors, size = solver.factors, solver.size
    if factors.pattern == factors.unrolled_pattern:
        unrolled = factors.solve
        unrolled(factors.values, factors.inverse_pivot, right, result)
        return
    factors.general_solves += 1
    work, rows, values = factors.work, factors.rows, factors.values
    starts, middles, pivot_row = factors.starts, factors.middles, factors.pivot_row
    for row in range(1, size):
        work[row] = -right[row]
    for step in range(1, size):
        known = work[pivot_row[step]]
        for entry in range(middles[step], starts[step + 1]):
            work[rows[entry]] -= values[entry] * known
    for steps_left in range(1, size):
        step = size - steps_left
        known = work[pivot_row[step]] * factors.inverse_pivot[step]
        work[pivot_row[step]] = 0.0
        result[factors.order[step]] = known
        for entry in range(starts[step], middles[step]):
            work[rows[entry]] -= values[entry] * known


@compiled
def _note_change(matrix: Matrix, factors: Factors) -> bool:
    """Whether the matrix differs from the last one seen here."""
    values, factored, changed = matrix.values, factors.factored, False
    for entry in range(1, matrix.starts[matrix.size]):
        changed |= values[entry] != factored[entry]
        factored[entry] = values[entry]
    return changed


@compiled
def _scale_rows(matrix: Matrix, factors: Factors) -> int:
    """Rows have different units, so pivots are compared against their row. Returns a row with a NaN, or 0."""
    scale, values, rows = factors.row_scale, matrix.values, matrix.rows
    for row in range(1, matrix.size):
        scale[row] = 0.0
    for entry in range(1, matrix.starts[matrix.size]):
        scale[rows[entry]] += abs(values[entry])
    for row in range(1, matrix.size):
        if not scale[row] < math.inf:
            return row
        scale[row] = 1.0 / max(scale[row], 1e-300)
    return 0


@compiled
def _eliminate(matrix: Matrix, factors: Factors, step: int) -> None:
    """Leave column `step`, reduced by the earlier columns, in `work`, and store its part of U."""
    work, rows, values = factors.work, factors.rows, factors.values
    starts, middles, column = factors.starts, factors.middles, factors.order[step]
    for entry in range(matrix.starts[column], matrix.starts[column + 1]):
        work[matrix.rows[entry]] = matrix.values[entry]
    for upper in range(starts[step], middles[step]):
        row = rows[upper]
        known = values[upper] = work[row]
        work[row] = 0.0
        earlier = factors.step_of_row[row]
        for lower in range(middles[earlier], starts[earlier + 1]):
            work[rows[lower]] -= values[lower] * known


@compiled
def _divide(factors: Factors, step: int) -> bool:
    """Store the column's part of L, clear `work`, and say whether the pivot was good enough."""
    work, rows, scale = factors.work, factors.rows, factors.row_scale
    pivot_row = factors.pivot_row[step]
    pivot = work[pivot_row]
    work[pivot_row] = 0.0
    inverse = factors.inverse_pivot[step] = 1.0 / pivot
    largest = 0.0
    for lower in range(factors.middles[step], factors.starts[step + 1]):
        row = rows[lower]
        largest = max(largest, abs(work[row]) * scale[row])
        factors.values[lower] = work[row] * inverse
        work[row] = 0.0
    return bool(abs(pivot) * scale[pivot_row] > DECAYED_PIVOT * largest)


@compiled
def _refactor(matrix: Matrix, factors: Factors) -> bool:
    for step in range(1, matrix.size):
        _eliminate(matrix, factors, step)
        if not _divide(factors, step):
            return False
    return True


@compiled
def _factor_with_pivoting(solver: Solver) -> int:
    matrix, factors = solver.matrix, solver.factors
    for row in range(matrix.size):
        factors.step_of_row[row] = 0
        factors.visited[row] = 0
        factors.work[row] = 0.0
    factors.starts[1], factors.pattern = 0, 1
    for step in range(1, matrix.size):
        _find_reach(matrix, factors, step)
        if factors.starts[step] + factors.count > factors.capacity:
            return NO_ROOM
        factors.middles[step] = _append_upper(factors, step)
        preferred = factors.preferred_row[step]
        if factors.step_of_row[preferred] or factors.visited[preferred] != step:
            preferred = 0
        _eliminate(matrix, factors, step)
        pivot_row = _choose_pivot(factors, preferred)
        if not pivot_row:
            solver.culprit = factors.order[step]
            return SINGULAR
        factors.starts[step + 1] = _append_lower(factors, step, pivot_row)
        factors.pivot_row[step] = pivot_row
        factors.step_of_row[pivot_row] = step
        factors.pattern = (factors.pattern * 0x2545F4914F6CDD1D + 2 * pivot_row) | 1
        _divide(factors, step)
    return OK


@compiled
def _find_reach(matrix: Matrix, factors: Factors, step: int) -> None:
    """List in `reach` the rows that the column fills, each after all the rows that it updates."""
    factors.count = 0
    column = factors.order[step]
    for entry in range(matrix.starts[column], matrix.starts[column + 1]):
        depth = _visit(factors, matrix.rows[entry], step, 0)
        while depth:
            row = factors.stack[depth]
            earlier = factors.step_of_row[row]
            if earlier and factors.cursor[depth] < factors.starts[earlier + 1]:
                factors.cursor[depth] += 1
                depth = _visit(factors, factors.rows[factors.cursor[depth] - 1], step, depth)
            else:
                factors.reach[factors.count] = row
                factors.count += 1
                depth -= 1


@compiled
def _visit(factors: Factors, row: int, step: int, depth: int) -> int:
    if factors.visited[row] == step:
        return depth
    factors.visited[row] = step
    factors.stack[depth + 1] = row
    factors.cursor[depth + 1] = factors.middles[factors.step_of_row[row]]
    return depth + 1


@compiled
def _append_upper(factors: Factors, step: int) -> int:
    end = int(factors.starts[step])
    for position in range(factors.count):
        row = factors.reach[factors.count - 1 - position]
        if factors.step_of_row[row]:
            factors.rows[end] = row
            end += 1
    return end


@compiled
def _append_lower(factors: Factors, step: int, pivot_row: int) -> int:
    end = int(factors.middles[step])
    for position in range(factors.count):
        row = factors.reach[position]
        if not factors.step_of_row[row] and row != pivot_row:
            factors.rows[end] = row
            end += 1
    return end


@compiled
def _choose_pivot(factors: Factors, preferred: int) -> int:
    best, largest = 0, 0.0
    for position in range(factors.count):
        row = factors.reach[position]
        size = abs(factors.work[row]) * factors.row_scale[row]
        if not factors.step_of_row[row] and size > largest:
            best, largest = row, size
    if preferred and abs(factors.work[preferred]) * factors.row_scale[preferred] > PREFERRED_PIVOT * largest:
        return preferred
    return best

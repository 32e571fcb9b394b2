"""Newton's method: the one solver behind operating points, sweeps and time steps.

An iterate is accepted when no model limited its inputs, every residual is small against its own terms,
and the update is within tolerance. That last update is then applied to the charges as well as to x, so
that the linearised equations, and with them charge conservation, hold to rounding error.
"""

import math

from mskernel.analog.common_modes import sum_islands
from mskernel.analog.lu import factor, solve
from mskernel.analog.state import NOT_CONVERGED, NOT_FINITE, OK, Solver
from mskernel.analog.strays import add_strays
from mskernel.compile.interface import Batch, Point
from mskernel.compile.library import compiled

ROUNDING = 1e-14  # of a sum of products, with a margin
UPDATE_SHARE = 0.5  # of the tolerance; the error left after the update is far smaller still
LEFT_OVER = 0.02  # of the update allowed; more would be noise in the next step's error estimate
BACKTRACKS = 12
MOST_CATCHING_UP = 400


@compiled
def newton(solver: Solver, most_iterations: int, in_step: bool) -> int:
    """Solve from the guess in `point.x`. `in_step` says that it is close: a linear circuit takes one iteration."""
    point, passes, before = solver.point, 0, math.inf
    for iteration in range(most_iterations):
        # Within a time step the second iteration is nearly always a mere check, which the first Jacobian serves.
        point.residual_only = iteration == 1 and in_step and not point.limited
        status = _evaluate_finite(solver, iteration > 0)
        point.residual_only = False
        if status != OK:
            return status
        solver.iterations += 1
        solve(solver, point.residual, point.update)
        converged = in_step and solver.is_linear
        if not converged:
            size = size_of_update(solver)
            # Beside a kink, updates shrink slowly, and what is left after one is nearly as large again.
            small = size <= 1.0 and (size * min(size / before, 1.0) <= LEFT_OVER or iteration >= most_iterations - 2)
            # Rounding noise can keep the update large when there is nothing more to gain.
            small = not point.limited and (small or (iteration > 1 and _within_rounding(solver, 0.0)))
            small, before = small and _residual_is_small(solver), max(size, 1e-30)
            passes = passes + 1 if small else 0
            # A tiny update can still cross a kink onto a far flatter slope. In a run, the next step would notice.
            converged = passes > point.at_dc
        x, update = point.x, point.update
        for unknown in range(1, solver.size):
            x[unknown] += update[unknown]
        if converged:
            run_all(solver.finishes, solver.finish_count, point)
            return OK
    return NOT_CONVERGED


@compiled
def evaluate_exactly(solver: Solver) -> None:
    """Assemble at exactly `point.x`. Limited values catch up with it first, from wherever a failure left them."""
    for _ in range(MOST_CATCHING_UP):
        evaluate(solver)
        if not solver.point.limited:
            break


@compiled
def run_all(batches: list[Batch], count: int, point: Point) -> None:
    for position in range(count):
        batch = batches[position]
        routine = batch.routine
        routine(batch, point)


@compiled
def evaluate(solver: Solver) -> None:
    """Assemble the residual and the Jacobian at the point."""
    point, matrix = solver.point, solver.matrix
    entries, fixed, values = matrix.starts[matrix.size], matrix.fixed, matrix.values
    reweighted = matrix.fixed_alpha != point.c_weight
    if reweighted:
        weight = matrix.fixed_alpha = point.c_weight
        fixed_g, fixed_c = matrix.fixed_g, matrix.fixed_c
        for entry in range(entries):
            fixed[entry] = fixed_g[entry] + weight * fixed_c[entry]
        solver.factors.is_current = False
    with_matrix = reweighted or (solver.changes_matrix and not point.residual_only)
    if with_matrix:
        for entry in range(entries):
            values[entry] = fixed[entry]
    residual, magnitude = point.residual, point.magnitude
    for row in range(solver.size):
        residual[row] = 0.0
        magnitude[row] = 0.0
    point.limited = False
    run_all(solver.loads, solver.load_count, point)
    if solver.aided:
        _add_aids(solver)
    if solver.modes.row_count:
        sum_islands(solver, with_matrix)
    if with_matrix and point.alpha:
        add_strays(solver)


@compiled
def _add_aids(solver: Solver) -> None:
    point, matrix = solver.point, solver.matrix
    for row in range(1, solver.size):
        conductance = solver.aid * solver.aid_weight[row]
        term = conductance * (point.x[row] - solver.anchor[row]) - solver.offset[row]
        point.residual[row] += term
        point.magnitude[row] += abs(term)
        matrix.values[matrix.diagonal[row]] += conductance
    matrix.fixed_alpha = math.nan  # so that the next assembly starts from clean values


@compiled
def _evaluate_finite(solver: Solver, can_retreat: bool) -> int:
    """Evaluate and factor. Where a model has no value, take back half of the last update and try again."""
    point = solver.point
    status = OK
    for _ in range(BACKTRACKS):
        evaluate(solver)
        status = _check_residual(solver)
        if status == OK and not point.residual_only:
            status = factor(solver)
        if status != NOT_FINITE or not can_retreat:
            break
        for unknown in range(1, solver.size):
            point.update[unknown] *= 0.5
            point.x[unknown] -= point.update[unknown]
    return status


@compiled
def _check_residual(solver: Solver) -> int:
    residual = solver.point.residual
    for row in range(1, solver.size):
        if not abs(residual[row]) < math.inf:
            solver.culprit = row
            return NOT_FINITE
    return OK


@compiled
def size_of_update(solver: Solver) -> float:
    """The largest, as a share of what is allowed."""
    accuracy, x, update = solver.accuracy, solver.point.x, solver.point.update
    tolerance, controlled, share_of_size = accuracy.tolerance, accuracy.controlled, 1e-3 * accuracy.reltol
    size = 0.0
    for unknown in range(1, solver.size):
        allowed = UPDATE_SHARE * tolerance[unknown] + share_of_size * abs(x[unknown])
        change = abs(update[unknown]) * controlled[unknown]
        if not change <= size * allowed:
            size = change / allowed if change < math.inf else math.inf
    return size


@compiled
def _residual_is_small(solver: Solver) -> bool:
    residual, magnitude = solver.point.residual, solver.point.magnitude
    reltol, abstol = solver.accuracy.reltol, solver.accuracy.residual_abstol
    small = True
    for row in range(1, solver.size):
        small &= abs(residual[row]) <= reltol * magnitude[row] + abstol[row]
    return small or _within_rounding(solver, 1.0)


@compiled
def _within_rounding(solver: Solver, share: float) -> bool:
    """Whether every residual is within rounding error plus this share of its tolerance."""
    point, matrix, accuracy = solver.point, solver.matrix, solver.accuracy
    size_of_row = solver.factors.row_scale  # free until the next factorisation
    for row in range(1, solver.size):
        size_of_row[row] = point.magnitude[row]
    for column in range(1, solver.size):
        for entry in range(matrix.starts[column], matrix.starts[column + 1]):
            size_of_row[matrix.rows[entry]] += abs(matrix.values[entry] * point.x[column])
    for row in range(1, solver.size):
        tolerance = accuracy.reltol * point.magnitude[row] + accuracy.residual_abstol[row]
        if not abs(point.residual[row]) <= ROUNDING * size_of_row[row] + share * tolerance:
            return False
    return True

"""Strays keep the matrix sound where rounding would lose what holds a group of nodes.

In a very short step, the C/h of a junction or a small resistance can swamp the inductors and leaks around it. So each
node's diagonal is made a hair larger, in the Jacobian only. Where that hair is most of what holds a node, it acts as
a stray capacitance to Newton's first guess. That is stable only if the guess is the last point, not the prediction.
"""

from mskernel.analog.lu import solve
from mskernel.analog.state import Solver
from mskernel.compile.library import compiled

STRAY = 1e-14
NOTICEABLE = 0.01


@compiled
def add_strays(solver: Solver) -> None:
    values, diagonal = solver.matrix.values, solver.matrix.diagonal
    for row in range(1, solver.size):
        values[diagonal[row]] *= 1.0 + STRAY


@compiled
def held_by_strays(solver: Solver, unknown: int) -> bool:
    """Whether strays have a noticeable hold on this unknown, or with 0 on any, in the matrix last factorised."""
    point, matrix = solver.point, solver.matrix
    for row in range(1, solver.size):
        point.residual[row] = STRAY * matrix.values[matrix.diagonal[row]] * solver.is_node[row]
    solve(solver, point.residual, point.update)
    most = 0.0
    for row in range(unknown or 1, unknown + 1 if unknown else solver.size):
        most = max(most, abs(point.update[row]) * solver.is_node[row])
    return most > NOTICEABLE

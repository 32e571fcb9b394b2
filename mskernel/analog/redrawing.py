"""Random numbers that a model draws anew for each time step.

No step is short enough to follow such noise, so it must not count as an error. Each step is solved once more with
other numbers, and the difference between the two solutions widens the tolerance.
"""

from mskernel.analog.newton import newton
from mskernel.analog.state import OK, Solver
from mskernel.compile.library import compiled

ALLOWANCE = 4.0  # a prediction through three noisy points misses by several times the noise
FADING = 0.8  # in each step; two draws may be close, or equal, by chance


@compiled
def solve_redrawn(solver: Solver, iterations: int, is_close: bool) -> bool:
    """Solve the step with other random numbers, and say whether that worked. The guess is left as it was."""
    point, redrawn = solver.point, solver.accuracy.redrawn
    for unknown in range(1, solver.size):
        redrawn[unknown] = point.x[unknown]
    point.redraw = 1.0
    status = newton(solver, iterations, is_close)
    point.redraw = 0.0
    for unknown in range(1, solver.size):
        redrawn[unknown], point.x[unknown] = point.x[unknown], redrawn[unknown]
    return status == OK


@compiled
def allow_for_noise(solver: Solver) -> None:
    noise, redrawn, x = solver.accuracy.noise, solver.accuracy.redrawn, solver.point.x
    for unknown in range(1, solver.size):
        noise[unknown] = max(FADING * noise[unknown], ALLOWANCE * abs(x[unknown] - redrawn[unknown]))

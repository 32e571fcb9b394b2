"""The floor: the shortest step, which is accepted whatever its error because it may span a jump.

It starts at one tick. But rounding noise grows as steps shrink wherever the circuit takes a derivative, as in the
voltage across an inductor whose current is forced. Noise calls for longer steps, so the floor is raised past it.
If the errors then grow, they were not noise, and it comes down again.
"""

from mskernel.analog.lu import solve
from mskernel.analog.state import BDF2, Solver
from mskernel.analog.strays import held_by_strays
from mskernel.compile.library import compiled

FORCED_PER_JUMP = 3  # a jump spoils the error estimate of this many steps
MOST_FORCED = 2000
NEAR_FLOOR = 64  # floors
WORTH_A_WARNING = 10.0  # tolerances
MOST_SETBACKS = 48  # near the floor; closing in on a jump takes a dozen
HOVERING, STEPS_PER_LOOK = 0.1, 64
ROUNDINGS = 2e-15
TIME_NOISE = 1e-10  # of the time so far: in longer steps, the rounding of time in a waveform no longer shows
LONGEST_NOISY, LONGEST_SWAMPED = 10**12, 10**4
HIGHEST, HIGHEST_SHARE = 1 << 28, 1e-5  # in ticks, and of the time so far


@compiled
def is_too_high(solver: Solver) -> bool:
    control = solver.control
    return control.floor > HIGHEST + HIGHEST_SHARE * solver.last.tick + 64.0 * control.explained_floor


@compiled
def lengthen_past_noise(solver: Solver, length: int) -> bool:
    """Raise the floor, and say so, if rounding is enough to explain the worst error of the step just solved."""
    point, control, culprit = solver.point, solver.control, solver.culprit
    if control.error > 1.0:
        is_suspect = control.was_rejected or length <= control.floor
    else:  # noise just within the tolerance would keep the step short for ever
        is_suspect = control.error > HOVERING and solver.steps % STEPS_PER_LOOK == 0 and length < control.max_step
    can_lengthen = point.tick < min(control.breakpoint, solver.stop) and not solver.watches.aim
    if not (is_suspect and can_lengthen and length < LONGEST_NOISY):
        return False
    may_be_swamped = control.wary_steps and solver.known < 3 and length < LONGEST_SWAMPED
    if not (may_be_swamped and held_by_strays(solver, culprit)):
        _find_noise(solver)
        noise = abs(point.update[culprit]) * (1.0 if control.error > 1.0 else 8.0)  # the prediction magnifies it
        if not noise > abs(point.x[culprit] - solver.accuracy.predicted[culprit]):
            return False
    control.floor, control.noise = 4 * max(length, control.floor), max(control.error, 8.0)
    control.explained_floor = max(control.explained_floor, control.floor)
    return True


@compiled
def _find_noise(solver: Solver) -> None:
    """Leave in `point.update` what rounding errors in the linear charges and fluxes do to the solution."""
    point, matrix = solver.point, solver.matrix
    noise = point.residual
    for row in range(solver.size):
        noise[row] = 0.0
    for column in range(1, solver.size):
        uneven = 1.0 - 0.17 * (column % 5)  # so that equal parts do not cancel
        rate = uneven * ROUNDINGS * point.alpha * point.x[column]
        for entry in range(matrix.starts[column], matrix.starts[column + 1]):
            noise[matrix.rows[entry]] += matrix.fixed_c[entry] * rate
    solve(solver, noise, point.update)


@compiled
def note_setback(solver: Solver, length: int) -> None:
    """Steps that keep being rejected or erratic, and never get clear of the floor, may be chasing noise in time."""
    control = solver.control
    if length // NEAR_FLOOR <= control.floor < NEAR_FLOOR + TIME_NOISE * solver.last.tick:
        control.setbacks += 1
        if control.setbacks > MOST_SETBACKS:
            control.floor *= 2
            control.setbacks -= MOST_SETBACKS // 4


@compiled
def adjust_floor(solver: Solver, length: float) -> None:
    """After an accepted step."""
    control = solver.control
    control.was_forced = control.error > 1.0
    if not control.was_forced:
        control.leeway = max(0.95 * control.leeway, 2.0)
    if control.was_forced:
        _adjust_after_forcing(solver, int(length))
        control.step = control.floor
    elif control.ringing and control.rule == BDF2 and length < NEAR_FLOOR * control.floor:  # that rule does not ring
        note_setback(solver, int(length))
    elif length >= 16.0 * control.floor:
        control.forced_steps, control.setbacks = 0, control.setbacks * 15 // 16
        if length >= float(NEAR_FLOOR) * control.floor:
            control.noise, control.leeway = 0.0, 2.0
        if control.setbacks < MOST_SETBACKS // 2:
            control.floor = max(control.floor // 2, 1)


@compiled
def _adjust_after_forcing(solver: Solver, length: int) -> None:
    """A very fast transient errs to one side, and dies away. Noise errs to both."""
    control = solver.control
    error = min(control.error, control.movement)  # a noisy past spoils the prediction, but not the movement
    if length > control.coarsest_forced and error > WORTH_A_WARNING:
        control.coarsest_forced, control.coarsest_culprit = length, solver.culprit
    control.forced_steps += 1
    solver.forced_steps += 1
    erratic = solver.accuracy.alternations[solver.culprit] != 0 or control.ringing
    if control.floor == 1:
        control.noise = max(control.error, 0.5 * control.noise)
    if control.floor > NEAR_FLOOR and error > control.leeway * max(control.noise, 0.5):
        control.leeway *= 2.0  # or it might go up and down for ever
        control.floor, control.forced_steps, control.setbacks = max(control.floor // 8, 1), FORCED_PER_JUMP, 0
    elif control.forced_steps > (2 * FORCED_PER_JUMP if erratic else MOST_FORCED):
        control.floor, control.noise = 2 * control.floor, 0.6 * control.noise
        control.forced_steps -= FORCED_PER_JUMP + 1  # a change of step can itself spoil as many as a jump does

"""Keeps a circuit that rings in phase, by taking the leading error out of each trapezoidal step.

That rule errs by h^3 q''' / 12 in every charge q. Adding this back as it stands would be unstable. So it goes through
a filter first: the step's own equations, whose response W to a change of history is 1 / (1 - h p / 2) at a pole p.
That stops a stiff mode, and moves a slow one half a step on, which centres an estimate made from past rates.
"""

from mskernel.analog.common_modes import sum_islands
from mskernel.analog.lu import solve
from mskernel.analog.newton import run_all, size_of_update
from mskernel.analog.state import TRAPEZOIDAL, Sample, Solver
from mskernel.compile.library import compiled

#: With equal steps, these damp a lossless mode only by the eighth power of the step, and let no mode grow.
LEAD, OF_LAST, OF_SECOND = 4 / 3, 17 / 9, 10 / 9
LONGEST_STRETCH = 1.5
LARGEST_UPDATE = 8.0  # of what Newton allows
WORTH_CORRECTING, STEPS_AHEAD = 10.0, 300  # tolerances, if each step since the last restart and this many more erred so


@compiled
def correct_phase(solver: Solver) -> None:
    """Improve the trial step, where that is worth two or three more solves."""
    if not _is_worth_it(solver):
        return
    point, trial = solver.point, solver.trial
    uneven = _estimate_error_of_rates(solver) - LEAD
    alpha, change, error = point.alpha, point.charge_update, trial.correction
    # By Horner's scheme, the charges move by (1 - LEAD) W + (LEAD - uneven) W^2 + uneven W^3 times their error.
    if abs(uneven) > 1e-9:
        for k in range(solver.charge_count):
            change[k] = uneven * error[k]
        _respond(solver)
        for k in range(solver.charge_count):
            change[k] = (LEAD - uneven) * error[k] - alpha * change[k]
    else:
        for k in range(solver.charge_count):
            change[k] = LEAD * error[k]
    _respond(solver)
    for k in range(solver.charge_count):
        change[k] = error[k] = (1.0 - LEAD) * error[k] - alpha * change[k]
    _respond(solver)
    if size_of_update(solver) <= LARGEST_UPDATE:  # beside a fold, W has a pole
        _apply(solver)


@compiled
def _respond(solver: Solver) -> None:
    """From a change of history in `point.charge_update` to what that does to the unknowns, and there to the charges."""
    point, residual = solver.point, solver.point.residual
    for row in range(solver.size):
        residual[row] = 0.0
    run_all(solver.nudges, solver.nudge_count, point)
    if solver.modes.row_count:
        sum_islands(solver, False)
    solve(solver, residual, point.update)
    run_all(solver.finishes, solver.finish_count, point)


@compiled
def _apply(solver: Solver) -> None:
    point, trial = solver.point, solver.trial
    x, update = trial.x, point.update
    for unknown in range(1, solver.size):
        x[unknown] += update[unknown]
    alpha, history, change = point.alpha, point.history, point.charge_update
    charge, rate, correction = trial.charge, trial.rate, trial.correction
    for k in range(solver.charge_count):
        history[k] += correction[k]
        correction[k] += alpha * change[k]
        charge[k] += change[k]
        rate[k] += correction[k]
    trial.corrected_length = float(trial.tick - solver.last.tick)


@compiled
def _is_worth_it(solver: Solver) -> bool:
    control = solver.control
    is_smooth = solver.known > 2 and not control.wary_steps
    adds_up = control.error * (solver.steps - control.restart_step + STEPS_AHEAD) > WORTH_CORRECTING
    return control.may_ring and control.rule == TRAPEZOIDAL and is_smooth and adds_up


@compiled
def _estimate_error_of_rates(solver: Solver) -> float:
    """Leave h^2 q''' / 6 in `trial.correction`, and say by how many half steps that estimate is out of date.

    It comes from three rates. The newest still lacks its correction, and the last two stand in for that.
    """
    trial, last, second = solver.trial, solver.last, solver.second
    h, h1 = float(trial.tick - last.tick), float(last.tick - second.tick)
    of_last, of_second = OF_LAST * _rescaled(last, h), OF_SECOND * _rescaled(second, h)
    stretch, weight = h / h1, h / (3.0 * (h + h1))
    plain, rate, older = trial.rate, last.rate, second.rate
    error, last_correction, second_correction = trial.correction, last.correction, second.correction
    for k in range(solver.charge_count):
        newest = plain[k] + of_last * last_correction[k] + of_second * second_correction[k]
        error[k] = weight * (newest - rate[k] - stretch * (rate[k] - older[k]))
    stood_in = of_last * (last.corrected_length / h) ** 3 + of_second * (second.corrected_length / h) ** 3
    return (h + 2.0 * h1) / (3.0 * h) + weight * (stood_in - 1.0)


@compiled
def _rescaled(sample: Sample, length: float) -> float:
    return min(length / sample.corrected_length, LONGEST_STRETCH) ** 3 if sample.corrected_length else 0.0

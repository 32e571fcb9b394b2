"""Keeps a circuit that rings in phase, by taking the leading error out of each trapezoidal step.

That rule errs by h^3 q''' / 12 in every charge q. Adding this back as it stands would be unstable. So it goes through
a filter first: the step's own equations, whose response W to a change of history is 1 / (1 - h p / 2) at a pole p.
That stops a stiff mode, and moves a slow one half a step on, which centres an estimate made from past rates.
"""

from mskernel.analog.newton import iterate_again
from mskernel.analog.state import TRAPEZOIDAL, Sample, Solver
from mskernel.compile.library import compiled

#: With equal steps, these damp a lossless mode only by the eighth power of the step, and let no mode grow.
LEAD, OF_LAST, OF_SECOND = 13 / 12, -1 / 4, 7 / 4
LONGEST_STRETCH = 1.5
LARGEST_UPDATE = 16.0
WORTH_CORRECTING, STEPS_AHEAD = 10.0, 300  # tolerances, if each step since the last restart and this many more erred so


@compiled
def correct_phase(solver: Solver) -> bool:
    """Improve the step just solved, where that is worth two or three more solves. False if it is now spoilt."""
    solver.trial.corrected_length = 0.0
    if not _is_worth_it(solver):
        return True
    point, last, trial = solver.point, solver.last, solver.trial
    uneven = _estimate_error_of_rates(solver) - LEAD
    alpha, history, change, charge, rate = point.alpha, point.history, point.charge_update, last.charge, last.rate
    error, moved = trial.correction, trial.charge  # free until the step is kept
    for k in range(solver.charge_count):
        moved[k] = 0.0
    # By Horner's scheme, the charges move by (1 - LEAD) W + (LEAD - uneven) W^2 + uneven W^3 times their error.
    for power in range(3 if abs(uneven) > 1e-9 else 2, 0, -1):
        weight = uneven if power == 3 else LEAD - uneven if power == 2 else 1.0 - LEAD
        for k in range(solver.charge_count):
            history[k] = (weight * error[k] - alpha * moved[k] - rate[k]) - alpha * charge[k]
        if not iterate_again(solver) <= LARGEST_UPDATE:  # beside a fold, W has a pole
            return False
        for k in range(solver.charge_count):
            moved[k] += change[k]
    for k in range(solver.charge_count):
        error[k] = alpha * moved[k] + ((history[k] + alpha * charge[k]) + rate[k])
    trial.corrected_length = float(point.tick - last.tick)
    return True


@compiled
def _is_worth_it(solver: Solver) -> bool:
    control = solver.control
    is_smooth = solver.known > 2 and control.error <= 1.0 and not control.wary_steps
    adds_up = control.error * (solver.steps - control.restart_step + STEPS_AHEAD) > WORTH_CORRECTING
    return control.may_ring and control.rule == TRAPEZOIDAL and is_smooth and adds_up


@compiled
def _estimate_error_of_rates(solver: Solver) -> float:
    """Leave h^2 q''' / 6 in `trial.correction`, and say by how many half steps that estimate is out of date.

    It comes from three rates. The newest still lacks its correction, and the last two stand in for that.
    """
    point, last, second, error = solver.point, solver.last, solver.second, solver.trial.correction
    h, h1 = float(point.tick - last.tick), float(last.tick - second.tick)
    of_last, of_second = OF_LAST * _rescaled(last, h), OF_SECOND * _rescaled(second, h)
    stretch, weight = h / h1, h / (3.0 * (h + h1))
    alpha, charge, change, history = point.alpha, point.charge, point.charge_update, point.history
    rate, older, last_correction, second_correction = last.rate, second.rate, last.correction, second.correction
    for k in range(solver.charge_count):
        newest = (alpha * charge[k] + history[k]) + alpha * change[k]
        newest += of_last * last_correction[k] + of_second * second_correction[k]
        error[k] = weight * (newest - rate[k] - stretch * (rate[k] - older[k]))
    stood_in = of_last * (last.corrected_length / h) ** 3 + of_second * (second.corrected_length / h) ** 3
    return (h + 2.0 * h1) / (3.0 * h) + weight * (stood_in - 1.0)


@compiled
def _rescaled(sample: Sample, length: float) -> float:
    return min(length / sample.corrected_length, LONGEST_STRETCH) ** 3 if sample.corrected_length else 0.0

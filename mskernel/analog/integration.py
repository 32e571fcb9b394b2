"""One time step: the integration formulas, the prediction, the error estimate and dense output.

The error of a step is estimated from how far its solution lands from the polynomial through the last
points. After a discontinuity there is one such point, then two, then three, and the rule follows: one
backward Euler step, so short that it damps nothing, then the second-order method.
"""

import math

from mskernel.analog.state import BDF2, EULER, TRAPEZOIDAL, Solver
from mskernel.compile.library import compiled

FIRST_MOVE = 10.0  # tolerances that an unknown may move in the first step after a discontinuity
NEAR_ZERO = 0.25  # of its swing: an unknown smaller than this is held to no tighter a tolerance
WIDEST_ZERO = 2.5  # but one spike of kilovolts must not loosen the tolerance for good
RINGING_SHARE = 0.05  # of the tolerance; a step whose phase is corrected damps ringing itself, and allows all of it
RINGING_STEPS = 3
FAINT = 1e-4  # of the tolerance: a steady motion above this is not noise
ROUNDING = 1e-12


@compiled
def prepare_step(solver: Solver, tick: int) -> None:
    """Set the point up for a step to `tick`: the formula for ddt, and a first guess."""
    point, last, second = solver.point, solver.last, solver.second
    rule, history = solver.control.rule, point.history
    h = (tick - last.tick) * 1e-15
    point.tick = tick
    if rule == TRAPEZOIDAL:
        alpha, of_last, of_second, of_rate = 2.0 / h, -2.0 / h, 0.0, -1.0
    elif rule == BDF2:
        h1 = (last.tick - second.tick) * 1e-15
        alpha = 1.0 / h + 1.0 / (h + h1)
        of_second, of_rate = h / (h1 * (h + h1)), 0.0
        of_last = -alpha - of_second
    else:
        alpha, of_last, of_second, of_rate = 1.0 / h, -1.0 / h, 0.0, 0.0
    point.alpha = point.c_weight = alpha
    charge, older, rate = last.charge, second.charge, last.rate
    for k in range(solver.charge_count):
        history[k] = of_last * charge[k] + of_second * older[k] + of_rate * rate[k]
    _predict(solver, tick)


@compiled
def points_used(solver: Solver) -> int:
    """How many past points the prediction goes through, and so the power of h in the error."""
    return min(solver.known, 2) if solver.control.rule == EULER else solver.known


@compiled
def _predict(solver: Solver, tick: int) -> None:
    last, second, third = solver.last, solver.second, solver.third
    h, h1, h2 = float(tick - last.tick), float(last.tick - second.tick), float(second.tick - third.tick)
    points = points_used(solver)
    newer = h / h1 if points > 1 else 0.0
    older = 0.0
    if points > 2:
        bend = h * (h + h1) / (h1 + h2)
        newer, older = newer + bend / h1, -bend / h2
    x0, x1, x2, x, predicted = last.x, second.x, third.x, solver.point.x, solver.accuracy.predicted
    # Just after a jump, or beside a kink that Newton stumbled on, the last point is the better guess.
    trusted = not (solver.control.was_forced or solver.control.wary_steps)
    for unknown in range(1, solver.size):
        predicted[unknown] = x0[unknown] + newer * (x0[unknown] - x1[unknown]) + older * (x1[unknown] - x2[unknown])
        x[unknown] = predicted[unknown] if trusted else x0[unknown]


@compiled
def _error_per_miss(solver: Solver) -> float:
    points = points_used(solver)
    if points == 1:
        return 1.0 / FIRST_MOVE
    h, h1 = float(solver.point.tick - solver.last.tick), float(solver.last.tick - solver.second.tick)
    span = h + h1 + float(solver.second.tick - solver.third.tick)
    # These tend to 0 in a step much shorter than the last, which would let a jump through unnoticed.
    # So none is taken as less than its value for equal steps.
    if points == 2:
        return max(h / (h + h1), 1 / 2)
    if solver.control.rule == TRAPEZOIDAL:
        return max(h * h / (2.0 * (h + h1) * span), 1 / 12)
    return max(h * (h + h1) / ((2.0 * h + h1) * span), 2 / 9)


@compiled
def estimate_error(solver: Solver) -> None:
    """Find the step's error and how far it moved, both in tolerances, and note the worst unknown."""
    accuracy, x, before = solver.accuracy, solver.point.x, solver.last.x
    predicted, controlled, step_tolerance = accuracy.predicted, accuracy.controlled, accuracy.step_tolerance
    abstol, lowest, highest, reltol = accuracy.abstol, accuracy.lowest, accuracy.highest, accuracy.reltol
    noise, worst, movement, culprit = accuracy.noise, 0.0, 0.0, 0
    for unknown in range(1, solver.size):
        value, start = x[unknown], before[unknown]
        swing = _larger(highest[unknown], value) - _smaller(lowest[unknown], value)
        size = _larger(abs(start), abs(value))
        # Relative to the unknown's size, or to its swing so far if that is less: a ripple is resolved too.
        scale = _smaller(swing, _larger(size, _smaller(NEAR_ZERO * swing, WIDEST_ZERO)))
        tolerance = abstol[unknown] + reltol * scale + ROUNDING * size + noise[unknown]
        step_tolerance[unknown] = tolerance
        per_tolerance = controlled[unknown] / tolerance
        miss = abs(value - predicted[unknown]) * per_tolerance
        movement = _larger(movement, abs(value - start) * per_tolerance)
        if not miss <= worst:
            worst, culprit = miss if miss < math.inf else math.inf, unknown
    solver.culprit = culprit
    solver.control.is_exponential = (x[culprit] - predicted[culprit]) * (x[culprit] - before[culprit]) > 0.0
    solver.control.error = worst * _error_per_miss(solver)
    solver.control.movement = movement


@compiled
def _larger(a: float, b: float) -> float:
    """One instruction, which max() with its care for NaN is not."""
    return a if a > b else b


@compiled
def _smaller(a: float, b: float) -> float:
    return a if a < b else b


@compiled
def keep_as_trial(solver: Solver) -> None:
    point, trial = solver.point, solver.trial
    trial.tick, trial.rule, trial.corrected_length = point.tick, solver.control.rule, 0.0
    trial.is_smooth = solver.known > 1 and solver.control.error <= 1.0
    x, kept = point.x, trial.x
    for unknown in range(1, solver.size):
        kept[unknown] = x[unknown]
    alpha, charge, change, history = point.alpha, point.charge, point.charge_update, point.history
    kept_charge, kept_rate = trial.charge, trial.rate
    for k in range(solver.charge_count):
        kept_charge[k] = charge[k] + change[k]
        kept_rate[k] = (alpha * charge[k] + history[k]) + alpha * change[k]
    solver.has_trial = True
    solver.reached = trial.tick


@compiled
def learn_from_trial(solver: Solver) -> None:
    """Update the swings and tolerances, and look for the alternating misses of trapezoidal ringing."""
    accuracy, x, before, earlier = solver.accuracy, solver.trial.x, solver.last.x, solver.second.x
    accuracy.tolerance, accuracy.step_tolerance = accuracy.step_tolerance, accuracy.tolerance
    tolerance, lowest, highest, predicted = accuracy.tolerance, accuracy.lowest, accuracy.highest, accuracy.predicted
    last_miss, alternations = accuracy.last_miss, accuracy.alternations
    stretch = (solver.trial.tick - solver.last.tick) / max(solver.last.tick - solver.second.tick, 1)
    share = 1.0 if solver.trial.corrected_length else RINGING_SHARE
    ringing, turned, unresolved, controlled = False, False, 0.0, accuracy.controlled
    for unknown in range(1, solver.size):
        value, noticeable = x[unknown], share * tolerance[unknown]
        lowest[unknown], highest[unknown] = _smaller(lowest[unknown], value), _larger(highest[unknown], value)
        miss, move = value - predicted[unknown], value - before[unknown]
        alternates = (miss * last_miss[unknown] < 0.0) & (abs(miss) > noticeable)
        count = (alternations[unknown] + 1) * alternates
        ringing |= count >= RINGING_STEPS
        onward, faint = move * (before[unknown] - earlier[unknown]), FAINT * tolerance[unknown]
        turned |= (onward < 0.0) & (abs(move) > 10 * faint)
        steady = (onward > 0.0) & (miss * last_miss[unknown] > 0.0) & (abs(miss) > faint) & (controlled[unknown] != 0)
        dying = (miss * move > 0.0) & (onward * stretch > move * move)
        if steady & (not dying) & (abs(miss) > unresolved * abs(move)):
            unresolved = abs(miss / move)
        alternations[unknown], last_miss[unknown] = count * (count < RINGING_STEPS), miss
    solver.control.ringing, solver.control.unresolved = ringing, unresolved if solver.known > 2 else 0.0
    solver.control.steps_one_way = 0 if turned and solver.known > 2 else solver.control.steps_one_way + 1


@compiled
def shape(solver: Solver, plus: int, minus: int) -> tuple[float, float, float]:
    """A difference of two unknowns over the trial step, as ``end + s * (slope + s * bend)``.

    s is the time in ticks since the end of the step, so it is negative inside it.
    """
    trial, last, second = solver.trial, solver.last, solver.second
    end, start = trial.x[plus] - trial.x[minus], last.x[plus] - last.x[minus]
    h = float(trial.tick - last.tick)
    chord = (end - start) / h
    if not trial.is_smooth:
        return end, chord, 0.0
    h1 = float(last.tick - second.tick)
    bend = (chord - (start - (second.x[plus] - second.x[minus])) / h1) / (h + h1)
    if solver.draws_in_each_step and is_noise(solver, plus, minus, bend * h * h):
        return end, chord, 0.0
    return end, chord + bend * h, bend


@compiled
def is_noise(solver: Solver, plus: int, minus: int, curve: float) -> bool:
    """Whether random numbers explain this much of a curve in the trial step. Its parabola would overshoot them."""
    stretch = (solver.trial.tick - solver.last.tick) / (solver.last.tick - solver.second.tick)
    return bool(abs(curve) < (solver.accuracy.noise[plus] + solver.accuracy.noise[minus]) * (1.0 + stretch))


@compiled
def value_at(solver: Solver, plus: int, minus: int, tick: int) -> float:
    """Dense output: a difference of two unknowns at a time within the trial step."""
    if not solver.has_trial or tick <= solver.last.tick:
        return float(solver.last.x[plus] - solver.last.x[minus])
    end, slope, bend = shape(solver, plus, minus)
    s = float(tick - solver.trial.tick)
    if solver.trial.rule == EULER:  # the chord, which cannot overshoot a decay
        return end + s * (slope - bend * (solver.trial.tick - solver.last.tick))
    return end + s * (slope + s * bend)

"""One time step: the integration formulas, the prediction, the error estimate and dense output.

The error of a step is estimated from how far its solution lands from the polynomial through the last
points. After a discontinuity there is one such point, then two, then three, and the rule follows: one
backward Euler step, so short that it damps nothing, then the second-order method.
"""

from mskernel.analog.state import BDF2, EULER, TRAPEZOIDAL, Solver
from mskernel.compile.library import compiled

FIRST_MOVE = 10.0  # tolerances that an unknown may move in the first step after a discontinuity
NEAR_ZERO = 0.05  # of its swing: an unknown smaller than this is held to no tighter a tolerance
RINGING_SHARE = 0.05  # of the tolerance
RINGING_STEPS = 3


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
    # Just after a jump the polynomial is wild, and the last point is the better guess.
    trusted = not solver.control.was_forced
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
    worst, movement = 0.0, 0.0
    for unknown in range(1, solver.size):
        if accuracy.controlled[unknown]:
            per_tolerance = 1.0 / tolerance_between(solver, unknown, before[unknown], x[unknown])
            miss = abs(x[unknown] - accuracy.predicted[unknown]) * per_tolerance
            movement = max(movement, abs(x[unknown] - before[unknown]) * per_tolerance)
            if not miss <= worst:
                worst, solver.culprit = miss, unknown
    solver.control.error = worst * _error_per_miss(solver)
    solver.control.movement = movement


@compiled
def tolerance_between(solver: Solver, unknown: int, before: float, after: float) -> float:
    """Relative to the unknown's size, or to its swing so far if that is less: a ripple is resolved too."""
    accuracy = solver.accuracy
    swing = max(accuracy.highest[unknown], after) - min(accuracy.lowest[unknown], after)
    size = max(abs(before), abs(after))
    scale = min(swing, max(size, NEAR_ZERO * swing))
    return float(accuracy.abstol[unknown] + accuracy.reltol * scale + 1e-12 * size)


@compiled
def keep_as_trial(solver: Solver) -> None:
    point, trial = solver.point, solver.trial
    trial.tick, trial.rule = point.tick, solver.control.rule
    trial.is_smooth = solver.known > 1 and solver.control.error <= 1.0
    x, kept = point.x, trial.x
    for unknown in range(1, solver.size):
        kept[unknown] = x[unknown]
    alpha, charge, change, history = point.alpha, point.charge, point.charge_update, point.history
    for k in range(solver.charge_count):
        trial.charge[k] = charge[k] + change[k]
        trial.rate[k] = (alpha * charge[k] + history[k]) + alpha * change[k]
    solver.has_trial = True
    solver.reached = trial.tick


@compiled
def learn_from_trial(solver: Solver) -> None:
    """Update the swings and tolerances, and look for the alternating misses of trapezoidal ringing."""
    accuracy, x = solver.accuracy, solver.trial.x
    ringing = False
    for unknown in range(1, solver.size):
        value = x[unknown]
        tolerance = accuracy.tolerance[unknown] = tolerance_between(solver, unknown, value, value)
        accuracy.lowest[unknown] = min(accuracy.lowest[unknown], value)
        accuracy.highest[unknown] = max(accuracy.highest[unknown], value)
        miss = value - accuracy.predicted[unknown]
        alternates = miss * accuracy.last_miss[unknown] < 0.0 and abs(miss) > RINGING_SHARE * tolerance
        count = accuracy.alternations[unknown] + 1 if alternates else 0
        ringing |= count >= RINGING_STEPS
        accuracy.alternations[unknown] = count if count < RINGING_STEPS else 0
        accuracy.last_miss[unknown] = miss
    solver.control.ringing = ringing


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
    return end, chord + bend * h, bend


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

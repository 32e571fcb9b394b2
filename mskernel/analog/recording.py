"""Recording accepted steps. A trace is read as straight lines, so a step that curves is recorded in pieces."""

import math

from mskernel.analog.integration import is_noise, value_at
from mskernel.analog.newton import run_all
from mskernel.analog.state import EULER, Solver
from mskernel.compile.library import compiled

MOST_PIECES = 8
MANY_UNKNOWNS = 100  # with more than this recorded, one always curves, and pieces would mostly cost memory
AT_A_PEAK = 1 / 32  # of the tolerance, so that the extremes of a small ripple are right too


@compiled
def record_trial(solver: Solver) -> None:
    record, start, end = solver.record, solver.last.tick, solver.trial.tick
    pieces, peak = _pieces_needed(solver)
    pieces = min(pieces, (end - start) // 4)
    for piece in range(1, pieces):
        # The point nearest to the peak, if there is one, moves onto it.
        share = peak if min(max(int(peak * pieces + 0.5), 1), pieces - 1) == piece and peak > 0 else piece / pieces
        tick = record.ticks[record.count] = start + min(max(int(share * (end - start)), 1), end - start - 1)
        cubic = _share_of_miss(solver, tick)
        for column in range(record.width):
            record.values[record.count * record.width + column] = _on_cubic(
                solver, record.unknowns[column], tick, cubic
            )
        if solver.observe_count:
            _record_reports(solver, tick, cubic)
        record.count += 1
    record.ticks[record.count], first, x = end, record.count * record.width, solver.trial.x
    for column in range(record.width):
        record.values[first + column] = x[record.unknowns[column]]
    if solver.observe_count:
        _record_reports(solver, end, 0.0)
    record.count += 1


@compiled
def _on_cubic(solver: Solver, unknown: int, tick: int, share_of_miss: float) -> float:
    accuracy = solver.accuracy
    miss = (solver.trial.x[unknown] - accuracy.predicted[unknown]) * accuracy.controlled[unknown]
    miss *= not accuracy.noise[unknown]
    return float(value_at(solver, unknown, 0, tick) + share_of_miss * miss)


@compiled
def _record_reports(solver: Solver, tick: int, share_of_miss: float) -> None:
    record, reports = solver.record, solver.reports
    observe(solver, tick, share_of_miss)
    for k in range(reports.count):
        record.values[record.count * record.width + reports.column[k]] = reports.values[k]


@compiled
def observe(solver: Solver, tick: int, share_of_miss: float) -> None:
    """Evaluate the recorded reports at a time within the trial step, with each ddt as it was integrated."""
    reports, point = solver.reports, solver.point
    for k in range(reports.unknown_count):
        unknown = reports.unknowns[k]
        if share_of_miss:
            reports.x[unknown] = _on_cubic(solver, unknown, tick, share_of_miss)
        else:
            reports.x[unknown] = value_at(solver, unknown, 0, tick)
    for k in range(reports.charge_count):
        reports.rates[reports.charges[k]] = _rate_at(solver, reports.charges[k], tick)
    x, history, alpha, was, at_dc = point.x, point.history, point.alpha, point.tick, point.at_dc
    point.x, point.history, point.alpha, point.tick, point.at_dc = reports.x, reports.rates, 0.0, tick, tick == 0
    run_all(solver.observes, solver.observe_count, point)
    point.x, point.history, point.alpha, point.tick, point.at_dc = x, history, alpha, was, at_dc
    for k in range(reports.count):
        reports.values[k] = reports.sign[k] * solver.observes[reports.batch[k]].data[reports.offset[k]]


@compiled
def _rate_at(solver: Solver, charge: int, tick: int) -> float:
    """On the same kind of curve as a branch current, so that the currents at a node still add up to 0."""
    trial, last, second = solver.trial, solver.last, solver.second
    if not solver.has_trial or tick <= last.tick:
        return float(last.rate[charge])
    h, s = float(trial.tick - last.tick), float(tick - trial.tick)
    chord, bend = (trial.rate[charge] - last.rate[charge]) / h, 0.0
    if trial.is_smooth and trial.rule != EULER:
        h1 = float(last.tick - second.tick)
        bend = (chord - (last.rate[charge] - second.rate[charge]) / h1) / (h + h1)
    return float(trial.rate[charge] + s * (chord + bend * (h + s)))


@compiled
def _share_of_miss(solver: Solver, tick: int) -> float:
    """The cubic through four points is the step's parabola plus this much of what the prediction missed by."""
    if solver.known < 3:
        return 0.0
    end, last, second, third = solver.trial.tick, solver.last.tick, solver.second.tick, solver.third.tick
    return (tick - end) / (end - third) * ((tick - last) / (end - last)) * ((tick - second) / (end - second))


@compiled
def _pieces_needed(solver: Solver) -> tuple[int, float]:
    """How many straight lines follow the step's parabola, and how far along it the most curved one peaks, or 0."""
    record, accuracy, trial, last, second = solver.record, solver.accuracy, solver.trial, solver.last, solver.second
    if trial.rule == EULER or not trial.is_smooth:
        return 1, 0.0
    h, h1 = float(trial.tick - last.tick), float(last.tick - second.tick)
    ratio, share, worst, peak = h / h1, h / (h + h1), 1.0, 0.0
    for column in range(record.width):
        unknown = record.unknowns[column]
        rise = trial.x[unknown] - last.x[unknown]
        curve = (rise - ratio * (last.x[unknown] - second.x[unknown])) * share  # four times the sag
        peaks = abs(curve) > abs(rise)
        allowed = 4 * accuracy.tolerance[unknown] * (AT_A_PEAK if peaks else 1.0)
        if abs(curve) > worst * allowed and accuracy.controlled[unknown] and not is_noise(solver, unknown, 0, curve):
            worst, peak = abs(curve) / allowed, 0.5 - 0.5 * rise / curve if peaks else 0.0
    if worst == 1.0:
        return 1, 0.0
    return math.ceil(min(math.sqrt(worst), MOST_PIECES if record.width <= MANY_UNKNOWNS else 2)), peak

"""Keeping time steps from passing over what a model's indicators show. model/indicators finds those.

A step that passes a jump is solved again to end one tick before it. The jump then has a step of its own, as short as
can be. Corners are not located: a step may pass one, and the error control then sees it. All this only chooses where
steps end, so where it gives up, the error control is still there.
"""

import math

import numpy as np

from mskernel.analog.crossings import SLACK
from mskernel.analog.newton import run_all
from mskernel.analog.state import NEVER, Indicators, Solver
from mskernel.compile.library import compiled
from mskernel.compile.struct import Floats
from mskernel.model.equations import Indicates

JUMP, STAIRS, CHANGE, CORNER, TABLE, RATE, RECURRENCE, INTEGRAL, COUPLED = (kind.value for kind in Indicates)
CURVE_MISS = 0.25  # of the distance to the level: a prediction that misses by more may hide two crossings
MOST_REFINEMENTS = 3  # a miss that outlasts these is noise or a jump, which no shorter step would follow
BAND = 1e-5  # of the resolution: a jump is located once the indicator is this near its level at both ends of a step
FINEST, COARSEST = 1e-12, 1e-3  # limits of the resolution: in the indicator's unit, and of its size so far
EXACT_TRIES, MOST_TRIES = 8, 200  # to find the very tick; to find a jump at all, which takes bisection about 100
#: A jump that is located takes more than 3 steps. An indicator that flips more often than that is chattering.
HEAT_PER_FLIP, HOT, HOTTEST = 3, 8, 64
#: Of reltol times its swing. A rule of first order sums its errors, which then come to about 0.3 % of the swing.
INTEGRAL_ERROR = 0.1
SHORTEST_REFINED = 64  # ticks
RECURRENCES = 20  # steps in a row; a model that finds an edge by hand changes its memory in one
_TINY = 1e-300
RATE_SLACK = 0.01  # of the step; a ddt by the trapezoidal rule is not much better than that
MOST_DRIFT = 0.05  # of the swing
APART = 1e-6  # of the step: corners nearer than this are one


@compiled
def review_step(solver: Solver, at_floor: bool) -> bool:
    """Evaluate the indicators at the step just solved. If it must end sooner, set the aim and say so."""
    marks, start, end = solver.indicators, solver.last.tick, solver.point.tick
    run_all(solver.indicates, solver.indicate_count, solver.point)
    marks.longest = math.inf
    if at_floor or (solver.known == 1 and solver.control.error > 1.0):
        return False
    root, culprit, soft_end, corner, next_corner = NEVER, 0, end, NEVER, NEVER
    for mark in range(marks.count):
        if mark and marks.instance[mark] != marks.instance[mark - 1]:
            corner = next_corner = NEVER
        if not _is_heeded(solver, mark):
            continue
        kind, before, after = marks.kind[mark], marks.last[mark], _value(solver, mark)
        if kind == RECURRENCE:
            continue
        if kind >= INTEGRAL:
            soft_end = min(soft_end, _end_for_integral(solver, mark))
            continue
        side, passed = _side(kind, before), abs(_side(kind, after) - _side(kind, before))
        if marks.is_curved[mark] and not marks.is_noisy[mark]:
            soft_end = min(soft_end, _end_for_curve(solver, mark))
        if not passed:
            soft_end = min(soft_end, _end_for_peak(solver, mark))
        elif kind == TABLE:
            if passed > 1.0:
                inside = side + (1.5 if after > before else -0.5)
                soft_end = min(soft_end, start + int((end - start) * (inside - before) / (after - before)))
        elif kind == CORNER or kind == RATE:  # noqa: SIM109
            if _is_within_band(solver, mark):
                continue
            found = _root(solver, mark, 0.0)
            if abs(found - corner) > 2 + APART * (end - start):
                corner, next_corner = min(corner, found), min(next_corner, max(corner, found))
            if next_corner != NEVER:
                soft_end = min(soft_end, corner + (next_corner - corner) // 2)
            slack = int(RATE_SLACK * (end - start))
            if kind == RATE and not marks.refinements and found + 2 * slack < end:
                soft_end = min(soft_end, found + slack)
        elif _must_locate(solver, mark):
            found = _root(solver, mark, 0.0)
            if found < root:
                root, culprit = found, mark
    if root != NEVER:
        soft_end = min(soft_end, _aim_after_overshoot(solver, culprit, root))
    if soft_end >= end:
        return False
    marks.aim = max(soft_end, start + 1)
    marks.refinements += root == NEVER
    return True


@compiled
def note_trial(solver: Solver) -> bool:
    """Take the trial step into the indicators' past. Says whether it ends a search by passing the jump."""
    marks, has_jumped = solver.indicators, False
    if solver.trial.corrected_length or solver.control.error > 1.0:  # it was changed after it was solved
        _evaluate(solver, solver.trial.tick, solver.trial.x)
    for mark in range(marks.count):
        kind = marks.kind[mark]
        flipped = _has_flipped(solver, mark)
        has_jumped |= flipped and marks.heat[mark] <= HOT
        marks.heat[mark] = min(marks.heat[mark] + HEAT_PER_FLIP, HOTTEST) if flipped else max(marks.heat[mark] - 1, 0)
        if kind == COUPLED and min(marks.known[mark], solver.known) > 1:
            marks.drift[mark] += 0.5 * _miss(solver, mark, 2)
            swing = marks.highest[mark] - marks.lowest[mark]
            marks.has_drifted[mark] = marks.drift[mark] > MOST_DRIFT * swing > 0.0
        marks.third[mark], marks.second[mark] = marks.second[mark], marks.last[mark]
        marks.known[mark] = min(max(marks.known[mark], 1) + 1, 3)
        _keep(solver, mark)
    has_jumped &= marks.bracket != 0
    if has_jumped or solver.trial.tick >= marks.bracket:
        marks.bracket = 0
    marks.aim = marks.refinements = 0
    return has_jumped


@compiled
def note_memory(solver: Solver) -> bool:
    """Look at the indicators again after an update of memory. Says whether a new random number has made a jump."""
    marks, has_jumped = solver.indicators, False
    _evaluate(solver, solver.last.tick, solver.last.x)
    for mark in range(marks.count):
        kind, moved = marks.kind[mark], abs(_move(solver, mark))
        if kind == RECURRENCE:
            noise = 1e-6 * (marks.highest[mark] - marks.lowest[mark]) + 1e-12 * abs(marks.last[mark])
            marks.drift[mark] = (marks.drift[mark] + 1.0) * (moved > noise)
            marks.has_drifted[mark] |= marks.drift[mark] >= RECURRENCES
        elif kind < RECURRENCE:
            if marks.is_noisy[mark]:
                marks.known[mark] = 1
                if _has_flipped(solver, mark):
                    has_jumped |= marks.heat[mark] <= HOT
                    marks.heat[mark] = min(marks.heat[mark] + HEAT_PER_FLIP, HOTTEST)
            elif moved > 1e-6 * abs(marks.last[mark] - marks.second[mark]) + _band(solver, mark):
                marks.known[mark] = 0  # it is measured from the last step, as a peak detector's is
            _keep(solver, mark)
    return has_jumped


@compiled
def restart_indicators(solver: Solver) -> None:
    marks = solver.indicators
    _evaluate(solver, solver.last.tick, solver.last.x)
    for mark in range(marks.count):
        marks.known[mark] = min(marks.known[mark], 1)
        _keep(solver, mark)
    marks.aim = marks.bracket = marks.refinements = 0
    marks.longest = math.inf


@compiled
def aim_at_jump(solver: Solver) -> None:
    """After a step that fell short of a jump, extrapolate to it. Unlike a step past it, these points are sound."""
    marks, start = solver.indicators, solver.last.tick
    mark = marks.culprit
    marks.tries += 1
    slope, bend = _extrapolation(solver, mark, 3)
    is_stuck = _is_stuck(solver, mark)
    beyond = 0.5 * _band(solver, mark) * is_stuck
    ticks = _first_change(marks.kind[mark], marks.last[mark], slope, bend, marks.bracket - start, beyond)
    marks.aim = start + (ticks - 1 if 1 < ticks < marks.bracket - start and not is_stuck else ticks)


@compiled
def _aim_after_overshoot(solver: Solver, mark: int, root: int) -> int:
    marks, start, end = solver.indicators, solver.last.tick, solver.point.tick
    if not marks.bracket:
        marks.tries, marks.overshoots, marks.free_step = 0, 0, float(end - start)
    is_unforeseen = end == marks.bracket or marks.kind[mark] == CHANGE
    marks.bracket, marks.culprit = end, mark
    marks.tries += 1
    marks.overshoots += 1
    if marks.tries > MOST_TRIES:
        marks.heat[mark] = HOTTEST
    if _is_stuck(solver, mark):
        # A slow value does not move at all in a step of a tick, so go past the level by more than rounding.
        return min(_root(solver, mark, 0.5 * _band(solver, mark)), start + (end - start) // 2)
    if is_unforeseen and root < end:
        return start + (end - start) // 2
    # Each further overshoot backs off 64 times as far, until that is bisection.
    back = min(1.0 / (1 << 6 * max(7 - marks.overshoots, 0)), 0.5) if marks.overshoots > 2 else 0.0
    return root - 1 - int(back * (root - start))


@compiled
def _has_flipped(solver: Solver, mark: int) -> bool:
    """Whether it shows a jump since it was last kept."""
    kind = solver.indicators.kind[mark]
    passed = abs(_side(kind, _value(solver, mark)) - _side(kind, solver.indicators.last[mark]))
    return bool(kind <= CHANGE and passed > 0.0 and _is_used(solver, mark))


@compiled
def _must_locate(solver: Solver, mark: int) -> bool:
    marks = solver.indicators
    if marks.kind[mark] == CHANGE:
        return not marks.bracket or solver.point.tick - solver.last.tick > SLACK * marks.free_step
    if not _is_within_band(solver, mark):
        return True
    # The error control would close in on the jump too, but blindly.
    return solver.control.error > 1.0 and marks.bracket != 0 and marks.tries <= EXACT_TRIES


@compiled
def _end_for_curve(solver: Solver, mark: int) -> int:
    marks, length = solver.indicators, solver.point.tick - solver.last.tick
    if min(marks.known[mark], solver.known) < 2 or length < SHORTEST_REFINED:
        return NEVER
    room = max(abs(marks.last[mark]), abs(_value(solver, mark))) if _has_one_level(marks, mark) else 1.0
    ratio = _miss(solver, mark, 3) / (CURVE_MISS * room + _resolution(solver, mark) + _TINY)
    if ratio <= 1.0:
        marks.longest = min(marks.longest, length * max(0.7 * math.exp(math.log(ratio + 1e-9) / -3), 1.0))
    elif marks.refinements < MOST_REFINEMENTS:
        return solver.last.tick + length // 4
    elif not marks.bracket:
        marks.heat[mark] += 2 * HOT
    return NEVER


@compiled
def _end_for_integral(solver: Solver, mark: int) -> int:
    """The error of Euler's rule is half of what a straight line through the last two points misses by."""
    marks, length, value = solver.indicators, solver.point.tick - solver.last.tick, _value(solver, mark)
    if min(marks.known[mark], solver.known) < 2:
        return NEVER
    scale = max(marks.highest[mark], value) - min(marks.lowest[mark], value) + COARSEST * abs(value)
    ratio = 0.5 * _miss(solver, mark, 2) / (INTEGRAL_ERROR * solver.accuracy.reltol * scale + _TINY)
    growth = 0.9 / math.sqrt(ratio + 1e-9)
    marks.longest = min(marks.longest, length * max(growth, 0.5))
    return solver.last.tick + int(length * max(growth, 0.1)) if ratio > 4.0 else NEVER


@compiled
def _end_for_peak(solver: Solver, mark: int) -> int:
    """An indicator that turns round within the step may have been past its level there."""
    marks, length = solver.indicators, solver.point.tick - solver.last.tick
    kind, before = marks.kind[mark], marks.last[mark]
    slope, bend = _interpolation(solver, mark)
    vertex = -0.5 * slope / bend if bend != 0.0 else 0.0
    # The error control resolves a peak at the very end of a step.
    if not 0.02 * length < vertex < 0.98 * length or marks.refinements >= MOST_REFINEMENTS or kind == CHANGE:
        return NEVER
    rise = 0.5 * slope * vertex
    reach = before + rise + math.copysign(CURVE_MISS * _miss(solver, mark, 3), rise)
    may_pass = _side(kind, reach) != _side(kind, before) and abs(rise) > _band(solver, mark) + FINEST
    return solver.last.tick + int(vertex) if may_pass else NEVER


@compiled
def _root(solver: Solver, mark: int, beyond: float) -> int:
    """The first tick of the step just solved at which the indicator is on another side, by interpolation."""
    marks, (slope, bend), start = solver.indicators, _interpolation(solver, mark), solver.last.tick
    return start + _first_change(marks.kind[mark], marks.last[mark], slope, bend, solver.point.tick - start, beyond)


@compiled
def _first_change(kind: int, start: float, slope: float, bend: float, ticks: int, beyond: float) -> int:
    """After how many ticks a parabola is on another side, by the margin `beyond`. If never, all of them."""
    low, side = 0, _side(kind, start)
    while ticks - low > 1:
        middle = low + (ticks - low) // 2
        move = middle * (slope + middle * bend)
        if _side(kind, start + move - math.copysign(min(beyond, abs(move)), move)) != side:
            ticks = middle
        else:
            low = middle
    return ticks


@compiled
def _interpolation(solver: Solver, mark: int) -> tuple[float, float]:
    """The indicator over the step just solved, as ``last + s * (slope + s * bend)`` with s in ticks."""
    marks, h = solver.indicators, float(solver.point.tick - solver.last.tick)
    chord = _move(solver, mark) / h
    h1 = float(solver.last.tick - solver.second.tick)
    if min(marks.known[mark], solver.known) < 2 or marks.kind[mark] == TABLE:
        return chord, 0.0
    bend = (chord - (marks.last[mark] - marks.second[mark]) / h1) / (h + h1)
    return (chord - bend * h, bend) if abs(bend) < math.inf else (chord, 0.0)


@compiled
def _extrapolation(solver: Solver, mark: int, most_points: int) -> tuple[float, float]:
    """The same through the accepted points alone."""
    marks = solver.indicators
    points = min(marks.known[mark], solver.known, most_points)
    if points < 2:
        return 0.0, 0.0
    h1, h2 = float(solver.last.tick - solver.second.tick), float(solver.second.tick - solver.third.tick)
    chord = (marks.last[mark] - marks.second[mark]) / h1
    bend = (chord - (marks.second[mark] - marks.third[mark]) / h2) / (h1 + h2) if points > 2 else 0.0
    return (chord + bend * h1, bend) if abs(chord + bend) < math.inf else (0.0, 0.0)


@compiled
def _miss(solver: Solver, mark: int, most_points: int) -> float:
    (slope, bend), h = _extrapolation(solver, mark, most_points), float(solver.point.tick - solver.last.tick)
    return abs(_move(solver, mark) - h * (slope + h * bend))


@compiled
def _side(kind: int, value: float) -> float:
    if kind == JUMP or kind == CORNER or kind == RATE:  # noqa: SIM109
        return 1.0 if value > 0.0 else 0.0
    return value if kind == CHANGE else float(np.floor(value))


@compiled
def _has_one_level(marks: Indicators, mark: int) -> bool:
    return bool(marks.kind[mark] == JUMP or marks.kind[mark] == CORNER)


@compiled
def _is_stuck(solver: Solver, mark: int) -> bool:
    """Whether the search has come within the band of a level, and has used up its tries for the very tick."""
    marks, value = solver.indicators, solver.indicators.last[mark]
    distance = abs(value if _has_one_level(marks, mark) else value - float(np.floor(value + 0.5)))
    return bool(marks.tries > EXACT_TRIES and distance < _band(solver, mark))


@compiled
def _is_within_band(solver: Solver, mark: int) -> bool:
    return abs(_move(solver, mark)) < 2.0 * _band(solver, mark)


@compiled
def _band(solver: Solver, mark: int) -> float:
    return BAND * _resolution(solver, mark)


@compiled
def _resolution(solver: Solver, mark: int) -> float:
    marks = solver.indicators
    most = max(
        COARSEST * (max(marks.highest[mark], -marks.lowest[mark]) if _has_one_level(marks, mark) else 1.0),
        FINEST / BAND,
    )
    stated = solver.point.indicator_resolution[marks.slot[mark]]
    return stated if stated < most else most


@compiled
def _is_heeded(solver: Solver, mark: int) -> bool:
    marks = solver.indicators
    is_finite = abs(_move(solver, mark)) < math.inf
    return is_finite and marks.known[mark] > 0 and marks.heat[mark] <= HOT and _is_used(solver, mark)


@compiled
def _is_used(solver: Solver, mark: int) -> bool:
    """Whether its switch has an effect at either end of the step."""
    marks = solver.indicators
    return bool(marks.was_used[mark] != 0 or solver.point.indicator_is_used[marks.slot[mark]] != 0.0)


@compiled
def _value(solver: Solver, mark: int) -> float:
    return float(solver.point.indicator[solver.indicators.slot[mark]])


@compiled
def _move(solver: Solver, mark: int) -> float:
    return _value(solver, mark) - float(solver.indicators.last[mark])


@compiled
def _keep(solver: Solver, mark: int) -> None:
    marks, value = solver.indicators, _value(solver, mark)
    marks.last[mark], marks.was_used[mark] = value, solver.point.indicator_is_used[marks.slot[mark]] != 0.0
    if abs(value) < math.inf:
        marks.lowest[mark], marks.highest[mark] = min(marks.lowest[mark], value), max(marks.highest[mark], value)


@compiled
def _evaluate(solver: Solver, tick: int, x: Floats) -> None:
    point, guess = solver.point, solver.point.x
    point.tick, point.x = tick, x
    run_all(solver.indicates, solver.indicate_count, point)
    point.x = guess

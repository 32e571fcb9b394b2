"""Finding threshold crossings in the trial step.

The step's polynomial says where a crossing is. The step is then solved again to end there, until a real
solution lies just past the level. So a crossing fires from an accepted point, and cannot fire twice. A
peak that comes close to a level is approached in ever shorter steps, so that a graze is not missed.
"""

import math

from mskernel.analog.integration import shape
from mskernel.analog.state import NEVER, Solver, Watches
from mskernel.compile.library import compiled

PAST = 1e-13  # a value must be past a level by this much (times the level, if over 1), as rounding jitters
SLACK = 1e-7  # of the step: how long after the crossing it may end
CLOSE = 4.0  # tolerances within which a peak might cross
APPROACH = 0.8  # of the way to such a peak
MOST_EXTENSIONS = 8
MOST_SHORTFALLS = 8


@compiled
def margin(level: float) -> float:
    return PAST * max(1.0, abs(level))


@compiled
def better_end(solver: Solver) -> int:
    """The tick where the trial step should end. If that is where it does, the watches that fire are marked."""
    watches, end = solver.watches, solver.trial.tick
    watches.any_fired, watches.fired_count, watches.first_fired = False, 0, NEVER
    start = max(solver.last.tick, solver.now)
    if end < start:
        return end
    # Having fallen short of a crossing, look ahead to where it is known to have happened.
    far = max(end, watches.beyond) if watches.tries < MOST_EXTENSIONS else end
    crossing, peak, position = NEVER, NEVER, 0
    while position < watches.count:
        first, stop, position = _within_reach(solver, position, far)
        for near in range(first, stop):
            watch = watches.order[near]
            if watches.armed[watch]:
                found, grazes = _scan(solver, watch, start, far)
                crossing, peak = min(crossing, found), min(peak, grazes)
                if found <= end:
                    watches.fired[watches.fired_count] = watch
                    watches.fired_count += 1
                    if watch >= watches.resident:
                        watches.first_fired = min(watches.first_fired, found)
    if peak < crossing and peak < end and not watches.tries:
        return peak
    if crossing == NEVER:
        watches.shortfalls += watches.beyond > end
        return end
    slack = int(SLACK * (end - solver.last.tick)) << min(watches.tries // 3, 12)
    if crossing <= end and (end <= crossing + slack or _is_lost_in_rounding(solver)):
        watches.any_fired = watches.first_fired != NEVER
        _count_crossing(solver)
        return end
    if crossing < end:
        watches.beyond = end
    return max(min(crossing + slack // 2, far), solver.last.tick + 1)


@compiled
def _within_reach(solver: Solver, position: int, far: int) -> tuple[int, int, int]:
    """Of the watches on the quantity at this position in the order: the range that the step comes near, and the end."""
    watches = solver.watches
    plus, minus = watches.plus[watches.order[position]], watches.minus[watches.order[position]]
    if position + 1 == watches.count or watches.plus[watches.order[position + 1]] != plus:
        return position, position + 1, position + 1
    end, slope, bend = shape(solver, plus, minus)
    before, after = solver.last.tick - solver.trial.tick, far - solver.trial.tick
    after += (after - before) // 8 + 1  # `_scan` looks a tenth further for a peak
    at_before, at_after = _at(end, slope, bend, before), _at(end, slope, bend, after)
    reach = 0.25 * abs(bend) * float(after - before) ** 2  # the most that a parabola leaves its chord
    reach += CLOSE * (solver.accuracy.tolerance[plus] + solver.accuracy.tolerance[minus]) + 2.0 * margin(end)
    first = _first_from(watches, position, plus, minus, min(at_before, at_after) - reach)
    stop = _first_from(watches, first, plus, minus, max(at_before, at_after) + reach)
    return first, stop, _first_from(watches, stop, plus, minus + 1, -math.inf)


@compiled
def _first_from(watches: Watches, low: int, plus: int, minus: int, level: float) -> int:
    """The first position in the order, from `low` on, whose watch does not sort before this."""
    high = watches.count
    while low < high:
        middle = (low + high) // 2
        watch = watches.order[middle]
        if watches.plus[watch] != plus:
            is_before = watches.plus[watch] < plus
        else:
            is_before = watches.minus[watch] < minus if watches.minus[watch] != minus else watches.level[watch] < level
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low


@compiled
def share_before_crossing(solver: Solver) -> float:
    """How much of a step that was just rejected lies before a crossing, by straight lines. 0 if none does."""
    watches, before, after = solver.watches, solver.last.x, solver.point.x
    share = 2.0
    for position in range(watches.count):
        watch = watches.order[position]
        plus, minus, sign = watches.plus[watch], watches.minus[watch], watches.sign[watch] * watches.armed[watch]
        start = sign * (before[plus] - before[minus] - watches.level[watch])
        end = sign * (after[plus] - after[minus] - watches.level[watch])
        if start < 0.0 < end:
            share = min(share, start / (start - end))
    return share if share < 1.0 else 0.0


@compiled
def count_unlocated_crossing(solver: Solver) -> None:
    """After a model has switched by a comparison, which it can do back and forth within the margin."""
    watches, now, before = solver.watches, solver.last.x, solver.second.x
    for watch in range(watches.resident if watches.switched_tick != solver.last.tick else 0):
        if now[watches.plus[watch]] * before[watches.plus[watch]] < 0.0:
            _count_switching(watches, watch)
            return


@compiled
def _is_lost_in_rounding(solver: Solver) -> bool:
    """A slow value does not move at all in a short step, so steps that end ever closer to the level never pass it."""
    watches, x = solver.watches, solver.trial.x
    if watches.shortfalls < 2:
        return False
    margins = 1.0 + 0.01 * (1 << 2 * min(watches.shortfalls, MOST_SHORTFALLS))
    for position in range(watches.fired_count):
        watch = watches.fired[position]
        excess = x[watches.plus[watch]] - x[watches.minus[watch]] - watches.level[watch]
        if abs(excess) > margins * margin(watches.level[watch]):
            return False
    return True


@compiled
def _count_crossing(solver: Solver) -> None:
    """So that chatter can be told. The same trial may be scanned again."""
    watches = solver.watches
    if watches.switched_tick == solver.trial.tick:
        return
    watches.switched_tick = solver.trial.tick
    solver.switchings += watches.any_fired
    _count_switching(watches, watches.fired[0])


@compiled
def _count_switching(watches: Watches, watch: int) -> None:
    watches.switched_plus, watches.switched_minus = watches.plus[watch], watches.minus[watch]
    watches.faint_crossings += not watches.was_clear[watch]
    watches.shortfalls *= not watches.was_clear[watch]
    watches.was_clear[watch] = 0


@compiled
def _scan(solver: Solver, watch: int, start: int, far: int) -> tuple[int, int]:
    """The first tick from `start` to `far` where the watch fires, and one just short of a graze."""
    watches, end_tick = solver.watches, solver.trial.tick
    plus, minus, sign = watches.plus[watch], watches.minus[watch], watches.sign[watch]
    end, slope, bend = shape(solver, plus, minus)
    end, slope, bend = sign * (end - watches.level[watch]), sign * slope, sign * bend
    past = margin(watches.level[watch])
    first, final = start - end_tick, far - end_tick
    at_first, at_final = _at(end, slope, bend, first), _at(end, slope, bend, final)
    tolerance = solver.accuracy.tolerance[plus] + solver.accuracy.tolerance[minus]
    at_last = sign * (solver.last.x[plus] - solver.last.x[minus] - watches.level[watch])
    if at_first < -past or (at_last < -past and watches.since[watch] <= solver.last.tick):
        watches.primed[watch] = 1
    if abs(at_first) > tolerance:
        watches.was_clear[watch] = 1
    primed = watches.primed[watch] != 0
    if primed and at_first > past:
        return start, NEVER

    # A parabola is monotonic on each side of its vertex.
    vertex = -0.5 * slope / bend if bend != 0.0 else 1e300
    turn, at_turn, peak = first, at_first, NEVER
    if first + 2 < vertex < final + 0.1 * (final - first):
        at_vertex = _at(end, slope, bend, int(vertex))
        if abs(at_vertex) < CLOSE * tolerance and abs(at_vertex - at_first) > max(1e-7 * tolerance, past):
            peak = start + int(APPROACH * (vertex - first))
        if vertex < final - 1:
            turn, at_turn = int(vertex), at_vertex
    if primed and at_turn > past:
        return end_tick + _first_past(end, slope, bend, past, first, turn), peak
    if (primed or at_turn < -past) and at_final > past:
        if not primed and not watches.tries:
            return NEVER, end_tick + turn  # end on the dip, so that a real solution primes the watch
        return end_tick + _first_past(end, slope, bend, past, turn, final), peak
    return NEVER, peak


@compiled
def _at(end: float, slope: float, bend: float, ticks: int) -> float:
    s = float(ticks)
    return end + s * (slope + s * bend)


@compiled
def _first_past(end: float, slope: float, bend: float, past: float, before: int, after: int) -> int:
    while after - before > 1:
        middle = before + (after - before) // 2
        if _at(end, slope, bend, middle) > past:
            after = middle
        else:
            before = middle
    return after

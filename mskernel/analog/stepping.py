"""The time loop between two events.

The newest step is always a trial. It may reach past the event kernel's time, which then reads it through
dense output. It is accepted only once the kernel has passed its end, so an event that touches the circuit
can have it solved again, shorter, and nothing that anyone has seen is ever taken back.
"""

import math

from mskernel.analog.crossings import better_end, count_unlocated_crossing, share_before_crossing
from mskernel.analog.delays import plan_for_delays, recall, remember
from mskernel.analog.discontinuities import aim_at_jump, note_memory, note_trial, restart_indicators, review_step
from mskernel.analog.integration import (
    estimate_error,
    keep_as_trial,
    learn_from_trial,
    points_used,
    prepare_step,
    value_at,
)
from mskernel.analog.kicks import note_kick, tame_kick
from mskernel.analog.least_step import (
    FORCED_PER_JUMP,
    STEPS_PER_LOOK,
    adjust_floor,
    is_too_high,
    lengthen_past_noise,
    note_setback,
)
from mskernel.analog.newton import evaluate_exactly, newton, run_all
from mskernel.analog.phase import correct_phase
from mskernel.analog.recording import MOST_PIECES, record_trial
from mskernel.analog.redrawing import allow_for_noise, solve_redrawn
from mskernel.analog.state import (
    BDF2,
    CROSSED,
    EULER,
    NEVER,
    NO_ROOM,
    NOT_CONVERGED,
    OK,
    PAUSED,
    SINGULAR,
    STUCK,
    TOO_ROUGH,
    Solver,
)
from mskernel.analog.strays import held_by_strays
from mskernel.analog.tipping import watch_determinant
from mskernel.compile.library import compiled

SAFETY = 0.8
MOST_GROWTH = 10.0
WORTH_GROWING = 1.2  # a step stays as it is, and the factors with it, unless it can grow this much
WORTH_UNEVEN = 1.4  # the same while the phase is corrected, which equal steps make cheaper and more exact
FIRST_STEP = 1e6  # ticks; from then on a step is at most a third of the time so far
END_OF_TIME = 9.1e18
FAR_AHEAD = 1e14  # ticks; a breakpoint further off than this is not known to the tick yet
ITERATIONS = 12
ITERATIONS_AT_FLOOR = 100
WARY_STEPS = 6
QUIET_MOVE = 16.0  # tolerances
PLAIN_MOVE = 2e-3  # of the swing: no quiet motion, however loose the tolerance
DECAY_ERROR = 0.002
RESOLVED = 0.15
BUSY = 0.01
STEPS_ONE_WAY = 12  # with no turn, before a small motion counts as a decay and not as an oscillation


@compiled
def advance(solver: Solver, target: int) -> int:
    """Step until the trial reaches `target` or ends at a crossing."""
    watches = solver.watches
    for _ in range(solver.patience):
        if _needs_python(solver):
            return PAUSED
        if solver.has_trial:
            end = solver.trial.tick
            wanted = solver.stop if end > solver.stop else min(better_end(solver), solver.stop)
            if wanted != end:
                _discard_trial(solver)
                watches.aim = wanted
                watches.tries += end <= solver.stop
            elif watches.any_fired and end >= solver.now:
                return CROSSED
            elif end >= target:
                return OK
            else:
                accept(solver)
                if solver.point.notice:
                    return PAUSED
        if solver.last.tick >= target:
            return OK
        status = _attempt(solver)
        if status != OK:
            return status
    return PAUSED


@compiled
def begin(solver: Solver) -> None:
    """Take the operating point as the first accepted point."""
    accuracy, x = solver.accuracy, solver.point.x
    for unknown in range(solver.size):
        accuracy.lowest[unknown] = accuracy.highest[unknown] = x[unknown]
    keep_as_trial(solver)
    _rotate(solver)
    _update_memory(solver)
    solver.control.step = FIRST_STEP
    solver.control.floor = 1


@compiled
def accept(solver: Solver) -> None:
    """Make the trial step, if there is one, part of the past."""
    if not solver.has_trial:
        return
    control = solver.control
    learn_from_trial(solver)
    record_trial(solver)
    note_kick(solver)
    _choose_next_step(solver)
    marks = solver.indicators
    has_jumped = marks.count > 0 and note_trial(solver)
    if has_jumped and not control.was_forced:
        control.step = max(control.step, marks.free_step)
    _rotate(solver)
    solver.known = min(solver.known + 1, 3)
    solver.steps += 1
    must_restart = _update_memory(solver) or solver.last.tick >= control.breakpoint
    if marks.count and solver.accept_count:
        must_restart |= note_memory(solver)
    if must_restart or (has_jumped and not control.was_forced):  # a forced step has its own way on
        restart(solver)
    else:
        _plan(solver)
        if marks.bracket:
            aim_at_jump(solver)


@compiled
def restart(solver: Solver) -> None:
    """Forget the past before the last accepted point, because the equations have a corner or a jump there."""
    control = solver.control
    if solver.delays.lines:
        solver.delays.is_restart[solver.delays.count - 1] = 1
    if solver.indicators.count:
        restart_indicators(solver)
    _plan(solver)
    expected = min(control.step, float(control.breakpoint - solver.last.tick))
    control.step = max(min(expected * min(solver.accuracy.reltol, 0.01), control.first_step), 1.0)
    control.rule, control.floor, control.forced_steps, control.was_forced = EULER, 1, 0, False
    control.setbacks, control.noise, control.leeway, control.restart_step = 0, 0.0, 2.0, solver.steps
    solver.known, control.steps_one_way, control.steps_untracked = 1, STEPS_ONE_WAY, 100


@compiled
def sample(solver: Solver, tick: int) -> None:
    """Leave the solution at a time within the trial step in `point.x`."""
    for unknown in range(1, solver.size):
        solver.point.x[unknown] = value_at(solver, unknown, 0, tick)


@compiled
def _needs_python(solver: Solver) -> bool:
    record, delays, factors = solver.record, solver.delays, solver.factors
    is_full = record.count + 2 * MOST_PIECES > record.capacity or delays.count + 3 > delays.capacity
    can_unroll = factors.general_solves >= factors.unroll_after and factors.has_pattern
    return is_full or can_unroll or solver.steps >= solver.control.look_at_step or solver.control.has_flipped


@compiled
def _attempt(solver: Solver) -> int:
    """Solve one step. It becomes the trial, or else the next attempt is set up to do better."""
    control = solver.control
    end = _choose_end(solver)
    length = end - solver.last.tick
    at_floor = length <= control.floor
    prepare_step(solver, end)
    recall(solver, end)
    if control.has_guess:
        for unknown in range(1, solver.size):
            solver.point.x[unknown] = solver.anchor[unknown]
    if control.newton_failed:
        evaluate_exactly(solver)
    # The first update leaves rounding error in a floating capacitor's common mode, which may be why a step failed.
    is_close = solver.known > 1 and not at_floor and not (control.was_rejected and solver.modes.row_count)
    iterations = ITERATIONS_AT_FLOOR if at_floor else ITERATIONS
    is_noisy = solver.draws_in_each_step and solve_redrawn(solver, iterations, is_close)
    status = newton(solver, iterations, is_close)
    if status == NO_ROOM:
        return status
    control.newton_failed = status != OK
    if at_floor and (status == NOT_CONVERGED or status == SINGULAR) and not control.has_guess:  # noqa: SIM109
        return STUCK
    if status == NOT_CONVERGED:
        control.wary_steps = WARY_STEPS
    elif status == OK and _is_time_to_look(solver, at_floor) and held_by_strays(solver, 0):
        was_wary, control.wary_steps = control.wary_steps > 0, WARY_STEPS
        if not was_wary:
            return OK
    if status == OK:
        control.has_guess = False
        if is_noisy:
            allow_for_noise(solver)
        estimate_error(solver)
        if solver.indicators.count and review_step(solver, at_floor):
            solver.rejections += 1
            _forget_aim(solver)
            return OK
        if lengthen_past_noise(solver, length):
            return OK
        if control.error <= 1.0 or (at_floor and control.error < math.inf):
            if is_too_high(solver):
                return TOO_ROUGH
            _keep(solver)
            return OK
        status = TOO_ROUGH
    if at_floor:
        control.floor, control.noise = 4 * control.floor, math.inf
        if is_too_high(solver):
            control.floor = 1
            return status
    _reject(solver, length, status == TOO_ROUGH)
    return OK


@compiled
def _keep(solver: Solver) -> None:
    """Make the step just solved the trial, unless it spans a jump, which a second-order rule would overshoot."""
    control = solver.control
    is_forced = control.error > 1.0
    if is_forced and control.rule != EULER and not control.was_forced:
        control.rule = EULER
        return
    keep_as_trial(solver)
    watch_determinant(solver)
    if not is_forced:
        correct_phase(solver)
    elif control.rule == EULER:
        tame_kick(solver)


@compiled
def _is_time_to_look(solver: Solver, at_floor: bool) -> bool:
    return at_floor or solver.known == 1 or solver.control.wary_steps == 1 or solver.steps % STEPS_PER_LOOK == 0


@compiled
def _choose_end(solver: Solver) -> int:
    control, start = solver.control, solver.last.tick
    if solver.watches.aim:
        return min(solver.watches.aim, solver.stop)
    longest = min(control.step_limit, solver.indicators.longest, max(start / 3, FIRST_STEP), END_OF_TIME - start)
    length = max(min(int(min(control.step, longest)), control.max_step), control.floor)
    remaining = control.breakpoint - start
    aim = solver.indicators.aim
    if aim and aim - start <= min(length, remaining):
        length = min(max(aim - start, control.floor), remaining)
    elif length >= remaining:
        length = remaining
    elif length > remaining // 2 and length > control.floor:
        length = (remaining + 1) // 2  # two even steps, not a long one and a sliver
    return min(start + length, solver.stop)


@compiled
def _reject(solver: Solver, length: int, converged: bool) -> None:
    control = solver.control
    if converged and control.error < math.inf:
        least = 1e-4 if solver.known == 1 else 0.15
        if not control.was_rejected and solver.known > 1:
            least = max(least, share_before_crossing(solver))  # the error may come from a corner there
        control.step = min(length * max(_ideal_growth(solver), least), length - 1.0)
    else:
        control.step = length / 8.0
    if control.was_rejected and control.rule != EULER:
        control.rule = BDF2  # ringing does not shrink with the step, and this ends it
    control.was_rejected = True
    solver.rejections += 1
    note_setback(solver, length)
    _forget_aim(solver)


@compiled
def _ideal_growth(solver: Solver) -> float:
    error, power = max(solver.control.error, 1e-30), points_used(solver)
    if power == 1:
        return SAFETY / error
    if power == 2:
        return SAFETY / math.sqrt(error)
    return MOST_GROWTH if error < 5e-4 else SAFETY * math.exp(math.log(error) * (-1 / 3))


@compiled
def _choose_next_step(solver: Solver) -> None:
    control = solver.control
    length = float(solver.trial.tick - solver.last.tick)
    most = 2.0 if control.was_rejected else MOST_GROWTH
    growth = WORTH_GROWING if length >= control.max_step and control.error < 0.1 else min(_ideal_growth(solver), most)
    if solver.known == 1 and not control.was_rejected:
        growth = MOST_GROWTH  # the next step is judged by its curvature, which is far more lenient
    else:
        growth = min(growth, _growth_keeping_track(solver))
    worth = WORTH_UNEVEN if solver.trial.corrected_length else WORTH_GROWING
    control.step = length if 0.95 < growth < worth else length * growth
    control.was_rejected = False
    control.wary_steps = max(control.wary_steps - 1, 0)
    adjust_floor(solver, length)

    resting = _is_coming_to_rest(solver, control.movement / length)
    if control.was_forced:
        resolved = control.error < 0.05 * control.movement or control.floor > 1
        control.rule = BDF2 if resolved and control.forced_steps >= FORCED_PER_JUMP else EULER
    elif resting:
        control.rule = EULER
    else:
        is_noisy = control.floor > 1 and length < 16.0 * control.floor  # and trapezoids would keep the noise alive
        control.rule = BDF2 if control.ringing or is_noisy else control.method


@compiled
def _growth_keeping_track(solver: Solver) -> float:
    """A motion below the tolerance may be a latch tipping or an oscillator starting. The step must not outgrow it."""
    control = solver.control
    is_moving = control.movement > QUIET_MOVE or control.movement * solver.accuracy.reltol > PLAIN_MOVE
    if control.error > BUSY and is_moving:
        return MOST_GROWTH  # the error control has the step in hand
    if control.unresolved > 0.0 and control.rule != EULER:
        growth = math.sqrt(RESOLVED / control.unresolved)
        control.steps_untracked = 0 if growth < 2.0 else control.steps_untracked + 1
        return max(growth, 1.0 if is_moving else 0.9)
    # An oscillation hides for a step or two at each turn.
    control.steps_untracked += 1
    return 1.0 + 0.04 * control.steps_untracked**2


@compiled
def _is_coming_to_rest(solver: Solver, speed: float) -> bool:
    """Second-order rules overshoot a decay once the step outgrows it. Backward Euler never does.

    It is used only while the whole circuit is at the end of a decay, and so has nothing else to damp. Unlike the
    approach to a peak, a decay is far from a parabola, which shows as an error not small against the movement.
    """
    control = solver.control
    if control.is_resting:
        decaying = speed < control.last_speed
    else:
        decaying = speed < 0.87 * control.last_speed and control.error > DECAY_ERROR * control.movement
        decaying &= control.is_exponential
    quiet = control.movement < QUIET_MOVE and solver.known > 2 and control.steps_one_way >= STEPS_ONE_WAY
    control.is_resting, control.last_speed = decaying and quiet, speed
    return control.is_resting


@compiled
def _update_memory(solver: Solver) -> bool:
    """Let the models see the accepted point and the crossings at it. Says whether integration must restart."""
    point, watches, guess = solver.point, solver.watches, solver.point.x
    point.restart = False
    for position in range(watches.fired_count):
        watch = watches.fired[position]
        if watch < watches.resident:
            point.crossed[watches.plus[watch]], point.restart = 1.0, True
            watches.primed[watch] = 0
            solver.culprit = watches.plus[watch]
    watches.fired_count = 0
    point.x = solver.last.x
    run_all(solver.accepts, solver.accept_count, point)
    point.x = guess
    if point.restart:
        solver.switchings += 1
        if solver.last.tick < solver.control.breakpoint:
            count_unlocated_crossing(solver)
        for watch in range(watches.resident):
            point.crossed[watches.plus[watch]] = 0.0
    return point.restart


@compiled
def _plan(solver: Solver) -> None:
    """Ask the models for their next breakpoint and longest step."""
    point, control, guess = solver.point, solver.control, solver.point.x
    point.breakpoint = point.step_limit = math.inf
    point.tick, point.x = solver.last.tick, solver.last.x
    run_all(solver.plans, solver.plan_count, point)
    point.x = guess
    ahead = point.breakpoint * 1e15
    control.breakpoint = point.tick + int(ahead + 0.5) if point.tick + ahead < END_OF_TIME else NEVER
    control.step_limit = point.step_limit * 1e15
    if ahead > FAR_AHEAD:
        control.step_limit = min(control.step_limit, 0.9 * ahead)
    plan_for_delays(solver)


@compiled
def _rotate(solver: Solver) -> None:
    spare = solver.third
    solver.third = solver.second
    solver.second = solver.last
    solver.last = solver.trial
    solver.trial = spare
    solver.accepted = solver.last.tick
    solver.has_trial = False
    _forget_aim(solver)
    remember(solver)


@compiled
def _discard_trial(solver: Solver) -> None:
    solver.has_trial = False
    solver.reached = solver.last.tick


@compiled
def _forget_aim(solver: Solver) -> None:
    solver.watches.aim = solver.watches.beyond = solver.watches.tries = 0

"""The spike when an inductor's current is broken and no capacitance takes it. It comes in a step that spans a jump.

Across an open switch, a nanoampere is a kilovolt and a femtosecond is long enough to lose all the flux.
"""

from mskernel.analog.crossings import margin
from mskernel.analog.lu import solve
from mskernel.analog.newton import run_all
from mskernel.analog.state import Solver
from mskernel.compile.library import compiled

ROUNDS = 4  # each takes out the spike's main mode
RESIDUE = 16.0  # tolerances; Newton's method holds a node's currents to a tolerance of their sum
KICK = 1e4  # volts in one step
UNRESOLVED = 0.01  # of the voltage, in one step


@compiled
def tame_kick(solver: Solver) -> None:
    """Improve a trial step that was taken by backward Euler, and forced."""
    if not solver.control.was_forced:
        _drop_residue(solver)
    if _largest_current_move(solver) > 1.0:
        _stop_at_threshold(solver)


@compiled
def note_kick(solver: Solver) -> None:
    """Keep the first spike that is accepted though its height is only that of the step. A mere jump takes one step."""
    control = solver.control
    if control.kicked_node or not (control.was_forced and control.error > 1.0):
        return
    x, before, earlier = solver.trial.x, solver.last.x, solver.second.x
    for node in range(1, solver.size):
        move = min(abs(x[node] - before[node]), abs(before[node] - earlier[node])) * solver.is_node[node]
        if move > max(KICK, UNRESOLVED * abs(before[node])) and abs(before[node]) > abs(control.kick_volts):
            control.kicked_node, control.kick_volts, control.kick_tick = node, before[node], solver.last.tick


@compiled
def _drop_residue(solver: Solver) -> None:
    """A diode stops at zero current only within the tolerance. What is left must not kick.

    So the inductors alone take the step again and again, which is a geometric series.
    """
    point, trial, moves = solver.point, solver.trial, solver.accuracy.moves
    for unknown in range(1, solver.size):
        moves[unknown] = trial.x[unknown] - solver.last.x[unknown]
    for _ in range(ROUNDS):
        repeats = _repeat_inductors(solver)
        for unknown in range(1, solver.size):
            point.update[unknown] *= repeats
        if not _is_only_residue(solver):
            return
        run_all(solver.finishes, solver.finish_count, point)
        for unknown in range(1, solver.size):
            trial.x[unknown] += point.update[unknown]
            moves[unknown] += point.update[unknown] - repeats * moves[unknown]
        for k in range(solver.charge_count):
            trial.charge[k] += point.charge_update[k]


@compiled
def _repeat_inductors(solver: Solver) -> float:
    """Leave in `point.update` what one more step of theirs does, and say how many such the whole series makes."""
    point, matrix, moves = solver.point, solver.matrix, solver.accuracy.moves
    for row in range(solver.size):
        point.residual[row] = 0.0
    most, kicking = 0.0, 0
    for column in range(1, solver.size):
        for entry in range(matrix.starts[column], matrix.starts[column + 1]):
            volts = point.alpha * matrix.fixed_c[entry] * moves[column] * solver.is_inductor[column]
            point.residual[matrix.rows[entry]] -= volts
            if abs(volts) > most:
                most, kicking = abs(volts), column
    solve(solver, point.residual, point.update)
    ratio = point.update[kicking] / moves[kicking] if kicking else 1.0
    return 1.0 / (1.0 - ratio) if ratio < 1.0 else 0.0


@compiled
def _is_only_residue(solver: Solver) -> bool:
    """Whether the update keeps each current within tolerance of its start, and takes back the most of a spike."""
    x, before, update = solver.trial.x, solver.last.x, solver.point.update
    most, is_back = 0.0, False
    for unknown in range(1, solver.size):
        move, change = x[unknown] - before[unknown], update[unknown]
        if solver.is_inductor[unknown] and not abs(move + change) <= RESIDUE * solver.accuracy.tolerance[unknown]:
            return False
        if solver.is_node[unknown] and abs(change) > max(most, solver.accuracy.tolerance[unknown]):
            most, is_back = abs(change), abs(move + change) < abs(move)
    return is_back


@compiled
def _stop_at_threshold(solver: Solver) -> None:
    """End the jump where it passes a level, as any capacitance would, so that a switch can take the current whole."""
    watches, trial, last, share = solver.watches, solver.trial, solver.last, 1.0
    for position in range(watches.count):
        watch = watches.order[position]
        plus, minus, sign, level = watches.plus[watch], watches.minus[watch], watches.sign[watch], watches.level[watch]
        start, end = sign * (last.x[plus] - last.x[minus] - level), sign * (trial.x[plus] - trial.x[minus] - level)
        if (
            watches.armed[watch]
            and end > KICK
            and start <= (margin(level) if watches.primed[watch] else -margin(level))
        ):
            past = solver.accuracy.tolerance[plus] + solver.accuracy.tolerance[minus] + 4.0 * margin(level)
            share = min(share, (past - start) / (end - start))
    if share < 1.0:
        for unknown in range(1, solver.size):
            trial.x[unknown] = last.x[unknown] + share * (trial.x[unknown] - last.x[unknown])
        for k in range(solver.charge_count):
            trial.charge[k] = last.charge[k] + share * (trial.charge[k] - last.charge[k])


@compiled
def _largest_current_move(solver: Solver) -> float:
    """In tolerances."""
    most = 0.0
    for unknown in range(1, solver.size):
        move = abs(solver.trial.x[unknown] - solver.last.x[unknown]) * solver.is_inductor[unknown]
        most = max(most, move / solver.accuracy.tolerance[unknown])
    return most

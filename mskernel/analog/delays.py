"""Delay lines: reading unknowns as they were some time ago, and stepping so that nothing in that past is missed."""

import numpy as np

from mskernel.analog.circuit import Circuit
from mskernel.analog.state import Delays, Solver
from mskernel.compile.library import compiled
from mskernel.events.time import to_ticks
from mskernel.model.tracing import evaluate_for

ROWS_PER_STEP = 6  # past steps that one new step may span, so that it cannot jump over a pulse
SHARP = 10.0  # tolerances by which a corner must bend a line, over its delay, to be passed on


def find_delays(circuit: Circuit) -> Delays:
    lines = [
        (unknown, max(to_ticks(evaluate_for(block, group.equations, seconds), f"the delay of {block._title}"), 1))
        for group in circuit.groups
        for terminal, seconds in group.equations.delays
        for block, unknown in zip(group.blocks, group.unknowns[:, terminal].tolist(), strict=True)
    ]
    unknowns, ticks = np.array(lines, np.int64).reshape(-1, 2).T.copy()
    delays = Delays(lines=len(lines), unknowns=unknowns, delays=ticks, values=np.zeros((0, len(lines))))
    delays.ticks = delays.is_smooth = delays.is_restart = np.zeros(0, np.int64)
    make_room_for_past(delays)
    return delays


def make_room_for_past(delays: Delays) -> None:
    """If the arrays are nearly full, drop the rows that no line can reach any more."""
    if delays.count + 3 <= delays.capacity:
        return
    ticks = delays.ticks[: delays.count]
    first = max(int(np.searchsorted(ticks, ticks[-1] - delays.delays.max())) - 3, 0) if len(ticks) else 0
    kept = delays.count - first
    delays.capacity = max(2 * kept, 4096)
    for name in ("ticks", "values", "is_smooth", "is_restart"):
        old = getattr(delays, name)
        new = np.zeros((delays.capacity, *old.shape[1:]), old.dtype)
        new[:kept] = old[first : delays.count]
        setattr(delays, name, new)
    delays.count = kept


@compiled
def remember(solver: Solver) -> None:
    """Add the last accepted point to the past."""
    delays, last = solver.delays, solver.last
    if delays.lines:
        row = delays.count
        delays.ticks[row], delays.is_smooth[row], delays.is_restart[row] = last.tick, last.is_smooth, 0
        for line in range(delays.lines):
            delays.values[row * delays.lines + line] = last.x[delays.unknowns[line]]
        delays.count += 1


@compiled
def recall(solver: Solver, tick: int) -> None:
    """Fill `point.past` for a step that ends at `tick`, from the same polynomials as dense output."""
    delays = solver.delays
    for line in range(delays.lines):
        then = max(tick - delays.delays[line], 0)
        row = _row_at(delays, then)
        value = delays.values[row * delays.lines + line]
        if row + 1 < delays.count:
            slope = _slope(delays, line, row)
            if row and delays.is_smooth[row + 1]:
                bend = (slope - _slope(delays, line, row - 1)) / (delays.ticks[row + 1] - delays.ticks[row - 1])
                slope += bend * (then - delays.ticks[row + 1])
            value += slope * (then - delays.ticks[row])
        solver.point.past[delays.unknowns[line]] = value


@compiled
def plan_for_delays(solver: Solver) -> None:
    """Keep the next step within each delay, and end it where a corner comes out of a line."""
    delays, control, now = solver.delays, solver.control, solver.last.tick
    for line in range(delays.lines):
        delay, tolerance = delays.delays[line], solver.accuracy.tolerance[delays.unknowns[line]]
        first = _row_at(delays, now - delay) + 1 if now >= delay else 0
        last = min(first + ROWS_PER_STEP, delays.count - 1)
        control.step_limit = min(control.step_limit, float(delays.ticks[last] + delay - now))
        for row in range(first, min(last + 1, delays.count - 1)):
            if delays.is_restart[row]:
                turn = _slope(delays, line, row) - (_slope(delays, line, row - 1) if row else 0.0)
                if abs(turn) * delay > SHARP * tolerance:
                    control.breakpoint = min(control.breakpoint, delays.ticks[row] + delay)


@compiled
def _row_at(delays: Delays, tick: int) -> int:
    """The last row that is not after the tick."""
    low, high = 0, delays.count
    while high - low > 1:
        middle = (low + high) // 2
        if delays.ticks[middle] <= tick:
            low = middle
        else:
            high = middle
    return low


@compiled
def _slope(delays: Delays, line: int, row: int) -> float:
    rise = delays.values[(row + 1) * delays.lines + line] - delays.values[row * delays.lines + line]
    return float(rise / (delays.ticks[row + 1] - delays.ticks[row]))

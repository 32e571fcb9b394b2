"""The DC solution: plain Newton first, then gmin stepping, source stepping and a pseudo-transient.

Each aid only supplies a guess. The answer always comes from a last Newton run with no aid in the circuit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from mskernel.analog import state
from mskernel.analog.system import System

ITERATIONS = 100
STAGE_ITERATIONS = 40
MOST_STAGES = 400


def solve_dc(system: System, guesses: Mapping[int, float]) -> int:
    """Solve from `point.x`, with some nodes at a guess. On failure, the point is left where plain Newton ends."""
    system.set_dc()
    x = system.solver.point.x
    if guesses:
        unguided = x.copy()
        _solve_with_nodes_tied(system, guesses)
        if solve_dc(system, {}) == state.OK:
            return state.OK
        system.return_to(unguided)  # a guess is only a hint, and this one led nowhere
    guess = x.copy()
    status = system.newton(ITERATIONS)
    if status == state.OK:
        return status
    x[:] = guess
    leave_undefined_region(system)
    guess = x.copy()
    for aid in AIDS:
        system.return_to(guess)
        with _aided(system):
            aid(system)
        if system.newton(ITERATIONS) == state.OK:
            return state.OK
    system.return_to(guess)
    return system.newton(ITERATIONS)


def guess_across_jump(system: System) -> None:
    """Find where a regenerative circuit with no capacitance lands, for the time step that the point is set up for."""
    solver = system.solver
    system.machine.sample(system.address, solver.accepted)
    system.evaluate()
    with _aided(system):
        step_pseudo_transient(system)
    solver.anchor[:], solver.control.has_guess = solver.point.x, True


@contextmanager
def _aided(system: System) -> Iterator[None]:
    solver = system.solver
    changes_matrix, weights = solver.changes_matrix, solver.aid_weight.copy()
    solver.aided = solver.changes_matrix = True
    try:
        yield
    finally:
        solver.aided, solver.aid, solver.anchor[:], solver.offset[:] = False, 0.0, 0.0, 0.0
        solver.changes_matrix, solver.aid_weight[:] = changes_matrix, weights


def _solve_with_nodes_tied(system: System, guesses: Mapping[int, float]) -> None:
    solver, nodes = system.solver, list(guesses)
    with _aided(system):
        solver.point.x[nodes] = solver.anchor[nodes] = list(guesses.values())
        start = solver.point.x.copy()
        solver.aid, solver.aid_weight[nodes] = 1e-9, 1e15
        if system.newton(ITERATIONS) != state.OK:
            system.return_to(start)


def leave_undefined_region(system: System) -> None:
    """A model such as log(v) has no value at the guess. Let the rest of the circuit move it from there."""
    point, matrix = system.solver.point, system.solver.matrix
    for attempt in range(3):
        system.evaluate()
        if np.isfinite(point.residual[1:]).all() and np.isfinite(matrix.values[1:]).all():
            return
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import lsqr

        values, residual = (np.where(np.isfinite(each), each, 0.0) for each in (matrix.values, point.residual))
        jacobian = csc_array((values, matrix.rows, matrix.starts))[1:, 1:]
        with np.errstate(all="ignore"):
            point.x[1:] -= lsqr(jacobian, residual[1:], atol=1e-14, btol=1e-14, conlim=0)[0]
        point.x[1:] += attempt * np.linspace(0.1, 0.2, system.size - 1)


def step_gmin(system: System) -> None:
    """Tie every node to ground, and weaken the ties from 1 S to nothing."""

    def weaken(progress: float) -> None:
        system.solver.aid = 10.0 ** (-15 * progress)

    _continuation(system, weaken)


def step_sources(system: System) -> None:
    """What is left of the equations at x = 0 is their sources. Cancel it, then let it in bit by bit."""
    solver = system.solver
    solver.point.x[:] = 0.0
    system.evaluate()
    sources = solver.point.residual.copy()
    solver.aid = 1e-12

    def let_in(progress: float) -> None:
        solver.offset[:] = (1 - progress) * sources

    _continuation(system, let_in)


def step_pseudo_transient(system: System) -> None:
    """Hang a capacitor on every node and let the circuit settle, in ever longer backward Euler steps."""
    solver, x = system.solver, system.solver.point.x
    solver.aid = 1.0
    for _ in range(5 * MOST_STAGES):
        solver.anchor[:] = x
        if system.newton(STAGE_ITERATIONS) == state.OK:
            solver.aid /= 2
        else:
            system.return_to(solver.anchor)
            solver.aid *= 6
        if not 1e-16 < solver.aid < 1e12:
            return


AIDS = (step_gmin, step_sources, step_pseudo_transient)


def _continuation(system: System, set_progress: Callable[[float], None]) -> None:
    """Follow the solution from progress 0 to 1, in strides that shrink on failure, for as long as it goes."""
    x = system.solver.point.x
    set_progress(0.0)
    if system.newton(ITERATIONS) != state.OK:
        return
    done, stride, solution = 0.0, 0.05, x.copy()
    for _ in range(MOST_STAGES):
        progress = min(done + stride, 1.0)
        set_progress(progress)
        if system.newton(STAGE_ITERATIONS) == state.OK:
            done, stride, solution = progress, min(1.5 * stride, 0.15), x.copy()
        else:
            system.return_to(solution)
            stride /= 4
        if done == 1.0 or stride < 1e-6:
            return

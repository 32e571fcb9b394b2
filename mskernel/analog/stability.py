"""What a circuit's poles say: whether it rings, or balances on an unstable state as no real circuit would."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mskernel.analog.parts import Part, parts_with_a_pole_between
from mskernel.analog.system import System
from mskernel.compile.struct import Floats

MOST_UNKNOWNS = 200
FASTEST = 1e13  # 1/s
REACH = 1e3  # of a shift: poles further off than this are found from the next one, or are noise
LEAST_GROWTH = 1e-4  # against the frequency, so that a lossless tank does not count
WORST_CONDITION = 1e11
LEAST_Q = 3.0
THREADED_ABOVE = 30  # rows. BLAS starts no threads for a smaller matrix.

Modes = NDArray[np.inexact[Any]]


class Growth(NamedTuple):
    #: In 1/s, and infinite in a loop with no capacitance.
    rate: float
    #: The unknown that takes the largest part in it.
    unknown: int
    oscillates: bool


def growths(system: System, seconds: float) -> Iterator[Growth]:
    """Modes of the last solution that would grow more than e-fold in this time."""
    if system.solver.delays.lines or not (entries := _linearised(system)):
        return
    g, c = entries
    if c[1:].any() and system.size <= MOST_UNKNOWNS:
        yield from _growths_in(_whole(system, g, c), seconds)
    elif c[1:].any():
        for part in parts_with_a_pole_between(system, g, c, (1 / seconds, FASTEST), MOST_UNKNOWNS):
            yield from _growths_in(part, seconds)
    yield from _instant_growths(system, g, c)


def has_resonance(system: System, step: float) -> bool:
    """Whether the last solution has a lightly damped mode that steps of this many seconds follow."""
    if system.size > MOST_UNKNOWNS or not (entries := _linearised(system)) or not entries[1][1:].any():
        return False
    _, g, c = _whole(system, *entries)
    poles = _modes_near(g, c, 0.1 / step)[0] * step
    return bool(np.any((poles.imag > 2 * LEAST_Q * np.abs(poles.real)) & (poles.imag > 1 / REACH) & (poles.imag < 1)))


def _linearised(system: System) -> tuple[Floats, Floats] | None:
    """The entries of G and C, if they are finite. The solver is left as it was."""
    point, matrix = system.solver.point, system.solver.matrix
    factors, arrays = system.solver.factors, (matrix.values, matrix.fixed, *(g.data.array for g in system.groups))
    saved = [(array, array.copy()) for array in arrays]
    fields = point.c_weight, point.notice, matrix.fixed_alpha, factors.is_current
    g, c = system.split_jacobian()
    for array, before in saved:
        array[:] = before
    point.c_weight, point.notice, matrix.fixed_alpha, factors.is_current = fields
    return (g, c) if np.isfinite(g[1:]).all() and np.isfinite(c[1:]).all() else None


def _whole(system: System, g: Floats, c: Floats) -> Part:
    dense = np.zeros((2, system.size, system.size))
    dense[:, system.solver.matrix.rows, system.columns] = g, c
    return Part(np.arange(1, system.size), *dense[:, 1:, 1:])


def _instant_growths(system: System, g: Floats, c: Floats) -> Iterator[Growth]:
    """Loops that have no poles, but that any capacitance at all would tip. Each bare node is given a second's worth."""
    diagonal, given = system.solver.matrix.diagonal, np.zeros_like(c)
    bare = diagonal[(system.solver.is_node != 0) & (c[diagonal] == 0) & (g[diagonal] > 0)]
    given[bare] = g[bare]
    if len(bare):
        for part in parts_with_a_pole_between(system, g + FASTEST * c, given, (1 / REACH, FASTEST), MOST_UNKNOWNS):
            yield from (each._replace(rate=math.inf) for each in _growths_in(part, REACH) if not each.oscillates)


def _growths_in(part: Part, seconds: float) -> Iterator[Growth]:
    shift = 1 / seconds
    while shift < FASTEST:
        found = _growth_near(part, shift)
        if found and found.rate * seconds > 1:
            yield found
        shift *= REACH


def _growth_near(part: Part, shift: float) -> Growth | None:
    unknowns, g, c = part
    poles, shapes = _modes_near(g, c, shift)
    rates = np.where((poles.real > LEAST_GROWTH * np.abs(poles)) & (np.abs(poles) > shift / 2), poles.real, 0.0)
    if not rates.any():
        return None
    matrix = _row_scales(g + shift * c) * (g + shift * c)
    with one_thread(matrix):
        if np.linalg.cond(matrix / np.abs(matrix).max(axis=0)) > WORST_CONDITION:
            return None
    fastest = int(np.argmax(rates))
    unknown = int(unknowns[np.argmax(np.abs(shapes[:, fastest]))])
    return Growth(float(rates[fastest]), unknown, bool(poles[fastest].imag))


def _modes_near(g: Floats, c: Floats, shift: float) -> tuple[Modes, Modes]:
    """Poles, 0 if out of reach, and their shapes. A pole p is an eigenvalue 1 / (1 - p / s) of (G + s C)^-1 s C."""
    stored, scales = np.flatnonzero(c.any(axis=0)), _row_scales(g + shift * c)
    with np.errstate(all="ignore"), one_thread(g):
        try:
            response = np.linalg.solve(scales * (g + shift * c), scales * shift * c[:, stored])
            values, vectors = np.linalg.eig(response[stored])
        except np.linalg.LinAlgError:
            return np.zeros(0), np.zeros(0)
        return shift * (1 - 1 / np.where(np.abs(values) > 0.1 / REACH, values, 1.0)), response @ vectors


def one_thread(matrix: Floats) -> AbstractContextManager[Any]:
    """At these sizes BLAS gains nothing from threads, and is ten times slower while a sweep keeps the cores busy."""
    return _thread_pools().limit(limits=1) if len(matrix) > THREADED_ABOVE else nullcontext()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _row_scales(matrix: Floats) -> Floats:
    largest: Floats = np.abs(matrix).max(axis=1, keepdims=True)
    return 1 / np.maximum(largest, 1e-300)

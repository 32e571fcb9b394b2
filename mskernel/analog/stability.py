"""Finds a circuit that balances on an unstable state, which long steps can follow but no real circuit would."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mskernel.analog.system import System
from mskernel.compile.struct import Floats

MOST_UNKNOWNS = 200
FASTEST = 1e13  # 1/s
REACH = 1e3  # of a shift: poles further off than this are found from the next one, or are noise
LEAST_GROWTH = 1e-4  # against the frequency, so that a lossless tank does not count
WORST_CONDITION = 1e11


class Growth(NamedTuple):
    #: In 1/s.
    rate: float
    #: The unknown that takes the largest part in it.
    unknown: int
    oscillates: bool


def hidden_growth(system: System, step: float) -> Growth | None:
    """A mode of the last solution that would grow more than e-fold within a step of this many seconds."""
    if system.size > MOST_UNKNOWNS or system.solver.delays.lines:
        return None
    g, c = _linearised(system)
    if not (np.isfinite(g).all() and np.isfinite(c).all() and c.any()):
        return None
    shift = 1 / step
    while shift < FASTEST:
        with np.errstate(all="ignore"):
            found = _growth_near(g, c, shift)
        if found and found.rate * step > 1:
            return found
        shift *= REACH
    return None


def _linearised(system: System) -> tuple[Floats, Floats]:
    """G and C as dense matrices. The solver is left as it was."""
    point, matrix = system.solver.point, system.solver.matrix
    factors, arrays = system.solver.factors, (matrix.values, matrix.fixed, *(g.data.array for g in system.groups))
    saved = [(array, array.copy()) for array in arrays]
    fields = point.c_weight, point.notice, matrix.fixed_alpha, factors.is_current
    g, c = np.zeros((2, system.size, system.size))
    g[matrix.rows, system.columns], c[matrix.rows, system.columns] = system.split_jacobian()
    for array, before in saved:
        array[:] = before
    point.c_weight, point.notice, matrix.fixed_alpha, factors.is_current = fields
    return g[1:, 1:], c[1:, 1:]


def _growth_near(g: Floats, c: Floats, shift: float) -> Growth | None:
    """A pole p is an eigenvalue 1 / (1 - p / shift) of (G + shift C)^-1 shift C."""
    stored = np.flatnonzero(c.any(axis=0))
    scale = 1 / np.maximum(np.abs(g + shift * c).max(axis=1, keepdims=True), 1e-300)
    matrix = scale * (g + shift * c)
    try:
        response = np.linalg.solve(matrix, scale * shift * c[:, stored])
        values, vectors = np.linalg.eig(response[stored])
    except np.linalg.LinAlgError:
        return None
    poles = shift * (1 - 1 / np.where(np.abs(values) > 0.1 / REACH, values, 1.0))
    rates = np.where((poles.real > LEAST_GROWTH * np.abs(poles)) & (np.abs(poles) > shift / 2), poles.real, 0.0)
    fastest = int(np.argmax(rates))
    if not rates[fastest] or np.linalg.cond(matrix / np.abs(matrix).max(axis=0)) > WORST_CONDITION:
        return None
    unknown = 1 + int(np.argmax(np.abs(response @ vectors[:, fastest])))
    return Growth(float(rates[fastest]), unknown, bool(poles[fastest].imag))

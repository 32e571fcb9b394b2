"""Arithmetic on tables of (x, y) points."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mskernel import Table

Floats = NDArray[np.float64]


def table_of(x: Floats, y: Floats) -> Table:
    return list(zip(x.tolist(), y.tolist(), strict=True))


def extended(table: Table | None, x: ArrayLike) -> Floats:
    """Interpolate linearly and extend the end segments, as `lookup` does. No table is no current."""
    at = np.asarray(x, dtype=float)
    if table is None:
        return np.zeros_like(at)
    xs, ys = np.transpose(table)
    k = np.clip(np.searchsorted(xs, at) - 1, 0, len(xs) - 2)
    # From the nearer point, because ideal diodes' tables span twenty decades.
    near = k + (at - xs[k] > xs[k + 1] - at)
    values: Floats = ys[near] + (ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k]) * (at - xs[near])
    return values


def summed(tables: list[Table]) -> Table | None:
    if len(tables) < 2:
        return tables[0] if tables else None
    x = merged([np.transpose(table)[0] for table in tables])
    return table_of(x, np.sum([extended(table, x) for table in tables], axis=0))


def merged(grids: list[Floats]) -> Floats:
    """The points of all the grids, without those that only rounding tells apart."""
    x = np.unique(np.concatenate(grids))
    distinct: Floats = x[np.diff(x, prepend=-np.inf) > 1e-10 * (x[-1] - x[0])]
    return distinct


def smooth(table: Table, at: Floats) -> tuple[Floats, Floats]:
    """The value and slope of a cubic curve through the points, which is flat at its ends and beyond them.

    The slope at a point is the centred difference, limited so that the curve cannot swing out between two
    points, as it would where a long quiet stretch meets an edge.
    """
    x, y = np.transpose(table)
    h, m = np.diff(x), np.diff(y) / np.diff(x)
    centred = (h[1:] * m[:-1] + h[:-1] * m[1:]) / (h[1:] + h[:-1])
    most = 3 * np.minimum(abs(m[:-1]), abs(m[1:])) * (np.sign(m[:-1]) == np.sign(m[1:]))
    slopes = np.pad(np.clip(centred, -most, most), 1)
    k = np.clip(np.searchsorted(x, at) - 1, 0, len(h) - 1)
    s = np.clip((at - x[k]) / h[k], 0, 1)
    first, square, cube = slopes[k], 3 * m[k] - 2 * slopes[k] - slopes[k + 1], slopes[k] + slopes[k + 1] - 2 * m[k]
    return y[k] + h[k] * s * (first + s * (square + s * cube)), first + s * (2 * square + 3 * s * cube)


def essential(x: Floats, ys: Floats, tolerance: Floats) -> NDArray[np.bool_]:
    """Which points straight lines need to stay within a tolerance of each row of `ys`."""
    keep = np.zeros(len(x), dtype=bool)
    keep[[0, -1]] = True
    while True:
        lines = np.array([np.interp(x, x[keep], y[keep]) for y in ys])
        excess = (abs(ys - lines) / tolerance).max(axis=0)
        stretch = np.cumsum(keep) - 1
        worst = np.maximum.reduceat(excess, np.flatnonzero(keep))[stretch]
        needed = (excess > 1) & (excess == worst) & ~keep
        if not needed.any():
            return keep
        keep |= needed

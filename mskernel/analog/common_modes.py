"""Keeps the common mode of floating capacitors exact in very short steps.

There C/h swamps whatever holds the capacitor's two ends, and elimination would cancel it to noise. So one equation
of each island of capacitors is replaced by the sum of all its equations, in which the capacitors do not appear.
The sum is taken before they are stamped.
"""

from __future__ import annotations

import numpy as np

from mskernel.analog.patterns import kept_on_disk
from mskernel.analog.state import CommonModes, Matrix, Solver
from mskernel.compile.library import compiled
from mskernel.compile.struct import Ints

FLOATING = 1e-6  # an island's capacitance to everything else, against the largest within it
ROUNDING = 1e-15
LARGEST_ISLAND = 32  # nodes; the sum is a dense row


@compiled
def sum_islands(solver: Solver, with_matrix: bool) -> None:
    modes, point, values = solver.modes, solver.point, solver.matrix.values
    for k in range(modes.row_count):
        point.residual[modes.to_row[k]] += point.residual[modes.from_row[k]]
        point.magnitude[modes.to_row[k]] += point.magnitude[modes.from_row[k]]
    if with_matrix:
        for k in range(modes.entry_count):
            values[modes.to_entry[k]] += values[modes.from_entry[k]]
        for k in range(modes.late_count):
            values[modes.late_entry[k]] += point.c_weight * modes.late_c[k]


def find_islands(matrix: Matrix, columns: Ints, is_node: Ints) -> Ints:
    """For each row, the row that takes the sum of its island, or 0 if it is in none."""
    size, leaders = matrix.size, np.zeros(matrix.size, np.int64)
    between_nodes = np.flatnonzero(matrix.fixed_c * is_node[matrix.rows] * is_node[columns])
    rows, columns, farads = matrix.rows[between_nodes], columns[between_nodes], matrix.fixed_c[between_nodes]
    if np.all(rows == columns):
        return leaders
    island = _islands(size, rows, columns)
    count = island.max() + 1
    largest, last = np.zeros(count), np.zeros(count, np.int64)
    np.maximum.at(largest, island[rows], np.abs(farads))
    np.maximum.at(last, island, np.arange(size))
    floats = np.abs(np.bincount(island[rows], farads, count)) < FLOATING * largest
    floats &= np.bincount(island) <= LARGEST_ISLAND
    return np.where(floats[island], last[island], 0)


@kept_on_disk
def _islands(size: int, rows: Ints, columns: Ints) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1])


def plan_sums(matrix: Matrix, columns: Ints, leaders: Ints) -> CommonModes:
    """Moves the islands' capacitances out of `matrix.fixed_c`, to be stamped late."""
    from_row = np.flatnonzero((leaders != 0) & (leaders != np.arange(matrix.size)))
    from_entry = np.flatnonzero(np.isin(matrix.rows, from_row))
    keys = columns * matrix.size + matrix.rows
    to_entry = np.searchsorted(keys, columns[from_entry] * matrix.size + leaders[matrix.rows[from_entry]])
    farads, size = matrix.fixed_c.copy(), np.abs(matrix.fixed_c)
    np.add.at(farads, to_entry, matrix.fixed_c[from_entry])
    np.add.at(size, to_entry, np.abs(matrix.fixed_c[from_entry]))
    in_island = leaders[matrix.rows] != 0
    late_entry = np.flatnonzero(in_island & (np.abs(farads) > ROUNDING * size))
    matrix.fixed_c[in_island] = 0.0
    return CommonModes(
        row_count=len(from_row),
        from_row=from_row,
        to_row=leaders[from_row],
        entry_count=len(from_entry),
        from_entry=from_entry,
        to_entry=to_entry,
        late_count=len(late_entry),
        late_entry=late_entry,
        late_c=farads[late_entry],
    )

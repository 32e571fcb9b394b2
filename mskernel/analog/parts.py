"""Finds the latches that are about to tip in a circuit too large for all its poles to be computed.

At DC a gate draws nothing and a supply does not move, so G is block triangular, with one block for each feedback loop.
A block has an odd number of real poles between two values of s if det(G + s C) differs in sign there.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mskernel.analog.patterns import kept_on_disk
from mskernel.analog.system import System
from mskernel.compile.struct import Floats, Ints

WEAK = 1e-6  # of a node's own conductance: a link below this closes no loop


class Part(NamedTuple):
    """Some equations as dense matrices, with all other unknowns held still."""

    unknowns: Ints
    g: Floats
    c: Floats


def parts_with_a_pole_between(
    system: System, g: Floats, c: Floats, s: tuple[float, float], most: int
) -> Iterator[Part]:
    """`g` and `c` are in the order of the matrix's entries. Parts of more than `most` unknowns are passed over."""
    unknown_of_row, part_of = _partition(system, g, c)
    rows, columns, sizes = unknown_of_row[system.solver.matrix.rows], system.columns, np.bincount(part_of)
    by_part = np.argsort(part_of, kind="stable")
    place = np.empty_like(by_part)
    place[by_part] = np.arange(system.size) - (np.cumsum(sizes) - sizes)[part_of[by_part]]
    inside = (part_of[rows] == part_of[columns]) & (columns != 0)
    for size in np.unique(sizes[sizes <= most]).tolist():
        entries = np.flatnonzero(inside & (sizes[part_of[columns]] == size))
        labels, number = np.unique(part_of[columns[entries]], return_inverse=True)
        dense = np.zeros((2, len(labels), size, size))
        dense[:, number, place[rows[entries]], place[columns[entries]]] = g[entries], c[entries]
        slow, fast = (np.linalg.slogdet(dense[0] + each * dense[1]).sign for each in s)
        for found in np.flatnonzero(slow * fast < 0):
            yield Part(np.flatnonzero(part_of == labels[found]), *dense[:, found])


def _partition(system: System, g: Floats, c: Floats) -> tuple[Ints, Ints]:
    """The unknown that each equation decides, and the part that each unknown is in."""
    matrix, columns, size = system.solver.matrix, system.columns, system.size
    least = WEAK * np.abs(g[matrix.diagonal])[matrix.rows] * system.solver.is_node[columns]
    links = (np.abs(g) > least) | ((matrix.rows == columns) & (c != 0)) | (columns == 0)
    unknown_of_row, part_of = _block_triangular(size, matrix.rows[links], columns[links]).reshape(2, size)
    return unknown_of_row, part_of


@kept_on_disk
def _block_triangular(size: int, rows: Ints, columns: Ints) -> Ints:
    """The two results of `_partition`, one after the other."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

    graph = csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), shape=(size, size))
    row_of = maximum_bipartite_matching(graph, perm_type="row")
    if row_of.min() < 0:  # something floats, so nothing can be told apart
        return np.concatenate([np.arange(size), np.zeros(size, np.int64)])
    return np.concatenate([np.argsort(row_of), connected_components(graph[row_of], connection="strong")[1]])

"""The order in which the factorisation eliminates unknowns, chosen to keep the factors sparse."""

from collections.abc import Iterable

import numpy as np

from mskernel.analog.patterns import kept_on_disk
from mskernel.compile.struct import Ints

HUB = 10  # times the root of the size: a node this well connected goes last, as the search is quadratic in that


def elimination_order(size: int, rows: Ints, columns: Ints, branches: Iterable[list[int]]) -> tuple[Ints, Ints]:
    """The column of each step, and the row that it should pivot on, both counted from step 1.

    `branches` lists each voltage branch as (plus, minus, current). It has a zero on the diagonal, so its
    row trades places with that of one of its nodes.
    """
    row_for = np.arange(size)
    for *ends, current in branches:
        free = [end for end in ends if end and row_for[end] == end]
        if free:
            row_for[free[0]], row_for[current] = current, free[0]
    order = _minimum_degree(size, row_for[rows], columns)
    return order, row_for[order]


@kept_on_disk
def _minimum_degree(size: int, rows: Ints, columns: Ints) -> Ints:
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    # Only the pattern matters, so factor a stand-in that needs no pivoting.
    pattern = csc_array((np.ones(len(rows)), (rows.astype(np.intc), columns.astype(np.intc))), (size, size))
    is_hub = np.bincount(columns, minlength=size) > HUB * size**0.5
    if is_hub.any():
        pattern = csc_array(pattern * ~is_hub * ~is_hub[:, np.newaxis])
        pattern.eliminate_zeros()
    stand_in = csc_array(pattern + pattern.T + eye_array(size) * (4.0 * size))
    options = {"SymmetricMode": True}
    factors = splu(stand_in, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    order = np.argsort(factors.perm_c)[_depth_first(factors.L.indptr, factors.L.indices)]
    return np.concatenate([[0], order[(order != 0) & ~is_hub[order]], np.flatnonzero(is_hub)])


def _depth_first(starts: Ints, rows: Ints) -> list[int]:
    """The steps in an order with the same fill that finishes each part of the circuit while it is in the cache."""
    size = len(starts) - 1
    below_diagonal = np.where(rows > np.repeat(np.arange(size), np.diff(starts)), rows, size)
    children: list[list[int]] = [[] for _ in range(size + 1)]
    for step, parent in enumerate(np.minimum.reduceat(below_diagonal, starts[:-1]).tolist()):
        children[parent].append(step)
    parents_first, pending = [], children[size]
    while pending:
        parents_first.append(step := pending.pop())
        pending += children[step]
    return parents_first[::-1]


def overdetermined_rows(entries: list[list[int]], size: int) -> set[int]:
    """The equations that have too few unknowns between them, by the Dulmage-Mendelsohn decomposition of a pattern."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    rows, columns = np.array([[0, 0], *(entry for entry in entries if all(entry))], np.int32).T
    pattern = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    row_of = maximum_bipartite_matching(pattern, perm_type="row").tolist()
    found = set(range(size)) - set(row_of)
    pending = list(found)
    for row in pending:
        rivals = {row_of[column] for column in pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]]} - found
        found |= rivals
        pending += rivals
    return found

"""The finite roots of det(G + s C), for matrices whose entries span many decades.

One eigenvalue problem resolves roots only near one size, and turns the infinite eigenvalues of a singular C into large
finite ones. So the matrices are split into their irreducible blocks, and each block is searched band by band. Near a
shift s, a root p is an eigenvalue 1 / (1 - p / s) of (G + s C)^-1 s C. Three tests keep the list true:

- the search ends where the rounding of the entries would decide the determinant;
- a root must show in the determinant itself, by Jensen's formula;
- at every shift, the trace of that matrix must be the sum over the roots, plus the number of roots at 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import matrix_balance
from scipy.optimize import linear_sum_assignment
from scipy.sparse import bmat, csc_array, csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching
from scipy.sparse.linalg import splu

from mskernel.analog.stability import FASTEST as FASTEST_PHYSICAL
from mskernel.analog.stability import one_thread
from mskernel.analyses.pole_zero import Roots
from mskernel.compile.struct import Floats, Ints
from mskernel.errors import InputError, warn
from mskernel.units import engineering

#: Powers of ten, in rad/s. They are not whole, so that no shift falls on the root of a circuit with round values.
SLOWEST, FASTEST = -15.07, 20.93
#: In one irreducible block, which is solved as a dense matrix.
MOST_UNKNOWNS = 2000
_EPSILON = float(np.finfo(float).eps)
#: The width of a band in decades, and how many times smaller the determinant must be at a root than around it. The
#: second search is made if the first fails. It is slower, and also takes roots that rounding leaves some per cent off.
_SEARCHES = (3.0, 300.0), (0.5, 4.0)
#: The share of the determinant that rounding may decide, if the entries err independently.
_MOST_DOUBT = 0.03
#: In decades. Where the search has to end this near to a root, there may well be others beyond.
_CLEARANCE = 4
#: A sum this small against its terms is rounding.
_ROUNDING = 16 * _EPSILON
#: Rounding splits a repeated real root into a pair up to this angle, and moves an undamped one this far off its axis.
_REAL_WITHIN, _IMAGINARY_WITHIN = 1e-4, 1e-11


class Pencil(NamedTuple):
    """G and C, as sparse arrays."""

    g: Any
    c: Any

    def part(self, rows: Ints, columns: Ints) -> Pencil:
        return Pencil(self.g[rows][:, columns], self.c[rows][:, columns])


def roots(pencil: Pencil) -> Roots | None:
    """From the slowest to the fastest, or None if the determinant is 0 at every s."""
    if not pencil.g.shape[0]:
        return np.zeros(0, complex)
    pattern = csr_array((pencil.g != 0) + (pencil.c != 0))
    pattern.indices, pattern.indptr = pattern.indices.astype(np.int32), pattern.indptr.astype(np.int32)
    row_of = maximum_bipartite_matching(pattern, perm_type="row")
    if row_of.min() < 0:
        return None
    matched = Pencil(csr_array(pencil.g)[row_of], csr_array(pencil.c)[row_of])
    block_of = connected_components(pattern[row_of], connection="strong")[1]
    sizes = np.bincount(block_of)
    g, c = (each.diagonal()[sizes[block_of] == 1] for each in matched)
    found = [-g[c != 0] / c[c != 0]]
    for label in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(block_of == label)
        if (more := _roots_of_block(matched.part(members, members))) is None:
            return None
        found.append(more)
    return _tidied(np.concatenate(found).astype(complex))


def _tidied(found: Roots) -> Roots:
    found = found[abs(found) < 10**FASTEST]
    size = np.where(abs(found) < 10**SLOWEST, math.inf, abs(found))
    found.imag[abs(found.imag) <= _REAL_WITHIN * size] = 0
    found.real[abs(found.real) <= _IMAGINARY_WITHIN * size] = 0
    return found[np.lexsort((-found.imag, found.real, abs(found)))]


def _roots_of_block(pencil: Pencil) -> Roots | None:
    if (size := pencil.g.shape[0]) > MOST_UNKNOWNS:
        if not pencil.c.count_nonzero():
            return np.zeros(0, complex)
        raise InputError(
            f"{size:,} voltages and currents act on each other, and the limit for poles and zeros is "
            f"{MOST_UNKNOWNS:,}. Analyse a part of the circuit, or use the AC analysis."
        )
    block = _Block(pencil.g.toarray(), pencil.c.toarray())
    with np.errstate(all="ignore"), one_thread(block.g):
        if not block.c.any():
            return np.zeros(0, complex) if block.is_resolved(0.0) else None
        if (span := block.resolved_span()) is None:
            return None
        traces: dict[float, float] = {}
        for width, depth in _SEARCHES:
            found, at_shifts = block.search(*span, width, depth)
            traces = traces or at_shifts  # these shifts are far enough from what lies outside the span
            at_origin = np.array([trace - np.sum(1 / (1 - found / s)).real for s, trace in traces.items()])
            count = max(round(np.nan_to_num(at_origin[0])), 0)
            if np.all(abs(at_origin - count) < 0.3):  # a root that is missed or false makes a step of 1
                break
        else:
            warn("rounding hides some poles or zeros, so the list is not complete. Check it against the AC analysis.")
    _warn_of_narrow(span, found, count)
    return np.concatenate([np.zeros(count), found])


def _warn_of_narrow(span: tuple[float, float], found: Roots, at_origin: int) -> None:
    low, high = span
    decades = np.log10(abs(found))
    for is_cut, end, fate in (
        (at_origin and low > SLOWEST, low, "below {} are given as 0"),
        (high < math.log10(FASTEST_PHYSICAL), high, "above {} are left out"),
    ):
        if is_cut and (0 < end < 9 or np.any(abs(decades - end) < _CLEARANCE)):  # from 1 to 1e9 rad/s, it matters
            where = fate.format(engineering(10**end / (2 * math.pi), "Hz", 2))
            warn(f"large values cancel in this circuit, and rounding then decides. Poles and zeros {where}.")


class _Block:
    def __init__(self, g: Floats, c: Floats) -> None:
        # The third and fourth bound the terms that were summed into each entry.
        matrices = np.stack([g, c, abs(g), abs(c)])
        _sum_islands(matrices)
        _sum_islands(matrices.transpose(0, 2, 1))
        self.g, self.c, self._g_terms, self._c_terms = matrices

    def _scaled(self, s: float) -> list[Floats]:
        """G, s C and the bound on their terms, with the largest product of entries on a diagonal of ones, balanced."""
        sizes = abs(self.g) + s * abs(self.c)
        try:
            order = linear_sum_assignment(-np.log(sizes.T))[1]
        except ValueError:  # no choice of entries avoids a zero
            raise np.linalg.LinAlgError from None
        by_row = 1 / sizes[order].diagonal()[:, np.newaxis]
        by_column = _balancing(sizes[order] * by_row)
        scales = by_row * by_column / by_column[:, np.newaxis]
        return [each[order] * scales for each in (self.g, s * self.c, self._g_terms + s * self._c_terms)]

    def is_resolved(self, decade: float) -> bool:
        """Whether the determinant at this power of ten stands clear of the rounding of the entries."""
        try:
            g, c, terms = self._scaled(10**decade)
            return bool(_EPSILON * np.linalg.norm(np.linalg.inv(g + c).T * terms) < _MOST_DOUBT)
        except np.linalg.LinAlgError:
            return False

    def resolved_span(self) -> tuple[float, float] | None:
        grid = np.arange(SLOWEST, FASTEST + 1, 3).tolist()
        ends = []
        for decades in grid, grid[::-1]:
            if (index := next((k for k, each in enumerate(decades) if self.is_resolved(each)), None)) is None:
                return None
            inside, outside = decades[index], decades[max(index - 1, 0)]
            while abs(inside - outside) > 0.2:
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if self.is_resolved(middle) else (inside, middle)
            ends.append(inside)
        return ends[0], ends[1]

    def search(self, low: float, high: float, width: float, depth: float) -> tuple[Roots, dict[float, float]]:
        """The roots between two powers of ten, and the trace at each shift."""
        edges = np.linspace(low, high, max(math.ceil((high - low) / width - 1e-9), 1) + 1)
        stored = np.flatnonzero(self.c.any(axis=0))
        found, traces = [], {}
        for start, end in pairwise(edges.tolist()):
            shift = 10 ** ((start + end) / 2)
            try:
                g, c, _ = self._scaled(shift)
                response = np.asarray(np.linalg.solve(g + c, c[:, stored])[stored], float)
                traces[shift], near = float(np.trace(response)), shift * (1 - 1 / _eigenvalues(response))
            except np.linalg.LinAlgError:
                traces[shift] = math.nan
                continue
            decades = np.log10(abs(near))
            end = end if end == high else _in_widest_gap(decades, end, width / 10)
            if len(upper := near[(low <= decades) & (decades < end) & (near.imag >= 0)]):
                sparse = Pencil(csc_array(g), csc_array(c))
                found += [root for root in upper.tolist() if _depth(sparse, root / shift) > math.log(depth)]
            low = end
        return np.array(found + [root.conjugate() for root in found if root.imag], complex), traces


def _sum_islands(matrices: Floats) -> None:
    """Where rows of C add up to nothing, as those of a floating capacitor do, put their sum in place of one of them.

    Rounding would otherwise leave a little capacitance to ground, and that has a pole.
    """
    for rows in _connected_rows(matrices[1]):
        sums = matrices[:, rows].sum(axis=1)
        is_rounding = abs(sums[:2]) <= _ROUNDING * sums[2:]
        if is_rounding[1].all():
            sums[np.tile(is_rounding, (2, 1))] = 0
            matrices[:, rows[np.argmax(matrices[2, rows].max(axis=1))]] = sums  # the largest row loses the least


def _connected_rows(matrix: Floats) -> Iterator[Ints]:
    pattern = csr_array(matrix != 0)
    labels = connected_components(bmat([[None, pattern], [pattern.T, None]]), directed=False)[1][: len(matrix)]
    return (np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1))


def _balancing(matrix: Floats) -> Floats:
    """Scales for a similarity. LAPACK gives up early if it sees a large diagonal, which the scales do not change."""
    off_diagonal = matrix - np.diag(matrix.diagonal())
    return np.asarray(matrix_balance(off_diagonal, permute=False, separate=True)[1][0], float)


def _eigenvalues(matrix: Floats) -> Roots:
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError
    scales = _balancing(matrix)
    balanced = matrix * scales / scales[:, np.newaxis]
    # If all are this near to 0 or to 1, every root is over a hundred times faster or slower than the shift.
    if min(np.linalg.norm(each, 1) for each in (balanced, balanced - np.eye(len(matrix)))) < 0.01:
        return np.zeros(0, complex)
    return np.linalg.eigvals(balanced).astype(complex)


def _in_widest_gap(points: Floats, near: float, reach: float) -> float:
    """A boundary that no root is close to, so that the bands on its two sides agree on whose each root is."""
    marks = np.sort([near - reach, near + reach, *points[abs(points - near) < reach]])
    widest = int(np.argmax(np.diff(marks)))
    return float(marks[widest] + marks[widest + 1]) / 2


def _depth(pencil: Pencil, s: complex) -> float:
    """The mean of log |det| on a circle, less its value at the centre. That is 0 unless there are roots inside."""
    turns = np.exp(2j * np.pi * (np.arange(3) + 0.25) / 3)  # at this angle, the many roots outside add up to nothing
    return sum(_log_determinant(pencil, s * (1 + 0.3 * turn)) for turn in turns) / 3 - _log_determinant(pencil, s)


def _log_determinant(pencil: Pencil, s: complex) -> float:
    try:
        return float(np.log(abs(splu(pencil.g + complex(s) * pencil.c).U.diagonal())).sum())
    except RuntimeError:  # exactly singular
        return -math.inf

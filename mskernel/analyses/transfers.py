"""The determinants whose roots are the poles and zeros of a response."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.sparse import bmat, csr_array

from mskernel.analyses.loop_gain import Probe
from mskernel.analyses.pencils import Pencil, roots
from mskernel.analyses.pole_zero import PoleZero, Roots
from mskernel.analyses.small_signal import Linearisation
from mskernel.errors import InputError, SimulationError
from mskernel.model.block import Block
from mskernel.model.equations import Origin
from mskernel.model.nets import Quantity


class Transfers:
    """The linearised circuit as one pencil, with its natural frequencies."""

    def __init__(self, linear: Linearisation, cancel: float) -> None:
        self._linear, self._cancel = linear, cancel
        for group, _ in linear.snapshot.injections(Origin.DELAY):
            raise InputError(
                f"{group.blocks[0]._title} has a delay, so the circuit has no finite list of poles and zeros. "
                "Put a lumped model in its place, or use the AC analysis."
            )
        self._pencil = Pencil(*linear.matrices())
        natural = roots(self._pencil) if all(np.isfinite(each.data).all() for each in self._pencil) else None
        if natural is None:
            raise SimulationError(
                "the small-signal equations have no single solution at any frequency. "
                "Look for a node that nothing holds, or for a source that is shorted."
            )
        self._natural = natural

    def of_circuit(self) -> PoleZero:
        return PoleZero(self._natural, self._natural, self._natural[:0], None, self._cancel)

    def between(self, source: Block, output: Quantity) -> PoleZero:
        """By Cramer's rule, the numerator is the determinant of the matrix bordered by the input and the output."""
        linear = self._linear
        right, left = linear.stimulus(source), np.zeros(linear.size)
        np.add.at(left, list(linear.circuit.pair(output)), [1, -1])
        left[0] = 0  # ground
        g = bmat([[self._pencil.g, csr_array(right.real[:, np.newaxis])], [csr_array(left[np.newaxis]), None]])
        c = bmat([[self._pencil.c, None], [None, csr_array((1, 1))]])
        if (zeros := roots(Pencil(csr_array(g), csr_array(c)))) is None:
            raise InputError(f"{output.name} does not respond to {source._title} at any frequency")
        return PoleZero(
            self._natural, self._natural, zeros, lambda f: complex(left @ linear.solve(f, right)), self._cancel
        )

    def of_loop(self, probe: Probe) -> PoleZero:
        """The loop gain is (y21 + y12) / (y11 + y22), with the admittances between the probe's ends."""
        plus, minus = probe.plus, probe.minus
        if ((self._pencil.g != 0) + (self._pencil.c != 0))[1:, [probe.current]].sum() > 2:
            raise InputError("the probe's current controls another block. Give the loop a probe of its own.")
        inner = np.setdiff1d(np.arange(self._linear.size), [plus, minus, probe.current])
        zeros = self._of_admittances(inner, (plus, minus), (minus, plus))
        poles = self._of_admittances(inner, (plus, plus), (minus, minus))
        if zeros is None or poles is None:
            raise InputError("no loop with a finite gain runs through the probe. Move the probe.")
        return PoleZero(self._natural, poles, zeros, probe.gain_at, self._cancel)

    def _of_admittances(self, inner: np.ndarray, *entries: tuple[int, int]) -> Roots | None:
        """The roots of D times the sum of two admittances, where D is the determinant with both ends grounded.

        Each term is a minor. Two copies of the circuit that share one row and column give their sum, times D again.
        """
        minors = [self._pencil.part(np.append(inner, row), np.append(inner, column)) for row, column in entries]
        first, second = map(roots, minors)
        if first is None or second is None:  # as at an ideal source, or in a loop that passes nothing backwards
            return second if first is None else first
        joined = Pencil(*(_joined(a, b) for a, b in zip(*minors, strict=True)))
        found, surplus = roots(joined), roots(self._pencil.part(inner, inner))
        if found is None or surplus is None:
            return None
        left = found.tolist()
        for root in surplus.tolist():
            with suppress(ValueError):  # there is none only if the search has already warned
                left.pop(int(np.argmin(abs(np.subtract(left, root)))))
        return np.array(left, complex)


def _joined(a: csr_array, b: csr_array) -> csr_array:
    """Two square matrices on one diagonal, with their last rows and columns merged."""
    rows = [[a[:-1, :-1], None, a[:-1, -1:]], [None, b[:-1, :-1], b[:-1, -1:]]]
    return csr_array(bmat([*rows, [a[-1:, :-1], b[-1:, :-1], a[-1:, -1:] + b[-1:, -1:]]]))

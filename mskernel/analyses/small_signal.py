"""The circuit linearised about its present state, and the AC analysis."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mskernel.analyses.dc_sweep import numbers
from mskernel.analyses.snapshot import Snapshot
from mskernel.compile.struct import Floats
from mskernel.errors import InputError, SimulationError
from mskernel.model.block import Block
from mskernel.model.equations import Origin
from mskernel.model.nets import Quantity
from mskernel.plotting import Curve, plot_curves
from mskernel.units import engineering

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Phasors = NDArray[np.complex128]
FREQUENCY = ("frequency", "Hz")
_PIVOT_THRESHOLD = 0.1  # of the largest in its column. Below it, the pivot that keeps the factors sparse is given up.


def decades(start: float, end: float, per_decade: int = 20) -> Floats:
    """Frequencies from `start` to `end`, both included, evenly spaced on a logarithmic axis."""
    if not (0 < start < end < math.inf and per_decade >= 1):
        raise InputError(
            f"decades() needs 0 < start < end and a point or more per decade, not {start}, {end}, {per_decade}"
        )
    return np.geomspace(start, end, max(round(per_decade * math.log10(end / start)), 1) + 1)


def checked_frequencies(given: ArrayLike) -> Floats:
    frequencies = numbers(given, "the frequencies")
    if frequencies[0] < 0 or np.any(np.diff(frequencies) <= 0):
        raise InputError("the frequencies must rise, from 0 Hz or more. decades(start, end) makes such a list.")
    return frequencies


class Linearisation:
    """The matrix G + j w C, from the same assembly that Newton uses. Vectors include ground, as element 0."""

    def __init__(self, snapshot: Snapshot) -> None:
        assert snapshot.analysis
        snapshot.accept_solution()
        for group in snapshot.circuit.groups:
            group.announce(snapshot.analysis)
        self.snapshot, self.circuit = snapshot, snapshot.circuit
        system = snapshot.system
        point, self._matrix, self.size = system.solver.point, system.solver.matrix, system.size
        point.at_dc = False
        self._g, self._c = system.split_jacobian()
        snapshot.announce("end")
        snapshot.observe()
        self._g[0], self._c[0] = 1.0, 0.0  # ground's own equation
        # A delay's equation is x - follows = 0 at DC. Find where its second term is, to turn its phase.
        keys = system.columns * self.size + self._matrix.rows
        self._delays = [
            (
                np.searchsorted(keys, group.unknowns[:, each.follows] * self.size + group.unknowns[:, each.terminal]),
                seconds,
            )
            for group, each in snapshot.injections(Origin.DELAY)
            for seconds in [group.observed(each.described_by[0])]
        ]

    def matrices(self) -> list[Any]:
        """G and C as SciPy's sparse arrays, as if no delay took any time."""
        from scipy.sparse import csr_array

        places = self._matrix.rows, self.snapshot.system.columns
        return [csr_array((values, places), (self.size, self.size)) for values in (self._g, self._c)]

    def solve(self, frequency: float, right: Phasors, transposed: bool = False) -> Phasors:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        s = 2j * math.pi * frequency
        values = self._g + s * self._c
        for positions, seconds in self._delays:
            values[positions] *= np.exp(-s * seconds)
        matrix: Any = csc_array((values, self._matrix.rows.astype(np.intc), self._matrix.starts.astype(np.intc)))
        # SuperLU's own order takes 500 times as long on an extracted netlist, whose supplies touch most nodes.
        order = self.snapshot.system.solver.factors
        rows, columns, scales = order.preferred_row, order.order, np.zeros(self.size)
        np.maximum.at(scales, self._matrix.rows, np.abs(values))
        scales = 1 / np.where(scales > 0, scales, 1.0)
        scaled = csc_array((values * scales[self._matrix.rows], matrix.indices, matrix.indptr))
        try:
            factors = splu(scaled[rows][:, columns], permc_spec="NATURAL", diag_pivot_thresh=_PIVOT_THRESHOLD)
        except RuntimeError:
            raise SimulationError(
                f"at {engineering(frequency, 'Hz')}, the small-signal equations have no single solution. "
                "Look for a node with only capacitors at 0 Hz, or a lossless resonance at just this frequency."
            ) from None

        def solved(given: Phasors) -> Phasors:
            x: Phasors = np.empty(given.shape, complex)
            by_row = scales if given.ndim == 1 else scales[:, np.newaxis]
            if transposed:
                x[rows] = by_row[rows] * factors.solve(given[columns], "T")
            else:
                x[columns] = factors.solve((by_row * given)[rows])
            return x

        solution = solved(right)
        return solution + solved(right - (matrix.T if transposed else matrix) @ solution)  # one step of refinement

    def stimulus(self, source: Block | None) -> Phasors:
        """The right-hand side for one source at magnitude 1, or else for all of them as they are set."""
        right = np.zeros(self.size, complex)
        for group, injection in self.snapshot.injections(Origin.STIMULUS):
            magnitude, phase = map(group.observed, injection.described_by)
            chosen = [block is source for block in group.blocks]
            phasors = magnitude * np.exp(1j * np.radians(phase)) if source is None else chosen
            right[group.unknowns[:, injection.terminal]] = phasors
        if source is not None and not right.any():
            raise InputError(f"{getattr(source, '_title', source)} is not an independent source of this simulation")
        return right


def decibels(phasors: Phasors) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(np.abs(phasors)), float)


def degrees(phasors: Phasors) -> Floats:
    return np.degrees(np.unwrap(np.angle(phasors + 0.0)))  # adding 0 turns -0j into 0j, and -180 into 180


def bode(frequencies: Floats, responses: dict[str, Phasors]) -> Figure:
    curves = [Curve(name, "dB", frequencies, decibels(values)) for name, values in responses.items()]
    curves += [Curve(name, "deg", frequencies, degrees(values)) for name, values in responses.items()]
    return plot_curves(FREQUENCY, curves, log_x=True)


class AcResponse:
    """``result[node]`` is an array of complex amplitudes, one for each of `frequencies`."""

    def __init__(self, linear: Linearisation, frequencies: Floats, source: Block | None) -> None:
        #: In hertz.
        self.frequencies = frequencies
        self._circuit = linear.circuit
        right = linear.stimulus(source)
        if not right.any():
            raise InputError("nothing drives the AC analysis. Pass it a source, or give a source ac=1.")
        self._x = np.array([linear.solve(frequency, right) for frequency in frequencies])

    def __getitem__(self, quantity: Quantity) -> Phasors:
        plus, minus = self._circuit.pair(quantity)
        return self._x[:, plus] - self._x[:, minus]

    def db(self, quantity: Quantity) -> Floats:
        """The magnitude in decibels."""
        return decibels(self[quantity])

    def phase(self, quantity: Quantity) -> Floats:
        """The phase in degrees, unwrapped from the first frequency on."""
        return degrees(self[quantity])

    def plot(self, quantity: Quantity, *more: Quantity) -> Figure:
        """Draw a Bode plot."""
        return bode(self.frequencies, {each.name: self[each] for each in (quantity, *more)})

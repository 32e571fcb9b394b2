"""Loop gain without opening the loop.

A voltage in series with the probe and a current into it give the admittances of the two-port that the loop
forms between the probe's ends. The loop gain is (y21 + y12) / (y11 + y22), as in Tian's method: it includes
loading, and does not depend on which way round the probe is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from mskernel.analyses.small_signal import Linearisation, bode
from mskernel.compile.struct import Floats
from mskernel.errors import InputError, SimulationError, warn
from mskernel.model.block import Block
from mskernel.units import engineering

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Probe:
    """The unknowns of the block that a loop runs through."""

    def __init__(self, linear: Linearisation, given: Block | str) -> None:
        probe = linear.circuit.directory.block_called(given) if isinstance(given, str) else given
        self._linear = linear
        group, row = linear.circuit.place.get(probe, (None, 0))
        ends = group.unknowns[row, group.equations.voltage_branches].tolist() if group else []
        if group is None or len(ends) != 1 or not all(ends[0]) or len(group.equations.unknowns) != 3:
            raise InputError("the probe must be an Ammeter or a voltage source in series with the loop, not on ground")
        self.plus, self.minus, self.current = ends[0]

    def gain_at(self, frequency: float) -> complex:
        right = np.zeros((self._linear.size, 2), complex)
        right[self.current, 0] = right[self.minus, 1] = 1
        x = self._linear.solve(frequency, right)
        (a, b), (c, d) = x[self.minus], x[self.plus]
        # The admittances are currents times the inverse of the voltages. Its determinant, which is 0 at an
        # ideal source, cancels in the ratio.
        y = np.array([x[self.current] + [0, 1], -x[self.current]]) @ np.array([[d, -b], [-c, a]])
        with np.errstate(divide="ignore", invalid="ignore"):
            return complex((y[1, 0] + y[0, 1]) / (y[0, 0] + y[1, 1]))


class LoopGain:
    """What `Simulation.loop_gain` gives. Margins are solved for, not interpolated."""

    def __init__(self, probe: Probe, frequencies: Floats) -> None:
        #: In hertz.
        self.frequencies = frequencies
        self._gain_at = probe.gain_at
        #: Complex, and positive at DC for negative feedback.
        self.gain = np.array([self._gain_at(frequency) for frequency in frequencies])
        with suppress(SimulationError):  # a loop with an ideal integrator has no gain at DC
            if self.gain[0].real < -1 and -1e12 < (at_dc := self._gain_at(0.0).real) < -1:
                warn(
                    f"the loop gain at DC is {at_dc:.3g}: the feedback is positive, so this point is unstable whatever "
                    "the margins say. Check the signs around the loop."
                )

    @property
    def crossover(self) -> float:
        """The frequency where the gain's magnitude is 1. Of several, the one with the least phase margin."""
        crossovers = self._roots(lambda gain: abs(gain) - 1)
        if not crossovers:
            low, high = (engineering(frequency, "Hz") for frequency in self.frequencies[[0, -1]])
            side = "above" if abs(self.gain[0]) > 1 else "below"
            raise InputError(f"the loop gain stays {side} 1 from {low} to {high}. Widen the range, or move the probe.")
        return min(crossovers, key=lambda frequency: abs(self._margin_at(frequency)))

    @property
    def phase_margin(self) -> float:
        """In degrees, from -180 to 180."""
        return self._margin_at(self.crossover)

    @property
    def gain_margin(self) -> float:
        """In decibels, where the phase is 180 degrees: the one nearest 0, or infinite if there is none in range."""
        gains = map(self._gain_at, self._roots(lambda gain: gain.imag))
        return min((-20 * math.log10(-gain.real) for gain in gains if gain.real < 0), key=abs, default=math.inf)

    def plot(self) -> Figure:
        """Draw a Bode plot."""
        figure = bode(self.frequencies, {"loop gain": self.gain})
        figure.axes[0].axhline(0, color="gray", linewidth=0.8)
        return figure

    def _margin_at(self, frequency: float) -> float:
        return float(np.degrees(np.angle(-self._gain_at(frequency))))

    def _roots(self, measure: Callable[[complex], float]) -> list[float]:
        from scipy.optimize import brentq

        signs = np.sign([measure(gain) for gain in self.gain])
        brackets = [self.frequencies[k : k + 2] for k in np.flatnonzero(signs[:-1] != signs[1:])]
        return [brentq(lambda f: measure(self._gain_at(f)), *bracket, rtol=1e-9) for bracket in brackets]

"""Decides when to look for an unstable state that a run is sitting on, and warns of it once."""

from __future__ import annotations

import math

from mskernel.analog.circuit import Circuit
from mskernel.analog.stability import Growth, growths
from mskernel.analog.state import NEVER
from mskernel.analog.system import System
from mskernel.compile.struct import Floats
from mskernel.errors import warn
from mskernel.events.time import TICKS_PER_SECOND, describe_time
from mskernel.units import engineering

SLOWEST_TIP, TIPPING_TIME = 1.0, 5.0  # in seconds, and in time constants
EAGER_LOOKS = 8  # after these, a look waits until the count of steps has doubled


class Balancing:
    def __init__(self, circuit: Circuit, system: System) -> None:
        self._circuit, self._system, self._solver = circuit, system, system.solver
        self._has_warned, self._stable_at, self._looks = False, 0, 0
        #: When to call `check_start`, if the operating point is unstable.
        self.start_check_tick = NEVER

    def note_operating_point(self) -> None:
        growth = next(growths(self._system, SLOWEST_TIP), None)
        if growth and growth.rate == math.inf:
            self._warn(growth)
        elif growth and not growth.oscillates:
            self._start = growth, float(self._solver.point.x[growth.unknown])
            self.start_check_tick = round(TIPPING_TIME / growth.rate * TICKS_PER_SECOND)

    def check_start(self, x: Floats) -> None:
        """If nothing above the tolerance has tipped the circuit by now, errors will decide when and how it falls."""
        (growth, first), self.start_check_tick = self._start, NEVER
        if abs(x[growth.unknown] - first) < math.exp(TIPPING_TIME) * self._solver.accuracy.abstol[growth.unknown]:
            self._warn(growth)

    def check_flip(self) -> None:
        control = self._solver.control
        if control.has_flipped:
            control.has_flipped, self._looks = False, self._looks + 1
            if self._looks >= EAGER_LOOKS:
                control.heed_flips_from = 2 * self._solver.steps
            self._look()

    def check_end(self) -> None:
        if self._solver.reached >= 2 * self._stable_at:  # a run may have many pieces
            self._stable_at = self._solver.reached
            self._look()

    def _look(self) -> None:
        """For a mode that the newest step is too long to follow, or that has had time to grow and never moved."""
        solver, accuracy = self._solver, self._solver.accuracy
        step, so_far = (solver.reached - solver.accepted) / TICKS_PER_SECOND, solver.reached / TICKS_PER_SECOND
        if not step or self._has_warned:
            return
        for growth in growths(self._system, max(step, so_far / TIPPING_TIME)):
            swing = accuracy.highest[growth.unknown] - accuracy.lowest[growth.unknown]
            if growth.rate * step > 1 or swing < accuracy.abstol[growth.unknown]:
                self._warn(growth)
                return

    def _warn(self, growth: Growth) -> None:
        if self._has_warned:
            return
        self._has_warned, self._solver.control.heed_flips_from = True, NEVER
        if growth.rate == math.inf:
            pace, cure = "at once", "To tip a latch, give it a capacitance and an ic."
        else:
            pace = f"with a time constant of {engineering(1 / growth.rate, 's')}"
            cure = "To tip a latch or start an oscillator, give a node an ic."
        warn(
            f"the circuit balances on an unstable state: a disturbance at {self._circuit.describe(growth.unknown)} "
            f"would grow {pace}, so no real one would be there at {describe_time(self._solver.accepted)}. "
            f"Check the sign of its feedback. {cure}"
        )

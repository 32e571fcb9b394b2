"""Watches a run for signs that it will never end, or that its answer is not to be trusted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mskernel.analog.balancing import Balancing
from mskernel.analog.circuit import Circuit
from mskernel.analog.stability import has_resonance
from mskernel.analog.state import NEVER
from mskernel.analog.system import System
from mskernel.errors import SimulationError, listing, warn
from mskernel.events.time import TICKS_PER_SECOND, describe_time
from mskernel.model.equations import Indicates
from mskernel.units import engineering

CHATTER, CHATTER_TICKS = 2000, 100  # this many switchings in a row, with less than this between them
FAINT_CHATTER, FAINT_SHARE = 20_000, 0.1  # or this many within the tolerance, in this share of the time to come
STALL_ITERATIONS, STALL_TICKS, STALL_SHARE = 2_000_000, 1000, 0.2  # so many, in steps this short, this many failing
MOST_DELAYS = 1e10  # to the next event; each takes a step
FIRST_LOOK = 200  # steps, and more where the look would cost more than they do
COARSE_STEP, COARSE_SHARE = 1000, 1e-6  # a forced step beyond these ticks, and share of the run, is reported
ABSURD_AMPERES = 1e6
_DRIFTS = {
    Indicates.RECURRENCE: "a variable is worked out from its own last value in every step, however long that is. "
    "Integrate with idt(), or change the variable in an event.",
    Indicates.COUPLED: "variables that feed each other are integrated by hand, and the errors of that add up to over "
    "5 % of their swing. Integrate with idt(), or lower reltol a hundredfold to have a tenth of the error.",
}


class _Work(NamedTuple):
    tick: int = 0
    iterations: int = 0
    steps: int = 0
    failures: int = 0


class Vigil:
    def __init__(self, circuit: Circuit, system: System) -> None:
        self._circuit, self._system, self._solver = circuit, system, system.solver
        self.balancing = Balancing(circuit, system)
        #: The tick at which the present run is to end, if that is known.
        self.until: int | None = None
        # Each of these is a count, and the tick at which it was taken.
        self._switchings_seen = self._faint_seen = self._steps_seen = 0, 0
        self._work_seen = _Work()
        self._warned_coarse = self._warned_kick = False
        self._warned_drifts: set[Indicates] = set()

    def begin(self, is_at_rest: bool) -> None:
        """A circuit with an inductor may ring in any state of its switches. Others are looked at now and then."""
        control = self._solver.control
        control.may_ring = bool(self._solver.is_inductor.any())
        control.look_at_step = NEVER if control.may_ring else FIRST_LOOK + self._system.size**2 // 10
        if is_at_rest:
            self.balancing.note_operating_point()
        else:
            self._warn_of_shorted_ic()

    def check_progress(self, target: int, is_awaited: bool) -> None:
        self._refuse_chatter()
        self._refuse_faint_chatter()
        self._refuse_stall()
        if not is_awaited:  # a crossing that a process waits for may end the run sooner
            self._refuse_short_delay(target)
        self._look_for_resonance()
        self.balancing.check_flip()

    def check_result(self) -> None:
        """At the end of a run."""
        self._warn_of_coarse_steps()
        self._warn_of_kick()
        self._warn_of_drift()
        self.balancing.check_end()

    def _look_for_resonance(self) -> None:
        solver, control = self._solver, self._solver.control
        if solver.steps >= control.look_at_step:
            steps, ticks = self._since(self._steps_seen, solver.steps)
            control.may_ring = has_resonance(self._system, ticks / steps / TICKS_PER_SECOND)
            control.look_at_step = NEVER if control.may_ring else 2 * solver.steps
            self._steps_seen = solver.steps, solver.accepted

    def _refuse_chatter(self) -> None:
        solver = self._solver
        count, ticks = self._since(self._switchings_seen, solver.switchings)
        if count > CHATTER:
            if ticks < count * CHATTER_TICKS:
                raise self._chatter(f"{count} times in {describe_time(ticks)}", "")
            self._switchings_seen = solver.switchings, solver.accepted

    def _refuse_faint_chatter(self) -> None:
        solver = self._solver
        count, ticks = self._since(self._faint_seen, solver.watches.faint_crossings)
        if count > FAINT_CHATTER:
            to_come = solver.accepted if self.until is None else self.until - solver.accepted
            if ticks < FAINT_SHARE * to_come * count / FAINT_CHATTER:
                raise self._chatter(
                    f"{count} times in {describe_time(ticks)}, and never moved by as much as the tolerance",
                    " If so small a ripple is meant, lower reltol.",
                )
            self._faint_seen = solver.watches.faint_crossings, solver.accepted

    def _chatter(self, how: str, advice: str) -> SimulationError:
        watches = self._solver.watches
        sides = [watches.switched_plus, watches.switched_minus]
        where = " against ".join(self._circuit.describe(side) for side in sides if side) or self._culprit()
        return SimulationError(
            f"at {describe_time(self._solver.accepted)}, {where} chatters: it switched {how}. "
            f"Give the comparator or switch there more hysteresis, or a delay.{advice}"
        )

    def _refuse_stall(self) -> None:
        solver = self._solver
        work = _Work(solver.accepted, solver.iterations, solver.steps, solver.rejections + solver.forced_steps)
        since = _Work(*(now - then for now, then in zip(work, self._work_seen, strict=True)))
        if since.iterations > STALL_ITERATIONS:
            self._work_seen = work
            if since.tick <= since.steps * STALL_TICKS and since.failures >= STALL_SHARE * since.steps:
                raise SimulationError(
                    f"at {describe_time(work.tick)}, the solver has stalled at {self._culprit()}: its last "
                    f"{since.steps} steps covered only {describe_time(since.tick)}. Look there for an equation that "
                    "switches back and forth, or add a small capacitance to ground."
                )

    def _refuse_short_delay(self, target: int) -> None:
        solver, delays = self._solver, self._solver.delays
        if delays.lines:
            line = int(np.argmin(delays.delays))
            if (steps := (target - solver.accepted) / delays.delays[line]) > MOST_DELAYS:
                raise SimulationError(
                    f"no step can be longer than the delay of {describe_time(int(delays.delays[line]))} at "
                    f"{self._circuit.describe(int(delays.unknowns[line]))}, so reaching {describe_time(target)} would "
                    f"take {steps:.0e} steps. Replace so short a line by its inductance and capacitance, or a wire."
                )

    def _warn_of_shorted_ic(self) -> None:
        amperes = self._solver.point.x * self._solver.is_inductor
        if abs(amperes[largest := int(np.argmax(np.abs(amperes)))]) > ABSURD_AMPERES:
            warn(
                f"at 0 s, {self._circuit.describe(largest)} is {amperes[largest]:.3g} A. An inductor is a short at "
                "time zero, and this one may short an ic. Give it an ic too."
            )

    def _warn_of_coarse_steps(self) -> None:
        control = self._solver.control
        if control.coarsest_forced > COARSE_STEP + COARSE_SHARE * self._solver.reached and not self._warned_coarse:
            self._warned_coarse = True
            warn(
                f"some analog steps of up to {describe_time(control.coarsest_forced)} were accepted beyond the "
                f"tolerance of {self._circuit.describe(control.coarsest_culprit)}, because shorter ones were lost in "
                "rounding noise. Give ideal steps a ramp, or relax reltol."
            )

    def _warn_of_kick(self) -> None:
        control = self._solver.control
        if control.kicked_node and not self._warned_kick:
            self._warned_kick = True
            warn(
                f"at {describe_time(control.kick_tick)}, {self._circuit.describe(control.kicked_node)} has a spike of "
                f"{engineering(control.kick_volts, 'V')} or more, too brief to resolve. If an inductor's current has "
                "nowhere to go there, add the diode or capacitance that the real circuit has."
            )

    def _warn_of_drift(self) -> None:
        for kind, cause in _DRIFTS.items() if self._solver.indicators.count else ():
            if kind not in self._warned_drifts and (blocks := self._system.drifted_blocks(kind)):
                self._warned_drifts.add(kind)
                where = listing(block._title for block in blocks)
                warn(f"the result depends on the solver's time steps: in {where}, {cause}")

    def _since(self, seen: tuple[int, int], count: int) -> tuple[int, int]:
        return count - seen[0], self._solver.accepted - seen[1]

    def _culprit(self) -> str:
        return self._circuit.describe(self._solver.culprit)

"""Watches a run for signs that it will never end, or that its answer is not to be trusted."""

from __future__ import annotations

from typing import NamedTuple

from mskernel.analog.circuit import Circuit
from mskernel.analog.stability import Growth, has_resonance, hidden_growth
from mskernel.analog.state import NEVER
from mskernel.analog.system import System
from mskernel.compile.struct import Floats
from mskernel.errors import SimulationError, warn
from mskernel.events.time import TICKS_PER_SECOND, describe_time
from mskernel.model.equations import Kind
from mskernel.units import engineering

CHATTER_RESTARTS, CHATTER_TICKS = 2000, 100  # this many in a row, with less than this between them
STALL_ITERATIONS, STALL_TICKS, STALL_SHARE = 2_000_000, 1000, 0.2  # so many, in steps this short, this many failing
FIRST_LOOK = 200  # steps, and more where the look would cost more than they do
SLOWEST_TIP, TIPPING_TIME = 1.0, 5.0  # in seconds, and in time constants
COARSE_STEP, COARSE_SHARE = 1000, 1e-6  # a forced step beyond these ticks, and share of the run, is reported


class _Work(NamedTuple):
    tick: int = 0
    iterations: int = 0
    steps: int = 0
    failures: int = 0


class Vigil:
    def __init__(self, circuit: Circuit, system: System) -> None:
        self._circuit, self._system, self._solver = circuit, system, system.solver
        self._restarts_seen, self._work_seen = (0, 0), _Work()
        self._warned_coarse = self._warned_unstable = False
        self._stable_at, self._looked_at = 0, (0, 0)
        #: When to call `check_start`, if the operating point is unstable.
        self.start_check_tick = NEVER

    def begin(self) -> None:
        """A circuit with an inductor may ring in any state of its switches. Others are looked at now and then."""
        control, kinds = self._solver.control, self._circuit.kinds
        controlled = self._solver.accuracy.controlled.nonzero()[0].tolist()
        control.may_ring = any(kinds[unknown] is Kind.CURRENT for unknown in controlled)
        control.look_at_step = NEVER if control.may_ring else FIRST_LOOK + self._system.size**2 // 10

    def note_operating_point(self) -> None:
        growth = hidden_growth(self._system, SLOWEST_TIP)
        if growth and not growth.oscillates:
            self._start = growth, float(self._solver.point.x[growth.unknown])
            self.start_check_tick = round(TIPPING_TIME / growth.rate * TICKS_PER_SECOND)

    def check_start(self, x: Floats) -> None:
        """If nothing has tipped the circuit by now, rounding will decide when and which way it falls."""
        (growth, first), self.start_check_tick = self._start, NEVER
        if abs(x[growth.unknown] - first) < self._solver.accuracy.abstol[growth.unknown]:
            self._warn_of_growth(growth)

    def check_progress(self) -> None:
        self._refuse_chatter()
        self._refuse_stall()
        self._look_for_resonance()

    def check_result(self) -> None:
        """At the end of a run."""
        self._warn_of_coarse_steps()
        self._warn_of_balancing()

    def _look_for_resonance(self) -> None:
        solver, control = self._solver, self._solver.control
        if solver.steps >= control.look_at_step:
            since = solver.accepted - self._looked_at[0], solver.steps - self._looked_at[1]
            control.may_ring = has_resonance(self._system, since[0] / since[1] / TICKS_PER_SECOND)
            control.look_at_step = NEVER if control.may_ring else 2 * solver.steps
            self._looked_at = solver.accepted, solver.steps

    def _refuse_chatter(self) -> None:
        count, tick = self._solver.model_restarts, self._solver.accepted
        if (restarts := count - self._restarts_seen[0]) > CHATTER_RESTARTS:
            if tick - self._restarts_seen[1] < restarts * CHATTER_TICKS:
                raise SimulationError(
                    f"at {describe_time(tick)}, a model chatters near {self._culprit()}: it switched {restarts} times "
                    f"in {describe_time(tick - self._restarts_seen[1])}. Give it hysteresis."
                )
            self._restarts_seen = count, tick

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

    def _warn_of_coarse_steps(self) -> None:
        control = self._solver.control
        if control.coarsest_forced > COARSE_STEP + COARSE_SHARE * self._solver.reached and not self._warned_coarse:
            self._warned_coarse = True
            warn(
                f"some analog steps of up to {describe_time(control.coarsest_forced)} were accepted beyond the "
                f"tolerance of {self._circuit.describe(control.coarsest_culprit)}, because shorter ones were lost in "
                "rounding noise. Give ideal steps a ramp, or relax reltol."
            )

    def _warn_of_balancing(self) -> None:
        solver = self._solver
        step = (solver.reached - solver.accepted) / TICKS_PER_SECOND
        if not step or self._warned_unstable or solver.reached < 2 * self._stable_at:  # a run may have many pieces
            return
        self._stable_at = solver.reached
        if growth := hidden_growth(self._system, step):
            self._warn_of_growth(growth)

    def _warn_of_growth(self, growth: Growth) -> None:
        self._warned_unstable = True
        warn(
            f"the circuit balances on an unstable state: a disturbance at {self._circuit.describe(growth.unknown)} "
            f"would grow with a time constant of {engineering(1 / growth.rate, 's')}, so no real one would stay "
            "there. Check the sign of its feedback. To tip a latch or start an oscillator, give a node an ic."
        )

    def _culprit(self) -> str:
        return self._circuit.describe(self._solver.culprit)

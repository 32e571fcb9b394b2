"""The simulation that a test is given: a wait that does not end fails, and says what it was for."""

from __future__ import annotations

import time
from typing import Any

from simpy.events import Event

from mskernel.errors import SimulationError
from mskernel.events.time import LAST_SECOND, describe_time
from mskernel.model.block import Process
from mskernel.simulation import Simulation
from mskernel.verify.waits import awaited, innermost, is_timed

_ENDLESS = ("nothing is left to happen", f"{LAST_SECOND} s have been simulated")


class WatchedSimulation(Simulation):
    """While a clock runs there is always a next event, so there only the time spent can show a wait to be endless."""

    #: The seconds of processor time that one wait without a time-out may take.
    patience = 60.0
    _until: Event | None = None
    _held_up: tuple[Event | None, float] = (None, 0.0)

    def run_test(self, test: Process, timeout: float | None) -> None:
        """Run a generator as a process. Up to its first yield it runs before time zero, so it can build the circuit."""
        __tracebackhide__ = True
        if (first := next(test, _NEVER_WAITED)) is _NEVER_WAITED:
            return
        process = self.process(_resume(test, first))
        if timeout is None:
            self.run(until=process)
            return
        self.run(until=process | self.at(max(timeout, self.now)))
        if process.is_alive:
            raise AssertionError(f"timed out at {describe_time(self.env.now)}, waiting for {awaited(process)}")

    def _run(self, until: int | Event | None) -> Any:
        __tracebackhide__ = True
        self._until = until if isinstance(until, Event) else None
        try:
            return super()._run(until)
        except SimulationError as error:
            if self._until is None or not (reason := next((text for text in _ENDLESS if text in str(error)), "")):
                raise
        raise SimulationError(
            f"at {describe_time(self.env.now)}, {reason}, still waiting for {awaited(self._until)}. "
            "To give up sooner, use check.within() or race the wait against sim.wait()."
        )

    def _pause(self) -> None:
        super()._pause()
        if self._until is None or is_timed(self._until):
            return
        wait, since = self._held_up
        if wait is not innermost(self._until):
            self._held_up = innermost(self._until), time.process_time()
        elif time.process_time() - since > self.patience:
            raise SimulationError(
                f"at {describe_time(self.env.now)}, after {self.patience:g} s of processor time, still waiting for "
                f"{awaited(self._until)}. If it does take that long, use check.within() or raise --sim-patience."
            )


_NEVER_WAITED: Any = object()


def _resume(test: Process, first: Event) -> Process:
    process = _continuation(test, first)
    process.__name__ = test.__name__  # type: ignore[attr-defined]
    return process


def _continuation(_resumed: Process, event: Event) -> Process:
    """`yield from`, for a generator that has already yielded once."""
    __tracebackhide__ = True
    while True:
        try:
            step, value = _resumed.send, (yield event)
        except Exception as error:
            step, value = _resumed.throw, error
        try:
            event = step(value)
        except StopIteration:
            return

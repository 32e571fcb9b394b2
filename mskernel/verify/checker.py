"""What all checkers share: their life, their failure and the line that set them."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, Self

import simpy

from mskernel.errors import InputError, warn
from mskernel.events.signals import Logic
from mskernel.events.time import describe_time
from mskernel.model.block import Process
from mskernel.simulation import Simulation

_MODULES = tuple(f"mskernel.verify.{name}" for name in ("check", "checker", "safe_operation"))


class Violation(AssertionError):
    """A checker's rule was broken. The simulation stands at the time of it."""


class Checker:
    """A rule that is being watched. `checks` counts the times that it has been put to the test."""

    def __init__(self, sim: Simulation, rule: str, watch: Callable[[Checker], Process], when: Logic | None) -> None:
        if when is not None and not isinstance(when, Logic):
            raise InputError(f"when= takes a logic signal, not {when!r}")
        self.checks = 0
        self._sim, self._watch, self._stopped = sim, watch, False
        self._rule = f"{rule}, set at {caller()}"
        #: What the rule still waits for, if anything.
        self._unfinished = ""
        self._processes = [sim.process(_interruptible(watch(self) if when is None else self._while_on(when)))]
        sim._design.checkers.append(self)

    def stop(self) -> None:
        """Stop watching. It warns if the rule was never put to the test, or if a deadline has yet to come."""
        if self._end() and (self._unfinished or not self.checks):
            doubt = f"ended while waiting for {self._unfinished}" if self._unfinished else "never had anything to check"
            warn(f"a checker {doubt} ({self._rule})")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            self.stop()
        elif error is not GeneratorExit:
            self._end()

    def _end(self) -> bool:
        was_on, self._stopped = not self._stopped, True
        while self._processes:
            _interrupt(self._processes.pop())
        return was_on

    def _while_on(self, when: Logic) -> Process:
        sim = self._sim
        while True:
            while when.value != 1:
                yield sim.changes(when)
            self._processes.append(sim.process(_interruptible(self._watch(self))))
            yield sim.changes(when)
            _interrupt(self._processes.pop())
            self._switched_off()

    def _run_ended(self) -> None:
        """`run` is about to return."""

    def _analysed(self, result: Any) -> None:
        """An operating point or a DC sweep has been solved."""

    def _switched_off(self) -> None:
        """`when` is no longer 1."""
        self._unfinished = ""

    def _fail(self, what: str) -> NoReturn:
        self._stopped = True
        raise violation(self._sim, f"{what} ({self._rule})")


def violation(sim: Simulation, message: str) -> Violation:
    return Violation(f"at {describe_time(sim.env.now)}, {message}")


def _interruptible(watching: Process) -> Process:
    with suppress(simpy.Interrupt):
        yield from watching


def _interrupt(process: simpy.Process) -> None:
    if process.is_alive:
        process.interrupt()


def caller() -> str:
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") in _MODULES:
        frame = frame.f_back
    return f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}" if frame else "an unknown place"

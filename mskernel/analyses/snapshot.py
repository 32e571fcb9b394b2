"""A copy of the circuit, at the state that the simulation has reached, for an analysis to work on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mskernel.analog.circuit import Circuit
from mskernel.analog.engine import Engine
from mskernel.analog.groups import Group
from mskernel.analog.system import System
from mskernel.analog.time_zero import TimeZero
from mskernel.errors import InputError, warn
from mskernel.events.time import describe_time
from mskernel.model.block import Block
from mskernel.model.equations import Injection, Origin
from mskernel.model.nets import Quantity


class Snapshot:
    """Nothing done to it touches the simulation. It starts with the right inputs, but is not solved."""

    def __init__(self, engine: Engine, celsius: float | None = None) -> None:
        self.engine, self.tick = engine, engine.watch_list.env.now
        engine.was_analysed = True
        settings = engine.settings if celsius is None else replace(engine.settings, celsius=celsius)
        self.circuit = Circuit(engine.circuit.blocks, engine.circuit.ground, settings, engine.circuit)
        for key, ramp in self.circuit.ramps.items():
            running = engine.circuit.ramps.get(key)
            engine.start_ramp(ramp, running.value_at(self.tick) if running and self.tick else ramp.wanted(), 0)
        self.system = System(self.circuit.groups, self.circuit.kinds, settings.tolerances)
        self._copy_memory()
        self.system.solver.point.tick = self.tick
        self.system.set_dc()

    def _copy_memory(self) -> None:
        self.system.run(self.system.batches("reset"))
        for group in self.circuit.groups:
            cells = group.equations.initial_memory
            for row, block in enumerate(group.blocks if cells else ()):
                running, running_row = self.engine.circuit.place[block]
                if running.variant is group.variant:
                    source = running.data.row(running_row)[[running.code.given[cell] for cell in cells]]
                    group.data.row(row)[[group.code.given[cell] for cell in cells]] = source

    def take_present_solution(self) -> None:
        """Copy the simulation's solution. At time zero, solve again if anything has been set since."""
        x, present = self.system.solver.point.x, self.engine.sample(self.tick)
        if self.tick and self.engine.has_changes:
            raise InputError(
                f"at {describe_time(self.tick)}, the circuit has just been changed and has not responded yet. "
                "Run on before the analysis, or do the analysis before the change."
            )
        x[: len(present)] = present
        for group, injection in self.injections(Origin.DELAY):
            x[group.unknowns[:, injection.terminal]] = x[group.unknowns[:, injection.follows]]
        if self.engine.has_changes:
            time_zero = TimeZero(self.circuit, self.system, self.engine.settings.tolerances)
            time_zero.solve(self.engine.last_event())
            time_zero.check_holds()
            self.warn_of_frozen_logic(lambda quantity: np.subtract(*x[list(self.circuit.pair(quantity))]))

    def warn_of_frozen_logic(self, read: Callable[[Quantity], Any]) -> None:
        """Warn if the values that `read` gives would have tripped a comparator."""
        for crossing in self.engine.watch_list.waiting:
            if crossing.or_is_past and np.any(crossing.signs[0] * (read(crossing.quantity) - crossing.level) > 0):
                warn(
                    f"logic does not respond in an analysis, and a block is waiting for {crossing}. "
                    "To see that response, use a transient run."
                )
                return

    def observe(self) -> None:
        """Evaluate the models at the solution, and with them all that they report."""
        self.system.evaluate()
        self.system.run(self.system.batches("observe"))
        for group in self.circuit.groups:
            for action, cells in group.equations.checks:
                columns = (group.observed(cell).tolist() for cell in cells)
                for block, wanted, *values in zip(group.blocks, *columns, strict=True):
                    if wanted and block._placement:
                        action(block, block._placement.sim, *values)

    def reports(self) -> dict[Block, dict[str, float]]:
        self.observe()
        reports: dict[Block, dict[str, float]] = {}
        for group in self.circuit.groups:
            for name, (expr, _) in group.equations.reports.items():
                for block, value in zip(group.blocks, group.observed(expr).tolist(), strict=True):
                    reports.setdefault(block, {})[name] = value
        return reports

    def injections(self, origin: Origin) -> Iterator[tuple[Group, Injection]]:
        for group in self.circuit.groups:
            yield from ((group, each) for each in group.equations.injections if each.origin is origin)

"""A copy of the circuit, at the state that the simulation has reached, for an analysis to work on."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from mskernel.analog.circuit import Circuit
from mskernel.analog.engine import Engine
from mskernel.analog.groups import Group, Ramp
from mskernel.analog.system import System
from mskernel.analog.time_zero import TimeZero
from mskernel.analyses.reports import Observed
from mskernel.errors import InputError, warn
from mskernel.events.time import describe_time
from mskernel.model.equations import Injection, Origin
from mskernel.model.expression import Expr
from mskernel.model.nets import Quantity
from mskernel.model.operators import ZERO_CELSIUS, analysing

Analysis = Literal["dc", "ac", "noise"]


class Snapshot:
    """Nothing done to it touches the simulation. It starts with the right inputs, but is not solved.

    Without an analysis to tell the models of, it only shows the state of the transient run.
    """

    def __init__(self, engine: Engine, analysis: Analysis | None, celsius: float | None = None) -> None:
        self.engine, self.tick, self.analysis = engine, engine.watch_list.env.now, analysis
        engine.was_analysed = True
        settings = engine.settings if celsius is None else replace(engine.settings, celsius=celsius)
        self.circuit = Circuit(engine.circuit.blocks, engine.circuit.ground, settings, engine.circuit)
        self._set_ramps(self.circuit.ramps.values())
        self.system = System(self.circuit.groups, self.circuit.kinds, settings.tolerances)
        self.system.run(self.system.batches("reset"))
        for group in self.circuit.groups:
            for row, block in enumerate(group.blocks if group.equations.initial_memory else ()):
                _copy_memory(*engine.circuit.place[block], group, row)
            self._name_analysis(group)
        self.system.solver.point.tick = self.tick
        self.system.set_dc()
        self._was_solved = False

    def _set_ramps(self, ramps: Iterable[Ramp]) -> None:
        for ramp in ramps:
            running = self.engine.circuit.ramps.get((ramp.block, ramp.path))
            self.engine.start_ramp(ramp, running.value_at(self.tick) if running and self.tick else ramp.wanted(), 0)

    def _name_analysis(self, group: Group) -> None:
        if self.analysis:
            _set(group, analysing(self.analysis), True)

    def _asks_for_analysis(self, group: Group) -> bool:
        return self.analysis is not None and analysing(self.analysis) in group.code.given

    def take_present_solution(self) -> None:
        """Copy the simulation's solution. At time zero, solve again if the equations are not the same."""
        x, present = self.system.solver.point.x, self.engine.sample(self.tick)
        if self.tick and self.engine.has_changes:
            raise InputError(
                f"at {describe_time(self.tick)}, the circuit has just been changed and has not responded yet. "
                "Run on before the analysis, or do the analysis before the change."
            )
        x[: len(present)] = present
        for group, injection in self.injections(Origin.DELAY):
            x[group.unknowns[:, injection.terminal]] = x[group.unknowns[:, injection.follows]]
        differs = self.engine.has_changes or any(map(self._asks_for_analysis, self.circuit.groups))
        if differs and not self.tick:
            self._was_solved = True
            time_zero = TimeZero(self.circuit, self.system, self.engine.settings.tolerances)
            time_zero.solve(self.engine.last_event())
            time_zero.check_holds()
            self.warn_of_frozen_logic(lambda quantity: np.subtract(*x[list(self.circuit.pair(quantity))]))

    def accept_solution(self) -> None:
        """Update the models' memory, so that they are linearised with what they set in this analysis.

        Only the transient's code can update memory, so a copy of each running group does it.
        """
        running = [group for group in self.engine.circuit.groups if group.equations.initial_memory]
        copies = [copy(group) for group in running if self._was_solved or self._asks_for_analysis(group)]
        if not copies:
            return
        for group in copies:
            group.data = deepcopy(group.data)
            group.fill(self.circuit.settings.celsius + ZERO_CELSIUS)
            self._set_ramps(group.ramps())
            self._name_analysis(group)
            _set(group, analysing("start"), True)
        system = System(copies, self.engine.circuit.kinds, self.circuit.settings.tolerances)
        point = system.solver.point
        system.set_dc()
        point.tick = self.tick
        if not self.tick:
            system.run(system.batches("reset"))
        system.return_to(self.system.solver.point.x[: system.size])
        point.at_dc = not self.tick
        system.run(system.batches("accept"))
        for group in copies:
            for row, block in enumerate(group.blocks):
                _copy_memory(group, row, *self.circuit.place[block])

    def announce(self, moment: Literal["start", "end"]) -> None:
        """Give the notices that models have for the start or the end of this analysis."""
        flag = analysing(moment)
        groups = [group for group in self.circuit.groups if group.equations.checks]
        asking = [group for group in groups if flag in group.code.given or self._asks_for_analysis(group)]
        if self.analysis and asking:
            for group in asking:
                _set(group, flag, True)
            self.observe(asking)
            for group in asking:
                _set(group, flag, False)

    def warn_of_frozen_logic(self, read: Callable[[Quantity], Any]) -> None:
        """Warn if the values that `read` gives would have tripped a comparator."""
        for crossing in self.engine.watch_list.waiting:
            if crossing.or_is_past and np.any(crossing.signs[0] * (read(crossing.quantity) - crossing.level) > 0):
                warn(
                    f"logic does not respond in an analysis, and a block is waiting for {crossing}. "
                    "To see that response, use a transient run."
                )
                return

    def observe(self, groups: Iterable[Group] | None = None) -> None:
        """Evaluate the models at the solution, and with them all that they report."""
        self.system.evaluate()
        self.system.observe()
        for group in self.circuit.groups if groups is None else groups:
            for action, cells in group.equations.checks:
                columns = (group.observed(cell).tolist() for cell in cells)
                for block, wanted, *values in zip(group.blocks, *columns, strict=True):
                    if wanted and block._placement:
                        action(block, block._placement.sim, *values)

    def reports(self) -> Observed:
        self.observe()
        return Observed(self.circuit)

    def injections(self, origin: Origin) -> Iterator[tuple[Group, Injection]]:
        for group in self.circuit.groups:
            yield from ((group, each) for each in group.equations.injections if each.origin is origin)


def _set(group: Group, flag: Expr, value: bool) -> None:
    if flag in group.code.given:
        group.data.set_column(group.code.given[flag], value)


def _copy_memory(source: Group, source_row: int, target: Group, target_row: int) -> None:
    if source.variant is target.variant:
        cells = target.equations.initial_memory
        values = source.data.row(source_row)[[source.code.given[cell] for cell in cells]]
        target.data.row(target_row)[[target.code.given[cell] for cell in cells]] = values

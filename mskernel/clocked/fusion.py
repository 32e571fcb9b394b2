"""Runs a domain through many edges of its clock in one call, up to the first that something outside has to see.

That edge is left to the event kernel. So every process and every other block sees just what it would without
fusion, delta cycles included.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mskernel.analog.engine import Engine
from mskernel.clocked.beat import MOST_CYCLES, Beat
from mskernel.clocked.cells import Holds
from mskernel.clocked.code import Burst, LoopWriter, Phase
from mskernel.clocked.domain import Domain, Driver, Inputs
from mskernel.clocked.storage import words_of
from mskernel.events.environment import Environment
from mskernel.events.time import LAST_TICK

WORTH_A_BURST = 6  # edges; fewer are quicker as events
LONGEST_REST = 256  # edges between tries, while bursts keep ending early
CHANGES_PER_PAUSE = 1 << 19  # a VCD takes a few tenths of a second for these, and Ctrl-C waits for that
LOG_WORDS = 1 << 20


class Fusion:
    def __init__(self, domain: Domain, beat: Beat, env: Environment, engine: Engine, pause: Callable[[], None]) -> None:
        self._domain, self._beat, self._env, self._engine, self._pause = domain, beat, env, engine, pause
        self._clocks = list(dict.fromkeys(edge.signal._net for edge in beat.edges))
        # The loop takes these nets to be what their outputs make them, which a second driver would undo.
        self._direct = [driver.net for driver in domain.drivers if driver.is_direct and driver.output.cell.span]
        self._rest = self._next_rest = self._unpaused = 0
        self._loops: dict[bool, Any] = {}
        #: How many edges have been done in bursts.
        self.edges = 0

    def run(self) -> bool:
        """Do the edge that is due and as many more as can be, or else say that the event kernel has to do it."""
        if self._rest:
            self._rest -= 1
            return False
        beat, queue = self._beat, self._env._queue
        other_event = queue[0][0] if queue else LAST_TICK
        if beat.ticks.item(min(beat.position + WORTH_A_BURST, len(beat.ticks) - 1)) >= other_event:
            return False
        if self._engine.has_changes or self._clock_is_seen() or any(len(net.drivers) > 1 for net in self._direct):
            return False
        count = min(int(beat.ticks.searchsorted(other_event)) - beat.position, self._burst.capacity)
        done = self._call(count)
        if done:
            self._publish(done)
        self._next_rest = 0 if done >= min(count, WORTH_A_BURST) else min(2 * self._next_rest + 1, LONGEST_REST)
        self._rest = self._next_rest + (0 < done < count)
        return done > 0

    def _clock_is_seen(self) -> bool:
        listened = self._domain.happenings
        return any(
            net.waiting or len(net.observers) > (net in listened) or len(net.drivers) > 1 for net in self._clocks
        )

    def _call(self, count: int) -> int:
        burst, beat, env = self._burst, self._beat, self._env
        burst.watched[:] = watched = [_is_watched(driver) for driver in self._domain.drivers]
        loop = self._loops.get(any(watched)) or self._compile(any(watched))
        burst.logged[:] = 0
        burst.ticks, burst.count = beat.ticks[beat.position :], count
        burst.phase, burst.now, burst.horizon = beat.position % len(beat.edges), env._now, env.horizon
        burst.solver = self._engine.solver.address
        self._inputs.gather()
        done: int = loop(self._domain.storage.address, burst.address)
        env._now, env.horizon = burst.now, burst.horizon
        return done

    def _publish(self, done: int) -> None:
        """Bring the nets and their histories to where the loop has left the cells."""
        burst, beat, cycle = self._burst, self._beat, len(self._beat.edges)
        for row, (driver, logged) in enumerate(zip(self._domain.drivers, burst.logged.tolist(), strict=True)):
            if (stored := driver.read()) != driver.driven:
                driver.driven = stored
                driver.net.value = driver.level(stored)
                driver.net.drive(driver.handle, driver.net.value)
            if logged and driver.net.history:
                values = burst.log_values[row, :logged].view(np.int64 if driver.output.cell.span else np.float64)
                driver.net.history.extend(burst.log_ticks[row, :logged].copy(), values.copy())
        first, beat.position = beat.position, beat.position + done
        for position in range(max(first, beat.position - cycle), beat.position):
            _, signal, value, _ = beat.edges[position % cycle]
            signal._net.value = value
            signal._net.drive(signal, value)
        for net in self._clocks:
            if net.history:
                ticks, levels = beat.ticks[first : beat.position], self._levels[net][first : beat.position]
                net.history.extend(
                    *((ticks, levels) if len(self._clocks) == 1 else (ticks[levels >= 0], levels[levels >= 0]))
                )
        self.edges += done
        if (self.edges - self._unpaused) * (len(self._domain.drivers) + 1) >= CHANGES_PER_PAUSE:
            self._unpaused = self.edges
            self._pause()

    @cached_property
    def _levels(self) -> dict[Any, Any]:
        """For each clock signal, what each of the beat's edges makes it, or -1 if that is an edge of another."""
        edges = self._beat.edges
        return {
            net: np.tile([edge.value if edge.signal._net is net else -1 for edge in edges], MOST_CYCLES)
            for net in self._clocks
        }

    @cached_property
    def _voltages(self) -> list[Any]:
        return [cell for cell in self._domain.program.cells if cell.holds is Holds.VOLTAGE]

    @cached_property
    def _inputs(self) -> Inputs:
        return Inputs(self._domain.program.cells, self._domain.program, self._domain.storage)

    def _compile(self, watching: bool) -> Any:
        domain, phases = self._domain, []
        for _, signal, value, _ in self._beat.edges:
            cell = domain.program.wiring.cells.get(signal._net)
            happened = domain.happenings.get(signal._net, [0, 0])[value]
            phases.append(Phase(cell if cell in domain.storage.slots else None, value, domain.step(happened)))
        recorded = {driver.output.cell for driver in domain.drivers if driver.net.history}
        writer = LoopWriter(domain.program, domain.storage.slots)
        return self._loops.setdefault(watching, writer.compile(phases, self._voltages, recorded, watching))

    @cached_property
    def _burst(self) -> Burst:
        drivers, machine, nets = self._domain.drivers, self._engine._machine, self._domain.program.wiring.nets
        capacity = min(max(LOG_WORDS // (len(drivers) + 1), 64), MOST_CYCLES * len(self._beat.edges))
        return Burst(
            advance=ctypes.cast(machine.advance, ctypes.c_void_p).value,
            value_at=ctypes.cast(machine.value_at, ctypes.c_void_p).value,
            pairs=np.array([self._engine.circuit.pair(nets[cell]) for cell in self._voltages], np.int64),
            watched=np.zeros(len(drivers), np.int64),
            logged=np.zeros(len(drivers), np.int64),
            capacity=capacity,
            log_ticks=np.empty((len(drivers), capacity), np.int64),
            log_values=np.empty((len(drivers), capacity), np.int64),
        )


def _is_watched(driver: Driver) -> bool:
    net = driver.net
    return bool(net.waiting or net.observers or not driver.is_direct or words_of(driver.output.cell) > 1)

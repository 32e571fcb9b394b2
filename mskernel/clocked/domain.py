"""A clock domain as a member of the event kernel: it takes one compiled step whenever a trigger fires."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import chain
from typing import Any

from mskernel.clocked.cells import Cell, Holds, Output
from mskernel.clocked.code import StepWriter
from mskernel.clocked.program import Program, Step
from mskernel.clocked.spans import BIT
from mskernel.clocked.storage import Storage, words_of, x_code
from mskernel.errors import InputError, SimulationError
from mskernel.events.environment import RUNNING, Environment
from mskernel.events.signals import Net, X
from mskernel.events.time import describe_time
from mskernel.model.expression import ONE
from mskernel.model.nets import Quantity

#: What has happened is a set of bits: this one for a net that outputs follow, and one more for each trigger.
FOLLOW = 1
#: Many resets or latches can fire in countless sets. Past this many, one step that tests each trigger serves the rest.
MOST_SPECIAL_STEPS = 12
_X_WORD = x_code(1)


class Inputs:
    """Copies the present values of some nets into their cells."""

    def __init__(self, cells: list[Cell], program: Program, storage: Storage) -> None:
        self._storage = storage
        signals = [(cell, program.wiring.nets[cell]) for cell in cells if cell.holds is Holds.SIGNAL]
        self._reals = [(storage.slots[cell], net) for cell, net in signals if not cell.span]
        self._words = [(storage.slots[cell], net) for cell, net in signals if cell.span and words_of(cell) == 1]
        self._wide = [(cell, net) for cell, net in signals if words_of(cell) > 1]

    def gather(self) -> None:
        reals, words = self._storage.reals, self._storage.words
        for slot, net in self._reals:
            reals[slot] = net.value
        for slot, net in self._words:
            value = net.value
            words[slot] = value if type(value) is int else _X_WORD
        for cell, net in self._wide:
            self._storage.put(cell, net.value)


class Driver:
    """Brings an output's cell to its signal."""

    def __init__(self, output: Output, storage: Storage, is_direct: bool) -> None:
        self.output, self.handle, self.net = output, output.handle, output.handle._net
        self.is_direct = is_direct
        self.driven: Any = None
        view = storage.words if output.cell.span else storage.reals
        #: The cell's value, with X as it is stored if it fits in one word.
        self.read: Callable[[], Any] = partial(view.__getitem__, storage.slots[output.cell])
        if words_of(output.cell) > 1:
            self.read = partial(storage.get, output.cell)

    def level(self, stored: Any) -> Any:
        if type(stored) is not float:
            return X if stored == _X_WORD and words_of(self.output.cell) == 1 else stored
        if not math.isfinite(stored):
            raise SimulationError(
                f"at {describe_time(self.net.env.now)}, {self.output.cell.name} would make {self.net.name} {stored}. "
                "Look for an input that is X, a division by zero or an unstable loop."
            )
        return stored

    def drive(self, stored: Any) -> None:
        if self.output.delay and self.driven is not None:
            self.handle.set(self.level(stored), self.output.delay, transport=True)
        else:
            self.handle._drive(self.level(stored))
        self.driven = stored


class Domain:
    def __init__(self, program: Program, env: Environment, read: Callable[[Quantity], float]) -> None:
        self.program, self._env, self._read = program, env, read
        self._fired = {trigger: Cell(Holds.REGISTER, "fired", BIT) for trigger in program.triggers}
        self.storage = Storage([*program.cells, *self._fired.values()])
        self.drivers = [
            Driver(output, self.storage, program.net_cell(output) in program.direct)
            for output in program.outputs.values()
        ]
        #: For each net that is listened to, what has happened when it becomes 0, 1 or anything else.
        self.happenings: dict[Net, list[int]] = {net: [FOLLOW] * 3 for net in program.followed}
        for number, (net, becomes) in enumerate(program.triggers, start=1):
            for level in range(3) if becomes is None else [becomes]:
                self.happenings.setdefault(net, [0] * 3)[level] |= 1 << number
        for net, happenings in self.happenings.items():
            net.observers.append(partial(self._notice, *happenings))
        self._steps: dict[int, Step] = {}
        self._reactions: dict[int, Callable[[], None]] = {}
        self._happened = 0
        self._levels = FOLLOW | sum(1 << k for k, each in enumerate(program.triggers, start=1) if each.becomes is None)
        for happened in list(dict.fromkeys(chain(*self.happenings.values())))[:MOST_SPECIAL_STEPS]:
            self.step(happened)  # so that mistakes show now, and not at some later edge

    def start(self) -> None:
        self._settle()
        for driver in self.drivers:
            if driver.driven is None:
                driver.drive(driver.read())

    def _settle(self) -> None:
        """At time zero nothing has an edge, and everything counts as changed.

        Each try begins from the initial values, because inputs may pass through values that they never really had.
        """
        self.storage.reset()
        if self.step(self._levels).values or self.step(self._levels).writes:
            self._reaction(self._levels)()

    def step(self, happened: int) -> Step:
        if happened not in self._steps:
            fired = {trigger: ONE for k, trigger in enumerate(self.program.triggers, start=1) if happened >> k & 1}
            self._steps[happened] = self.program.step(fired) if happened else Step({}, [])
        return self._steps[happened]

    def _notice(self, on_low: int, on_high: int, otherwise: int, value: Any) -> None:
        happened = on_high if value == 1 else on_low if value == 0 else otherwise
        if self._env.phase is not RUNNING:
            happened &= self._levels
        if happened:
            if not self._happened:
                self._env.after_delta.append(self._react)
            self._happened |= happened

    def _react(self) -> None:
        happened, self._happened = self._happened, 0
        if self._env.phase is RUNNING:
            (self._reactions.get(happened) or self._reaction(happened))()
        else:
            self._settle()

    def _reaction(self, happened: int) -> Callable[[], None]:
        if happened not in self._reactions:
            if len(self._reactions) >= MOST_SPECIAL_STEPS:
                return partial(self._react_to_any, happened)
            self._reactions[happened] = self._compile(self.step(happened))
        return self._reactions[happened]

    def _react_to_any(self, happened: int) -> None:
        for number, cell in enumerate(self._fired.values(), start=1):
            self.storage.words[self.storage.slots[cell]] = happened >> number & 1
        self._general_reaction()

    @cached_property
    def _general_reaction(self) -> Callable[[], None]:
        return self._compile(self.program.step({trigger: cell.value for trigger, cell in self._fired.items()}))

    def _compile(self, step: Step) -> Callable[[], None]:
        program, storage, env, read = self.program, self.storage, self._env, self._read
        run = StepWriter(program, storage.slots).compile(step)
        gather, address, reals = Inputs(step.reads, program, storage).gather, storage.address, storage.reals
        voltages = [(storage.slots[c], program.wiring.nets[c]) for c in step.reads if c.holds is Holds.VOLTAGE]
        drivers = [driver for driver in self.drivers if driver.output.cell in step.values]
        forwarded = [d.net for d in self.drivers if d.output.cell.span and d.net in program.forwarded]

        def react() -> None:
            for net in forwarded:
                if len(net.drivers) > 1:
                    raise InputError(f"{net.name} cannot have a second driver, because its own clock domain follows it")
            gather()
            for slot, quantity in voltages:
                reals[slot] = read(quantity)
            run(address, env._now)
            for driver in drivers:
                if (stored := driver.read()) != driver.driven:
                    driver.drive(stored)

        return react

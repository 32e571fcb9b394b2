"""What all logic models share: their ports, and the block that runs a model on the event kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from blocks.devices.logic.wires import RELEASED, STRONG, Drive, Strength
from blocks.devices.xspice.block import CodeModel, Port
from blocks.digital.gates import inverse
from mskernel import Block, BusOut, Level, LogicIn, LogicOut, Process, Simulation, X, param

#: While time zero is settled, a block in a loop stops after this many changes of its outputs, and up to as many more.
#: The spread lets one half of a symmetrical latch win.
_MOST_CHANGES = 24


def logic_in(name: str, fewest: int = 0, may_be_null: bool = False) -> Port:
    return Port(name, ("d",), True, fewest, may_be_null)


def logic_out(name: str = "out", fewest: int = 0, may_be_null: bool = False) -> Port:
    return Port(name, ("d",), False, fewest, may_be_null)


def is_rising(before: Level, after: Level) -> bool:
    """A change to X counts as a rise from 0, and as a fall from 1."""
    return after == 1 or (after is X and before == 0)


def number_of(bits: Sequence[Level]) -> int | None:
    """The first bit is the least significant. There is no number if a bit is X."""
    return None if X in bits else sum(1 << k for k, bit in enumerate(bits) if bit == 1)


class LogicModel(CodeModel):
    """A model with only logic ports. It says how its outputs react to its inputs."""

    ports: ClassVar[tuple[Port, ...]] = (logic_in("in"), logic_out())

    @property
    def has_strengths(self) -> bool:
        """Whether an output can be other than strong."""
        return False

    @property
    def is_inertial(self) -> bool:
        """Whether a pulse that is shorter than the delay is swallowed."""
        return False

    def check_widths(self, widths: dict[str, int]) -> None:
        """Raise `InputError` if the vector ports do not fit the model or each other."""

    def react(self, pins: Pins) -> None:
        """Called at time zero and after each change of an input."""
        raise NotImplementedError

    def timetable(self) -> Sequence[tuple[float, Sequence[Drive]]]:
        """For a model with no inputs: the times after zero at which its outputs change, and to what."""
        return ()


class LogicBlock(Block):
    """A logic model in a circuit. Its outputs are `drives` if it has strengths, and else `outputs`."""

    inputs: Sequence[LogicIn]
    outputs: Sequence[LogicOut]
    drives: Sequence[BusOut]
    model: LogicModel = param()
    widths: Sequence[int] = param(doc="the number of elements of each port; 0 if it is null")
    inverted: Sequence[bool] = param(doc="for each input and then each output, whether it has a ~")
    is_in_loop: bool = param(False, doc="whether its outputs may reach its inputs")
    #: Whether a loop has kept it changing at time zero, so that a change waits for the run.
    is_unsettled = False

    def digital(self, sim: Simulation) -> Process:
        pins = Pins(self, sim)
        self.model.react(pins)
        for time, row in self.model.timetable():
            yield sim.at(time)
            for k, drive in enumerate(row):
                pins.drive("out", drive.level, 0.0, k, drive.strength)
        while self.inputs:
            change = sim.changes(*self.inputs)
            yield change | sim.wait(0) if self.is_unsettled else change
            if self.is_unsettled:
                self.is_unsettled = False
            pins.sample()
            self.model.react(pins)


class Pins:
    """A block's ports by name, as its model sees them."""

    def __init__(self, block: LogicBlock, sim: Simulation) -> None:
        self._block, self._sim, self._is_transport = block, sim, not block.model.is_inertial
        self._spans: dict[str, slice[int, int, None]] = {}
        counts = [0, 0]
        for port, width in zip(block.model.ports, block.widths, strict=True):
            self._spans[port.name] = slice(counts[port.is_input], counts[port.is_input] + width)
            counts[port.is_input] += width
        self._inputs = list(zip(block.inputs, block.inverted, strict=False))
        self._given: list[Drive | None] = [None] * counts[False]
        #: When each output's last change arrives.
        self._due = [0.0] * counts[False]
        self._changes, self._most_changes = 0, _MOST_CHANGES * counts[False]
        self._now: list[Level] = []
        self.sample()
        self._before = self._now
        #: The model's registers.
        self.state: Any = None

    @property
    def starting(self) -> bool:
        return self._sim.starting

    @property
    def time(self) -> float:
        return self._sim.now

    def sample(self) -> None:
        self._before = self._now
        self._now = [inverse(each.value) if is_inverted else each.value for each, is_inverted in self._inputs]

    def width(self, port: str) -> int:
        return self._spans[port].stop - self._spans[port].start

    def read(self, port: str) -> list[Level]:
        return self._now[self._spans[port]]

    def read_before(self, port: str) -> list[Level]:
        return self._before[self._spans[port]]

    def bit(self, port: str) -> Level:
        """A single input, which is 0 if it is null."""
        return (self.read(port) or [0])[0]

    def changed(self, port: str) -> bool:
        return self.read(port) != self.read_before(port)

    def rose(self, port: str) -> bool:
        return self.bit(port) == 1 and self.changed(port) and not self.starting

    def given(self, port: str, element: int = 0) -> Drive:
        """What an output was last told, whether or not that has arrived."""
        given = self._given[self._spans[port].start + element] if element < self.width(port) else None
        return given or Drive(0)

    def drive(self, port: str, level: Level, delay: float, element: int = 0, strength: Strength = STRONG) -> None:
        """Change an output, unless it is null or has been told the same before."""
        block, drive, k = self._block, Drive(level, strength), self._spans[port].start + element
        if k >= self._spans[port].stop or drive == (before := self._given[k]):
            return
        is_transport = self._is_transport
        if self.starting:
            delay = 0.0
            if block.is_in_loop and self._has_changed_too_often():
                block.is_unsettled = True
                return
        elif before and before.strength is strength is RELEASED:  # this must not move the time of the release
            delay, is_transport = max(delay, self._due[k] - self.time), True
        self._given[k] = drive
        if block.inverted[len(self._inputs) + k]:
            level = inverse(level)
        if block.drives:
            self._due[k] = self.time + delay
            block.drives[k].set(Drive(level, strength).code, delay, transport=is_transport)
        else:
            block.outputs[k].set(level, delay, transport=is_transport)

    def _has_changed_too_often(self) -> bool:
        self._changes += 1
        if self._changes == _MOST_CHANGES * len(self._given):
            self._most_changes += int(self._block.rng.integers(_MOST_CHANGES))
        return self._changes > self._most_changes

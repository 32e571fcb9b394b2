"""XSPICE's twelve states: three levels at four strengths, and what a node with several drivers takes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from mskernel import Block, Bus, BusIn, BusOut, Level, LogicIn, LogicOut, Process, Simulation, X, Z

LEVELS: tuple[Level, ...] = (0, 1, X)


class Strength(IntEnum):
    STRONG = 0
    RESISTIVE = 1
    RELEASED = 2
    #: Any of the others, as from a tri-state buffer whose enable is X.
    UNDETERMINED = 3


STRONG, RESISTIVE, RELEASED, UNDETERMINED = Strength


class Drive(NamedTuple):
    """A released driver still has a level, which inputs read if nothing else drives the node."""

    level: Level
    strength: Strength = STRONG

    @property
    def code(self) -> int:
        """Its value on a bus of `CODE_BITS`."""
        return 3 * self.strength + LEVELS.index(self.level)


CODE_BITS = 4
_BY_CODE: dict[Level, Drive] = {
    Drive(level, strength).code: Drive(level, strength) for level in LEVELS for strength in Strength
}


def drive_on(bus: Bus) -> Drive:
    return _BY_CODE[bus.value]


def resolve(drives: Iterable[Drive]) -> Drive:
    """The strongest drivers decide. One of undetermined strength may be among them."""
    drives = list(drives)
    strongest = min(each.strength for each in drives)
    deciding = [each for each in drives if each.strength in (strongest, UNDETERMINED)]
    levels = {each.level for each in deciding}
    strength = STRONG if strongest is STRONG else max(each.strength for each in deciding)
    return Drive(levels.pop() if len(levels) == 1 else X, strength)


class Wire(Block):
    """A node that has a driver which is not always strong."""

    drives: Sequence[BusIn]
    #: What the drivers that are always strong give together.
    strong: Sequence[LogicIn]
    resolved: BusOut
    #: What inputs read.
    level: LogicOut
    #: The same for the waveforms, but Z while the node is released.
    shown: LogicOut
    was_released = False

    def digital(self, sim: Simulation) -> Process:
        while True:
            drive = resolve([*map(drive_on, self.drives), *(Drive(each.value) for each in self.strong)])
            self.was_released = drive.strength is RELEASED or (self.was_released and not sim.starting)
            self.resolved.set(drive.code)
            self.level.set(drive.level)
            self.shown.set(Z if drive.strength is RELEASED else drive.level)
            yield sim.changes(*self.drives, *self.strong)

"""The blocks that are put between a view's port and a net of another kind, and the rule that they follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real as RealNumber

from mskernel.errors import InputError
from mskernel.events.signals import X, Z
from mskernel.model.block import Block, Process
from mskernel.model.fields import BusOut, LogicIn, LogicOut, Pin, RealIn, internal, param, state
from mskernel.model.nets import Node
from mskernel.model.tracing import Currents, Voltages
from mskernel.simulation import Simulation
from mskernel.units import engineering

_RELEASED_CONDUCTANCE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Bridge:
    """The rule by which logic and analog meet at a view's ports. Levels follow the supply as it moves.

    Args:
        supply: The name of a pin or node, or a number of volts. By default, the nearest one that is named
            like a supply: the block's own pins first, then the nodes and pins of each level around it.
        ground: Likewise, but a name only. With none to be found, it is the reference node.
        thresholds: A node reads as 0 from when it is below the first of these fractions of the supply, and as 1
            from when it is above the second.
        transition: The time that a driven node takes from one rail to the other, in seconds.
        rout: The resistance through which it is driven, in ohms.
    """

    supply: str | float | None = None
    ground: str | None = None
    thresholds: tuple[float, float] = (0.4, 0.6)
    transition: float = 100e-12
    rout: float = 100.0

    def __post_init__(self) -> None:
        if not (isinstance(self.supply, str | None) or (isinstance(self.supply, RealNumber) and self.supply > 0)):
            raise InputError(f"a bridge's supply must be the name of a node, or volts above 0, not {self.supply!r}")
        if not 0 < self.thresholds[0] <= self.thresholds[1] < 1:
            raise InputError(f"a bridge's thresholds must be two rising fractions, not {self.thresholds!r}")
        if not (self.transition >= 0 and self.rout > 0):
            raise InputError("a bridge's transition must be 0 or more, and its rout above 0")

    def _driving(self, rails: str) -> str:
        return f"logic to analog, {rails}, {engineering(self.transition, 's')}, {engineering(self.rout, 'ohm')}"

    def _sensing(self, rails: str) -> str:
        return f"analog to logic, {rails}, 0 below {self.thresholds[0]:.0%}, 1 above {self.thresholds[1]:.0%}"


class LogicToAnalog(Block):
    """Switches a node between the rails, which deliver its current. X drives halfway, and Z lets go."""

    input: LogicIn
    out: Pin
    supply: Pin
    ground: Pin
    transition: float = param(unit="s")
    rout: float = param(unit="ohm")
    level: float = state(0.0)
    conductance: float = state(0.0, "S")

    def analog(self, v: Voltages, i: Currents) -> None:
        current = self.conductance * (self.level * v[self.supply, self.ground] - v[self.out, self.ground])
        i[self.supply, self.out] += self.level * current
        i[self.ground, self.out] += (1 - self.level) * current

    def digital(self, sim: Simulation) -> Process:
        while True:
            value = self.input.value
            self.conductance = _RELEASED_CONDUCTANCE if value is Z else 1 / self.rout
            if value is not Z:
                self.ramp(self.transition, level=value if isinstance(value, int) else 0.5)
            yield sim.changes(self.input)


class AnalogToLogic(Block):
    """Reads a node against two fractions of the supply. It draws no current, and starts at 0 between them."""

    input: Pin
    out: LogicOut
    supply: Pin
    ground: Pin
    over_low: Node = internal()
    over_high: Node = internal()
    low: float = param()
    high: float = param()

    def analog(self, v: Voltages, i: Currents) -> None:
        for excess, fraction in ((self.over_low, self.low), (self.over_high, self.high)):
            i[excess] += v[excess] - (v[self.input, self.ground] - fraction * v[self.supply, self.ground])

    def digital(self, sim: Simulation) -> Process:
        while True:
            self.out.set(0)
            yield sim.above(self.over_high, 0.0)
            self.out.set(1)
            yield sim.below(self.over_low, 0.0)


class RealToAnalog(Block):
    input: RealIn
    out: Pin
    transition: float = param(unit="s")
    level: float = state(0.0, "V")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.out] += self.level

    def digital(self, sim: Simulation) -> Process:
        while True:
            self.ramp(self.transition, level=self.input.value)
            yield sim.changes(self.input)


class FixedSupply(Block):
    p: Pin
    n: Pin
    volts: float = param(unit="V")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.p, self.n] += self.volts


class Follower(Block):
    input: LogicIn
    out: LogicOut

    def digital(self, sim: Simulation) -> Process:
        while True:
            self.out.set(self.input.value)
            yield sim.changes(self.input)


class BitsToBus(Block):
    """The lowest bit comes first."""

    bits: Sequence[LogicIn]
    out: BusOut

    def digital(self, sim: Simulation) -> Process:
        while True:
            values = [bit.value for bit in self.bits]
            if all(isinstance(value, int) for value in values):
                word = sum(1 << position for position, value in enumerate(values) if value == 1)
                self.out.set(word - (1 << self.out.width) * (word > self.out.maximum))
            else:
                self.out.set(Z if all(value is Z for value in values) else X)
            yield sim.changes(*self.bits)

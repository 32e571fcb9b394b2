"""XSPICE's gates, buffers and pulls."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

from blocks.devices.logic.block import LogicModel, Pins, is_rising, logic_in, logic_out
from blocks.devices.logic.wires import RELEASED, RESISTIVE, STRONG, UNDETERMINED, Strength
from blocks.digital.gates import all_of, any_of, inverse, parity
from mskernel import Level, X, param


def enabled_by(enable: Level, active: Level = 1) -> Strength:
    return UNDETERMINED if enable is X else STRONG if enable == active else RELEASED


class Delayed(LogicModel):
    rise_delay: float = param(1e-9, "s", ge=0)
    fall_delay: float = param(1e-9, "s", ge=0)

    def change(self, pins: Pins, port: str, level: Level, more: float = 0.0) -> None:
        delay = self.rise_delay if is_rising(pins.given(port).level, level) else self.fall_delay
        pins.drive(port, level, more + delay)


class _MayBeInertial(LogicModel):
    inertial_delay: bool = param(False)

    @property
    def is_inertial(self) -> bool:
        return self.inertial_delay


class Buffer(Delayed, _MayBeInertial):
    function: ClassVar[Callable[[list[Level]], Level]] = all_of
    inverts: ClassVar[bool] = False

    def react(self, pins: Pins) -> None:
        level = type(self).function(pins.read("in"))
        self.change(pins, "out", inverse(level) if self.inverts else level)


class Inverter(Buffer):
    inverts = True


class And(Buffer):
    ports = (logic_in("in", 2), logic_out())


class Or(And):
    function = any_of


class Xor(And):
    function = parity


class Nand(And):
    inverts = True


class Nor(Or):
    inverts = True


class Xnor(Xor):
    inverts = True


class WithStrengths(LogicModel):
    @property
    def has_strengths(self) -> bool:
        return True


class Tristate(WithStrengths, _MayBeInertial):
    ports = (logic_in("in"), logic_in("enable"), logic_out())
    delay: float = param(1e-9, "s", ge=0)

    def react(self, pins: Pins) -> None:
        pins.drive("out", pins.bit("in"), self.delay, strength=enabled_by(pins.bit("enable")))


class _Open(WithStrengths, _MayBeInertial):
    open_delay: float = param(1e-9, "s", ge=0)

    def follow(self, pins: Pins, driven: Level, rise: float, fall: float) -> None:
        level = pins.bit("in")
        delay = rise if is_rising(pins.given("out").level, level) else fall
        pins.drive("out", level, delay, strength=enabled_by(level, driven))


class OpenCollector(_Open):
    fall_delay: float = param(1e-9, "s", ge=0)

    def react(self, pins: Pins) -> None:
        self.follow(pins, 0, self.open_delay, self.fall_delay)


class OpenEmitter(_Open):
    rise_delay: float = param(1e-9, "s", ge=0)

    def react(self, pins: Pins) -> None:
        self.follow(pins, 1, self.rise_delay, self.open_delay)


class PullUp(WithStrengths):
    ports = (logic_out(),)
    level: ClassVar[int] = 1

    def react(self, pins: Pins) -> None:
        pins.drive("out", self.level, 0.0, strength=RESISTIVE)


class PullDown(PullUp):
    level = 0

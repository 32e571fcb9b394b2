"""PSpice's digital primitives. Their delays are inertial, and depend on the transition and on what caused it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from blocks.devices.logic.block import LogicModel, Pins, is_rising, logic_in, logic_out
from blocks.devices.logic.gates import enabled_by
from blocks.devices.logic.storage import d_rule, jk_rule, sr_rule, storage_ports, store
from blocks.devices.logic.wires import RELEASED, STRONG, Drive, Strength
from blocks.digital.gates import inverse
from mskernel import Level, param

#: A flip-flop takes at least one tick, so that data cannot race a clock through gates that have no delay.
_LEAST_DELAY = 1e-15
#: So a change counts as recent for this much longer than a card says.
_SLACK = 1e-13


def transition(before: Drive, after: Drive) -> str:
    """Two of l, h and z, such as "zh". X stands for the level that makes it a change."""
    rises = is_rising(before.level, after.level)
    if RELEASED not in (before.strength, after.strength) or before.strength is after.strength:
        return "lh" if rises else "hl"
    old, new = ("z" if each.strength is RELEASED else "l" if each.level == 0 else "h" for each in (before, after))
    return old + new


class Primitive(LogicModel):
    open_levels: Sequence[int] = param((), doc="the levels that the outputs do not drive; 1 for an open collector")

    @property
    def has_strengths(self) -> bool:
        return bool(self.open_levels)

    @property
    def is_inertial(self) -> bool:
        return True

    def change(
        self, pins: Pins, port: str, k: int, level: Level, delay: Callable[[str], float], strength: Strength = STRONG
    ) -> None:
        """`delay` is given the transition, in which an open collector's release counts as a rise."""
        if k >= pins.width(port):
            return
        before, shown = pins.given(port, k), Drive(level, strength)
        if before.level in self.open_levels and strength is not RELEASED:
            before = Drive(before.level)
        if level in self.open_levels:
            strength = RELEASED
        if pins.starting or pins.given(port, k) != (level, strength):
            pins.drive(port, level, 0.0 if pins.starting else delay(transition(before, shown)), k, strength)


class Logic(Primitive):
    """Any gate, or LOGICEXP. With an enable, its outputs are tri-state."""

    ports = (logic_in("in", 1), logic_in("enable", may_be_null=True), logic_out("out", 1))
    function: Any = param(doc="gives the levels of the outputs from those of the inputs")
    delays: Any = param(doc="seconds by the name of the parameter, such as tplh")
    is_tristate: bool = param(False)

    @property
    def has_strengths(self) -> bool:
        return self.is_tristate or super().has_strengths

    def react(self, pins: Pins) -> None:
        strength = enabled_by(pins.bit("enable")) if self.is_tristate else STRONG
        for k, level in enumerate(self.function(pins.read("in"))):
            self.change(pins, "out", k, level, lambda edge: self.delays.get(f"tp{edge}", 0.0), strength)


class DelayLine(Logic):
    @property
    def is_inertial(self) -> bool:
        return False


class Dff(Primitive):
    """The card's reader inverts preset and clear, and a clock that acts as it falls."""

    ports = storage_ports("data")
    delays: Any = param(doc="seconds by the name of the parameter, such as tpclkqlh")

    def next_state(self, pins: Pins) -> str:
        """Gives the stem of the delay's name."""
        return "tpclkq" if store(pins, self.ports, d_rule, False, 0) == "clock" else "tppcq"

    def react(self, pins: Pins) -> None:
        stem = self.next_state(pins)
        for port, level in ("out", pins.state), ("nout", inverse(pins.state)):
            self.change(pins, port, 0, level, lambda edge: max(self.delays.get(stem + edge, 0.0), _LEAST_DELAY))


_LATCH_DELAYS = {"set": "tppcq", "reset": "tppcq", "clock": "tpgq", "data": "tpdq"}


class Jkff(Dff):
    ports = storage_ports("j", "k")

    def next_state(self, pins: Pins) -> str:
        return "tpclkq" if store(pins, self.ports, jk_rule, False, 0) == "clock" else "tppcq"


class Dltch(Dff):
    def next_state(self, pins: Pins) -> str:
        return _LATCH_DELAYS[store(pins, self.ports, d_rule, True, 0)]


class Srff(Dff):
    ports = storage_ports("s", "r")

    def next_state(self, pins: Pins) -> str:
        return _LATCH_DELAYS[store(pins, self.ports, sr_rule, True, 0)]


@dataclass
class Moment:
    """What an expression of LOGICEXP or PINDLY can see."""

    #: Those of the inputs, by position.
    levels: Sequence[Level]
    time: float = 0.0
    #: For each input that has changed: when it last did, and whether it rose.
    changes: Mapping[int, tuple[float, bool]] = field(default_factory=dict)
    #: The values of the names that have been assigned so far.
    assigned: list[Level] = field(default_factory=list)
    #: That of the output whose delay is wanted.
    transition: str = ""

    def has_changed(self, position: int, within: float, rising: bool | None) -> bool:
        when, rose = self.changes.get(position, (-math.inf, False))
        return self.time - when <= within + _SLACK and rising in (None, rose)

    def assign(self, expressions: Sequence[Expression]) -> Moment:
        for expression in expressions:
            self.assigned.append(expression(self))
        return self


Expression = Callable[[Moment], Level]


class Path(NamedTuple):
    """An output of PINDLY."""

    delay: Callable[[Moment], float]
    #: The position of its enable among the inputs, and the level at which it drives.
    enable: tuple[int, Level] | None = None


class PinDelays(Primitive):
    """PINDLY. The first inputs are copied to the outputs. The others enable them, or only choose the delays."""

    ports = (logic_in("in", 1), logic_out("out", 1))
    booleans: Any = param(doc="expressions")
    paths: Any = param(doc="one for each output")

    @property
    def has_strengths(self) -> bool:
        return any(path.enable for path in self.paths) or super().has_strengths

    def react(self, pins: Pins) -> None:
        levels = pins.read("in")
        if pins.starting:
            pins.state = {}
        else:
            for k, (old, new) in enumerate(zip(pins.read_before("in"), levels, strict=True)):
                if old != new:
                    pins.state[k] = pins.time, is_rising(old, new)
        for k, path in enumerate(self.paths):

            def delay(edge: str, path: Path = path) -> float:
                return float(path.delay(Moment(levels, pins.time, pins.state, transition=edge).assign(self.booleans)))

            strength = enabled_by(levels[path.enable[0]], path.enable[1]) if path.enable else STRONG
            self.change(pins, "out", k, levels[k], delay, strength)

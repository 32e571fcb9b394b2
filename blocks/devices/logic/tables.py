"""XSPICE's logic that is given by a table: look-up tables, the stimulus and the state machine."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from blocks.devices.logic.block import Pins, is_rising, logic_in, logic_out, number_of
from blocks.devices.logic.gates import Delayed, WithStrengths
from blocks.devices.logic.wires import RELEASED, UNDETERMINED, Drive
from mskernel import InputError, Level, X, param

_ENTRIES = {"0": Drive(0), "1": Drive(1), "z": Drive(X, RELEASED)}


def _look_up(table: str, pins: Pins, output: int) -> Drive:
    """Each output has one character for every number on the inputs. What is missing is unknown."""
    if (number := number_of(pins.read("in"))) is None:
        return Drive(X, UNDETERMINED)
    index = (output << pins.width("in")) + number
    return _ENTRIES.get(table[index : index + 1], Drive(X, UNDETERMINED))


def _or_last(values: Sequence[float], index: int) -> float:
    return values[min(index, len(values) - 1)]


class Lut(Delayed):
    ports = (logic_in("in", 1), logic_out())
    table_values: str = param()

    def react(self, pins: Pins) -> None:
        self.change(pins, "out", _look_up(self.table_values, pins, 0).level)


class GeneralLut(WithStrengths):
    ports = (logic_in("in", 1), logic_out("out", 1))
    table_values: str = param()
    rise_delay: Sequence[float] = param((1e-9,), "s", ge=0)
    fall_delay: Sequence[float] = param((1e-9,), "s", ge=0)
    input_delay: Sequence[float] = param((0.0,), "s", ge=0)

    def react(self, pins: Pins) -> None:
        changes = enumerate(zip(pins.read_before("in"), pins.read("in"), strict=True))
        first = max((_or_last(self.input_delay, k) for k, (old, new) in changes if old != new), default=0.0)
        for k in range(pins.width("out")):
            level, strength = _look_up(self.table_values, pins, k)
            delays = self.rise_delay if is_rising(pins.given("out", k).level, level) else self.fall_delay
            pins.drive("out", level, first + _or_last(delays, k), k, strength)


class Source(WithStrengths):
    ports = (logic_out("out", 1),)
    input_file: str = param("source.txt")


class Stimulus(Source):
    """A `Source` with the rows of its file: a time, and a drive for each output."""

    rows: Any = param()

    def react(self, pins: Pins) -> None:
        time, row = self.rows[0]
        for k, drive in enumerate(row):
            level, strength = Drive(0, UNDETERMINED) if time else drive
            pins.drive("out", level, 0.0, k, strength)

    def timetable(self) -> Sequence[tuple[float, Sequence[Drive]]]:
        return [row for row in self.rows if row[0]]


class State(NamedTuple):
    outputs: Sequence[Drive]
    #: The inputs of each, with X for either level, and the state that it leads to.
    transitions: list[tuple[Sequence[Level], int]]


class StateMachine(WithStrengths):
    ports = (logic_in("in", 1, True), logic_in("clk"), logic_in("reset", may_be_null=True), logic_out("out", 1))
    state_file: str = param("state.txt")
    reset_state: int = param(0)
    clk_delay: float = param(1e-9, "s", ge=0)
    reset_delay: float = param(1e-9, "s", ge=0)


class LoadedStateMachine(StateMachine):
    """A `StateMachine` with the states of its file, by number."""

    states: Any = param()

    def check(self) -> None:
        if self.reset_state not in self.states:
            raise InputError(f"{self.state_file} has no state {self.reset_state}, which is the reset_state")

    def react(self, pins: Pins) -> None:
        is_reset = pins.starting or pins.bit("reset") == 1
        if is_reset:
            pins.state = self.reset_state
        elif pins.rose("clk") and not pins.changed("reset"):
            for pattern, following in self.states[pins.state].transitions:
                if all(wanted in (X, level) for wanted, level in zip(pattern, pins.read("in"), strict=True)):
                    pins.state = following
                    break
        for k, (level, strength) in enumerate(self.states[pins.state].outputs):
            pins.drive("out", level, self.reset_delay if is_reset else self.clk_delay, k, strength)

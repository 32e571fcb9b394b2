"""XSPICE's flip-flops, latches, divider and RAM."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

from blocks.devices.logic.block import Pins, logic_in, logic_out, number_of
from blocks.devices.logic.gates import Delayed, WithStrengths
from blocks.devices.logic.wires import LEVELS, RELEASED, STRONG
from blocks.devices.xspice.block import Port
from blocks.digital.gates import inverse, parity
from mskernel import InputError, Level, X, param

#: The next state, from the present one and the data inputs.
Rule = Callable[..., Level]


def d_rule(_: Level, data: Level) -> Level:
    return data


def t_rule(state: Level, toggle: Level) -> Level:
    return parity([state, toggle])


def jk_rule(state: Level, j: Level, k: Level) -> Level:
    return inverse(state) if j == k == 1 else sr_rule(state, j, k)


def sr_rule(state: Level, s: Level, r: Level) -> Level:
    return X if X in (s, r) or s == r == 1 else state if s == r else s


def storage_ports(*data: str, clock: str = "clk") -> tuple[Port, ...]:
    optional = (logic_in(name, may_be_null=True) for name in ("set", "reset"))
    outputs = (logic_out(name, may_be_null=True) for name in ("out", "nout"))
    return (*map(logic_in, (*data, clock)), *optional, *outputs)


def store(pins: Pins, ports: tuple[Port, ...], rule: Rule, is_latch: bool, initial: Level) -> str:
    """Update `pins.state`, and name the input that is the cause: set, reset, clock or data."""
    *data, clock = (port.name for port in ports[:-4])
    if pins.starting:
        pins.state = initial
    is_set, is_reset = pins.bit("set") == 1, pins.bit("reset") == 1
    cause = next((port for port in ("set", "reset") if pins.changed(port)), "clock" if pins.changed(clock) else "data")
    if is_set or is_reset:
        pins.state = X if is_set and is_reset else int(is_set)
    elif pins.bit(clock) == 1 if is_latch else (cause == "clock" and pins.rose(clock)):
        pins.state = rule(pins.state, *map(pins.bit, data))
    return cause


class _Storage(Delayed):
    rule: ClassVar[Rule]
    is_latch: ClassVar[bool] = False
    set_delay: float = param(1e-9, "s", ge=0)
    reset_delay: float = param(1e-9, "s", ge=0)
    ic: int = param(0, doc="2 is X", ge=0, le=2)

    def react(self, pins: Pins) -> None:
        cause = store(pins, self.ports, type(self).rule, self.is_latch, LEVELS[self.ic])
        delay = self.set_delay if cause == "set" else self.reset_delay if cause == "reset" else self.delay_from(cause)
        self.change(pins, "out", pins.state, delay)
        self.change(pins, "nout", inverse(pins.state), delay)

    def delay_from(self, cause: str) -> float:
        raise NotImplementedError


class DFlipFlop(_Storage):
    ports = storage_ports("data")
    rule: ClassVar[Rule] = d_rule
    clk_delay: float = param(1e-9, "s", ge=0)

    def delay_from(self, cause: str) -> float:
        return self.clk_delay


class JkFlipFlop(DFlipFlop):
    ports, rule = storage_ports("j", "k"), jk_rule


class TFlipFlop(DFlipFlop):
    ports, rule = storage_ports("t"), t_rule


class SrFlipFlop(DFlipFlop):
    ports, rule = storage_ports("s", "r"), sr_rule


class DLatch(_Storage):
    ports, rule, is_latch = storage_ports("data", clock="enable"), d_rule, True
    enable_delay: float = param(1e-9, "s", ge=0)
    data_delay: float = param(1e-9, "s", ge=0)

    def delay_from(self, cause: str) -> float:
        return self.enable_delay if cause == "clock" else self.data_delay


class SrLatch(_Storage):
    ports, rule, is_latch = storage_ports("s", "r", clock="enable"), sr_rule, True
    enable_delay: float = param(1e-9, "s", ge=0)
    sr_delay: float = param(1e-9, "s", ge=0)

    def delay_from(self, cause: str) -> float:
        return self.enable_delay if cause == "clock" else self.sr_delay


class Divider(Delayed):
    """Counts rising edges from 1 to `div_factor`, and is high for the first `high_cycles` of them."""

    ports = (logic_in("freq_in"), logic_out("freq_out"))
    div_factor: int = param(2, ge=1)
    high_cycles: int = param(1, ge=1)
    i_count: int = param(0, ge=0)

    def react(self, pins: Pins) -> None:
        if pins.starting:
            pins.state = self.i_count if self.i_count < self.div_factor else 0
        elif pins.rose("freq_in"):
            pins.state = pins.state % self.div_factor + 1
        self.change(pins, "freq_out", int(0 < pins.state <= self.high_cycles))


class Ram(WithStrengths):
    ports = (
        logic_in("data_in", 1),
        logic_out("data_out", 1),
        logic_in("address", 1),
        logic_in("write_en"),
        logic_in("select", 1),
    )
    select_value: int = param(1, ge=0)
    ic: int = param(2, doc="2 is X", ge=0, le=2)
    read_delay: float = param(100e-9, "s", ge=0)

    def check_widths(self, widths: dict[str, int]) -> None:
        if widths["data_in"] != widths["data_out"]:
            raise InputError("data_in and data_out must have as many bits")

    def react(self, pins: Pins) -> None:
        """The state holds the words that have been written, and under None what all the others are."""
        width, address = pins.width("data_in"), number_of(pins.read("address"))
        if pins.starting:
            pins.state = {None: [LEVELS[self.ic]] * width}
        is_selected = number_of(pins.read("select")) == self.select_value % 2 ** pins.width("select")
        is_writing = pins.bit("write_en") == 1 or (pins.bit("write_en") is X and pins.changed("select"))  # as ngspice
        word = list[Level]([X] * width)
        if is_selected and is_writing and not pins.starting:
            if address is None:
                pins.state = {None: word}
            else:
                pins.state[address] = word = pins.read("data_in")
        elif is_selected and not is_writing and address is not None:
            word = pins.state.get(address, pins.state[None])
        for k, level in enumerate(word):
            pins.drive("data_out", level, self.read_delay, k, STRONG if is_selected and not is_writing else RELEASED)

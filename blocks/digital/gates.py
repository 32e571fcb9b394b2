"""Combinational logic. An input that is X or Z makes the output X, unless the other inputs decide it."""

from collections.abc import Sequence

from mskernel import Block, InputError, Level, LogicIn, LogicOut, Process, Simulation, X, Z, param


def inverse(level: Level) -> Level:
    return 1 - level if isinstance(level, int) else X


def known(level: Level) -> Level:
    return level if isinstance(level, int) else X


def all_of(levels: list[Level]) -> Level:
    return 0 if 0 in levels else X if X in levels or Z in levels else 1


def any_of(levels: list[Level]) -> Level:
    return 1 if 1 in levels else X if X in levels or Z in levels else 0


def parity(levels: list[Level]) -> Level:
    return X if X in levels or Z in levels else levels.count(1) % 2


class _Gate(Block):
    inputs: Sequence[LogicIn]
    out: LogicOut
    delay: float = param(0.0, "s", "inertial delay", ge=0)

    def check(self) -> None:
        if not self.inputs:
            raise InputError("a gate needs at least one input")

    def digital(self, sim: Simulation) -> Process:
        while True:
            self.out.set(self._function([signal.value for signal in self.inputs]), self.delay)
            yield sim.changes(*self.inputs)

    def _function(self, levels: list[Level]) -> Level:
        raise NotImplementedError


class And(_Gate):
    """1 when all inputs are 1: ``And([a, b], out)``."""

    def _function(self, levels: list[Level]) -> Level:
        return all_of(levels)


class Or(_Gate):
    """1 when any input is 1."""

    def _function(self, levels: list[Level]) -> Level:
        return any_of(levels)


class Xor(_Gate):
    """1 when an odd number of inputs are 1."""

    def _function(self, levels: list[Level]) -> Level:
        return parity(levels)


class Nand(And):
    """0 when all inputs are 1."""

    def _function(self, levels: list[Level]) -> Level:
        return inverse(super()._function(levels))


class Nor(Or):
    """0 when any input is 1."""

    def _function(self, levels: list[Level]) -> Level:
        return inverse(super()._function(levels))


class Xnor(Xor):
    """1 when an even number of inputs are 1."""

    def _function(self, levels: list[Level]) -> Level:
        return inverse(super()._function(levels))


class Not(Block):
    """An inverter."""

    input: LogicIn
    out: LogicOut
    delay: float = param(0.0, "s", "inertial delay", ge=0)

    def digital(self, sim: Simulation) -> Process:
        while True:
            self.out.set(inverse(self.input.value), self.delay)
            yield sim.changes(self.input)


class Buffer(Block):
    """Copies its input, or lets go of the output (Z) while `enable` is 0."""

    input: LogicIn
    out: LogicOut
    enable: LogicIn | None = None
    delay: float = param(0.0, "s", ge=0)
    transport: bool = param(False, doc="pass pulses shorter than the delay")

    def digital(self, sim: Simulation) -> Process:
        watched = [self.input] if self.enable is None else [self.input, self.enable]
        while True:
            enable = 1 if self.enable is None else self.enable.value
            level = known(self.input.value) if enable == 1 else Z if enable == 0 else X
            self.out.set(level, self.delay, transport=self.transport)
            yield sim.changes(*watched)

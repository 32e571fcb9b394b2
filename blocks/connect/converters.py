"""Sample-and-hold, ADC and DAC."""

import math

from mskernel import (
    Block,
    BusIn,
    BusOut,
    Currents,
    InputError,
    LogicIn,
    Pin,
    Process,
    Simulation,
    Voltages,
    param,
    state,
)


class SampleHold(Block):
    """Takes the input's voltage on each rising clock edge, and drives it until the next."""

    input: Pin
    clock: LogicIn
    out: Pin
    init: float = param(0.0, "V", "output before the first edge")
    transition: float = param(1e-9, "s", "time to reach a new sample", ge=0)
    rout: float = param(0.0, "ohm", "output resistance", ge=0)
    held: float = state(0.0, "V")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.out] += self.held + self.rout * i[self.out]

    def digital(self, sim: Simulation) -> Process:
        self.held = self.init
        while True:
            yield sim.rises(self.clock)
            self.ramp(self.transition, held=self.input.voltage)


class _Converter(Block, kw_only=True):
    low: float = param(0.0, "V", "voltage of the lowest code")
    high: float = param(1.0, "V", "full scale, one step above the highest code")

    def check(self) -> None:
        if self.high <= self.low:
            raise InputError(f"high = {self.high:g} V must be above low = {self.low:g} V")


class Adc(_Converter):
    """An ideal converter: on each rising clock edge, the code nearest to the input. It is the lowest before."""

    input: Pin
    clock: LogicIn
    code: BusOut
    delay: float = param(0.0, "s", "from clock to code", ge=0)

    def digital(self, sim: Simulation) -> Process:
        code, step = self.code, (self.high - self.low) / 2**self.code.width
        code.set(code.minimum)
        while True:
            yield sim.rises(self.clock)
            nearest = code.minimum + math.floor((self.input.voltage - self.low) / step + 0.5)
            code.set(min(max(nearest, code.minimum), code.maximum), self.delay, transport=True)


class Dac(_Converter):
    """An ideal converter from `low` up, in steps of (high - low) / 2^width. A code of X or Z is an error."""

    code: BusIn
    out: Pin
    transition: float = param(1e-9, "s", "time to reach a new level", ge=0)
    rout: float = param(0.0, "ohm", "output resistance", ge=0)
    level: float = state(0.0, "V")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.out] += self.level + self.rout * i[self.out]

    def digital(self, sim: Simulation) -> Process:
        step = (self.high - self.low) / 2**self.code.width
        while True:
            if isinstance(code := self.code.value, int):
                self.ramp(self.transition, level=self.low + (code - self.code.minimum) * step)
                yield sim.changes(self.code)
                continue
            # It may be a glitch, or time zero still settling.
            change = sim.changes(self.code)
            yield change | sim.wait(1e-15)
            if not change.triggered:
                raise InputError(
                    f"at {sim.now:g} s, {self.code.name} is {code}, but the DAC that drives {self.out.name} needs "
                    "a number. Drive the bus, or give it an init value."
                )

"""Between logic and voltages or currents: XSPICE's bridges and its oscillator."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocks.devices.logic.block import is_rising, logic_in, logic_out
from blocks.devices.logic.wires import RELEASED, STRONG, Drive, drive_on
from blocks.devices.xspice.block import CodeModel, input_port, output_port
from blocks.digital.gates import inverse
from mskernel import (
    Block,
    BusIn,
    Current,
    Currents,
    Level,
    LogicIn,
    LogicOut,
    Node,
    Pin,
    Process,
    Quantity,
    Simulation,
    Table,
    Voltages,
    X,
    clip,
    idt,
    internal,
    limit,
    lookup,
    maximum,
    param,
    state,
)

#: A value that only reaches a threshold counts, so the thresholds are moved by this share, or by so many volts.
_TIE = 1e-12
#: The defaults of ngspice's bidi_bridge: the ohms of a strong and of a resistive driver, its most amperes, its edge,
#: and the share of the swing over which each side's current fades out.
_STRONG_OHMS, _RESISTIVE_OHMS, _MOST_CURRENT, _EDGE, _FADING = 20.0, 1e4, 0.02, 1e-9, 0.7
_LEAK = 1e-12


class Adc(CodeModel):
    """Between `in_low` and `in_high` the output is X. If `in_low` is the higher, they are a hysteresis."""

    ports = (input_port("in", 1), logic_out("out", 1))
    in_low: float = param(0.1)
    in_high: float = param(0.9)
    rise_delay: float = param(1e-9, "s", ge=0)
    fall_delay: float = param(1e-9, "s", ge=0)

    def band(self, level: Level) -> tuple[float, float]:
        """The inputs at which the output keeps this level."""
        low, high = (each + sign * _TIE * max(1.0, abs(each)) for each, sign in ((self.in_low, 1), (self.in_high, -1)))
        high = low if self.in_low == self.in_high else high
        return (low, high) if level is X else (high, np.inf) if level == 1 else (-np.inf, low)


class Dac(CodeModel):
    ports = (logic_in("in", 1), output_port("out", 1))
    out_low: float = param(0.0)
    out_high: float = param(1.0)
    out_undef: float | None = param(None, doc="midway if it is not given")
    t_rise: float = param(1e-9, "s", ge=0)
    t_fall: float = param(1e-9, "s", ge=0)

    def value(self, level: Level) -> float:
        if level is X:
            return (self.out_low + self.out_high) / 2 if self.out_undef is None else self.out_undef
        return self.out_high if level == 1 else self.out_low


class Oscillator(CodeModel):
    ports = (input_port("cntl_in"), logic_out())
    cntl_array: Sequence[float] = param((0.0, 1.0))
    freq_array: Sequence[float] = param((1e6, 2e6), "Hz", ge=0)
    duty_cycle: float = param(0.5, gt=0, lt=1)
    init_phase: float = param(0.0, "degrees", ge=-180, le=360)
    rise_delay: float = param(1e-9, "s", ge=0)
    fall_delay: float = param(1e-9, "s", ge=0)

    def check(self) -> None:
        self.points("cntl_array", "freq_array")


class _Reader(Block):
    """Reads the voltage between two pins, or a current."""

    pins: Sequence[Pin]
    senses: Sequence[Current]
    out: LogicOut
    is_inverted: bool = param(False)
    m: float = param(1.0, "", "parallel copies, which share a current", gt=0)

    def _give(self, sim: Simulation, level: Level, delay: float) -> None:
        self.out.set(inverse(level) if self.is_inverted else level, 0.0 if sim.starting else delay, transport=True)


class AdcBit(_Reader):
    model: Adc = param()

    @property
    def quantity(self) -> Quantity:
        return self.senses[0] if self.senses else self.pins[0] - self.pins[1]

    def holds_at(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether each of these values of its quantity leaves the output as it is."""
        low, high = self._band(self._level)
        return (low <= values) & (values <= high)

    def _band(self, level: Level) -> list[float]:
        return [each * (self.m if self.senses else 1.0) for each in self.model.band(level)]

    def digital(self, sim: Simulation) -> Process:
        """It starts from the level that its output has, which in a DC sweep is that of the point before."""
        model, quantity = self.model, self.quantity
        level = inverse(self.out.value) if self.is_inverted else self.out.value
        has_gap, delay = model.in_low < model.in_high, 0.0
        (_, low), (high, _) = self._band(0), self._band(1)
        while True:
            self._level = level
            self._give(sim, level, delay)
            ways: dict[Level, Any] = {}  # a jump may pass both thresholds, and then there is no X
            if level != 1:
                ways[1] = sim.above(quantity, high if has_gap else low)
            if level != 0:
                ways[0] = sim.below(quantity, low if has_gap else high)
            if has_gap and level is not X:
                ways[X] = sim.below(quantity, high) if level == 1 else sim.above(quantity, low)
            first, *second = ways.values()
            yield first | second[0] if second else first
            before, level = level, next(each for each, way in ways.items() if way.triggered)
            delay = model.rise_delay if is_rising(before, level) else model.fall_delay


class OscillatorBlock(_Reader):
    """The output is 0 in the first part of each cycle, and 1 for the last `duty_cycle`."""

    cycles: Node = internal()
    model: Oscillator = param()
    frequency: Table = param()

    def analog(self, v: Voltages, i: Currents) -> None:
        control = i[self.senses[0]] / self.m if self.senses else v[self.pins[0], self.pins[1]]
        v[self.cycles] += idt(maximum(lookup(self.frequency, control, extend=True), 0.0), ic=0.0)

    def digital(self, sim: Simulation) -> Process:
        model = self.model
        start = model.init_phase / 360 % 1
        self._give(sim, 0, 0.0)
        for cycle in count(1):
            yield sim.above(self.cycles, cycle - model.duty_cycle - start)
            self._give(sim, 1, model.rise_delay)
            yield sim.above(self.cycles, cycle - start)
            self._give(sim, 0, model.fall_delay)


class DacBit(Block):
    """An ideal source that moves at a fixed slope, so half the swing takes half the time."""

    p: Pin
    n: Pin
    input: LogicIn
    model: Dac = param()
    is_inverted: bool = param(False)
    copies: float | None = param(None, "", "if it gives a current: the number of parallel copies")
    value: float = state(0.0)

    @property
    def voltage_outputs(self) -> list[tuple[Pin, ...]]:
        return [(self.p, self.n)] if self.copies is None else []

    def analog(self, v: Voltages, i: Currents) -> None:
        if self.copies is None:
            v[self.p, self.n] += self.value
        else:
            i[self.p, self.n] += self.copies * self.value

    def digital(self, sim: Simulation) -> Process:
        model, times, values = self.model, [0.0, 0.0], [0.0, 0.0]
        swing = model.out_high - model.out_low
        while True:
            target = model.value(inverse(self.input.value) if self.is_inverted else self.input.value)
            present = float(np.interp(sim.now, times, values))
            share = (target - present) / swing if swing and not sim.starting else 0.0
            duration = abs(share) * (model.t_rise if share > 0 else model.t_fall)
            times, values = [sim.now, sim.now + duration], [present, target]
            self.ramp(duration, value=target)
            yield sim.changes(self.input)


class PadDriver(Block):
    """Drives a node that logic also reads: through a resistance, with a limited current, and not while released."""

    p: Pin
    #: One of these two.
    input: LogicIn | None = None
    drive: BusIn | None = None
    vcc: float = param(3.3, "V")
    share: float = state(0.0)
    strong: float = state(0.0)
    resistive: float = state(0.0)

    def analog(self, v: Voltages, i: Currents) -> None:
        excess = v[self.p] - self.vcc * self.share
        sink, source = (_MOST_CURRENT * maximum(1 - each / _FADING, 0.0) for each in (self.share, 1 - self.share))
        # Newton's method must not step over the narrow range in which the current is not limited.
        limited = clip(limit(excess, _MOST_CURRENT * _STRONG_OHMS / 2) / _STRONG_OHMS, -source, sink)
        i[self.p] += self.strong * limited + self.resistive * excess / _RESISTIVE_OHMS + _LEAK * v[self.p]

    def digital(self, sim: Simulation) -> Process:
        signal: Any = self.input if self.drive is None else self.drive
        while True:
            level, strength = Drive(signal.value) if self.drive is None else drive_on(self.drive)
            share, is_resistive = 0.5 if level is X else float(level == 1), strength not in (STRONG, RELEASED)
            self.ramp(_EDGE, share=share, strong=float(strength is STRONG), resistive=float(is_resistive))
            yield sim.changes(signal)

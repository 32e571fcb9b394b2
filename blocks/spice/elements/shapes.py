"""The waveforms of V and I cards, with the defaults that SPICE takes from .tran."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from blocks.devices.waveforms import Pulse, Sine, Waveform
from blocks.spice.options import Conditions
from mskernel import (
    Expr,
    InputError,
    breakpoint_in,
    exp,
    max_step,
    maximum,
    no_event,
    param,
    sin,
    time,
    where,
)

TICK = 1e-15


class PulseTrain(Pulse):
    """A pulse that may have begun before time zero, be cut short by its period, or stop after `count` periods."""

    delay: float = param(0.0, "s")
    count: float = param(0.0, ge=0)

    def check(self) -> None:
        pass

    def value(self) -> Expr:
        if self.period is None or not self.count:
            return super().value()
        return where(no_event(time(since=self.delay) >= self.count * self.period), self.low, super().value())


class Exponential(Waveform):
    """A step of `height` through one time constant, and later back through another."""

    height: float = param()
    rise_delay: float = param(unit="s")
    rise_tau: float = param(unit="s", gt=0)
    fall_delay: float = param(unit="s")
    fall_tau: float = param(unit="s", gt=0)

    def value(self) -> Expr:
        def left(delay: float, tau: float) -> Expr:
            breakpoint_in(-time(since=delay))
            return exp(-maximum(time(since=delay), 0) / tau)

        pulse = left(self.fall_delay, self.fall_tau) - left(self.rise_delay, self.rise_tau)
        return self.height * no_event(where(time(since=self.rise_delay) > 0, pulse, 0))


class FrequencyModulated(Waveform):
    """A carrier whose phase swings by `index` radians at the signal's frequency."""

    amplitude: float = param()
    carrier: float = param(unit="Hz")
    index: float = param()
    signal: float = param(unit="Hz")
    carrier_phase: float = param(unit="rad")
    signal_phase: float = param(unit="rad")

    @property
    def highest_frequency(self) -> float:
        return abs(self.carrier) + (abs(self.index) + 1) * abs(self.signal)

    def value(self) -> Expr:
        max_step(0.1 / self.highest_frequency)
        swing = self.index * sin(2 * math.pi * self.signal * time() + self.signal_phase)
        return self.amplitude * sin(2 * math.pi * self.carrier * time() + self.carrier_phase + swing)


class AmplitudeModulated(Waveform):
    """0 until `delay`, and then `offset` plus a carrier whose amplitude swings about `level`."""

    offset: float = param()
    level: float = param()
    swing: float = param()
    signal: float = param(unit="Hz")
    carrier: float = param(unit="Hz")
    delay: float = param(unit="s")
    signal_phase: float = param(unit="rad")
    carrier_phase: float = param(unit="rad")

    @property
    def highest_frequency(self) -> float:
        return abs(self.carrier) + abs(self.signal)

    def value(self) -> Expr:
        elapsed = time(since=self.delay)
        breakpoint_in(-elapsed)
        max_step(where(elapsed < 0, math.inf, 0.1 / self.highest_frequency))
        envelope = self.level + self.swing * sin(2 * math.pi * self.signal * elapsed + self.signal_phase)
        wave = self.offset + envelope * sin(2 * math.pi * self.carrier * elapsed + self.carrier_phase)
        return where(no_event(elapsed > 0), wave, 0)


class SineBurst(Sine):
    """A sine that returns to its first value after so many cycles."""

    cycles: float = param(gt=0)

    def value(self) -> Expr:
        since_end = time(since=self.delay + self.cycles / self.frequency)
        breakpoint_in(-since_end)
        return where(no_event(since_end < 0), super().value(), self.amplitude * sin(math.pi / 180 * self.phase))


class Shape(NamedTuple):
    """A source's value in time is `offset` plus `wave`, and `first` at time zero."""

    first: float
    offset: float = 0.0
    wave: Waveform | None = None
    #: How often it repeats, in Hz.
    rate: float = 0.0
    #: Noise adds to the card's DC value, where other shapes take its place.
    adds_to_dc: bool = False
    warning: str = ""


def padded(numbers: list[float], most: int, names: str) -> list[float]:
    if not 2 <= len(numbers) <= most:
        raise InputError(f"this takes from 2 to {most} values, ({names}), but has {len(numbers)}")
    return numbers + [0.0] * (most - len(numbers))


def pulse(numbers: list[float], run: Conditions, m: float) -> Shape:
    low, high, delay, rise, fall, width, period, count = padded(numbers, 8, "v1 v2 td tr tf pw per np")
    rise, fall, width, period = rise or run.tstep, fall or run.tstep, width or run.tstop, period or run.tstop
    wave = PulseTrain(
        low=m * low,
        high=m * high,
        delay=delay,
        rise=rise,
        fall=fall,
        width=width,
        period=period if delay + period < run.tstop else None,
        count=count,
    )
    into = -delay % period if delay < 0 else 0.0
    share = np.interp(into, np.cumsum([0, rise + TICK, min(width, 1e30), fall + TICK]), [0, 1, 1, 0])
    return Shape(m * (low + (high - low) * float(share)), 0.0, wave, 0.0 if wave.period is None else 1 / period)


def sine(numbers: list[float], run: Conditions, m: float) -> Shape:
    offset, amplitude, frequency, delay, damping, phase, cycles = padded(numbers, 7, "vo va freq td theta phase cycles")
    frequency = frequency or 1 / run.tstop
    if cycles and min(cycles, delay) < 0:
        raise InputError("with a number of cycles, neither that nor td can be negative")
    if delay < 0:
        amplitude, phase, delay = amplitude * math.exp(min(damping * delay, 700)), phase - 360 * frequency * delay, 0.0
    first = m * (offset + amplitude * float(np.sin(math.radians(phase))))
    if not frequency:
        return Shape(first, first)
    fields = {"amplitude": m * amplitude, "frequency": frequency, "phase": phase, "delay": delay, "damping": damping}
    wave = SineBurst(**fields, cycles=cycles) if cycles else Sine(**fields)
    return Shape(first, m * offset, wave, frequency)


def exponential(numbers: list[float], run: Conditions, m: float) -> Shape:
    low, high, rise_delay, rise_tau, fall_delay, fall_tau = padded(numbers, 6, "v1 v2 td1 tau1 td2 tau2")
    step = run.tstep or TICK
    rise_delay = rise_delay or step
    if rise_delay < 0:
        raise InputError("td1 cannot be negative")
    wave = Exponential(
        height=m * (high - low),
        rise_delay=rise_delay,
        rise_tau=rise_tau or step,
        fall_delay=fall_delay or rise_delay + step,
        fall_tau=fall_tau or step,
    )
    return Shape(m * low, m * low, wave)


def frequency_modulated(numbers: list[float], run: Conditions, m: float) -> Shape:
    offset, amplitude, carrier, index, signal, *degrees = padded(numbers, 7, "vo va fc mdi fs phasec phases")
    carrier_phase, signal_phase = map(math.radians, degrees)
    wave = FrequencyModulated(
        amplitude=m * amplitude,
        carrier=carrier or 1 / run.tstop,
        index=index,
        signal=signal or 1 / run.tstop,
        carrier_phase=carrier_phase,
        signal_phase=signal_phase,
    )
    first = m * (offset + amplitude * float(np.sin(carrier_phase + index * math.sin(signal_phase))))
    return Shape(first, m * offset, wave, wave.highest_frequency)


def amplitude_modulated(numbers: list[float], run: Conditions, m: float) -> Shape:
    """ngspice 39 takes (va vo mf fc td phasec phases). Version 46 has another order, and an eighth value."""
    given = padded(numbers, 8, "va vo mf fc td phasec phases, or vo vmo vma fm fc td phasem phasec")
    if len(numbers) == 8 or given[4] > max(given[3], 1):  # the fifth is then a carrier's frequency, and no delay
        offset, level, swing, signal, carrier, delay, signal_phase, carrier_phase = given
        doubt = "" if len(numbers) == 8 else "this is read as in ngspice 46, am(vo vmo vma fm fc td), and not as in 39"
    else:
        swing, ratio, signal, carrier, delay, carrier_phase, signal_phase, _ = given
        offset, level, signal, doubt = 0.0, swing * ratio, signal or 1 / run.tstop, ""
    if not carrier or delay < 0:
        raise InputError("this needs the carrier's frequency, and td cannot be negative")
    wave = AmplitudeModulated(
        offset=m * offset,
        level=m * level,
        swing=m * swing,
        signal=signal,
        carrier=carrier,
        delay=delay,
        signal_phase=math.radians(signal_phase),
        carrier_phase=math.radians(carrier_phase),
    )
    return Shape(0.0, 0.0, wave, wave.highest_frequency, warning=doubt)

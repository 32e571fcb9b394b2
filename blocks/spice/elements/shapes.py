"""The waveforms of V and I cards, with the defaults that SPICE takes from .tran."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blocks.devices.waveforms import PiecewiseLinear, Pulse, Sine, Waveform
from blocks.spice.options import Conditions
from mskernel import (
    Expr,
    InputError,
    Table,
    breakpoint_every,
    breakpoint_in,
    exp,
    lookup,
    max_step,
    maximum,
    next_point,
    no_event,
    param,
    sin,
    time,
    where,
)

_TICK = 1e-15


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


class LoopedLines(Waveform):
    """Straight lines through points, of which those from `start` on repeat."""

    points: Table = param()
    start: float = param(unit="s")
    period: float = param(unit="s", gt=0)

    def value(self) -> Expr:
        now = where(time(since=self.start) < 0, time(), self.start + time(self.start, self.period))
        breakpoint_in(next_point(self.points, now + _TICK / 2) - now)
        breakpoint_every(self.period, self.start)
        return no_event(lookup(self.points, now))


class Shape(NamedTuple):
    """A source's value in time is `offset` plus `wave`, and `first` at time zero."""

    first: float
    offset: float = 0.0
    wave: Waveform | None = None
    #: How often it repeats, in Hz.
    rate: float = 0.0


def _padded(numbers: list[float], most: int, names: str) -> list[float]:
    if not 2 <= len(numbers) <= most:
        raise InputError(f"this takes from 2 to {most} values, ({names}), but has {len(numbers)}")
    return numbers + [0.0] * (most - len(numbers))


def pulse(numbers: list[float], run: Conditions, m: float) -> Shape:
    low, high, delay, rise, fall, width, period, count = _padded(numbers, 8, "v1 v2 td tr tf pw per np")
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
    share = np.interp(into, np.cumsum([0, rise + _TICK, min(width, 1e30), fall + _TICK]), [0, 1, 1, 0])
    return Shape(m * (low + (high - low) * float(share)), 0.0, wave, 0.0 if wave.period is None else 1 / period)


def sine(numbers: list[float], run: Conditions, m: float) -> Shape:
    offset, amplitude, frequency, delay, damping, phase = _padded(numbers, 6, "vo va freq td theta phase")
    frequency = frequency or 1 / run.tstop
    if delay < 0:
        amplitude, phase, delay = amplitude * math.exp(min(damping * delay, 700)), phase - 360 * frequency * delay, 0.0
    first = m * (offset + amplitude * float(np.sin(math.radians(phase))))
    if not frequency:
        return Shape(first, first)
    wave = Sine(amplitude=m * amplitude, frequency=frequency, phase=phase, delay=delay, damping=damping)
    return Shape(first, m * offset, wave, frequency)


def exponential(numbers: list[float], run: Conditions, m: float) -> Shape:
    low, high, rise_delay, rise_tau, fall_delay, fall_tau = _padded(numbers, 6, "v1 v2 td1 tau1 td2 tau2")
    step = run.tstep or _TICK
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


def modulated(numbers: list[float], run: Conditions, m: float) -> Shape:
    offset, amplitude, carrier, index, signal, *degrees = _padded(numbers, 7, "vo va fc mdi fs phasec phases")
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


def lines(numbers: list[float], m: float, delay: float, repeat_from: float | None) -> Shape:
    if not numbers or len(numbers) % 2:
        raise InputError(f"this takes pairs of a time and a value, but has {len(numbers)} numbers")
    times, values = [each + delay for each in numbers[::2]], [m * each for each in numbers[1::2]]
    for k in range(1, len(times)):
        if numbers[2 * k] < numbers[2 * k - 2]:
            raise InputError(f"its times must not fall, but {numbers[2 * k]:g} follows {numbers[2 * k - 2]:g}")
        if times[k] <= times[k - 1]:  # a jump
            times[k] = max(times[k - 1] + _TICK, math.nextafter(times[k - 1], math.inf))
    first, points = float(np.interp(0, times, values)), list(zip(times, values, strict=True))
    if len(points) == 1:
        return Shape(first, first)
    if repeat_from is None or repeat_from < 0:
        return Shape(first, 0.0, PiecewiseLinear(points=points))
    if not any(math.isclose(repeat_from, each) for each in numbers[:-2:2]):
        raise InputError(f"r = {repeat_from:g} must be one of its times, and not the last")
    wave = LoopedLines(points=points, start=repeat_from + delay, period=numbers[-2] - repeat_from)
    return Shape(first, 0.0, wave, 1 / wave.period)


SHAPES: dict[str, Callable[[list[float], Conditions, float], Shape]] = {
    "pulse": pulse,
    "sin": sine,
    "sine": sine,
    "exp": exponential,
    "sffm": modulated,
}

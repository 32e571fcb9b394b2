"""Oscillators whose frequency, and a one-shot whose pulse width, follow a control input through a table."""

import math
from collections.abc import Sequence

from blocks.analog.operators import is_positive, is_timeless
from blocks.devices.xspice.block import CodeModel, Ports, input_port, output_port
from mskernel import (
    Expr,
    Memory,
    Table,
    Value,
    breakpoint_in,
    clip,
    crossed,
    lookup,
    max_step,
    maximum,
    no_event,
    param,
    restart_if,
    sin,
    time,
    where,
)

_LOWEST_FREQUENCY = 1e-16  # hertz, as in XSPICE
_SHORTEST_EDGE = 1e-12  # seconds, as in XSPICE's one-shot
_LONG_AGO = -1e3  # seconds: before any edge that could still be under way


def _edge(start: Value, duration: Value) -> Expr:
    """A straight line from 0 to 1 that begins at a time, with its corners declared."""
    elapsed, duration = time(since=start), maximum(duration, _SHORTEST_EDGE)
    breakpoint_in(-elapsed)
    breakpoint_in(duration - elapsed)
    return no_event(clip(elapsed / duration, 0, 1))


class _Oscillator(CodeModel):
    """The phase, in cycles, is the integral of the frequency. Nothing gets through in AC."""

    ports = input_port("cntl_in"), output_port()
    cntl_array: Sequence[float] = param((0.0, 1.0))
    freq_array: Sequence[float] = param((1e3, 2e3), "Hz", ge=0)
    out_low: float = param(-1.0)
    out_high: float = param(1.0)

    def prepared(self) -> CodeModel:
        return _Tuned(shape=self, frequencies=self.points("cntl_array", "freq_array"))

    def level(self, phase: Expr, frequency: Expr) -> Expr:
        """The output, from 0 for `out_low` to 1 for `out_high`."""
        raise NotImplementedError


class _Tuned(CodeModel):
    ports = _Oscillator.ports
    shape: _Oscillator = param()
    frequencies: Table = param()

    def equations(self, ports: Ports) -> None:
        frequency = maximum(lookup(self.frequencies, ports.read("cntl_in"), extend=True), _LOWEST_FREQUENCY)
        level = self.shape.level(where(is_timeless(), 0, ports.integral(frequency)), frequency)
        ports.drive("out", self.shape.out_low + (self.shape.out_high - self.shape.out_low) * level)


class Sine(_Oscillator):
    def level(self, phase: Expr, frequency: Expr) -> Expr:
        max_step(0.1 / frequency)  # as for a sine source, so that no cycle is passed over
        return (1 + sin(2 * math.pi * phase)) / 2


def _two_parts(phase: Expr, first: Value) -> tuple[Expr, Expr, Expr]:
    """A cycle is its `first` share and the rest: the phase left of this part, whether it is the second, and its end."""
    cycles, is_late = Memory(), Memory()
    left = cycles.value + where(is_late.value, 1, first) - phase
    ends = crossed(left, -1) | no_event(left < 0)
    cycles.update(cycles.value + where(ends, is_late.value, 0))
    is_late.update(where(ends, 1 - is_late.value, is_late.value))
    restart_if(ends)
    return left, is_late.value, ends


class Triangle(_Oscillator):
    """Rises from `out_low` for the share `duty_cycle` of each cycle, and falls for the rest.

    As in XSPICE, it is on the line in time from the last corner to where the present frequency would put the next.
    """

    duty_cycle: float = param(0.5, gt=0, lt=1)

    def level(self, phase: Expr, frequency: Expr) -> Expr:
        left, falls, turns = _two_parts(phase, self.duty_cycle)
        began = Memory()
        began.update(where(turns, time(), began.value))
        past, share = frequency * time(since=began.value), where(falls, 1 - self.duty_cycle, self.duty_cycle)
        # A trial step may pass the corner, where a falling frequency could bring the first denominator to 0.
        done = where(no_event(left > 0), past / (past + left), 1 - left / share)
        return where(falls, 1 - done, done)


class Square(_Oscillator):
    """Low at first. It begins to rise when the share `duty_cycle` of a cycle is left, and to fall as the cycle ends."""

    duty_cycle: float = param(0.5, gt=0, lt=1)
    rise_time: float = param(1e-9, "s", ge=0)
    fall_time: float = param(1e-9, "s", ge=0)

    def level(self, phase: Expr, frequency: Expr) -> Expr:
        _, is_high, turns = _two_parts(phase, 1 - self.duty_cycle)
        # When the present edge would have begun, had the one before it run to its end.
        began = Memory(_LONG_AGO)
        done = _edge(began.value, where(is_high, self.rise_time, self.fall_time))
        began.update(where(turns, time() - (1 - done) * where(is_high, self.fall_time, self.rise_time), began.value))
        return where(is_high, done, 1 - done)


class OneShot(CodeModel):
    """A pulse after each edge of `clk`. It rises after `rise_delay`, and stays high for its width plus `fall_delay`.

    An edge during a pulse is ignored, or with `retrig` puts the fall off. While `clear` is above `clk_trig`, the output
    is low. The clock counts as 0 before time zero.
    """

    ports = (
        input_port("clk"),
        input_port("cntl_in", may_be_null=True),
        input_port("clear", may_be_null=True),
        output_port(),
    )
    cntl_array: Sequence[float] = param((0.0, 1.0))
    pw_array: Sequence[float] = param((1e-6, 0.9999999), "s", ge=0)
    clk_trig: float = param(0.5)
    pos_edge_trig: bool = param(True)
    out_low: float = param(0.0)
    out_high: float = param(1.0)
    rise_time: float = param(1e-9, "s", ge=0)
    rise_delay: float = param(1e-9, "s", ge=0)
    fall_delay: float = param(1e-9, "s", ge=0)
    fall_time: float = param(1e-9, "s", ge=0)
    retrig: bool = param(False)

    def prepared(self) -> CodeModel:
        return _TimedOneShot(card=self, widths=self.points("cntl_array", "pw_array"))


class _TimedOneShot(CodeModel):
    ports = OneShot.ports
    card: OneShot = param()
    widths: Table = param()

    def equations(self, ports: Ports) -> None:
        card, rises_at, falls_at = self.card, Memory(_LONG_AGO), Memory(_LONG_AGO)
        level = _edge(rises_at.value, card.rise_time) - _edge(falls_at.value, card.fall_time)
        ports.drive("out", card.out_low + (card.out_high - card.out_low) * level)

        is_over = no_event(time(since=falls_at.value + card.fall_time) >= 0)
        fires = self._is_triggered(ports.read("clk")) & (is_over | card.retrig)
        control = ports.read("cntl_in") if ports.width("cntl_in") else 0.0
        width = no_event(maximum(lookup(self.widths, control, extend=True), 0))
        start = time() + card.rise_delay
        rise = where(fires & no_event(level <= 0), start, rises_at.value)
        fall = where(fires, start + card.rise_time + width + card.fall_delay, falls_at.value)
        if ports.width("clear"):
            is_cleared = is_positive(ports.read("clear") - card.clk_trig)
            rise, fall = where(is_cleared, _LONG_AGO, rise), where(is_cleared, _LONG_AGO, fall)
        rises_at.update(rise)
        falls_at.update(fall)
        restart_if(no_event(fall != falls_at.value))

    def _is_triggered(self, clock: Expr) -> Expr:
        sign = 1 if self.card.pos_edge_trig else -1
        was_past, is_past = Memory(sign * self.card.clk_trig < 0), is_positive(sign * (clock - self.card.clk_trig))
        was_past.update(is_past)
        return is_past & (was_past.value == 0)

"""Amplifiers whose output is limited: by numbers, by two more inputs, by supplies and a current, or with hysteresis."""

from blocks.analog.operators import is_positive
from blocks.analog.rounding import rounded_clip, rounding, without_leaps
from blocks.devices.xspice.block import CodeModel, Ports, input_port, output_port, two_way_port
from mskernel import Expr, InputError, Memory, Value, at_dc, clip, maximum, no_event, param, restart_if, where

_OPEN_SUPPLY = 1e6  # volts, as in XSPICE
_LEAK = 1e-12  # siemens, SPICE's gmin


def _saturated(x: Expr, low: Value, high: Value, knee: Value) -> Expr:
    return rounded_clip(without_leaps(x, low, high), low, high, knee)


class OutputLimits(CodeModel):
    """The limits of a model's output. Each corner is rounded over `limit_range` on either side."""

    out_lower_limit: float = param()
    out_upper_limit: float = param()
    limit_range: float = param(1e-6, ge=0)

    def check(self) -> None:
        self.require_above("out_upper_limit", "out_lower_limit")
        if 2 * self._knee() > self.out_upper_limit - self.out_lower_limit:
            raise InputError("the rounded corners overlap. Make limit_range at most half the distance of the limits.")

    def _knee(self) -> float:
        return self.limit_range


class Limit(OutputLimits):
    """out = gain (in + in_offset), between two limits."""

    in_offset: float = param(0.0)
    gain: float = param(1.0)
    fraction: bool = param(False)

    def _knee(self) -> float:
        return self.limit_range * (self.out_upper_limit - self.out_lower_limit if self.fraction else 1)

    def equations(self, ports: Ports) -> None:
        x = self.gain * (ports.read("in") + self.in_offset)
        ports.drive("out", _saturated(x, self.out_lower_limit, self.out_upper_limit, self._knee()))


class ControlledLimit(CodeModel):
    """out = gain (in + in_offset), from cntl_lower + lower_delta to cntl_upper - upper_delta, or 0 if they cross."""

    ports = input_port("in"), input_port("cntl_upper"), input_port("cntl_lower"), output_port()
    in_offset: float = param(0.0)
    gain: float = param(1.0)
    upper_delta: float = param(0.0)
    lower_delta: float = param(0.0)
    limit_range: float = param(1e-6, ge=0)
    fraction: bool = param(False)

    def equations(self, ports: Ports) -> None:
        low, high = ports.read("cntl_lower") + self.lower_delta, ports.read("cntl_upper") - self.upper_delta
        knee = self.limit_range * (high - low if self.fraction else 1)
        x = self.gain * (ports.read("in") + self.in_offset)
        ports.drive("out", where(high - low < 2 * knee, 0, _saturated(x, low, high, knee)))


class CurrentLimit(CodeModel):
    """An amplifier's output stage: a voltage between the supplies, behind a resistance, with limits on the current.

    What it sources comes from `pos_pwr`, and what it sinks goes to `neg_pwr`.
    """

    ports = (
        input_port("in"),
        two_way_port("pos_pwr", "g", may_be_null=True),
        two_way_port("neg_pwr", "g", may_be_null=True),
        two_way_port("out", "g"),
    )
    in_offset: float = param(0.0)
    gain: float = param(1.0)
    r_out_source: float = param(1.0, "ohm", gt=0)
    r_out_sink: float = param(1.0, "ohm", gt=0)
    i_limit_source: float = param(10e-3, "A", gt=0)
    i_limit_sink: float = param(10e-3, "A", gt=0)
    v_pwr_range: float = param(1e-6, "V", gt=0)
    i_source_range: float = param(1e-9, "A", gt=0)
    i_sink_range: float = param(1e-9, "A", gt=0)
    r_out_domain: float = param(1e-9, "V", gt=0)

    def equations(self, ports: Ports) -> None:
        high = ports.read("pos_pwr") if ports.width("pos_pwr") else _OPEN_SUPPLY
        low = ports.read("neg_pwr") if ports.width("neg_pwr") else -_OPEN_SUPPLY
        unloaded = _saturated(self.gain * (ports.read("in") + self.in_offset), low, high, self.v_pwr_range)
        sourced, sunk = self.i_limit_source, self.i_limit_sink
        drop = without_leaps(unloaded - ports.read("out"), -sunk * self.r_out_sink, sourced * self.r_out_source)
        wanted = drop / self._resistance(drop)
        current = clip(wanted, -sunk, sourced)
        current += rounding(wanted + sunk, self.i_sink_range) - rounding(sourced - wanted, self.i_source_range)
        # At a limit, only the leak would tell Newton the voltage of an output that has no DC load.
        ports.drive("out", -current - _LEAK * drop)
        for supply, sign, knee in (("pos_pwr", 1, self.i_source_range), ("neg_pwr", -1, self.i_sink_range)):
            if ports.width(supply):
                ports.drive(supply, sign * _share_of_supply(sign * current, knee))

    def _resistance(self, drop: Expr) -> Expr:
        """Two parabolas lead from the resistance for sinking to that for sourcing."""
        x = no_event(clip(drop / self.r_out_domain, -1, 1))
        share = 0.5 + x - x * no_event(abs(x)) / 2
        return self.r_out_sink + (self.r_out_source - self.r_out_sink) * share


def _share_of_supply(current: Expr, knee: float) -> Expr:
    """The current where it is positive. It sets in along a parabola, up to twice the knee."""
    late = maximum(current - knee, 0) + rounding(current - knee, knee)
    return where(no_event(current > 2 * knee), current, no_event(late))


class Hysteresis(CodeModel):
    """A line from (in_low, out_lower_limit) to (in_high, out_upper_limit), level beyond its ends.

    It lies `hyst` to the right until the input has passed its upper end, and then as far to the left until the input
    has passed its lower end.
    """

    has_hysteresis = True
    in_low: float = param(0.0)
    in_high: float = param(1.0)
    hyst: float = param(0.1, ge=0)
    out_lower_limit: float = param(0.0)
    out_upper_limit: float = param(1.0)
    input_domain: float = param(0.01, ge=0)
    fraction: bool = param(True)

    def check(self) -> None:
        if self.in_high != self.in_low:
            self.require_above("in_high", "in_low")
            if 2 * self._knee() > self.in_high - self.in_low:
                raise InputError("the rounded corners overlap. Make input_domain at most half of in_high - in_low.")

    def _knee(self) -> float:
        return self.input_domain * (self.in_high - self.in_low if self.fraction else 1)

    def equations(self, ports: Ports) -> None:
        ports.drive("out", self.output(ports.read("in"), ports))

    def output(self, x: Expr, ports: Ports) -> Expr:
        top, bottom = self.in_high + self.hyst + self._knee(), self.in_low - self.hyst - self._knee()
        low, swing = self.out_lower_limit, self.out_upper_limit - self.out_lower_limit
        has_risen = Memory(first := where(top <= 0, 1, 0))  # the input comes from 0
        before = _carried_through_sweep(ports, first, x > top, x < bottom) if ports.is_swept else has_risen.value
        now = no_event(where(x > top, 1, where(x < bottom, 0, before)))
        if self.in_high == self.in_low:  # the output jumps, so each change is an event
            after = where(before, ~is_positive(bottom - x), is_positive(x - top))
            has_risen.update(after)
            restart_if(after != before)
            return low + swing * where(at_dc(), now, before)
        has_risen.update(now)  # where it changes, both lines give the same output
        kept = _saturated(x + where(before, self.hyst, -self.hyst), self.in_low, self.in_high, self._knee())
        return low + swing * (kept - self.in_low) / (self.in_high - self.in_low)


def _carried_through_sweep(ports: Ports, first: Expr, sets: Expr, resets: Expr) -> Expr:
    """A state of 0 or 1. A DC sweep updates no `Memory`, so a node carries it from one point to the next."""
    change, require_zero = ports.new_state()
    state = where(abs(change) > 0.5, 1 - first, first)
    require_zero(change - (where(sets, 1, where(resets, 0, state)) - first))
    return state

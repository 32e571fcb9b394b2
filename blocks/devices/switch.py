"""The switches of S and W cards: SPICE's, and LTspice's."""

import math
from typing import Literal

from blocks.devices.ideal_diode import rounded_ramp, saturating
from mskernel import (
    BOLTZMANN,
    Block,
    Current,
    Currents,
    Expr,
    Memory,
    Node,
    Pin,
    Value,
    Voltages,
    at_dc,
    atan,
    breakpoint_when_zero,
    clip,
    crossed,
    ddt,
    ddx,
    exp,
    internal,
    log,
    no_event,
    param,
    restart_if,
    tanh,
    temperature,
    where,
    white_noise,
)


def gradual_conductance(share: Expr, ron: Value, roff: Value) -> Expr:
    """From 1 / roff at a `share` of 0 to 1 / ron at 1, along a cubic in its logarithm."""
    share = clip(share, 0, 1)
    return exp((log(roff) - log(ron)) * share**2 * (3 - 2 * share)) / roff


def _thermal_noise(conductance: Expr) -> Expr:
    return white_noise(4 * BOLTZMANN * temperature() * conductance, "thermal")


class _Switch(Block, kw_only=True):
    """Closes when its control rises past threshold + hysteresis, and opens when it falls past the other side.

    Its position is positive when closed, and of size 2 while the control is outside the band. At DC the node
    `latch` carries it from one Newton iteration or sweep point to the next, and is 0 before the first.
    """

    latch: Node = internal()
    threshold: float = param(0.0)
    hysteresis: float = param(0.0)
    ron: float = param(1.0, "ohm", gt=0)
    roff: float = param(1e12, "ohm", gt=0)
    starts_closed: bool = param(False)

    def _conduct(self, v: Voltages, i: Currents, ends: tuple[Node, Node], control: Expr) -> None:
        conductance = self._conductance(v, i, control)
        i[ends] += conductance * v[ends] + _thermal_noise(conductance)

    def _conductance(self, v: Voltages, i: Currents, control: Expr) -> Expr:
        excess, band, latched = control - self.threshold, abs(self.hysteresis), v[self.latch]
        first = 1 if self.starts_closed else -1
        held = Memory(first)
        at_rest = where(abs(latched) < 0.25, first, self._moved(latched, excess > band, excess < -band))
        position = where(at_dc(), at_rest, held.value)
        moved = self._moved(held.value, *self._sides(excess, band))
        held.update(where(at_dc(), at_rest, moved))
        restart_if(moved * held.value < 0)
        i[self.latch] += latched - where(position > 0, 1, -1) * (abs(position) if self.hysteresis < 0 else 1)
        return where(position > 0, 1 / self.ron, 1 / self.roff)

    def _sides(self, excess: Expr, band: Value) -> tuple[Expr, Expr]:
        """Whether the control is above the band, and whether below, with each crossing that matters located."""
        if self.hysteresis < 0:
            breakpoint_when_zero(excess - band)
            breakpoint_when_zero(excess + band)
            return no_event(excess > band), no_event(excess < -band)
        rises, falls = crossed(excess - band, +1), crossed(excess + band, -1)
        return rises | (no_event(excess > band) & ~falls), falls | no_event(excess < -band)

    def _moved(self, before: Expr, above: Expr, below: Expr) -> Expr:
        kept = where(before > 0, 1, -1)
        if self.hysteresis < 0:  # it changes over as soon as the control enters the band
            kept = where(abs(before) > 1.5, -kept, kept)
        elif not self.hysteresis:
            kept = where(at_dc(), -1, kept)
        return where(above, 2, where(below, -2, kept))


class VoltageSwitch(_Switch):
    p: Pin
    n: Pin
    cp: Pin
    cn: Pin

    def analog(self, v: Voltages, i: Currents) -> None:
        self._conduct(v, i, (self.p, self.n), v[self.cp, self.cn])


class CurrentSwitch(_Switch):
    p: Pin
    n: Pin
    sense: Current

    def analog(self, v: Voltages, i: Currents) -> None:
        self._conduct(v, i, (self.p, self.n), i[self.sense])


class LtSwitch(VoltageSwitch):
    """LTspice's switch, with an inductance, a voltage and a current limit in series.

    It is gradual if `hysteresis` is negative. `vser` and `oneway` are for a current from `n` to `p`.
    """

    inner: Node = internal()
    level: Literal[1, 2] = param(1, doc="2 is never quite open or closed, and reaches ilimit along a tanh")
    lser: float = param(0.0, "H", ge=0)
    vser: float = param(0.0, "V", "how far n is above p when no current flows")
    ilimit: float | None = param(None, "A", gt=0)
    oneway: bool = param(False)
    epsilon: float = param(0.0, "V", "width of a parabola that rounds the corner of oneway", ge=0)
    noisy: bool = param(True)
    gleak: float = param(1e-12, "S", "leakage beside oneway or ilimit (SPICE's gmin)", ge=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        end = self.inner if self.lser else self.p
        if self.lser:
            v[end, self.p] += ddt(self.lser * i[end, self.p])
        conductance = self._conductance(v, i, v[self.cp, self.cn])
        drive = v[self.n, end] - self.vser
        current = conductance * (rounded_ramp(drive, self.epsilon) if self.oneway else drive)
        if self.ilimit is not None:
            share = saturating(current / self.ilimit)
            current = self.ilimit * (tanh(share) if self.level == 2 else clip(share, -1, 1))
        if self.oneway or self.ilimit is not None:
            current += self.gleak * drive
        i[self.n, end] += current
        if self.noisy:
            i[self.n, end] += _thermal_noise(abs(ddx(current, v[self.n])))

    def _conductance(self, v: Voltages, i: Currents, control: Expr) -> Expr:
        if self.level == 2 and self.hysteresis:
            turned = atan((control - self.threshold) / abs(self.hysteresis)) / math.pi + 0.5
            return exp((log(self.roff) - log(self.ron)) * turned) / self.roff
        if self.hysteresis < 0:
            return gradual_conductance(0.5 - (control - self.threshold) / (2 * self.hysteresis), self.ron, self.roff)
        return super()._conductance(v, i, control)

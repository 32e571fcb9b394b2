"""The blocks that only SPICE's passive elements and switches need."""

from blocks.devices.junction import Heat
from mskernel import (
    BOLTZMANN,
    ZERO_CELSIUS,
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
    breakpoint_when_zero,
    crossed,
    ddt,
    flicker_noise,
    internal,
    no_event,
    param,
    restart_if,
    temperature,
    time,
    where,
    white_noise,
)


class GeneralResistor(Block):
    """A resistor that may be negative, silent, or dependent on temperature."""

    p: Pin
    n: Pin
    r: float = param(unit="ohm")
    m: float = param(1.0, "", "parallel copies", gt=0)
    tc1: float = param(0.0, "1/K")
    tc2: float = param(0.0, "1/K^2")
    tce: float = param(0.0, "%/K", "exponential growth, in place of tc1 and tc2")
    kf: float = param(0.0, "", "flicker noise is kf i^af / f^ef", ge=0)
    af: float = param(1.0, ge=0)
    ef: float = param(1.0, ge=0)
    noisy: bool = param(True)
    tnom: float = param(27.0, "degC", gt=-ZERO_CELSIUS)
    temp: float | None = param(None, "degC", ge=-ZERO_CELSIUS)
    dtemp: float = param(0.0, "K")

    def analog(self, v: Voltages, i: Currents) -> None:
        heat = Heat.of(self.temp, self.dtemp, self.tnom)
        factor = 1.01 ** (self.tce * heat.rise) if self.tce else heat.drift(self.tc1, self.tc2)
        conductance = self.m / (self.r * factor)
        current = conductance * v[self.p, self.n]
        i[self.p, self.n] += current
        if self.noisy:
            i[self.p, self.n] += heat.thermal_noise(conductance, "thermal")
            if self.kf:
                density = self.m * self.kf * abs(current / self.m) ** self.af
                i[self.p, self.n] += flicker_noise(density, self.ef, name="1overf")


class GeneralCapacitor(Block):
    """A capacitor that may be negative, or start with more charge than its nodes' voltages give it."""

    p: Pin
    n: Pin
    c: float = param(unit="F")
    surplus: float = param(0.0, "V", "what it holds at time zero beyond the voltage across it")

    def analog(self, v: Voltages, i: Currents) -> None:
        surplus = where(no_event(time() > 0), 0, self.surplus) if self.surplus else 0.0
        i[self.p, self.n] += ddt(self.c * (v[self.p, self.n] + surplus))


class Coupling(Block):
    """The mutual inductance between two inductors."""

    first: Current
    second: Current
    mutual: float = param(unit="H")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.first] += ddt(self.mutual * i[self.second])
        v[self.second] += ddt(self.mutual * i[self.first])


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
        excess, band, latched = control - self.threshold, abs(self.hysteresis), v[self.latch]
        first = 1 if self.starts_closed else -1
        held = Memory(first)
        at_rest = where(abs(latched) < 0.25, first, self._moved(latched, excess > band, excess < -band))
        position = where(at_dc(), at_rest, held.value)
        moved = self._moved(held.value, *self._sides(excess, band))
        held.update(where(at_dc(), at_rest, moved))
        restart_if(moved * held.value < 0)
        i[self.latch] += latched - where(position > 0, 1, -1) * (abs(position) if self.hysteresis < 0 else 1)
        conductance = where(position > 0, 1 / self.ron, 1 / self.roff)
        i[ends] += conductance * v[ends] + white_noise(4 * BOLTZMANN * temperature() * conductance, "thermal")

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

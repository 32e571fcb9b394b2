"""The blocks that only SPICE's passive elements need."""

from blocks.devices.junction import Heat
from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Pin,
    Voltages,
    ddt,
    flicker_noise,
    in_analysis,
    no_event,
    param,
    time,
    where,
)


class GeneralResistor(Block):
    """A resistor that may be negative, silent, or dependent on temperature."""

    p: Pin
    n: Pin
    r: float = param(unit="ohm")
    ac: float | None = param(None, "ohm", "what small signals see, if that is not r")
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
        if self.ac is None:
            i[self.p, self.n] += current
        else:
            is_linearised = in_analysis("ac") | in_analysis("noise")
            i[self.p, self.n] += current * where(is_linearised, self.r / self.ac, 1.0)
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

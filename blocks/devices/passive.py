"""Resistor, capacitor, inductor and switch."""

from mskernel import (
    BOLTZMANN,
    Block,
    Current,
    Currents,
    Expr,
    LogicIn,
    Pin,
    Value,
    Voltages,
    branch,
    ddt,
    initial,
    param,
    report,
    temperature,
    where,
    white_noise,
)


def _conduct(across: Expr, conductance: Value) -> Expr:
    """The current in a conductance, with its thermal noise."""
    current = across * conductance
    report("i", current, "A")
    report("power", across * current, "W")
    return current + white_noise(4 * BOLTZMANN * temperature() * conductance, "thermal")


class Resistor(Block):
    """A linear resistor, v = r i, with thermal noise."""

    p: Pin
    n: Pin
    r: float = param(unit="ohm", doc="resistance", gt=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.p, self.n] += _conduct(v[self.p, self.n], 1 / self.r)


class Capacitor(Block):
    """A linear capacitor: i = c dv/dt."""

    p: Pin
    n: Pin
    c: float = param(unit="F", doc="capacitance", ge=0)
    ic: float | None = param(None, "V", "voltage at time zero")

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.p, self.n] += ddt(self.c * v[self.p, self.n])
        if self.ic is not None:
            initial(v[self.p, self.n], self.ic)


class Inductor(Block):
    """A linear inductor: v = l di/dt. `current` flows from p to n."""

    p: Pin
    n: Pin
    current: Current = branch("p", "n")
    l: float = param(unit="H", doc="inductance", ge=0)
    ic: float | None = param(None, "A", "current at time zero")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.p, self.n] += ddt(self.l * i[self.p, self.n])
        if self.ic is not None:
            initial(i[self.p, self.n], self.ic)


class Switch(Block):
    """A resistance that is `ron` while `control` is 1 and `roff` while it is 0. X or Z there is an error."""

    p: Pin
    n: Pin
    control: LogicIn
    ron: float = param(1.0, "ohm", "resistance when closed", gt=0)
    roff: float = param(1e12, "ohm", "resistance when open", gt=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.p, self.n] += _conduct(v[self.p, self.n], where(self.control.value == 1, 1 / self.ron, 1 / self.roff))

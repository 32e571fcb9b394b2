"""Resistor, capacitor, inductors and switch."""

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
    sqrt,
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


class Coupling(Block):
    """The mutual inductance between two inductors."""

    first: Current
    second: Current
    mutual: float = param(unit="H")

    def analog(self, v: Voltages, i: Currents) -> None:
        _couple(v, i, self.first, self.second, self.mutual)


class CoupledInductor(Block):
    """Two windings with the mutual inductance k sqrt(l1 l2), as two inductors and a K card. p1 and p2 have the dots.

    The turns ratio is sqrt(l2 / l1), and the leakage inductance seen from the first winding is l1 (1 - k^2). No current
    passes between the windings, so each needs a path to ground. `current1` flows from p1 to n1; `current2` likewise.
    """

    p1: Pin
    n1: Pin
    p2: Pin
    n2: Pin
    current1: Current = branch("p1", "n1")
    current2: Current = branch("p2", "n2")
    l1: float = param(unit="H", doc="of the first winding, with the second open", gt=0)
    l2: float = param(unit="H", doc="of the second winding, with the first open", gt=0)
    k: float = param(unit="", doc="coupling coefficient", ge=-1, le=1)
    r1: float = param(0.0, "ohm", "resistance of the first winding", ge=0)
    r2: float = param(0.0, "ohm", "resistance of the second winding", ge=0)
    ic1: float | None = param(None, "A", "first current at time zero")
    ic2: float | None = param(None, "A", "second current at time zero")

    def analog(self, v: Voltages, i: Currents) -> None:
        windings = (self.current1, self.l1, self.r1, self.ic1), (self.current2, self.l2, self.r2, self.ic2)
        for number, (current, inductance, resistance, ic) in enumerate(windings, 1):
            v[current] += ddt(inductance * i[current]) + resistance * i[current]
            if resistance:
                v[current] += white_noise(4 * BOLTZMANN * temperature() * resistance, f"thermal{number}")
            if ic is not None:
                initial(i[current], ic)
        _couple(v, i, self.current1, self.current2, self.k * sqrt(self.l1 * self.l2))


def _couple(v: Voltages, i: Currents, first: Current, second: Current, mutual: Value) -> None:
    v[first] += ddt(mutual * i[second])
    v[second] += ddt(mutual * i[first])


class Switch(Block):
    """A resistance that is `ron` while `control` is 1 and `roff` while it is 0. X or Z there is an error."""

    p: Pin
    n: Pin
    control: LogicIn
    ron: float = param(1.0, "ohm", "resistance when closed", gt=0)
    roff: float = param(1e12, "ohm", "resistance when open", gt=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.p, self.n] += _conduct(v[self.p, self.n], where(self.control.value == 1, 1 / self.ron, 1 / self.roff))

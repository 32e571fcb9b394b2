"""LTspice's ideal diode, which ngspice has as the code model sidiode."""

from blocks.devices.junction import Depletion
from mskernel import (
    Block,
    Currents,
    Expr,
    Pin,
    Value,
    Voltages,
    clip,
    ddt,
    ddx,
    limited,
    maximum,
    minimum,
    no_event,
    param,
    report,
    tanh,
    where,
)


class IdealDiode(Block):
    """Three straight lines: on above `vfwd`, broken down below -`vrev`, and off between them.

    It makes no noise and does not follow the temperature. It reports `vd`, `id` and `gd`.
    """

    anode: Pin
    cathode: Pin
    ron: float = param(1.0, "ohm", "resistance above vfwd", gt=0)
    roff: float = param(1e12, "ohm", "resistance while it is off", gt=0)
    vfwd: float = param(0.0, "V", "where it turns on")
    epsilon: float = param(0.0, "V", "width of a parabola that rounds that corner, from vfwd up", ge=0)
    ilimit: float | None = param(None, "A", "the forward current nears this along a tanh", gt=0)
    vrev: float | None = param(None, "V", "the reverse voltage at which it breaks down")
    rrev: float | None = param(None, "ohm", "resistance in breakdown; ron if not given", gt=0)
    revepsilon: float = param(0.0, "V", "as epsilon, for breakdown", ge=0)
    revilimit: float | None = param(None, "A", "as ilimit, for breakdown", gt=0)
    cjo: float = param(0.0, "F", "junction capacitance at 0 V", ge=0)
    vj: float = param(1.0, "V", "junction potential", gt=0)
    m: float = param(0.5, "", "grading coefficient", ge=0, le=1)
    fc: float = param(0.5, "", "fraction of vj above which the capacitance is linear", ge=0, lt=1)
    area: float = param(1.0, "", "scales the current and the capacitance", gt=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        across = v[self.anode, self.cathode]
        current = self._side(across, self.vfwd, self.ron, self.epsilon, self.ilimit)
        if self.vrev is not None:
            rrev = self.ron if self.rrev is None else self.rrev
            reverse = self._side(-across, self.vrev, rrev, self.revepsilon, self.revilimit)
            current = where(no_event(across > (self.vfwd - self.vrev) / 2), current, -reverse)
        current *= self.area
        i[self.anode, self.cathode] += current
        if self.cjo:
            charge = Depletion(self.area * self.cjo, self.vj, self.m).charge(across, self.fc)
            i[self.anode, self.cathode] += no_event(ddt(charge))
        report("vd", across, "V")
        report("id", current, "A")
        report("gd", ddx(current, v[self.anode]), "S")

    def _side(self, across: Expr, knee: float, ohms: float, width: float, most: float | None) -> Expr:
        """The current in one direction, from the off state on."""
        off, on = 1 / self.roff, 1 / ohms
        if most is None:
            return off * across + (on - off) * rounded_ramp(across - knee, width)
        bent = minimum(across, knee + width)
        current = off * bent + (on - off) * rounded_ramp(bent - knee, width)
        return current + (most - current) * tanh(maximum(saturating(on / most * (across - knee - width)), 0))


def rounded_ramp(x: Expr, width: Value) -> Expr:
    """0 below 0, then a parabola up to `width`, then a line of slope 1."""
    if not width:
        return maximum(x, 0)
    return clip(x, 0, width) ** 2 / (2 * width) + maximum(x - width, 0)


def saturating(x: Expr) -> Expr:
    """The argument of a current limit that is reached near 1 or -1.

    Beyond the limit there is no slope, so Newton's method would jump from one side to the other for ever. An
    iteration that passes through 0 therefore stops just after it.
    """
    return limited(x, lambda new, old: where((new * old < 0) & (abs(new - old) > 1), clip(new, -0.1, 0.1), new))

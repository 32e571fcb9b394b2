"""The junction diode."""

from typing import NamedTuple

from blocks.devices.junction import (
    Heat,
    behind,
    current_flicker,
    junction_current,
    junction_exp,
    recombination,
    shot_noise,
)
from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Expr,
    Node,
    Pin,
    Value,
    Voltages,
    ddt,
    ddx,
    exp,
    internal,
    log,
    maximum,
    no_event,
    param,
    report,
    sqrt,
    where,
)


class Breakdown(NamedTuple):
    #: The reverse voltage at which the current starts to grow.
    onset: Expr
    #: The further voltage over which it grows by a factor of e.
    steepness: Expr

    @classmethod
    def at(cls, bv: Value, ibv: Value, nbv: Value, isat: Expr, heat: Heat) -> "Breakdown":
        """The one that makes the reverse current ibv at bv."""
        steepness = heat.vt * nbv
        onset = bv - steepness * log(1 + ibv / isat)
        for _ in range(3):
            onset = bv - steepness * log(ibv / isat + 1 - onset / heat.vt)
        return cls(where(ibv < isat * bv / heat.vt, bv, onset), steepness)


class Diode(Block):
    """SPICE's junction diode: i = isat (exp(v / (n kT/q)) - 1), with series resistance, charge and breakdown.

    It reports `vd`, `id`, `gd`, `cd` and `charge`.
    """

    anode: Pin
    cathode: Pin
    junction: Node = internal()
    isat: float = param(1e-14, "A", "saturation current at tnom", gt=0)
    n: float = param(1.0, "", "emission coefficient", gt=0)
    rs: float = param(0.0, "ohm", "series resistance", ge=0)
    cjo: float = param(0.0, "F", "junction capacitance at 0 V", ge=0)
    vj: float = param(1.0, "V", "junction potential", gt=0)
    m: float = param(0.5, "", "grading coefficient", ge=0, le=1)
    fc: float = param(0.5, "", "fraction of vj above which the capacitance is linear", ge=0, lt=1)
    tt: float = param(0.0, "s", "transit time", ge=0)
    bv: float | None = param(None, "V", "reverse breakdown voltage", ge=0)
    ibv: float = param(1e-3, "A", "current at bv, whatever the area", ge=0)
    nbv: float | None = param(None, "", "emission coefficient in breakdown; n if not given", gt=0)
    isr: float = param(0.0, "A", "saturation current of recombination", ge=0)
    nr: float = param(1.0, "", "emission coefficient of recombination", gt=0)
    ikf: float = param(0.0, "A", "knee of forward high injection; 0 for none", ge=0)
    ikr: float = param(0.0, "A", "knee of reverse high injection; 0 for none", ge=0)
    area: float = param(1.0, "", "scales the currents, the capacitance and 1 / rs", gt=0)
    kf: float = param(0.0, "", "flicker noise is kf i^af / f", ge=0)
    af: float = param(1.0, "", "flicker noise exponent", ge=0)
    eg: float = param(1.11, "eV", "band gap", ge=0)
    xti: float = param(3.0, "", "temperature exponent of isat")
    trs1: float = param(0.0, "1/K", "temperature coefficient of rs")
    trs2: float = param(0.0, "1/K^2", "second temperature coefficient of rs")
    tcv: float = param(0.0, "V/K", "fall of bv with temperature")
    tnom: float = param(27.0, "degC", "where the parameters were measured", gt=-ZERO_CELSIUS)
    temp: float | None = param(None, "degC", "the simulation's plus dtemp if not given", gt=-ZERO_CELSIUS)
    dtemp: float = param(0.0, "K")
    gleak: float = param(1e-12, "S", "leakage across the junction (SPICE's gmin)", ge=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        heat = Heat.of(self.temp, self.dtemp, self.tnom)
        inner = behind(
            v, i, (self.anode, self.junction), self.rs / self.area, heat, "rs", heat.drift(self.trs1, self.trs2)
        )
        across = v[inner, self.cathode]
        current = self._current(across, heat)
        charge = self._charge(across, current, heat)
        current += self.gleak * across
        noise = shot_noise(current, "id") + current_flicker(current, self.kf, self.af)
        i[inner, self.cathode] += no_event(current + ddt(charge) + noise)
        report("vd", across, "V")
        report("id", current, "A")
        report("gd", ddx(current, v[inner]), "S")
        report("cd", ddx(charge, v[inner]), "F")
        report("charge", charge, "C")

    def _current(self, across: Expr, heat: Heat) -> Expr:
        growth = heat.saturation_exponent(self.eg, self.xti)
        isat, slope = self.area * self.isat * exp(growth / self.n), self.n * heat.vt
        breakdown = None if self.bv is None else self._breakdown(self.bv - self.tcv * heat.rise, isat, heat)
        current = diffusion(across, slope, isat, breakdown)
        if self.isr:
            in_layer = self._recombination(across, growth, heat.potential(self.vj), self.m, heat)
            current += where(across < -3 * slope, 0, in_layer)
        return high_injection(current, self.area, self.ikf, self.ikr)

    def _charge(self, across: Expr, current: Expr, heat: Heat) -> Value:
        charge = heat.depletion_charge(across, self.cjo * self.area, self.vj, self.m, self.fc)
        return charge + self.tt * current if self.tt else charge

    def _recombination(self, across: Expr, growth: Expr, potential: Value, grading: Value, heat: Heat) -> Expr:
        return recombination(
            across, self.nr * heat.vt, self.area * self.isr * exp(growth / self.nr), potential, grading
        )

    def _breakdown(self, bv: Value, isat: Expr, heat: Heat) -> Breakdown:
        return Breakdown.at(bv, self.ibv, self.n if self.nbv is None else self.nbv, isat, heat)


def diffusion(across: Expr, slope: Value, isat: Value, breakdown: Breakdown | None) -> Expr:
    """The diode law, which breakdown takes over from."""
    current = junction_current(across, slope, isat)
    if breakdown is None:
        return current
    beyond = -across - breakdown.onset
    broken = (beyond > 0) & (across < -3 * slope)
    return where(broken, -isat * junction_exp(beyond, breakdown.steepness, isat), current)


def high_injection(current: Expr, size: Value, forward: float, reverse: float) -> Expr:
    """The current, growing as its square root beyond `size` times the knee of its direction. A knee of 0 is none."""
    for knee, sign in ((forward, 1), (reverse, -1)):
        if knee:
            current /= 1 + sqrt(maximum(sign * current, 0) / (knee * size))
    return current

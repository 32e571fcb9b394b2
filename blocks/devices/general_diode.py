"""The diode of a D card: `Diode` with side walls, tunnelling, and the temperature laws that foundries use."""

from typing import Literal

from blocks.devices.diode import Diode, diffusion, high_injection
from blocks.devices.junction import REFERENCE, Depletion, Gap, Heat, junction_exp
from mskernel import Expr, Value, exp, log, maximum, param, thermal_voltage, where

MOST_GRADING = 0.9
#: Stands for an area or a perimeter of 0, which the equations would divide by.
LEAST_SIZE = 1e-40


class GeneralDiode(Diode):
    """A bottom of some `area` beside a side wall of perimeter `pj`, behind one series resistance."""

    eg: float = param(1.11, "eV", "band gap; op-amp models make it negative to fit the drift of a bias current")
    rl: float = param(0.0, "ohm", "Micro-Cap's leakage resistance across the junction; 0 for none", ge=0)
    pj: float = param(0.0, "", "perimeter, which scales the side wall", ge=0)
    jsw: float = param(0.0, "A", "saturation current of the side wall", ge=0)
    ns: float | None = param(None, "", "its emission coefficient; n if not given, but 1 in its temperature law", gt=0)
    ikp: float | None = param(None, "A", "its own knee, 0 for none; if not given it shares the bottom's knees", ge=0)
    cjsw: float = param(0.0, "F", "its capacitance at 0 V", ge=0)
    php: float = param(1.0, "V", "its potential", gt=0)
    mjsw: float = param(0.33, "", "its grading", ge=0, le=1)
    fcs: float = param(0.5, "", "its fc", ge=0, lt=1)
    cfixed: float = param(0.0, "F", "capacitance of the metal and polysilicon that contact the junction", ge=0)
    jtun: float = param(0.0, "A", "saturation current of tunnelling", ge=0)
    jtunsw: float = param(0.0, "A", "that of the side wall", ge=0)
    ntun: float = param(30.0, "", "their emission coefficient", gt=0)
    xtitun: float = param(3.0, "", "their temperature exponent")
    keg: float = param(1.0, "", "their band gap, relative to eg")
    ibvl: float = param(0.0, "A", "current at bv of a second, softer breakdown", ge=0)
    nbvl: float = param(1.0, "", "its emission coefficient", gt=0)
    tlev: Literal[0, 1, 2] = param(0, doc="1: tcv is relative to bv; 2: eg is also the gap at 0 K, with gap1 and gap2")
    gap1: float = param(7.02e-4, "eV/K")
    gap2: float = param(1108.0, "K", ge=0)
    tlevc: Literal[0, 1] = param(0, doc="1: capacitances and potentials are linear in the temperature")
    cta: float = param(0.0, "1/K", "growth of cjo, with tlevc = 1")
    ctp: float = param(0.0, "1/K", "growth of cjsw, with tlevc = 1")
    tpb: float = param(0.0, "V/K", "fall of vj, with tlevc = 1")
    tphp: float = param(0.0, "V/K", "fall of php, with tlevc = 1")
    tm1: float = param(0.0, "1/K", "temperature coefficient of m")
    tm2: float = param(0.0, "1/K^2")
    ttt1: float = param(0.0, "1/K", "temperature coefficient of tt")
    ttt2: float = param(0.0, "1/K^2")
    tbv1: float = param(0.0, "1/K", "temperature coefficient of bv")
    tbv2: float = param(0.0, "1/K^2")
    tikf: float = param(0.0, "1/K", "temperature coefficient of ikf")

    def _current(self, across: Expr, heat: Heat) -> Expr:
        growth, slope = self._growth(heat, self.xti), self.n * heat.vt
        isat = self.area * self.isat * exp(growth / self.n)
        wall_isat = self.pj * self.jsw * exp(growth / (1 if self.ns is None else self.ns)) if self.jsw else 0.0
        wall_is_apart = self.ikp is not None
        breakdown = None
        if self.bv is not None:
            breakdown = self._breakdown(self._bv(self.bv, heat), isat + wall_isat if wall_is_apart else isat, heat)

        bottom = diffusion(across, slope, isat, breakdown) + self._tunnelling(across, self.area, self.jtun, heat)
        if self.isr:
            layer = self._bottom_layer(heat)
            bottom += self._recombination(maximum(across, -3 * slope), growth, layer.potential, layer.grading, heat)
        if self.ibvl and self.bv is not None:
            bottom -= self._soft_breakdown(across, self._bv(self.bv, heat), heat)
        wall = self._tunnelling(across, self.pj, self.jtunsw, heat)
        if self.jsw:
            wall_slope = slope if self.ns is None else self.ns * heat.vt
            conducted = diffusion(across, wall_slope, wall_isat, breakdown)
            if breakdown is not None and wall_is_apart and self.ns is None:
                # As in ngspice 46, only the bottom then follows the voltage: the wall has its breakdown current at 0 V.
                held = -wall_isat * exp(-breakdown.onset / breakdown.steepness)
                conducted = where(across < -maximum(breakdown.onset, 3 * slope), held, conducted)
            wall += conducted

        def beyond_knees(current: Expr) -> Expr:
            forward = high_injection(current, self.area * heat.drift(self.tikf, 0), self.ikf, 0)
            return where(across < -3 * slope, high_injection(forward, self.area, 0, self.ikr), forward)

        leak = self.area / self.rl * across if self.rl else 0.0
        if self.ikp is None:
            return leak + beyond_knees(bottom + wall)
        return leak + beyond_knees(bottom) + high_injection(wall, maximum(self.pj, LEAST_SIZE), self.ikp, 0)

    def _charge(self, across: Expr, current: Expr, heat: Heat) -> Value:
        charge: Value = self.cfixed * across if self.cfixed else 0.0
        if self.cjo:
            charge += self.area * self._bottom_layer(heat).charge(across, self.fc)
        if self.cjsw:
            wall = self._layer(Depletion(self.cjsw, self.php, self.mjsw), self.ctp, self.tphp, heat)
            charge += self.pj * wall.charge(across, self.fcs)
        if self.tt:
            charge += self.tt * heat.drift(self.ttt1, self.ttt2) * current
        return charge

    def _growth(self, heat: Heat, exponent: float, share: Value = 1.0) -> Expr:
        """The logarithm of a saturation current's growth, when it has that `share` of the band gap."""
        if self.tlev != 2:
            return heat.saturation_exponent(share * self.eg, exponent)
        gap = Gap(self.eg, self.gap1, self.gap2)
        narrowing = gap.at(heat.nominal) / thermal_voltage(heat.nominal) - gap.at(heat.kelvin) / heat.vt
        return share * narrowing + exponent * log(heat.ratio)

    def _bv(self, nominal: float, heat: Heat) -> Value:
        fall = self.tcv * heat.rise
        return (nominal * (1 - fall) if self.tlev else nominal - fall) * heat.drift(self.tbv1, self.tbv2)

    def _soft_breakdown(self, across: Expr, bv: Value, heat: Heat) -> Expr:
        slope = self.nbvl * heat.vt
        return self.ibvl * (junction_exp(-across - bv, slope, self.ibvl) - exp(-bv / slope))

    def _tunnelling(self, across: Expr, size: float, density: float, heat: Heat) -> Expr:
        """A diode the other way round."""
        if not density:
            return 0 * across
        saturation = size * density * exp(self._growth(heat, self.xtitun, self.keg) / self.ntun)
        return saturation * (1 - junction_exp(-across, self.ntun * heat.vt, saturation))

    def _bottom_layer(self, heat: Heat) -> Depletion:
        nominal = Depletion(self.cjo, self.vj, self.m).regraded(heat, self.tm1, self.tm2, MOST_GRADING)
        return self._layer(nominal, self.cta, self.tpb, heat)

    def _layer(self, nominal: Depletion, growth: float, fall: float, heat: Heat) -> Depletion:
        if self.tlevc:  # ngspice measures these from 27 C, whatever tnom is
            return nominal.drifted(heat.kelvin - REFERENCE, growth, fall)
        gap = Gap(self.eg, self.gap1, self.gap2) if self.tlev == 2 else heat.gap
        return heat._replace(gap=gap).depletion(nominal)

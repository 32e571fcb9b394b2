"""The junction diode."""

from blocks.devices.junction import depletion_charge, junction_exp
from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Node,
    Pin,
    Value,
    Voltages,
    ddt,
    exp,
    internal,
    param,
    temperature,
    thermal_voltage,
)


class Diode(Block):
    """A junction diode: i = isat (exp(v / (n kT/q)) - 1), with series resistance and stored charge.

    `isat` follows the temperature through `eg` and `xti`, as in SPICE.
    """

    anode: Pin
    cathode: Pin
    junction: Node = internal()
    isat: float = param(1e-14, "A", "saturation current at 27 degC", gt=0)
    n: float = param(1.0, "", "emission coefficient", gt=0)
    rs: float = param(0.0, "ohm", "series resistance", ge=0)
    cjo: float = param(0.0, "F", "junction capacitance at 0 V", ge=0)
    vj: float = param(1.0, "V", "junction potential", gt=0)
    m: float = param(0.5, "", "grading coefficient", ge=0, le=1)
    fc: float = param(0.5, "", "fraction of vj above which the capacitance is linear", ge=0, lt=1)
    tt: float = param(0.0, "s", "transit time", ge=0)
    eg: float = param(1.11, "eV", "band gap", ge=0)
    xti: float = param(3.0, "", "temperature exponent of isat")
    gleak: float = param(1e-12, "S", "leakage across the junction (SPICE's gmin)", ge=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        inner = self.anode
        if self.rs:
            inner = self.junction
            i[self.anode, inner] += v[self.anode, inner] * (1 / self.rs)
        across, slope = v[inner, self.cathode], self.n * thermal_voltage()
        warming = temperature() / (27 + ZERO_CELSIUS)
        isat = self.isat * exp((warming - 1) * self.eg / slope) * warming ** (self.xti / self.n)
        current = isat * (junction_exp(across, slope, isat) - 1)
        charge: Value = self.tt * current if self.tt else 0.0
        if self.cjo:
            charge += depletion_charge(across, self.cjo, self.vj, self.m, self.fc)
        i[inner, self.cathode] += current + self.gleak * across + ddt(charge)

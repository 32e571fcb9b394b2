"""The parameters of levels 2 and 3, and those that PSpice adds to every level."""

from typing import Literal

from blocks.devices.mos1 import OXIDE_PERMITTIVITY, Mos1Device, Mos1Model
from mskernel import ELECTRON_CHARGE, InputError, Value, param, sqrt

SILICON_PERMITTIVITY = 11.7 * 8.854214871e-12


class MosModel(Mos1Model):
    """An NMOS or PMOS card. As in SPICE, mobility, doping, states and fields are given in centimetres."""

    level: Literal[1, 2, 3] = param(1)
    # Fitted cards go beyond the ranges that these have in `Mos1Model`.
    mj: float = param(0.5, "", "grading of the junctions", ge=0)
    cgso: float = param(0.0, "F/m", "gate-source overlap, per width")
    cgdo: float = param(0.0, "F/m", "gate-drain overlap, per width")
    wd: float = param(0.0, "m", "narrowing of the channel at each side")
    xl: float = param(0.0, "m", "added to the drawn length")
    xw: float = param(0.0, "m", "added to the drawn width")

    uo: float = param(600.0, "cm^2/Vs", "surface mobility", gt=0)
    nsub: float = param(0.0, "1/cm^3", "doping of the bulk; 0 leaves out what follows from its depletion", ge=0)
    xj: float = param(0.0, "m", "junction depth, for the threshold of a short channel", ge=0)
    delta: float = param(0.0, "", "rise of the threshold in a narrow channel")
    nfs: float = param(0.0, "1/cm^2V", "fast surface states; 0 leaves out weak inversion", ge=0)
    vmax: float = param(0.0, "m/s", "saturation velocity; 0 for none")
    ucrit: float = param(1e4, "V/cm", "level 2: the gate's field above which the mobility falls", ge=0)
    uexp: float = param(0.0, "", "level 2: the exponent of that fall")
    neff: float = param(1.0, "", "level 2: the charge beside the drain, relative to nsub", gt=0)
    theta: float = param(0.0, "1/V", "level 3: fall of the mobility with the gate's voltage")
    eta: float = param(0.0, "", "level 3: fall of the threshold with the drain's voltage")
    kappa: float = param(0.2, "", "level 3: channel-length modulation", ge=0)

    rg: float = param(0.0, "ohm", "gate resistance", ge=0)
    rb: float = param(0.0, "ohm", "bulk resistance", ge=0)
    rds: float = param(0.0, "ohm", "resistance beside the channel; 0 for none", ge=0)
    n: float = param(1.0, "", "emission coefficient of the junctions", gt=0)
    tt: float = param(0.0, "s", "their transit time", ge=0)
    jssw: float = param(0.0, "A/m", "their saturation current per perimeter", ge=0)
    pbsw: float | None = param(None, "V", "the potential of their side walls; pb if not given", gt=0)

    nlev: Literal[0, 1, 2, 3] | None = param(None, doc="chooses one of HSPICE's noise laws in place of SPICE3's")
    gdsnoi: float = param(1.0, "", "scales the channel's thermal noise with nlev = 3", ge=0)
    spice_ac: bool = param(False, doc="in AC and noise, leave out the slopes that SPICE leaves out at levels 2 and 3")

    @property
    def cox(self) -> float:
        return OXIDE_PERMITTIVITY / self.tox

    @property
    def depletion_width(self) -> Value:
        """That of the bulk under one volt, in metres. It grows as the root of the voltage."""
        return sqrt(2 * SILICON_PERMITTIVITY / (ELECTRON_CHARGE * 1e6 * self.nsub))


class MosDevice(Mos1Device):
    model: MosModel = param()

    def check(self) -> None:
        super().check()
        if self._width <= 0:
            raise InputError(f"w = {self.w:g} m leaves no channel. Make it more than twice wd = {self.model.wd:g} m.")

    @property
    def length(self) -> float:
        return self.l - 2 * self.model.ld + self.model.xl

    @property
    def _width(self) -> float:
        return self.w - 2 * self.model.wd + self.model.xw

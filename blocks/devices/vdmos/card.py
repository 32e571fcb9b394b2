"""The parameters."""

from typing import Literal

from mskernel import ZERO_CELSIUS, Parameters, param


class VdmosModel(Parameters):
    """A VDMOS card. A name such as trd1 or trd2 is the first or the second temperature coefficient of rd."""

    polarity: Literal[1, -1] = param(1, doc="1 for an N channel, -1 for a P channel")
    vto: float = param(0.0, "V", "threshold voltage, with its sign")
    kp: float = param(1.0, "A/V^2", "transconductance", ge=0)
    lambda_: float = param(0.0, "1/V", "channel-length modulation")
    theta: float = param(0.0, "1/V", "fall of the mobility with the gate's voltage")
    mtriode: float = param(1.0, "", "scales the conductance of the linear region", gt=0)
    ksubthres: float = param(0.1, "V", "rounds the threshold; below it the current falls by e^2 in this much", ge=0)
    subshift: float = param(0.0, "V", "moves that rounded curve to higher gate voltages")

    rd: float = param(0.0, "ohm", "drain resistance", ge=0)
    rs: float = param(0.0, "ohm", "source resistance", ge=0)
    rg: float = param(0.0, "ohm", "gate resistance", ge=0)
    rds: float = param(0.0, "ohm", "resistance from drain to source; 0 for none", ge=0)
    rq: float = param(0.0, "ohm", "what quasi-saturation adds to rd at high drain voltages", ge=0)
    vq: float = param(0.0, "V", "the drain voltage at which it adds half of that", ge=0)

    cgs: float = param(0.0, "F", "gate-source capacitance", ge=0)
    cgdmin: float = param(0.0, "F", "gate-drain capacitance with the drain far above the gate", ge=0)
    cgdmax: float = param(0.0, "F", "the same with the drain far below the gate", ge=0)
    a: float = param(1.0, "1/V", "how fast it passes from one to the other", ge=0)

    isat: float = param(1e-14, "A", "saturation current of the body diode", gt=0)
    n: float = param(1.0, "", "its emission coefficient", gt=0)
    rb: float = param(0.0, "ohm", "its series resistance", ge=0)
    cjo: float = param(0.0, "F", "its capacitance at 0 V", ge=0)
    vj: float = param(0.8, "V", "its potential", gt=0)
    m: float = param(0.5, "", "its grading", ge=0)
    fc: float = param(0.5, "", "fraction of vj above which the capacitance is linear", ge=0, lt=1)
    tt: float = param(0.0, "s", "its transit time", ge=0)
    bv: float | None = param(None, "V", "its breakdown voltage", ge=0)
    ibv: float = param(1e-10, "A", "its current at bv", ge=0)
    nbv: float = param(1.0, "", "its emission coefficient in breakdown", gt=0)
    eg: float = param(1.11, "eV", "its band gap", ge=0)
    xti: float = param(3.0, "", "temperature exponent of isat")

    tnom: float = param(27.0, "degC", "where the parameters were measured", gt=-ZERO_CELSIUS)
    tcvth: float = param(0.0, "V/K", "rise of vto with temperature")
    mu: float = param(-1.5, "", "temperature exponent of kp")
    texp0: float | None = param(None, "", "temperature exponent of rd, in place of trd1 and trd2")
    texp1: float = param(0.3, "", "temperature exponent of rq")
    trd1: float = param(0.0, "1/K")
    trd2: float = param(0.0, "1/K^2")
    trs1: float = param(0.0, "1/K")
    trs2: float = param(0.0, "1/K^2")
    trg1: float = param(0.0, "1/K")
    trg2: float = param(0.0, "1/K^2")
    trb1: float = param(0.0, "1/K")
    trb2: float = param(0.0, "1/K^2")
    tksubthres1: float = param(0.0, "1/K")
    tksubthres2: float = param(0.0, "1/K^2")

    rthjc: float = param(1.0, "K/W", "thermal resistance from the junction to the case", gt=0)
    rthca: float = param(1000.0, "K/W", "thermal resistance from the case to the surroundings", gt=0)
    cthj: float = param(1e-5, "J/K", "heat capacity of the junction", ge=0)

    kf: float = param(0.0, "", "flicker noise is kf id^af / (f cox^2), with the cox of 100 nm of oxide", ge=0)
    af: float = param(1.0, "", "flicker noise exponent", ge=0)
    gleak: float = param(1e-12, "S", "leakage across the body diode (SPICE's gmin)", ge=0)
    spice_ac: bool = param(
        False, doc="in AC and noise, take the resistance of quasi-saturation as fixed, as ngspice does"
    )

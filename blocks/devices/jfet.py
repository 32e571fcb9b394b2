"""The junction field-effect transistor."""

from typing import Literal

from blocks.devices.junction import Heat, behind, current_flicker, junction_current
from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Expr,
    Node,
    Parameters,
    Pin,
    Value,
    Voltages,
    ddt,
    ddx,
    exp,
    internal,
    limit,
    maximum,
    minimum,
    no_event,
    param,
    report,
    where,
)

_NEWTON_STEP = 1.0  # volts


class JfetModel(Parameters):
    """SPICE's NJF or PJF model card, level 1."""

    polarity: Literal[1, -1] = param(1, doc="1 for an N channel, -1 for a P channel")
    vto: float = param(-2.0, "V", "threshold, negative for either polarity")
    beta: float = param(1e-4, "A/V^2", "transconductance", ge=0)
    lambda_: float = param(0.0, "1/V", "channel-length modulation")
    b: float = param(1.0, "", "doping tail; 1 gives the square law")
    rd: float = param(0.0, "ohm", "drain resistance", ge=0)
    rs: float = param(0.0, "ohm", "source resistance", ge=0)
    cgs: float = param(0.0, "F", "gate-source capacitance at 0 V", ge=0)
    cgd: float = param(0.0, "F", "gate-drain capacitance at 0 V", ge=0)
    pb: float = param(1.0, "V", "gate junction potential", gt=0)
    fc: float = param(0.5, "", "fraction of pb above which the capacitances are linear", ge=0, lt=1)
    isat: float = param(1e-14, "A", "gate saturation current", ge=0)
    kf: float = param(0.0, "", "flicker noise is kf id^af / f", ge=0)
    af: float = param(1.0, "", "flicker noise exponent", ge=0)
    eg: float = param(1.11, "eV", "band gap", ge=0)
    xti: float = param(0.0, "", "temperature exponent of isat")
    vtotc: float = param(0.0, "V/K", "rise of vto with temperature")
    bex: float = param(0.0, "", "temperature exponent of beta")
    betatce: float = param(0.0, "%/K", "exponential growth of beta with temperature")
    tnom: float = param(27.0, "degC", "where the parameters were measured", gt=-ZERO_CELSIUS)
    gleak: float = param(1e-12, "S", "leakage across each junction (SPICE's gmin)", ge=0)


class Jfet(Block):
    """A junction FET. It reports `vgs`, `vgd`, `id`, `igd`, `gm` and `gds`."""

    d: Pin
    g: Pin
    s: Pin
    drain: Node = internal()
    source: Node = internal()
    model: JfetModel = param()
    area: float = param(1.0, gt=0)
    m: float = param(1.0, "", "parallel copies", gt=0)
    temp: float | None = param(None, "degC", "the simulation's plus dtemp if not given", gt=-ZERO_CELSIUS)
    dtemp: float = param(0.0, "K")

    def analog(self, v: Voltages, i: Currents) -> None:
        model, sign, size = self.model, self.model.polarity, self.area * self.m
        heat = Heat.of(self.temp, self.dtemp, model.tnom)
        d = behind(v, i, (self.d, self.drain), model.rd / size, heat, "rd")
        s = behind(v, i, (self.s, self.source), model.rs / size, heat, "rs")
        vgs, vgd = sign * v[self.g, s], sign * v[self.g, d]
        current = size * self._channel(limit(vgs, _NEWTON_STEP), limit(vgd, _NEWTON_STEP), heat)
        from_gate = []
        for end, across, c0 in ((s, vgs, model.cgs), (d, vgd, model.cgd)):
            charge = size * heat.depletion_charge(across, c0, model.pb, self._grading, model.fc)
            leak = self._gate_current(across, heat) + self.m * model.gleak * across
            from_gate.append(leak - self._ionised_share(across, heat) * abs(current) + ddt(charge))
            i[self.g, end] += no_event(sign * from_gate[-1])
        gm = sign * ddx(current, v[self.g])
        noise = heat.thermal_noise(self._noise_conductance(gm, vgs, vgd, heat), "id")
        noise += current_flicker(current / self.m, model.kf * self.m, model.af)
        i[d, s] += no_event(sign * current + noise)
        report("vgs", vgs, "V")
        report("vgd", vgd, "V")
        report("id", current - from_gate[1], "A")
        report("igd", from_gate[1], "A")
        report("gm", gm, "S")
        report("gds", sign * ddx(current, v[d]), "S")

    def _channel(self, vgs: Expr, vgd: Expr, heat: Heat) -> Expr:
        model = self.model
        swapped = vgs < vgd
        vds = where(swapped, vgd - vgs, vgs - vgd)
        overdrive = maximum(where(swapped, vgd, vgs) - self._threshold(heat), 0)
        at_drain = overdrive - minimum(vds, overdrive)
        shape = model.b * (overdrive**2 - at_drain**2)
        if model.b != 1:
            shape += (1 - model.b) / (model.pb - model.vto) * (overdrive**3 - at_drain**3)
        beta = self._beta(heat)
        return where(swapped, -beta, beta) * (1 + model.lambda_ * vds) * shape

    def _threshold(self, heat: Heat) -> Value:
        return self.model.vto + self.model.vtotc * heat.rise

    def _beta(self, heat: Heat) -> Value:
        return self.model.beta * heat.ratio**self.model.bex * 1.01 ** (self.model.betatce * heat.rise)

    @property
    def _grading(self) -> float:
        return 0.5

    def _gate_current(self, across: Expr, heat: Heat) -> Expr:
        growth = exp(heat.saturation_exponent(self.model.eg, self.model.xti))
        return junction_current(across, heat.vt, self.area * self.m * self.model.isat * growth)

    def _ionised_share(self, across: Expr, heat: Heat) -> Value:
        """The current that impact ionisation sends from one end to the gate, relative to the channel's."""
        return 0.0

    def _noise_conductance(self, gm: Expr, vgs: Expr, vgd: Expr, heat: Heat) -> Expr:
        return 2 / 3 * gm

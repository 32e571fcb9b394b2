"""The Gummel-Poon bipolar transistor."""

import math
from typing import Literal, NamedTuple

from blocks.devices.junction import (
    Depletion,
    Heat,
    behind,
    bessel_delay,
    current_flicker,
    junction_current,
    shot_noise,
    without_slope,
)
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
    cos,
    ddt,
    ddx,
    delayed,
    exp,
    internal,
    maximum,
    no_event,
    param,
    report,
    sin,
    sqrt,
    where,
)


class BjtModel(Parameters):
    """SPICE's NPN or PNP model card. An Early voltage or knee current of 0 stands for infinity."""

    polarity: Literal[1, -1] = param(1, doc="1 for NPN, -1 for PNP")
    isat: float = param(1e-16, "A", "transport saturation current", gt=0)
    bf: float = param(100.0, "", "ideal forward beta", gt=0)
    nf: float = param(1.0, "", "forward emission coefficient", gt=0)
    vaf: float = param(0.0, "V", "forward Early voltage")
    ikf: float = param(0.0, "A", "knee of forward high injection", ge=0)
    nkf: float = param(0.5, "", "exponent of high injection", gt=0)
    ise: float = param(0.0, "A", "base-emitter leakage", ge=0)
    ne: float = param(1.5, "", "its emission coefficient", gt=0)
    br: float = param(1.0, "", "ideal reverse beta", gt=0)
    nr: float = param(1.0, "", "reverse emission coefficient", gt=0)
    var: float = param(0.0, "V", "reverse Early voltage")
    ikr: float = param(0.0, "A", "knee of reverse high injection", ge=0)
    isc: float = param(0.0, "A", "base-collector leakage", ge=0)
    nc: float = param(2.0, "", "its emission coefficient", gt=0)
    rb: float = param(0.0, "ohm", "base resistance at no current", ge=0)
    rbm: float | None = param(None, "ohm", "base resistance at high current; rb if not given", ge=0)
    irb: float = param(0.0, "A", "base current at which the resistance is halfway to rbm", ge=0)
    re: float = param(0.0, "ohm", "emitter resistance", ge=0)
    rc: float = param(0.0, "ohm", "collector resistance", ge=0)
    cje: float = param(0.0, "F", "base-emitter capacitance at 0 V", ge=0)
    vje: float = param(0.75, "V", "its potential", gt=0)
    mje: float = param(0.33, "", "its grading", ge=0, le=1)
    cjc: float = param(0.0, "F", "base-collector capacitance at 0 V", ge=0)
    vjc: float = param(0.75, "V", "its potential", gt=0)
    mjc: float = param(0.33, "", "its grading", ge=0, le=1)
    xcjc: float = param(1.0, "", "its share behind the base resistance", ge=0, le=1)
    cjs: float = param(0.0, "F", "substrate capacitance at 0 V", ge=0)
    vjs: float = param(0.75, "V", "its potential", gt=0)
    mjs: float = param(0.0, "", "its grading", ge=0, le=1)
    iss: float = param(0.0, "A", "substrate saturation current", ge=0)
    ns: float = param(1.0, "", "its emission coefficient", gt=0)
    subs: Literal[1, -1] | None = param(None, doc="1: substrate at the collector (NPN's default); -1: at the base")
    fc: float = param(0.5, "", "fraction of a potential above which its capacitance is linear", ge=0, lt=1)
    tf: float = param(0.0, "s", "forward transit time", ge=0)
    xtf: float = param(0.0, "", "its growth with bias", ge=0)
    vtf: float = param(0.0, "V", "its dependence on vbc")
    itf: float = param(0.0, "A", "its dependence on current", ge=0)
    ptf: float = param(0.0, "deg", "excess phase at 1 / (2 pi tf)", ge=0)
    tr: float = param(0.0, "s", "reverse transit time", ge=0)
    kf: float = param(0.0, "", "flicker noise is kf ib^af / f", ge=0)
    af: float = param(1.0, "", "flicker noise exponent", ge=0)
    eg: float = param(1.11, "eV", "band gap", ge=0)
    xti: float = param(3.0, "", "temperature exponent of isat")
    xtb: float = param(0.0, "", "temperature exponent of beta")
    trb1: float = param(0.0, "1/K", "temperature coefficient of rb")
    trb2: float = param(0.0, "1/K^2")
    trm1: float = param(0.0, "1/K", "temperature coefficient of rbm")
    trm2: float = param(0.0, "1/K^2")
    tre1: float = param(0.0, "1/K", "temperature coefficient of re")
    tre2: float = param(0.0, "1/K^2")
    trc1: float = param(0.0, "1/K", "temperature coefficient of rc")
    trc2: float = param(0.0, "1/K^2")
    tnom: float = param(27.0, "degC", "where the parameters were measured", gt=-ZERO_CELSIUS)
    gleak: float = param(1e-12, "S", "leakage across each junction (SPICE's gmin)", ge=0)
    spice_ac: bool = param(False, doc="linearise as SPICE does: a fixed base resistance, and ptf as a pure delay")


class Warmed(NamedTuple):
    """The parameters of a transistor of unit area, at its temperature."""

    #: The saturation currents of transport.
    forward: Value
    reverse: Value
    ise: Value
    isc: Value
    iss: Value
    bf: Value
    br: Value
    emitter: Depletion
    collector: Depletion
    substrate: Depletion
    nf: Value
    nr: Value
    ne: Value
    nc: Value
    ns: Value
    vaf: Value
    var: Value
    ikf: Value
    ikr: Value
    irb: Value
    itf: Value
    tf: Value
    tr: Value


#: Those of `Warmed` that only a pair of temperature coefficients would change.
DRIFTING = Warmed._fields[Warmed._fields.index("nf") :]


class _Flow(NamedTuple):
    """The currents in an NPN transistor of unit area."""

    forward: Expr
    reverse: Expr
    #: The base charge, relative to that with no bias.
    qb: Value
    base_to_emitter: Expr
    base_to_collector: Expr


class Bjt(Block):
    """A Gummel-Poon transistor.

    It reports `vbe`, `vbc`, `ic`, `ib`, `ie`, `gm`, `gpi`, `gmu`, `go`, `gx`, `cpi`, `cmu`, `cbx` and `csub`.
    """

    c: Pin
    b: Pin
    e: Pin
    substrate: Pin
    collector: Node = internal()
    base: Node = internal()
    emitter: Node = internal()
    lagging: Node = internal()
    model: BjtModel = param()
    area: float = param(1.0, gt=0)
    m: float = param(1.0, "", "parallel copies", gt=0)
    temp: float | None = param(None, "degC", "the simulation's plus dtemp if not given", gt=-ZERO_CELSIUS)
    dtemp: float = param(0.0, "K")

    def analog(self, v: Voltages, i: Currents) -> None:
        model, sign, size = self.model, self.model.polarity, self.area * self.m
        heat = Heat.of(self.temp, self.dtemp, model.tnom)
        c = behind(v, i, (self.c, self.collector), model.rc / size, heat, "rc", heat.drift(model.trc1, model.trc2))
        e = behind(v, i, (self.e, self.emitter), model.re / size, heat, "re", heat.drift(model.tre1, model.tre2))
        b = self.base if model.rb else self.b
        c = self._inner_collector(v, i, c, b, heat)
        vbe, vbc = sign * v[b, e], sign * v[b, c]
        warmed = self._warmed(heat)
        flow = self._flow(vbe, vbc, warmed, heat)
        conductance = self._base_conductance(flow, warmed, heat) if model.rb else 0.0
        if model.rb:
            i[self.b, b] += no_event(conductance * v[self.b, b] + heat.thermal_noise(conductance, "rb"))

        transport = size * (flow.forward - flow.reverse) / flow.qb
        ibe, ibc = size * flow.base_to_emitter, size * flow.base_to_collector
        qbe = size * self._emitter_charge(flow, vbe, vbc, warmed)
        qbc = size * model.xcjc * warmed.collector.charge(vbc, model.fc) if model.cjc * model.xcjc else 0.0
        if model.tr:
            qbc += size * warmed.tr * flow.reverse
        lag = size * self._excess_phase(v, i, flow.forward / flow.qb)
        base_noise = shot_noise(ibe + ibc, "ib") + current_flicker((ibe + ibc) / self.m, model.kf * self.m, model.af)
        i[c, e] += no_event(sign * (transport + lag) + shot_noise(transport - ibc, "ic"))
        i[b, e] += no_event(sign * (ibe + ddt(qbe)) + base_noise)
        i[b, c] += no_event(sign * (ibc + ddt(qbc)))
        qbx: Value = 0.0
        if model.cjc * (1 - model.xcjc):
            qbx = size * (1 - model.xcjc) * warmed.collector.charge(sign * v[self.b, c], model.fc)
        i[self.b, c] += no_event(ddt(sign * qbx))
        self._substrate(v, i, c if self._subs == 1 else b, warmed, heat)

        report("vbe", vbe, "V")
        report("vbc", vbc, "V")
        report("ic", transport - ibc, "A")
        report("ib", ibe + ibc, "A")
        report("ie", -transport - ibe, "A")
        report("gm", sign * ddx(transport, v[b]), "S")
        report("gpi", -sign * ddx(ibe, v[e]), "S")
        report("gmu", -sign * ddx(ibc, v[c]), "S")
        report("go", sign * ddx(transport, v[c]), "S")
        report("gx", conductance, "S")
        report("cpi", -sign * ddx(qbe, v[e]), "F")
        report("cmu", -sign * ddx(qbc, v[c]), "F")
        report("cbx", -sign * ddx(qbx, v[c]), "F")

    @property
    def _subs(self) -> int:
        return self.model.polarity if self.model.subs is None else self.model.subs

    def _inner_collector(self, v: Voltages, i: Currents, behind_rc: Node, base: Node, heat: Heat) -> Node:
        """The collector's side of the junction."""
        return behind_rc

    def _warmed(self, heat: Heat) -> Warmed:
        model = self.model
        growth, gain = heat.saturation_exponent(model.eg, model.xti), heat.ratio**model.xtb
        return Warmed(
            forward=model.isat * exp(growth),
            reverse=model.isat * exp(growth),
            ise=model.ise * exp(growth / model.ne) / gain,
            isc=model.isc * exp(growth / model.nc) / gain,
            iss=model.iss * exp(growth),
            bf=model.bf * gain,
            br=model.br * gain,
            emitter=heat.depletion(Depletion(model.cje, model.vje, model.mje)),
            collector=heat.depletion(Depletion(model.cjc, model.vjc, model.mjc)),
            substrate=heat.depletion(Depletion(model.cjs, model.vjs, model.mjs)),
            **{name: getattr(model, name) for name in DRIFTING},
        )

    def _flow(self, vbe: Expr, vbc: Expr, warmed: Warmed, heat: Heat) -> _Flow:
        model = self.model
        forward = junction_current(vbe, warmed.nf * heat.vt, warmed.forward)
        reverse = junction_current(vbc, warmed.nr * heat.vt, warmed.reverse)

        def leakage(voltage: Expr, nominal: float, saturation: Value, n: Value) -> Expr:
            linear = model.gleak / self.area * voltage
            return linear + junction_current(voltage, n * heat.vt, saturation) if nominal else linear

        def inverse(name: str) -> Value:
            return 1 / getattr(warmed, name) if getattr(model, name) else 0.0

        qb: Value = 1 / (1 - vbc * inverse("vaf") - vbe * inverse("var"))
        if model.ikf or model.ikr:
            injection = maximum(1 + 4 * (forward * inverse("ikf") + reverse * inverse("ikr")), 0)
            qb *= (1 + (sqrt(injection) if model.nkf == 0.5 else injection**model.nkf)) / 2
        return _Flow(
            forward,
            reverse,
            qb,
            forward * (1 / warmed.bf) + leakage(vbe, model.ise, warmed.ise, warmed.ne),
            reverse * (1 / warmed.br) + leakage(vbc, model.isc, warmed.isc, warmed.nc),
        )

    def _base_conductance(self, flow: _Flow, warmed: Warmed, heat: Heat) -> Value:
        model = self.model
        most = model.rb * heat.drift(model.trb1, model.trb2)
        if model.rbm is None and not (model.trb1 or model.trb2):
            return self.area * self.m / most
        least = (model.rb if model.rbm is None else model.rbm) * heat.drift(model.trm1, model.trm2)
        share = 1 / flow.qb
        if model.irb:
            crowding = maximum((flow.base_to_emitter + flow.base_to_collector) / warmed.irb, 1e-9)
            z = 14.59025 / 2.4317 * sqrt(crowding) / (sqrt(1 + 14.59025 * crowding) + 1)
            tangent = sin(z) / cos(z)
            series = 1 - 4 / 15 * z**2 - 4 / 105 * z**4  # where the difference below would cancel
            share = where(z < 0.02, series, 3 * (tangent - z) / (z * tangent**2))
        if model.spice_ac:
            share = without_slope(share)
        return self.area * self.m / (least + (most - least) * share)

    def _emitter_charge(self, flow: _Flow, vbe: Expr, vbc: Expr, warmed: Warmed) -> Value:
        model = self.model
        depletion = warmed.emitter.charge(vbe, model.fc) if model.cje else 0.0
        if not model.tf:
            return depletion
        slowing: Value = 0.0
        if model.xtf:
            slowing = model.xtf * exp(vbc * (1 / (1.44 * model.vtf))) if model.vtf else model.xtf
            if model.itf:
                slowing *= (flow.forward / (flow.forward + warmed.itf)) ** 2
        return depletion + warmed.tf * flow.forward * where(vbe > 0, (1 + slowing) / flow.qb, 1)

    def _excess_phase(self, v: Voltages, i: Currents, current: Expr) -> Value:
        """What the excess phase adds to the forward current. In time it is a second-order Bessel delay."""
        if not (self.model.ptf and self.model.tf):
            return 0.0
        delay = math.pi / 180 * self.model.ptf * self.model.tf
        if self.model.spice_ac:
            return delayed(current, delay) - current
        return bessel_delay(v, i, self.lagging, current, delay) - current

    def _substrate(self, v: Voltages, i: Currents, inner: Node, warmed: Warmed, heat: Heat) -> None:
        model, size, sign = self.model, self.area * self.m, self._subs * self.model.polarity
        across = sign * v[self.substrate, inner]
        current = self.m * model.gleak * across
        if model.iss:
            current += junction_current(across, warmed.ns * heat.vt, size * warmed.iss)
        charge = size * warmed.substrate.charge(across, 0.0) if model.cjs else 0.0
        i[self.substrate, inner] += no_event(sign * (current + ddt(charge)))
        report("csub", sign * ddx(charge, v[self.substrate]), "F")

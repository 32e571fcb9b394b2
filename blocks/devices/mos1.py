"""The Shichman-Hodges MOSFET, SPICE's level 1, with Meyer's capacitances and its two junctions."""

from typing import Literal, NamedTuple

from blocks.devices.junction import Heat, band_gap, behind, current_flicker, junction_exp
from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Expr,
    InputError,
    Node,
    Parameters,
    Pin,
    Value,
    Voltages,
    clip,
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
    sqrt,
    thermal_voltage,
    where,
)

OXIDE_PERMITTIVITY = 3.9 * 8.854214871e-12
#: In metres: the oxide thickness that SPICE takes where it needs one and the card has none.
USUAL_OXIDE = 1e-7
_NEWTON_STEP = 0.5  # volts
_LEAST_VDSAT = 0.025  # keeps Meyer's capacitances continuous where drain and source trade places


class Mos1Model(Parameters):
    """SPICE's NMOS or PMOS model card, level 1."""

    polarity: Literal[1, -1] = param(1, doc="1 for an N channel, -1 for a P channel")
    vto: float = param(0.0, "V", "threshold voltage, with its sign")
    kp: float = param(2e-5, "A/V^2", "transconductance", ge=0)
    gamma: float = param(0.0, "V^0.5", "body effect", ge=0)
    phi: float = param(0.6, "V", "surface potential", gt=0)
    lambda_: float = param(0.0, "1/V", "channel-length modulation")
    ld: float = param(0.0, "m", "lateral diffusion")
    tox: float = param(0.0, "m", "oxide thickness; 0 leaves out the channel's capacitance", ge=0)
    cgso: float = param(0.0, "F/m", "gate-source overlap, per width", ge=0)
    cgdo: float = param(0.0, "F/m", "gate-drain overlap, per width", ge=0)
    cgbo: float = param(0.0, "F/m", "gate-bulk overlap, per length", ge=0)
    rd: float | None = param(None, "ohm", "drain resistance; rsh nrd if not given", ge=0)
    rs: float | None = param(None, "ohm", "source resistance; rsh nrs if not given", ge=0)
    rsh: float = param(0.0, "ohm", "sheet resistance of the diffusions", ge=0)
    isat: float = param(1e-14, "A", "junction saturation current", ge=0)
    js: float = param(0.0, "A/m^2", "the same per area, used if both areas are given", ge=0)
    cbd: float | None = param(None, "F", "drain junction capacitance at 0 V; cj ad if not given", ge=0)
    cbs: float | None = param(None, "F", "source junction capacitance at 0 V; cj as if not given", ge=0)
    cj: float = param(0.0, "F/m^2", "junction capacitance per area", ge=0)
    mj: float = param(0.5, "", "its grading", ge=0, le=1)
    cjsw: float = param(0.0, "F/m", "junction capacitance per perimeter", ge=0)
    mjsw: float = param(0.5, "", "its grading", ge=0, le=1)
    pb: float = param(0.8, "V", "junction potential", gt=0)
    fc: float = param(0.5, "", "fraction of pb above which the capacitances are linear", ge=0, lt=1)
    kf: float = param(0.0, "", "flicker noise is kf id^af / (f w l cox^2)", ge=0)
    af: float = param(1.0, "", "flicker noise exponent", ge=0)
    tnom: float = param(27.0, "degC", "where the parameters were measured", gt=-ZERO_CELSIUS)
    gleak: float = param(1e-12, "S", "leakage across each junction (SPICE's gmin)", ge=0)


class Mos1Device(Parameters):
    """A model card with a size. Transistors that are alike share one."""

    model: Mos1Model = param()
    w: float = param(100e-6, "m", "channel width", gt=0)
    l: float = param(100e-6, "m", "drawn channel length", gt=0)
    ad: float = param(0.0, "m^2", "drain area", ge=0)
    as_: float = param(0.0, "m^2", "source area", ge=0)
    pd: float = param(0.0, "m", "drain perimeter", ge=0)
    ps: float = param(0.0, "m", "source perimeter", ge=0)
    nrd: float = param(1.0, "", "squares of drain diffusion", ge=0)
    nrs: float = param(1.0, "", "squares of source diffusion", ge=0)
    m: float = param(1.0, "", "parallel copies", gt=0)
    temp: float | None = param(None, "degC", "the simulation's plus dtemp if not given", gt=-ZERO_CELSIUS)
    dtemp: float = param(0.0, "K")

    def check(self) -> None:
        if self.length <= 0:
            raise InputError(f"l = {self.l:g} m leaves no channel. Make it more than twice ld = {self.model.ld:g} m.")

    @property
    def length(self) -> float:
        """The channel's, in metres: `l` less the lateral diffusion at both ends."""
        return self.l - 2 * self.model.ld

    @property
    def _width(self) -> float:
        return self.w


class Bias(NamedTuple):
    """The voltages of an N-channel device, seen from whichever end is lower."""

    swapped: Expr
    vgs: Expr
    vds: Expr
    vbs: Expr

    @classmethod
    def of(cls, vgs: Expr, vds: Expr, vbs: Expr) -> "Bias":
        swapped = vds < 0
        lower_end = where(swapped, vds, 0)
        return cls(swapped, vgs - lower_end, where(swapped, -vds, vds), vbs - lower_end)


class Channel(NamedTuple):
    """The state of the channel at a `Bias`."""

    von: Expr
    vdsat: Expr
    current: Expr


def bare_threshold(model: Mos1Model, heat: Heat) -> Expr:
    """The threshold of an N-channel device at this temperature, less the part that the bulk's charge adds."""
    narrowing = band_gap(heat.nominal) - band_gap(heat.kelvin)
    threshold = model.polarity * (model.vto + narrowing / 2) + (heat.potential(model.phi) - model.phi) / 2
    return threshold - model.gamma * sqrt(model.phi) if model.gamma else threshold


class Mos1(Block):
    """A level 1 MOSFET. It reports `vgs`, `vds`, `vbs`, `vbd`, `von`, `vdsat`, `id`, `gm`, `gds` and `gmb`.

    It also reports the gate's `cgs`, `cgd` and `cgb`, and the junctions' `ibs`, `gbs`, `cbs`, `ibd`, `gbd` and `cbd`.
    Meyer's capacitances are not the slopes of any charge, so with `tox` it does not conserve charge, as in SPICE.
    """

    d: Pin
    g: Pin
    s: Pin
    b: Pin
    drain: Node = internal()
    source: Node = internal()
    device: Mos1Device = param()

    def analog(self, v: Voltages, i: Currents) -> None:
        device, model, sign = self.device, self.device.model, self.device.model.polarity
        heat = Heat.of(device.temp, device.dtemp, model.tnom)
        d, g, s, b = self._inner_nodes(v, i, heat)
        vgs, vds, vbs = sign * v[g, s], sign * v[d, s], sign * v[b, s]
        bias = Bias.of(limit(vgs, _NEWTON_STEP), limit(vds, _NEWTON_STEP), vbs)
        channel = self._channel(bias, heat)
        current = sign * where(bias.swapped, -channel.current, channel.current)
        gm = abs(ddx(current, v[g]))
        i[d, s] += no_event(current + self._noise(bias, channel, gm, heat))
        capacitances = dict(zip("sdb", self._gate_capacitances(bias, channel, heat), strict=True))
        from_gate: dict[str, Expr] = {}
        for (name, capacitance), end in zip(capacitances.items(), (s, d, b), strict=True):
            if model.tox or capacitance:
                from_gate[name] = capacitance * ddt(v[g, end]) if model.tox else ddt(capacitance * v[g, end])
                i[g, end] += no_event(from_gate[name])
        vbd = sign * v[b, d]
        junctions = {
            "s": (s, *self._junction(vbs, model.cbs, device.as_, device.ps, heat)),
            "d": (d, *self._junction(vbd, model.cbd, device.ad, device.pd, heat)),
        }
        for end, leak, charge in junctions.values():
            i[b, end] += no_event(sign * (leak + ddt(charge)))

        for name, volts in (("vgs", vgs), ("vds", vds), ("vbs", vbs), ("vbd", vbd)):
            report(name, volts, "V")
        report("von", sign * channel.von, "V")
        report("vdsat", sign * channel.vdsat, "V")
        _, leak, charge = junctions["d"]
        report("id", sign * (current - from_gate.get("d", 0)) - leak - ddt(charge), "A")
        report("gm", gm, "S")
        report("gds", where(bias.swapped, -ddx(current, v[s]), ddx(current, v[d])), "S")
        report("gmb", abs(ddx(current, v[b])), "S")
        for name, capacitance in capacitances.items():
            report(f"cg{name}", capacitance, "F")
        for name, (end, leak, charge) in junctions.items():
            report(f"ib{name}", leak + ddt(charge), "A")
            report(f"gb{name}", -sign * ddx(leak, v[end]), "S")
            report(f"cb{name}", -sign * ddx(charge, v[end]), "F")

    def _inner_nodes(self, v: Voltages, i: Currents, heat: Heat) -> tuple[Node, Node, Node, Node]:
        """The drain, gate, source and bulk, each behind its series resistance."""
        device, model = self.device, self.device.model
        rd = model.rsh * device.nrd if model.rd is None else model.rd
        rs = model.rsh * device.nrs if model.rs is None else model.rs
        d = behind(v, i, (self.d, self.drain), rd / device.m, heat, "rd")
        s = behind(v, i, (self.s, self.source), rs / device.m, heat, "rs")
        return d, self.g, s, self.b

    def _channel(self, bias: Bias, heat: Heat) -> Channel:
        device, model, (_, vgs, vds, vbs) = self.device, self.device.model, bias
        threshold, phi = bare_threshold(model, heat), heat.positive_potential(model.phi)
        if model.gamma:
            root = where(vbs > 0, maximum(sqrt(phi) - vbs * (0.5 / sqrt(phi)), 0), sqrt(phi - vbs))
            threshold = threshold + model.gamma * root
        on = maximum(vgs - threshold, 0)
        drop = minimum(vds, on)
        beta = model.kp / heat.ratio**1.5 * device.m * device._width / device.length
        return Channel(threshold, on, beta * (1 + model.lambda_ * vds) * drop * (on - 0.5 * drop))

    def _noise(self, bias: Bias, channel: Channel, gm: Expr, heat: Heat) -> Expr:
        device, model = self.device, self.device.model
        cox = OXIDE_PERMITTIVITY / (model.tox if model.tox else USUAL_OXIDE)
        kf = model.kf / (device._width * device.m * device.length * cox**2)
        return heat.thermal_noise(2 / 3 * gm, "id") + current_flicker(channel.current, kf, model.af)

    def _gate_capacitances(self, bias: Bias, channel: Channel, heat: Heat) -> tuple[Value, Value, Value]:
        """To the source, the drain and the bulk."""
        device, model = self.device, self.device.model
        width, length = device.m * device._width, device.m * device.length
        overlaps = model.cgso * width, model.cgdo * width, model.cgbo * length
        if not model.tox:
            return overlaps
        oxide = OXIDE_PERMITTIVITY / model.tox * width * device.length
        depth = (bias.vgs - channel.von) * (1 / heat.positive_potential(model.phi))
        inversion = 2 / 3 * oxide * clip(1 + 2 * depth, 0, 1)
        vdsat = maximum(channel.vdsat, _LEAST_VDSAT)
        left = maximum(vdsat - bias.vds, 0)
        near, far = (inversion * (1 - (end / (vdsat + left)) ** 2) for end in (left, vdsat))
        return (
            overlaps[0] + where(bias.swapped, far, near),
            overlaps[1] + where(bias.swapped, near, far),
            overlaps[2] + oxide * clip(-depth, 0, 1),
        )

    def _junction(
        self, across: Expr, whole: float | None, area: float, perimeter: float, heat: Heat
    ) -> tuple[Expr, Value]:
        """Its current and its charge."""
        device, model = self.device, self.device.model
        growth = exp(band_gap(heat.nominal) / thermal_voltage(heat.nominal) - band_gap(heat.kelvin) / heat.vt)
        by_area = (model.js != 0) & (device.ad != 0) & (device.as_ != 0)
        isat = where(by_area, model.js * area, model.isat)
        current, charge = self._diffusion(across, isat, device.m * growth, perimeter, heat)
        bottom = model.cj * area if whole is None else whole
        charge += heat.depletion_charge(across, device.m * bottom, model.pb, model.mj, model.fc)
        wall = device.m * model.cjsw * perimeter
        charge += heat.depletion_charge(across, wall, self._wall_potential, model.mjsw, model.fc)
        return model.gleak * across + current, charge

    def _diffusion(self, across: Expr, isat: Expr, scale: Expr, perimeter: float, heat: Heat) -> tuple[Value, Value]:
        """The current of a junction whose bottom has `scale` times `isat`, and the charge that it stores."""
        if not (self.device.model.isat or self.device.model.js):
            return 0.0, 0.0
        return scale * isat * (junction_exp(across, heat.vt, scale * isat) - 1), 0.0

    @property
    def _wall_potential(self) -> float:
        return self.device.model.pb

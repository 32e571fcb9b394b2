"""The block."""

import math

from blocks.devices.diode import Breakdown, diffusion
from blocks.devices.junction import Heat, current_flicker, held, limited_temperature
from blocks.devices.mos1 import OXIDE_PERMITTIVITY, USUAL_OXIDE
from blocks.devices.vdmos.card import VdmosModel
from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Expr,
    Node,
    Pin,
    Value,
    Voltages,
    atan,
    ddt,
    ddx,
    exp,
    internal,
    limit,
    log1p,
    maximum,
    minimum,
    no_event,
    param,
    report,
    where,
)

_NEWTON_STEP = 0.5  # volts
#: Keeps theta from dividing by 0 under a gate that is far off.
_LEAST_SCATTERING = 0.1


class Vdmos(Block):
    """A power MOSFET with its body diode.

    If `tj` and `tcase` are connected it heats itself. Their voltages are then the temperatures of the junction and of
    the case in degrees Celsius, and their currents are heat in watts.
    """

    d: Pin
    g: Pin
    s: Pin
    tj: Pin | None = None
    tcase: Pin | None = None
    drain: Node = internal()
    gate: Node = internal()
    source: Node = internal()
    anode: Node = internal()
    model: VdmosModel = param()
    aspect: float = param(1.0, "", "w / l, which scales kp", gt=0)
    m: float = param(1.0, "", "parallel copies", gt=0)
    temp: float | None = param(None, "degC", "the simulation's plus dtemp if not given", gt=-ZERO_CELSIUS)
    dtemp: float = param(0.0, "K")

    def analog(self, v: Voltages, i: Currents) -> None:
        model, sign = self.model, self.model.polarity
        heat = ambient = Heat.of(self.temp, self.dtemp, model.tnom)
        if self.tj is not None:
            heat = ambient._replace(kelvin=limited_temperature(v[self.tj], ZERO_CELSIUS))
        power: list[Expr] = []

        def behind(pin: Node, inner: Node, nominal: Value, ohms: Value, noise: str = "") -> Node:
            if not nominal:
                return pin
            current = self.m / ohms * v[pin, inner]
            i[pin, inner] += no_event(current + (heat.thermal_noise(self.m / ohms, noise) if noise else 0))
            power.append(current * v[pin, inner])
            return inner

        # As in ngspice, rg, rb and the body diode make no noise.
        d = behind(self.d, self.drain, model.rd, self._drain_resistance(sign * v[self.d, self.s], heat), "rd")
        s = behind(self.s, self.source, model.rs, model.rs * heat.drift(model.trs1, model.trs2), "rs")
        anode = behind(self.s, self.anode, model.rb, model.rb * heat.drift(model.trb1, model.trb2))
        if model.rds:
            i[self.d, self.s] += self.m / model.rds * v[self.d, self.s]
        conducted = list(power)
        g = behind(self.g, self.gate, model.rg, model.rg * heat.drift(model.trg1, model.trg2))

        vgs, vds = sign * v[g, s], sign * v[d, s]
        threshold = sign * (model.vto + model.tcvth * heat.rise)
        channel = self._channel(limit(vgs - threshold, _NEWTON_STEP), threshold, limit(vds, _NEWTON_STEP), heat)
        gm = abs(ddx(channel, v[g]))
        flicker = current_flicker(channel, model.kf * (USUAL_OXIDE / OXIDE_PERMITTIVITY) ** 2, model.af)
        i[d, s] += no_event(sign * channel + heat.thermal_noise(2 / 3 * gm, "id") + flicker)

        qgd = self.m * self._gate_drain_charge(sign * v[g, d])
        i[g, d] += no_event(sign * ddt(qgd))
        i[g, s] += ddt(self.m * model.cgs * v[g, s])
        forward = sign * v[anode, self.d]
        diode, charge = self._body_diode(forward, heat)
        i[anode, self.d] += no_event(sign * (diode + ddt(charge)))

        if self.tj is not None and self.tcase is not None:
            i[self.tj] += no_event(
                ddt(self.m * model.cthj * v[self.tj]) - sum(conducted, channel * vds + diode * forward)
            )
            i[self.tj, self.tcase] += self.m / model.rthjc * v[self.tj, self.tcase]
            i[self.tcase] += self.m / model.rthca * (v[self.tcase] - (ambient.kelvin - ZERO_CELSIUS))

        report("vgs", vgs, "V")
        report("vds", vds, "V")
        report("von", sign * threshold, "V")
        report("id", channel, "A")
        report("idio", diode + ddt(charge), "A")
        report("gm", gm, "S")
        report("gds", sign * where(vds < 0, -ddx(channel, v[s]), ddx(channel, v[d])), "S")
        report("cgs", self.m * model.cgs, "F")
        report("cgd", sign * ddx(qgd, v[g]), "F")
        report("cds", sign * ddx(charge, v[anode]), "F")

    def _channel(self, above_threshold: Expr, threshold: Value, vds: Expr, heat: Heat) -> Expr:
        """The current of an N channel, which conducts both ways."""
        model = self.model
        overdrive = above_threshold - minimum(vds, 0)
        on = maximum(overdrive - model.subshift, 0)
        if model.ksubthres:
            rounding = model.ksubthres * heat.drift(model.tksubthres1, model.tksubthres2)
            on = rounding * _softplus((overdrive - model.subshift) / rounding)
        drop = minimum(model.mtriode * where(vds < 0, -vds, vds), on)
        beta = self.m * self.aspect * model.kp * heat.ratio**model.mu * (1 + model.lambda_ * vds)
        beta /= maximum(1 + model.theta * (above_threshold + threshold), _LEAST_SCATTERING)
        return where(vds < 0, -beta, beta) * drop * (on - 0.5 * drop)

    def _drain_resistance(self, vds: Expr, heat: Heat) -> Value:
        """Of one copy. Quasi-saturation raises it with the voltage between the pins (d'Alessandro and others)."""
        model = self.model
        ohms = model.rd * (heat.drift(model.trd1, model.trd2) if model.texp0 is None else heat.ratio**model.texp0)
        if model.rq:
            ohms += model.rq * heat.ratio**model.texp1 * held(where(vds > 0, vds / (vds + model.vq), 0), model.spice_ac)
        return ohms

    def _gate_drain_charge(self, vgd: Expr) -> Expr:
        """The integral of a capacitance that follows tanh(a vgd) above 0 V and atan(a vgd) below."""
        model = self.model
        span = (model.cgdmax - model.cgdmin) / (1 + math.pi / 2)
        charge = (model.cgdmax - span) * vgd
        if not model.a:
            return charge
        x = model.a * vgd
        log_cosh = x + log1p(exp(-2 * maximum(x, 0))) - math.log(2)
        return charge + span / model.a * where(x > 0, log_cosh, x * atan(x) - 0.5 * log1p(x * x))

    def _body_diode(self, across: Expr, heat: Heat) -> tuple[Expr, Value]:
        """Its current and its charge."""
        model = self.model
        isat = self.m * model.isat * exp(heat.saturation_exponent(model.eg, model.xti) / model.n)
        breakdown = None if model.bv is None else Breakdown.at(model.bv, self.m * model.ibv, model.nbv, isat, heat)
        current = diffusion(across, model.n * heat.vt, isat, breakdown)
        charge = self.m * heat.depletion_charge(across, model.cjo, model.vj, model.m, model.fc)
        return current + model.gleak * across, charge + model.tt * current


def _softplus(x: Expr) -> Expr:
    """log(1 + exp(x)), without overflow."""
    return where(x > 0, x + log1p(exp(-x)), log1p(exp(x)))

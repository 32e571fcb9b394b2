"""The ACM MOSFET: a charge-based model, continuous from weak to strong inversion."""

from typing import ClassVar, NamedTuple

from blocks.devices.junction import depletion_charge, junction_exp
from mskernel import (
    BOLTZMANN,
    ELECTRON_CHARGE,
    ZERO_CELSIUS,
    Block,
    Currents,
    Expr,
    InputError,
    Pin,
    Value,
    Voltages,
    ddt,
    ddx,
    exp,
    flicker_noise,
    limit,
    log,
    log1p,
    maximum,
    no_event,
    param,
    report,
    sqrt,
    temperature,
    thermal_voltage,
    where,
    white_noise,
)

_OXIDE_PERMITTIVITY = 3.45e-11
_SILICON_PERMITTIVITY = 1.036e-10
_NEWTON_STEP = 0.5  # volts
_BAND_GAP = 1.11  # eV


class _Channel(NamedTuple):
    """The state of an N-channel device whose drain is the higher end."""

    current: Expr
    drain_charge: Expr
    source_charge: Expr
    bulk_charge: Expr
    thermal_noise: Expr
    flicker_noise: Expr
    #: The inversion charge at the source, in units of n cox kT/q.
    q_source: Expr
    pinch_off: Expr
    slope_factor: Expr
    saturation: Expr


def _softplus(x: Expr) -> Expr:
    return maximum(x, 0) + log1p(exp(-abs(x)))


def _inversion_charge(u: Expr) -> Expr:
    """The root of q - 1 + ln q = u: an explicit estimate, then two Newton steps, which reach 1e-10."""
    correction = 1 - 84.4839 / ((u + 2) ** 2 + 150.864)
    q = _softplus(u + 1 - log1p(correction * _softplus(u + 1)))
    for _ in range(2):
        q = q * (2 + u - log(q)) / (1 + q)
    return where(u < -40, exp(u + 1), q)


class _Acm(Block):
    """With voltages taken from the bulk, the drain as the higher end, and signs turned for P:

        ut = kT/q    cox = 3.45e-11 / tox    L = l - 2 ld    W = w m    pos(x) = (x + sqrt(x^2 + 4 ut^2)) / 2
        psi = (sqrt(pos(vg - vth0 + phi + gamma sqrt(phi)) + gamma^2 / 4) - gamma / 2)^2
        n = 1 + gamma / (2 sqrt(psi + ut))    mu = u0 / (1 + theta n psi)    ec = vmax / mu
        vp = psi - phi + sigma (pos(vs + phi) + pos(vd + phi)) / (n L^2)
        Qs - 1 + ln Qs = (vp - vs) / ut;  Qd likewise, with vds levelling off at vdsat as sharply as k says
        le = L less pclm lc ln(1 + (vds - vdsat) / (lc ec)), smoothed;  lc = sqrt(1.036e-10 xj / cox)
        Qm = (Qs + Qd) / 2    dQ = Qs - Qd
        id = mu (W / le) n cox ut^2 dQ (1 + Qm) / (0.9 + sqrt((dQ ut / (le ec))^2 + 0.01))
        thermal noise = 4 kT mu (W / le) n cox ut (Qm + dQ^2 / (12 (1 + Qm)))
        flicker noise = q^2 nt mu id ln((1 + Qs) / (1 + Qd)) / (le^2 n cox f)

    The four terminal charges follow from Qs and Qd, and sum to 0. The model is quasi-static, has no series
    resistance, and is symmetric in drain and source. Trust the defaults only for l of 1 um or more. The temperature
    acts on the channel only through kT, so threshold and mobility do not drift.

    Overlap capacitance is off until `cgso`, `cgdo` or `cgbo` is given. The drain and source junctions are off until
    `ldiff` is; each then has an area of w ldiff and a perimeter of 2 (w + ldiff), and leaks more when hot.

    `sim.op()` reports the channel's `id`, `gm`, `gds`, `gmb` and `gms`; the capacitances `cgg`, `cgs`, `cgd`, `cgb`,
    `cdd`, `css`, `cbd` and `cbs` and the charges `qd`, `qg`, `qs` and `qb`, with overlap and junctions; `vp`, `n` and
    `vdsat`; and `inversion`, the level Qs (Qs + 2), which is weak below 1 and strong above 100.
    """

    d: Pin
    g: Pin
    s: Pin
    b: Pin
    w: float = param(10e-6, "m", "channel width", ge=1e-9, le=1e-3)
    l: float = param(1e-6, "m", "drawn channel length", ge=1e-9, le=1e-3)
    m: float = param(1.0, "", "parallel copies", gt=0)
    ld: float = param(4e-9, "m", "lateral diffusion", ge=0, le=1e-6)
    tox: float = param(7.7e-9, "m", "oxide thickness", ge=1e-10, le=1e-5)
    xj: float = param(1e-7, "m", "junction depth", ge=1e-8, le=1e-5)
    vth0: float = param(0.486, "V", "threshold voltage, with its sign", ge=-3, le=3)
    gamma: float = param(0.601, "V^0.5", "body effect", gt=0, le=1)
    phi: float = param(0.862, "V", "twice the Fermi potential", gt=0, le=1)
    u0: float = param(436.8e-4, "m^2/(V s)", "low-field mobility", ge=1e-6, le=1)
    theta: float = param(0.0593, "1/V", "mobility reduction", ge=0, le=0.1)
    vmax: float = param(1.613e5, "m/s", "saturation velocity", ge=1e3, le=1e10)
    sigma: float = param(268.8e-18, "m^2", "drain-induced barrier lowering", ge=0, le=1e-10)
    pclm: float = param(1.645, "", "channel-length modulation", ge=0, le=10)
    k: float = param(2.0, "", "sharpness of the knee", ge=1, le=3)
    nt: float = param(1e11, "1/m^2", "oxide traps, for flicker noise", ge=0)
    temp: float | None = param(None, "degC", "the simulation's if not given; acts only through kT", gt=-ZERO_CELSIUS)
    cgso: float = param(0.0, "F/m", "gate-source overlap, per width", ge=0)
    cgdo: float = param(0.0, "F/m", "gate-drain overlap, per width", ge=0)
    cgbo: float = param(0.0, "F/m", "gate-bulk overlap, per length", ge=0)
    ldiff: float = param(0.0, "m", "length of the drain and source diffusions; 0 leaves the junctions out", ge=0)
    js: float = param(1e-6, "A/m^2", "junction saturation current at 27 degC", gt=0)
    cj: float = param(1e-3, "F/m^2", "junction bottom capacitance at 0 V", ge=0)
    cjsw: float = param(2e-10, "F/m", "junction side-wall capacitance at 0 V", ge=0)
    pb: float = param(0.8, "V", "junction potential", gt=0)
    mj: float = param(0.5, "", "grading of the bottom", ge=0, le=1)
    mjsw: float = param(0.33, "", "grading of the side wall", ge=0, le=1)

    #: 1 for an N channel, -1 for a P channel.
    polarity: ClassVar[int]

    def check(self) -> None:
        if self.l <= 2 * self.ld:
            raise InputError(f"l = {self.l:g} m leaves no channel. Make it more than twice ld = {self.ld:g} m.")

    def analog(self, v: Voltages, i: Currents) -> None:
        sign = self.polarity
        drain_to_source, gate_to_source = (limit(sign * v[pin, self.s], _NEWTON_STEP) for pin in (self.d, self.g))
        source = limit(sign * v[self.s, self.b], _NEWTON_STEP)
        # One condition picks values and slopes alike, so that gds survives at exactly 0 V.
        swapped = drain_to_source < 0
        vds = where(swapped, -drain_to_source, drain_to_source)
        channel = self._channel(source + gate_to_source, where(swapped, source - vds, source), vds)
        qd = where(swapped, channel.source_charge, channel.drain_charge)
        qs = where(swapped, channel.drain_charge, channel.source_charge)
        current = sign * where(swapped, -channel.current, channel.current)
        noise = white_noise(channel.thermal_noise, name="thermal")
        i[self.d, self.s] += no_event(current + noise + flicker_noise(channel.flicker_noise, name="flicker"))

        charges = [sign * qd, sign * qs, sign * channel.bulk_charge]
        if (self.cgdo > 0) | (self.cgso > 0) | (self.cgbo > 0):
            charges[0] += self.cgdo * self.w * self.m * v[self.d, self.g]
            charges[1] += self.cgso * self.w * self.m * v[self.s, self.g]
            charges[2] += self.cgbo * (self.l - 2 * self.ld) * self.m * v[self.b, self.g]
        for pin, charge in zip((self.d, self.s, self.b), charges, strict=True):
            i[pin, self.g] += no_event(ddt(charge))
        if self.ldiff:
            at_drain, at_source = self._junction(v, i, self.d, "drain"), self._junction(v, i, self.s, "source")
            charges = [charges[0] - at_drain, charges[1] - at_source, charges[2] + at_drain + at_source]
        self._report(v, channel, current, *charges)

    def _kelvin(self) -> Value:
        return temperature() if self.temp is None else self.temp + ZERO_CELSIUS

    def _junction(self, v: Voltages, i: Currents, pin: Pin, end: str) -> Expr:
        """Add the diode between the bulk and one end, and return its charge on the bulk's side."""
        area, perimeter = self.m * self.w * self.ldiff, 2 * self.m * (self.w + self.ldiff)
        forward, ut = self.polarity * v[self.b, pin], thermal_voltage(self._kelvin())
        warming = self._kelvin() / (27 + ZERO_CELSIUS)
        isat = self.js * area * warming**3 * exp((warming - 1) * _BAND_GAP / ut)
        injected = isat * junction_exp(forward, ut, isat)
        bottom = depletion_charge(forward, self.cj * area, self.pb, self.mj, 0.5)
        charge = self.polarity * (bottom + depletion_charge(forward, self.cjsw * perimeter, self.pb, self.mjsw, 0.5))
        shot = white_noise(2 * ELECTRON_CHARGE * (injected + isat), name=f"{end} junction")
        i[self.b, pin] += no_event(self.polarity * (injected - isat) + ddt(charge) + shot)
        return charge

    def _report(self, v: Voltages, channel: _Channel, current: Expr, qd: Expr, qs: Expr, qb: Expr) -> None:
        report("id", current, "A")
        for name, value, pin in (("gm", current, self.g), ("gds", current, self.d), ("gmb", current, self.b)):
            report(name, ddx(value, v[pin]), "S")
        report("gms", -ddx(current, v[self.s]), "S")
        pins = {"d": self.d, "g": self.g, "s": self.s, "b": self.b}
        charges = {"d": qd, "g": -(qd + qs + qb), "s": qs, "b": qb}
        for name, charge in charges.items():
            report(f"q{name}", charge, "C")
        for of, by in zip("ggggdsbb", "gsdbdsds", strict=True):
            report(f"c{of}{by}", (1 if of == by else -1) * ddx(charges[of], v[pins[by]]), "F")
        report("vp", self.polarity * channel.pinch_off, "V")
        report("n", channel.slope_factor)
        report("vdsat", self.polarity * channel.saturation, "V")
        report("inversion", channel.q_source * (channel.q_source + 2))

    def _channel(self, vgb: Expr, vsb: Expr, vds: Expr) -> _Channel:
        ut = thermal_voltage(self._kelvin())
        cox, length, width = _OXIDE_PERMITTIVITY / self.tox, self.l - 2 * self.ld, self.w * self.m
        gamma, phi = self.gamma, self.phi

        def positive(x: Expr) -> Expr:
            return (x + sqrt(x**2 + 4 * ut**2)) / 2

        # Pinch-off voltage, slope factor and mobility.
        vg1 = vgb + (phi + gamma * sqrt(phi) - self.polarity * self.vth0)
        psi = (sqrt(positive(vg1) + gamma**2 / 4) - gamma / 2) ** 2
        n = 1 + gamma / (2 * sqrt(psi + ut))
        vp = psi - phi + self.sigma / length**2 / n * (positive(vsb + phi) + positive(vsb + vds + phi))
        mobility = self.u0 / (1 + self.theta * n * psi)
        critical_field = self.vmax / mobility
        q_source = _inversion_charge((vp - vsb) / ut)

        def saturation(over: Value) -> Expr:
            e = ut / (over * critical_field)
            ratio = e * (q_source + 2) / (1 + e * (q_source + 1) + sqrt(1 + 2 * e * (q_source + 1) + e**2))
            return ut * (q_source * (1 - ratio) - log(ratio))

        def saturated_vds(over: Value) -> Expr:
            x = vds / saturation(over)
            return vds / (sqrt(sqrt(1 + x**4)) if self.k == 2 else (1 + x ** (2 * self.k)) ** (0.5 / self.k))

        # The length left once the drain end has pinched off.
        lc = sqrt(_SILICON_PERMITTIVITY * self.xj / cox)
        shortened = 0.9975 * length - self.pclm * lc * log1p((vds - saturated_vds(length)) / (lc * critical_field))
        le = (shortened + sqrt(shortened**2 + 0.01 * length**2)) / 2

        q_drain = _inversion_charge((vp - vsb - saturated_vds(le)) / ut)
        mean, drop = (q_source + q_drain) / 2, q_source - q_drain
        velocity = drop * ut / (le * critical_field)
        slowing = 0.9 + sqrt(velocity**2 + 0.01)
        unit_charge = width * cox * ut * n
        current = mobility * unit_charge * ut * drop * (1 + mean) / (le * slowing)

        bow = drop / ((1 + mean) * (1 - velocity / slowing))
        inversion = -unit_charge * (le * (mean + drop * bow / 12) + (length - le) * q_drain)
        share = mean / 2 + drop * (-1 / 12 + bow / 24 + bow**2 / 240)
        at_drain = -unit_charge / length * (le**2 * share + (length**2 - le**2) * q_drain / 2)
        bulk = -inversion * (n - 1) / n - width * length * cox * (vg1 - psi)

        thermal = 4 * BOLTZMANN * self._kelvin() * mobility * unit_charge / le * (mean + drop**2 / (12 * (1 + mean)))
        flicker = ELECTRON_CHARGE**2 * self.nt * mobility * current / (le**2 * n * cox) * log1p(drop / (1 + q_drain))
        return _Channel(
            current, at_drain, inversion - at_drain, bulk, thermal, flicker, q_source, vp, n, saturation(le)
        )


class Nmos(_Acm):
    """An N-channel ACM MOSFET: charge-based, and continuous from weak to strong inversion."""

    polarity = 1


class Pmos(_Acm):
    """A P-channel ACM MOSFET: charge-based, and continuous from weak to strong inversion."""

    polarity = -1
    vth0: float = -0.719
    gamma: float = 0.375
    phi: float = 0.81
    u0: float = 149.4e-4
    theta: float = 0.0509
    vmax: float = 1.169e5
    sigma: float = 1.04e-15
    pclm: float = 4.567

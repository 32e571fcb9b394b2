"""The ACM MOSFET: a charge-based model, continuous from weak to strong inversion."""

from typing import ClassVar, NamedTuple

from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Expr,
    InputError,
    Pin,
    Value,
    Voltages,
    ddt,
    exp,
    limit,
    log,
    log1p,
    maximum,
    param,
    sqrt,
    temperature,
    thermal_voltage,
    where,
)

_OXIDE_PERMITTIVITY = 3.45e-11
_SILICON_PERMITTIVITY = 1.036e-10
_NEWTON_STEP = 0.5  # volts


class _Channel(NamedTuple):
    """The state of an N-channel device whose drain is the higher end."""

    current: Expr
    drain_charge: Expr
    source_charge: Expr
    bulk_charge: Expr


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
    temp: float | None = param(None, "degC", "the simulation's if not given; acts only through kT", gt=-ZERO_CELSIUS)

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
        i[self.d, self.s] += sign * where(swapped, -channel.current, channel.current)
        for pin, charge in ((self.d, qd), (self.s, qs), (self.b, channel.bulk_charge)):
            i[pin, self.g] += ddt(sign * charge)

    def _channel(self, vgb: Expr, vsb: Expr, vds: Expr) -> _Channel:
        ut = thermal_voltage(temperature() if self.temp is None else self.temp + ZERO_CELSIUS)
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

        def saturated_vds(over: Value) -> Expr:
            e = ut / (over * critical_field)
            ratio = e * (q_source + 2) / (1 + e * (q_source + 1) + sqrt(1 + 2 * e * (q_source + 1) + e**2))
            x = vds / (ut * (q_source * (1 - ratio) - log(ratio)))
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
        return _Channel(current, at_drain, inversion - at_drain, bulk)


class Nmos(_Acm):
    """An N-channel ACM MOSFET, intrinsic and quasi-static. Trust the defaults only for l of 1 um or more."""

    polarity = 1


class Pmos(_Acm):
    """A P-channel ACM MOSFET, intrinsic and quasi-static. Trust the defaults only for l of 1 um or more."""

    polarity = -1
    vth0: float = -0.719
    gamma: float = 0.375
    phi: float = 0.81
    u0: float = 149.4e-4
    theta: float = 0.0509
    vmax: float = 1.169e5
    sigma: float = 1.04e-15
    pclm: float = 4.567

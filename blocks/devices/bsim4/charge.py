"""The charges under the gate. The gate's own is minus their sum, so charge is conserved exactly."""

from typing import Literal, NamedTuple

from blocks.devices.bsim4.channel import Channel
from blocks.devices.bsim4.functions import CHARGE, SILICON_PERMITTIVITY, bounded_exp, ramp, saturate, softplus
from blocks.devices.bsim4.inversion import behind_oxide, gate_drive, inversion_capacitance
from blocks.devices.bsim4.parameters import Binned, Local, Section
from blocks.devices.bsim4.threshold import flat_band
from mskernel import Expr, log1p, maximum, minimum, param, sqrt, where

_ROUNDING = 0.02  # volts, of flat band and of the knee


class Charge(Section):
    capmod: Literal[0, 1, 2] = param(2, doc="charges are piecewise (0), smooth (1), or smooth and at a depth (2)")
    cvchargemod: Literal[0, 1] = param(0, doc="1 gives the charge the same law of inversion as the current")
    xpart: float = param(0.0, "", "the drain's share in saturation: 40 % below 0.5, half at it, none above")
    noff: Binned = param(1.0, "", "scales the subthreshold slope of the charge")
    voffcv: Binned = param(0.0, "V", "offset of the charge's threshold")
    voffcvl: float = param(0.0, "V m", "its length dependence, with cvchargemod 1")
    minvcv: Binned = param(0.0, "", "shape of moderate inversion, with cvchargemod 1")
    clc: Binned = param(1e-7, "m", "the bulk-charge factor grows by 1 + (clc / L)^cle")
    cle: Binned = 0.6
    acde: Binned = param(1.0, "m/V", "how the depth of accumulated charge depends on the field")
    moin: Binned = param(15.0, "", "how the surface potential keeps rising in inversion")
    vfbcv: Binned = param(-1.0, "V", "flat-band voltage, with capmod 0")


class Charges(NamedTuple):
    source: Expr
    drain: Expr
    body: Expr

    @property
    def gate(self) -> Expr:
        return -(self.source + self.drain + self.body)


class Profile(NamedTuple):
    """The inversion charge along the channel, as voltages across the oxide."""

    #: From source to drain, and the same as a share of the value half way between them.
    fall: Expr
    taper: Expr
    mean: Expr
    #: The mean voltage of the channel.
    potential: Expr


def intrinsic_charges(p: Local, channel: Channel) -> Charges:
    area = where(p.xpart < 0, 0, p.weff_cv * p.leff_cv * p.fingers)
    abulk = bulk_factor(p, channel)
    if p.capmod == 0:
        drive, in_body = _piecewise(p, channel)
        along = _profile(drive, abulk, minimum(channel.bias.vds, drive / abulk))
        to_body = to_channel = p.cox
    else:
        drive = _drive(p, channel)
        vgb, vfb = channel.layer.vgs - channel.barrier.vbs, flat_band(p)
        accumulated = accumulation(vgb, vfb)
        in_body = depletion(p, vgb - vfb + accumulated - drive) - accumulated
        to_body = to_channel = p.cox
        if p.capmod == 2:
            to_body, to_channel = behind_oxide(p, _body_charge_depth(p, vgb - vfb)), inversion_capacitance(p, drive)
            drive = ramp(drive - _surface_rise(p, drive), 1e-3, drive)
        along = profile(drive, abulk, channel.bias.vds)
    half, skew = 0.5 * along.mean, along.fall * _skew(p, along.taper)
    scale = area * to_channel
    body = scale * (1 - abulk) * along.potential - area * to_body * in_body
    return Charges(-scale * (half + skew), -scale * (half - skew), body)


def bulk_factor(p: Local, channel: Channel) -> Expr:
    return channel.layer.abulk0 * (1 + (p.clc / p.leff_cv) ** p.cle)


def profile(drive: Expr, abulk: Expr, vds: Expr) -> Profile:
    return _profile(drive, abulk, saturate(vds, drive / abulk, _ROUNDING))


def accumulation(vgb: Expr, vfb: Expr) -> Expr:
    """The voltage across the oxide that holds accumulated charge: vfb - vgb, or 0 above flat band."""
    return ramp(vfb - vgb, _ROUNDING, abs(vfb))


def depletion(p: Local, available: Expr) -> Expr:
    """The part of a voltage that falls across the oxide, when the rest falls across the depletion layer."""
    depleted = p.k1ox * (sqrt(p.k1ox**2 / 4 + available) - p.k1ox / 2)
    return where(p.k1ox == 0, 0, where(available < 0, available, depleted))


def _profile(drive: Expr, abulk: Expr, vds: Expr) -> Profile:
    fall = abulk * vds
    middle = drive - 0.5 * fall
    taper = fall / (middle + 1e-20)
    bow = taper * (1 / 12)
    return Profile(fall, taper, middle + fall * bow, vds * (0.5 - bow))


def _skew(p: Local, taper: Expr) -> Expr:
    """How much more than half of the charge goes to the source, per volt of its fall along the channel."""
    by_position, all_to_source = where(p.xpart < 0.5, 1, 0), where(p.xpart > 0.5, 1, 0)
    return by_position / 12 + all_to_source / 2 - taper * (all_to_source / 12 + by_position / 240 * taper)


def _drive(p: Local, channel: Channel) -> Expr:
    overdrive, n = channel.layer.vgs - channel.barrier.vth, channel.barrier.n
    if p.cvchargemod:
        return gate_drive(p, overdrive, n, p.minvcv, p.voffcv + p.voffcvl / p.leff)
    slope = p.noff * p.vt * n
    return slope * softplus((overdrive - p.voffcv) / slope)


def _piecewise(p: Local, channel: Channel) -> tuple[Expr, Expr]:
    """The gate drive and the body's charge of a long channel, with abrupt changes between regions."""
    vgs, barrier = channel.layer.vgs, channel.barrier
    at_threshold = p.k1ox * barrier.root
    overdrive = vgs - (p.vfbcv + p.phi) - at_threshold
    above_flat_band = vgs - where(barrier.vbs < 0, channel.bias.vbs, barrier.vbs) - p.vfbcv
    below_threshold = where(above_flat_band < 0, above_flat_band, depletion(p, above_flat_band))
    return maximum(overdrive, 0), where(overdrive > 0, at_threshold, below_threshold)


def _body_charge_depth(p: Local, above_flat_band: Expr) -> Expr:
    """It is at most a third of the Debye length."""
    deepest = sqrt(SILICON_PERMITTIVITY * p.vt_nominal / (CHARGE * p.ndep * 1e6)) / 3
    rate = p.acde * (p.ndep / 2e16) ** -0.25 / (1e8 * p.toxp)
    return saturate(deepest * bounded_exp(rate * above_flat_band), deepest, 1e-3 * p.toxp)


def _surface_rise(p: Local, drive: Expr) -> Expr:
    """How far the surface potential is above phi."""
    gamma = where(p.k1ox > 0, p.k1ox, 0.5)
    return p.vt * log1p(drive * (drive + 2 * gamma * sqrt(p.phi)) * (1 / (p.moin * p.vt * gamma**2)))

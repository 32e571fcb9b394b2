"""The charges under the gate. The gate's own is minus their sum, so charge is conserved exactly."""

from typing import NamedTuple

from blocks.devices.bsim.channel import Channel
from blocks.devices.bsim.functions import CHARGE, bounded_exp, ramp, saturate, softplus
from blocks.devices.bsim.parameters import SharedLocal
from mskernel import Expr, log1p, maximum, minimum, sqrt, where

_ROUNDING = 0.02  # volts, of flat band and of the knee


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


def partitioned(p: SharedLocal, along: Profile, abulk: Expr, capacitance: Expr, in_body: Expr) -> Charges:
    """`capacitance` is from the gate to the channel, and `in_body` the gate's charge that no channel would hold."""
    half, skew = 0.5 * along.mean, along.fall * _skew(p, along.taper)
    body = capacitance * (1 - abulk) * along.potential - in_body
    return Charges(-capacitance * (half + skew), -capacitance * (half - skew), body)


def charge_drive(p: SharedLocal, overdrive: Expr, n: Expr) -> Expr:
    slope = p.noff * p.vt * n
    return slope * softplus((overdrive - p.voffcv) / slope)


def bulk_factor(p: SharedLocal, channel: Channel, length: Expr) -> Expr:
    return channel.layer.abulk0 * (1 + (p.clc / length) ** p.cle)


def profile(drive: Expr, abulk: Expr, vds: Expr) -> Profile:
    return _profile(drive, abulk, saturate(vds, drive / abulk, _ROUNDING))


def abrupt_profile(drive: Expr, abulk: Expr, vds: Expr) -> Profile:
    """With a corner at the knee."""
    return _profile(drive, abulk, minimum(vds, drive / abulk))


def accumulation(vgb: Expr, vfb: Expr) -> Expr:
    """The voltage across the oxide that holds accumulated charge: vfb - vgb, or 0 above flat band."""
    return ramp(vfb - vgb, _ROUNDING, abs(vfb))


def depletion(p: SharedLocal, available: Expr) -> Expr:
    """The part of a voltage that falls across the oxide, when the rest falls across the depletion layer."""
    depleted = p.k1ox * (sqrt(p.k1ox**2 / 4 + available) - p.k1ox / 2)
    return where(p.k1ox == 0, 0, where(available < 0, available, depleted))


def piecewise(p: SharedLocal, channel: Channel, forward: Expr) -> tuple[Expr, Expr]:
    """The gate drive and the body's charge of a long channel, with abrupt changes between regions.

    `forward` stands for the body bias where that is above 0.
    """
    vgs, barrier = channel.layer.vgs, channel.barrier
    at_threshold = p.k1ox * barrier.root
    overdrive = vgs - (p.vfbcv + p.phi) - at_threshold
    above_flat_band = vgs - where(barrier.vbs < 0, channel.bias.vbs, forward) - p.vfbcv
    below_threshold = where(above_flat_band < 0, above_flat_band, depletion(p, above_flat_band))
    return maximum(overdrive, 0), where(overdrive > 0, at_threshold, below_threshold)


def body_charge_depth(p: SharedLocal, above_flat_band: Expr, doping: Expr, tox: Expr) -> Expr:
    """It is at most a third of the Debye length."""
    deepest = sqrt(p.permittivity * p.vt_nominal / (CHARGE * doping * 1e6)) / 3
    rate = p.acde * (doping / 2e16) ** -0.25 / (1e8 * tox)
    return saturate(deepest * bounded_exp(rate * above_flat_band), deepest, 1e-3 * tox)


def surface_rise(p: SharedLocal, drive: Expr) -> Expr:
    """How far the surface potential is above phi."""
    gamma = where(p.k1ox > 0, p.k1ox, 0.5)
    return p.vt * log1p(drive * (drive + 2 * gamma * sqrt(p.phi)) * (1 / (p.moin * p.vt * gamma**2)))


def _profile(drive: Expr, abulk: Expr, vds: Expr) -> Profile:
    fall = abulk * vds
    middle = drive - 0.5 * fall
    taper = fall / (middle + 1e-20)
    bow = taper * (1 / 12)
    return Profile(fall, taper, middle + fall * bow, vds * (0.5 - bow))


def _skew(p: SharedLocal, taper: Expr) -> Expr:
    """How much more than half of the charge goes to the source, per volt of its fall along the channel."""
    by_position, all_to_source = where(p.xpart < 0.5, 1, 0), where(p.xpart > 0.5, 1, 0)
    return by_position / 12 + all_to_source / 2 - taper * (all_to_source / 12 + by_position / 240 * taper)

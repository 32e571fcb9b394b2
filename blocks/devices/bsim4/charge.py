"""The charges under the gate."""

from typing import Literal

from blocks.devices.bsim.channel import Channel
from blocks.devices.bsim.charge import (
    Charges,
    abrupt_profile,
    accumulation,
    body_charge_depth,
    bulk_factor,
    charge_drive,
    depletion,
    partitioned,
    piecewise,
    profile,
    surface_rise,
)
from blocks.devices.bsim.functions import ramp
from blocks.devices.bsim.inversion import gate_drive
from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim4.inversion import behind_oxide, inversion_capacitance
from blocks.devices.bsim4.parameters import Local, Section
from blocks.devices.bsim4.threshold import flat_band
from mskernel import Expr, param, where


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


def intrinsic_charges(p: Local, channel: Channel) -> Charges:
    area = where(p.xpart < 0, 0, p.weff_cv * p.leff_cv * p.fingers)
    abulk = bulk_factor(p, channel, p.leff_cv)
    if p.capmod == 0:
        drive, in_body = piecewise(p, channel, channel.barrier.vbs)
        along = abrupt_profile(drive, abulk, channel.bias.vds)
        to_body = to_channel = p.cox
    else:
        drive = _drive(p, channel)
        vgb, vfb = channel.layer.vgs - channel.barrier.vbs, flat_band(p)
        accumulated = accumulation(vgb, vfb)
        in_body = depletion(p, vgb - vfb + accumulated - drive) - accumulated
        to_body = to_channel = p.cox
        if p.capmod == 2:
            to_body, to_channel = (
                behind_oxide(p, body_charge_depth(p, vgb - vfb, p.ndep, p.toxp)),
                inversion_capacitance(p, drive),
            )
            drive = ramp(drive - surface_rise(p, drive), 1e-3, drive)
        along = profile(drive, abulk, channel.bias.vds)
    return partitioned(p, along, abulk, area * to_channel, area * to_body * in_body)


def _drive(p: Local, channel: Channel) -> Expr:
    overdrive, n = channel.layer.vgs - channel.barrier.vth, channel.barrier.n
    if p.cvchargemod:
        return gate_drive(p, overdrive, n, p.minvcv, p.voffcv + p.voffcvl / p.leff)
    return charge_drive(p, overdrive, n)

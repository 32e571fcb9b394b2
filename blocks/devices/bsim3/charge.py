"""The charges under the gate, and those of its overlaps."""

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
from blocks.devices.bsim.functions import SILICON_PERMITTIVITY, ramp
from blocks.devices.bsim.overlap import behind_depletion, rounded_depleting
from blocks.devices.bsim.parameters import UNSET, Binned
from blocks.devices.bsim3.parameters import Local, Section
from blocks.devices.bsim3.threshold import flat_band
from mskernel import Expr, exp, log, maximum, param, where


class Charge(Section):
    capmod: Literal[0, 1, 2, 3] = param(3, doc="piecewise (0), smooth at threshold (1), smooth (2), or at a depth (3)")
    xpart: float = param(0.0, "", "the drain's share in saturation: 40 % below 0.5, half at it, none above")
    vfbcv: Binned = param(-1.0, "V", "flat-band voltage, with capmod 0")
    # The charge's own subthreshold slope and offset.
    noff: Binned = 1.0
    voffcv: Binned = 0.0
    # The bulk-charge factor grows by 1 + (clc / L)^cle.
    clc: Binned = 1e-7
    cle: Binned = 0.6
    # With capmod 3: the depth of accumulated charge, and the rise of the surface potential in inversion.
    acde: Binned = 1.0
    moin: Binned = 15.0
    # Overlaps and the fringe, per width or length. They follow from dlc, dwc, xj and tox if they are not given.
    cgso: float = UNSET
    cgdo: float = UNSET
    cgbo: float = UNSET
    cf: Binned = UNSET
    # The overlaps of the lightly doped ends, and the voltage over which the gate depletes those.
    cgsl: Binned = 0.0
    cgdl: Binned = 0.0
    ckappa: Binned = 0.6


def intrinsic_charges(p: Local, channel: Channel) -> Charges:
    top, vds = channel.barrier, channel.bias.vds
    area = where(p.xpart < 0, 0, p.weff_cv * p.leff_cv * p.m)
    abulk = bulk_factor(p, channel, where(p.before(3.2), p.leff, p.leff_cv))
    forward = p.phi * top.vbs / (p.phi + maximum(top.vbs, 0))  # it stays below phi
    to_body = to_channel = p.cox
    if p.capmod == 0:
        drive, in_body = piecewise(p, channel, forward)
    else:
        drive = charge_drive(p, channel.layer.vgs - top.vth, top.n)
        vgb, vfb = channel.layer.vgs - forward, flat_band(p, top)
        if p.capmod == 1:
            available = vgb - vfb - drive
            in_body = where(available < 0, available, depletion(p, available))
        else:
            accumulated = accumulation(vgb, vfb)
            in_body = depletion(p, vgb - vfb + accumulated - drive) - accumulated
        if p.capmod == 3:
            depths = body_charge_depth(p, vgb - vfb, p.nch, p.tox), _inversion_depth(p, drive, top.vth - vfb)
            to_body, to_channel = (SILICON_PERMITTIVITY / (SILICON_PERMITTIVITY / p.cox + each) for each in depths)
            left = drive - surface_rise(p, drive)
            drive = where(p.before(3.3), maximum(left, 0), ramp(left, 1e-3, drive))
    along = (abrupt_profile if p.capmod < 2 else profile)(drive, abulk, vds)
    return partitioned(p, along, abulk, area * to_channel, area * to_body * in_body)


def _inversion_depth(p: Local, drive: Expr, above_flat_band: Expr) -> Expr:
    """The layer thins with the field. `above_flat_band` is the threshold's height."""
    field = (drive + maximum(4 * (above_flat_band - p.phi), 1e-20)) * (1 / (2e8 * p.tox))  # in MV/cm
    return 1.9e-9 / (1 + exp(0.7 * log(field)))


def over_diffusion(p: Local, end: str, vg: Expr) -> Expr:
    """The gate's charge over the end "s" or "d", from which its voltage is taken."""
    charge: Expr = (getattr(p, f"cg{end}o") + p.cf) * vg
    if p.capmod:
        depleting = maximum(-vg, 0) if p.capmod == 1 else rounded_depleting(vg)
        charge += getattr(p, f"cg{end}l") * behind_depletion(vg, depleting, p.ckappa)
    return p.weff_cv * p.m * charge

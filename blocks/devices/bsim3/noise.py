"""The thermal and flicker noise of the channel. The sources have ngspice's names."""

from blocks.devices.bsim.channel import Channel
from blocks.devices.bsim.charge import Charges
from blocks.devices.bsim.frame import Conductances
from blocks.devices.bsim.functions import one_of
from blocks.devices.bsim.noise import thermal_noise, traps_along, traps_at
from blocks.devices.bsim.saturation import mean_drive
from blocks.devices.bsim3.parameters import Local, Section
from mskernel import ELECTRON_CHARGE, Expr, flicker_noise, log, maximum, minimum, param, where

_SCREENING = 2e14  # carriers per m^2 that screen a trap as well as all else does
_PER_KELVIN = 8.62e-5 / 1e8  # k / q, over the decay per metre of the carriers' reach into the oxide
_STRONG = 0.1  # volts above threshold, where strong inversion begins before version 3.2.4


class Noise(Section):
    noimod: float = param(1.0, "", "thermal noise by charge (2, 4) or gm; flicker noise by traps (2, 3, 6) or kf")
    kf: float = param(0.0, "", "flicker noise is kf id^af / (cox L^2 f^ef)", ge=0)
    af: float = 1.0
    ef: float = 1.0
    noia: float = param(1e20, "", "trap density is noia + noib N + noic N^2 at N carriers per m^2; 9.9e18 for P")
    noib: float = param(5e4, "", "2.4e3 for P")
    noic: float = param(-1.4e-12, "", "1.4e-12 for P")
    em: float = param(4.1e7, "V/m", "field at the saturated end")
    lintnoi: float = param(0.0, "m", "length lost at each end for flicker noise")


def channel_noise(p: Local, channel: Channel, charges: Charges, slopes: Conductances, current: Expr) -> Expr:
    """Between drain and source. `current` is that of one copy."""
    flicker = where(
        one_of(p.noimod, 2, 3, 6), _trap_noise(p, channel, current), p.kf * current**p.af / (p.cox * p.leff**2)
    )
    conductance = where(one_of(p.noimod, 2, 4), _by_charge(p, channel, charges), _by_slopes(p, channel, slopes))
    return thermal_noise(p, conductance, "id") + flicker_noise(p.m * flicker, p.ef, "1overf")


def _by_slopes(p: Local, channel: Channel, slopes: Conductances) -> Expr:
    """SPICE's two thirds, which modes 5 and 6 raise to 1 at no drain voltage. Version 3.0 leaves gmbs out."""
    saturation = where(p.noimod > 4, minimum(channel.bias.vds / channel.knee.vdsat, 1), 1)
    return (1 - saturation / 3) * abs(slopes.gm + slopes.gds + where(p.before(3.1), 0, slopes.gmbs))


def _by_charge(p: Local, channel: Channel, charges: Charges) -> Expr:
    of_current = p.m * p.cox * channel.layer.width * p.leff * mean_drive(channel.layer, channel.knee)
    mobile = channel.mobility * abs(where(p.before(3.2), of_current, charges.source + charges.drain))
    return mobile / (p.leff**2 + where(p.before(3.24), 0, mobile * channel.rds))


def _trap_noise(p: Local, channel: Channel, current: Expr) -> Expr:
    """The density at 1 Hz of one copy: those of strong and of weak inversion, joined like resistors in parallel.

    Versions before 3.2.4 count the carriers from the threshold, and join the two only in weak inversion.
    """
    (vgs, vds, _), sheet, knee, is_old = channel.bias, channel.layer, channel.knee, p.before(3.24)
    overdrive = vgs - channel.barrier.vth
    counted = maximum(overdrive, _STRONG)
    drives = (
        where(is_old, counted, sheet.drive),
        where(
            is_old,
            maximum(counted - minimum(vds, knee.vdsat), 0),
            sheet.drive * (1 - sheet.abulk * knee.vds / knee.drive),
        ),
    )
    at_source, at_drain = (p.cox / ELECTRON_CHARGE * drive for drive in drives)
    bulk = where(is_old, 1, sheet.abulk / sheet.by_keta)
    along = (
        ELECTRON_CHARGE**2
        * channel.mobility
        * current
        / (bulk * p.cox)
        * traps_along(p, at_source, at_drain, _SCREENING)
    )

    per_width = current**2 / p.weff
    beyond = per_width * _pinched_length(p, channel) * traps_at(p, at_drain) / (at_drain + _SCREENING) ** 2
    strong = (along + beyond) / (p.leff - 2 * p.lintnoi) ** 2
    weak = per_width * p.noia / (p.leff * _SCREENING**2)
    joined = where(strong + weak > 0, strong * weak / (strong + weak), 0)
    return _PER_KELVIN * p.kelvin * maximum(where(is_old & (overdrive >= _STRONG), strong, joined), 0)


def _pinched_length(p: Local, channel: Channel) -> Expr:
    """Only version 3.3 keeps it from being negative."""
    knee, is_old = channel.knee, p.before(3.24)
    excess = where(is_old, channel.bias.vds - knee.vdsat, knee.excess)
    field = (excess / p.litl + p.em) * p.leff / knee.critical
    is_absent = (is_old & (excess <= 0)) | (~p.before(3.23) & (p.em <= 0))
    return where(is_absent, 0, p.litl * log(maximum(field, where(p.before(3.3), 1e-38, 1))))

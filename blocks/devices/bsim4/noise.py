"""The thermal and flicker noise of the channel. The sources have ngspice's names."""

import warnings
from typing import Literal

from blocks.devices.bsim.channel import Channel
from blocks.devices.bsim.charge import bulk_factor, profile
from blocks.devices.bsim.frame import Conductances
from blocks.devices.bsim.noise import thermal_noise, traps_along, traps_at
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import (
    BOLTZMANN,
    ELECTRON_CHARGE,
    Block,
    Expr,
    Simulation,
    SimulationWarning,
    flicker_noise,
    in_analysis,
    log,
    maximum,
    minimum,
    notify,
    param,
    where,
)

_TUNNELLING_DECAY = 1e10  # per metre, of the carriers' reach into the oxide


class Noise(Section):
    tnoimod: Literal[0, 1] = param(0, doc="thermal noise is from the channel's charge (0), or holistic (1)")
    ntnoi: float = param(1.0, "", "scales the thermal noise, with tnoimod 0", ge=0)
    rnoia: float = param(0.577, "", "weight of gm in the drain's noise, with tnoimod 1")
    tnoia: float = param(1.5, "1/m", "its growth with velocity saturation")
    rnoib: float = param(0.5164, "", "weight of the noise in series with the source, with tnoimod 1")
    tnoib: float = param(3.5, "1/m", "its growth with velocity saturation")
    idovvds: float = param(1e-9, "S", "the least that id / vds is taken to be in those", gt=0)
    fnoimod: Literal[0, 1] = param(1, doc="flicker noise is by kf and af (0), or from the oxide's traps (1)")
    kf: float = param(0.0, "", "flicker noise is kf id^af / (cox L^2 f^ef), with fnoimod 0", ge=0)
    af: float = 1.0
    ef: float = param(1.0, "", "exponent of the frequency")
    noia: float = param(6.25e41, "", "trap density is noia + noib N + noic N^2 at N carriers per m^2; 6.188e40 for P")
    noib: float = param(3.125e26, "", "1.5e25 for P")
    noic: float = 8.75e9
    em: float = param(4.1e7, "V/m", "field at the saturated end")
    lintnoi: float = param(0.0, "m", "length lost at each end for flicker noise")


def channel_noise(p: Local, channel: Channel, slopes: Conductances) -> Expr:
    """The current between drain and source."""
    if p.tnoimod:
        at_drain, at_source = _partition(p, channel)
        whole = (at_drain * (slopes.gm + slopes.gmbs) + slopes.gds) ** 2
        in_series = (at_source * (slopes.gm + slopes.gmbs + slopes.gds)) ** 2
        # Version 4.5 does not keep the second below the first, and no noise can be negative.
        notify(in_analysis("noise") & (whole < in_series), _warn_of_negative_noise, in_analyses=True)
        conductance = maximum(whole - in_series, 0) / _chord(p, channel)
    else:
        mobile = channel.mobility * abs(inversion_charge(p, channel))
        conductance = p.ntnoi * mobile / (p.leff**2 + mobile * maximum(channel.rds, 0))
    if p.fnoimod:
        flicker = _trap_noise(p, channel)
    else:
        flicker = p.m * p.kf * abs(channel.current / p.m) ** p.af / (p.cox * p.leff**2)
    return thermal_noise(p, conductance, "id") + flicker_noise(flicker, p.ef, "1overf")


def _warn_of_negative_noise(block: Block, _sim: Simulation) -> None:
    warnings.warn(
        f"at this bias, BSIM4's tnoimod=1 gives {block._full_name} a negative channel noise. It is taken as 0, "
        "so the total is too low if this transistor matters.",
        SimulationWarning,
        stacklevel=2,
    )


def end_noise(p: Local, channel: Channel, conductance: Expr, is_lower: Expr, name: str) -> Expr:
    """The current across the resistance of one end. With tnoimod 1, the lower end has a part of the channel's."""
    if p.tnoimod:
        growth = 1 + _partition(p, channel)[1] ** 2 * conductance / _chord(p, channel)
        # Version 4.5 divides where later ones multiply, and its cards are fitted to that.
        conductance *= where(is_lower, where(p.before(4.6), 1 / growth, growth), 1)
    return thermal_noise(p, conductance, name)


def inversion_charge(p: Local, channel: Channel) -> Expr:
    along = profile(channel.layer.drive, bulk_factor(p, channel, p.leff_cv), channel.bias.vds)
    return p.weff_cv * p.leff_cv * p.fingers * channel.layer.cox * along.mean


def _chord(p: Local, channel: Channel) -> Expr:
    return maximum(channel.conductance, p.idovvds * p.fingers)


def _partition(p: Local, channel: Channel) -> tuple[Expr, Expr]:
    """The weights of the noise at the drain and of that in series with the source."""
    heating = p.leff * (channel.layer.drive / channel.knee.critical) ** 2
    at_drain, at_source = p.rnoia * (1 + p.tnoia * heating), p.rnoib * (1 + p.tnoib * heating)
    return at_drain, where(p.before(4.6), at_source, minimum(at_source, 0.9 * minimum(at_drain, 1)))


def _trap_noise(p: Local, channel: Channel) -> Expr:
    """The density at 1 Hz: those of strong and of weak inversion, joined like resistors in parallel."""
    layer, knee, current = channel.layer, channel.knee, abs(channel.current)
    # Carriers per area at each end, and the number at which they screen a trap as well as all else does.
    at_source = p.cox / ELECTRON_CHARGE * layer.drive
    at_drain = at_source * (1 - layer.abulk * knee.vds / knee.drive)
    screening = p.vt / ELECTRON_CHARGE * (p.cox + p.permittivity / channel.barrier.xdep + p.cit)

    traps = traps_along(p, at_source, at_drain, screening)
    along = ELECTRON_CHARGE**2 * channel.mobility * current * layer.by_keta / (layer.abulk * p.cox) * traps

    field = (knee.excess / p.litl + p.em) * p.leff / knee.steady_critical
    pinched = where(p.em > 0, p.litl * log(maximum(field, 1)), 0)
    per_width = current**2 / (p.weff * p.fingers)
    beyond = per_width * pinched * traps_at(p, at_drain) / (at_drain + screening) ** 2

    strong = (along + beyond) / (p.leff - 2 * p.lintnoi) ** 2
    weak = per_width * p.noia / (p.leff * screening**2)
    return BOLTZMANN * p.kelvin / _TUNNELLING_DECAY * where(strong + weak > 0, strong * weak / (strong + weak), 0)

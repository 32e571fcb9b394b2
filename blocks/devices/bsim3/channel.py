"""The channel's current: mobility, series resistance, velocity saturation and the growth beyond it."""

from blocks.devices.bsim.channel import Barrier, Bias, Channel, Layer, Saturation
from blocks.devices.bsim.functions import LEAST_EXP
from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim.saturation import (
    body_feedback,
    completeness,
    ionised_share,
    linear_conductance,
    velocity_saturation,
)
from blocks.devices.bsim3.inversion import layer
from blocks.devices.bsim3.parameters import Local, Section
from blocks.devices.bsim3.threshold import barrier, drain_coupling
from mskernel import Expr, maximum, minimum, param, sqrt, where


class Transport(Section):
    mobmod: float = param(1.0, "", "the law of mobility, 1 to 3")
    u0: Binned = param(0.067, "m^2/(V s)", "low-field mobility, in cm^2/(V s) if above 1; 0.025 for P")
    ua: Binned = param(2.25e-9, "m/V", "its fall with the field")
    ub: Binned = param(5.87e-19, "(m/V)^2", "its fall with the square of the field")
    uc: Binned = param(-0.0465e-9, "m/V^2", "body dependence of that; -0.0465 with mobmod 3")
    # Both ends' resistance is rdsw (1 + prwg drive + prwb (sqrt(phi - vbs) - sqrt(phi))) / (W in um)^wr.
    rdsw: Binned = 0.0
    prwg: Binned = 0.0
    prwb: Binned = 0.0
    wr: Binned = 1.0
    # The knee: the velocity, the share a2 + a1 drive of it that is reached, and the rounding.
    vsat: Binned = 8e4
    a1: Binned = 0.0
    a2: Binned = 1.0
    delta: Binned = 0.01
    # Beyond it: channel-length modulation, barrier lowering, and the gate's effect on both.
    pclm: Binned = 1.3
    pdiblc1: Binned = 0.39
    pdiblc2: Binned = 0.0086
    pdiblcb: Binned = 0.0
    drout: Binned = 0.56
    pvag: Binned = 0.0
    # Impact ionisation, and the growth of the channel's current that it causes.
    alpha0: Binned = 0.0
    alpha1: Binned = 0.0
    beta0: Binned = 30.0
    pscbe1: Binned = 4.24e8
    pscbe2: Binned = 1e-5


def solve_channel(p: Local, bias: Bias) -> Channel:
    top = barrier(p, bias.vds, bias.vbs)
    sheet = layer(p, bias.vgs, top)
    mu, rds = _mobility(p, sheet.drive, top), _series_resistance(p, sheet.drive, top)
    knee = velocity_saturation(p, bias.vds, sheet, mu, rds, _completeness(p, sheet.drive))

    beta = mu * p.cox * sheet.width * (1 / p.leff)
    saturated = linear_conductance(beta, sheet, knee, rds) * (1 + knee.excess / _early_voltage(p, top, sheet, knee))
    conductance = saturated * body_feedback(p, knee)
    substrate = saturated * knee.vds * ionised_share(p, knee.excess)
    totals = (p.m * each for each in (beta, conductance, conductance * knee.vds, substrate))
    return Channel(bias, top, sheet, knee, mu, rds / p.m, *totals)


def _mobility(p: Local, drive: Expr, top: Barrier) -> Expr:
    """Mode 2 leaves the depletion charge out of the field, and mode 3 has the body's effect as a factor."""
    field = (drive + where(p.mobmod == 2, 0, 2) * top.vth) * (1 / p.tox)
    added, factor = where(p.mobmod == 3, 0, p.uc), where(p.mobmod == 3, p.uc, 0)
    return p.u0 / p.floored(1 + field * (p.ua + added * top.vbs + p.ub * field) * (1 + factor * top.vbs), 0.2)


def _series_resistance(p: Local, drive: Expr, top: Barrier) -> Expr:
    modulation = 1 + p.prwg * drive + p.prwb * (top.root - sqrt(p.phi))
    return p.rdsw * (p.weff * 1e6) ** -p.wr * p.floored(modulation, 0.1, in_3_0=0)


def _completeness(p: Local, drive: Expr) -> Expr:
    start = p.checked(p.a2, 0.01, 1)
    slope = where(start < p.a2, 0, p.a1)
    rounded = where(slope == 0, start, completeness(start, slope, drive))
    return where(p.before(3.1), minimum(start + slope * drive, 1), rounded)


def _early_voltage(p: Local, top: Barrier, sheet: Layer, knee: Saturation) -> Expr:
    """Those of channel-length modulation and of barrier lowering add like resistors in parallel."""
    heating = sheet.drive / knee.critical
    shortening = maximum(p.pclm, 0) * p.litl / p.leff * sheet.abulk / (sheet.abulk + heating)
    reach = maximum(p.pdiblc1 * drain_coupling(p, p.drout) + p.pdiblc2, 0) * p.floored(1 + p.pdiblcb * top.vbs, 0.1)
    lowering = reach * (knee.drive + sheet.abulk * knee.vdsat) / knee.drive**2
    both = knee.excess / (shortening + knee.excess * lowering + LEAST_EXP)
    return knee.early + p.floored(1 + p.pvag * heating, 0.1) * both

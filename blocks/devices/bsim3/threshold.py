"""The threshold voltage, with its short-channel and narrow-channel terms, and the subthreshold slope."""

from blocks.devices.bsim.channel import Barrier
from blocks.devices.bsim.functions import EXP_LIMIT, SILICON_PERMITTIVITY, ramp
from blocks.devices.bsim.parameters import Binned, same_as
from blocks.devices.bsim.threshold import characteristic_length, lowest_body_bias, turning_body_bias
from blocks.devices.bsim3.parameters import Local, Section
from mskernel import Expr, Value, exp, minimum, param, sqrt, where


class Threshold(Section):
    nlx: Binned = param(1.74e-7, "m", "lateral doping raises the body term by sqrt(1 + nlx / L)")
    # A narrow channel: (k3 + k3b vbs) tox phi / (W + w0).
    k3: Binned = 80.0
    k3b: Binned = 0.0
    w0: Binned = 2.5e-6
    # A short channel, and one that is narrow too: the strength, its decay with size and its body dependence.
    dvt0: Binned = 2.2
    dvt1: Binned = 0.53
    dvt2: Binned = -0.032
    dvt0w: Binned = 0.0
    dvt1w: Binned = 5.3e6
    dvt2w: Binned = -0.032
    # Drain-induced barrier lowering: eta0 + etab vbs, which decays with length by dsub.
    eta0: Binned = 0.08
    etab: Binned = -0.07
    dsub: Binned = same_as("drout")
    # The drift: (kt1 + kt1l / L + kt2 vbs) (T / Tnom - 1).
    kt1: Binned = -0.11
    kt1l: Binned = 0.0
    kt2: Binned = 0.022
    # The subthreshold slope: the weight of the depletion layer, and the capacitances of traps and of the ends.
    nfactor: Binned = 1.0
    cit: Binned = 0.0
    cdsc: Binned = 2.4e-4
    cdscb: Binned = 0.0
    cdscd: Binned = 0.0


def barrier(p: Local, vds: Expr, vbs: Expr) -> Barrier:
    vbs = _effective_body_bias(p, vbs)
    # Under forward bias a hyperbola takes over from sqrt(phi - vbs), with the same slope.
    root = where(vbs > 0, p.phi**1.5 / (p.phi + 0.5 * vbs), sqrt(p.phi - minimum(vbs, 0)))
    xdep = p.xdep0 / sqrt(p.phi) * root
    short, small = _couplings(p, xdep, vbs)
    capacitance = p.nfactor * SILICON_PERMITTIVITY / xdep + (p.cdsc + p.cdscb * vbs + p.cdscd * vds) * short + p.cit
    n = p.floored(1 + capacitance * (1 / p.cox), 0.5, 0.375, in_3_0=1)

    body = p.k1ox * root - p.k1 * sqrt(p.phi) + (p.k3b * _narrowness(p) - p.k2ox + p.kt2 * p.warming) * vbs
    lowering = p.floored(p.eta0 + p.etab * vbs, 1e-4) * drain_coupling(p, p.dsub) * vds
    return Barrier(_without_bias(p) + body - _roll_off(p, short, small) - lowering, n, vbs, root, xdep)


def flat_band(p: Local, top: Barrier) -> Expr:
    """For the charge, worked back from the threshold: at zero bias from version 3.2 on, and at this bias before."""
    at_zero_bias = _without_bias(p) - _roll_off(p, *_couplings(p, p.xdep0, 0.0)) - p.k1 * sqrt(p.phi)
    return where(p.before(3.2), top.vth - p.k1 * top.root, at_zero_bias) - p.phi


def drain_coupling(p: Local, decay: Expr) -> Expr:
    """How much of the drain's potential reaches the barrier with no body bias."""
    return _coupling(decay * p.leff / characteristic_length(p, p.xdep0))


def _narrowness(p: Local) -> Expr:
    return p.tox * p.phi / (p.weff + p.w0)


def _without_bias(p: Local) -> Expr:
    lateral = p.k1ox * (sqrt(1 + p.nlx / p.leff) - 1) * sqrt(p.phi)
    return p.polarity * p.vth0 + lateral + p.k3 * _narrowness(p) + (p.kt1 + p.kt1l / p.leff) * p.warming


def _roll_off(p: Local, short: Expr, small: Expr) -> Expr:
    return (p.dvt0 * short + p.dvt0w * small) * (p.vbi - p.phi)


def _coupling(distance: Value) -> Expr:
    """How much of a junction's potential is felt this many characteristic lengths away."""
    decay = exp(-minimum(0.5 * distance, EXP_LIMIT))
    return decay * (1 + 2 * decay)


def _couplings(p: Local, xdep: Expr, vbs: Value) -> tuple[Expr, Expr]:
    """Of the junctions to a short channel, and to one that is also narrow."""
    length = characteristic_length(p, xdep)
    short, small = (length * p.floored(1 + slope * vbs, 0.5, 0.375, in_3_0=1e-10) for slope in (p.dvt2, p.dvt2w))
    return _coupling(p.dvt1 * p.leff / short), _coupling(p.dvt1w * p.weff * p.leff / small)


def _effective_body_bias(p: Local, vbs: Expr) -> Expr:
    # Version 3.0 looks for the threshold's turning point at the other sign of k2.
    lowest = where(p.before(3.1), where(p.k2 > 0, turning_body_bias(p), -10), lowest_body_bias(p))
    rounded = lowest + ramp(vbs - lowest, 1e-3, -lowest)
    return where(p.before(3.1) | (vbs <= 0), rounded, vbs)

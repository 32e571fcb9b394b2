"""The threshold voltage, with its short-channel and narrow-channel terms, and the subthreshold slope."""

from blocks.devices.bsim.channel import Barrier
from blocks.devices.bsim.functions import bounded_exp, coupling, floored, ramp
from blocks.devices.bsim.parameters import Binned, same_as
from blocks.devices.bsim.threshold import characteristic_length, lowest_body_bias
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, Value, log1p, maximum, param, sqrt


class Threshold(Section):
    lpe0: Binned = param(1.74e-7, "m", "pocket implants raise the body term by sqrt(1 + lpe0 / L)")
    lpeb: Binned = param(0.0, "m", "and its dependence on the body bias by sqrt(1 + lpeb / L)")
    k3: Binned = param(80.0, "", "narrow-channel effect")
    k3b: Binned = param(0.0, "1/V", "its body dependence")
    w0: Binned = param(2.5e-6, "m", "added to the width in it")
    dvt0: Binned = param(2.2, "", "short-channel effect")
    dvt1: Binned = param(0.53, "", "its decay with length")
    dvt2: Binned = param(-0.032, "1/V", "its body dependence")
    dvt0w: Binned = param(0.0, "", "effect of a channel that is both short and narrow")
    dvt1w: Binned = param(5.3e6, "1/m", "its decay with area")
    dvt2w: Binned = param(-0.032, "1/V", "its body dependence")
    eta0: Binned = param(0.08, "", "drain-induced barrier lowering")
    etab: Binned = param(-0.07, "1/V", "its body dependence")
    dsub: Binned = same_as("drout")
    dvtp0: Binned = param(0.0, "m", "drain-induced shift of a long channel with pockets")
    dvtp1: Binned = param(0.0, "1/V", "its decay with vds")
    dvtp2: Binned = param(0.0, "", "a further shift is (dvtp5 + dvtp2 / L^dvtp3) tanh(dvtp4 vds)")
    dvtp3: Binned = 0.0
    dvtp4: Binned = 0.0
    dvtp5: Binned = 0.0
    kt1: Binned = param(-0.11, "V", "temperature drift of the threshold")
    kt1l: Binned = param(0.0, "V m", "its length dependence")
    kt2: Binned = param(0.022, "", "its body dependence")
    nfactor: Binned = param(1.0, "", "weight of the depletion capacitance in the subthreshold slope")
    cit: Binned = param(0.0, "F/m^2", "capacitance of interface traps")
    cdsc: Binned = param(2.4e-4, "F/m^2", "capacitance from source and drain to the channel")
    cdscb: Binned = param(0.0, "F/(V m^2)", "its body dependence")
    cdscd: Binned = param(0.0, "F/(V m^2)", "its drain dependence")


def barrier(p: Local, vds: Expr, vbs: Expr) -> Barrier:
    vbs = _effective_body_bias(p, vbs)
    root = sqrt(p.phi - vbs)
    xdep = p.xdep0 / sqrt(p.phi) * root
    short, small = _couplings(p, xdep, vbs)
    n = slope_factor(p, xdep, (p.cdsc + p.cdscb * vbs + p.cdscd * vds) * short)

    body = (p.k1ox * root - p.k1 * sqrt(p.phi)) * sqrt(1 + p.lpeb / p.leff)
    linear_in_body = (p.k3b * narrowness(p) - p.k2 * p.toxe / p.toxm + p.kt2 * p.warming) * vbs
    roll_off = p.dvt0 * (p.vbi - p.phi) * short + p.dvt0w * (p.vbi - p.phi) * small
    lowering = floored(p.eta0 + p.etab * vbs, 1e-4) * drain_coupling(p, p.dsub) * vds
    pockets = n * p.vt_barrier * log1p(maximum(p.dvtp0, 0) / p.leff * (1 + bounded_exp(-p.dvtp1 * vds)))
    pockets -= (p.dvtp5 + p.dvtp2 * p.leff**-p.dvtp3) * (1 - 2 / (1 + bounded_exp(2 * p.dvtp4 * vds)))
    fixed = _without_bias(p) + (p.kt1 + p.kt1l / p.leff) * p.warming
    return Barrier(fixed + body + linear_in_body - roll_off - lowering + pockets, n, vbs, root, xdep)


def flat_band(p: Local) -> Expr:
    """The flat-band voltage for charge and tunnelling, worked back from the threshold at zero bias."""
    short, small = _couplings(p, p.xdep0, 0.0)
    drift = p.kt1 + p.kt1l / p.leff if p.tempmod < 2 else -p.kt1
    vth = _without_bias(p) + drift * p.warming - (p.dvt0 * short + p.dvt0w * small) * (p.vbi - p.phi)
    return vth - p.phi - p.k1 * sqrt(p.phi)


def depletion_drop(p: Local) -> Expr:
    """The voltage across the oxide at threshold, which the depletion charge causes."""
    return maximum(p.polarity * p.vth0 - p.vfb - p.phi, 0)


def slope_factor(p: Local, xdep: Expr, from_ends: Expr) -> Expr:
    capacitance = p.nfactor * p.permittivity / xdep + from_ends + p.cit
    return floored(1 + capacitance * (1 / p.cox), 0.5, 0.375)


def drain_coupling(p: Local, decay: Expr) -> Expr:
    """How much of the drain's potential reaches the barrier with no body bias."""
    return coupling(decay * p.leff / characteristic_length(p, p.xdep0))


def narrowness(p: Local) -> Expr:
    return p.toxe * p.phi / (p.weff + p.w0)


def _without_bias(p: Local) -> Expr:
    return p.polarity * p.vth0 + p.k1ox * (sqrt(1 + p.lpe0 / p.leff) - 1) * sqrt(p.phi) + p.k3 * narrowness(p)


def _couplings(p: Local, xdep: Expr, vbs: Value) -> tuple[Expr, Expr]:
    """Of the junctions to a short channel, and to one that is also narrow."""
    length = characteristic_length(p, xdep)
    short = coupling(p.dvt1 * p.leff / (length * floored(1 + p.dvt2 * vbs, 0.5, 0.375)))
    return short, coupling(p.dvt1w * p.weff * p.leff / (length * floored(1 + p.dvt2w * vbs, 0.5, 0.375)))


def _effective_body_bias(p: Local, vbs: Expr) -> Expr:
    """It stops short of the surface potential too."""
    lowest, highest = lowest_body_bias(p), 0.95 * p.phi
    vbs = lowest + ramp(vbs - lowest, 1e-3, -lowest)
    return highest - ramp(highest - vbs, 1e-3, highest)

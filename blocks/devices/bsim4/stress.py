"""The stress of the trench isolation, which acts more the shorter the diffusion is beyond the gate."""

from blocks.devices.bsim.parameters import given
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, Value, clip, floor, log, maximum, param, sqrt, where

_NOT_ZERO = 1e-9  # the model adds this to two divisors


class Stress(Section):
    saref: float = param(1e-6, "m", "the sa at which the card was measured")
    sbref: float = param(1e-6, "m", "the sb at which the card was measured")
    wlod: float = param(0.0, "m", "added to the width in the size terms of stress")
    ku0: float = param(0.0, "m", "effect on mobility, divided by 1 + lku0 / L^llodku0 + wku0 / W^wlodku0 + ...")
    lku0: float = 0.0
    wku0: float = 0.0
    pku0: float = 0.0
    llodku0: float = 0.0
    wlodku0: float = 0.0
    tku0: float = param(0.0, "", "temperature coefficient of that divisor")
    kvsat: float = param(0.0, "", "share of that effect on vsat, from -1 to 1")
    kvth0: float = param(0.0, "V m", "effect on vth0, divided by 1 + lkvth0 / L^llodvth + wkvth0 / W^wlodvth + ...")
    lkvth0: float = 0.0
    wkvth0: float = 0.0
    pkvth0: float = 0.0
    llodvth: float = 0.0
    wlodvth: float = 0.0
    stk2: float = param(0.0, "m", "effect on k2, with the divisor of kvth0 to the power lodk2")
    lodk2: float = 1.0
    steta0: float = param(0.0, "m", "effect on eta0, with the divisor of kvth0 to the power lodeta0")
    lodeta0: float = 1.0


def apply_stress(p: Local) -> Expr:
    """Correct the parameters, and return the factor for the mobility."""
    device = p.device
    spacing = given(device.sd, where(p.before(4.6), 0, 2 * p.dmcg))
    acts = (device.sa > 0) & (device.sb > 0) & ((device.nf == 1) | (spacing > 0))
    reference: Expr = 1 / (p.saref + device.l / 2) + 1 / (p.sbref + device.l / 2)
    pitch, count = spacing + device.l, -floor(1e-9 - device.nf)  # rounded up, but not for a rounding error
    over_fingers = sum(_harmonic_sum((edge + device.l / 2) / pitch, count) for edge in (device.sa, device.sb))
    nearness = where(acts, over_fingers / (pitch * device.nf), reference)

    def divisor(terms: tuple[Expr, Expr, Expr], length_power: Expr, width_power: Expr) -> Expr:
        by_length, by_width = p.length**-length_power, (p.width + maximum(p.wlod, 0)) ** -width_power
        return 1 + terms[0] * by_length + (terms[1] + terms[2] * by_length) * by_width

    for_threshold = sqrt(divisor((p.lkvth0, p.wkvth0, p.pkvth0), p.llodvth, p.wlodvth) ** 2 + _NOT_ZERO)
    p.vth0 += (nearness - reference) * p.kvth0 / for_threshold
    p.k2 += (nearness - reference) * p.stk2 / for_threshold**p.lodk2
    p.eta0 += (nearness - reference) * p.steta0 / for_threshold**p.lodeta0

    for_mobility = divisor((p.lku0, p.wku0, p.pku0), p.llodku0, p.wlodku0) * (1 + p.tku0 * p.warming) + _NOT_ZERO

    def gain(strength: Expr) -> Expr:
        return (for_mobility + strength * nearness) / (for_mobility + strength * reference)

    p.vsat *= gain(clip(p.kvsat, -1, 1) * p.ku0)
    return gain(p.ku0)


def _harmonic_sum(start: Expr, count: Expr) -> Value:
    """1 / start + 1 / (start + 1) + ... to `count` terms, in closed form so that the finger count is only data."""
    return _digamma(start + count) - _digamma(start)


def _digamma(x: Expr) -> Value:
    """Four steps of its recurrence, then its asymptotic series, which is then good to 1e-7."""
    far = 1 / (x + 4)
    series = -log(far) - far / 2 - far**2 * (1 / 12 - far**2 * (1 / 120 - far**2 / 252))
    return series - sum(1 / (x + step) for step in range(4))

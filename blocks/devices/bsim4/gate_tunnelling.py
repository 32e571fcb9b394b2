"""Direct tunnelling through the gate oxide: to the channel, to the overlapped diffusions and to the body."""

from typing import Literal

from blocks.devices.bsim.channel import Channel
from blocks.devices.bsim.charge import accumulation, depletion
from blocks.devices.bsim.functions import bounded_exp, softplus
from blocks.devices.bsim.parameters import UNSET, Binned, given, same_as
from blocks.devices.bsim4.parameters import Local, Section
from blocks.devices.bsim4.threshold import flat_band
from mskernel import Expr, Value, maximum, param, sqrt, where

# The constants of the tunnelling law for each kind of carrier, in A/V^2 and in (g / F s^2)^0.5.
_ELECTRONS = 4.97232e-7, 7.45669e11
_HOLES = 3.42537e-7, 1.16645e12
_VALENCE_ELECTRONS = 3.75957e-7, 9.82225e11


class GateTunnelling(Section):
    igcmod: Literal[0, 1, 2] = param(0, doc="tunnelling to channel and diffusions: none, from vth0 (1), from vth (2)")
    igbmod: Literal[0, 1] = param(0, doc="1 turns tunnelling to the body on")
    toxref: float = param(3e-9, "m", "oxide thickness at which tunnelling was measured", gt=0)
    ntox: Binned = param(1.0, "", "exponent of toxref / toxe")
    aigc: Binned = param(1.36e-2, "", "to the channel, the barrier is (aigc - bigc vox) (1 + cigc vox); 9.8e-3 for P")
    bigc: Binned = param(1.71e-3, "", "7.59e-4 for P")
    cigc: Binned = param(0.075, "1/V", "0.03 for P")
    nigc: Binned = param(1.0, "", "slope factor of the carriers' supply")
    pigcd: Binned = param(UNSET, "1/V", "how the drain shifts the current to the source; from the bias if not given")
    aigs: Binned = param(1.36e-2, "", "as aigc, to the source; aigsd gives both this and aigd")
    bigs: Binned = 1.71e-3
    cigs: Binned = 0.075
    aigd: Binned = param(1.36e-2, "", "as aigc, to the drain")
    bigd: Binned = 1.71e-3
    cigd: Binned = 0.075
    dlcig: float = same_as("lint")
    dlcigd: float = same_as("dlcig")
    poxedge: Binned = param(1.0, "", "thickness of the oxide over the diffusions, as a share of toxe")
    vfbsdoff: Binned = param(0.0, "V", "offset of the flat-band voltage there")
    aigbacc: Binned = param(1.36e-2, "", "as aigc, to the body in accumulation")
    bigbacc: Binned = 1.71e-3
    cigbacc: Binned = 0.075
    nigbacc: Binned = 1.0
    aigbinv: Binned = param(1.11e-2, "", "as aigc, to the body in inversion")
    bigbinv: Binned = 9.49e-4
    cigbinv: Binned = 0.006
    nigbinv: Binned = 3.0
    eigbinv: Binned = param(1.1, "V", "voltage across the oxide at which that sets in")


def to_channel(p: Local, channel: Channel) -> tuple[Expr, Expr]:
    """The parts that leave by the lower and by the higher end."""
    vgs, drive, vds = channel.layer.vgs, channel.layer.drive + 1e-20, channel.knee.vds
    onset = p.polarity * p.vth0 if p.igcmod == 1 else channel.barrier.vth
    density = _transmission(p, "c", _majority(p), p.toxe, _across_oxide(p, channel))
    whole = p.leff * density * vgs * _supply(p, vgs - onset, p.nigc)
    steepness = _majority(p)[1] * p.toxe * where(p.before(4.7), -p.toxe, 1)
    # The density falls along the channel as exp(-fall y / L). The small numbers keep the shares at 1/2 for no fall.
    fall = given(p.pigcd, steepness / drive**2 * (1 - 0.5 * vds / drive)) * vds
    left, scale = bounded_exp(-fall), whole / (fall**2 + 2e-4)
    return scale * (left - 1 + fall + 1e-4), scale * (1 - (1 + fall) * left + 1e-4)


def to_diffusion(p: Local, end: str, vg: Expr) -> Expr:
    """To the end "s" or "d", from which the gate voltage is taken."""
    vox = sqrt((vg - (p.vfbsd + p.vfbsdoff)) ** 2 + 1e-4)
    overlap = p.dlcig if end == "s" else p.dlcigd
    overlap = where(p.before(4.81), overlap, maximum(overlap, 0))
    return overlap * _transmission(p, end, _majority(p), p.toxe * p.poxedge, vox) * vg * vox


def to_body(p: Local, channel: Channel) -> Expr:
    vgb, vfb, vox = channel.layer.vgs - channel.barrier.vbs, flat_band(p), _across_oxide(p, channel)
    accumulated = _transmission(p, "bacc", _ELECTRONS, p.toxe, maximum(accumulation(vgb, vfb), 0))
    inverted = _transmission(p, "binv", _VALENCE_ELECTRONS, p.toxe, vox)
    supplies = _supply(p, vfb - vgb, p.nigbacc), _supply(p, vox - p.eigbinv, p.nigbinv)
    return p.leff * vgb * (accumulated * supplies[0] + inverted * supplies[1])


def _majority(p: Local) -> tuple[Expr, Expr]:
    is_n = p.polarity > 0
    return where(is_n, _ELECTRONS[0], _HOLES[0]), where(is_n, _ELECTRONS[1], _HOLES[1])


def _across_oxide(p: Local, channel: Channel) -> Expr:
    """In depletion and inversion."""
    vgb, vfb, drive = channel.layer.vgs - channel.barrier.vbs, flat_band(p), channel.layer.drive
    return drive + abs(depletion(p, vgb - vfb + accumulation(vgb, vfb) - drive))


def _supply(p: Local, beyond_onset: Expr, slope_factor: Expr) -> Expr:
    slope = slope_factor * p.vt_barrier
    return slope * softplus(beyond_onset * (1 / slope))


def _transmission(p: Local, path: str, carriers: tuple[Value, Value], thickness: Expr, vox: Expr) -> Expr:
    """The current per length of gate and per square volt."""
    a, b, c = (getattr(p, f"{letter}ig{path}") for letter in "abc")
    scale = carriers[0] * p.weff * p.fingers * (p.toxref / thickness) ** p.ntox / thickness**2
    return scale * bounded_exp(-carriers[1] * thickness * (a - b * vox) * (1 + c * vox))

"""The gate's overlap and fringe capacitances."""

from blocks.devices.bsim.overlap import behind_depletion, rounded_depleting
from blocks.devices.bsim.parameters import UNSET, Binned, same_as
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, maximum, param


class Overlap(Section):
    cgso: float = param(UNSET, "F/m", "gate-source overlap, per width; from dlc or xj if not given")
    cgdo: float = param(UNSET, "F/m", "gate-drain overlap, per width; from dlc or xj if not given")
    cgbo: float = param(UNSET, "F/m", "gate-body overlap, per length; from dwc if not given")
    cf: Binned = param(UNSET, "F/m", "fringe capacitance at each end, per width; from toxe if not given")
    cgsl: Binned = param(0.0, "F/m", "overlap of the lightly doped source, which the gate can deplete")
    cgdl: Binned = param(0.0, "F/m", "the same for the drain")
    ckappas: Binned = param(0.6, "V", "voltage over which it depletes")
    ckappad: Binned = same_as("ckappas")


def over_diffusion(p: Local, end: str, vg: Expr) -> Expr:
    """The gate's charge over the end "s" or "d", from which its voltage is taken."""
    fixed, light, kappa = getattr(p, f"cg{end}o"), getattr(p, f"cg{end}l"), maximum(getattr(p, f"ckappa{end}"), 0.02)
    width = p.weff_cv * p.fingers
    charge: Expr = width * (fixed + p.cf) * vg
    if p.capmod:
        charge += width * light * behind_depletion(vg, rounded_depleting(vg), kappa)
    return charge

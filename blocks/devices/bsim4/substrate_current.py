"""Impact ionisation at the drain end of the channel."""

from blocks.devices.bsim4.functions import activation
from blocks.devices.bsim4.parameters import Binned, Local, Section
from mskernel import Expr, maximum, param, where


class SubstrateCurrent(Section):
    alpha0: Binned = param(0.0, "m/V", "impact ionisation is (alpha0 / L + alpha1) u exp(-beta0 / u), u = vds - vdsat")
    alpha1: Binned = param(0.0, "1/V")
    beta0: Binned = param(0.0, "V")


def ionised_share(p: Local, excess: Expr) -> Expr:
    """The current into the body, as a share of the channel's."""
    strength = where(p.beta0 > 0, maximum(p.alpha0 / p.leff + p.alpha1, 0), 0)
    return strength * excess * activation(abs(p.beta0), excess)

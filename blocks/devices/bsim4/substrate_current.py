"""Impact ionisation at the drain end of the channel."""

from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim4.parameters import Section
from mskernel import param


class SubstrateCurrent(Section):
    alpha0: Binned = param(0.0, "m/V", "impact ionisation is (alpha0 / L + alpha1) u exp(-beta0 / u), u = vds - vdsat")
    alpha1: Binned = param(0.0, "1/V")
    beta0: Binned = param(0.0, "V")

"""Well proximity: ions that scatter off the resist at the well's edge add to the doping of a channel near it."""

from typing import Literal

from blocks.devices.bsim.parameters import UNSET, Binned, given
from blocks.devices.bsim4.parameters import Local, Section
from mskernel import Expr, Value, exp, maximum, param, where


class WellProximity(Section):
    wpemod: Literal[0, 1] = param(0, doc="1 turns well proximity on")
    scref: float = param(1e-6, "m", "reference distance to the well's edge", gt=0)
    web: float = param(0.0, "", "weight of scb")
    wec: float = param(0.0, "", "weight of scc")
    kvth0we: Binned = param(0.0, "V", "effect on vth0")
    k2we: Binned = param(0.0, "", "effect on k2")
    ku0we: Binned = param(0.0, "", "relative effect on mobility")


def apply_well_proximity(p: Local) -> Value:
    """Correct the parameters, and return the factor for the mobility."""
    if not p.wpemod:
        return 1.0
    device = p.device
    # Without the three integrals, they are taken across a finger that lies at the distance sc from one edge.
    near: Expr = device.sc / p.scref
    far: Expr = near + device.w / device.nf / p.scref

    def mean(rate: float) -> Expr:
        """Of u exp(-rate u), from near to far."""
        return ((near + 1 / rate) * exp(-rate * near) - (far + 1 / rate) * exp(-rate * far)) / (rate * (far - near))

    by_distance = (device.sca == UNSET) & (device.scb == UNSET) & (device.scc == UNSET) & (device.sc > 0)
    dose = where(
        by_distance,
        1 / (near * far) + p.web * mean(10) + p.wec * mean(20),
        given(device.sca, 0) + p.web * given(device.scb, 0) + p.wec * given(device.scc, 0),
    )
    p.vth0 += p.kvth0we * dose
    p.k2 += p.k2we * dose
    return maximum(1 + p.ku0we * dose, 0)

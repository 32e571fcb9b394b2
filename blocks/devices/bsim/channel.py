"""What each stage of the channel's equations hands to the next."""

from typing import NamedTuple

from mskernel import Expr


class Bias(NamedTuple):
    """Voltages from the lower end of the channel, with the signs of an N channel."""

    vgs: Expr
    vds: Expr
    vbs: Expr


class Barrier(NamedTuple):
    """What the body and the drain make of the barrier that the gate has to overcome."""

    vth: Expr
    #: The subthreshold slope factor.
    n: Expr
    #: The body bias, kept within the range of the formulas.
    vbs: Expr
    #: sqrt(phi - vbs), and the depth of the depletion layer.
    root: Expr
    xdep: Expr


class Layer(NamedTuple):
    """The inversion layer at the source."""

    #: The gate voltage less the drop in the gate itself.
    vgs: Expr
    #: The charge over the oxide's capacitance: vgs - vth in strong inversion, and exponential below.
    drive: Expr
    #: The bulk-charge factor, with and without its dependence on the gate.
    abulk: Expr
    abulk0: Expr
    #: The part of both that keta gives.
    by_keta: Expr
    width: Expr
    #: Per area. In BSIM4 the oxide is in series with the layer's own depth.
    cox: Expr


class Saturation(NamedTuple):
    vdsat: Expr
    #: The drain voltage up to the knee, and what is left beyond it.
    vds: Expr
    excess: Expr
    #: The length times the field at which the velocity saturates, and the same without overshoot.
    critical: Expr
    steady_critical: Expr
    #: The Early voltage at the knee.
    early: Expr
    #: The gate drive plus 2 kT/q, which keeps vdsat finite in weak inversion.
    drive: Expr


class Channel(NamedTuple):
    """Currents, conductances and `rds` are those of all the fingers together."""

    bias: Bias
    barrier: Barrier
    layer: Layer
    knee: Saturation
    mobility: Expr
    rds: Expr
    #: mobility cox W / L.
    beta: Expr
    #: The current over the drain voltage up to the knee.
    conductance: Expr
    current: Expr
    substrate_current: Expr

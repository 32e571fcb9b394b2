"""The growth of the current beyond saturation. Each cause has an Early voltage of its own."""

from blocks.devices.bsim.channel import Barrier, Layer, Saturation
from blocks.devices.bsim.functions import bounded_exp, floored
from blocks.devices.bsim.parameters import Binned
from blocks.devices.bsim4.parameters import Local, Section
from blocks.devices.bsim4.threshold import drain_coupling
from mskernel import Expr, log1p, maximum, param, sqrt, where


class OutputResistance(Section):
    pclm: Binned = param(1.3, "", "channel-length modulation")
    pdiblc1: Binned = param(0.39, "", "barrier lowering of a short channel")
    pdiblc2: Binned = param(0.0086, "", "barrier lowering at any length")
    pdiblcb: Binned = param(0.0, "1/V", "body dependence of both")
    drout: Binned = param(0.56, "", "decay of pdiblc1 with length")
    pvag: Binned = param(0.0, "", "gate dependence of the Early voltage")
    fprout: Binned = param(0.0, "V/m^0.5", "its fall with pocket implants")
    pdits: Binned = param(0.0, "1/V", "drain-induced threshold shift")
    pditsl: float = param(0.0, "1/m", "its length dependence")
    pditsd: Binned = param(0.0, "1/V", "its drain dependence")
    pscbe1: Binned = param(4.24e8, "V/m", "field at which the substrate current raises the body")
    pscbe2: Binned = param(1e-5, "m/V", "strength of that")


def early_effect(p: Local, vds: Expr, barrier: Barrier, layer: Layer, knee: Saturation, degeneration: Expr) -> Expr:
    """The factor from channel-length modulation, barrier lowering and the pockets' threshold shift."""
    pockets = 1 + maximum(p.fprout, 0) * sqrt(p.leff) / knee.drive
    gate = floored(1 + p.pvag * layer.drive / knee.critical, 0.1)

    critical = where(p.before(4.6), knee.steady_critical, knee.critical)
    stiffness = gate * degeneration * (1 + knee.vdsat / critical) * (p.leff / (p.pclm * p.litl)) / pockets
    shortening = where(p.pclm > 0, log1p(stiffness * knee.excess / knee.early) / stiffness, 0)

    reach = maximum(p.pdiblc1 * drain_coupling(p, p.drout) + p.pdiblc2, 0) * floored(1 + p.pdiblcb * barrier.vbs, 0.1)
    lowering = reach * (knee.drive + layer.abulk * knee.vdsat) / (knee.drive**2 * gate)

    shift = maximum(p.pdits, 0) * pockets / (1 + (1 + p.pditsl * p.leff) * bounded_exp(p.pditsd * vds))
    return (1 + shortening) * (1 + knee.excess * lowering) * (1 + knee.excess * shift)

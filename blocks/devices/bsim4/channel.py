"""The channel's current, from the effects in turn."""

from typing import NamedTuple

from blocks.devices.bsim4.inversion import Layer, layer
from blocks.devices.bsim4.mobility import mobility
from blocks.devices.bsim4.output_resistance import body_feedback, early_effect
from blocks.devices.bsim4.parameters import Bias, Local
from blocks.devices.bsim4.saturation import Saturation, injection_limit, saturation
from blocks.devices.bsim4.series_resistance import inside_channel
from blocks.devices.bsim4.substrate_current import ionised_share
from blocks.devices.bsim4.threshold import Barrier, barrier
from mskernel import Expr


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


def solve_channel(p: Local, bias: Bias) -> Channel:
    top = barrier(p, bias.vds, bias.vbs)
    sheet = layer(p, bias.vgs, top)
    mu, rds = mobility(p, sheet.drive, top), inside_channel(p, sheet.drive, top.root)
    knee = saturation(p, bias.vds, sheet, mu, rds)

    beta = mu * sheet.cox * sheet.width * (1 / p.leff)
    mean_drive = sheet.drive * (1 - 0.5 * knee.vds * sheet.abulk / knee.drive)
    bare = beta * mean_drive / (1 + knee.vds / knee.critical)
    linear = bare / (1 + bare * rds)
    saturated = linear * early_effect(p, bias.vds, top, sheet, knee, 1 + rds * linear)
    conductance = saturated * body_feedback(p, knee)
    current = conductance * knee.vds
    current *= injection_limit(p, current, sheet)
    substrate = saturated * knee.vds * ionised_share(p, knee.excess)
    totals = (p.fingers * each for each in (beta, conductance, current, substrate))
    return Channel(bias, top, sheet, knee, mu, rds / p.fingers, *totals)

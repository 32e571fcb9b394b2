"""The channel's current, from the effects in turn."""

from blocks.devices.bsim.channel import Bias, Channel
from blocks.devices.bsim.saturation import body_feedback, ionised_share, linear_conductance
from blocks.devices.bsim4.inversion import layer
from blocks.devices.bsim4.mobility import mobility
from blocks.devices.bsim4.output_resistance import early_effect
from blocks.devices.bsim4.parameters import Local
from blocks.devices.bsim4.saturation import injection_limit, saturation
from blocks.devices.bsim4.series_resistance import inside_channel
from blocks.devices.bsim4.threshold import barrier


def solve_channel(p: Local, bias: Bias) -> Channel:
    top = barrier(p, bias.vds, bias.vbs)
    sheet = layer(p, bias.vgs, top)
    mu, rds = mobility(p, sheet.drive, top), inside_channel(p, sheet.drive, top.root)
    knee = saturation(p, bias.vds, sheet, mu, rds)

    beta = mu * sheet.cox * sheet.width * (1 / p.leff)
    linear = linear_conductance(beta, sheet, knee, rds)
    saturated = linear * early_effect(p, bias.vds, top, sheet, knee, 1 + rds * linear)
    conductance = saturated * body_feedback(p, knee)
    current = conductance * knee.vds
    current *= injection_limit(p, current, sheet)
    substrate = saturated * knee.vds * ionised_share(p, knee.excess)
    totals = (p.fingers * each for each in (beta, conductance, current, substrate))
    return Channel(bias, top, sheet, knee, mu, rds / p.fingers, *totals)

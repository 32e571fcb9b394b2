"""The charge of the carriers that are on their way from the emitter to the collector."""

from blocks.devices.vbic.card import VbicModel
from blocks.devices.vbic.transport import Transport
from mskernel import Expr, Value, exp, maximum, where


def forward_charge(flow: Transport, vbci: Expr, card: VbicModel) -> Value:
    if not card.tf:
        return 0.0
    transit_time = card.tf * (1 + card.qtf * flow.q1)
    if card.xtf:
        forward = maximum(flow.forward, 0)
        crowding = (forward / (forward + card.itf)) ** 2 if card.itf else where(flow.forward > 0, 1, 0)
        widening = exp(vbci * (1 / (1.44 * card.vtf))) if card.vtf else 1.0  # 1.44 is SPICE's, about 1 / ln 2
        transit_time *= 1 + card.xtf * crowding * widening
    return transit_time * flow.forward / flow.qb

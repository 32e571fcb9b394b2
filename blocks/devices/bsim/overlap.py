"""The gate's charge over the lightly doped ends and over the body."""

import math
from collections.abc import Collection
from typing import Any

from blocks.devices.bsim.parameters import SharedLocal
from mskernel import Expr, sqrt

_ROUNDING = 0.02  # volts


def rounded_depleting(vg: Expr) -> Expr:
    """max(-vg, 0): the part of the gate's voltage that depletes an end."""
    return 0.5 * (sqrt((vg + _ROUNDING) ** 2 + 4 * _ROUNDING) - (vg + _ROUNDING))


def behind_depletion(vg: Expr, depleting: Expr, kappa: Expr) -> Expr:
    """The voltage across the oxide over a lightly doped end."""
    return vg + depleting - 0.5 * kappa * (sqrt(1 + 4 / kappa * depleting) - 1)


def over_body(p: SharedLocal, vgb: Expr) -> Expr:
    return p.cgbo * p.leff_cv * p.fingers * vgb


def default_overlaps(card: Any, given: Collection[str], permittivity: float, tox: float) -> dict[str, float]:
    """For a card that does not give them."""
    cox, by_length = permittivity / tox, "dlc" in given and card.dlc > 0
    return {
        "cgso": card.dlc * cox - card.cgsl if by_length else 0.6 * card.xj * cox,
        "cgdo": card.dlc * cox - card.cgdl if by_length else 0.6 * card.xj * cox,
        "cgbo": 2 * card.dwc * cox,
        "cf": 2 / math.pi * permittivity * math.log(1 + 4e-7 / tox),  # the gate is taken as 0.4 um high
    }

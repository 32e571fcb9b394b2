"""Refusing a transistor for which the card's equations have no meaning. Here all values are plain numbers."""

from typing import Any

from blocks.devices.bsim.validity import check_effective_size, check_lengths, check_signs, check_sizes, out_of_range
from blocks.devices.bsim4 import geometry
from blocks.devices.bsim4.parameters import Local

_PRINTED = (("length", "a printed length", "xl"), ("width", "a printed width", "xw"))
_POSITIVE = ("ndep", "nsd", "xj", "u0", "vsat", "delta", "noff", "moin")
_NOT_NEGATIVE = ("dvt1", "dvt1w", "dsub", "drout", "clc")


def check_transistor(device: Any) -> None:
    p: Any = Local(device)
    width = f"w / nf = {device.w / device.nf:g} m"
    geometry.printed_size(p)
    check_sizes(p, _PRINTED, width)
    check_effective_size(p, geometry.effective_size, width)
    check_sizes(p, (("weff_cj", "a width for the junctions", "dwj"),), width)
    check_signs(p, _POSITIVE, _NOT_NEGATIVE)
    check_lengths(p, "lpe0", "lpeb")
    if p.xgl >= p.length:
        raise out_of_range(p, "xgl", "below the printed length")

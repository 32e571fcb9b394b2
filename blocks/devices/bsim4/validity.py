"""Refusing a transistor for which the card's equations have no meaning. Here all values are plain numbers."""

from typing import Any

from blocks.devices.bsim4 import geometry
from blocks.devices.bsim4.parameters import Local
from mskernel import InputError

#: Each size, what it is called, and the parameter that takes most from it.
_PRINTED = (("length", "a printed length", "xl"), ("width", "a printed width", "xw"))
_EFFECTIVE = (
    ("leff", "an effective length", "lint"),
    ("weff", "an effective width", "wint"),
    ("leff_cv", "a length for the charge", "dlc"),
    ("weff_cv", "a width for the charge", "dwc"),
    ("weff_cj", "a width for the junctions", "dwj"),
)
_POSITIVE = ("ndep", "nsd", "xj", "u0", "vsat", "delta", "noff", "moin")
_NOT_NEGATIVE = ("dvt1", "dvt1w", "dsub", "drout", "clc")


def check_transistor(device: Any) -> None:
    p: Any = Local(device)
    geometry.printed_size(p)
    _check_sizes(p, _PRINTED)
    try:
        geometry.effective_size(p)
    except OverflowError:
        raise InputError("one of the card's exponents lln, lwn, wln and wwn is far too large") from None
    _check_sizes(p, _EFFECTIVE)
    geometry.bin_weights(p)
    for name in _POSITIVE:
        if getattr(p, name) <= 0:
            raise _out_of_range(p, name, "above 0")
    for name in _NOT_NEGATIVE:
        if getattr(p, name) < 0:
            raise _out_of_range(p, name, "0 or more")
    for name in ("lpe0", "lpeb"):
        if getattr(p, name) < -p.leff:
            raise _out_of_range(p, name, "above minus the effective length")
    if p.lintnoi >= p.leff / 2:
        raise _out_of_range(p, "lintnoi", "below half the effective length")
    if p.xgl >= p.length:
        raise _out_of_range(p, "xgl", "below the printed length")


def _check_sizes(p: Any, sizes: tuple[tuple[str, str, str], ...]) -> None:
    for name, what, offset in sizes:
        if (value := getattr(p, name)) <= 0:
            drawn = f"l = {p.device.l:g} m" if name[0] == "l" else f"w / nf = {p.device.w / p.device.nf:g} m"
            raise InputError(
                f"{drawn} leaves {what} of {value:g} m, after the card's {offset}. "
                "Make the transistor larger, and check the unit of its size."
            )


def _out_of_range(p: Any, name: str, allowed: str) -> InputError:
    return InputError(
        f"at l = {p.device.l:g} m and w = {p.device.w:g} m, the card's {name} comes to {getattr(p, name):g}, and it "
        f"must be {allowed}. Check the card, and that it is meant for this size."
    )

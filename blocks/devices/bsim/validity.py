"""Refusing a transistor for which the card's equations have no meaning. Here all values are plain numbers."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from blocks.devices.bsim.geometry import bin_weights
from mskernel import InputError

#: Each size, what it is called, and the parameter that takes most from it.
Sizes = tuple[tuple[str, str, str], ...]
_EFFECTIVE = (
    ("leff", "an effective length", "lint"),
    ("weff", "an effective width", "wint"),
    ("leff_cv", "a length for the charge", "dlc"),
    ("weff_cv", "a width for the charge", "dwc"),
)


def check_effective_size(p: Any, effective_size: Callable[[Any], None], width: str) -> None:
    try:
        effective_size(p)
    except OverflowError:
        raise InputError("one of the card's exponents lln, lwn, wln and wwn is far too large") from None
    check_sizes(p, _EFFECTIVE, width)
    bin_weights(p)


def check_signs(p: Any, positive: Iterable[str], not_negative: Iterable[str]) -> None:
    for name in positive:
        if getattr(p, name) <= 0:
            raise out_of_range(p, name, "above 0")
    for name in not_negative:
        if getattr(p, name) < 0:
            raise out_of_range(p, name, "0 or more")


def check_sizes(p: Any, sizes: Sizes, width: str) -> None:
    """`width` is the drawn width, in words."""
    for name, what, offset in sizes:
        if (value := getattr(p, name)) <= 0:
            drawn = f"l = {p.device.l:g} m" if name[0] == "l" else width
            raise InputError(
                f"{drawn} leaves {what} of {value:g} m, after the card's {offset}. "
                "Make the transistor larger, and check the unit of its size."
            )


def out_of_range(p: Any, name: str, allowed: str) -> InputError:
    return InputError(
        f"at l = {p.device.l:g} m and w = {p.device.w:g} m, the card's {name} comes to {getattr(p, name):g}, and it "
        f"must be {allowed}. Check the card, and that it is meant for this size."
    )


def check_choice(name: str, value: float, choices: Collection[int]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(str, choices))}, not {value:g}")


def check_lengths(p: Any, *of_lateral_doping: str) -> None:
    for name in of_lateral_doping:
        if getattr(p, name) < -p.leff:
            raise out_of_range(p, name, "above minus the effective length")
    if p.lintnoi >= p.leff / 2:
        raise out_of_range(p, "lintnoi", "below half the effective length")

"""The voltage limits of devices, under the names of SPICE's model cards."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple

from mskernel.errors import InputError, listing
from mskernel.model import devices
from mskernel.model.block import Block
from mskernel.model.nets import Node

_FET_PAIRS = ("gs", "gd", "gb", "ds", "bs", "bd", "db", "sb")
_REVERSIBLE = ("gs", "gd", "gb", "bs", "bd")
_BIPOLAR_PAIRS = ("be", "bc", "ce")
LIMITS = (
    *(f"v{pair}_max" for pair in _FET_PAIRS + _BIPOLAR_PAIRS),
    *(f"v{pair}r_max" for pair in _REVERSIBLE),
    *("bv_max", "fv_max"),
)
#: As in ngspice, the oxide and the junctions each have one limit unless the card tells their ends apart.
_STAND_INS = {"vgb_max": "vgs_max", "vbs_max": "vbd_max"}
#: Models write 1e99 for no limit.
_UNLIMITED = 1e30


@dataclass(frozen=True)
class Ratings:
    """A device's safe operating area. `safe_area` reads it from the block's attribute `ratings`."""

    #: The name of its model card.
    model: str = ""
    #: Volts by name, such as ``{"vgs_max": 1.95}``.
    limits: Mapping[str, float] = field(default_factory=dict)


def checked(limits: Mapping[str, float], owner: str) -> Mapping[str, float]:
    for name, volts in limits.items():
        if name not in LIMITS:
            raise InputError(f"{owner}: there is no limit called {name}. The limits are {listing(LIMITS, most=99)}.")
        if not (isinstance(volts, Real) and float(volts) >= 0):
            raise InputError(f"{owner}: {name} must be 0 V or more, also for a P device, not {volts!r}")
    return limits


class Bound(NamedTuple):
    """``sign * (plus - minus)`` must not be above `limit`."""

    device: Block
    voltage: str
    plus: Node
    minus: Node
    sign: int
    name: str
    limit: float


def model_name(block: Block) -> str:
    ratings = getattr(block, "ratings", None)
    return (isinstance(ratings, Ratings) and ratings.model) or type(block).__name__


def bounds(block: Block, given: Mapping[str, float]) -> Iterator[Bound]:
    """Those that follow from the block's parameters, its card and the user's limits. Each overrides the one before."""
    if not (family := devices.family(block)):
        return
    limits = {name: volts for name, volts in devices.parameters(block, LIMITS) if isinstance(volts, float)}
    if isinstance(ratings := getattr(block, "ratings", None), Ratings):
        limits |= checked(ratings.limits, block._title) if ratings.limits else {}
    if family != "two-terminal" or limits or block._fields.keys() & {"r", "c"}:  # a source has no safe area
        limits |= given
    limits = {name: volts for name, volts in limits.items() if volts < _UNLIMITED}
    nodes = {letter: getattr(block, pin) for letter, pin in devices.terminals(block).items()}
    for voltage, (plus, minus), sign, name in _rules(block, family, limits) if limits else ():
        if name in limits and nodes.get(plus) and nodes.get(minus):
            yield Bound(block, voltage, nodes[plus], nodes[minus], sign, name, limits[name])


def _rules(
    block: Block, family: devices.Family, limits: Mapping[str, float]
) -> Iterator[tuple[str, tuple[str, str], int, str]]:
    """For each direction of each voltage: its name, its terminals, the direction and the limit that applies."""
    if family == "diode":
        yield from (("vd", ("a", "k"), sign, name) for sign, name in ((1, "fv_max"), (-1, "bv_max")))
    elif family == "two-terminal":
        yield from (("v", ("p", "n"), sign, "bv_max") for sign in (1, -1))
    for pair in _FET_PAIRS if family == "fet" else _BIPOLAR_PAIRS if family == "bipolar" else ():
        forward, reverse, sign = f"v{pair}_max", f"v{pair}r_max", 1
        if forward not in limits:
            forward = _STAND_INS.get(forward, forward)
        if reverse not in limits:
            reverse = forward
        elif not (sign := devices.polarity(block) or 0):
            raise InputError(f"{block._title} does not state its polarity, which {reverse} needs. Use {forward} alone.")
        yield f"v{pair}", (pair[0], pair[1]), sign, forward
        yield f"v{pair}", (pair[0], pair[1]), -sign, reverse

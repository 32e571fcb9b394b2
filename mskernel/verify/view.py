"""A view, and how it is made in the place of a block: with its nets, parameters and inner nodes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NoReturn

from mskernel.errors import InputError, listing
from mskernel.model.block import Block
from mskernel.model.fields import Role
from mskernel.model.nets import Quantity
from mskernel.units import NOT_SI
from mskernel.verify.bridges import Bridge
from mskernel.verify.wiring import GROUND_NAMES, SUPPLY_NAMES, Wiring


@dataclass(frozen=True)
class View:
    """A block class that can stand in for another. A bare class will do where none of the rest is needed.

    Args:
        pins: For a pin of the view, the pin of the block that it is, such as "out" or "code[3]", or the name of a
            net around the block. Others are matched by name.
        parameters: The view's parameters, or a function from the block to them. Others are taken from the
            block's parameter of the same name and unit.
        unused: Pins of the block that the view leaves open on purpose.
        bridge: The rule for this view's bridges, if not the configuration's.
    """

    block: type[Block]
    _: KW_ONLY
    pins: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, Any] | Callable[[Any], Mapping[str, Any]] = field(default_factory=dict)
    unused: Collection[str] = ()
    bridge: Bridge | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.block, type) and issubclass(self.block, Block)):
            raise InputError(f"a view is a name, a subclass of Block or a View of one, not {self.block!r}")
        if strays := [pin for pin in self.pins if pin not in self.block._ports]:
            pins = listing(self.block._ports, most=20)
            raise InputError(f"{self.block.__name__} has no pin {listing(strays)}. Its pins are {pins}.")


def instantiate(view: View, block: Block, wiring: Wiring) -> Block:
    """The block to simulate in place of `block`."""
    nets = wiring.connect(view.block, view.pins)
    for name in wiring.left_over():
        if {name, name.partition("[")[0]} & set(view.unused):
            wiring.notes.append((name, "left open"))
        elif name.lower() not in SUPPLY_NAMES + GROUND_NAMES:
            raise InputError(f'it has no pin for {name}. Map one with View(..., pins=), or pass unused=["{name}"].')
    given = view.parameters(block) if callable(view.parameters) else view.parameters
    passed = {name: getattr(block, name) for name in _shared_parameters(block, view.block) if name not in given}
    if passed:
        wiring.notes.append(("", f"takes {listing(passed)} from the block"))
    if dropped := [name for name in _chosen_parameters(block) if name not in passed and name not in given]:
        wiring.notes.append(("", f"does not take {listing(dropped)}"))
    assert block._placement
    block._placement.passed_on = frozenset(passed)
    made = view.block(**nets, **passed, **given, name=block.name)
    _share_insides(block, made)
    return made


def _shared_parameters(block: Block, view: type[Block]) -> Iterator[str]:
    for name, ours in block._fields.items():
        theirs = view._fields.get(name)
        if name != "name" and theirs and ours.role is theirs.role is Role.PARAMETER:
            units = {ours.unit, theirs.unit} - {""}
            # A bare number is taken to be in SI units, so it is not a gain in dB.
            same_unit = ours.unit == theirs.unit or (len(units) == 1 and not units & set(NOT_SI))
            if same_unit and (theirs.optional or getattr(block, name) is not None):
                yield name


def _chosen_parameters(block: Block) -> Iterator[str]:
    for name, declared in block._fields.items():
        if name != "name" and declared.role is Role.PARAMETER and getattr(block, name) != declared.default:
            yield name


class _Absent:
    """Stands where a simulation would, behind an internal node that the view does not have."""

    def _read(self, quantity: Quantity) -> NoReturn:
        raise InputError(f"{quantity.name} cannot be read")


def _share_insides(block: Block, view: Block) -> None:
    """A testbench that looks inside the block sees the view's node or current of that name."""
    for name, declared in block._fields.items():
        if declared.role in (Role.INTERNAL, Role.BRANCH):
            if name in view._fields and view._fields[name].role is declared.role:
                vars(block)[name] = getattr(view, name)
            else:
                absent = getattr(block, name)
                absent._path = (f"{block._full_name}.{name} (which the view {type(view).__name__} lacks)",)
                absent._sim = _Absent()

"""What a device reports, as a quantity, and finding it by ngspice's name for it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from mskernel.errors import InputError, listing
from mskernel.model import devices
from mskernel.model.block import Block
from mskernel.model.equations import POWER, VOLTAGE, current_into
from mskernel.model.expression import Expr
from mskernel.model.nets import Quantity

Reports = Mapping[str, tuple[Expr, str]]
_NAME = re.compile(r"@([^\s\[]+)\[(\w+)\]")
#: Names for one thing, from different models.
_SYNONYMS = (("gmbs", "gmb"), ("vth", "von"), ("id", "ids"), ("i", "current"), ("p", "power"))


class UnknownNameError(InputError, KeyError):
    """A dict of results has no such entry."""

    __str__ = InputError.__str__


class Reported(Quantity):
    """One entry of a block's `Equations.reports`, times a sign."""

    def __init__(self, block: Block, name: str, source: _Source, unit: str) -> None:
        super().__init__(name)
        assert block._placement
        self._path, self._sim, self.unit = (*block._placement.path, name), block._placement.sim, unit
        self._block, self._key, self._sign = block, source.key, source.sign


class _Source(NamedTuple):
    key: str
    sign: int = 1


def own_reports(reports: Reports) -> list[str]:
    """Those that the model names itself, without those that every block has for its pins."""
    return [name for name in reports if not name.startswith(" ")]


class Directory:
    """The devices of a circuit by name. `reports_of` gives a block's reports, which are none if it has no equations."""

    def __init__(self, blocks: Sequence[Block], reports_of: Callable[[Block], Reports]) -> None:
        self._blocks, self._reports_of = blocks, reports_of

    def find(self, name: str) -> Reported:
        """The quantity of a name such as ``@m.x1.m1[gm]``."""
        if not (found := _NAME.fullmatch(name)):
            raise UnknownNameError(f"{name!r} is not the name of a device's quantity, such as @m.x1.m1[gm]")
        return self.quantity(self.block_called(found[1]), found[2])

    def quantity(self, block: Block, name: str) -> Reported:
        device = self.device(block)
        reports = self._reports_of(device)
        sources = self._sources(device, reports)
        if (source := sources.get(name) or sources.get(name.lower())) is None:
            has = listing(sources, most=300) or "none: a model names them with report()"
            raise UnknownNameError(f"{device._title} has no quantity {name}. It has {has}.")
        return Reported(device, name, source, reports[source.key][1])

    def own(self, device: Block) -> dict[str, Reported]:
        """What its model reports, under the model's names."""
        reports = self._reports_of(device)
        return {name: Reported(device, name, _Source(name), reports[name][1]) for name in own_reports(reports)}

    def device(self, block: Block) -> Block:
        """The block itself, or the one device that it wraps, as a foundry's subcircuit wraps its transistor."""
        placement = block._placement
        simulated = (placement and placement.view) or block
        if not placement or self._by_path.get(placement.path) is not simulated:
            raise InputError(f"{block._title} is not part of this simulation")
        inside = [each for each in self._inside.get(placement.path, ()) if self._reports_of(each)]
        if not inside or own_reports(self._reports_of(simulated)):
            return simulated
        transistors = [each for each in inside if devices.family(each) in ("fet", "bipolar")]
        if len(candidates := transistors or inside) > 1 or self._reports_of(simulated):
            names = listing(each._full_name for each in candidates)
            raise UnknownNameError(f"{block._title} is not one device. Name one of those in it: {names}.")
        return candidates[0]

    def _sources(self, block: Block, reports: Reports) -> dict[str, _Source]:
        sources = {name if name.lower() in reports else name.lower(): _Source(name) for name in own_reports(reports)}
        assert block._placement
        if block._placement.path not in self._inside:  # or its pins would carry more than its own equations say
            from_pins = {name: each for name, each in _from_pins(block).items() if each.key in reports}
            # ngspice gives these two's terminal currents, with their true signs and their capacitive parts.
            is_junction = devices.family(block) in ("bipolar", "diode")
            sources |= {name: each for name, each in from_pins.items() if is_junction or name not in sources}
        for names in _SYNONYMS:
            if known := next((sources[name] for name in names if name in sources), None):
                sources |= {name: known for name in names if name not in sources and name not in ("ids", "von")}
        return sources

    def block_called(self, name: str) -> Block:
        """ngspice puts an element's letter before a name that has a subcircuit's in it."""
        letter, _, rest = name.lower().partition(".")
        without = rest if "." in rest and rest.rpartition(".")[2][:1] == letter else ""
        if (block := self._by_name.get(name.lower()) or self._by_name.get(without)) is not None:
            return block
        path = tuple((without or name.lower()).split("."))
        while path and ".".join(path) not in self._by_name:
            path = path[:-1]
        outer = ".".join(path)
        near = [each for each in self._by_name if each.rpartition(".")[0] == outer and "#" not in each]
        there = f"{outer} has {listing(near, 20) or 'nothing in it'}" if outer else f"There is {listing(near, 20)}"
        raise UnknownNameError(f"there is no device {name}. {there}.")

    @cached_property
    def _by_path(self) -> dict[tuple[str, ...], Block]:
        return {block._placement.path: block for block in self._blocks if block._placement}

    @cached_property
    def _by_name(self) -> dict[str, Block]:
        return {".".join(path).lower(): block for path, block in self._by_path.items()}

    @cached_property
    def _inside(self) -> dict[tuple[str, ...], list[Block]]:
        inside: dict[tuple[str, ...], list[Block]] = {}
        for path, block in self._by_path.items():
            for depth in range(1, len(path)):
                inside.setdefault(path[:depth], []).append(block)
        return inside


def _from_pins(block: Block) -> dict[str, _Source]:
    pins, family = devices.terminals(block), devices.family(block)
    sources = {}
    if family in ("fet", "bipolar"):
        sign = devices.polarity(block) or 1 if family == "fet" else 1  # ngspice shows a P channel as an N channel
        letters = [letter for letter in pins if letter in set("dgsbce")]
        sources = {f"i{letter}": _Source(current_into(pins[letter]), sign) for letter in letters}
    elif family == "diode":
        sources = {"id": _Source(current_into(pins["a"]))}
    elif pins:
        # ngspice measures a current source's voltage from its second node.
        is_current_source = "dc" in block._fields and block._fields["dc"].unit == "A"
        sources = {"i": _Source(current_into(next(iter(pins.values()))))}
        sources["v"] = _Source(VOLTAGE, -1 if is_current_source else 1)
    return sources | {"p": _Source(POWER)} | {f"i_{pin.lower()}": _Source(current_into(pin)) for pin in pins.values()}

"""The flattened circuit: its groups of instances, and its numbered and named unknowns."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mskernel.analog.groups import Group
from mskernel.analog.settings import Settings
from mskernel.analog.variants import Variants
from mskernel.errors import InputError, listing
from mskernel.model.block import Block
from mskernel.model.equations import Kind, Terminal, follow
from mskernel.model.nets import Difference, Node, Quantity
from mskernel.model.operators import ZERO_CELSIUS
from mskernel.model.reported import Directory, Reported, Reports


class Unknown(NamedTuple):
    kind: Kind
    name: str


class Circuit:
    """One made from a running circuit is for analyses. It has the same unknowns, then one for each injection."""

    def __init__(
        self,
        blocks: Sequence[Block],
        ground: Node,
        settings: Settings,
        running: Circuit | None = None,
        recorded: Collection[Block] = (),
    ) -> None:
        self.blocks, self.ground, self.settings = blocks, ground, settings
        self.unknowns = [Unknown(Kind.VOLTAGE, "gnd")]
        self.number: dict[Quantity, int] = {ground: 0}
        self._variants: Variants = running._variants if running else Variants(settings.noise_interval)
        members = self._variants.sort(block for block in blocks if block._overrides("analog"))
        self.groups: list[Group] = []
        for variant, instances in members.items():
            if reporting := [block for block in instances if block in recorded]:
                self.groups.append(Group(variant, reporting, is_recorded=True))
                instances = [block for block in instances if block not in recorded]
            for ties, tied_alike in variant.by_ties(instances, ground).items() if instances else ():
                self.groups.append(Group(variant, tied_alike, ties, for_analysis=running is not None))
        self.place = {block: (group, row) for group in self.groups for row, block in enumerate(group.blocks)}
        self.ramps = {(ramp.block, ramp.path): ramp for group in self.groups for ramp in group.ramps()}
        for group in self.groups:
            self._bind_all(group, group.equations.unknowns)
            group.fill(settings.celsius + ZERO_CELSIUS)
        for group in self.groups:
            self._bind_all(group, [injection.terminal for injection in group.equations.injections])
        self.kinds = [unknown.kind for unknown in self.unknowns]

    def _bind_all(self, group: Group, terminals: list[int]) -> None:
        for terminal in terminals:
            described = group.equations.terminals[terminal]
            group.unknowns[:, terminal] = [self._bind(block, described) for block in group.blocks]

    def _bind(self, block: Block, terminal: Terminal) -> int:
        quantity = follow(block, terminal.path) if terminal.path else None
        if quantity in self.number:
            return self.number[quantity]
        if quantity is None:
            name = f"{block._full_name}.{terminal.label}"
        elif quantity._sim is self.ground._sim:
            name, self.number[quantity] = quantity.name, len(self.unknowns)
        else:
            raise InputError(
                f"{block._title}: pin {terminal.label} is on {quantity.name}, which is not in this simulation. "
                "Make nodes with this simulation's node(), and add the block that a branch current belongs to."
            )
        self.unknowns.append(Unknown(terminal.kind, name))
        return len(self.unknowns) - 1

    def pair(self, quantity: Quantity) -> tuple[int, int]:
        """The two unknowns whose difference is the quantity."""
        if type(quantity) is Node and quantity in self.number:
            return self.number[quantity], 0
        if not isinstance(quantity, Quantity):
            raise InputError(f"{quantity!r} is not a node, a difference of nodes or a branch current")
        if isinstance(quantity, Reported):
            raise InputError(f"{quantity.name} is only recorded. It can be read and traced, but not waited for.")
        if isinstance(quantity, Difference):
            return self.pair(quantity.plus)[0], self.pair(quantity.minus)[0]
        if quantity._sim is not self.ground._sim:
            raise InputError(f"{quantity.name} is not part of this simulation")
        if quantity not in self.number:
            raise InputError(
                f"node {quantity.name} is floating: it is read or watched, but no block's equations touch it. "
                "Connect a source to it."
            )
        return self.number[quantity], 0

    @cached_property
    def directory(self) -> Directory:
        return Directory(self.blocks, self._reports_of)

    def _reports_of(self, block: Block) -> Reports:
        return self.place[block][0].variant.traced.equations.reports if block in self.place else {}

    def guesses(self) -> dict[int, float]:
        nodes = ((quantity, unknown) for quantity, unknown in self.number.items() if isinstance(quantity, Node))
        return {unknown: node._guess for node, unknown in nodes if node._guess is not None}

    def blocks_on(self, unknowns: Sequence[int]) -> Iterator[Block]:
        for group in self.groups:
            for row in np.flatnonzero(np.isin(group.unknowns, unknowns).any(axis=1)):
                yield group.blocks[row]

    def describe(self, *unknowns: int) -> str:
        """Name unknowns, and the blocks on them, for a message."""
        nodes = all(self.unknowns[unknown].kind is Kind.VOLTAGE for unknown in unknowns)
        noun = "" if not nodes else "node " if len(unknowns) == 1 else "nodes "
        names = listing(self.unknowns[unknown].name for unknown in unknowns)
        return f"{noun}{names} (at {listing((block._title for block in self.blocks_on(unknowns)), most=4)})"

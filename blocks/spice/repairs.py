"""Circuits that have no one DC solution, but that ngspice runs. Each repair comes with a warning."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

from blocks.devices.passive import Capacitor, Inductor
from blocks.devices.sources import Ammeter, VoltageSource
from blocks.spice.assembly import Assembly
from mskernel import Node, SimulationWarning

_FLOATING_OHMS = 1e12


class _Groups:
    """Nodes that are joined to each other."""

    def __init__(self, pairs: Iterable[tuple[Node, Node]]) -> None:
        self._parent: dict[Node, Node] = {}
        for pair in pairs:
            self.join(*pair)

    def root(self, node: Node) -> Node:
        while (parent := self._parent.get(node, node)) is not node:
            self._parent[node] = self._parent.get(parent, parent)
            node = parent
        return node

    def join(self, a: Node, b: Node) -> bool:
        """Join two groups, and say whether they were apart."""
        a, b = self.root(a), self.root(b)
        self._parent[a] = b
        return a is not b


def open_inductor_loops(assembly: Assembly) -> None:
    """Nothing decides the DC current around a loop of inductors and sources, so one inductor starts from 0."""
    blocks = [*(block for block, _ in assembly.blocks.values()), *assembly.ammeters]
    groups = _Groups((block.p, block.n) for block in blocks if isinstance(block, VoltageSource | Ammeter))
    for name, (block, element) in assembly.blocks.items():
        if isinstance(block, Inductor) and not groups.join(block.p, block.n):
            block.ic = 0.0
            element.card.warn(
                f"{name} closes a loop of inductors and voltage sources, so its current is taken to start from 0. "
                "Put a resistance in the loop."
            )


def forced_ics(assembly: Assembly) -> set[str]:
    """The nodes of .ic whose voltages sources decide."""
    if not assembly.initial[".ic"]:
        return set()
    driving = [block for name, (block, _) in assembly.blocks.items() if _drives(name, block)]
    groups = _Groups((vars(block)["p"], vars(block)["n"]) for block in (*driving, *assembly.ammeters))
    for block, _ in assembly.blocks.values():
        for first, *second in getattr(block, "voltage_outputs", ()):  # of an A card
            groups.join(first, *second or [assembly.scope.gnd])
    forced = set()
    for name, (_, card) in assembly.initial[".ic"].items():
        if name in assembly.nodes and groups.root(assembly.nodes[name]) is groups.root(assembly.scope.gnd):
            card.warn(f"a voltage source decides v({name}), so its initial value is skipped")
            forced.add(name)
    return forced


def _drives(name: str, block: object) -> bool:
    return name.rpartition(".")[2][0] in "vehb" and hasattr(block, "current")


def warn_of_floating(names: list[str]) -> None:
    warnings.warn(
        f"there is no DC path to ground from {', '.join(names[:8])}. A leak of {_FLOATING_OHMS:g} ohm is put there, "
        "so the DC voltage means little. Add a resistor, or check the node's spelling.",
        SimulationWarning,
        stacklevel=2,
    )


def leak(assembly: Assembly, through_capacitors: list[str], to_ground: list[str]) -> None:
    """Give floating nodes a DC path. Leaks in proportion to their capacitors leave them with no net charge."""
    nodes = {node.name: node for node in assembly.nodes.values()}
    floating = {nodes[name] for name in through_capacitors}
    capacitors = {
        name: block
        for name, (block, _) in assembly.blocks.items()
        if isinstance(block, Capacitor) and block.c and floating & {block.p, block.n}
    }
    largest = max((block.c for block in capacitors.values()), default=0.0)
    for name, block in capacitors.items():
        assembly.shunt(block.p, block.n, _FLOATING_OHMS * largest / block.c, f"{name}#leak")
    for name in to_ground:
        assembly.shunt(nodes[name], assembly.scope.gnd, _FLOATING_OHMS, f"{name}#grounded")

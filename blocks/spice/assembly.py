"""Putting an elaborated context into a simulation: its nodes, its blocks and the instances below it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from blocks.devices.passive import Capacitor
from blocks.devices.sources import Ammeter
from blocks.spice.context import Context, Element, Terminals
from blocks.spice.definitions import GLOBAL_PREFIXES, GROUND, NOT_CONNECTED
from blocks.spice.elements.parts import GeneralCapacitor, GeneralResistor
from blocks.spice.inputs.cards import Card
from mskernel import Block, Current, Node, Scope, param

if TYPE_CHECKING:
    from blocks.spice.logic.wiring import Wiring


def plain_name(name: str) -> str:
    """x1.v2 for ngspice's v.x1.v2."""
    letter, _, rest = name.partition(".")
    return rest if "." in rest and rest.rpartition(".")[2][:1] == letter else name


def ngspice_name(name: str) -> str:
    """v.x1.v2 for x1.v2."""
    return f"{name.rpartition('.')[2][0]}.{name}" if name[0] == "x" and "." in name else name


@dataclass(eq=False)
class Placed:
    """An element with logic ports in one instance. It is made once all the analog nodes are known."""

    element: Element
    terminals: Terminals
    context: Context
    scope: Scope
    prefix: str
    #: Its analog nodes and the currents that it senses.
    ports: list[Any]
    #: Gives the scope that a node belongs in, its full name, and its name there.
    home: Callable[[str], tuple[Scope, str, str]]


@dataclass
class Assembly:
    """What has been made, by its full name, such as x1.out."""

    scope: Scope
    globals: Collection[str]
    #: Elements whose currents are wanted. One that has no current of its own gets an ammeter.
    metered: Collection[str] = ()
    #: Nodes whose .ic is not to be held.
    released: Collection[str] = ()
    #: In a DC sweep, the voltages and the logic's values at the point before.
    start: Mapping[str, Any] = field(default_factory=dict)
    placed: list[Placed] = field(default_factory=list)
    logic: Wiring | None = None
    ammeters: list[Ammeter] = field(default_factory=list)
    nodes: dict[str, Node] = field(default_factory=dict)
    currents: dict[str, Current] = field(default_factory=dict)
    blocks: dict[str, tuple[Block, Element]] = field(default_factory=dict)
    #: For .ic and .nodeset, each node's voltage and the card that gave it.
    initial: dict[str, dict[str, tuple[float, Card]]] = field(default_factory=lambda: {".ic": {}, ".nodeset": {}})

    def build(self, context: Context, pins: dict[str, Node] | None = None) -> None:
        self.nodes |= pins or {}
        site = _Site(self, context, "", {})
        site.note_initial_values()
        if context.conditions.uic:  # there is no operating point to guess, so a nodeset is where the node starts
            self.initial = {".ic": self.initial[".nodeset"] | self.initial[".ic"], ".nodeset": {}}
        for name in self.released:
            del self.initial[".ic"][name]
        site.build(self.scope)
        if self.placed:
            from blocks.spice.logic.wiring import Wiring

            self.logic = Wiring(self)
        for values in self.initial.values():
            for name, (_, card) in values.items():
                if name not in self.nodes or name in (pins or ()):
                    card.warn(f"there is no node {name} here that can be given a voltage, so that is skipped")
        conditions = context.conditions
        for name in [name for name in self.nodes if name not in (pins or ())]:
            if conditions.rshunt < math.inf:
                self.shunt(self.nodes[name], self.scope.gnd, conditions.rshunt, f"{name}#rshunt")
            if conditions.cshunt:
                self.scope.add(Capacitor(self.nodes[name], self.scope.gnd, c=conditions.cshunt, name=f"{name}#cshunt"))

    def shunt(self, p: Node, n: Node, ohms: float, name: str) -> None:
        self.scope.add(GeneralResistor(p, n, r=ohms, noisy=False, name=name))

    def given(self, command: str, name: str) -> float | None:
        return self.initial[command][name][0] if name in self.initial[command] else None


class Instance(Block):
    """One use of a subcircuit, which gives its nodes and blocks their place in the hierarchy."""

    fill: Any = param()

    def build(self, scope: Scope) -> None:
        self.fill(scope)


class _Site:
    """One instance's view of the circuit. A node is made when an element first touches it."""

    def __init__(self, assembly: Assembly, context: Context, prefix: str, pins: dict[str, tuple[_Site, str]]) -> None:
        self._assembly, self._context, self._prefix, self._pins = assembly, context, prefix, pins
        self._scope = assembly.scope
        self._nodes: dict[str, Node] = dict.fromkeys(GROUND, assembly.scope.gnd)
        self._inner = [
            _Site(
                assembly,
                call.context,
                f"{prefix}{call.card.head}.",
                {pin: (self, node) for pin, node in call.connections.items() if node != NOT_CONNECTED},
            )
            for call in context.calls
        ]

    def note_initial_values(self) -> None:
        for site in self._inner:
            site.note_initial_values()
        for name, volts, card in self._context.initial_values:
            self._assembly.initial[card.head][self._home(name)[1]] = volts, card

    def build(self, scope: Scope) -> None:
        """First make whatever has a current that others may sense, and last those that sense one."""
        self._scope, elements = scope, self._context.elements.values()
        sensed = {name for element in elements for name in element.senses}
        waiting = []
        for element in elements:
            wanted = element.name in sensed or (element.nodes and self._prefix + element.name in self._assembly.metered)
            if wanted and (element.senses or "current" not in getattr(element.kind, "__annotations__", ())):
                element = self._with_ammeter(element)
            if element.senses:
                waiting.append(element)
            else:
                self._make(element)
        for call, site in zip(self._context.calls, self._inner, strict=True):
            scope.add(Instance(fill=site.build, name=call.card.head))
        for element in waiting:
            self._make(element)

    def _home(self, name: str) -> tuple[Scope, str, str]:
        """The scope that a node belongs in, its full name, and its name there."""
        if name in GROUND or name in self._assembly.globals or name.startswith(GLOBAL_PREFIXES):
            return self._assembly.scope, name, name
        if name in self._pins:
            outer, name = self._pins[name]
            return outer._home(name)
        if not self._prefix and name in self._context.definition.optional:  # of a subcircuit that is used from Python
            name = self._context.definition.optional[name]
        return self._scope, self._prefix + name, name

    def _node(self, name: str) -> Node:
        if name not in self._nodes:
            assembly = self._assembly
            scope, full, local = self._home(name)
            if full not in assembly.nodes and full not in GROUND:
                ic, guess = assembly.given(".ic", full), assembly.given(".nodeset", full)
                assembly.nodes[full] = scope.node(local, ic=ic, guess=assembly.start.get(full, guess))
            self._nodes[name] = assembly.nodes.get(full, scope.gnd)
        return self._nodes[name]

    def _current(self, name: str, element: Element) -> Current:
        if (current := self._assembly.currents.get(self._prefix + plain_name(name))) is None:
            place = element.card.place(max(element.card.text.find(name, len(element.card.head)), 0), len(name))
            raise place.error(f"{element.name} needs the current in {name}, but there is no such element here")
        return current

    def _with_ammeter(self, element: Element) -> Element:
        if not element.nodes:
            raise element.card.error(f"{element.name} carries no current to be sensed")
        inner = f"{element.name}#i"
        initial, outer = self._assembly.initial[".ic"], self._home(element.nodes[0])[1]
        if self._context.conditions.uic and outer in initial:
            initial[self._prefix + inner] = initial[outer]
        meter = self._scope.add(Ammeter(self._node(element.nodes[0]), self._node(inner), name=inner))
        self._assembly.ammeters.append(meter)
        self._assembly.currents[self._prefix + element.name] = meter.current
        return element._replace(nodes=(inner, *element.nodes[1:]))

    def _make(self, element: Element) -> None:
        assembly, parameters = self._assembly, element.parameters
        ports = [*map(self._node, element.nodes), *(self._current(name, element) for name in element.senses)]
        if element.logic:
            site = self._context, self._scope, self._prefix
            assembly.placed.append(Placed(element, element.logic, *site, ports, self._home))
            return
        if element.kind is GeneralCapacitor and "surplus" in parameters:
            plus, minus = (assembly.given(".ic", self._home(name)[1]) or 0.0 for name in element.nodes)
            parameters = parameters | {"surplus": parameters["surplus"] - (plus - minus)}
        with element.card.blame():
            block = self._scope.add(element.kind(*ports, name=element.name, **parameters))
        if element.ratings:
            vars(block)["ratings"] = element.ratings
        assembly.blocks[self._prefix + element.name] = block, element
        if isinstance(current := getattr(block, "current", None), Current):
            assembly.currents.setdefault(self._prefix + element.name, current)

"""The bases of a module's block classes."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar

from blocks.collection import without_collections
from blocks.veriloga import surroundings
from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.modules import Module
from blocks.veriloga.network import GROUND, Branch, Network, NodeName, element, nodes_of
from blocks.veriloga.parameters import Parameter, without_aliases
from blocks.veriloga.statements import Interpreter
from blocks.veriloga.store import Store, never_happen
from blocks.veriloga.surroundings import MFACTOR
from blocks.veriloga.syntax import Tree
from mskernel import Block, Currents, InputError, Node, Parameters, Scope, Voltages

if TYPE_CHECKING:
    from blocks.veriloga.classes import Classes

MOST_NODES = 500_000
#: The name under which an instance holds the group of its model's parameters.
CARD = "$card"


class Form(Enum):
    """What a block class has fields for."""

    PLAIN = auto()  # every parameter
    PLACED = auto()  # every parameter, and what surroundings.py lists
    SHARED = auto()  # the parameters of an instance, its surroundings, and a `Card` with all other parameters


class _Holder:
    """Has some of a module's parameters as its fields."""

    _module: ClassVar[Module]
    #: The field for each port, parameter, internal node and probed branch.
    _field_of: ClassVar[dict[str, str]]
    _held: ClassVar[list[str]]
    #: The parameters whose ranges it checks.
    _checked: ClassVar[list[Parameter]]

    def _value(self, name: str) -> Any:
        return getattr(self, self._field_of[name])

    def _given(self) -> dict[str, Any]:
        own = {name: self._value(name) for name in self._held}
        return own.pop(CARD)._given() | own if CARD in own else own

    def _check_ranges(self) -> None:
        values, field_of = vars(self), self._field_of
        if doubtful := [each for each in self._checked if not each.plainly_allows(values.get(field_of[each.name]))]:
            names = Evaluator(self._module, self._given())
            for parameter in doubtful:
                parameter.check(names)


class Card(_Holder, Parameters):
    """The parameters of a .model card, which its instances share."""

    def check(self) -> None:
        self._check_ranges()


class VerilogA(_Holder, Block):
    """The base of the classes that `load` makes."""

    _aliases: ClassVar[dict[str, str]]
    _buses: ClassVar[list[str]]
    _inner_nodes: ClassVar[list[NodeName]]
    _currents: ClassVar[list[Branch]]
    #: That class makes this one, so it cannot be imported here.
    _maker: ClassVar[type[Classes]]

    def __init__(self, *ports: Any, **arguments: Any) -> None:
        if not self._aliases.keys().isdisjoint(arguments):
            arguments = without_aliases(arguments, self._aliases)
        super().__init__(*ports, **arguments)
        self._tally = [0]  # of the nodes and pins in the whole hierarchy, whose instances share this list

    def check(self) -> None:
        self._check_ranges()
        for port in self._buses:
            indices, pins = (
                Evaluator(self._module, self._given()).indices(self._module.nets[port].range),
                self._value(port),
            )
            if indices and pins is not None and len(pins) != len(indices):
                raise InputError(f"{port} is a bus of {len(indices)} nodes, but is given {len(pins)}")

    def _nodes(self, names: Evaluator) -> dict[NodeName, Any]:
        """What each pin and internal node is on. A bus's list begins at its lowest index."""
        nodes = {name: self._value(name) for name in self._inner_nodes}
        for port in self._module.ports:
            indices, pins = names.indices(self._module.nets[port].range), self._value(port)
            if pins is not None and indices:
                nodes |= {element(port, index): pin for index, pin in zip(sorted(indices), pins, strict=True)}
            elif pins is not None:
                nodes[port] = pins
        return nodes


class WithEquations(VerilogA):
    @without_collections()
    def analog(self, v: Voltages, i: Currents) -> None:
        rehearsal = self._rehearse() if self._module.needs_rehearsal else None
        run = self._interpreter(Store(rehearsed=rehearsal.store.writes if rehearsal else None))
        currents = {each: self._value(each.name) for each in self._currents}
        run.network = network = Network(run, (rehearsal or run).network, (v, i), self._nodes(run), currents)
        run.run()
        with self._module.tree.place.blame():
            network.close()
            run.store.close()

    def _rehearse(self) -> Interpreter:
        """Find the nodes that collapse. That may hang on variables which these parameters leave unassigned."""
        rehearsal = self._interpreter(Store(is_rehearsal=True))
        rehearsal.run()
        if any(never_happen(rehearsal.store.writes.get(cell, ())) for cell in rehearsal.store.recalled):
            rehearsal = self._interpreter(Store(is_rehearsal=True, rehearsed=rehearsal.store.writes))
            rehearsal.run()
        return rehearsal

    def _interpreter(self, store: Store) -> Interpreter:
        open_ports = {port for port in self._module.ports if self._value(port) is None}
        return Interpreter(self._module, self._given(), open_ports, store)


class WithInstances(VerilogA):
    def build(self, scope: Scope) -> None:
        names = Evaluator(self._module, self._given())
        nodes = self._nodes(names) | {GROUND: scope.gnd}

        def node(name: NodeName, tree: Tree) -> Node:
            if name not in nodes and self._module.analog:
                raise tree.error(f"{name} is not there by default, which beside an analog block is not supported")
            if name not in nodes:
                nodes[name] = scope.node(name)
            return nodes[name]

        for instance in self._module.instances:
            label = instance[2].text
            with instance.place.blame():
                inner, given = self._inner(instance, names)
            wired = dict(_paired(instance[3:], inner._module.ports, inner._module, "port"))
            inside = Evaluator(inner._module, given)
            buses = [inside.indices(inner._module.nets[port].range) or range(1) for port in inner._module.ports]
            self._tally[0] += len(inner._inner_nodes) + sum(map(len, buses))
            if self._tally[0] > MOST_NODES:
                raise instance.error(f"this expands past the limit of {MOST_NODES:,} nodes and pins")
            for port, indices in zip(inner._module.ports, buses, strict=True):
                if port in wired:
                    pins = [node(name, wired[port]) for name in nodes_of(wired[port], names)][:: indices.step]
                    if len(pins) != len(indices):
                        raise wired[port].error(f"port {port} takes {len(indices)} nodes, not {len(pins)}")
                elif port not in inner._module.asked_about("$port_connected"):
                    pins = [scope.node(f"{label}_{port}{index}") for index in indices]
                else:
                    continue
                given[port] = pins if inner._module.nets[port].range else pins[0]
            try:
                block = inner(**{inner._field_of[name]: value for name, value in given.items()}, name=label)
                block._tally = self._tally
                scope.add(block)
            except InputError as error:
                raise InputError(f"{instance.place}: {error}") from None

    def _inner(self, instance: Tree, names: Evaluator) -> tuple[type[VerilogA], dict[str, Any]]:
        """The class of an instance and its parameters. It inherits the surroundings of this block."""
        classes = self._module.library.in_sight[instance.name].derived(self._maker)
        given = {name: names.given[name] for name in surroundings.FIELDS if name in names.given}
        overrides = [each for each in instance[1] or [] if each.name != MFACTOR]
        for each in instance[1] or []:
            if each.name == MFACTOR and each[-1]:
                given[MFACTOR] = given.get(MFACTOR, 1.0) * float(names.real(each[-1]))
        inner = classes[Form.PLACED if given else Form.PLAIN]
        for name, tree in _paired(overrides, list(classes.parameters), classes.module, "parameter"):
            given[name] = classes.parameters[name].passed(names.evaluate(tree))
        return inner, given


def _paired(connections: Any, formals: list[str], module: Module, noun: str) -> Iterator[tuple[str, Tree]]:
    """The ports or parameters that a list connects, by position or by name."""
    seen = set()
    for position, each in enumerate(connections):
        if each.kind == "connection" and each[0] is None:
            continue
        if each.kind == "connection" and position >= len(formals):
            raise each.error(f"{module.name} has only {len(formals)} {noun}s")
        name = formals[position] if each.kind == "connection" else module.aliases.get(each.name, each.name)
        if name not in formals or name in seen:
            raise each.error(f"{name} is given twice" if name in seen else f"{module.name} has no {noun} {name}")
        seen.add(name)
        if each[-1]:
            yield name, each[-1]

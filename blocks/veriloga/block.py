"""A module as a block class."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from blocks.naming import field_names
from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.modules import Module
from blocks.veriloga.network import GROUND, Branch, Network, NodeName, Survey, element, net_of, nodes_of
from blocks.veriloga.parameters import Parameter, settable_parameters, without_aliases
from blocks.veriloga.statements import Interpreter
from blocks.veriloga.store import Cell, Store
from blocks.veriloga.syntax import Tree
from mskernel import Block, Current, Currents, InputError, Node, Pin, Scope, Voltages, branch, internal, param

MOST_NODES = 500_000


class VerilogA(Block):
    """The base of the classes that `load` makes."""

    _module: ClassVar[Module]
    _parameters: ClassVar[dict[str, Parameter]]
    #: The field for each port, parameter, internal node and probed branch.
    _field_of: ClassVar[dict[str, str]]
    _inner_nodes: ClassVar[list[NodeName]]
    _currents: ClassVar[list[Branch]]
    _classes: ClassVar[dict[Module, type[VerilogA]]]

    def __init__(self, *ports: Any, **arguments: Any) -> None:
        aliases = {self._field_of[alias]: self._field_of[name] for alias, name in self._module.aliases.items()}
        super().__init__(*ports, **without_aliases(arguments, aliases))
        self._tally = [0]  # of the nodes and pins in the whole hierarchy, whose instances share this list

    def check(self) -> None:
        given = self._given()
        names = Evaluator(self._module, given)
        changed = {name for name, value in given.items() if value != self._parameters[name].default}
        for parameter in self._parameters.values():
            parameter.check(names, changed)
        for port in self._module.ports:
            indices, pins = names.indices(self._module.nets[port].range), self._value(port)
            if indices and pins is not None and len(pins) != len(indices):
                raise InputError(f"{port} is a bus of {len(indices)} nodes, but is given {len(pins)}")

    def _value(self, name: str) -> Any:
        return getattr(self, self._field_of[name])

    def _given(self) -> dict[str, Any]:
        return {name: self._value(name) for name in self._parameters}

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


class _WithEquations(VerilogA):
    def analog(self, v: Voltages, i: Currents) -> None:
        survey, changing = self._rehearse() if self._module.needs_rehearsal else (None, None)
        run = self._interpreter(Store(changing=changing))
        currents = {each: self._value(each.name) for each in self._currents}
        run.network = network = Network(run, survey or run.network, (v, i), self._nodes(run), currents)
        run.run()
        with self._module.tree.place.blame():
            network.close()
            run.store.close()

    def _rehearse(self) -> tuple[Survey, set[Cell]]:
        """Find the nodes that collapse. That may hang on variables which these parameters leave unassigned."""
        rehearsal = self._interpreter(Store(is_rehearsal=True))
        rehearsal.run()
        if rehearsal.store.recalled - rehearsal.store.assigned:
            rehearsal = self._interpreter(Store(is_rehearsal=True, changing=rehearsal.store.assigned))
            rehearsal.run()
        return rehearsal.network, rehearsal.store.assigned

    def _interpreter(self, store: Store) -> Interpreter:
        open_ports = {port for port in self._module.ports if self._value(port) is None}
        return Interpreter(self._module, self._given(), open_ports, store)


class _WithInstances(VerilogA):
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
            inner, label = self._classes[self._module.library.in_sight[instance.name]], instance[2].text
            overrides = _paired(instance[1] or [], list(inner._parameters), inner._module, "parameter")
            with instance.place.blame():
                given = {name: inner._parameters[name].passed(names.evaluate(tree)) for name, tree in overrides}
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


def class_of(module: Module, classes: dict[Module, type[VerilogA]]) -> type[VerilogA]:
    """`classes` is to hold those of the modules that this one has instances of."""
    names, parameters = Evaluator(module, {}), settable_parameters(module)
    optional = module.asked_about("$port_connected")
    inner_nets = (net for name, net in module.nets.items() if name not in module.ports and not net.is_ground)
    inner_nodes = [node for net in inner_nets for node in nodes_of(Tree("name", [net.token]), names)]
    currents = list(_declarable_currents(module, names, optional))
    field_of = field_names([*module.ports, *module.parameters, *module.aliases, *inner_nodes, *module.branches], Block)
    fields: dict[str, tuple[Any, ...]] = {}
    for port in module.ports:
        kind = Sequence[Pin] if module.nets[port].range else Pin
        fields[port] = (kind | None, None) if port in optional else (kind,)
    for name, each in parameters.items():
        fields[name] = each.annotation, param(each.default, each.declared.unit, each.declared.description)
    fields |= {node: (Node, internal()) for node in inner_nodes}
    fields |= {each.name: (Current, branch(*(field_of[end] for end in each[:2] if end))) for each in currents}
    namespace = {field_of[name]: declared[1] for name, declared in fields.items() if declared[1:]} | {
        "__annotations__": {field_of[name]: declared[0] for name, declared in fields.items()},
        "__doc__": f"Module {module.name} of {module.tree.place.file.path.name}.",
        "_module": module,
        "_parameters": parameters,
        "_field_of": field_of,
        "_inner_nodes": inner_nodes,
        "_currents": currents,
        "_classes": classes,
    }
    bases = [_WithEquations] * bool(module.analog) + [_WithInstances] * bool(module.instances)
    return type(module.name, (*bases, VerilogA), namespace)


def _declarable_currents(module: Module, names: Evaluator, optional: set[str]) -> Iterator[Branch]:
    """The named branches whose flow the module reads, if their ends are fields. Testbenches can read those too."""
    for name in module.probed_branches:
        ends = [end for end in module.branches[name] if end]
        if all(end.kind == "name" and end.name not in optional for end in ends):
            plus, minus, *_ = (*(nodes_of(end, names)[0] for end in ends), GROUND)
            if plus and (net_of(plus), net_of(minus)) == (plus, minus):
                yield Branch(plus, minus, name)

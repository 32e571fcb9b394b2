"""Making the block classes of a module, one for each way of placing it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from blocks.naming import field_names
from blocks.veriloga import surroundings
from blocks.veriloga.block import CARD, Card, Form, VerilogA, WithEquations, WithInstances
from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.modules import Module
from blocks.veriloga.network import GROUND, Branch, net_of, nodes_of
from blocks.veriloga.parameters import Parameter, settable_parameters
from blocks.veriloga.syntax import Tree
from mskernel import Block, Current, Node, Pin, branch, internal, param, traced_once

#: The annotation of each field, and its declaration if it has one.
_Fields = Mapping[str, tuple[Any, ...]]


class Classes:
    """The classes of one module. Each is made when it is first needed."""

    def __init__(self, module: Module) -> None:
        self.module = module
        with module.tree.place.blame():
            self.parameters = settable_parameters(module)
            names = Evaluator(module, {})
            inner = (net for name, net in module.nets.items() if name not in module.ports and not net.is_ground)
            self._inner_nodes = [node for net in inner for node in nodes_of(Tree("name", [net.token]), names)]
            self._currents = list(_declarable_currents(module, names))
        declared = [*module.ports, *module.parameters, *module.aliases, *self._inner_nodes, *module.branches]
        self.field_of = field_names([*declared, *surroundings.FIELDS, CARD], Block)
        self._made: dict[Form, type[VerilogA]] = {}

    def __getitem__(self, form: Form) -> type[VerilogA]:
        if form not in self._made:
            with self.module.tree.place.blame():
                self._made[form] = self._block_class(form)
        return self._made[form]

    @cached_property
    def card(self) -> type[Card]:
        """The group of the parameters that are not marked as an instance's."""
        shared = {name: each for name, each in self.parameters.items() if not each.declared.is_instance}
        fields = {name: _field(each, Form.SHARED) for name, each in shared.items()}
        checked = [each for each in shared.values() if not each.depends_on_instance]
        return self._class(f"{self.module.name}Card", (Card,), fields, {"_held": list(fields), "_checked": checked})

    def _block_class(self, form: Form) -> type[VerilogA]:
        module, optional = self.module, self.module.asked_about("$port_connected")
        own = [each for each in self.parameters.values() if form is not Form.SHARED or each.declared.is_instance]
        held: dict[str, tuple[Any, ...]] = {each.name: _field(each, form) for each in own}
        if form is not Form.PLAIN:
            held |= surroundings.FIELDS
        if form is Form.SHARED:
            held[CARD] = self.card, param()
            own += [each for each in self.parameters.values() if each.depends_on_instance and each.name not in held]
        fields: dict[str, tuple[Any, ...]] = {}
        for port in module.ports:
            kind = Sequence[Pin] if module.nets[port].range else Pin
            fields[port] = (kind | None, None) if port in optional else (kind,)
        fields |= held | {node: (Node, internal()) for node in self._inner_nodes}
        for each in self._currents:
            fields[each.name] = Current, branch(*(self.field_of[end] for end in each[:2] if end))
        attributes = {
            "_held": list(held),
            "_checked": own,
            "_aliases": {self.field_of[alias]: self.field_of[name] for alias, name in module.aliases.items()},
            "_buses": [port for port in module.ports if module.nets[port].range],
            "_inner_nodes": self._inner_nodes,
            "_currents": self._currents,
            "_maker": Classes,
        }
        bases = [WithEquations] * bool(module.analog) + [WithInstances] * bool(module.instances)
        return traced_once(self._class(module.name, (*bases, VerilogA), fields, attributes))

    def _class(self, name: str, bases: tuple[type, ...], fields: _Fields, attributes: dict[str, Any]) -> type[Any]:
        module, field_of = self.module, self.field_of
        namespace = {field_of[key]: declared[1] for key, declared in fields.items() if declared[1:]} | {
            "__annotations__": {field_of[key]: declared[0] for key, declared in fields.items()},
            "__doc__": f"Module {module.name} of {module.tree.place.file.path.name}.",
            "__module__": VerilogA.__module__,
            "_module": module,
            "_field_of": field_of,
        }
        return type(name, bases, namespace | attributes)


def _field(parameter: Parameter, form: Form) -> tuple[Any, Any]:
    declared = parameter.declared
    # An integer field shapes the code. That suits a card's modes, but not a count of fingers.
    is_count = form is Form.SHARED and declared.is_instance and parameter.annotation is int
    default = None if form is not Form.PLAIN and parameter.reads_options else parameter.default
    return float if is_count else parameter.annotation, param(default, declared.unit, declared.description)


def _declarable_currents(module: Module, names: Evaluator) -> Iterator[Branch]:
    """The named branches whose flow the module reads, if their ends are fields. Testbenches can read those too."""
    optional = module.asked_about("$port_connected")
    for name in module.probed_branches:
        ends = [end for end in module.branches[name] if end]
        if all(end.kind == "name" and end.name not in optional for end in ends):
            plus, minus, *_ = (*(nodes_of(end, names)[0] for end in ends), GROUND)
            if plus and (net_of(plus), net_of(minus)) == (plus, minus):
                yield Branch(plus, minus, name)

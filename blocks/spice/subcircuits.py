"""A .subckt as a block class."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from typing import Any

from blocks.naming import field_names
from blocks.spice.assembly import Assembly
from blocks.spice.context import Context
from blocks.spice.definitions import GROUND, Definition
from blocks.spice.elaboration import instantiate
from blocks.spice.expressions.syntax import lacks_default
from blocks.spice.shared import SharedNetlist
from mskernel import Block, Current, InputError, Node, Pin, Scope, param


class Subcircuit(Block):
    """The base of the classes that `subcircuit` makes. What is inside can be reached once it has been added."""

    _shared: SharedNetlist
    _subcircuit: str
    #: The field for each of SPICE's pins, and for each of its parameters.
    _pin_fields: dict[str, str]
    _parameter_fields: dict[str, str]

    def build(self, scope: Scope) -> None:
        values = {name: getattr(self, field) for name, field in self._parameter_fields.items()}
        given = {name: value for name, value in values.items() if value is not None}
        top, definition = self._shared.top(scope.temperature, scope.seed), _definition(self._shared, self._subcircuit)
        m = 1.0 if "m" in definition.accepted else given["m"]
        if m == 1 and "m" not in definition.accepted:
            del given["m"]
        # The block's generator follows from its place in the design, so it names the stream of its mismatch.
        context = instantiate(top, definition, given, m, str(self.rng.integers(2**63)))
        for name in _global_nodes(context, self._shared) - self._pin_fields.keys():
            raise InputError(f"with these parameters, {definition.name} uses the global node {name}. Make that a pin.")
        self._assembly = Assembly(scope, self._shared.netlist.globals)
        self._assembly.build(context, {pin: getattr(self, field) for pin, field in self._pin_fields.items()})

    def node(self, name: str) -> Node:
        """A node inside, such as ``"tail"`` or ``"x1.out"``."""
        return self._inside("node", name, "nodes")  # type: ignore[no-any-return]

    def current(self, name: str) -> Current:
        """The current in a voltage source or inductor inside."""
        return self._inside("voltage source or inductor", name, "currents")  # type: ignore[no-any-return]

    def device(self, name: str) -> Block:
        """The block of an element inside, to look up in an operating point or to sweep."""
        return self._inside("element", name, "blocks")[0]  # type: ignore[no-any-return]

    def _inside(self, noun: str, name: str, table: str) -> Any:
        if not hasattr(self, "_assembly"):
            raise InputError(f"{type(self).__name__} is empty until it is passed to sim.add()")
        known = getattr(self._assembly, table)
        if name.lower() not in known:
            raise InputError(f"{type(self).__name__} has no {noun} {name}. It has {', '.join(list(known)[:20])}.")
        return known[name.lower()]


def block_class(shared: SharedNetlist, name: str, is_tried: bool) -> type[Subcircuit]:
    """If it `is_tried`, a fault is raised now and not on use. The defaults of a foundry's device need not work."""
    if name not in shared.classes:
        definition, used = _definition(shared, name), set()
        is_tried = is_tried and not any(map(lacks_default, definition.parameters.values()))
        if is_tried or shared.netlist.globals:
            with suppress(*[] if is_tried else [InputError]):
                used = _global_nodes(instantiate(shared.top(), definition, {}, 1.0, ""), shared)
        shared.classes[name] = _class_of(shared, definition, list(dict.fromkeys([*definition.pins, *sorted(used)])))
    return shared.classes[name]  # type: ignore[no-any-return]


def _definition(shared: SharedNetlist, name: str) -> Definition:
    definition = shared.netlist.top.subcircuit(name)
    assert definition
    return definition


def _class_of(shared: SharedNetlist, definition: Definition, nodes: list[str]) -> type[Subcircuit]:
    names = list(dict.fromkeys([*definition.declared, *definition.accepted, "m"]))
    fields = _fields([*nodes, *names])
    pins = dict(zip(nodes, fields, strict=False))
    parameters = dict(zip(names, fields[len(nodes) :], strict=True))
    annotations: dict[str, Any] = dict.fromkeys(pins.values(), Pin)
    namespace: dict[str, Any] = {}
    for name, field in parameters.items():
        default = definition.parameters[name] if name in definition.declared else None
        if name not in definition.accepted:
            annotations[field], namespace[field] = float, param(1.0, doc="parallel copies", gt=0)
        elif isinstance(default, float) and name not in definition.in_branches:
            annotations[field], namespace[field] = float, param(default)
        else:
            annotations[field], namespace[field] = float | None, param(None, doc="the subcircuit's own if not given")
    namespace |= {
        "__annotations__": annotations,
        "__doc__": f"Subcircuit {definition.name} of {(definition.card or shared.netlist).file.path.name}.",
        "_shared": shared,
        "_subcircuit": definition.name,
        "_pin_fields": pins,
        "_parameter_fields": parameters,
    }
    return type(_identifier(definition.name, "sub").capitalize(), (Subcircuit,), namespace)


def _global_nodes(context: Context, shared: SharedNetlist) -> set[str]:
    names = _node_names(context, set())
    return {name for name in names if name in shared.netlist.globals or name.startswith("$g_")} - set(GROUND)


def _node_names(context: Context, seen: set[Context]) -> set[str]:
    seen.add(context)
    names = {name for element in context.elements.values() for name in element.nodes}
    names = {context.definition.optional.get(name, name) for name in names}
    for call in context.calls:
        names.update(call.nodes, () if call.context in seen else _node_names(call.context, seen))
    return names


def _fields(names: list[str]) -> list[str]:
    """A pin and a parameter may have one name, and so may two pins once they are respelled. The second gets _2."""
    spelled, uses = [], Counter[str]()
    for name in map(_identifier, names):
        uses[name] += 1
        spelled.append(name if uses[name] == 1 else f"{name}.{uses[name]}")
    fields = field_names(spelled, Subcircuit)
    return [fields[name] for name in spelled]


def _identifier(name: str, stem: str = "pin") -> str:
    """in+ becomes in_p, in- in_n, and 1 pin1."""
    name = re.sub(r"^\+|\+$", "_p_", re.sub(r"^-|-$", "_n_", name))
    name = re.sub(r"[^a-z0-9]+", "_", name).strip("_")
    return name if name[:1].isalpha() else stem + name

"""A .subckt as a block class."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from os import PathLike
from typing import Any

from blocks.naming import field_names
from blocks.spice.assembly import Assembly
from blocks.spice.context import Context
from blocks.spice.definitions import GROUND, Definition
from blocks.spice.elaboration import instantiate, top_context
from blocks.spice.netlist import Netlist
from blocks.spice.options import Conditions, read_options
from blocks.spice.outline import command_of
from mskernel import Block, Current, InputError, Node, Pin, Scope, param
from mskernel.files import Place, SourceFile


class Subcircuit(Block):
    """The base of the classes that `subcircuit` makes. What is inside can be reached once it has been added."""

    _netlist: Netlist
    _definition: Definition
    _conditions: Conditions
    #: By temperature, so that instances share the reading of their cards.
    _tops: dict[float, Context]
    #: The field for each of SPICE's pins, and for each of its parameters.
    _pin_fields: dict[str, str]
    _parameter_fields: dict[str, str]

    def build(self, scope: Scope) -> None:
        given = {name: getattr(self, field) for name, field in self._parameter_fields.items()}
        if (top := self._tops.get(scope.temperature)) is None:
            top = top_context(self._netlist, replace(self._conditions, temp=scope.temperature))
            self._tops[scope.temperature] = top
        given = {name: value for name, value in given.items() if value is not None}
        context = instantiate(top, self._definition, given, 1.0, str(self.rng.integers(2**63)))
        self._assembly = Assembly(scope, self._netlist.globals)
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


def subcircuit(path: str | PathLike[str], name: str | None = None, *, section: str = "") -> Any:
    """The block class of a .subckt in a library or a deck. Without `name`, the file must have only one.

    `section` chooses a .lib section, such as a process corner.
    """
    file = SourceFile.read(path)
    has_title = not file.lines[0].lstrip().startswith(".")
    netlist = Netlist(file, has_title, section.lower())
    known = netlist.top.subcircuits
    if (name is None and len(known) != 1) or (name is not None and name.lower() not in known):
        wanted = "needs the name of one subcircuit" if name is None else f"has no subcircuit {name}"
        raise Place(file, 1).error(f"this file {wanted}. It has {', '.join(known) or 'none'}.")
    definition = netlist.top.subcircuit(name.lower() if name else next(iter(known)))
    assert definition
    options = [card for card in netlist.commands if command_of(card) == ".options"]
    conditions = read_options(options, top_context(netlist, Conditions()).names)
    context = instantiate(top_context(netlist, conditions), definition, {}, 1.0, "")
    return _class_of(netlist, context)


def _class_of(netlist: Netlist, context: Context) -> type[Subcircuit]:
    definition = context.definition
    shared = sorted(name for name in _node_names(context, set()) if name in netlist.globals or name.startswith("$g_"))
    nodes = list(dict.fromkeys([*definition.pins, *(name for name in shared if name not in GROUND)]))
    fields = _fields([*nodes, *definition.declared])
    pins = dict(zip(nodes, fields, strict=False))
    parameters = dict(zip(definition.declared, fields[len(nodes) :], strict=True))
    annotations: dict[str, Any] = dict.fromkeys(pins.values(), Pin)
    namespace: dict[str, Any] = {}
    for name, field in parameters.items():
        default = definition.parameters[name]
        annotations[field] = float if isinstance(default, float) else float | None
        namespace[field] = (
            param(default) if isinstance(default, float) else param(None, doc="an expression if not given")
        )
    namespace |= {
        "__annotations__": annotations,
        "__doc__": f"Subcircuit {definition.name} of {netlist.file.path.name}.",
        "_netlist": netlist,
        "_definition": netlist.top.subcircuit(definition.name),
        "_conditions": context.conditions,
        "_tops": {context.conditions.temp: context.caller},
        "_pin_fields": pins,
        "_parameter_fields": parameters,
    }
    return type(_identifier(definition.name, "sub").capitalize(), (Subcircuit,), namespace)


def _node_names(context: Context, seen: set[Context]) -> set[str]:
    seen.add(context)
    names = {name for element in context.elements.values() for name in element.nodes}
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

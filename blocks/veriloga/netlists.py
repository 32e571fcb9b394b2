"""Making an instance as a SPICE card describes it."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from itertools import islice
from typing import Any

from blocks.veriloga.block import VerilogA
from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.modules import Module
from blocks.veriloga.parameters import without_aliases
from mskernel import InputError, Node


def from_card(model: type[VerilogA], *nodes: Node, name: str, values: Mapping[str, float], m: float = 1.0) -> VerilogA:
    """`nodes` has each bus from left to right, and the names in `values` are in lower case."""
    try:
        parameters = _parameters(model, values, m)
        given = parameters | _pins(model._module, nodes, parameters)
    except InputError as error:
        raise InputError(f"{model.__name__} {name}: {error}") from None
    return model(**{model._field_of[key]: value for key, value in given.items()}, name=name)


def _parameters(model: type[VerilogA], values: Mapping[str, float], m: float) -> dict[str, Any]:
    own = {key: value for key, value in values.items() if key != "m" or _spellings(model, key)}
    if m != 1 or ("m" not in own and values.get("m", 1) != 1):
        raise InputError("parallel copies by m are not supported. Give the module a parameter for them.")
    given = without_aliases({_meant(model, key): value for key, value in own.items()}, model._module.aliases)
    for key, value in given.items():
        kind = model._parameters[key].kind
        if kind is not float and float(value).is_integer():
            given[key] = int(value)
        elif kind is int:
            raise InputError(f"{key} must be an integer, not {value:g}")
    return given


def _pins(module: Module, nodes: tuple[Node, ...], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Ports at the end that the module asks $port_connected about may be left out."""
    names, remaining = Evaluator(module, parameters), iter(nodes)
    buses = {port: names.indices(module.nets[port].range) for port in module.ports}
    pins: dict[str, Any] = {}
    for port, indices in buses.items():
        if taken := list(islice(remaining, len(indices or [0]))):
            pins[port] = taken[:: indices.step] if indices else taken[0]
    if next(remaining, None) or buses.keys() - pins.keys() - module.asked_about("$port_connected"):
        ports = " ".join(f"{port}[{each[0]}:{each[-1]}]" if each else port for port, each in buses.items())
        raise InputError(f"it has the ports {ports}, but is given {len(nodes)} nodes")
    return pins


def _spellings(model: type[VerilogA], key: str) -> list[str]:
    return [name for name in (*model._parameters, *model._module.aliases) if name.lower() == key]


def _meant(model: type[VerilogA], key: str) -> str:
    spellings = _spellings(model, key)
    if len({model._module.aliases.get(name, name) for name in spellings}) > 1:
        raise InputError(f"a deck ignores case, so it cannot tell {' from '.join(spellings)}")
    if not spellings:
        close = difflib.get_close_matches(key, [name.lower() for name in model._parameters], n=1)
        raise InputError(f"there is no parameter {key}" + "".join(f". Did you mean {name}?" for name in close))
    return spellings[0]

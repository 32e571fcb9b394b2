"""Making an instance as a SPICE card describes it."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from itertools import islice
from typing import Any

from blocks.veriloga.block import VerilogA
from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.parameters import without_aliases
from mskernel import InputError, Node


def from_card(model: type[VerilogA], *nodes: Node, name: str, values: Mapping[str, float], m: float = 1.0) -> VerilogA:
    """`nodes` has each bus from left to right, and the names in `values` are in lower case."""
    module = model._module
    try:
        named = {_meant(model, key): value for key, value in values.items() if key != "m" or _spellings(model, key)}
        if m != 1 or (not _spellings(model, "m") and values.get("m", 1) != 1):
            raise InputError("parallel copies by m are not supported. Give the module a parameter for them.")
        given: dict[str, Any] = without_aliases(named, module.aliases)
        for key, value in given.items():
            if model._parameters[key].kind is not float and float(value).is_integer():
                given[key] = int(value)
        names = Evaluator(module, dict(given))
        buses = {port: names.indices(module.nets[port].range) for port in module.ports}
        remaining = iter(nodes)
        for port, indices in buses.items():
            if pins := list(islice(remaining, len(indices or [0]))):
                given[port] = pins[:: indices.step] if indices else pins[0]
        if next(remaining, None):
            raise InputError(f"there are too many nodes. Its ports are {' '.join(module.ports)}.")
    except InputError as error:
        raise InputError(f"{module.name} {name}: {error}") from None
    return model(**{model._field_of[key]: value for key, value in given.items()}, name=name)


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

"""Telling from a block's declarations what device it is: its terminals, its polarity and its stated parameters."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal

from mskernel.model.block import Block, Declared, Parameters
from mskernel.model.fields import Role

Family = Literal["fet", "bipolar", "diode", "two-terminal", ""]
_LONG_NAMES = {"drain": "d", "gate": "g", "source": "s", "bulk": "b", "body": "b"}
_LONG_NAMES |= {"collector": "c", "base": "b", "emitter": "e", "substrate": "s", "anode": "a", "cathode": "k"}
_FAMILIES: dict[Family, str] = {"fet": "dgs", "bipolar": "cbe", "diode": "ak", "two-terminal": "pn"}


def terminals(block: Block) -> dict[str, str]:
    """Its pins, by their lower-case names or, for a semiconductor's, their usual letters."""
    return _declared(type(block))[0]  # type: ignore[arg-type]


def family(block: Block) -> Family:
    return _declared(type(block))[1]  # type: ignore[arg-type]


@lru_cache(maxsize=256)
def _declared(kind: type[Declared]) -> tuple[dict[str, str], Family]:
    pins = [name for name in kind._ports if kind._fields[name].role is Role.PIN and not kind._fields[name].many]
    short = {_LONG_NAMES.get(name.lower(), name.lower()): name for name in pins}
    return short, next((name for name, letters in _FAMILIES.items() if short.keys() >= set(letters)), "")


def polarity(block: Block) -> int | None:
    """1 for an N channel or an NPN, -1 for the others, and None if the block does not say."""
    stated = [getattr(block, "polarity", None), *(value for _, value in parameters(block, ("polarity", "type")))]
    return next((int(value) for value in stated if value in (1, -1)), None)


def parameters(owner: Declared, names: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    """The parameters with these lower-case names, also within groups of parameters."""
    own, groups = _fields_named(type(owner), names)  # type: ignore[arg-type]
    yield from ((name.lower(), getattr(owner, name)) for name in own)
    for name in groups:
        if isinstance(group := getattr(owner, name), Parameters):
            yield from parameters(group, names)


@lru_cache(maxsize=256)
def _fields_named(kind: type[Declared], names: tuple[str, ...]) -> tuple[list[str], list[str]]:
    declared = {name: field for name, field in kind._fields.items() if field.role is Role.PARAMETER}
    groups = [name for name, field in declared.items() if field.kind not in (float, int, bool, str)]
    return [name for name in declared if name.lower() in names], groups

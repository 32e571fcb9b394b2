"""What instances must have in common to share one trace, and reading their parameters all at once."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from operator import attrgetter
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mskernel.model.block import Block, Declared, Parameters
from mskernel.model.equations import Path, follow
from mskernel.model.fields import Field, Role
from mskernel.model.table import Table

B = TypeVar("B", bound=type[Block])
_structural: WeakKeyDictionary[type, list[tuple[str, bool, bool]]] = WeakKeyDictionary()


class _Traces(dict[Hashable, Any]):
    def __reduce__(self) -> tuple[Any, ...]:
        return _Traces, ()  # a graph's nodes are compared by identity, so another process must trace for itself


def traced_once(cls: B) -> B:
    """Declare that the `analog()` of a class reads nothing but the block's fields, and constants that never change.

    Its equations are then kept from one simulation to the next, which saves time in sweeps of a large model.
    A subclass needs the decorator again.
    """
    cls.__traces__ = _Traces()  # type: ignore[attr-defined]
    return cls


def kept_traces(cls: type[Block]) -> dict[Hashable, Any] | None:
    return vars(cls).get("__traces__")


def structure(original: Declared) -> Hashable:
    """All that tracing takes as fixed. Instances that agree on it, and on the guards, share their code."""
    cls, values = type(original), vars(original)
    if (fields := _structural.get(cls)) is None:
        fields = _structural[cls] = [
            (name, field.many, _is_fixed(field))
            for name, field in cls._fields.items()
            if name != "name" and (field.optional or field.many or _is_fixed(field))
        ]
    parts: list[Hashable] = [cls]
    for name, many, is_fixed in fields:
        if (value := values[name]) is None:
            parts.append(name)
        elif is_fixed:
            parts.append(tuple(map(_structure_of_value, value if many else (value,))))
        elif many:
            parts.append(len(value))
    return tuple(parts)


def _is_fixed(field: Field) -> bool:
    return field.role is Role.PARAMETER and field.kind not in (float, Table)


class _Identity:
    """An object that is compared by identity. Holding it keeps its id from being used again."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __hash__(self) -> int:
        return id(self._value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other._value is self._value


def _structure_of_value(value: Any) -> Hashable:
    if isinstance(value, Parameters):
        if "_structure" not in vars(value):  # it cannot change, and thousands of instances may share it
            vars(value)["_structure"] = structure(value)
        kept: Hashable = vars(value)["_structure"]
        return kept
    return value if isinstance(value, int | float | str) else _Identity(value)


def values_of(owners: Sequence[Declared], path: Path) -> list[Any]:
    if path and all(isinstance(step, str) and "." not in step for step in path):  # ten times as fast
        return list(map(attrgetter(".".join(map(str, path))), owners))
    return [follow(owner, path) for owner in owners]


def card_table(blocks: Sequence[Block], card: Path, names: Sequence[str]) -> tuple[NDArray[Any], NDArray[Any]]:
    """A row of these parameters for each distinct group that the blocks have at a path, and each block's row."""
    groups = values_of(blocks, card)
    distinct = {id(group): vars(group) for group in groups}
    row_of = {identity: row for row, identity in enumerate(distinct)}
    table = np.array([list(map(values.__getitem__, names)) for values in distinct.values()], float)
    return table, np.array([row_of[id(group)] for group in groups])


def by_card(paths: Iterable[Path]) -> dict[Path, list[str]]:
    """The names among these paths that are in each group of parameters."""
    cards: dict[Path, list[str]] = {}
    for *card, name in paths:
        if card and isinstance(name, str):
            cards.setdefault(tuple(card), []).append(name)
    return cards


def parameter_columns(blocks: Sequence[Block], paths: Sequence[Path]) -> dict[Path, Any]:
    """Each parameter's value in all the blocks, as an array. A group that they all share gives plain numbers."""
    columns: dict[Path, Any] = {}
    for card, names in by_card(paths).items():
        table, rows = card_table(blocks, card, names)
        values = table[0] if len(table) == 1 else table.T[:, rows]
        columns |= {(*card, name): each for name, each in zip(names, values, strict=True)}
    return columns | {path: np.array(values_of(blocks, path), float) for path in paths if path not in columns}

"""What the readers of BSIM3 and BSIM4 share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from blocks.spice.context import Reading
from blocks.spice.options import Conditions

THRESHOLD_SPELLINGS = {f"{size}vtho": f"{size}vth0" for size in ("", "l", "w", "p")}
#: How an M card spells those of a transistor's parameters that have another name in Python.
SPELLINGS = {"as": "as_", "delvt0": "delvto"}
_LENGTHS, _AREAS = ("w", "l", "pd", "ps"), ("ad", "as")


def first_versions(since: Mapping[float, str], size_terms: Mapping[str, tuple[str, ...]]) -> dict[str, float]:
    """The version that brought each parameter and its terms in size, from the names that each version brought."""
    return {
        term: version
        for version, names in since.items()
        for name in names.split()
        for term in (name, *size_terms.get(name, ()))
    }


def in_metres(reading: Reading, values: dict[str, Any], family: str, *more_lengths: str) -> dict[str, Any]:
    """An M card's values after the option scale, under their names in Python."""
    scale = reading.conditions.scale
    for names, factor in (((*_LENGTHS, *more_lengths), scale), (_AREAS, scale**2)):
        values = values | {name: values[name] * factor for name in names if name in values}
    for name in ("w", "l", "ad", "as"):
        if name not in values and getattr(reading.conditions, f"def{name}") != getattr(Conditions, f"def{name}"):
            reading.card.warn(f"the option def{name} does not reach {family}, as in ngspice. Give {name}= on the card.")
    return {SPELLINGS.get(name, name): value for name, value in values.items()}

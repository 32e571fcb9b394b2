"""An expression's meaning: a number, or a formula of the circuit's quantities."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.spice.expressions.syntax import Term


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of other formulas and numbers or, without a function, a probe, `time` or `temper`."""

    term: Term
    compute: Callable[..., Any] | None = None
    arguments: tuple[Bound, ...] = ()

    def parts(self) -> Iterator[Formula]:
        """Each formula in this one once, arguments first."""
        seen: set[Formula] = set()
        pending = [(self, False)]
        while pending:
            part, ready = pending.pop()
            if ready:
                yield part
            elif part not in seen:
                seen.add(part)
                pending += [(part, True), *((each, False) for each in part.arguments if isinstance(each, Formula))]


Bound = Formula | float


def leaves(bound: Bound) -> list[Term]:
    return [part.term for part in bound.parts() if part.compute is None] if isinstance(bound, Formula) else []


def compute(bound: Bound, read: Callable[[Term], Any]) -> Any:
    """The value, given that of each leaf: a number, an array or a traced value."""
    if not isinstance(bound, Formula):
        return bound
    values: dict[Bound, Any] = {}
    with np.errstate(all="ignore"):
        for part in bound.parts():
            arguments = (values.get(each, each) for each in part.arguments)
            values[part] = read(part.term) if part.compute is None else part.compute(*arguments)
    return values[bound]

"""A graph's nodes in a fixed order, and a hash that is the same for the same graph in every process."""

from __future__ import annotations

import hashlib
import marshal
from collections.abc import Iterable, Sequence
from typing import Any

from mskernel.model.expression import Expr, walk

_WITHOUT_REFERENCES = 2  # later versions of marshal write an object differently if it is shared


class Graph:
    """Compared by content, as the key of a cache. `labels` is plain data that says what the roots are for."""

    def __init__(self, roots: Sequence[Iterable[Expr]], labels: Any = None) -> None:
        listed = [list(each) for each in roots]
        self.nodes = list(walk(root for each in listed for root in each))
        number = {expr: position for position, expr in enumerate(self.nodes)}.__getitem__
        content = [(expr.op, expr.payload, *map(number, expr.args)) for expr in self.nodes]
        described = content, [list(map(number, each)) for each in listed], labels
        self.digest = hashlib.sha256(marshal.dumps(described, _WITHOUT_REFERENCES)).digest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and other.digest == self.digest

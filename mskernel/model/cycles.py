"""How a graph without cycles holds a run-time loop.

carried   a leaf: one of the loop's variables, at the start of a pass. Its payload begins with the loop's number.
carry     a variable, its first value and its next
loop      the condition for another pass, then the carries. A loop has a higher number than those around it.
result    a variable after the last pass
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

from mskernel.errors import InputError
from mskernel.model.expression import Expr, Varies, node, walk


def carried(name: tuple[int, ...]) -> Expr:
    return node("carried", payload=name, varies=Varies.WITH_SOLUTION)


def carry(variable: Expr, first: Expr, following: Expr) -> Expr:
    return node("carry", variable, first, following)


def loop(number: int, condition: Expr, carries: Iterable[Expr]) -> Expr:
    return node("loop", condition, *carries, payload=number)


def result(loop: Expr, variable: Expr) -> Expr:
    return node("result", loop, payload=variable.payload)


def is_outside(loop: Expr) -> Callable[[Expr], bool]:
    """A test of whether a node is the same in every pass of this loop, and of those inside it."""
    number = loop.payload
    return lambda expr: not expr.loops >> number


def invariants(
    loop: Expr, roots: Iterable[Expr], parts: Callable[[Expr], Sequence[Expr]] = attrgetter("args")
) -> list[Expr]:
    """What these expressions of a loop read from outside it."""
    return list(filter(is_outside(loop), walk(roots, is_outside(loop), parts)))


@contextmanager
def forgetting(known: dict[Any, Any]) -> Iterator[None]:
    """Drop what is added meanwhile, as it holds only inside a loop."""
    size = len(known)
    yield
    while len(known) > size:
        known.popitem()


def escaped() -> InputError:
    return InputError("a variable of a Loop is used outside it. After the loop, use loop.result(variable).")

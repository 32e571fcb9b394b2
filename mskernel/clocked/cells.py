"""What tracing `clocked()` yields: stored values, and assignments to them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from mskernel.clocked.spans import BIT, Span
from mskernel.events.signals import Bus, Logic, Net, Signal
from mskernel.model.expression import Expr, Value, Varies, as_expr, node


class Holds(Enum):
    SIGNAL = auto()  # the value that a net has
    VOLTAGE = auto()
    PARAMETER = auto()
    REGISTER = auto()
    OUTPUT = auto()  # the value that a port drives
    MEMORY = auto()


@dataclass(frozen=True, eq=False)
class Cell:
    """One stored value, or a memory of them. The graph's table of nodes holds it, so it must not refer to a node."""

    holds: Holds
    name: str
    span: Span | None
    #: A number, or for a memory a tuple of them.
    init: Any = 0

    @property
    def value(self) -> Expr:
        varies = Varies.WITH_PARAMETERS if self.holds is Holds.PARAMETER else Varies.WITH_TIME
        return node("cell", payload=self, varies=varies)

    def at(self, address: Expr) -> Expr:
        return node("read", address, payload=self, varies=Varies.WITH_TIME)

    def fitted(self, value: Value) -> Expr:
        """The value as this cell stores it."""
        return node("wrap", as_expr(value), payload=self.span) if self.span else node("real", as_expr(value))


def span_of(signal: Signal[Any]) -> Span | None:
    if isinstance(signal, Bus):
        return Span(signal.minimum, signal.maximum)
    return BIT if isinstance(signal, Logic) else None


class Trigger(NamedTuple):
    net: Net
    #: 1 for a rising edge, 0 for a falling one and None for any change.
    becomes: int | None


class Assignment(NamedTuple):
    cell: Cell
    value: Expr
    condition: Expr
    #: It is made when any of these fires. Without any, it holds at all times.
    triggers: tuple[Trigger, ...]
    address: Expr | None = None

    @property
    def parts(self) -> list[Expr]:
        return [self.condition, self.value] + ([] if self.address is None else [self.address])


class Timing(Enum):
    CONTINUOUS = "outside any edge"
    REGISTERED = "at an edge with m[...]"
    AT_ONCE = "at an edge with m.now[...]"


@dataclass(eq=False)
class Output:
    handle: Signal[Any]
    cell: Cell
    timing: Timing | None = None
    delay: float = 0.0

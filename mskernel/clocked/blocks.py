"""The two kinds of block that make up a clock domain."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from mskernel.events.signals import Logic
from mskernel.model.block import Block

if TYPE_CHECKING:
    from mskernel.clocked.machine import Machine


class Clocked(Block):
    """A block with registers that change at clock edges. Declare its ports and parameters, and write `clocked`."""

    def clocked(self, m: Machine) -> None:
        """Describe the registers, their updates and the outputs. Like `analog()`, this runs once, on symbols."""


class ClockEdge(NamedTuple):
    """One edge of a `Schedule`: at `time`, `signal` takes `value`."""

    #: In exact seconds, in the first period.
    time: Fraction
    signal: Logic
    value: int
    #: An edge that does not draw jitter of its own has that of the edge before it.
    draws_jitter: bool = True


class Schedule(NamedTuple):
    """Edges, in the order of their times, that repeat for ever. Every signal is 0 before them."""

    period: Fraction
    edges: Sequence[ClockEdge]
    #: The rms error of an edge in seconds. It does not accumulate.
    jitter: float = 0.0


class ClockSource(Block):
    """A clock whose edges are known in advance, which lets the kernel run its domain in one loop."""

    def schedule(self) -> Schedule:
        """Override to give the edges of one period."""
        raise NotImplementedError

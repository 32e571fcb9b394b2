"""A traced model: the equations of one block class, for one choice of its structure.

Unknowns are called by their local terminal number. Terminal 0 is ground.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

from mskernel.model.expression import Expr, walk

#: The attribute names and indices that lead from a block to one of its values.
Path = tuple[str | int, ...]


def follow(start: Any, path: Path) -> Any:
    for step in path:
        start = start[step] if isinstance(step, int) else getattr(start, step)
    return start


class Kind(Enum):
    VOLTAGE = auto()
    CURRENT = auto()
    AUXILIARY = auto()  # of no known unit, such as the output of idt()


class Terminal(NamedTuple):
    kind: Kind
    label: str
    #: Where the block keeps the node or current. Without a path, each instance gets a new unknown.
    path: Path = ()


class Term(NamedTuple):
    """A value added to the equation of terminal `plus` and subtracted from that of `minus`."""

    plus: int
    minus: int
    value: Expr


class VoltageBranch(NamedTuple):
    plus: int
    minus: int
    current: int


class Variable(NamedTuple):
    """A number that events change: a state, a live parameter, or a signal read in the equations."""

    path: Path
    #: Leaves for the present ramp: start tick (high and low part), duration in ticks, first and last value.
    leaves: tuple[Expr, ...]


@dataclass
class Equations:
    terminals: list[Terminal] = field(default_factory=lambda: [Terminal(Kind.VOLTAGE, "gnd")])
    #: The terms of each terminal's equation sum to zero.
    terms: list[Term] = field(default_factory=list)
    voltage_branches: list[VoltageBranch] = field(default_factory=list)
    #: Differences between terminals that are held at a value while time zero is solved.
    holds: list[Term] = field(default_factory=list)
    breakpoints: list[Expr] = field(default_factory=list)
    step_limits: list[Expr] = field(default_factory=list)
    #: Terminals whose zero crossings are corners of the equations.
    corners: list[int] = field(default_factory=list)
    parameters: dict[Expr, Path] = field(default_factory=dict)
    #: Each table leaf, with the path to the table or else its constant points.
    tables: dict[Expr, tuple[Path, Any]] = field(default_factory=dict)
    variables: list[Variable] = field(default_factory=list)
    #: The conditions on parameters that `if` asked about, and the answers these equations assume.
    guards: dict[Expr, bool] = field(default_factory=dict)

    def guarded_paths(self) -> list[Path]:
        """The parameters that the guards look at."""
        return [self.parameters[leaf] for leaf in walk(self.guards) if leaf in self.parameters]

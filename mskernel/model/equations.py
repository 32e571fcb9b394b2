"""A traced model: the equations of one block class, for one choice of its structure.

Unknowns are called by their local terminal number. Terminal 0 is ground.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

from mskernel.model.derivative import Differentiator
from mskernel.model.expression import ONE, ZERO, Expr, Varies, node, substitute, walk
from mskernel.model.graph import Graph

#: The attribute names and indices that lead from a block to one of its values.
Path = tuple[str | int, ...]
#: Terminals, each with the earlier terminal (or ground) that is on the same node.
Ties = tuple[tuple[int, int], ...]

ACCEPTING = node("accepting", varies=Varies.WITH_TIME)

#: What every block reports beside its own, with `current_into`. The space keeps these apart from a model's names.
POWER, VOLTAGE = " power", " voltage"


def current_into(pin: str) -> str:
    return f" current into {pin}"


def follow(start: Any, path: Path) -> Any:
    for step in path:
        start = start[step] if isinstance(step, int) else getattr(start, step)
    return start


def probe(plus: int, minus: int = 0) -> Expr:
    """The difference between two terminals' unknowns."""
    return node("probe", payload=(plus, minus), varies=Varies.WITH_SOLUTION)


def occasion(name: str) -> Expr:
    """A leaf that is 0 except where an analysis, or the end of a run, sets it."""
    return node("occasion", payload=name, varies=Varies.WITH_TIME)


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


class Origin(Enum):
    STIMULUS = auto()  # described by its magnitude and phase
    NOISE = auto()  # by its density at 1 Hz and the power of the frequency that divides it
    DELAY = auto()  # by the delay


class Injection(NamedTuple):
    """A value that depends on frequency in small-signal analyses, where it is an unknown of its own."""

    origin: Origin
    name: str
    terminal: int
    described_by: tuple[Expr, ...]
    #: What takes its place in a transient run and at DC.
    large_signal: Expr
    #: The terminal that a delay follows.
    follows: int = 0


class Indicates(Enum):
    """The first three are located."""

    JUMP = auto()  # where the value passes 0
    STAIRS = auto()  # a jump at every whole number
    CHANGE = auto()  # the value itself jumps
    CORNER = auto()  # where the value passes 0
    TABLE = auto()  # a corner at every whole number
    RATE = auto()  # a jump where the value passes 0, but the value holds a ddt, which very short steps would spoil
    RECURRENCE = auto()  # the value follows from its last one, whatever the time between them
    INTEGRAL = auto()  # the value is summed step by step, so it is only as accurate as the steps are short
    COUPLED = auto()  # one of several such sums that feed each other, so that their errors grow


class Indicator(NamedTuple):
    """A value that tells the solver what a time step has passed over. See model/indicators."""

    kind: Indicates
    value: Expr
    #: About how well the solver knows it.
    resolution: Expr = ZERO
    #: False while nothing depends on it.
    is_used: Expr = ONE
    #: Whether it can turn round while the unknowns move in straight lines.
    is_curved: bool = False
    #: Whether it holds a random number that is drawn anew for each step.
    is_noisy: bool = False

    @property
    def outputs(self) -> tuple[Expr, Expr, Expr]:
        return self.value, self.resolution, self.is_used

    @property
    def flags(self) -> tuple[int, bool, bool]:
        return self.kind.value, self.is_curved, self.is_noisy

    def with_outputs(self, new: Mapping[Expr, Expr]) -> Indicator:
        return self._replace(value=new[self.value], resolution=new[self.resolution], is_used=new[self.is_used])


class Notice(NamedTuple):
    action: Callable[..., object]
    #: The memory that holds the condition, then those that hold the values to pass.
    cells: list[Expr]


@dataclass
class Equations:
    terminals: list[Terminal] = field(default_factory=lambda: [Terminal(Kind.VOLTAGE, "gnd")])
    #: The terms of each terminal's equation sum to zero.
    terms: list[Term] = field(default_factory=list)
    voltage_branches: list[VoltageBranch] = field(default_factory=list)
    #: Differences between terminals that are held at a value while time zero is solved.
    holds: list[Term] = field(default_factory=list)
    #: The integrals that are held at a value only if no feedback decides them.
    open_loop_holds: list[Term] = field(default_factory=list)
    breakpoints: list[Expr] = field(default_factory=list)
    step_limits: list[Expr] = field(default_factory=list)
    #: Terminals whose zero crossings are located, each with a direction.
    crossings: list[tuple[int, int]] = field(default_factory=list)
    indicators: list[Indicator] = field(default_factory=list)
    #: Whether the terms hold random numbers that are drawn anew for each step.
    draws_in_each_step: bool = False
    #: Each memory's first value, and the value that it takes when a step is accepted.
    initial_memory: dict[Expr, Expr] = field(default_factory=dict)
    updates: dict[Expr, Expr] = field(default_factory=dict)
    restarts: list[Expr] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    #: The notices that analyses give too. These hold the expressions themselves, not memories.
    checks: list[Notice] = field(default_factory=list)
    #: Terminals whose past is read, each with its delay.
    delays: list[tuple[int, Expr]] = field(default_factory=list)
    injections: list[Injection] = field(default_factory=list)
    #: Operating-point quantities by name, each with its unit.
    reports: dict[str, tuple[Expr, str]] = field(default_factory=dict)
    #: Whether a transient run computes the reports too.
    is_recorded: bool = False
    #: The terminals that need an unknown in every analysis.
    unknowns: list[int] = field(default_factory=list)
    parameters: dict[Expr, Path] = field(default_factory=dict)
    #: Each table leaf, with the path to the table or else its constant points.
    tables: dict[Expr, tuple[Path, Any]] = field(default_factory=dict)
    variables: list[Variable] = field(default_factory=list)
    #: The conditions on parameters that `if` asked about, and the answers these equations assume.
    guards: dict[Expr, bool] = field(default_factory=dict)

    @cached_property
    def graph(self) -> Graph:
        """All that compiling and the search for jumps read. The equations must be complete."""
        roots = [
            [term.value for term in self.terms],
            *(self.breakpoints, self.step_limits, self.restarts, self.indicated(), self.observed()),
            *(self.updates, self.updates.values(), self.initial_memory, self.initial_memory.values()),
            [injection.large_signal for injection in self.injections],
            *(notice.cells for notice in self.notices),
        ]
        labels = (
            [term[:2] for term in self.terms],
            [(each.origin.name, each.terminal, each.follows) for each in self.injections],
            [terminal.kind.name for terminal in self.terminals],
            self.crossings,
            self.is_recorded,
        )
        return Graph(roots, labels)

    def observed(self) -> list[Expr]:
        """All that is computed only for analyses to read."""
        described = [number for injection in self.injections for number in injection.described_by]
        described += [value for check in self.checks for value in check.cells]
        return [value for value, _ in self.reports.values()] + described

    def indicated(self) -> list[Expr]:
        """All that is computed for the indicators."""
        return [output for indicator in self.indicators for output in indicator.outputs]

    def for_transient(self) -> Equations:
        """These equations with no injections, and nothing observed but the reports that are recorded."""
        replacements = {probe(injection.terminal): injection.large_signal for injection in self.injections}
        for leaf in replacements:  # a large-signal value may hold earlier injections
            replacements[leaf] = substitute([replacements[leaf]], replacements)[0]
        replacements |= {occasion("ac"): ZERO, occasion("noise"): ZERO}
        bare = self.unobserved()._substituted(replacements)
        # Between the ends of a step, a limit would hold a value back towards the last Newton iterate.
        values = _unlimited([value for value, _ in bare.reports.values()])
        return replace(bare, reports={name: (value, "") for name, value in zip(bare.reports, values, strict=True)})

    def unobserved(self) -> Equations:
        """These equations without what only analyses read."""
        return replace(self, injections=[], reports=self.reports if self.is_recorded else {}, checks=[])

    def report_pins(self, pins: Mapping[int, str]) -> None:
        """Report the current into each of these terminals, the power that they take and the first two's voltage."""
        currents = dict.fromkeys(pins, ZERO)
        for plus, minus, value in self.terms:
            if plus in currents:
                currents[plus] += value
            if minus in currents:
                currents[minus] -= value
        self.reports |= {current_into(pins[pin]): (current, "A") for pin, current in currents.items()}
        solved = [pin for pin in pins if pin in self.unknowns]
        self.reports[POWER] = sum((probe(pin) * currents[pin] for pin in solved), start=ZERO), "W"
        if len(pins) > 1 and solved[:2] == list(pins)[:2]:
            self.reports[VOLTAGE] = probe(*solved[:2]), "V"

    def for_analysis(self) -> Equations:
        """These equations with one more for each injection, which holds it at its DC value."""
        rests = [Term(each.terminal, 0, probe(each.terminal, each.follows)) for each in self.injections]
        return replace(
            self, terms=self.terms + rests, breakpoints=[], step_limits=[], updates={}, restarts=[]
        )._substituted({})

    def tied(self, same_as: dict[int, int]) -> Equations:
        """These equations for instances whose pins are on ground or on each other, which leaves much out."""
        if not same_as:
            return self

        def ends(plus: int, minus: int) -> tuple[int, int]:
            return same_as.get(plus, plus), same_as.get(minus, minus)

        terms = [Term(*pair, term.value) for term in self.terms if len(set(pair := ends(*term[:2]))) == 2]
        probes = [expr for expr in walk(term.value for term in terms) if expr.op == "probe"]
        shorter = {old: probe(*new) if len(set(new := ends(*old.payload))) == 2 else ZERO for old in probes}
        return replace(self, terms=terms)._substituted({old: new for old, new in shorter.items() if new is not old})

    def _substituted(self, replacements: dict[Expr, Expr]) -> Equations:
        """Also works out each ddx(), and whether a step is being accepted."""
        solving = [*(term.value for term in self.terms), *self.breakpoints, *self.step_limits, *self.observed()]
        solving += self.indicated()
        accepting = [*self.updates.values(), *self.restarts]
        slopes: dict[Expr, Expr] = {}
        differentiator = Differentiator()
        for expr in walk(solving + accepting):
            if expr.op == "ddx":
                inner = substitute([expr.args[0]], slopes)[0] if slopes else expr.args[0]
                slopes[expr] = differentiator.linearise(inner).g.get(expr.payload, ZERO)
        solved, accepted = (
            dict(zip(roots, substitute(substitute(roots, slopes), replacements | {ACCEPTING: answer}), strict=True))
            for roots, answer in ((solving, ZERO), (accepting, ONE))
        )
        return replace(
            self,
            terms=[term._replace(value=solved[term.value]) for term in self.terms],
            breakpoints=[solved[ahead] for ahead in self.breakpoints],
            step_limits=[solved[longest] for longest in self.step_limits],
            indicators=[each.with_outputs(solved) for each in self.indicators],
            updates={cell: accepted[value] for cell, value in self.updates.items()},
            restarts=[accepted[condition] for condition in self.restarts],
            injections=[e._replace(described_by=tuple(solved[x] for x in e.described_by)) for e in self.injections],
            checks=[check._replace(cells=[solved[value] for value in check.cells]) for check in self.checks],
            reports={name: (solved[value], unit) for name, (value, unit) in self.reports.items()},
        )


def _unlimited(roots: list[Expr]) -> list[Expr]:
    """The expressions without their Newton limits. Each ddt stays the one that the solver integrates."""
    replacements: dict[Expr, Expr] = {}
    for expr in walk(roots, stop=lambda expr: expr.op == "ddt"):
        if expr.op == "ddt":
            replacements[expr] = expr
        elif expr.op == "limit":
            replacements[expr] = substitute([expr.args[0]], replacements)[0]
    return substitute(roots, replacements)

"""The routines that compute a model's equations and their derivatives.

A model has up to ten routines, each a loop over all its instances:

prepare   whatever follows from parameters alone, once
stamp     the Jacobian entries that follow from parameters alone, once
load      residuals, charges and the other Jacobian entries, at every Newton iteration
finish    the change of each charge under the last Newton update, at every step
nudge     the change of the residuals under a change of each ddt, in steps whose phase is corrected
reset     each memory's first value, at time zero
accept    each memory's new value, at every accepted step
indicate  the values that show a jump or corner within a step, at every step
plan      the next breakpoint and the longest step, at every step
observe   operating-point quantities and noise densities, in analyses
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import NamedTuple

from mskernel.compile import native
from mskernel.compile.emit import SUPPORT
from mskernel.compile.routine import SCALAR_ONLY, Routine, RowLayout, routine_text
from mskernel.compile.vector_math import vector_math
from mskernel.model.derivative import STEPWISE, Differentiator, accumulate
from mskernel.model.equations import Equations, Path, Term
from mskernel.model.expression import ONE, ZERO, Expr, Varies, node, walk
from mskernel.model.functions import where
from mskernel.model.graph import Graph
from mskernel.model.structure import by_card

C_WEIGHT = node("c_weight", varies=Varies.WITH_TIME)
HALF_TICK = 0.5e-15
WORTH_VECTORS = 12  # operations; a resistor is quicker one at a time
#: Leaves whose values the circuit writes into each instance's row of data.
GIVEN = frozenset(
    {"parameter", "table", "outline", "temperature", "stream", "variable", "previous", "memory", "occasion"}
)

#: A group with this many parameters in use is a model card. It is stored once, and not in each instance's row.
CARD_SIZE = 16
#: These run once for each set of parameters or each point of an analysis, so they are compiled quickly, not well.
_SELDOM_RUN = ("prepare", "stamp", "observe")

Entry = tuple[int, int]


class Compiled(NamedTuple):
    """Machine code and all that is needed to call it, as plain data that can be stored.

    A row of indices holds the unknown of each of `terminals`, then the matrix position of each of `entries`.
    """

    objects: list[bytes]
    routines: list[str]
    lanes: int
    data_width: int
    charge_count: int
    #: The data column of each given leaf, by its number in the traced graph.
    given: dict[int, int]
    #: For each model card, the column that says where it is among the tables, and the parameters that are there.
    cards: dict[Path, tuple[int, list[str]]]
    #: The data column of each observed value.
    observed: list[int]
    terminals: list[int]
    #: Terminals that something is differentiated by in time.
    dynamic: set[int]
    #: The Jacobian's entries, each with what it varies with.
    entries: dict[Entry, int]
    dc_entries: list[Entry]
    #: Pairs of terminals between which something flows at DC, and pairs whose difference matters at DC.
    conducts: set[Entry]
    senses: set[Entry]
    is_linear: bool


class Routines:
    """Differentiates a model's equations, lays out its rows, and writes its routines."""

    def __init__(self, equations: Equations, lanes: int) -> None:
        terms, observed, self._equations = equations.terms, equations.observed(), equations
        self._residuals: dict[int, Expr] = {}
        self._magnitudes: dict[int, Expr] = {}
        self._g: dict[Entry, Expr] = {}
        self._c: dict[Entry, Expr] = {}
        self._by_rate: dict[int, dict[Expr, Expr]] = {}
        self.conducts: set[Entry] = set()
        self.senses: set[Entry] = set()
        self._differentiator = Differentiator()
        for term in terms:
            self._add_term(term)
        self._breakpoints = [where(ahead >= HALF_TICK, ahead, float("inf")) for ahead in equations.breakpoints]
        self._step_limits = equations.step_limits

        nodes = list(walk(term.value for term in terms))
        self._on_accept = [*equations.updates.values(), *equations.restarts]
        memory = [*equations.initial_memory, *equations.initial_memory.values(), *self._on_accept]
        self._indicated = equations.indicated()
        all_nodes = list(walk([*nodes, *self._breakpoints, *self._step_limits, *observed, *memory, *self._indicated]))
        self._limits = [expr for expr in all_nodes if expr.op == "limit"]
        self._charges = {e: self._differentiator.linearise(e.args[0]).g for e in all_nodes if e.op == "ddt"}
        probed = (terminal for expr in all_nodes if expr.op == "probe" for terminal in expr.payload)
        self.terminals = sorted({*self._residuals, *probed} - {0})
        self.entries = list(self._g | self._c)
        self._varying = [entry for entry in self.entries if self.varies(entry) > Varies.WITH_PARAMETERS]
        self.is_linear = all(self.varies(entry) < Varies.WITH_SOLUTION for entry in self.entries) and not any(
            expr.op in STEPWISE and expr.varies is Varies.WITH_SOLUTION for expr in nodes
        )
        work = sum(expr.varies > Varies.WITH_PARAMETERS for expr in nodes)
        self.lanes = lanes if work >= WORTH_VECTORS and not any(expr.op in SCALAR_ONLY for expr in all_nodes) else 1
        self._lay_out(all_nodes, observed)

    def _add_term(self, term: Term) -> None:
        linear = self._differentiator.linearise(term.value)
        size = sum((abs(part) for part in _summands(term.value)), start=ZERO)
        for row, sign in ((term.plus, ONE), (term.minus, -ONE)):
            if row:
                accumulate(self._residuals, {row: term.value + linear.shift}, sign)
                accumulate(self._magnitudes, {row: size}, ONE)
                accumulate(self._g, {(row, column): slope for column, slope in linear.g.items()}, sign)
                accumulate(self._c, {(row, column): slope for column, slope in linear.c.items()}, sign)
                if linear.by_rate:
                    accumulate(self._by_rate.setdefault(row, {}), linear.by_rate, sign)
        if linear.g:
            self.conducts.add((term.plus, term.minus))
            static = walk([term.value], stop=lambda expr: expr.op == "ddt")
            self.senses.update(expr.payload for expr in static if expr.op == "probe")

    def varies(self, entry: Entry) -> Varies:
        return max(self._g.get(entry, ZERO).varies, self._c.get(entry, ZERO).varies)

    def _jacobian(self, entry: Entry) -> Expr:
        return self._g.get(entry, ZERO) + C_WEIGHT * self._c.get(entry, ZERO)

    def _lay_out(self, nodes: list[Expr], observed: list[Expr]) -> None:
        """Give a data column to each given leaf, each prepared value and each slope that `finish` or `nudge` needs."""
        slopes = [slope for each in self._charges.values() for slope in each.values()]
        slopes += [slope for each in self._by_rate.values() for slope in each.values()]
        roots = [*self._residuals.values(), *self._magnitudes.values(), *map(self._jacobian, self._varying)]
        roots += [
            *slopes,
            *self._breakpoints,
            *self._step_limits,
            *self._on_accept,
            *self._indicated,
            *(q.args[0] for q in self._charges),
        ]
        frontier = walk(roots, stop=lambda expr: expr.varies <= Varies.WITH_PARAMETERS)
        columns, leaves = count(), {expr.payload: expr for expr in nodes if expr.op == "parameter"}
        self._cards = {
            card: (next(columns), names) for card, names in by_card(leaves).items() if len(names) >= CARD_SIZE
        }
        in_cards = {
            leaves[*card, name]: (column, position)
            for card, (column, names) in self._cards.items()
            for position, name in enumerate(names)
        }
        prepared = [e for e in frontier if e.varies is Varies.WITH_PARAMETERS and (e.args or e in in_cards)]
        saved = [slope for slope in dict.fromkeys(slopes) if slope.varies > Varies.WITH_PARAMETERS]
        self.given = {expr: next(columns) for expr in nodes if expr.op in GIVEN and expr not in in_cards}
        self._prepared = {expr: next(columns) for expr in prepared}
        self._saved = {expr: next(columns) for expr in saved}
        self.observed = {expr: next(columns) for expr in dict.fromkeys(observed)}
        self.data_width = next(columns)
        self._layout = RowLayout(
            self.lanes,
            self.data_width,
            len(self.terminals) + len(self.entries),
            {terminal: column for column, terminal in enumerate(self.terminals)},
            {charge: number for number, charge in enumerate(self._charges)},
            len(self._equations.indicators),
            in_cards,
        )

    def compile(self, traced: Graph) -> Compiled:
        ready = self.given | self._prepared
        plans: list[tuple[str, Callable[[Routine], None], dict[Expr, int], object]] = [
            ("prepare", self._write_prepare, self.given, self._prepared),
            ("stamp", self._write_stamp, ready, len(self.entries) - len(self._varying)),
            ("load", self._write_load, ready, self._residuals),
            ("finish", self._write_finish, ready | self._saved, self._charges),
            ("nudge", self._write_nudge, ready | self._saved, self._by_rate),
            ("reset", self._write_reset, ready, self._equations.initial_memory),
            ("accept", self._write_accept, ready, self._on_accept),
            ("indicate", self._write_indicate, ready, self._indicated),
            ("plan", self._write_plan, ready, self._breakpoints or self._step_limits),
            ("observe", self._write_observe, ready, self.observed),
        ]
        texts = {name: routine_text(name, self._layout, read, write) for name, write, read, needed in plans if needed}
        objects = [
            native.object_code(native.parse(self._with_support(source)), optimised=not is_seldom)
            for is_seldom in (False, True)
            if (source := "\n".join(text for name, text in texts.items() if (name in _SELDOM_RUN) == is_seldom))
        ]
        return Compiled(
            objects,
            list(texts),
            self.lanes,
            self.data_width,
            charge_count=len(self._charges),
            given={number: self.given[expr] for number, expr in enumerate(traced.nodes) if expr in self.given},
            cards=self._cards,
            observed=[self.observed[expr] for expr in self._equations.observed()],
            terminals=self.terminals,
            dynamic={terminal for slopes in self._charges.values() for terminal in slopes},
            entries={entry: int(self.varies(entry)) for entry in self.entries},
            dc_entries=list(self._g),
            conducts=self.conducts,
            senses=self.senses,
            is_linear=self.is_linear,
        )

    def _with_support(self, source: str) -> str:
        return (vector_math(self.lanes) if "@vector_" in source else SUPPORT) + source

    def _write_prepare(self, routine: Routine) -> None:
        for expr, column in self._prepared.items():
            routine.store(column, expr)

    def _write_observe(self, routine: Routine) -> None:
        for expr, column in self.observed.items():
            routine.store(column, expr)

    def _write_stamp(self, routine: Routine) -> None:
        self._write_entries(routine, set(self.entries) - set(self._varying))

    def _write_entries(self, routine: Routine, chosen: Iterable[Entry]) -> None:
        chosen = set(chosen)
        for column, entry in enumerate(self.entries, start=len(self.terminals)):
            if entry in chosen:
                routine.add("jacobian", column, self._jacobian(entry))

    def _write_load(self, routine: Routine) -> None:
        for row, residual in self._residuals.items():
            routine.add("residual", self._layout.terminals[row], residual)
            routine.add("magnitude", self._layout.terminals[row], self._magnitudes[row])
        for charge in self._charges:
            routine.store_per_charge("charge", charge, charge.args[0])
        limited = ZERO
        for limit in self._limits:
            wanted, _, previous = limit.args
            limited |= abs(wanted - limit) > 0
            routine.store(self.given[previous], where(abs(limit) < float("inf"), limit, previous))
        if self._limits:
            routine.flag("limited", limited)
        routine.skip_rest_if_residual_only()
        for slope, column in self._saved.items():
            routine.store(column, slope)
        self._write_entries(routine, self._varying)

    def _write_finish(self, routine: Routine) -> None:
        for charge, slopes in self._charges.items():
            updates = (
                slope * node("update", payload=end, varies=Varies.WITH_SOLUTION) for end, slope in slopes.items()
            )
            routine.store_per_charge("charge_update", charge, sum(updates, start=ZERO))

    def _write_nudge(self, routine: Routine) -> None:
        for row, slopes in self._by_rate.items():
            changes = (
                slope * node("nudge", payload=self._layout.charges[rate], varies=Varies.WITH_SOLUTION)
                for rate, slope in slopes.items()
            )
            routine.add("residual", self._layout.terminals[row], sum(changes, start=ZERO))

    def _write_reset(self, routine: Routine) -> None:
        for cell, value in self._equations.initial_memory.items():
            routine.store(self.given[cell], value)

    def _write_accept(self, routine: Routine) -> None:
        updates = self._equations.updates
        for value in self._on_accept:
            routine.compute(value)
        for condition in self._equations.restarts:
            routine.flag("restart", condition)
        for notice in self._equations.notices:
            routine.flag("notice", updates[notice.cells[0]])
        for cell, value in updates.items():
            routine.store(self.given[cell], value)

    def _write_indicate(self, routine: Routine) -> None:
        for number, indicator in enumerate(self._equations.indicators):
            routine.store_indicator(number, indicator.outputs)

    def _write_plan(self, routine: Routine) -> None:
        for ahead in self._breakpoints:
            routine.lower("breakpoint", ahead)
        for longest in self._step_limits:
            routine.lower("step_limit", longest)


def _summands(expr: Expr) -> Iterator[Expr]:
    pending = [expr]
    for part in pending:
        if part.op in ("add", "sub", "neg", "no_event") and part.varies is Varies.WITH_SOLUTION and len(pending) < 32:
            pending += part.args
        else:
            yield part

"""The blocks of a domain joined into steps: all that changes when some triggers fire, from the values before."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from mskernel.clocked.cells import Assignment, Cell, Holds, Output, Timing, Trigger
from mskernel.clocked.machine import Machine
from mskernel.clocked.operators import is_unknown
from mskernel.clocked.spans import Span, Spans
from mskernel.clocked.wiring import Wiring
from mskernel.errors import InputError, listing
from mskernel.events.signals import Net
from mskernel.model.expression import ONE, OPERATIONS, Expr, node, walk
from mskernel.model.functions import where
from mskernel.model.operators import TEMPERATURE

#: What a step can be made of, besides the pure operations.
_CLOCKED_OPS = {
    *("constant", "cell", "read", "wrap", "real", "unknown", "is_unknown", "iterate", "iterand"),
    *("random", "tick_high", "tick_low", "fma", "temperature"),
}


class Write(NamedTuple):
    memory: Cell
    address: Expr
    value: Expr


@dataclass
class Step:
    """The new values of cells, and the writes to memories in their order."""

    values: dict[Cell, Expr]
    writes: list[Write]

    @property
    def roots(self) -> list[Expr]:
        return [*self.values.values(), *(part for write in self.writes for part in write[1:])]

    @cached_property
    def nodes(self) -> list[Expr]:
        return list(walk(self.roots))

    @property
    def reads(self) -> list[Cell]:
        return list(dict.fromkeys(expr.payload for expr in self.nodes if expr.op in ("cell", "read")))


class Program:
    def __init__(self, machines: Sequence[Machine], wiring: Wiring) -> None:
        self.wiring, self.spans = wiring, Spans()
        self.machines = machines
        self.assignments = [each for machine in machines for each in machine._assignments]
        self.triggers = list(dict.fromkeys(trigger for each in self.assignments for trigger in each.triggers))
        self.outputs = {each.cell: each for machine in machines for each in machine._outputs.values() if each.timing}
        #: The outputs that alone decide their net's value, without delay, by the cell of that net.
        self.direct = {
            self.net_cell(output): output
            for output in self.outputs.values()
            if not output.delay and len(wiring.drivers[output.handle._net]) == 1
        }
        #: The nets whose new value some step has taken straight from its driver.
        self.forwarded: set[Net] = set()
        self.cells = self._all_cells()
        for output in self.outputs.values():
            if output.timing is Timing.AT_ONCE and self.net_cell(output) not in self.direct:
                raise InputError(f"{output.cell.name} is set by m.now, so it cannot have a delay or share its signal")

    def net_cell(self, output: Output) -> Cell:
        return self.wiring.cells[output.handle._net]

    def step(self, fired: Mapping[Trigger, Expr]) -> Step:
        """The step for these triggers, each with the condition under which it has fired."""
        return _Composer(self, fired).step()

    @cached_property
    def followed(self) -> list[Net]:
        """The nets from outside that the continuous outputs have to follow."""
        return [self.wiring.nets[cell] for cell in self.step({}).reads if self.is_outside(cell)]

    def is_outside(self, cell: Cell) -> bool:
        return cell.holds in (Holds.SIGNAL, Holds.VOLTAGE) and cell not in self.direct

    def cells_used_by(self, machine: Machine) -> Iterator[Cell]:
        for expr in walk(part for each in machine._assignments for part in each.parts):
            if expr.op not in OPERATIONS and expr.op not in _CLOCKED_OPS:
                raise InputError(f"{machine._original._title}: {expr.op} belongs in analog(), not in clocked()")
            if expr is TEMPERATURE:
                yield self.wiring.temperature
            elif expr.op in ("cell", "read"):
                yield expr.payload

    def _all_cells(self) -> list[Cell]:
        own = {cell: None for machine in self.machines for cell in machine._stored.values()}
        own |= {output.cell: None for machine in self.machines for output in machine._outputs.values()}
        cells = own | dict.fromkeys([*self.direct, *(self.wiring.cells[trigger.net] for trigger in self.triggers)])
        for machine in self.machines:
            for cell in self.cells_used_by(machine):
                if cell.holds in (Holds.REGISTER, Holds.MEMORY, Holds.OUTPUT) and cell not in own:
                    raise InputError(f"{machine._original._title} reads {cell.name}, which is on another clock")
                cells[cell] = None
        return list(cells)


class _Composer:
    """Works out one step, by putting each output that others see at once in place of its net."""

    def __init__(self, program: Program, fired: Mapping[Trigger, Expr]) -> None:
        self._program = program
        self._assigned: defaultdict[Cell, list[Assignment]] = defaultdict(list)
        for each in program.assignments:
            if not each.triggers:
                self._assigned[each.cell].append(each)
            for flag in (fired[trigger] for trigger in each.triggers if trigger in fired):
                self._assigned[each.cell].append(
                    each if flag is ONE else each._replace(condition=flag & each.condition)
                )
        self._new: dict[Cell, Expr] = {}
        self._writes: list[Write] = []
        self._at_edge: dict[Expr, Expr] = {}
        self._after_edge: dict[Expr, Expr] = {}

    def step(self) -> Step:
        timing = {cell: output.timing for cell, output in self._program.outputs.items()}
        at_once = [cell for cell in self._assigned if timing.get(cell) is Timing.AT_ONCE]
        continuous = [cell for cell in self._assigned if timing.get(cell) is Timing.CONTINUOUS]
        others = [cell for cell in self._assigned if timing.get(cell) in (None, Timing.REGISTERED)]
        for cell in [*self._in_order(at_once), *others]:
            if cell.holds is Holds.MEMORY:
                self._write(cell)
            else:
                self._new[cell] = self._resolve(cell, self._seen_at_edge, self._at_edge)
        for cell in self._in_order(continuous):
            self._new[cell] = self._resolve(cell, self._seen_after_edge, self._after_edge)
        return Step(self._new, self._writes)

    def _resolve(self, cell: Cell, leaf: Callable[[Expr], Expr], done: dict[Expr, Expr]) -> Expr:
        value = cell.value
        for each in self._assigned[cell]:
            condition, new = self._parts(each, leaf, done)
            value = cell.fitted(where(condition, new, value))
        return value

    def _write(self, memory: Cell) -> None:
        for each in self._assigned[memory]:
            condition, new, address = self._parts(each, self._seen_at_edge, self._at_edge)
            value = memory.fitted(where(condition, new, self._written(memory, address)))
            self._writes.append(Write(memory, address, value))

    def _parts(self, assignment: Assignment, leaf: Callable[[Expr], Expr], done: dict[Expr, Expr]) -> list[Expr]:
        """The condition, the value and any address, as this step sees them."""
        try:
            parts = [self._rewrite(part, leaf, done) for part in assignment.parts]
            for part in parts:
                self._program.spans[part]  # refuses what has no meaning
        except InputError as error:
            raise InputError(f"in the value of {assignment.cell.name}, {error}") from None
        return parts

    def _written(self, memory: Cell, address: Expr) -> Expr:
        """A word as the writes so far leave it."""
        value = memory.at(address)
        for write in self._writes:
            if write.memory is memory:
                made = ~is_unknown(write.address) & (write.address < len(memory.init))
                value = where(made & (write.address == address), write.value, value)
        return value

    def _seen_at_edge(self, expr: Expr) -> Expr:
        output = self._program.direct.get(expr.payload)
        if output and output.timing is Timing.AT_ONCE and output.cell in self._new:
            self._program.forwarded.add(output.handle._net)
            return self._new[output.cell]
        return expr

    def _seen_after_edge(self, expr: Expr) -> Expr:
        cell: Cell = expr.payload
        if expr.op == "read":
            return self._written(cell, expr.args[0])
        if output := self._program.direct.get(cell):
            self._program.forwarded.add(output.handle._net)
            cell = output.cell
        return self._new.get(cell, cell.value)

    def _rewrite(self, root: Expr, leaf: Callable[[Expr], Expr], done: dict[Expr, Expr]) -> Expr:
        for expr in walk([root], stop=done.__contains__):
            if expr in done:
                continue
            args = [done[arg] for arg in expr.args]
            same = all(new is old for new, old in zip(args, expr.args, strict=True))
            new = expr if same else node(expr.op, *args, payload=expr.payload, varies=expr.varies)
            done[expr] = leaf(new) if expr.op in ("cell", "read") else self._lowered(new)
        return done[root]

    def _lowered(self, expr: Expr) -> Expr:
        """`//`, `%`, `<<` and `>>` are traced as real arithmetic. On integers they are exact."""
        spans = self._program.spans
        if expr.op == "floor" and expr.args[0].op == "div" and all(spans[arg] for arg in expr.args[0].args):
            return node("quotient", *expr.args[0].args)
        if exponent := self._exponent(expr):
            return expr if exponent.signed else node("power_of_two", expr.args[1])
        if (
            expr.op in ("mul", "div")
            and self._exponent(expr.args[1])
            and (span := spans[expr.args[0]])
            and span.bits > 53
        ):
            raise InputError("a wide integer is shifted by an amount that could be negative. wrap() the amount.")
        return self._program.wiring.temperature.value if expr is TEMPERATURE else expr

    def _exponent(self, expr: Expr) -> Span | None:
        """If this is 2 to the power of an integer, the span of that."""
        is_power = expr.op == "pow" and expr.args[0].op == "constant" and expr.args[0].payload == 2
        return self._program.spans[expr.args[1]] if is_power else None

    def _in_order(self, cells: list[Cell]) -> list[Cell]:
        """These outputs, each after those of them that it reads."""
        members = set(cells)
        needs = {cell: [other for other in self._outputs_read_by(cell) if other in members] for cell in cells}
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            names = listing(self._program.outputs[cell].handle.name for cell in error.args[1])
            raise InputError(f"the loop through {names} has no delay in it. Put a register or a delay in it.") from None

    def _outputs_read_by(self, cell: Cell) -> Iterator[Cell]:
        assignments = self._assigned[cell]
        for expr in walk(part for each in assignments for part in each.parts):
            if expr.op == "cell" and (output := self._program.direct.get(expr.payload)):
                yield output.cell
            elif expr.op == "cell" and not assignments[0].triggers:
                yield expr.payload

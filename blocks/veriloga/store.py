"""The values of variables while a module is traced.

Both sides of a run-time `if` are traced, and their assignments are then merged. A variable gets a `Memory` only
if it is read where it may not have been assigned yet.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from blocks.veriloga.filters import starting
from blocks.veriloga.values import FALSE, TRUE, UNKNOWN, Number, Type, both, chosen, decided
from mskernel import Expr, Loop, Memory, where

#: One number: a variable, an element of an array, or the sum of a branch's contributions.
Cell = Hashable


@dataclass(eq=False)
class _Partly:
    """A value that was assigned on some paths only."""

    condition: Expr
    yes: _Content
    no: _Content


_Content: TypeAlias = Number | _Partly | None
Changes = dict[Cell, _Content]
#: The conditions under which each cell is assigned, in their order.
Writes = dict[Cell, dict[Expr, None]]


def never_happen(conditions: Iterable[Expr]) -> bool:
    return all(decided(condition) is False for condition in conditions)


class _Side(NamedTuple):
    condition: Expr
    holds: bool
    outer_path: Expr
    replaced: Changes


@dataclass
class Store:
    #: A rehearsal makes no memories.
    is_rehearsal: bool = False
    #: The `writes` of a rehearsal. A cell that is not written with these parameters keeps its initial value.
    rehearsed: Writes | None = None
    #: The condition under which the present statement runs.
    path: Expr = field(default_factory=lambda: TRUE)
    initial: dict[Cell, Number] = field(default_factory=dict)
    recalled: dict[Cell, None] = field(default_factory=dict)
    #: Roughly, how many operations have been traced.
    work: int = 0
    #: How many `if` and `case` statements are around the present one, decided or not.
    open_choices: int = 0
    writes: Writes = field(default_factory=dict)
    _contents: Changes = field(default_factory=dict)
    _sides: list[_Side] = field(default_factory=list)
    _memories: dict[Cell, Memory] = field(default_factory=dict)

    def reset(self, cell: Cell, value: Number) -> None:
        """Give a value, on every path, to a cell that keeps nothing from step to step."""
        self._contents[cell] = value

    def forget(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            self._contents.pop(cell, None)
            if self._sides:
                self._sides[-1].replaced.pop(cell, None)

    def assigned_value(self, cell: Cell) -> Number | None:
        """The cell's value, if it was given one on every path to here."""
        return content if isinstance(content := self._contents.get(cell), Number) else None

    def write(self, cell: Cell, content: _Content) -> None:
        if self.is_rehearsal:
            self.writes.setdefault(cell, {})[self.path] = None
        self._replace(cell, content)

    def _replace(self, cell: Cell, content: _Content) -> None:
        if self._sides:
            self._sides[-1].replaced.setdefault(cell, self._contents.get(cell))
        self._contents[cell] = content

    def read(self, cell: Cell) -> Number:
        content = self._contents.get(cell)
        if isinstance(content, Number):
            return content
        return self.resolved(content, lambda: self._recall(cell), asks=True)

    def resolved(self, root: _Content, otherwise: Callable[[], Number], asks: bool = False) -> Number:
        """With `asks`, conditions on parameters become guards, which may spare a memory."""
        known = {side.condition: side.holds for side in self._sides}
        self.work += len(known)
        return self._folded(root, known, lambda content: content or otherwise(), asks)

    def _folded(
        self, root: _Content, known: dict[Expr, bool], leaf: Callable[[Number | None], Number], asks: bool = False
    ) -> Number:
        """The choice among what `leaf` gives for each value, and for the lack of one. It may be too deep to recurse."""
        done: dict[int, Number] = {}
        pending = [root]
        while pending:
            self.work += 1
            if not isinstance(content := pending[-1], _Partly):
                done[id(pending.pop())] = leaf(content)
                continue
            holds = known.get(content.condition)
            if holds is None and asks:
                holds = decided(content.condition)
            sides = [content.yes, content.no] if holds is None else [content.yes if holds else content.no]
            if missing := [side for side in sides if id(side) not in done]:
                pending += reversed(missing)
            else:
                done[id(pending.pop())] = chosen(content.condition, done[id(sides[0])], done[id(sides[-1])])
        return done[id(root)]

    def _recall(self, cell: Cell) -> Number:
        initial = self.initial[cell]
        if self.rehearsed is not None and never_happen(self.rehearsed.get(cell, ())):
            return initial
        self.recalled[cell] = None
        if self.is_rehearsal:
            return Number(UNKNOWN, initial.type)
        if cell not in self._memories:
            self._memories[cell] = Memory()
        return Number(where(starting(), initial.value, self._memories[cell].value), initial.type)

    def enter(self, condition: Expr, holds: bool = True) -> None:
        """Begin one side of a choice."""
        self._sides.append(_Side(condition, holds, self.path, {}))
        self.path = both(self.path, condition if holds else ~condition)

    def leave(self) -> Changes:
        """End it: take back what it assigned, and return that."""
        side = self._sides.pop()
        changes = {cell: self._contents.get(cell) for cell in side.replaced}
        self._contents |= side.replaced
        self.path = side.outer_path
        return changes

    def merge(self, condition: Expr, if_true: Changes, if_false: Changes) -> None:
        self.work += len(if_true) + len(if_false)
        for cell in if_true | if_false:
            before = self._contents.get(cell)
            yes, no = if_true.get(cell, before), if_false.get(cell, before)
            is_whole = isinstance(yes, Number) and isinstance(no, Number)
            self._replace(cell, chosen(condition, yes, no) if is_whole else _Partly(condition, yes, no))  # type: ignore[arg-type]

    def close(self) -> None:
        """Have each accepted step keep the values that the next will read."""
        for cell, memory in self._memories.items():
            memory.update(self.read(cell).value)


class Carried:
    """A cell as a variable of a run-time loop. One that may have no value yet takes a flag along, to say so."""

    def __init__(self, store: Store, loop: Loop, cell: Cell, kind: Type) -> None:
        self._store, self._loop, self._cell, self._before = store, loop, cell, store._contents.get(cell)
        self._is_always_assigned = False
        self._value = Number(loop.variable(self._before.value if isinstance(self._before, Number) else 0), kind)
        self._flag = None if isinstance(self._before, Number) else loop.variable(0)
        self._entry = self._value if self._flag is None else _Partly(self._flag, self._value, self._before)
        store.write(cell, self._entry)

    def end_pass(self) -> None:
        """Give the next pass what this one has left in the cell."""
        store, content = self._store, self._store._contents[self._cell]
        self._is_always_assigned = isinstance(content, Number)
        if self._flag is not None and isinstance(self._entry, _Partly):
            self._entry.no = None  # the pass has been traced, and what came before the loop is not carried
            self._loop.update(
                self._flag, store._folded(content, {}, lambda each: Number(TRUE if each else FALSE)).value
            )
        self._loop.update(self._value.value, store._folded(content, {}, lambda each: each or self._value).value)

    def end_loop(self, has_run: bool) -> None:
        """Give the cell its result. `has_run` says that there is always a first pass."""
        value = self._value._replace(value=self._loop.result(self._value.value))
        if self._flag is None or (has_run and self._is_always_assigned):
            self._store.write(self._cell, value)
        else:
            self._store.write(self._cell, _Partly(self._loop.result(self._flag), value, self._before))

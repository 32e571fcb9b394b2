"""The values of variables while a module is traced.

Both sides of a run-time `if` are traced, and their assignments are then merged. A variable gets a `Memory` only
if it is read where it may not have been assigned yet.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from blocks.veriloga.filters import starting
from blocks.veriloga.values import TRUE, Number, both, chosen
from mskernel import Expr, Memory, time, where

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


class _Side(NamedTuple):
    condition: Expr
    holds: bool
    outer_path: Expr
    replaced: Changes


@dataclass
class Store:
    #: A rehearsal makes no memories.
    is_rehearsal: bool = False
    #: The cells that a rehearsal found to be assigned. Any other keeps its initial value.
    changing: set[Cell] | None = None
    #: The condition under which the present statement runs.
    path: Expr = field(default_factory=lambda: TRUE)
    initial: dict[Cell, Number] = field(default_factory=dict)
    assigned: set[Cell] = field(default_factory=set)
    recalled: set[Cell] = field(default_factory=set)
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

    def is_assigned(self, cell: Cell) -> bool:
        return isinstance(self._contents.get(cell), Number)

    def write(self, cell: Cell, content: _Content) -> None:
        if self._sides:
            self._sides[-1].replaced.setdefault(cell, self._contents.get(cell))
        self._contents[cell] = content
        self.assigned.add(cell)

    def read(self, cell: Cell) -> Number:
        content = self._contents.get(cell)
        return content if isinstance(content, Number) else self.resolved(content, lambda: self._recall(cell))

    def resolved(self, root: _Content, otherwise: Callable[[], Number]) -> Number:
        known = {side.condition: side.holds for side in self._sides}
        done: dict[_Partly, Number] = {}

        def resolve(content: _Content) -> Number:
            if not isinstance(content, _Partly):
                return content or otherwise()
            if content.condition in known:
                return resolve(content.yes if known[content.condition] else content.no)
            if content not in done:
                done[content] = chosen(content.condition, resolve(content.yes), resolve(content.no))
            return done[content]

        return resolve(root)

    def _recall(self, cell: Cell) -> Number:
        initial = self.initial[cell]
        if self.changing is not None and cell not in self.changing:
            return initial
        self.recalled.add(cell)
        if self.is_rehearsal:
            return Number(time(), initial.type)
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
        for cell in if_true | if_false:
            before = self._contents.get(cell)
            yes, no = if_true.get(cell, before), if_false.get(cell, before)
            is_whole = isinstance(yes, Number) and isinstance(no, Number)
            self.write(cell, chosen(condition, yes, no) if is_whole else _Partly(condition, yes, no))  # type: ignore[arg-type]

    def close(self) -> None:
        """Have each accepted step keep the values that the next will read."""
        for cell, memory in self._memories.items():
            memory.update(self.read(cell).value)

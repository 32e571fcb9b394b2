"""Instances that share a model's code, and the data that each of them has."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from mskernel.compile.model_code import compile_model
from mskernel.compile.struct import Floats
from mskernel.events.signals import Signal, Unknown
from mskernel.model.block import Block
from mskernel.model.equations import Path, follow
from mskernel.model.expression import Expr
from mskernel.model.tracing import LOW_TICKS, Tracer, evaluate_for, structure


class Group:
    """The instances of one class that have the same structure and took the same side of every `if`."""

    def __init__(self, first: Block, noise_interval: float | None = None, for_analysis: bool = False) -> None:
        self.blocks = [first]
        self._structure = structure(first)
        traced = Tracer(first, noise_interval).trace()
        self.equations = traced.for_analysis() if for_analysis else traced.for_transient()
        self.code = compile_model(self.equations)
        #: For each instance, the circuit's unknown for each of the model's terminals.
        self.unknowns = np.zeros((0, 0), np.int64)
        self.data = np.zeros((0, 0))
        self.tables = np.zeros(1)
        given = self.code.given
        self.variables = {
            path: [given[leaf] for leaf in leaves] for path, leaves in self.equations.variables if leaves[0] in given
        }
        self._guarded = self.equations.guarded_paths()
        self._verdicts: dict[Hashable, bool] = {}

    def admits(self, block: Block) -> bool:
        """Whether a block of this structure answers every `if` as the traced one did."""
        key = tuple(follow(block, path) for path in self._guarded)
        if key not in self._verdicts:
            guards = self.equations.guards.items()
            self._verdicts[key] = all(bool(evaluate_for(block, self.equations, c)) == answer for c, answer in guards)
        return self._verdicts[key]

    def fits(self, block: Block) -> bool:
        """Whether a block whose parameters have changed still has these equations."""
        return structure(block) == self._structure and self.admits(block)

    def fill(self, kelvin: float) -> None:
        """Copy the instances' parameters into their rows of data."""
        if len(self.data) != len(self.blocks):
            self.data = np.zeros((len(self.blocks), self.code.data_width))
        pool: list[float] = []
        for leaf, column in self.code.given.items():
            if leaf.op == "parameter":
                self.data[:, column] = [follow(block, leaf.payload) for block in self.blocks]
            elif leaf.op == "temperature":
                self.data[:, column] = kelvin
            elif leaf.op == "stream":
                self.data[:, column] = [block._placement.entropy % 2**52 for block in self.blocks if block._placement]
            elif leaf.op == "table":
                self.data[:, column] = self._pool_tables(leaf, pool)
        self.tables = np.array(pool or [0.0])

    def _pool_tables(self, leaf: Expr, pool: list[float]) -> list[int]:
        path, constant = self.equations.tables[leaf]
        offsets: dict[Any, int] = {}
        tables = [follow(block, path) if path else constant for block in self.blocks]
        for points in tables:
            if points not in offsets:
                offsets[points] = len(pool)
                pool += [len(points), *(number for point in points for number in point)]
        return [offsets[points] for points in tables]

    def present_target(self, row: int, path: Path) -> float | Unknown:
        """What the block, or the signal that it reads, now says a variable should be."""
        value = follow(self.blocks[row], path)
        result: float | Unknown = value.value if isinstance(value, Signal) else value
        return result

    def rests_at(self, row: int, path: Path, value: float | Unknown, tick: int) -> bool:
        start_high, start_low, duration, _, last = self.data[row, self.variables[path]].tolist()
        return bool(last == value and tick - int(start_high) - int(start_low) >= duration)

    def move(self, row: int, path: Path, value: float, tick: int, duration: int) -> None:
        """Start a variable's ramp at `tick`, from wherever its present ramp has got to."""
        present = self.value_at(row, path, tick)
        self.data[row, self.variables[path]] = tick - tick % LOW_TICKS, tick % LOW_TICKS, duration, present, value

    def value_at(self, row: int, path: Path, tick: int) -> float:
        start_high, start_low, length, first, last = self.data[row, self.variables[path]].tolist()
        elapsed = tick - int(start_high) - int(start_low)
        return float(last if elapsed >= length else first + (last - first) * (elapsed / length))

    def memory(self, cells: Iterable[Expr]) -> Floats:
        return self.data[:, [self.code.given[cell] for cell in cells]]

    def observed(self, expr: Expr) -> Floats:
        """Each instance's value of a reported quantity, as the `observe` routine last left it."""
        return self.data[:, self.code.observed[expr]].copy()


def form_groups(blocks: Iterable[Block], noise_interval: float | None, for_analysis: bool) -> list[Group]:
    by_structure: dict[Hashable, list[Group]] = {}
    for block in blocks:
        candidates = by_structure.setdefault(structure(block), [])
        for group in candidates:
            if group.admits(block):
                group.blocks.append(block)
                break
        else:
            candidates.append(Group(block, noise_interval, for_analysis))
    return [group for groups in by_structure.values() for group in groups]

"""Instances that share a model's code, and the data that each of them has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from mskernel.compile.model_code import compile_model
from mskernel.compile.rows import Rows
from mskernel.compile.struct import Floats
from mskernel.events.signals import Signal, Unknown
from mskernel.model.block import Block
from mskernel.model.equations import Equations, Kind, Notice, Path, follow, occasion
from mskernel.model.expression import Expr, evaluate
from mskernel.model.indicators import with_indicators
from mskernel.model.nets import Node
from mskernel.model.table import outline
from mskernel.model.tracing import LOW_TICKS, Tracer, parameter_values, structure

#: Terminals, each with the earlier terminal (or ground) that is on the same node.
Ties = tuple[tuple[int, int], ...]
WORTH_TYING = 16  # instances


class Variant:
    """A class, traced for one structure and one side of every `if`."""

    def __init__(self, example: Block, noise_interval: float | None = None) -> None:
        self._structure = structure(example)
        self._traced = Tracer(example, noise_interval).trace()
        self._given: dict[Expr, Any] = {**parameter_values(example, self._traced)}
        for leaf, (path, constant) in self._traced.tables.items():
            self._given[leaf] = follow(example, path) if path else constant
        self._guarded = self._traced.guarded_paths()
        self._verdicts: dict[Hashable, bool] = {}

    @cached_property
    def for_transient(self) -> Equations:
        return with_indicators(self._traced, self._given).for_transient()

    @cached_property
    def for_analysis(self) -> Equations:
        return self._traced.for_analysis()

    def admits(self, block: Block) -> bool:
        """Whether a block of this structure answers every `if` as the traced one did."""
        key = tuple([follow(block, path) for path in self._guarded])
        if key not in self._verdicts:
            known = parameter_values(block, self._traced)
            self._verdicts[key] = all(bool(evaluate(each, known)) == was for each, was in self._traced.guards.items())
        return self._verdicts[key]

    def by_ties(self, blocks: list[Block], ground: Node) -> dict[Ties, list[Block]]:
        if len(blocks) < WORTH_TYING:
            return {(): blocks}
        terminals = [(number, self._traced.terminals[number]) for number in self._traced.unknowns]
        pins = {
            number: values_of(blocks, each.path)
            for number, each in terminals
            if each.path and each.kind is Kind.VOLTAGE
        }
        numbers = [0, *pins]
        patterns = [
            tuple(map(nodes.index, nodes)) for nodes in zip([ground] * len(blocks), *pins.values(), strict=True)
        ]
        ties = {
            pattern: tuple((numbers[k], numbers[first]) for k, first in enumerate(pattern) if first != k)
            for pattern, count in Counter(patterns).items()
            if count >= WORTH_TYING
        }
        members: dict[Ties, list[Block]] = {}
        for block, pattern in zip(blocks, patterns, strict=True):
            members.setdefault(ties.get(pattern, ()), []).append(block)
        return members

    def fits(self, block: Block) -> bool:
        """Whether a block whose parameters have changed still has these equations."""
        return structure(block) == self._structure and self.admits(block)


class Variants:
    """The variants that one simulation has traced."""

    def __init__(self, noise_interval: float | None) -> None:
        self._noise_interval = noise_interval
        self._by_structure: dict[Hashable, list[Variant]] = {}

    def sort(self, blocks: Iterable[Block]) -> dict[Variant, list[Block]]:
        members: dict[Variant, list[Block]] = {}
        for block in blocks:
            candidates = self._by_structure.setdefault(structure(block), [])
            variant = next((each for each in candidates if each.admits(block)), None)
            if variant is None:
                candidates.append(variant := Variant(block, self._noise_interval))
            members.setdefault(variant, []).append(block)
        return members


class Ramp:
    """One instance's variable: a state, a live parameter or a signal. It moves in straight lines."""

    def __init__(self, block: Block, path: Path, row: Floats, columns: list[int]) -> None:
        self.block, self.path, self._columns = block, path, columns
        self._row: Any = row.data  # a memoryview is written to twice as fast as an array
        self._start, self._duration, self._first, self._last = 0, 0, 0.0, 0.0

    def wanted(self) -> float | Unknown:
        """What the block, or the signal that it reads, now says the value should be."""
        value = follow(self.block, self.path)
        result: float | Unknown = value.value if isinstance(value, Signal) else value
        return result

    def rests_at(self, value: float | Unknown, tick: int) -> bool:
        return self._last == value and tick - self._start >= self._duration

    def value_at(self, tick: int) -> float:
        if tick - self._start >= self._duration:
            return self._last
        return self._first + (self._last - self._first) * ((tick - self._start) / self._duration)

    def move(self, value: float, tick: int, duration: int) -> None:
        """Start a ramp at `tick`, from wherever the present one has got to."""
        self._first = first = self.value_at(tick)
        self._start, self._duration, self._last, low = tick, duration, value, tick % LOW_TICKS
        row, (at_high, at_low, at_duration, at_first, at_last) = self._row, self._columns
        row[at_high], row[at_low], row[at_duration], row[at_first], row[at_last] = (
            tick - low,
            low,
            duration,
            first,
            value,
        )


class Group:
    """The instances of one variant. Many that are tied alike get code of their own, for speed."""

    def __init__(self, variant: Variant, blocks: list[Block], ties: Ties = (), for_analysis: bool = False) -> None:
        self.variant, self.blocks = variant, blocks
        self.equations = variant.for_analysis if for_analysis else variant.for_transient
        to_compile = self.equations.tied(dict(ties)) if ties and not for_analysis else self.equations
        self.code = compile_model(to_compile, len(blocks))
        #: For each instance, the circuit's unknown for each of the model's terminals.
        self.unknowns = np.zeros((len(blocks), len(self.equations.terminals)), np.int64)
        self.data = Rows(np.zeros((len(blocks), self.code.data_width)), self.code.lanes)
        self.tables = np.zeros(1)

    def ramps(self) -> Iterable[Ramp]:
        for path, leaves in self.equations.variables:
            if leaves[0] in self.code.given:
                columns = [self.code.given[leaf] for leaf in leaves]
                yield from (Ramp(block, path, self.data.row(row), columns) for row, block in enumerate(self.blocks))

    def fill(self, kelvin: float) -> None:
        """Copy the instances' parameters into their rows of data."""
        pool: list[float] = []
        for leaf, column in self.code.given.items():
            if leaf.op == "parameter":
                self.data.set_column(column, values_of(self.blocks, leaf.payload))
            elif leaf.op == "temperature":
                self.data.set_column(column, kelvin)
            elif leaf.op == "stream":
                self.data.set_column(
                    column, [each._placement.entropy % 2**52 for each in self.blocks if each._placement]
                )
            elif leaf.op in ("table", "outline"):
                self.data.set_column(column, self._pool_tables(leaf, pool))
        self.tables = np.array(pool or [0.0])

    def _pool_tables(self, leaf: Expr, pool: list[float]) -> list[int]:
        path, constant = next(each for table, each in self.equations.tables.items() if table.payload == leaf.payload)
        offsets: dict[Any, int] = {}
        tables = values_of(self.blocks, path) if path else [constant] * len(self.blocks)
        for points in tables:
            if points not in offsets:
                offsets[points] = len(pool)
                kept = outline(points) if leaf.op == "outline" else points
                pool += [len(kept), *(number for point in kept for number in point)]
        return [offsets[points] for points in tables]

    def announce(self, name: str) -> None:
        """Tell equations that ask that this occasion has come."""
        if (column := self.code.given.get(occasion(name))) is not None:
            self.data.set_column(column, 1.0)

    def notices(self) -> Iterator[tuple[Notice, Block, list[float]]]:
        """The calls to Python that the `accept` routine last asked for."""
        for notice in self.equations.notices:
            cells = [self.data.column(self.code.given[cell]).tolist() for cell in notice.cells]
            for block, wanted, *values in zip(self.blocks, *cells, strict=True):
                if wanted:
                    yield notice, block, values

    def observed(self, expr: Expr) -> Floats:
        """Each instance's value of a reported quantity, as the `observe` routine last left it."""
        return self.data.column(self.code.observed[expr])


def values_of(blocks: list[Block], path: Path) -> list[Any]:
    if all(isinstance(step, str) and "." not in step for step in path):  # the usual case, and ten times as fast
        return list(map(attrgetter(".".join(map(str, path))), blocks))
    return [follow(block, path) for block in blocks]

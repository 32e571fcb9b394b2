"""Instances that share a model's code, and the data that each of them has."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mskernel.analog.variants import Variant
from mskernel.compile.model_code import compile_model
from mskernel.compile.rows import Rows
from mskernel.compile.struct import Floats, Ints
from mskernel.events.signals import Signal, Unknown
from mskernel.model.block import Block
from mskernel.model.equations import Notice, Path, Ties, follow, occasion
from mskernel.model.expression import Expr
from mskernel.model.structure import card_table, values_of
from mskernel.model.table import outline
from mskernel.model.tracing import LOW_TICKS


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

    def __init__(
        self,
        variant: Variant,
        blocks: list[Block],
        ties: Ties = (),
        for_analysis: bool = False,
        is_recorded: bool = False,
    ) -> None:
        self.variant, self.blocks = variant, blocks
        traced = (
            variant.for_analysis if for_analysis else variant.for_recording if is_recorded else variant.for_transient
        )
        self.code = compile_model(traced, len(blocks), for_analysis, () if for_analysis else ties)
        self.equations = traced if for_analysis else traced.unobserved()
        self.report_numbers = {name: number for number, name in enumerate(self.equations.reports)}
        #: For each instance, the circuit's unknown for each of the model's terminals.
        self.unknowns = np.zeros((len(blocks), len(self.equations.terminals)), np.int64)
        self.data = Rows(np.zeros((len(blocks), self.code.data_width)), self.code.lanes)
        self.tables = np.zeros(1)

    @cached_property
    def report_columns(self) -> Ints:
        """Where in an instance's data each report is left."""
        return np.array([self.code.observed[expr] for expr, _ in self.equations.reports.values()], np.int64)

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
        tables = [np.array(pool or [0.0])]
        for card, (column, names) in self.code.cards.items():
            table, rows = card_table(self.blocks, card, names)
            self.data.set_column(column, sum(map(len, tables)) + rows * len(names))
            tables.append(table.ravel())
        self.tables = np.concatenate(tables)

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

"""Sorting blocks by the equations that they have."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mskernel.model.block import Block
from mskernel.model.equations import Equations, Kind, Ties, follow
from mskernel.model.expression import Expr, evaluate_arrays, walk
from mskernel.model.indicators import with_indicators
from mskernel.model.nets import Node
from mskernel.model.structure import kept_traces, parameter_columns, structure, values_of
from mskernel.model.tracing import Tracer, parameter_values

WORTH_TYING = 16  # instances
LARGE_GRAPH = 2000  # nodes, which take about a second to compile
SHARE_WORTH_TYING = 0.25  # of a large graph's instances


class Traced:
    """A class, traced for one structure and one side of every `if`."""

    def __init__(self, example: Block, noise_interval: float | None = None) -> None:
        self.structure = structure(example)
        self.equations = Tracer(example, noise_interval).trace()
        self.is_large = len(self.equations.graph.nodes) > LARGE_GRAPH
        #: Whether a search has found no jumps in a large model. That is slow, so later simulations take its word.
        self.is_smooth = False
        self._in_guards = list(walk(self.equations.guards))
        self._guarded = [leaf for leaf in self._in_guards if leaf in self.equations.parameters]

    def admits(self, blocks: Sequence[Block]) -> NDArray[np.bool]:
        """Which blocks of this structure answer every `if` as the traced one did."""
        verdict = np.ones(len(blocks), bool)
        columns = parameter_columns(blocks, [leaf.payload for leaf in self._guarded])
        known = evaluate_arrays(self._in_guards, {leaf: columns[leaf.payload] for leaf in self._guarded})
        for guard, answer in self.equations.guards.items():
            verdict &= (known[guard] != 0) == answer
        return verdict


class Variant:
    """The traced equations that some blocks of one simulation share."""

    def __init__(self, traced: Traced, example: Block) -> None:
        self.traced, self.for_analysis = traced, traced.equations
        self._given: dict[Expr, Any] = {**parameter_values(example, traced.equations)}
        for leaf, (path, constant) in traced.equations.tables.items():
            self._given[leaf] = follow(example, path) if path else constant

    @cached_property
    def for_transient(self) -> Equations:
        traced = self.traced
        if traced.is_smooth:
            return traced.equations
        searched = with_indicators(traced.equations, self._given)
        traced.is_smooth = searched is traced.equations and traced.is_large
        return searched

    @cached_property
    def for_recording(self) -> Equations:
        return replace(self.for_transient, is_recorded=True)

    def by_ties(self, blocks: list[Block], ground: Node) -> dict[Ties, list[Block]]:
        if len(blocks) < WORTH_TYING:
            return {(): blocks}
        equations = self.traced.equations
        terminals = [(number, equations.terminals[number]) for number in equations.unknowns]
        pins = {
            number: values_of(blocks, each.path)
            for number, each in terminals
            if each.path and each.kind is Kind.VOLTAGE
        }
        numbers = [0, *pins]
        patterns = [
            tuple(map(nodes.index, nodes)) for nodes in zip([ground] * len(blocks), *pins.values(), strict=True)
        ]
        least = max(WORTH_TYING, SHARE_WORTH_TYING * len(blocks) * self.traced.is_large)
        ties = {
            pattern: tuple((numbers[k], numbers[first]) for k, first in enumerate(pattern) if first != k)
            for pattern, count in Counter(patterns).items()
            if count >= least
        }
        members: dict[Ties, list[Block]] = {}
        for block, pattern in zip(blocks, patterns, strict=True):
            members.setdefault(ties.get(pattern, ()), []).append(block)
        return members

    def fits(self, block: Block) -> bool:
        """Whether a block whose parameters have changed still has these equations."""
        return structure(block) == self.traced.structure and bool(self.traced.admits([block])[0])


class Variants:
    """The variants of one simulation."""

    def __init__(self, noise_interval: float | None) -> None:
        self._noise_interval = noise_interval
        self._traces: dict[Hashable, list[Traced]] = {}
        self._variants: dict[Traced, Variant] = {}

    def sort(self, blocks: Iterable[Block]) -> dict[Variant, list[Block]]:
        """The blocks of each variant. Variants and blocks keep the order in which they were added."""
        position = {block: number for number, block in enumerate(blocks)}
        alike: dict[Hashable, list[Block]] = {}
        for block in position:
            alike.setdefault(structure(block), []).append(block)
        found = [each for shape, members in alike.items() for each in self._sort_alike(shape, members)]
        for traced, members in found:
            if traced not in self._variants:
                self._variants[traced] = Variant(traced, members[0])
        return {self._variants[traced]: members for traced, members in sorted(found, key=lambda x: position[x[1][0]])}

    def _sort_alike(self, shape: Hashable, blocks: list[Block]) -> list[tuple[Traced, list[Block]]]:
        kept = kept_traces(type(blocks[0]))
        candidates = (self._traces if kept is None else kept).setdefault((shape, self._noise_interval), [])
        found, tried = [], 0
        while blocks:
            if is_new := tried == len(candidates):
                candidates.append(Traced(blocks[0], self._noise_interval))
            traced, tried = candidates[tried], tried + 1
            admitted = [True] if is_new and len(blocks) == 1 else traced.admits(blocks).tolist()
            admitted[0] |= is_new  # NumPy may round an array's element otherwise than one number
            if any(admitted):
                found.append((traced, [block for block, fits in zip(blocks, admitted, strict=True) if fits]))
                blocks = [block for block, fits in zip(blocks, admitted, strict=True) if not fits]
        return found

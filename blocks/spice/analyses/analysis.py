"""What the analysis cards share. Each is read once, and runs on a simulation of its own."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from blocks.spice.assembly import ngspice_name
from blocks.spice.bench import Bench, Setup
from blocks.spice.definitions import GROUND
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import Term, read_value
from blocks.spice.inputs.cards import Card
from blocks.spice.output.results import Plot, Vector
from blocks.spice.output.safe_area import warn_of_excursions
from mskernel import Block, Node
from mskernel.files import Place

MOST_POINTS = 1_000_000
_INPUT_NOISE = ("inoise_", "v(inoise_", "i(inoise_")  # it is infinite where there is no gain


class Analysis:
    name: str
    #: How many its sweep has.
    points = 1

    def __init__(self, card: Card, names: Names) -> None:
        self.card, self._names, self._cursor = card, names, card.cursor()
        with card.blame():
            self._read()
        self._cursor.finish()

    def run(self, setup: Setup) -> list[Plot]:
        with self.card.blame(), np.errstate(all="ignore"):  # overflow that matters shows in the results
            plots = self._run(setup)
        warn_of_excursions(plots[0].excursions, self.card, int(setup.conditions.maxwarns))
        for plot in plots:
            for name, values in plot.vectors.items():
                if not (np.isfinite(values).all() or name.startswith(_INPUT_NOISE)):
                    raise self.card.error(f"{name} overflows. Look for a value that is far too large or too small.")
        return plots

    def _run(self, setup: Setup) -> list[Plot]:
        raise NotImplementedError

    def _read(self) -> None:
        pass

    def _number(self, what: str) -> float:
        return self._names.number(read_value(self._cursor, what))

    def _counted(self, points: float) -> Vector:
        if not points <= MOST_POINTS:
            raise self.card.error(f"this asks for {points:.3g} points, and the limit is {MOST_POINTS:,}")
        self.points = math.floor(points)
        return np.arange(self.points)


def nodes_called(bench: Bench, names: Sequence[str], named_at: Term | Place) -> list[Node]:
    nodes = bench.assembly.nodes | dict.fromkeys(GROUND, bench.sim.gnd)
    for name in names:
        if name not in nodes:
            raise named_at.error(f"there is no node {name}")
    return [nodes[name] for name in names]


def source_called(bench: Bench, name: str, named_at: Term | Place) -> Block:
    if name not in bench.assembly.blocks or ngspice_name(name)[0] not in "vi":
        raise named_at.error(f"there is no V or I source called {name}")
    return bench.assembly.blocks[name][0]

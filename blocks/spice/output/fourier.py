"""The .four card and the command fourier: the harmonics of the last period of a transient."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from blocks.spice.expressions.formulas import Bound
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import read_value
from blocks.spice.inputs.cards import Card
from blocks.spice.output.outputs import probes_of, read_output
from blocks.spice.output.results import Columns, Plot, Vector, vector_names
from mskernel import InputError

MOST_GRID_POINTS = 10_000_000


@dataclass
class Harmonics(Columns):
    """One output's table, from DC up. A phase is that of a sine which starts with the last period, in degrees."""

    output: str = ""
    #: In per cent of the fundamental.
    thd: float = math.nan

    @classmethod
    def of(cls, output: str, times: Vector, values: Vector, frequency: float, count: int, grid_size: int) -> Harmonics:
        """`count` is ngspice's nfreqs, which counts DC. The wave is sampled at `grid_size` points of the period."""
        if not (count >= 2 and 2 * count <= grid_size <= MOST_GRID_POINTS):
            raise InputError(
                f"nfreqs is {count} and fourgridsize {grid_size}. The first must be 2 or more, and the second from "
                f"twice that to {MOST_GRID_POINTS:,}."
            )
        if (times[-1] - times[0]) * frequency < 1 - 1e-9:
            raise InputError(f"the transient is shorter than one period of {frequency:g} Hz")
        grid = times[-1] - (1 - np.arange(grid_size) / grid_size) / frequency
        terms = np.fft.rfft(np.interp(grid, times, values))[:count] / grid_size
        magnitude, phase = 2 * abs(terms), np.degrees(np.angle(1j * terms))
        with np.errstate(all="ignore"):  # there may be no fundamental
            share, lead = magnitude / magnitude[1], phase - phase[1]
        magnitude[0], phase[0], share[0], lead[0] = terms[0].real, 0, 0, 0
        columns = {"frequency": frequency * np.arange(count), "magnitude": magnitude, "phase": phase}
        return cls(
            columns | {"norm_magnitude": share, "norm_phase": lead}, output=output, thd=100 * math.hypot(*share[2:])
        )

    def __str__(self) -> str:
        return f"Fourier analysis for {self.output}: THD = {self.thd:.6g} %\n{super().__str__()}"


class Fourier:
    """A fundamental frequency, and outputs by their text."""

    def __init__(self, card: Card, names: Names) -> None:
        self.card, cursor = card, card.cursor()
        self.outputs: dict[str, Bound] = {}
        with card.blame():
            self.frequency = names.number(read_value(cursor, "the fundamental frequency"))
            if self.frequency <= 0:
                raise cursor.last().error("the fundamental frequency must be above 0")
            while not cursor.at_end() or not self.outputs:
                start, output = cursor.position, read_output(cursor, names)
                self.outputs[card.text[start : cursor.position]] = output

    @property
    def vectors(self) -> list[str]:
        return [name for leaf in probes_of(self.outputs.values()) for name in vector_names(leaf)]

    def tables(self, plot: Plot, count: int = 10, grid_size: int = 200) -> list[Harmonics]:
        """A table for each output."""
        if plot.analysis != "tran":
            raise self.card.error(f"this needs a transient, but the plot is of {plot.analysis}")
        with self.card.blame():
            return [
                Harmonics.of(text, plot.scale, plot._evaluate(output), self.frequency, count, grid_size)
                for text, output in self.outputs.items()
            ]

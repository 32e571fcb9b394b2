"""The .save and .print cards, and the vectors that any card names."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from blocks.spice.expressions.formulas import Bound, Formula, leaves
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import NAME, PROBE, Term, read_value
from blocks.spice.inputs.cards import Card, Cursor
from blocks.spice.output.results import WITHOUT_SCALE, Columns, Plot, vector_names
from mskernel import InputError, SimulationWarning

ANALYSIS_NAMES = ("tran", "ac", "dc", "op", "noise", "pz", "tf", "sp")
_PLAIN_NAME = re.compile(r"(?:[^\s,(){}'@=]|(?<=-)\([^\s()]*\))+(?![^\s,=])")
_OWN_VECTORS = re.compile(r"time|frequency|[io]noise_\S+")


def read_output(cursor: Cursor, names: Names) -> Bound:
    """v(a), i(v1), @m1[gm], an expression of those, or the bare name of a node or of a branch."""
    card = cursor.card
    if not (found := cursor.field(_PLAIN_NAME)):
        return names.bind(read_value(cursor, "an output, such as v(out)", before="="))
    name = {"onoise": "onoise_spectrum", "inoise": "inoise_spectrum"}.get(found[0], found[0])
    if _OWN_VECTORS.fullmatch(name):
        return Formula(Term(NAME, name, card, found.start()))
    kind = "i" if name.endswith("#branch") else "v"
    return Formula(Term(PROBE, kind, card, found.start(), targets=(name.removesuffix("#branch"),)))


def probes_of(outputs: Iterable[Bound]) -> list[Term]:
    return [leaf for output in outputs for leaf in leaves(output) if leaf.kind == PROBE]


def warn_instead(error: InputError, consequence: str) -> None:
    """For a card that merely shows results: a fault there is no reason to withhold the others."""
    message, _, line = str(error).partition("\n")
    stop = "" if message.endswith((".", "?")) else "."
    warnings.warn(f"{message}{stop} {consequence}\n{line}", SimulationWarning, stacklevel=2)


@contextmanager
def only_warning() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        warn_instead(error, "The card is skipped.")


class Listing:
    """A .save or .print card: the analysis that it is for, if it says, and its outputs by their text."""

    def __init__(self, card: Card, names: Names) -> None:
        self.card, cursor = card, card.cursor()
        self.analysis = cursor.keyword(*ANALYSIS_NAMES)
        self.outputs: dict[str, Bound] = {}
        self.takes_all, self.is_save = False, card.head.removeprefix(".") == "save"
        while not cursor.at_end():
            if cursor.keyword("all", "allv", "alli"):
                self.takes_all = True
            elif key := cursor.key():
                cursor.last().warn(f"{key} has no effect")
                cursor.skip_value()
            else:
                start, output = cursor.position, read_output(cursor, names)
                self.outputs[card.text[start : cursor.position]] = output

    @property
    def vectors(self) -> list[str]:
        return [name for leaf in probes_of(self.outputs.values()) for name in vector_names(leaf)]

    def table(self, plot: Plot, step: float | None) -> Columns:
        """The outputs in columns. A transient's are given at each multiple of its step."""
        columns = dict(plot.vectors) if self.takes_all else {}
        columns |= {text: plot._evaluate(output) for text, output in self.outputs.items()}
        if plot.analysis in WITHOUT_SCALE:
            return Columns(columns)
        scale = plot.scale
        if step:
            count = min(int((scale[-1] - scale[0]) / step + 1e-6), len(scale))
            grid = scale[0] + max(step, (scale[-1] - scale[0]) / (len(scale) + 1)) * np.arange(count + 1)
            scale, columns = grid, {text: np.interp(grid, scale, values) for text, values in columns.items()}
        real = {next(iter(plot.vectors)): scale}
        for text, values in columns.items():
            if np.iscomplexobj(values):
                real |= {f"real({text})": values.real, f"imag({text})": values.imag}
            else:
                real[text] = values
        return Columns(real)

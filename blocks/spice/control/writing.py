"""The commands that write vectors to files."""

from __future__ import annotations

import os
from collections import defaultdict
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from blocks.spice.control.printing import digits
from blocks.spice.control.variables import file_named
from blocks.spice.control.vectors import Array, ScriptPlot, Vector
from blocks.spice.control.workspace import Command, Workspace
from blocks.spice.inputs.cards import Card
from mskernel import write_raw


class _RawPlot(NamedTuple):
    title: str
    vectors: dict[str, Array]
    kinds: dict[str, str]


def _write(space: Workspace, card: Card) -> None:
    current, variables = space.plots.current, space.variables
    written, end = file_named(card.written, len(card.head))
    written = written or variables.text("rawfile", "rawspice.raw")
    vectors = space.values(card, end) or current.group("all")
    if not vectors or all(each.plot is space.plots.constants and not each.is_made for each in vectors):
        raise card.error("there is nothing to write, as no analysis has run yet")
    by_plot: dict[ScriptPlot, list[Vector]] = defaultdict(list)
    for each in vectors:
        by_plot[each.plot or current].append(each)
    if written != os.devnull:
        size = sum(each.values.nbytes for each in vectors)
        path, appends = space.console.files.open(written, variables.has("appendwrite"), size)
        plots = [_raw_plot(plot, members) for plot, members in by_plot.items()]
        write_raw(path, current.heading, plots, append=appends, binary=variables.text("filetype") != "ascii")


def _raw_plot(plot: ScriptPlot, vectors: list[Vector]) -> _RawPlot:
    """The scale comes first. As in ngspice, a shorter vector is filled with zeros, and its type gives its length."""
    raw = _RawPlot(plot.title, {}, {})
    vectors = [plot.scale, *vectors] if plot.scale else vectors
    longest = max(each.values.size for each in vectors)
    for each in vectors:
        own = each.name.removeprefix(f"{plot.name}.")
        name = Vector(found.name if (found := plot.find(own)) else own, each.values, each.kind).raw_name
        raw.vectors[name] = np.pad(each.values.ravel(), (0, longest - each.values.size))
        raw.kinds[name] = each.kind + f" dims={each.values.size}" * (each.values.size < longest)
    return raw


def _wrdata(space: Workspace, card: Card) -> None:
    variables, places = space.variables, digits(space, 8)
    written, end = file_named(card.written, len(card.head))
    columns: list[tuple[str, Array]] = []
    if not (vectors := space.values(card, end)):
        return  # as in ngspice
    for vector in vectors:
        scale = (vector.plot or space.plots.current).scale or vector
        rows = max(scale.values.size, vector.values.size)
        if 1 < scale.values.size < rows:
            card.warn(
                f"{vector.name} has {rows} values, but its scale, {scale.name}, only {scale.values.size}. Use setscale."
            )
        if not (columns and variables.has("wr_singlescale")):
            columns.append((scale.name, _filled(scale.values.real, rows)))
        values = _filled(vector.values, rows)
        columns += [(vector.name, values.real), *[(vector.name, values.imag)] * np.iscomplexobj(values)]
    width = places + 8
    cells = ([f"{value: .{places}e} " for value in values.tolist()] for _, values in columns)
    lines = ["".join(f" {name:{width - 2}} " for name, _ in columns)] * variables.has("wr_vecnames")
    lines += map("".join, zip_longest(*cells, fillvalue=" " * width))
    space.console.files.write(written, "\n".join([*lines, ""]), variables.has("appendwrite"))


def _filled(values: Array, rows: int) -> Array:
    return np.pad(values.ravel(), (0, rows - values.size), mode="edge")


def _wrnodev(space: Workspace, card: Card) -> None:
    """The last voltages, as cards that another deck can include."""
    (written, _), plot = file_named(card.written, len(card.head)), space.latest
    if plot is None or plot.analysis not in ("op", "dc", "tran"):
        raise card.error("wrnodev needs an op, a dc or a tran before it")
    nodes = [name for name in plot.vectors if name.startswith("v(") and name != "v(v-sweep)"]
    lines = ["* The last solution\n", *(f".ic {name} = {plot.vectors[name][-1]:.9g}\n" for name in nodes)]
    space.console.files.write(written or "dot_ic_out.txt", "".join(lines), appends=False)


COMMANDS = {
    "write": Command(_write, keeps_case=True),
    "wrdata": Command(_wrdata, keeps_case=True),
    "wrnodev": Command(_wrnodev, keeps_case=True),
}

"""Running a SPICE deck."""

from __future__ import annotations

import argparse
import math
import re
from typing import Any

from blocks.spice import Deck, Plot
from mskernel.text import one_line
from mskernel.traces.raw import raw_name, write_raw


def run(options: argparse.Namespace, report: dict[str, Any]) -> None:
    defines = dict(each.split("=", 1) if "=" in each else (each, "1") for each in options.define)
    deck = Deck(options.file, include=options.include, defines=defines, seed=options.seed)
    try:
        deck.run(options.vcd)
    finally:
        if deck.results.plots:  # one analysis that fails does not cost those before it
            _give(deck, options, report)


def _give(deck: Deck, options: argparse.Namespace, report: dict[str, Any]) -> None:
    results = deck.results
    report["measures"] = results.measures
    plots = [plot._for_files() for plot in results.plots]
    for plot in plots:
        if plot.analysis == "op" and any(name[0] == "@" for name in plot):
            report["op"] = {raw_name(name, plot.kinds[name]): float(plot[name][0]) for name in plot}
        for each in plot.excursions:
            report.setdefault("excursions", []).append(
                {key: value for key, value in vars(each).items() if key[0] != "_"}
            )
    if options.raw:
        write_raw(options.raw, deck.title, plots)
    if not options.json:
        lines = [_line(label, value) for label, value in results.measures.items()]
        text = "\n\n".join(filter(None, [*map(str, results.tables), "\n".join(lines)])) or _summary(results.plots)
        print("\n".join(map(one_line, text.split("\n"))))


def _line(label: str, value: float) -> str:
    """Measures of one name are printed under that name, as ngspice prints them, without the number in its label."""
    name = re.sub(r"\(\d+\)$", "", label)
    return f"{name} = {'failed' if math.isnan(value) else f'{value:.7g}'}"


def _summary(plots: list[Plot]) -> str:
    lines = [f"{plot.title}: {len(plot.scale)} points of {len(plot.vectors)} vectors" for plot in plots]
    return "\n".join(lines)

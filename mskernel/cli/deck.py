"""Running a SPICE deck."""

from __future__ import annotations

import argparse
import io
import re
from typing import Any

from blocks.spice import Deck, Plot, Results
from blocks.spice.output.results import measure_line, step_title
from mskernel.text import one_line
from mskernel.traces.raw import raw_name, write_raw


class _Terminal(io.StringIO):
    """Shows a script's output as it comes. What could steer the terminal is shown as an escape."""

    def write(self, text: str) -> int:
        print(re.sub(r"[^\t\n]+", lambda found: one_line(found[0]), text), end="", flush=True)
        return len(text)


def run(options: argparse.Namespace, report: dict[str, Any]) -> None:
    defines = dict(each.split("=", 1) if "=" in each else (each, "1") for each in options.define)
    deck = Deck(options.file, include=options.include, defines=defines, seed=options.seed)
    try:
        deck.run(options.vcd, output=_Terminal(), plots=options.plots, allow_write=options.allow_write)
    finally:
        if deck.results.plots or deck.results.measures:  # one analysis that fails does not cost those before it
            _give(deck, options, report)
    if deck.results.status:
        raise SystemExit(deck.results.status)


def _give(deck: Deck, options: argparse.Namespace, report: dict[str, Any]) -> None:
    results = deck.results
    report["measures"] = results.measures
    if results.steps:
        report["steps"] = [{"stepped": each.stepped, "measures": each.measures} for each in results.steps]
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
        text = "\n\n".join(filter(None, (_text(each, results._has_printed) for each in results.steps or [results])))
        if text := text or ("" if results._has_printed or results.measures else _summary(results.plots)):
            print("\n".join(map(one_line, text.split("\n"))))


def _text(results: Results, has_printed: bool) -> str:
    """The tables and the measures that a script has not printed itself."""
    tables = [str(each) for each in results.tables if each._is_asked_for or not has_printed]
    lines = [measure_line(each.name, each.value) for each in results._measured if not each.is_printed]
    text = "\n\n".join(filter(None, [*tables, "\n".join(lines)]))
    return f"step {step_title(results.stepped)}\n{text}" if text and results.stepped else text


def _summary(plots: list[Plot]) -> str:
    lines = [f"{plot.title}: {len(plot.scale)} points of {len(plot.vectors)} vectors" for plot in plots]
    return "\n".join(lines)

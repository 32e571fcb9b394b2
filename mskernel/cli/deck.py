"""Running a SPICE deck."""

from __future__ import annotations

import argparse
import math
from typing import Any

from blocks.spice import Deck, Plot
from mskernel.errors import InputError
from mskernel.text import one_line
from mskernel.traces.raw import write_raw


def run(options: argparse.Namespace, report: dict[str, Any]) -> None:
    deck = Deck(options.file)
    for path in filter(None, (options.raw, options.vcd)):  # a long run should not be what finds this out
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder is missing'}")
        if path.exists() and path.samefile(options.file):
            raise InputError(f"{path} is the deck itself. Give the results another name.")
    results = deck.run(options.vcd)
    report["measures"] = results.measures
    if options.raw:
        write_raw(options.raw, deck.title, results.plots)
    if not options.json:
        lines = [f"{name} = {'failed' if math.isnan(x) else f'{x:.7g}'}" for name, x in results.measures.items()]
        print(
            "\n\n".join(filter(None, [*map(str, results.tables), "\n".join(map(one_line, lines))]))
            or _summary(results.plots)
        )


def _summary(plots: list[Plot]) -> str:
    lines = [f"{plot.title}: {len(plot.scale)} points of {len(plot.vectors)} vectors" for plot in plots]
    return "\n".join(lines)

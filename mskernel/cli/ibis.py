"""Listing, checking and exporting the models of an IBIS file."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from blocks.ibis import IbisFile, replay, to_spice
from blocks.ibis.contents import Component, Model
from blocks.ibis.corner import DRIVERS, SUPPORTED, remarks_on
from blocks.ibis.replay import TOLERANCE
from mskernel.errors import InputError, listing
from mskernel.output import write_text
from mskernel.tables import aligned
from mskernel.text import one_line


def ibis(options: argparse.Namespace, report: dict[str, Any]) -> None:
    file = IbisFile(options.file)
    report["version"] = file.version
    report["components"] = [_component(component) for component in file.components.values()]
    report["selectors"] = file.selectors
    report["models"] = [_model(file, model) for model in file.models.values()]
    if options.check:
        _check(file, report)
    elif not options.json:
        _list(file, report)


def export(options: argparse.Namespace, report: dict[str, Any]) -> None:
    if options.to != "spice":
        raise InputError(f"an IBIS model cannot be written as {options.to}. Use --to spice.")
    file = IbisFile(options.file)
    if options.model is None and len(file.models) != 1:
        raise InputError(f"say which model with --model. {file.path} has {listing(file.models) or 'none'}.")
    buffer = file.buffer(options.model or next(iter(file.models)), corner=options.corner)
    text = to_spice(buffer)
    report |= {"model": buffer.name, "corner": options.corner}
    if options.output:
        write_text(options.output, text)
        report["output"] = str(options.output)
    elif options.json:
        report["text"] = text
    else:
        print(text, end="")


def _component(component: Component) -> dict[str, Any]:
    return {
        "name": component.name,
        "manufacturer": component.manufacturer,
        "pins": [{"name": pin.name, "signal": pin.signal, "model": pin.model} for pin in component.pins.values()],
        "pairs": [[pair.pin, pair.inverting_pin] for pair in component.pairs],
    }


def _model(file: IbisFile, model: Model) -> dict[str, Any]:
    notes = [remark.text for remark in remarks_on(file._contents, model)]
    if model.kind not in SUPPORTED:
        notes = [f"Model_type {model.kind} of {model.name} is not supported"]
    elif model.waveforms and model.kind not in DRIVERS:
        notes.append(f"{model.name} is not an output, so its waveforms are left out")
    edges = [recording.edge for recording in model.waveforms]
    counts = {edge: edges.count(edge) for edge in ("rising", "falling")}
    return {"name": model.name, "type": model.kind, **counts, "notes": notes}


def _list(file: IbisFile, report: dict[str, Any]) -> None:
    print(one_line(f"{file.path}: IBIS {file.version or 'of no stated version'}"))
    components = [[c["name"], c["manufacturer"], len(c["pins"]), len(c["pairs"])] for c in report["components"]]
    _print_table(["component", "manufacturer", "pins", "differential pairs"], components)
    _print_table(["selector", "models"], [[name, ", ".join(models)] for name, models in file.selectors.items()])
    rows = [[model["name"], model["type"], _timing(model)] for model in report["models"]]
    _print_table(["model", "type", "edges"], rows, [model["notes"] for model in report["models"]])


def _timing(model: dict[str, Any]) -> str:
    if model["rising"] or model["falling"]:
        return f"{model['rising']} rising and {model['falling']} falling waveforms"
    return "from [Ramp]" if model["type"] in DRIVERS else ""


def _check(file: IbisFile, report: dict[str, Any]) -> None:
    replays = list(replay(file))
    report["waveforms"] = [
        {key: getattr(each, key) for key in ("model", "corner", "edge", "error")} for each in replays
    ]
    report["notes"] = [asdict(each) for each in replays if each.notes]
    rows = [
        [
            each.model,
            each.corner,
            each.edge,
            each.fixture,
            each.line,
            f"{each.error:.2%}",
            "" if each.passed else "FAIL",
        ]
        for each in replays
    ]
    _print_table(["model", "corner", "edge", "fixture", "line", "error", ""], rows, [each.notes for each in replays])
    print()
    for note in dict.fromkeys(note for model in report["models"] for note in model["notes"]):
        print(f"note: {one_line(note)}")
    if failed := [each.model for each in replays if not each.passed]:
        share = f"{len(failed)} of {len(replays)} waveforms"
        raise AssertionError(f"{share} miss by more than {TOLERANCE:.0%} of their swing, in {listing(failed)}")
    if not replays:
        print(f"{file.path} has no waveforms to replay.")
        return
    print(f"All {len(replays)} waveforms replay within {max(each.error for each in replays):.2%} of their swing.")
    if noted := sum(bool(each.notes) for each in replays):
        print(f"But {noted} of them disagree with other parts of the file, as noted above.")


def _print_table(titles: list[str], rows: list[list[Any]], notes: Sequence[Sequence[str]] = ()) -> None:
    """Print nothing if there are no rows. A row's notes go below it."""
    if not rows:
        return
    print()
    for number, line in enumerate(aligned([[one_line(str(cell)) for cell in row] for row in (titles, *rows)])):
        print(line)
        for note in notes[number - 1] if notes and number else ():
            print(f"    {one_line(note)}")

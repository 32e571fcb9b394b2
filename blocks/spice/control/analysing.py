"""The commands that change the circuit, analyse it and measure the results."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blocks.spelling import did_you_mean
from blocks.spice.alterations import WAVEFORMS, Alteration, field_name
from blocks.spice.analyses import ANALYSES
from blocks.spice.control.vectors import LimitError, ScriptPlot, Vector
from blocks.spice.control.workspace import Command, Workspace
from blocks.spice.expressions.syntax import Tree, read_expression
from blocks.spice.inputs.cards import Card, Cursor
from blocks.spice.output.measures import Measure
from blocks.spice.output.outputs import Listing
from blocks.spice.output.results import Plot, measure_line
from blocks.spice.parameters import element_named, model_named
from blocks.spice.runner import Job
from mskernel import InputError, SimulationError

MOST_ANALYSES = 20_000

_PARAMETER = re.compile(r"@([^\s\[]+)\[(\w+)\]\s*=?")
_KEY = re.compile(r"(?<!\S)([a-z]\w*)\s*=(?!=)")
#: A parameter's name with no = after it, as in `alter v1 dc 1.2`.
_BARE_KEY = re.compile(rf"(?:{'|'.join(WAVEFORMS)})(?=\()|[a-z]\w*(?=\s+(?:[\w.(\[]|-\S))")
_LIST = re.compile(r"\s*\[(.*)\]\s*")
_IN_BRACKETS = re.compile(r"\s*\((.*)\)\s*")
_ITEM = re.compile(r"[^\s,]+")


def _analysis(space: Workspace, card: Card) -> None:
    runner = space.runner
    _run(space, card, runner.run([ANALYSES[f".{card.head}"](card, runner.plan.names)]))


def _run_cards(space: Workspace, card: Card) -> None:
    if not space.runner.plan.analyses:
        card.warn("the deck has no analysis card, so there is nothing to run")
    _run(space, card, space.runner.run_cards())


def _run(space: Workspace, card: Card, jobs: Iterator[Job]) -> None:
    if (analyses := space.analyses + 1) > MOST_ANALYSES:
        raise LimitError(f"the script goes beyond the limit of {MOST_ANALYSES:,} analyses. Is this loop endless?")
    space.analyses, space.has_failed_analysis, space.unused_change = analyses, False, None
    if space.unloaded:
        space.unloaded.warn(f"as in ngspice, this counts only from the next reset. Put one before the {card.head}.")
    try:
        space.take(jobs)
    except SimulationError as error:
        if not any("sim_status" in each.text for each in space.runner.plan.netlist.script):
            raise
        card.warn(f"{error} The script goes on, with sim_status at 1.")
        space.has_failed_analysis, space.latest = True, None
        space.plots.new("unknown", "unknown")  # so that an older result does not pass for this one


def _alter(space: Workspace, card: Card) -> None:
    cursor, top = card.cursor(), space.runner.circuit(as_it_is=False)
    found = cursor.match(_PARAMETER)
    name, place = found[1] if found else cursor.key() or cursor.name("the name of an element"), cursor.last()
    pairs = [(found[2], cursor.position, None)] if found else _pairs(cursor)
    with place.blame():
        is_of_model = card.head == "altermod"
        try:
            target = model_named(top, name)[0] if is_of_model else element_named(top, name)
        except InputError as error:
            try:
                target, is_of_model = model_named(top, name)[0], True
            except InputError:
                raise error from None
    for parameter, start, end in pairs:
        if is_of_model and not parameter:
            raise cursor.expected("a parameter, = and a value")
        field = "" if is_of_model else field_name(target, parameter)
        values = _numbers(space, card, start, end, is_list=field in WAVEFORMS or (bool(field) and parameter == "ac"))
        if field == "acmag" and len(values) == 2:
            space.runner.alter(Alteration(target, "acphase", values[1:], card))
            values = values[:1]
        space.runner.alter(Alteration(target, field or parameter, values, card, is_of_model))
    space.unused_change = card


def _pairs(cursor: Cursor) -> list[tuple[str, int, int | None]]:
    """Each parameter that an `alter` names, and where its value begins and ends."""
    if cursor.follows_key() or not cursor.at_key():
        bare = None if cursor.follows_key() else cursor.match(_BARE_KEY)
        return [(bare[0] if bare else "", cursor.position, None)]
    keys = list(_KEY.finditer(cursor.card.text, cursor.position))
    if not keys:
        raise cursor.expected("the name of a parameter")
    ends = [*(each.start() for each in keys[1:]), None]
    return [(key[1], key.end(), end) for key, end in zip(keys, ends, strict=True)]


def _numbers(space: Workspace, card: Card, start: int, end: int | None, is_list: bool) -> tuple[float, ...]:
    text = card.text[:end]
    listed = _LIST.fullmatch(text, start) or (_IN_BRACKETS.fullmatch(text, start) if is_list else None)
    if listed:
        words = _ITEM.finditer(text, *listed.span(1))
        vectors = [space.value(card, *word.span()) for word in words]
    else:
        vectors = space.values(card, start, end) if is_list else [space.value(card, start, end)]
    if not vectors:
        raise card.error("this needs some values")
    if not is_list:
        return tuple(each.number() for each in vectors)
    return tuple(Vector(each.name, value).number() for each in vectors for value in each.values.reshape(-1, 1))


def _alterparam(space: Workspace, card: Card) -> None:
    cursor, top = card.cursor(), space.runner.plan.netlist.top
    inside = "" if cursor.at_key() else cursor.name("a parameter, = and a value")
    if not (definition := top.subcircuit(inside) if inside else top):
        raise cursor.last().error(f"there is no subcircuit {inside}. For a parameter, write {inside}=value.")
    if not (name := cursor.key()):
        raise cursor.expected("a parameter, = and a value")
    if name not in definition.accepted:
        where = f"subcircuit {inside}" if inside else "the deck"
        raise cursor.last().error(f"{where} has no parameter {name}. {did_you_mean(name, definition.accepted)}")
    start, tree = cursor.position, read_expression(cursor)
    cursor.finish()
    if any(space.plots.find(each) and each not in top.parameters | definition.accepted for each in _names_in(tree)):
        tree = space.value(card, start).number()
    space.runner.parameters[inside, name] = tree
    space.unloaded = card


def _names_in(tree: Tree) -> list[str]:
    names, pending = [], [tree]
    while pending:
        if not isinstance(term := pending.pop(), float):
            names += [term.text] * (not term.arguments)
            pending += term.arguments
    return names


def _reset(space: Workspace, card: Card) -> None:
    if space.unused_change:
        space.unused_change.warn(
            f"as in ngspice, the {card.head} at line {card.place().line} undoes this. Put it after that."
        )
    space.runner.reset()
    space.take_parameters()
    space.unloaded = space.unused_change = None


def _save(space: Workspace, card: Card) -> None:
    if all(card.text != each.card.text for each in space.runner.saves):
        space.runner.saves.append(Listing(card, space.runner.plan.names))


def _meas(space: Workspace, card: Card) -> str | None:
    plots, analysis = space.plots, card.cursor().peek()
    if space.has_failed_analysis:
        return _measure(space, card, plots.current)
    plot = plots.current if analysis == plots.current.type or f".{analysis}" not in ANALYSES else plots.named(analysis)
    if plot is None or plot is plots.constants:
        space.early_measures.append(card)
        return None
    return _measure(space, card, plot)


def make_early_measures(space: Workspace) -> None:
    """A measure that comes before any analysis of its kind is made on the last one."""
    for card in dict.fromkeys(space.early_measures):
        if plot := space.plots.named(card.cursor().peek()):
            space.console.print(_measure(space, card, plot) or "")
        elif (measure := Measure(card, space.names())).name:
            space.runner.give_up(measure)


def _measure(space: Workspace, card: Card, plot: ScriptPlot) -> str | None:
    def find(name: str) -> Vector | None:
        found = plot.find(name) or space.plots.find(name)
        if found is None and name.startswith("v("):
            found = space.plots.find(name[2:-1])
        return found if found and plot.scale and found.values.shape == plot.scale.values.shape else None

    measure = Measure(card, space.names(), is_wave=lambda name: bool((found := find(name)) and found.values.size > 1))
    if not measure.name:
        return None
    value = math.nan
    if plot.scale is None:
        card.warn(f"{measure.name} cannot be measured: the plot {plot.name} is empty")
    else:
        view = _view_of(space, plot)
        view.vectors |= {name: found.values for name in measure.vectors if (found := find(name))}
        value = measure.make(view, space.runner.conditions.temp, space.runner.latest)
    space.runner.note(measure, value, is_printed=True)
    if math.isnan(value):
        space.plots.forget(measure.name)
    else:
        space.plots.assign(measure.name, Vector(measure.name, np.array([value])))
    return f"{measure_line(measure.name, value)}\n"


def _view_of(space: Workspace, plot: ScriptPlot) -> Plot:
    """A script's plot as the cards see one."""
    assert plot.scale
    scale = {plot.scale.name: plot.scale.values}
    vectors = scale | (plot.source.vectors if plot.source and not plot.scale.is_made else {}) | scale
    source = plot.source or Plot(plot.type, plot.title, None, _celsius=space.runner.conditions.temp)  # type: ignore[arg-type]
    return replace(source, vectors=vectors, _is_in_degrees=space.is_in_degrees)


COMMANDS = {
    **{name[1:]: Command(_analysis, changes_results=True) for name in ANALYSES},
    "run": Command(_run_cards, changes_results=True),
    **dict.fromkeys(("alter", "altermod"), Command(_alter, changes_results=True)),
    "alterparam": Command(_alterparam, changes_results=True),
    **dict.fromkeys(("reset", "mc_source"), Command(_reset, changes_results=True)),
    "save": Command(_save),
    **dict.fromkeys(("meas", "measure"), Command(_meas, prints=True)),
}

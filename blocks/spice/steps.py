"""The .step card, and several temperatures on .temp. The deck is run once for each combination of their values."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

from blocks.spelling import did_you_mean
from blocks.spice.alterations import Alteration
from blocks.spice.assembly import plain_name
from blocks.spice.expressions.draws import Stream
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import read_value
from blocks.spice.inputs.cards import Card, Cursor
from blocks.spice.netlist import Netlist
from blocks.spice.options import checked_temperature, temperatures_on

MOST_STEPS = 10_000
_SLACK = 1e-9  # of a step: the last value is taken although rounding puts it beyond the stop
_OF_MODEL = re.compile(r"[a-z]+\s+([^\s(]+)\s*\(\s*(\w+)\s*\)")
_RATIOS = {"dec": 10.0, "oct": 2.0}


class Axis(NamedTuple):
    card: Card
    #: As the results show it.
    label: str
    #: "param", "temp", "element" or "model".
    kind: str
    target: str
    parameter: str
    values: list[float]


class Step(NamedTuple):
    """One run of a deck."""

    #: What is stepped, by its label.
    values: Mapping[str, float] = {}
    parameters: Mapping[tuple[str, str], float] = {}
    temp: float | None = None
    alterations: tuple[Alteration, ...] = ()


def read_steps(netlist: Netlist) -> list[Step]:
    """The first card's value changes fastest, as in LTspice and Xyce, and the temperatures of .temp slowest."""
    names = netlist.names(27.0, Stream())
    axes = [_axis(card, netlist, names) for card in netlist.commands if card.head == ".step"]
    for card in [card for card in netlist.commands if card.head == ".temp"][-1:]:
        first = netlist.with_parameters({("", each.target): each.values[0] for each in axes if each.kind == "param"})
        if len(values := temperatures_on(card, first.names(27.0, Stream()))) > 1:
            axes.append(Axis(card, "temp", "temp", "", "", values))
    for count, axis in enumerate(axes, 1):
        if axis.label in (each.label for each in axes[: count - 1]):
            raise axis.card.error(f"{axis.label} is stepped twice")
        _check_count(axis.card, math.prod(len(each.values) for each in axes[:count]))
    return [_step(axes, values[::-1]) for values in product(*(axis.values for axis in reversed(axes)))]


def _step(axes: list[Axis], values: tuple[float, ...]) -> Step:
    pairs = list(zip(axes, values, strict=True))
    return Step(
        {axis.label: value for axis, value in pairs},
        {("", axis.target): value for axis, value in pairs if axis.kind == "param"},
        next((value for axis, value in pairs if axis.kind == "temp"), None),
        tuple(
            Alteration(axis.target, axis.parameter, (value,), axis.card, axis.kind == "model")
            for axis, value in pairs
            if axis.kind in ("element", "model")
        ),
    )


def _axis(card: Card, netlist: Netlist, names: Names) -> Axis:
    cursor, top = card.cursor(), netlist.top
    spacing = cursor.keyword("lin", *_RATIOS)
    if cursor.keyword("param"):
        label = target = cursor.key() or cursor.name("the name of a parameter")
        kind, parameter = "param", ""
        if target not in top.parameters and netlist.count(rf"\b{re.escape(target)}\b") < 2:
            raise cursor.last().error(f"nothing uses a parameter {target}. {did_you_mean(target, top.parameters)}")
    elif found := cursor.field(_OF_MODEL):
        kind, target, parameter, label = "model", found[1], found[2], f"{found[1]}({found[2]})"
    elif cursor.peek() == "data":
        raise cursor.here().error("stepping through a .data table is not supported. Use list.")
    else:
        label = cursor.key() or cursor.name("param, temp, or the name of an element")
        target, _, parameter = label.rpartition(":") if ":" in label else (label, "", "")
        target = plain_name(target.replace(":", "."))
        is_model = target in top.models and target not in top.elements
        kind = "temp" if label == "temp" else "param" if label in top.parameters else "model" if is_model else "element"
    with card.blame():
        values = _values(cursor, names, spacing)
    cursor.finish()
    if kind == "temp":
        values = [checked_temperature(value, card.place()) for value in values]
    return Axis(card, label, kind, target, parameter, values)


def _values(cursor: Cursor, names: Names, spacing: str) -> list[float]:
    def number(what: str) -> float:
        return names.number(read_value(cursor, what))

    if cursor.keyword("list"):
        values = [number("a value")]
        while not cursor.at_end():
            values.append(number("a value"))
        return values
    start, stop = number("a first value, or list"), number("a last value")
    if spacing in _RATIOS:
        density = number("a number of points")
        if density < 1 or start * stop <= 0:
            raise cursor.card.error("this needs at least one point, and a first and a last value of one sign")
        steps = math.log(stop / start, _RATIOS[spacing]) * density
        _check_count(cursor.card, abs(steps))
        ratio = _RATIOS[spacing] ** math.copysign(1 / density, steps)
        return [start * ratio**k for k in range(math.floor(abs(steps) + _SLACK) + 1)]
    step = number("a step")
    if start != stop and not step:
        raise cursor.last().error(f"steps of 0 never get from {start:g} to {stop:g}")
    step = math.copysign(step or 1, stop - start)
    _check_count(cursor.card, (stop - start) / step)
    return [start + k * step for k in range(math.floor((stop - start) / step + _SLACK) + 1)]


def _check_count(card: Card, count: float) -> None:
    if not count <= MOST_STEPS:
        raise card.error(f"this asks for {count:.3g} runs, and the limit is {MOST_STEPS:,}")

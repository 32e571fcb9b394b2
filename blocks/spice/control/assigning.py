"""The commands that make and change vectors."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from blocks.spice.control.evaluation import Definition
from blocks.spice.control.syntax import read_one
from blocks.spice.control.vectors import Array, Vector, checked_length
from blocks.spice.control.workspace import Command, Workspace
from blocks.spice.inputs.cards import Card
from mskernel import InputError

_TARGET = re.compile(r'let\s+"?(@[^\s\[]+\[\w+\]|[^\s=\["]+)"?\s*((?:\[.*?\]\s*)*)=(?!=)')
_INDEX = re.compile(r"\[((?:[^\[\]:,]|\[[^\]]*\])+)(?:[:,]([^\[\]]+))?\]")
_SIGNATURE = re.compile(r"define\s+(\w+)\s*\(([\w\s,]*)\)\s*=?")
_RANGE_KEYS = ("start", "stop", "step", "center", "span", "lin", "log", "dec", "oct", "gauss", "unif", "mean", "sd")
_RANGE_KEY = re.compile(r"\b([a-z]+)\s*=")
_LOOKS_NEGATIVE = re.compile(r"[\w.)]\s+(-[0-9.])")
_SLACK = 1e-9  # of a step: the last value is taken although rounding puts it beyond the stop


def _let(space: Workspace, card: Card) -> None:
    if not (found := _TARGET.match(card.text)):
        if card.cursor().at_end():
            return
        raise card.error("let needs a name, = and an expression")
    value = space.value(card, found.end())
    if not found[2]:
        _warn_of_other_scale(space, card, value)
        space.plots.assign(found[1], value)
        return
    vector = _own(space, found[1])
    where = tuple(_index(space, card, each) for each in _INDEX.finditer(card.text, *found.span(2)))
    shape = vector.values.shape
    if len(where) > len(shape) or any(
        not 0 <= each.start < each.stop <= n for each, n in zip(where, shape, strict=False)
    ):
        sizes = "".join(f"[0:{size - 1}]" for size in shape)
        raise card.place(found.start(2), 1).error(f"this index is outside {vector.name}{sizes}")
    if np.iscomplexobj(value.values) and not np.iscomplexobj(vector.values):
        vector.values = vector.values.astype(complex)
    part = vector.values[where]
    if value.values.size not in (1, part.size):
        raise InputError(f"this part of {vector.name} takes {part.size} values, not {value.values.size}")
    part[...] = value.values.reshape(part.shape if value.values.size > 1 else ())


def _warn_of_other_scale(space: Workspace, card: Card, value: Vector) -> None:
    theirs, ours = value.plot.scale if value.plot else None, space.plots.current.scale
    if not (theirs and ours) or theirs is ours or theirs.kind != ours.kind or ours.kind == "notype":
        return
    if 1 < value.values.size == theirs.values.size == ours.values.size and not np.allclose(
        theirs.values, ours.values, atol=0
    ):
        card.warn(f"this vector's {theirs.name} is not that of {space.plots.current.name}. Use interpolate().")


def _index(space: Workspace, card: Card, found: re.Match[str]) -> slice:
    first, last = (math.floor(space.value(card, *found.span(k)).number() + 0.5) for k in (1, found.lastindex or 1))
    return slice(first, last + 1)


def _own(space: Workspace, name: str) -> Vector:
    """A vector that may be changed in place."""
    if (vector := space.plots.find(name)) is None:
        raise InputError(space.plots.missing(name))
    return vector if vector.is_made else space.plots.assign(name, vector)


def forget(space: Workspace, card: Card) -> None:
    """After a `let` or a `meas` has failed, its old value must not pass for the new one."""
    if card.head in ("meas", "measure") and len(card.words) > 2:
        space.plots.forget(card.words[2])
    if not (found := _TARGET.match(card.text)) or not (old := space.plots.find(found[1])) or not old.is_made:
        return
    try:
        where = tuple(_index(space, card, each) for each in _INDEX.finditer(card.text, *found.span(2)))
    except InputError:
        return
    if not where:
        space.plots.remove(old)
    elif len(where) <= old.values.ndim and all(each.start >= 0 for each in where):
        old.values[where] = math.nan


def _unlet(space: Workspace, card: Card) -> None:
    for name in card.text.split()[1:]:
        space.plots.remove(space.plots.find(name))


def _define(space: Workspace, card: Card) -> None:
    if found := _SIGNATURE.match(card.text):
        parameters = tuple(found[2].replace(",", " ").split())
        space.evaluator.definitions[found[1], len(parameters)] = Definition(parameters, read_one(card, found.end()))
    elif len(card.text.split()) > 2:
        raise card.error("define needs a name, its parameters in brackets, and an expression")


def _undefine(space: Workspace, card: Card) -> None:
    names, definitions = card.text.split()[1:], space.evaluator.definitions
    for key in [key for key in definitions if key[0] in names or "*" in names]:
        del definitions[key]


def _compose(space: Workspace, card: Card) -> None:
    cursor = card.cursor()
    name = cursor.name("the name of a vector")
    if cursor.keyword("values"):
        if found := _LOOKS_NEGATIVE.search(card.text, cursor.position):
            card.place(found.start(1), 1).warn("as in ngspice, this subtracts. Put a negative value in brackets.")
        arrays = [each.values for each in space.values(card, cursor.position)]
        if len({each.shape for each in arrays}) != 1:
            raise card.error("compose needs some values, or some vectors of one length")
        checked_length(len(arrays) * arrays[0].size)
        values = np.concatenate(arrays) if arrays[0].size == 1 else np.stack(arrays)
    else:
        keys = list(_RANGE_KEY.finditer(card.text, cursor.position))
        if unknown := [each for each in keys if each[1] not in _RANGE_KEYS]:
            raise card.place(unknown[0].start()).error(f"compose takes values, or {', '.join(_RANGE_KEYS)}")
        ends = [*(each.start() for each in keys[1:]), None]
        given = {key[1]: space.value(card, key.end(), end).number() for key, end in zip(keys, ends, strict=False)}
        values = _drawn(given, space.random()) if given.keys() & {"gauss", "unif"} else _range(given)
    space.plots.assign(name, Vector(name, values))


def _drawn(given: dict[str, float], random: np.random.Generator) -> Array:
    middle, count = given.get("mean", given.get("center")), checked_length(given.get("gauss", given.get("unif", 0)))
    if "gauss" in given:
        return (middle or 0.0) + given.get("sd", 1.0) * random.normal(size=count)
    low, high = given.get("start", 0.0), given.get("stop", 1.0)
    middle, span = (low + high) / 2 if middle is None else middle, given.get("span", high - low)
    return middle + span * random.uniform(-0.5, 0.5, count)


def _range(given: dict[str, Any]) -> Array:
    if given.keys() >= {"center", "span"}:
        given = {"start": given["center"] - given["span"] / 2, "stop": given["center"] + given["span"] / 2} | given
    start, stop, step, count = (given.get(key) for key in ("start", "stop", "step", "lin"))
    if ratios := given.keys() & {"log", "dec", "oct"}:
        if start is None or stop is None or start * stop <= 0 or len(ratios) > 1:
            raise InputError("a logarithmic range needs one of log, dec and oct, and a start and a stop of one sign")
        (key,) = ratios
        steps = given[key] * abs(math.log(stop / start, 10 if key == "dec" else 2))
        return np.geomspace(start, stop, checked_length(given[key] if key == "log" else steps + 1.5))
    if start is not None and stop is not None and step:
        return start + step * np.arange(checked_length((stop - start) / step + 1 + _SLACK))  # type: ignore[no-any-return]
    if count is None or [start, stop, step].count(None) > 1:
        raise InputError("compose needs three of start, stop, step and lin")
    offsets = np.arange(checked_length(count))
    if start is not None and stop is not None:
        return np.linspace(start, stop, len(offsets))
    return given["step"] * offsets + (start if stop is None else stop - given["step"] * offsets[-1])  # type: ignore[no-any-return]


def _reshape(space: Workspace, card: Card) -> None:
    start = card.text.find("[")
    shape = [_index(space, card, each).start for each in _INDEX.finditer(card.text, max(start, 0))]
    for name in card.text[:start].split()[1:]:
        vector = _own(space, name)
        if not 0 < len(shape) <= 8 or min(shape) < 1 or math.prod(shape) != vector.values.size:
            raise card.error(
                f"reshape needs up to 8 sizes, as in [2][3], that multiply to the {vector.values.size} of {name}"
            )
        vector.values = vector.values.reshape(shape)


def _setscale(space: Workspace, card: Card) -> None:
    if len(names := card.text.split()[1:]) > 1:
        raise card.error("a scale of one vector's own is not supported. Name only the scale of the plot.")
    for name in names:
        if (scale := space.plots.current.find(name)) is None:
            raise InputError(space.plots.missing(name))
        space.plots.current.scale = scale


def _settype(space: Workspace, card: Card) -> None:
    cursor = card.cursor()
    kind = cursor.name("a type")
    for vector in space.values(card, cursor.position):
        if found := space.plots.find(vector.name):
            found.kind = kind


COMMANDS = {
    "let": Command(_let),
    "unlet": Command(_unlet),
    "define": Command(_define),
    "undefine": Command(_undefine),
    "compose": Command(_compose),
    "reshape": Command(_reshape),
    "setscale": Command(_setscale),
    "settype": Command(_settype),
}

"""V and I cards."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from blocks.devices.sources import CurrentSource, VoltageSource
from blocks.spice.alterations import VALUE, WAVEFORMS
from blocks.spice.context import Element, Reading
from blocks.spice.elements import random_shapes, shapes
from blocks.spice.elements.passives import PARASITICS, parasitics
from blocks.spice.elements.piecewise import CornerReader, Corners, lines
from blocks.spice.elements.ports import BiasSource
from blocks.spice.elements.shapes import Shape
from mskernel import InputError

MOST_PERIODS = 1e8
SHAPES = {
    "pulse": shapes.pulse,
    "sin": shapes.sine,
    "sine": shapes.sine,
    "exp": shapes.exponential,
    "sffm": shapes.frequency_modulated,
    "am": shapes.amplitude_modulated,
    "trnoise": random_shapes.noise,
    "trrandom": random_shapes.random_steps,
}

_SOURCE_WORD = re.compile(rf"(dc|ac|distof[12]|pwl|{'|'.join(SHAPES)})(?![a-z_])\s*=?")


def independent(reading: Reading) -> Iterator[Element]:
    is_voltage = reading.card.head[0] == "v"
    reading.read_nodes(2)
    fields, shape_at, corners = _source_fields(reading, (*PARASITICS, "r", "td") if is_voltage else ("m", "r", "td"))
    m = 1.0 if is_voltage else reading.m
    shape = _shape(reading, fields, shape_at, corners, m)
    dc = m * fields["dc"][0] if fields.get("dc") else shape.first if shape else 0.0
    parameters: dict[str, object] = {"dc": dc}
    if shape and reading.conditions.in_time:
        parameters = {"dc": shape.offset + (dc if shape.adds_to_dc and fields.get("dc") else 0.0), "wave": shape.wave}
    if "ac" in fields:
        parameters |= {"ac": m * [*fields["ac"], 1.0][0], "ac_phase": [*fields["ac"][1:], 0.0][0]}
    yield from parasitics(reading)
    is_input = is_voltage and "ac" in fields and reading.conditions.analysis == "pz"
    yield reading.element(BiasSource if is_input else VoltageSource if is_voltage else CurrentSource, **parameters)


def _source_fields(reading: Reading, allowed: tuple[str, ...]) -> tuple[dict[str, list[float]], int, Corners | None]:
    """The numbers after each keyword, where on the card the waveform is, and the points of a pwl."""
    cursor, shape_at, corners = reading.cursor, 0, None
    fields = {"dc": [reading.number("a value")]} if reading.at_number() else {}
    while not cursor.at_end():
        if found := cursor.field(_SOURCE_WORD):
            word, is_shape = found[1], found[1] == "pwl" or found[1] in SHAPES
            if fields.get(word) or (is_shape and shape_at):
                raise cursor.last().error(
                    f"{reading.card.head} has two {'waveforms' if is_shape else word + ' values'}"
                )
            shape_at = found.start() if is_shape else shape_at
            fields[word] = [reading.first_of_two("a magnitude")] if word == "ac" and reading.at_number() else []
            if word == "pwl":
                with cursor.last().blame():
                    corners = CornerReader(reading).read()
            fields[word] += reading.numbers() if word != "pwl" else []
            if not is_shape and len(fields[word]) > (1 if word == "dc" else 2):
                raise cursor.last().error(f"this is one value too many for {word}")
        elif not reading.read_pair(allowed):
            raise cursor.here().error(
                f"{cursor.peek() or 'this'} is not a value, a parameter or a supported waveform. "
                "A source takes dc, ac, pulse, sin, exp, pwl, sffm, am, trnoise and trrandom."
            )
    return _as_altered(reading, fields, shape_at, corners)


def _as_altered(
    reading: Reading, fields: dict[str, list[float]], shape_at: int, corners: Corners | None
) -> tuple[dict[str, list[float]], int, Corners | None]:
    if "sine" in fields:
        fields["sin"] = fields.pop("sine")
    if dc := reading.altered(VALUE, fields.get("dc") or ([0.0] if not shape_at else None)):
        fields["dc"] = dc
    ac = (fields["ac"] or [1.0]) if "ac" in fields else [0.0]
    magnitude, phase = reading.altered("acmag", ac[:1]), reading.altered("acphase", [*ac[1:2], 0.0][:1])
    if magnitude or phase:
        fields["ac"] = reading.fields["acmag"] + reading.fields["acphase"]
    for name in WAVEFORMS:
        written = corners.points.ravel().tolist() if corners and name == "pwl" else fields.get(name)
        if values := reading.altered(name, written):
            if name == "pwl" and len(values) % 2:
                raise InputError("the new pwl needs pairs of a time and a value")
            fields = {key: each for key, each in fields.items() if key not in WAVEFORMS} | {name: values}
            shape_at, corners = shape_at or 1, Corners(np.reshape(values, (-1, 2))) if name == "pwl" else None
    return fields, shape_at, corners


def _shape(
    reading: Reading, fields: dict[str, list[float]], shape_at: int, corners: Corners | None, m: float
) -> Shape | None:
    if reading.picked("r", "td") and "pwl" not in fields:
        raise reading.card.error("r= and td= go with pwl only")
    if not shape_at:
        return None
    with reading.card.place(shape_at).blame():
        if corners:
            shape = lines(corners, m, reading.given.get("td", 0.0), reading.given.get("r"))
        else:
            (word,) = SHAPES.keys() & fields.keys()
            shape = SHAPES[word](fields[word], reading.conditions, m)
        if reading.conditions.analysis == "tran" and shape.rate * reading.conditions.tstop > MOST_PERIODS:
            raise InputError(f"in the time of .tran, this repeats beyond the limit of {MOST_PERIODS:g} periods")
    if shape.warning:
        reading.card.place(shape_at).warn(shape.warning)
    return shape

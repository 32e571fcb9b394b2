"""V, I, E, F, G, H and B cards."""

from __future__ import annotations

import re
from collections.abc import Iterator

from blocks.devices.sources import CCCS, CCVS, VCCS, VCVS, CurrentSource, VoltageSource
from blocks.spice.context import Element, Reading
from blocks.spice.elements import random_shapes, shapes
from blocks.spice.elements.behavioural import behavioural, call, polynomial, probe, rounded_table
from blocks.spice.elements.passives import PARASITICS, parasitics
from blocks.spice.elements.piecewise import CornerReader, Corners, lines
from blocks.spice.elements.shapes import Shape
from blocks.spice.expressions.formulas import Bound
from blocks.spice.expressions.syntax import read_expression, read_value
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
_EQUALS = re.compile("=")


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
    yield reading.element(VoltageSource if is_voltage else CurrentSource, **parameters)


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


def arbitrary(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(2)
    if not (output := reading.cursor.keyword("v", "i")):
        raise reading.cursor.expected("v=expression or i=expression")
    law = reading.context.names.bind(read_expression(reading.cursor))
    reading.read_rest("m", "tc1", "tc2", *(("rpar", "cpar") if output == "i" else ()))
    yield from parasitics(reading)
    if reading.picked("tc1", "tc2"):
        rise = call(reading, "-", probe(reading.card, "temper"), 27.0)
        slope = call(
            reading, "+", reading.given.get("tc1", 0.0), call(reading, "*", rise, reading.given.get("tc2", 0.0))
        )
        law = call(reading, "*", law, call(reading, "+", 1.0, call(reading, "*", rise, slope)))
    yield behavioural(reading, output, law)


def controlled(reading: Reading) -> Iterator[Element]:
    letter, cursor = reading.card.head[0], reading.cursor
    reading.read_nodes(2)
    cursor.keyword("vcvs", "vccs", "cccs", "ccvs")
    if form := cursor.keyword("laplace", "freq", "chebyshev", "pwl", "and", "or", "nand", "nor"):
        raise cursor.last().error(f"the {form} form of a controlled source is not supported")
    law = _law(reading)
    if law is not None:
        reading.read_rest(*(("m",) if letter in "fg" else ()))
        yield behavioural(reading, "i" if letter in "fg" else "v", law)
        return
    senses = (reading.sensed(),) if letter in "fh" else ()
    reading.read_nodes(0 if senses else 2)
    cursor.keyword("gain")
    gain = reading.number("a gain")
    reading.read_rest(*(("m",) if letter in "fg" else ()))
    # A sensed current is that of all the subcircuit's copies together.
    yield {
        "e": reading.element(VCVS, gain=gain),
        "g": reading.element(VCCS, gm=gain * reading.m),
        "f": reading.element(CCCS, *senses, gain=gain * reading.given.get("m", 1.0)),
        "h": reading.element(CCVS, *senses, r=gain / reading.m),
    }[letter]


def _law(reading: Reading) -> Bound | None:
    """The output of a controlled source that has the VALUE, TABLE or POLY form."""
    cursor, names, card = reading.cursor, reading.context.names, reading.card
    if cursor.keyword("value") or (cursor.at_key() and cursor.keyword("vol", "cur")):
        return names.bind(read_expression(cursor))
    if cursor.keyword("table"):
        control = names.bind(read_value(cursor, "an expression in braces, then x, y pairs", before="="))
        cursor.match(_EQUALS)
        return rounded_table(reading, control, reading.pairs())
    if not cursor.keyword("poly"):
        return None
    count = reading.number("the number of controls")
    if count not in range(1, 1000):
        raise cursor.last().error("the number of controls must be a whole number from 1 to 999")
    if card.head[0] in "fh":
        controls = [probe(card, "i", reading.sensed()) for _ in range(int(count))]
    else:
        controls = [probe(card, "v", cursor.name("a node"), cursor.name("a node")) for _ in range(int(count))]
    return polynomial(reading, controls, [reading.number("a coefficient"), *reading.numbers()])

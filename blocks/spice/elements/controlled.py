"""E, F, G, H and B cards, in the forms of SPICE, PSpice, LTspice and HSPICE."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator

from blocks.devices.sources import CCCS, CCVS, VCCS, VCVS
from blocks.spice.context import Element, Reading
from blocks.spice.elements.behavioural import behavioural, call, polynomial, probe, rounded_table, table_points
from blocks.spice.elements.laplace import Transfer, filtered, read_coefficients, read_transfer
from blocks.spice.elements.passives import parasitics
from blocks.spice.expressions.formulas import Bound, Formula
from blocks.spice.expressions.syntax import read_expression, read_value

_EQUALS = re.compile("=")
_BEFORE_BRACE = re.compile(r"(?:value|table|laplace)(?=[{'])")
_BRACED = re.compile(r"=?\s*[{']|v\(")
_TYPES = {"e": ("vcvs",), "f": ("cccs",), "g": ("vccs", "vcr", "vccap"), "h": ("ccvs",)}
_GATES = {"and": "min", "nand": "min", "or": "max", "nor": "max"}
_FORMS = ("value", "table", "tbl", "poly", "pwl", "laplace", "delay", *_GATES)
_REFUSED = ("freq", "chebyshev", "npwl", "ppwl", "pole", "opamp", "transformer")
#: HSPICE's. They may stand before the numbers as well as after them.
_MODIFIERS = ("scale", "tc1", "tc2", "abs", "min", "max")
#: HSPICE's default delta and its largest, as shares of the shortest segment. Two corners must not quite meet.
_USUAL_DELTA, _MOST_DELTA = 0.25, 0.499999
#: A reader that gives a formula, and first the elements that the formula needs.
_Law = Generator[Element, None, Bound]


def arbitrary(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(2)
    if not (output := reading.cursor.keyword("v", "i", "r")):
        raise reading.cursor.expected("v=, i= or r= and an expression")
    law = reading.context.names.bind(read_expression(reading.cursor))
    if reading.cursor.keyword("laplace"):
        law = yield from filtered(reading, law, read_transfer(reading))
    reading.read_rest("m", "tc1", "tc2", *(("rpar", "cpar") if output != "v" else ()))
    yield from parasitics(reading)
    law = _modified(reading, law, tnom=27.0)
    if output == "r":
        output, law = "i", call(reading, "/", probe(reading.card, "v", *reading.nodes), law)
    yield behavioural(reading, output, law)


def controlled(reading: Reading) -> Iterator[Element]:
    letter, cursor = reading.card.head[0], reading.cursor
    reading.read_nodes(2)
    kind = _keyword(reading, *_TYPES[letter])
    if form := _keyword(reading, *_REFUSED):
        raise cursor.last().error(f"the {form} form of a controlled source is not supported")
    if form := _keyword(reading, *_FORMS) or (cursor.keyword("vol", "cur") if cursor.at_key() else ""):
        law = yield from _law(reading, form)
    else:
        (control,) = _controls(reading, 1)
        if cursor.keyword("laplace"):  # LTspice puts the form after the nodes
            law = yield from filtered(reading, control, read_transfer(reading))
        elif cursor.keyword("table", "tbl"):
            law = _held_table(reading, control, reading.pairs())
        else:
            _read_modifiers(reading)
            cursor.keyword("gain")
            gains = [reading.value("a gain"), *reading.numbers()]  # in SPICE2, poly(1) may be left out
            _read_modifiers(reading)
            if len(gains) == 1 and kind not in ("vcr", "vccap") and not reading.picked(*_MODIFIERS):
                cursor.finish()
                yield _linear(reading, control.term.targets, gains[0])
                return
            law = polynomial(reading, [control], gains)
    _read_modifiers(reading)
    cursor.finish()
    law, across = _modified(reading, law, reading.conditions.tnom), probe(reading.card, "v", *reading.nodes)
    if kind == "vcr":
        law = call(reading, "/", across, law)
    elif kind == "vccap":
        law = call(reading, "*", law, call(reading, "ddt", across))
    yield behavioural(reading, "i" if letter in "fg" else "v", law)


def _keyword(reading: Reading, *choices: str) -> str:
    """One of these words, unless it is the first control of the plain form, as in e1 out 0 delay 0 2."""
    cursor = reading.cursor
    if "value" in choices and (found := cursor.field(_BEFORE_BRACE)):
        return found[0]
    if cursor.peek() not in choices:
        return ""
    rest = reading.card.text[cursor.position :].split()
    is_plain = len(rest) == 3 - (reading.card.head[0] in "fh") and not re.search(r"[({='\"]", "".join(rest[:-1]))
    return "" if is_plain and cursor.peek() not in ("value", "table", "laplace") else cursor.keyword(*choices)


def _controls(reading: Reading, count: int) -> list[Formula]:
    card, cursor = reading.card, reading.cursor
    if card.head[0] in "fh":
        return [probe(card, "i", reading.sensed()) for _ in range(count)]
    return [probe(card, "v", cursor.name("a node"), cursor.name("a node")) for _ in range(count)]


def _linear(reading: Reading, control: tuple[str, ...], gain: float) -> Element:
    """A sensed current is that of all the subcircuit's copies together."""
    letter = reading.card.head[0]
    if letter == "f":
        return reading.element(CCCS, *control, gain=gain * reading.given.get("m", 1.0))
    if letter == "h":
        return reading.element(CCVS, *control, r=gain / reading.m)
    reading.nodes += control
    return reading.element(VCVS, gain=gain) if letter == "e" else reading.element(VCCS, gm=gain * reading.m)


def _read_modifiers(reading: Reading, *more: str) -> None:
    """ic is a first guess at the controls, which the solver does not need."""
    copies = () if reading.card.head[0] == "h" else ("m",)
    while (name := reading.cursor.peek()) != "gain" and reading.read_pair((*copies, *_MODIFIERS, "ic", *more)):
        if name == "ic":
            reading.numbers()


def _modified(reading: Reading, law: Bound, tnom: float) -> Bound:
    given = reading.given
    if reading.picked("tc1", "tc2"):
        rise = call(reading, "-", probe(reading.card, "temper"), tnom)
        slope = call(reading, "+", given.get("tc1", 0.0), call(reading, "*", rise, given.get("tc2", 0.0)))
        law = call(reading, "*", law, call(reading, "+", 1.0, call(reading, "*", rise, slope)))
    if "scale" in given:
        law = call(reading, "*", law, given["scale"])
    if given.get("abs"):
        law = call(reading, "abs", law)
    if given.keys() >= {"min", "max"} and given["min"] > given["max"]:
        raise reading.card.error("min is above max")
    for limit, function in ("min", "max"), ("max", "min"):
        if limit in given:
            law = call(reading, function, law, given[limit])
    return law


def _law(reading: Reading, form: str) -> _Law:
    """The output of a source whose form is named before its controls."""
    cursor, names = reading.cursor, reading.context.names
    if form in ("value", "vol", "cur"):
        return names.bind(read_expression(cursor))
    if form in ("table", "tbl") or (form == "laplace" and cursor.sees(_BRACED)):
        control = names.bind(read_value(cursor, "an expression in braces", before="={"))
        cursor.match(_EQUALS)
        if form == "laplace":
            return (yield from filtered(reading, control, read_transfer(reading)))
        return rounded_table(reading, control, reading.pairs())
    if form == "laplace":
        (control,) = _controls(reading, 1)
        return (yield from filtered(reading, control, read_coefficients(reading)))
    if form == "delay":
        (control,) = _controls(reading, 1)
        _read_modifiers(reading, "td", "npdelay")
        if "td" not in reading.given:
            raise cursor.expected("td=")
        return (yield from filtered(reading, control, Transfer(delay=reading.given["td"])))
    count = reading.number("the number of controls")
    if count not in range(1, 2 if form == "pwl" else 1000):
        raise cursor.last().error(f"the number of controls must be {'1' if form == 'pwl' else 'from 1 to 999'}")
    controls = _controls(reading, int(count))
    _read_modifiers(reading, *["delta"] * (form == "pwl"))
    if form == "poly":
        return polynomial(reading, controls, [reading.number("a coefficient"), *reading.numbers()])
    return _piecewise(reading, controls[0]) if form == "pwl" else _gate(reading, form, controls)


def _piecewise(reading: Reading, control: Formula) -> Formula:
    numbers = reading.pairs()
    _read_modifiers(reading, "delta")
    x, _ = table_points(reading, numbers)
    shortest = min(x[1:] - x[:-1])
    if (delta := min(reading.given.get("delta", _USUAL_DELTA * shortest), _MOST_DELTA * shortest)) <= 0:
        return _held_table(reading, control, numbers)
    return rounded_table(reading, control, numbers, delta)


def _gate(reading: Reading, form: str, controls: list[Formula]) -> Formula:
    numbers = reading.pairs()
    _, y = table_points(reading, numbers)
    if form[0] == "n" and y[0] < y[-1]:
        reading.card.warn(f"as in ngspice 39 and HSPICE, {form} inverts only if its table falls, and this one rises")
    return _held_table(reading, call(reading, _GATES[form], *controls), numbers)


def _held_table(reading: Reading, control: Formula, numbers: list[float]) -> Formula:
    table_points(reading, numbers)
    return call(reading, "table", control, *numbers)

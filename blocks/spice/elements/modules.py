"""Verilog-A modules in a deck: N cards with their .model cards, and X cards that name a module."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import takewhile
from typing import Any
from weakref import WeakKeyDictionary

from blocks.spelling import did_you_mean
from blocks.spice.alterations import Altered
from blocks.spice.bins import EDGES, HUGE_LENGTH, is_bin
from blocks.spice.context import Context, Element, Reading
from blocks.spice.definitions import Definition, names_on, read_assignments
from blocks.spice.expressions.arguments import evaluate_arguments
from blocks.spice.expressions.syntax import Term, Tree, read_value
from blocks.spice.inputs.cards import Card, Cursor
from blocks.veriloga.netlists import Device, ModelCard
from blocks.veriloga.parameters import Parameter
from blocks.veriloga.surroundings import DTEMP, FROM_DECK, MFACTOR, OPTIONS, TEMP, Options
from mskernel.files import Place
from mskernel.verify import check

#: What any instance takes, unless its module has a parameter of that name. ngspice spells dtemp as dt here.
_SURROUNDINGS = {"m": MFACTOR, "_mfactor": MFACTOR, "temp": TEMP, "dtemp": DTEMP, "dt": DTEMP}
_STRING = re.compile(r"\"([^\"]*)\"|([^\s,()=]+)")


@dataclass(eq=False)
class _Settings:
    """The name=value pairs of a card. It is parsed once, however many subcircuit instances give it other values."""

    device: Device
    card: Card
    constants: dict[str, Any] = field(default_factory=dict)
    #: Each with the function that makes a parameter's value of its number.
    expressions: dict[str, tuple[Term, Callable[[float], Any]]] = field(default_factory=dict)
    #: Of a .model card, what it comes to in each context.
    models: WeakKeyDictionary[Context, ModelCard] = field(default_factory=WeakKeyDictionary)

    def read(self, cursor: Cursor) -> _Settings:
        while not cursor.at_end():
            # As on any model's card, the = may be left out.
            if not (key := cursor.key() or (self.card.head == ".model" and cursor.name("a parameter"))):
                raise cursor.expected("name=value")
            place = self.card.place(cursor.start, len(key))
            if key == "level" and self.card.head == ".model" and not self.device.has(key):
                cursor.skip_value()  # other simulators choose the model by it
            elif key in EDGES and is_bin(self.card) and not self.device.has(key):
                read_value(cursor, f"a value for {key}")
            elif (parameter := self.meant(key, place)) and parameter.kind is str:
                self.add(key, parameter, place, _read_string(cursor))
            else:
                self.add(key, parameter, place, read_value(cursor, f"a value for {key}"))
        return self

    def meant(self, key: str, place: Place) -> Parameter | None:
        """None stands for one of the instance's surroundings."""
        is_general = key in _SURROUNDINGS and self.card.head != ".model"
        if is_general and not self.device.has(key):
            return None
        with place.blame():
            parameter = self.device.parameter(key)
        return None if is_general and self.card.head[0] == "n" and not parameter.declared.is_instance else parameter

    def add(self, key: str, parameter: Parameter | None, place: Place, value: Tree | str) -> None:
        name = parameter.name if parameter else _SURROUNDINGS[key]
        if name in self.constants or name in self.expressions:
            if not isinstance(self.card, Altered):
                place.warn(f"{key} is given again, and this is the value used")
            self.constants.pop(name, None)
            self.expressions.pop(name, None)

        def converted(number: float) -> Any:
            if name == MFACTOR and number <= 0:
                raise place.error("m must be above 0")
            if not parameter or parameter.kind is float:
                return number
            if parameter.kind is int and key == "level":  # as in level=103.6, where the fraction is the version
                return math.floor(number)
            if parameter.kind is int and not number.is_integer():
                if self.card.head[0] == "x":
                    raise place.error(f"{key} must be an integer, not {number:g}")
                place.warn(f"{key} is an integer, so as in ngspice {number:g} is rounded")
                return int(math.copysign(math.floor(abs(number) + 0.5), number))
            return int(number) if number.is_integer() else number

        if isinstance(value, Term):
            self.expressions[name] = value, converted
        else:
            self.constants[name] = value if isinstance(value, str) else converted(value)

    def values(self, context: Context) -> dict[str, Any]:
        number = context.names.number
        return self.constants | {name: convert(number(tree)) for name, (tree, convert) in self.expressions.items()}


_parsed: WeakKeyDictionary[Definition, dict[tuple[Card, Device], _Settings]] = WeakKeyDictionary()


def _settings(cursor: Cursor, device: Device, definition: Definition) -> _Settings:
    known, key = _parsed.setdefault(definition, {}), (cursor.card, device)
    if key not in known:
        known[key] = _Settings(device, cursor.card).read(cursor)
    return known[key]


def _read_string(cursor: Cursor) -> str:
    if cursor.at_key() or not (found := cursor.field(_STRING)):
        raise cursor.expected("a string")
    return cursor.as_written(found)


def _find(name: str, levels: Iterable[Definition]) -> Device | None:
    """The module of the first level that has one of this name."""
    for level in levels:
        outer = (each.modules for each in level.levels() if each is not level)
        if level.modules and (device := level.modules.find(name, outer)):
            return device
    return None


def named_by(card: Card, definition: Definition) -> Device | None:
    """The module that an X card names, unless a subcircuit that is as near has that name."""
    name = (names_on(card)[0] or [""])[-1]
    return _find(name, takewhile(lambda level: name not in level.subcircuits, definition.levels()))


def called(card: Card, device: Device, context: Context) -> Element:
    """An X card."""
    words, cursor = names_on(card)
    settings = _Settings(device, card)
    strings: dict[str, Tree | str] = {}

    def takes_string(key: str) -> bool:
        if (parameter := settings.meant(key, cursor.last())) and parameter.kind is str:
            strings[key] = _read_string(cursor)
        return key in strings

    trees = dict(read_assignments(cursor, takes_string))
    for key, value in (strings | evaluate_arguments(card, trees, Definition(), context.names)).items():
        settings.add(key, settings.meant(key, card.place()), card.place(), value)
    return _element(card, device, tuple(words[:-1]), settings.constants, context, None)


def instance(reading: Reading) -> Iterator[Element]:
    """An N card."""
    card, context = reading.card, reading.context
    words, cursor = names_on(card)
    if not words:
        raise cursor.expected("nodes and the name of a model")
    *nodes, name = words
    device, model = _model(name, reading, card.place(card.text.rfind(name, 0, cursor.position)))
    values = _settings(cursor, device, context.definition).values(context)
    if context.conditions.scale != 1 and {"l", "w"} & {each.lower() for each in values}:
        card.warn(f"as in ngspice, the option scale does not apply to {device.module.name}. Give its sizes in full.")
    if (length := next((values[key] for key in values if key.lower() == "l"), 0)) > HUGE_LENGTH and len(nodes) > 3:
        context.warn_once(card, f"l is {length:g} metres. If that is meant in micrometres, write {length:g}u.")
    yield _element(card, device, tuple(nodes), values, context, model)._replace(ratings=check.Ratings(name))


def _model(name: str, reading: Reading, named_at: Place) -> tuple[Device, ModelCard]:
    card, home = reading.card_of(name, named_at)
    context, cursor = reading.context, card.cursor()
    cursor.name("a name")
    module = cursor.name("the name of a Verilog-A module")
    if not (device := _find(module, context.definition.levels())):
        catalogues = [level.modules for level in context.definition.levels()]
        known = (each for catalogue in catalogues for each in catalogue.names())
        hint = did_you_mean(module, known, "Name its file on a .hdl card.", likeness=0.85)
        reasons = "".join(f"\n{error}" for catalogue in catalogues for error in catalogue.missing)
        raise cursor.last().error(f"an N card needs a Verilog-A module, and there is no {module}. {hint}{reasons}")
    settings = _settings(cursor, device, home.definition)
    if home not in settings.models:
        with card.blame():
            settings.models[home] = device.model_card(settings.values(home))
    return device, settings.models[home]


def _element(
    card: Card,
    device: Device,
    nodes: tuple[str, ...],
    values: Mapping[str, Any],
    context: Context,
    model: ModelCard | None,
) -> Element:
    m = context.m * values.get(MFACTOR, 1.0)
    options = _options(*(getattr(context.conditions, name) for name in FROM_DECK))
    with card.blame():
        make = device.maker(len(nodes), {**values, MFACTOR: m, OPTIONS: options}, model)
    return Element(card, card.head, make, nodes, (), {}, m)


@lru_cache(maxsize=16)
def _options(*values: float) -> Options:
    """One group serves all instances."""
    return Options(**dict(zip(FROM_DECK, values, strict=True)))

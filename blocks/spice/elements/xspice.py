"""A cards: the instances of XSPICE's code models."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from blocks.devices.ideal_diode import IdealDiode
from blocks.devices.xspice.block import NODES, CodeBlock, Connection, Port
from blocks.devices.xspice.dynamics import TransferFunction
from blocks.devices.xspice.resistive import SimpleDiode
from blocks.devices.xspice.tables import FileSource
from blocks.spice.context import Element, Reading
from blocks.spice.elements.code_models import LTSPICE_DEVICES, model_class, read_code_model, type_of
from blocks.spice.elements.filesource import waves_from_file
from blocks.spice.inputs.cards import Card, Cursor
from mskernel import Block
from mskernel.files import Place

MOST_ELEMENTS = 200
#: A mark, a type of port or a name. KiCad has nodes called Net-(R1-Pad2).
_TOKEN = re.compile(r"[\[\]~=]|%\s*[a-z]*|(?:[^\s,()=%\[\]~]++|(?<=-)\([^\s()]*+\))++")


@dataclass
class _Token:
    text: str
    card: Card
    start: int

    @property
    def place(self) -> Place:
        return self.card.place(self.start, len(self.text))


def instance(reading: Reading) -> Iterator[Element]:
    *tokens, name = _tokens(reading)
    card, home = reading.card_of(name.text, name.place)
    type_name, _ = type_of(card)
    ports = _Connections([name, *reversed(tokens)], type_name).read()
    written, model = read_code_model(card, home.names)
    if any("d" in port.types for port in model.ports):
        from blocks.spice.logic import code_models

        yield from code_models.elements(reading, model, card, ports)
        return
    wiring = [" ".join(each.kind for each in port) for port in ports]
    width = max(len(types.split()) for types in wiring)  # no model has two vector ports
    if isinstance(model, FileSource):
        model = waves_from_file(model, width, card, reading)
    for array in written.per_element:
        if (values := getattr(written, array)) and len(values) != width:
            raise name.place.error(f"{array} of {name.text} has {len(values)} values, but the port here has {width}")
    if isinstance(model, TransferFunction) and len(model.den_coeff) > 1 and reading.conditions.analysis in ("op", "dc"):
        reading.context.warn_once(card, "as in ngspice, s_xfer does not settle at DC: its integrators stay at int_ic")
    nodes = tuple(node for port in ports for each in port if each.kind != "vnam" for node in each.names)
    sensed, m = [each.names[0] for port in ports for each in port if each.kind == "vnam"], reading.m
    if isinstance(model, SimpleDiode):
        yield reading.element(IdealDiode, area=m, **model.arguments())._replace(nodes=nodes)
        return
    is_swept = model.has_hysteresis and reading.conditions.analysis == "dc"

    def make(*ports: Any, name: str) -> Block:
        pins, senses = ports[: len(nodes)], ports[len(nodes) :]
        return CodeBlock(pins, senses, model=model, wiring=wiring, m=m, is_swept=is_swept, name=name)

    yield reading.element(make, *sensed)._replace(nodes=nodes)


def _tokens(reading: Reading) -> list[_Token]:
    """Those of the ports, then the model's name."""
    cursor: Cursor = reading.cursor
    tokens = []
    while not (cursor.at_end() or cursor.at_key()) and (found := cursor.field(_TOKEN)):
        tokens.append(_Token(found[0], reading.card, found.start()))
    if len(tokens) > 8 and (word := tokens[8]).text in LTSPICE_DEVICES and not reading.context.home_of(tokens[-1].text):
        raise word.place.error(f"{word.text} is one of LTspice's A devices, which are not supported")
    if not tokens:
        raise cursor.expected("ports and the name of a model")
    if not cursor.at_end():
        if card := reading.context.model_card(tokens[-1].text):
            type_of(card)  # a model that is not supported is the greater fault
        raise cursor.here().error("an A card ends with the name of its model. Put parameters on the .model card.")
    return tokens


@dataclass
class _Connections:
    """Reads the ports of a card, in the order in which its model declares them."""

    #: The next token is the last. The first is the model's name, which is never taken.
    tokens: list[_Token]
    type_name: str

    def read(self) -> list[list[Connection]]:
        """For each port, its elements."""
        wiring = [self._port(port) for port in model_class(self.type_name).ports]
        if len(self.tokens) > 1:
            raise self.tokens[-1].place.error(f"this is one connection too many. {self._usage()}")
        return wiring

    def _port(self, port: Port) -> list[Connection]:
        kind, first = self._type(port, port.types[0]), self.tokens[-1]
        if self._takes("null"):
            if not port.may_be_null:
                raise first.place.error(f"the port {port.name} of {self.type_name} cannot be null")
            return []
        if self._takes("[") != bool(port.fewest):
            problem = "is a vector, so put its connections in [ ]" if port.fewest else "is not a vector"
            raise first.place.error(f"the port {port.name} {problem}. {self._usage()}")
        if not port.fewest:
            return [self._element(port, kind)]
        kinds = []
        while not self._takes("]"):
            kinds.append(self._element(port, self._type(port, kind)))
        if not port.fewest <= len(kinds) <= MOST_ELEMENTS:
            raise first.place.error(f"the port {port.name} takes from {port.fewest} to {MOST_ELEMENTS} connections")
        return kinds

    def _type(self, port: Port, default: str) -> str:
        if len(self.tokens) == 1 or not self.tokens[-1].text.startswith("%"):
            return default
        token = self.tokens.pop()
        if (kind := token.text[1:].strip()) not in port.types:
            allowed = " ".join(f"%{each}" for each in port.types)
            raise token.place.error(f"the port {port.name} of {self.type_name} cannot be %{kind}. It takes {allowed}.")
        return kind

    def _element(self, port: Port, kind: str) -> Connection:
        if kind == "vnam":
            return Connection(kind, (self._name(f"the name of a source for the port {port.name}"),))
        is_inverted, place = kind == "d" and self._takes("~"), f"for the port {port.name}{' or ]' * bool(port.fewest)}"
        names = (self._name(f"{which} {place}") for which in ("a node", "a second node")[: NODES[kind]])
        return Connection(kind, tuple(names), is_inverted)

    def _name(self, what: str) -> str:
        token = self.tokens[-1]
        if len(self.tokens) == 1 or token.text[0] in "[]~=%" or token.text == "null":
            raise token.place.error(f"{token.card.head} needs {what} here. {self._usage()}")
        return self.tokens.pop().text

    def _takes(self, text: str) -> bool:
        return len(self.tokens) > 1 and self.tokens[-1].text == text and bool(self.tokens.pop())

    def _usage(self) -> str:
        ports = model_class(self.type_name).ports
        forms = (f"%{port.types[0]} " + (f"[{port.name} ...]" if port.fewest else port.name) for port in ports)
        return f"The ports of {self.type_name} are {', '.join(forms)}."

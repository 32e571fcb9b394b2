"""U cards: PSpice's digital primitives."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from blocks.devices.logic.gates import PullDown, PullUp
from blocks.devices.logic.primitives import DelayLine, Dff, Dltch, Jkff, Logic, PinDelays, Srff
from blocks.devices.xspice.block import Connection
from blocks.digital.gates import all_of, any_of, inverse, parity
from blocks.spice.context import Element, Reading
from blocks.spice.definitions import NOT_CONNECTED
from blocks.spice.expressions.syntax import NAME, Term, Tree, read_value
from blocks.spice.logic.code_models import logic_element
from blocks.spice.logic.equations import SECTION, Sections
from blocks.spice.logic.timing import open_levels, read_delays
from mskernel import Level

MOST_NODES = 1000
Function = Callable[[list[Level]], Level]
#: The function of each gate, and whether it is inverted.
_GATES: dict[str, tuple[Function, bool]] = {
    "buf": (all_of, False),
    "inv": (all_of, True),
    "and": (all_of, False),
    "nand": (all_of, True),
    "or": (any_of, False),
    "nor": (any_of, True),
    "xor": (parity, False),
    "nxor": (parity, True),
}
_FIXED_INPUTS = {"buf": 1, "inv": 1, "xor": 2, "nxor": 2}
_GATE, _COMPOUND = re.compile(rf"({'|'.join(_GATES)})(3?)(a?)"), re.compile(r"(ao|oa)(i?)")
_STORAGE: dict[str, tuple[type[Dff], str]] = {
    "dff": (Dff, "ueff"),
    "jkff": (Jkff, "ueff"),
    "dltch": (Dltch, "ugff"),
    "srff": (Srff, "ugff"),
}
_PULLS = {"pullup": PullUp, "pulldn": PullDown}
#: The values of MNTYMXDLY, and which of the least, the typical and the greatest delay each takes.
_CORNERS = {0.0: 1, 1.0: 0, 2.0: 1, 3.0: 2}
_CHECKS = "PSpice's checks of set-up, hold, width and frequency have no effect here"


def instance(reading: Reading) -> Iterator[Element]:
    card = _Primitive(reading)
    if card.type == "constraint":
        reading.context.warn_once(reading.card, _CHECKS)
    elif found := _GATE.fullmatch(card.type):
        yield _gates(card, found[1], bool(found[2]), bool(found[3]))
    elif found := _COMPOUND.fullmatch(card.type):
        yield _compound(card, found[1], bool(found[2]))
    elif card.type in _STORAGE:
        yield from _storage(card)
    elif card.type in _PULLS:
        yield from _pulls(card)
    elif card.type in _OTHERS:
        yield _OTHERS[card.type](card)
    else:
        raise reading.cursor.last().error(
            f"{card.type} is not one of PSpice's digital primitives that are supported: gates, "
            f"{', '.join([*_STORAGE, *_PULLS, *_OTHERS])} and constraint. An RC line needs a model of type urc."
        )


class _Primitive:
    """A U card, part way through being read."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.cursor, self.context = reading, reading.cursor, reading.context
        self.type = self.cursor.name("a type, such as nand(2)")
        self.corner = _CORNERS[0]
        #: The arguments of its model that follow from its timing and I/O models.
        self.arguments: dict[str, Any] = {}

    def counts(self, *meanings: str, fewest: Sequence[int] = (1, 1)) -> list[int]:
        """The numbers after the type. The two supply nodes follow them, and have no effect."""
        counts = []
        for meaning, least in zip(meanings, fewest, strict=False):
            what = f"the number of {meaning}"
            count = self.context.names.number(read_value(self.cursor, what, commas_separate=True))
            if count != int(count) or not least <= count <= MOST_NODES:
                raise self.cursor.last().error(f"{what} must be a whole number from {least} to {MOST_NODES}")
            counts.append(int(count))
        self.nodes(2, "its two supply nodes")
        return counts

    def nodes(self, count: int, what: str) -> list[str]:
        return [self.cursor.name(what) for _ in range(count)]

    def read_models(self, timing: str | None) -> None:
        """The names of the timing model, if the primitive has one of this type, and of the I/O model. Then the rest."""
        cursor = self.cursor
        name, place = (cursor.name("the name of a timing model"), cursor.last()) if timing else ("", cursor.last())
        self.arguments["open_levels"] = open_levels(
            cursor.name("the name of an I/O model"), cursor.last(), self.context
        )
        while cursor.at_key() and not cursor.sees(SECTION):
            if (key := cursor.key()) not in ("mntymxdly", "io_level"):
                raise cursor.last().error(f"the parameter {key} is not supported. A U card takes mntymxdly, io_level.")
            value = read_value(cursor, f"a value for {key}")
            if key == "mntymxdly":
                self._choose_corner(value)
        if self.type not in ("logicexp", "pindly"):
            cursor.finish()
        if timing:
            self.arguments["delays"] = read_delays(name, timing, self.corner, place, self.context)

    def _choose_corner(self, tree: Tree) -> None:
        names = self.context.names
        if isinstance(tree, Term) and tree.kind == NAME and not names.has(tree.text):  # libraries misspell it
            self.context.warn_once(self.cursor.last(), f"there is no parameter {tree.text}, so the delays are typical")
        elif (value := names.number(tree)) in _CORNERS:
            self.corner = _CORNERS[value]
        else:
            raise self.cursor.last().error("mntymxdly must be 0 to 3. Worst-case timing, 4, is not supported.")

    def element(self, model: Any, inverted: Sequence[str] = (), **ports: Sequence[str]) -> Element:
        connections = {
            port.rstrip("_"): [Connection("d", (name,), port in inverted) for name in names]
            for port, names in ports.items()
        }
        return logic_element(self.reading, model, connections)


def _of_each(function: Function, inverts: bool, width: int, levels: list[Level]) -> list[Level]:
    """The outputs of gates that each have `width` of the inputs."""
    outputs = [function(levels[start : start + width]) for start in range(0, len(levels), width)]
    return list(map(inverse, outputs)) if inverts else outputs


def _gates(card: _Primitive, name: str, is_tristate: bool, is_array: bool) -> Element:
    counts = card.counts(*["inputs"] * (name not in _FIXED_INPUTS), *["gates"] * is_array)
    width, gates = _FIXED_INPUTS.get(name) or counts[0], counts[-1] if is_array else 1
    inputs, enable = card.nodes(width * gates, "an input"), card.nodes(is_tristate, "an enable")
    outputs = card.nodes(gates, "an output")
    card.read_models("utgate" if is_tristate else "ugate")
    model = Logic(function=partial(_of_each, *_GATES[name], width), is_tristate=is_tristate, **card.arguments)
    return card.element(model, in_=inputs, enable=enable, out=outputs)


def _compound(card: _Primitive, name: str, inverts: bool) -> Element:
    """AND gates into an OR gate, or the reverse."""
    width, gates = card.counts("inputs", "gates")
    inputs, outputs = card.nodes(width * gates, "an input"), card.nodes(1, "an output")
    card.read_models("ugate")
    first, second = (all_of, any_of) if name == "ao" else (any_of, all_of)

    def function(levels: list[Level]) -> list[Level]:
        return _of_each(second, inverts, gates, _of_each(first, False, width, levels))

    return card.element(Logic(function=function, **card.arguments), in_=inputs, out=outputs)


def _storage(card: _Primitive) -> Iterator[Element]:
    (kind, timing), (count,) = _STORAGE[card.type], card.counts("flip-flops")
    shared = {
        port: card.nodes(1, what) for port, what in (("set", "a preset"), ("reset", "a clear"), ("clk", "a clock"))
    }
    own = {port.name: card.nodes(count, "an input") for port in kind.ports[:-5]}
    own |= {port: card.nodes(count, "an output") for port in ("out", "nout")}
    card.read_models(timing)
    model, inverted = kind(**card.arguments), ["set", "reset", *["clk"] * (kind is Jkff)]
    for k in range(count):
        ports = {port: [names[k]] for port, names in own.items() if names[k] != NOT_CONNECTED or "out" not in port}
        yield card.element(model, inverted, **shared, **ports)._replace(name=f"{card.reading.card.head}#{k}")


def _pulls(card: _Primitive) -> Iterator[Element]:
    outputs = card.nodes(card.counts("resistors")[0], "a node")
    card.read_models(None)
    for k, name in enumerate(outputs):
        yield card.element(_PULLS[card.type](), out=[name])._replace(name=f"{card.reading.card.head}#{k}")


def _delay_line(card: _Primitive) -> Element:
    card.counts()
    inputs, outputs = card.nodes(1, "an input"), card.nodes(1, "an output")
    card.read_models("udly")
    card.arguments["delays"] = dict.fromkeys(("tplh", "tphl"), card.arguments["delays"].get("dly", 0.0))
    return card.element(DelayLine(function=list, **card.arguments), in_=inputs, out=outputs)


def _equations(card: _Primitive) -> Element:
    counts = card.counts("inputs", "outputs", fewest=(0, 1))
    inputs, outputs = card.nodes(counts[0], "an input"), card.nodes(counts[1], "an output")
    card.read_models("ugate")
    function = Sections(card.cursor, inputs, card.context.names, card.corner).logic(outputs)
    return card.element(Logic(function=function, **card.arguments), in_=inputs, out=outputs)


def _pin_delays(card: _Primitive) -> Element:
    counts = card.counts("paths", "enables", "references", fewest=(1, 0, 0))
    inputs, outputs = card.nodes(sum(counts), "an input"), card.nodes(counts[0], "an output")
    card.read_models(None)
    sections = Sections(card.cursor, inputs, card.context.names, card.corner)
    model = PinDelays(paths=sections.paths(outputs), booleans=sections.assignments, **card.arguments)
    if sections.has_checks:
        card.context.warn_once(card.reading.card, _CHECKS)
    return card.element(model, in_=inputs, out=outputs)


_OTHERS = {"dlyline": _delay_line, "logicexp": _equations, "pindly": _pin_delays}

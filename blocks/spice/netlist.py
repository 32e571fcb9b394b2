"""A file and all that it includes, sorted into definitions and commands. Nothing is evaluated yet."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from blocks.spice.cards import Card, Cursor, read_cards
from blocks.spice.formulas import UserFunction
from blocks.spice.syntax import Tree, read_expression
from blocks.veriloga import load_all
from mskernel.files import Place, SourceFile

MOST_INCLUDE_DEPTH = 40
MOST_INCLUDES = 10_000
GROUND = ("0", "gnd")

ANALYSES = (".ac", ".dc", ".op", ".tran", ".noise")
_SPELLINGS = {".option": ".options", ".opt": ".options", ".measure": ".meas", ".inc": ".include", ".params": ".param"}
_COMMANDS = (*ANALYSES, ".options", ".temp", ".ic", ".nodeset", ".save", ".print", ".meas")
_COSMETIC = (
    ".plot",
    ".probe",
    ".width",
    ".backanno",
    ".csparam",
    ".four",
    ".fourier",
    ".graph",
    ".wave",
    ".protect",
    ".unprotect",
)
_LOOPS = ("foreach", "while", "dowhile", "repeat", "if")
_SIGNATURE = re.compile(r"([^\W\d]\w*)\s*\(([\w\s,]*)\)\s*=?")
_PARAMS = re.compile(r"params?\s*:")


@dataclass(eq=False)
class Definition:
    """A .subckt, or the top level of a deck."""

    name: str = ""
    card: Card | None = None
    outer: Definition | None = None
    pins: tuple[str, ...] = ()
    #: The parameters on the .subckt card.
    declared: tuple[str, ...] = ()
    parameters: dict[str, Tree] = field(default_factory=dict)
    functions: dict[str, UserFunction] = field(default_factory=dict)
    models: dict[str, Card] = field(default_factory=dict)
    subcircuits: dict[str, Definition] = field(default_factory=dict)
    #: The block classes of the Verilog-A modules that .hdl cards name.
    modules: dict[str, Any] = field(default_factory=dict)
    elements: dict[str, Card] = field(default_factory=dict)
    initial_values: list[Card] = field(default_factory=list)

    def levels(self) -> Iterator[Definition]:
        level: Definition | None = self
        while level:
            yield level
            level = level.outer


def command_of(card: Card) -> str:
    """The card's command in its usual spelling, with a dot even if it is from a .control block."""
    name = "." + card.head.removeprefix(".")
    return _SPELLINGS.get(name, name)


def read_assignments(cursor: Cursor) -> Iterator[tuple[str, Tree]]:
    """The name=expression pairs that fill the rest of a card."""
    cursor.field(_PARAMS)
    while not cursor.at_end():
        if not (name := cursor.key()):
            raise cursor.expected("name=value")
        yield name, read_expression(cursor)


def read_names(cursor: Cursor) -> list[str]:
    """The names up to the end of a card or its first parameter."""
    names = []
    while not (cursor.at_end() or cursor.sees(_PARAMS) or cursor.at_key()):
        names.append(cursor.name("a name"))
    return names


class Netlist:
    """A deck, whose first line is its title, or a library, which has none."""

    def __init__(self, file: SourceFile, has_title: bool) -> None:
        self.file = file
        self.title = file.lines[0].strip() if has_title else ""
        self.top = self._open = Definition()
        self.globals: set[str] = set()
        #: The analyses, options, outputs and so on, in the order of the file.
        self.commands: list[Card] = []
        self._reading: list[tuple[Path, str]] = []
        self._files: dict[Path, list[Card]] = {}
        self._includes = 0
        if re.match(r"\.(?!title)[a-z]", self.title.lower()):
            Place(file, 1).warn(
                "the first line of a deck is its title, so this card is not read. Put a title above it."
            )
        self.title = re.sub(r"(?i)^\.title\s*", "", self.title)

    def read(self, first_line: int, section: str = "") -> Netlist:
        cards = list(read_cards(self.file, first_line))
        self._reading.append((self.file.path.resolve(), section))
        self._take(_section(cards, section, Place(self.file, 1)) if section else _before_end(cards))
        if self._open.card:
            raise self._open.card.error(f"subcircuit {self._open.name} never ends. Add .ends.")
        return self

    def _take(self, cards: Iterable[Card]) -> None:
        remaining = iter(cards)
        for card in remaining:
            if not card.head.startswith("."):
                self._add_element(card)
            elif card.head == ".control":
                self._take_control(_until(".endc", card, remaining))
            elif card.head == ".lib" and _opens_section(card):
                _until(".endl", card, remaining)
            else:
                self._take_command(command_of(card), card)

    def _add_element(self, card: Card) -> None:
        if earlier := self._open.elements.get(card.head):
            raise card.error(f"there is already an element {card.head}, at {earlier.place()}. Rename one.")
        self._open.elements[card.head] = card

    def _take_command(self, command: str, card: Card) -> None:
        cursor, inside = card.cursor(), self._open
        match command:
            case ".subckt":
                self._open_subcircuit(cursor)
            case ".ends":
                if inside.outer is None:
                    raise card.error("there is no .subckt for this to end")
                self._open = inside.outer
            case ".model":
                name = cursor.name("a name")
                if _words(inside.models.setdefault(name, card)) != _words(card):
                    cursor.last().warn(f"model {name} is defined again. The first definition is the one used.")
            case ".param" | ".func":
                self._define(cursor)
            case ".include" | ".lib":
                self._include(cursor)
            case ".hdl":
                modules = load_all(SourceFile.read(cursor.path(), named_at=cursor.last()))
                cursor.finish()
                inside.modules |= {name.lower(): model for name, model in modules.items()}
            case ".global":
                self.globals.update(read_names(cursor))
            case ".title":
                self.title = card.written[len(command) :].strip()
            case ".ic" | ".nodeset":
                inside.initial_values.append(card)
            case ".end":
                pass
            case _ if command in _COMMANDS:
                self.commands.append(card)
            case _ if command in _COSMETIC:
                card.warn(f"{command} is skipped. It does not change the circuit.")
            case _:
                raise card.error(f"the card {card.head} is not supported")

    def _open_subcircuit(self, cursor: Cursor) -> None:
        name, pins = cursor.name("a name"), read_names(cursor)
        if repeated := [pin for pin in pins if pins.count(pin) > 1]:
            raise cursor.card.error(f"subcircuit {name} has two pins called {repeated[0]}")
        defaults = dict(read_assignments(cursor))
        opened = Definition(name, cursor.card, self._open, tuple(pins), tuple(defaults), defaults)
        first = self._open.subcircuits.setdefault(name, opened).card
        if first and first.place() != cursor.card.place():
            cursor.card.warn(f"subcircuit {name} is defined again. The first definition, at {first.place()}, is used.")
        self._open = opened

    def _define(self, cursor: Cursor) -> None:
        while not cursor.at_end():
            if signature := cursor.match(_SIGNATURE):
                parameters = tuple(signature[2].replace(",", " ").split())
                self._open.functions[signature[1]] = UserFunction(parameters, read_expression(cursor))
            else:
                name = cursor.key() or cursor.name("name=value")  # LTspice leaves out the =
                self._open.parameters[name] = read_expression(cursor)

    def _include(self, cursor: Cursor) -> None:
        written = cursor.path()
        place = cursor.last()
        section = cursor.path().lower() if cursor.card.head == ".lib" and not cursor.at_end() else ""
        if not cursor.at_end():
            raise cursor.here().error("there is more here than a file name. Put a name with spaces in quotes.")
        if _is_missing_ltspice_library(written, place):
            place.warn("LTspice's own library is not here, so it is skipped")
            return
        file = SourceFile.read(written, named_at=place)
        path = file.path.resolve()
        self._includes += 1
        if (path, section) in self._reading:
            raise place.error(f"{written} includes itself")
        if len(self._reading) > MOST_INCLUDE_DEPTH or self._includes > MOST_INCLUDES:
            raise place.error(f"files are included more than {MOST_INCLUDE_DEPTH} deep or {MOST_INCLUDES} times")
        if path not in self._files:
            self._files[path] = list(read_cards(file))
        self._reading.append((path, section))
        self._take(_section(self._files[path], section, place) if section else self._files[path])
        self._reading.pop()

    def _take_control(self, cards: list[Card]) -> None:
        """Keep the commands that are plain cards without their dot, and list the others in one warning."""
        skipped, depth = [], 0
        for card in cards:
            depth += (card.head in _LOOPS) - (card.head == "end")
            plain = not depth and "$" not in card.written + card.file.lines[card.lines[0][1] - 1].partition(";")[0]
            if plain and command_of(card) in (*ANALYSES, ".meas", ".options"):
                self.commands.append(card)
            elif not plain or card.head != "run":
                skipped.append(card)
        if skipped:
            names = ", ".join(dict.fromkeys(card.head for card in skipped))
            skipped[0].warn(f"these commands of the .control block are skipped: {names}")


def _words(card: Card) -> list[str]:
    return card.text.split()


def _before_end(cards: list[Card]) -> list[Card]:
    end = next((index for index, card in enumerate(cards) if card.head == ".end"), len(cards))
    if after := [card for card in cards[end:] if card.head != ".end"]:
        after[0].warn("this comes after .end, so it is not read")
    return cards[:end]


def _until(closer: str, opener: Card, cards: Iterator[Card]) -> list[Card]:
    inside: list[Card] = []
    for card in cards:
        if card.head == closer:
            return inside
        inside.append(card)
    raise opener.error(f"this {opener.head} never ends. Add {closer}.")


def _opens_section(card: Card) -> bool:
    """``.lib name`` opens a section, and ``.lib file.lib`` includes a whole file."""
    return bool(re.fullmatch(r"\.lib\s+[\w+-]+", card.text))


def _section(cards: list[Card], name: str, named_at: Place) -> list[Card]:
    remaining, names = iter(cards), []
    for card in remaining:
        if _opens_section(card):
            if _words(card)[1] == name:
                return _until(".endl", card, remaining)
            names.append(_words(card)[1])
    raise named_at.error(f"the library has no section {name}. It has {', '.join(names) or 'no sections'}.")


def _is_missing_ltspice_library(written: str, place: Place) -> bool:
    """LTspice names its stock models in every netlist that has a semiconductor, used or not."""
    is_stock = re.fullmatch(r"standard\.(dio|bjt|mos|jft)", PureWindowsPath(written).name.lower())
    return bool(is_stock) and not (place.file.path.parent / written.replace("\\", "/")).exists()

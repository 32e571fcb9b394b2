"""A file and all that it includes, sorted into definitions and commands. Nothing is evaluated yet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from blocks.spice.cards import Card, Cursor, cards_until
from blocks.spice.formulas import UserFunction
from blocks.spice.libraries import Libraries, Library, section_opened
from blocks.spice.osdi import sources_for
from blocks.spice.syntax import Tree, read_expression
from blocks.veriloga.catalogue import Catalogue
from mskernel import InputError
from mskernel.files import Place, SourceFile

MOST_LEVELS = 50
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
#: What a .control block can do here, beside `set`. In a loop or with a $ variable, these are skipped too.
_CONTROL = (*ANALYSES, ".meas", ".options", ".run", ".reset")
_ALTERING = ("alter", "altermod", "alterparam")
#: The variables that ngspice takes as options, of those that change a result. Others are about its own output.
_SET_OPTION = re.compile(r"\s(?:temp|tnom|gmin|epsmin|reltol|trtol|method|def[lw]|defa[ds]|[rc]shunt)\s*=")
_LOOPS = ("foreach", "while", "dowhile", "repeat", "if")
_SIGNATURE = re.compile(r"([^\W\d]\w*)\s*\(([\w\s,]*)\)\s*=?")
_ELEMENT = re.compile(r"([b-mq-tv-x]\w*)\s+(\S+)\s+(\S+)\s+\S")
_PARAMS = re.compile(r"params?\s*:")
_OPEN_BRACE, _LAST_BRACE = re.compile(r"\{(?=\s*\w+\s*=)"), re.compile(r"\}$")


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
    #: The Verilog-A files that .hdl cards name.
    modules: Catalogue = field(default_factory=Catalogue)
    elements: dict[str, Card] = field(default_factory=dict)
    initial_values: list[Card] = field(default_factory=list)
    #: The first thing that is wrong with its cards. It is raised on use, so the rest of a library stays usable.
    fault: InputError | None = None

    def levels(self) -> Iterator[Definition]:
        level: Definition | None = self
        while level:
            yield level
            level = level.outer


def command_of(card: Card) -> str:
    """The card's command in its usual spelling, with a dot even if it is from a .control block."""
    name = "." + card.head.removeprefix(".")
    return _SPELLINGS.get(name, name)


def read_assignments(cursor: Cursor, takes: Callable[[str], bool] = lambda _: False) -> Iterator[tuple[str, Tree]]:
    """The name=expression pairs that fill the rest of a card, but for those whose value `takes` has read itself."""
    cursor.field(_PARAMS)
    in_braces = cursor.field(_OPEN_BRACE)  # IsSpice's way
    while not cursor.at_end() and not (in_braces and cursor.match(_LAST_BRACE)):
        if not (name := cursor.key()):
            raise cursor.expected("name=value")
        if not takes(name):
            yield name, read_expression(cursor)


def read_names(cursor: Cursor) -> list[str]:
    """The names up to the end of a card or its first parameter."""
    names = []
    while not (cursor.at_end() or cursor.sees(_PARAMS) or cursor.sees(_OPEN_BRACE) or cursor.at_key()):
        names.append(cursor.name("a name"))
    return names


class Netlist:
    """A deck, whose first line is its title, or a library, which has none."""

    def __init__(self, file: SourceFile, has_title: bool, section: str = "") -> None:
        self.file = file
        self.title = re.sub(r"(?i)^\.title\s*", "", file.lines[0].strip()) if has_title else ""
        self.top = self._open = Definition()
        self.globals: set[str] = set()
        #: The analyses, options, outputs and so on, in the order of the file.
        self.commands: list[Card] = []
        self._libraries = Libraries(file, section)
        library = Library(file, first_line=1 + has_title)
        self._take(library.section(section, Place(file, 1)) if section else _before_end(library.cards))
        if self._open.card:
            raise self._open.card.error(f"subcircuit {self._open.name} never ends. Add .ends.")
        if has_title and _is_card(file.lines[0], self.top):
            Place(file, 1).warn(
                "the first line of a deck is its title, so this card is not read. Put a title above it."
            )

    def add_osdi(self, written: str, place: Place) -> None:
        """Take the source of a compiled library in its place. If there is none, that matters once a card needs it."""
        try:
            for file in sources_for(written, place):
                self.top.modules.add(file)
        except InputError as error:
            self.top.modules.missing.append(error)

    def _take(self, cards: Iterable[Card]) -> None:
        remaining = iter(cards)
        for card in remaining:
            if card.head == ".control":
                self._take_control(cards_until(".endc", card, remaining))
            elif section_opened(card):
                cards_until(".endl", card, remaining)
            elif card.head.startswith("."):
                self._take_command(command_of(card), card)
            else:
                self._add_element(card)

    def _refuse(self, error: InputError) -> None:
        if self._open is self.top:
            raise error
        self._open.fault = self._open.fault or error

    def _add_element(self, card: Card) -> None:
        if earlier := self._open.elements.get(card.head):
            self._refuse(card.error(f"there is already an element {card.head}, at {earlier.place()}. Rename one."))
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
                if not inside.models.setdefault(name, card).says_the_same_as(card):
                    cursor.last().warn(f"model {name} is defined again. The first definition is the one used.")
            case ".param" | ".func":
                try:
                    self._define(cursor)
                except InputError as error:
                    self._refuse(error)
            case ".include" | ".lib":
                with self._libraries.included(card) as cards:
                    self._take(cards)
            case ".hdl":
                inside.modules.add(SourceFile.read(cursor.path(), named_at=cursor.last()))
                cursor.finish()
            case ".osdi" | ".pre_osdi":
                while not cursor.at_end():
                    self.add_osdi(cursor.path(), cursor.last())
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
                self._refuse(card.error(f"the card {card.head} is not supported"))

    def _open_subcircuit(self, cursor: Cursor) -> None:
        card, name = cursor.card, cursor.name("a name")
        if len(list(self._open.levels())) > MOST_LEVELS:
            raise card.error(f"subcircuits are nested beyond the limit of {MOST_LEVELS}. Is an .ends missing?")
        opened = Definition(name, card, self._open)
        first = self._open.subcircuits.setdefault(name, opened).card
        if first and first is not card:
            card.warn(f"subcircuit {name} is defined again. The first definition, at {first.place()}, is used.")
        self._open = opened
        try:
            opened.pins = tuple(read_names(cursor))
            opened.parameters = dict(read_assignments(cursor))
            opened.declared = tuple(opened.parameters)
        except InputError as error:
            self._refuse(error)
        if repeated := [pin for pin, count in Counter(opened.pins).items() if count > 1]:
            self._refuse(card.error(f"subcircuit {name} has two pins called {repeated[0]}"))

    def _define(self, cursor: Cursor) -> None:
        while not cursor.at_end():
            if signature := cursor.match(_SIGNATURE):
                parameters = tuple(signature[2].replace(",", " ").split())
                self._open.functions[signature[1]] = UserFunction(parameters, read_expression(cursor))
            else:
                name = cursor.key() or cursor.name("name=value")  # LTspice leaves out the =
                if name[0] in "0123456789.+-":
                    raise cursor.last().error(f"{name} is not a name for a parameter")
                self._open.parameters[name] = read_expression(cursor)

    def _take_control(self, cards: list[Card]) -> None:
        """Keep the commands that need no interpreter, and list the others in one warning."""
        skipped, depth = [], 0
        for card in cards:
            depth += (card.head in _LOOPS) - (card.head == "end")
            plain = not depth and "$" not in card.written + card.file.lines[card.lines[0][1] - 1].partition(";")[0]
            if card.head in ("osdi", "pre_osdi"):
                self._take_command(".osdi", card)
            elif plain and (command_of(card) in _CONTROL or (card.head == "set" and _SET_OPTION.search(card.text))):
                self.commands.append(card)
            else:
                skipped.append(card)
        if skipped:
            names = ", ".join(dict.fromkeys(card.head for card in skipped))
            altered = any(card.head in _ALTERING for card in skipped)
            skipped[0].warn(
                f"these commands of the .control block are skipped: {names}"
                + ". So every result is that of the circuit before it is altered." * altered
            )


def _is_card(title: str, top: Definition) -> bool:
    """Whether a title reads as a command, or as one more element between two of the deck's nodes."""
    if not (element := _ELEMENT.match(title := title.strip().lower())):
        return bool(re.match(r"\.(?!title)[a-z]", title))
    return element[1] not in top.elements and all(
        node in GROUND or any(node in card.text.split()[1:5] for card in top.elements.values() if node in card.text)
        for node in element.group(2, 3)
    )


def _before_end(cards: list[Card]) -> list[Card]:
    end = next((index for index, card in enumerate(cards) if card.head == ".end"), len(cards))
    if after := [card for card in cards[end:] if card.head != ".end"]:
        after[0].warn("this comes after .end, so it is not read")
    return cards[:end]

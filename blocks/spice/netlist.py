"""A file and all that it includes, sorted into definitions and commands. No element is read yet."""

from __future__ import annotations

import re

from blocks.spice.cards import Card
from blocks.spice.definitions import GROUND, Definition, read_names
from blocks.spice.draws import Stream
from blocks.spice.formulas import Names, Temperature
from blocks.spice.libraries import Libraries, Library
from blocks.spice.models import ModelCache
from blocks.spice.osdi import sources_for
from blocks.spice.outline import ANALYSES, COMMANDS, Control, Hdl, command_of, read_outline
from blocks.spice.paths import SearchPath, read_found
from mskernel import InputError
from mskernel.files import Place, SourceFile

#: What a .control block can do here, beside `set`. In a loop or with a $ variable, these are skipped too.
_CONTROL = (*ANALYSES, ".meas", ".save", ".options", ".run", ".reset")
_ALTERING = ("alter", "altermod", "alterparam")
#: The variables that ngspice takes as options, of those that change a result. Others are about its own output.
_SET_OPTION = re.compile(r"\s(?:temp|tnom|gmin|epsmin|reltol|trtol|method|def[lw]|defa[ds]|[rc]shunt)\s*=")
_LOOPS = ("foreach", "while", "dowhile", "repeat", "if")
_ELEMENT = re.compile(r"([b-mq-tv-x]\w*)\s+(\S+)\s+(\S+)\s+\S")


class Netlist:
    """A deck, whose first line is its title, or a library, which has none."""

    def __init__(self, file: SourceFile, has_title: bool, section: str = "") -> None:
        self.file = file
        self.title = re.sub(r"(?i)^\.title\s*", "", file.lines[0].strip()) if has_title else ""
        self.globals: set[str] = set()
        #: The analyses, options, outputs and so on, in the order of the file.
        self.commands: list[Card] = []
        self.models = ModelCache()
        self._search = SearchPath()
        library = Library(file, first_line=1 + has_title)
        cards = library.section(section, Place(file, 1)) if section else _before_end(library.cards)
        self.top = _with_branches_taken(Definition(read_outline(cards, Libraries(file, section, self._search))))
        for directive in self.top.directives:
            self._take(directive)
        if has_title and _is_card(file.lines[0], self.top):
            Place(file, 1).warn(
                "the first line of a deck is its title, so this card is not read. Put a title above it."
            )

    def _add_osdi(self, card: Card) -> None:
        """Take the sources of compiled libraries in their place. If one has none, that matters once a card needs it."""
        cursor, search = card.cursor(), self._search
        while not cursor.at_end():
            written = search.expand(cursor.path())
            try:
                for file in sources_for(written, cursor.last(), search.folders):
                    self.top.modules.add(file, search.folders)
            except InputError as error:
                self.top.modules.missing.append(error)

    def _take(self, directive: Card | Control | Hdl) -> None:
        if isinstance(directive, Control):
            self._take_control(directive.cards)
        elif isinstance(directive, Hdl):
            cursor = directive.card.cursor()
            path = self._search.find(cursor.path(), place := cursor.last())
            directive.inside.modules.add(read_found(path, place), self._search.folders)
            cursor.finish()
        elif (command := command_of(directive)) == ".global":
            self.globals.update(read_names(directive.cursor()))
        elif command == ".osdi":
            self._add_osdi(directive)
        elif command == ".title":
            self.title = directive.written[len(command) :].strip()
        elif command in COMMANDS:
            self.commands.append(directive)
        else:
            directive.warn(f"{command} is skipped. It does not change the circuit.")

    def _take_control(self, cards: list[Card]) -> None:
        """Keep the commands that need no interpreter, and list the others in one warning."""
        skipped, depth = [], 0
        for card in cards:
            depth += (card.head in _LOOPS) - (card.head == "end")
            plain = not depth and "$" not in card.written + card.file.lines[card.lines[0][1] - 1].partition(";")[0]
            if command_of(card) == ".osdi":
                self._add_osdi(card)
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


def _with_branches_taken(top: Definition) -> Definition:
    """The top level's branches hold options and analyses too, so they are chosen once for all runs."""
    blank = Names(Temperature(27.0), {}, {}, draws=Stream(path="/"))
    chosen, _ = top.for_instance({}, blank)
    if blank.temperature.is_built_in or blank.draws.is_used:
        raise top.branches[0].card.error(
            "an .if outside a subcircuit cannot depend on temper or on a random value. Put it in a .subckt."
        )
    return chosen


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

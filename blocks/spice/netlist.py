"""A file and all that it includes, sorted into definitions and commands. No element is read yet."""

from __future__ import annotations

import copy
import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from blocks.collection import without_collections
from blocks.loading import Folders, listed_folders
from blocks.spice.definitions import GROUND, Definition, read_names
from blocks.spice.expressions.draws import Stream
from blocks.spice.expressions.names import Names, Temperature
from blocks.spice.expressions.syntax import Tree
from blocks.spice.inputs.cards import Card, read_cards
from blocks.spice.inputs.defines import Defines, as_parameters, as_texts, warn_of_unused
from blocks.spice.inputs.libraries import CardFile, Libraries
from blocks.spice.inputs.osdi import source_for
from blocks.spice.inputs.outline import COMMANDS, Control, Hdl, Outline, command_of, read_outline
from blocks.spice.inputs.paths import SearchPath, read_found
from blocks.spice.inputs.spiceinit import Spiceinit, find_spiceinit
from blocks.spice.models import ModelCache
from blocks.spice.options import Conditions, choose_seed, read_options
from mskernel import InputError
from mskernel.files import Place, SourceFile

_ELEMENT = re.compile(r"([b-mq-tv-x]\w*)\s+(\S+)\s+(\S+)\s+\S")


class Request(NamedTuple):
    """What the command line or Python adds to a file."""

    folders: tuple[Path, ...] = ()
    defines: Mapping[str, str] = {}
    #: The cards that stand for a call of library(). They are read before the file's.
    library: SourceFile | None = None
    spiceinit: SourceFile | None = None

    @classmethod
    def of(cls, include: Folders, defines: Defines | None) -> Request:
        folders = listed_folders(include)
        for folder in folders:
            if not os.path.isdir(folder):
                raise InputError(f"there is no folder {folder} to look for files in")
        return cls(tuple(folder.absolute() for folder in folders), as_texts(defines))

    def over(self, other: Request) -> Request:
        return other._replace(folders=self.folders + other.folders, defines={**other.defines, **self.defines})


class Netlist:
    """A deck, whose first line is its title, or a library, which has none."""

    @without_collections()
    def __init__(
        self, file: SourceFile, request: Request, has_title: bool = False, section: str = "", is_library: bool = False
    ) -> None:
        self.file, self._is_deck = file, has_title and not is_library
        self.request = request = request._replace(spiceinit=request.spiceinit or find_spiceinit(file.path.parent))
        self.title = re.sub(r"(?i)^\.title\s*", "", file.lines[0].strip()) if has_title else ""
        self.models = ModelCache()
        self._spiceinit = Spiceinit(request.spiceinit, SearchPath(request.folders, request.defines))
        self._search = self._spiceinit.search
        self._hdl_files: list[SourceFile] = []
        self._loaded: set[Card] = set()
        self._choose_branches(Definition(self._outline(has_title, section)))
        for card in self._spiceinit.libraries:
            self._add_osdi(card)
        self._take_directives()
        if has_title and _is_card(file.lines[0], self.top):
            Place(file, 1).warn(
                "the first line of a deck is its title, so this card is not read. Put a title above it."
            )

    @property
    def search(self) -> SearchPath:
        return self._search

    @property
    def variables(self) -> dict[str, str]:
        """Those that a script starts with."""
        return {**self._spiceinit.settings, **self._search.variables}

    @cached_property
    def paths(self) -> set[str]:
        """The real paths of its files."""
        files = self.file, *self._hdl_files, *(each.file for each, _ in self._included)
        return {os.path.realpath(each.path) for each in files}

    def count(self, pattern: str) -> int:
        """How often a pattern is in its files, in any letter case."""
        texts = dict.fromkeys((self.file, *(each.file for each, _ in self._included)))
        return sum(len(re.findall(pattern, each.text, re.IGNORECASE)) for each in texts)

    def with_parameters(self, values: Mapping[tuple[str, str], Tree]) -> Netlist:
        """The same files, with these in place of parameters. A key is a subcircuit's name, or nothing, and a name."""
        if values == self.top.overrides:
            return self
        other = copy.copy(self)
        other._choose_branches(Definition(self.top.outline, overrides=values))
        other._take_directives()
        return other

    def names(self, temperature: float, draws: Stream) -> Names:
        """The top level's parameters and functions, with none worked out yet."""
        dialects = self._spiceinit.dialects
        return Names(Temperature(temperature), self._parameters, self.top.functions, draws=draws, dialects=dialects)

    def conditions(self, seed: int | None = None, has_temp_card: bool = True) -> Conditions:
        """The options of .spiceinit, with the deck's over them. A `seed` comes over both."""
        first = Conditions(**self._spiceinit.options)
        if seed is None:
            seed = choose_seed(self.commands, self.names(first.temp, Stream()))
        first = first if seed is None else replace(first, seed=seed)
        commands = [card for card in self.commands if has_temp_card or card.head != ".temp"]
        return read_options(commands, self.names(first.temp, Stream(first.seed)), first)

    def warn_of_unused_defines(self, names: Iterable[str]) -> None:
        if unknown := [name for name in names if name.lower() not in self.top.parameters]:
            files = filter(None, (self.file, self.request.library, self.request.spiceinit, *self._hdl))
            cards = (card for each, name in self._included for card in (each.sections[name] if name else each.cards))
            text = "\n".join([*(file.text for file in files), *(card.source for card in dict.fromkeys(cards))])
            warn_of_unused(unknown, self.top.parameters, text.lower())

    def identity(self) -> tuple[str, object]:
        """A hash of all that it was read from, and a key that is equal only for the same texts in the same places."""
        texts = [each.text for each in self._hdl if each] + [self.file.text] * (self.file is not self.request.library)
        settings = self._section, self.request.defines, self._spiceinit.options, sorted(self._spiceinit.dialects)
        parts = texts, [(each.digest, section) for each, section in self._included], settings
        digest = hashlib.sha256(json.dumps(parts).encode()).hexdigest()
        places = os.getcwd(), self.file.path, self.request.folders, *(each.file.path for each, _ in self._included)
        return digest, object() if None in self._hdl else (digest, places)

    @cached_property
    def _hdl(self) -> list[SourceFile | None]:
        if not self._hdl_files:
            return []
        from blocks.veriloga.preprocessor import may_read

        return [each for file in self._hdl_files for each in may_read(file, [*self._search.folders, file.path.parent])]

    def _outline(self, has_title: bool, section: str) -> Outline:
        file, first = self.file, self.request.library
        own = CardFile(file, first_line=1 + has_title)
        cards = own.section(section, Place(file, 1)) if section else _before_end(own.cards)
        libraries = Libraries(file, section, self._search)
        libraries.chosen_by, self._included, self._section = first, libraries.taken, section
        cards = [*read_cards(first), *cards] if first and first is not file else cards
        return read_outline(cards, libraries, file if self._is_deck else None)

    def _choose_branches(self, top: Definition) -> None:
        """The top level's branches hold options and analyses too, so they are chosen once for all runs."""
        blank = Names(Temperature(27.0), {}, {}, draws=Stream(path="/"), dialects=self._spiceinit.dialects)
        self.top, names = top.for_instance(as_parameters(self.request.defines), blank)
        self._parameters = names.parameters
        if blank.temperature.is_built_in or blank.draws.is_used:
            raise top.branches[0].card.error(
                "an .if outside a subcircuit cannot depend on temper or on a random value. Put it in a .subckt."
            )

    def _add_hdl(self, file: SourceFile, inside: Outline) -> None:
        inside.modules.add(file, self._search.folders, self.request.defines)
        inside.has_modules = True
        self._hdl_files.append(file)

    def _add_osdi(self, card: Card) -> None:
        """Take the sources of compiled libraries in their place. If one has none, that matters once a card needs it."""
        cursor, search = card.cursor(), self._search
        while card not in self._loaded and not cursor.at_end():
            written = search.expand(cursor.path())
            try:
                self._add_hdl(source_for(written, cursor.last(), search.folders), self.top.outline)
            except InputError as error:
                self.top.modules.missing.append(error)
        self._loaded.add(card)

    def _take_directives(self) -> None:
        self.globals: set[str] = set()
        #: The analyses, options, outputs and so on, in the order of the file.
        self.commands: list[Card] = []
        #: The commands of all its .control blocks.
        self.script: list[Card] = []
        for directive in self.top.directives:
            self._take(directive)

    def _take(self, directive: Card | Control | Hdl) -> None:
        if isinstance(directive, Control):
            self.script.append(directive.card)
            if command_of(directive.card) == ".osdi":
                self._add_osdi(directive.card)
        elif isinstance(directive, Hdl):
            if directive.card in self._loaded:
                return
            self._loaded.add(directive.card)
            cursor = directive.card.cursor()
            path = self._search.find(cursor.path(), place := cursor.last())
            self._add_hdl(read_found(path, place), directive.inside)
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

"""The nesting of a file and of all that it includes: subcircuits, .if blocks and .control blocks."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple

from blocks.spice.expressions.syntax import Tree, read_expression
from blocks.spice.inputs.cards import Card, cards_until
from blocks.spice.inputs.libraries import Libraries, section_opened
from mskernel import InputError
from mskernel.files import SourceFile

if TYPE_CHECKING:
    from blocks.veriloga.catalogue import Catalogue

MOST_LEVELS = 50
#: SkyWater's own release of sky130 has one of these. It could not be a current source, which has two nodes.
_SPECTRE_INCLUDE = re.compile(r'include\s+"[^"]*"')

_OF_BLOCKS = (".if", ".elseif", ".else", ".endif")
_SPELLINGS = {
    ".option": ".options",
    ".opt": ".options",
    ".measure": ".meas",
    ".fourier": ".four",
    ".inc": ".include",
    ".incl": ".include",
    ".params": ".param",
    ".global_param": ".param",
    ".pre_osdi": ".osdi",
}
ANALYSES = (".ac", ".dc", ".op", ".tran", ".pz", ".tf", ".noise")
COMMANDS = (*ANALYSES, ".options", ".temp", ".step", ".csparam", ".save", ".print", ".meas", ".four")
COSMETIC = (
    ".plot",
    ".probe",
    ".width",
    ".backanno",
    ".graph",
    ".wave",
    ".protect",
    ".unprotect",
)
#: These are about the whole deck, even if they stand in a subcircuit.
OF_THE_DECK = frozenset((*COMMANDS, *COSMETIC, ".global", ".title", ".osdi"))


def command_of(card: Card) -> str:
    """The card's command in its usual spelling, with a dot even if it is from a .control block."""
    name = "." + card.head.removeprefix(".").partition("*")[0]  # joining files leaves .ends*comment
    return _SPELLINGS.get(name, name)


@dataclass(eq=False)
class Outline:
    """The cards of a .subckt, or of the top level, as they stand in the files."""

    name: str = ""
    card: Card | None = None
    outer: Outline | None = None
    body: list[Entry] = field(default_factory=list)
    has_modules: bool = False
    #: Of the top level: the deck's own file. Every other file may be a library, of which only a part is used.
    deck: SourceFile | None = None
    #: The models and subcircuits that a missing .ends had enclosed. They serve only where no other has the name.
    fallbacks: list[Card | Outline] = field(default_factory=list)

    @cached_property
    def modules(self) -> Catalogue:
        """The Verilog-A files that its .hdl cards name. A deck with none does not import that compiler."""
        from blocks.veriloga.catalogue import Catalogue

        return Catalogue()

    def levels(self) -> list[Outline]:
        """This one and those around it, innermost first."""
        return [self, *(self.outer.levels() if self.outer else ())]


@dataclass(eq=False)
class Branch:
    """The cards after an .if, an .elseif or an .else."""

    card: Card
    body: list[Entry] = field(default_factory=list)

    @cached_property
    def condition(self) -> Tree:
        if self.card.head == ".else":
            return 1.0
        cursor = self.card.cursor()
        tree = read_expression(cursor)
        cursor.finish()
        return tree


class Choice(NamedTuple):
    """An .if block."""

    branches: list[Branch]


class Control(NamedTuple):
    """A command of a .control block."""

    card: Card


class Hdl(NamedTuple):
    """An .hdl card, and the level that sees its modules."""

    card: Card
    inside: Outline


#: An error is raised only if the subcircuit or the branch that it stands in is used.
Entry = Card | Outline | Choice | Control | Hdl | InputError


def read_outline(cards: Iterable[Card], libraries: Libraries, deck: SourceFile | None) -> Outline:
    reader = _Reader(libraries, deck)
    reader.take(cards)
    while len(reader.levels) > 1:
        reader.abandon_level()
    return reader.end_level()


@dataclass
class _Level:
    outline: Outline
    #: The .if blocks that are open in it.
    choices: list[Choice] = field(default_factory=list)
    #: How many entries it had when the file of its .subckt card ended, if it was still open then.
    own_entries: int | None = None

    def add(self, entry: Entry) -> None:
        (self.choices[-1].branches[-1] if self.choices else self.outline).body.append(entry)


def _is(entry: Entry, *commands: str) -> bool:
    return isinstance(entry, Card) and entry.head[0] == "." and command_of(entry) in commands


class _Reader:
    def __init__(self, libraries: Libraries, deck: SourceFile | None) -> None:
        self._libraries, self._deck = libraries, deck
        self.levels = [_Level(Outline(deck=deck))]

    def take(self, cards: Iterable[Card]) -> None:
        remaining = iter(cards)
        for card in remaining:
            if card.head == "include" and _SPECTRE_INCLUDE.fullmatch(card.text):
                card.warn(
                    "as in ngspice, an include without its dot is not followed. To read the file, write .include."
                )
            elif card.head[0] != ".":
                self.levels[-1].add(card)
            elif section_opened(card):
                cards_until(".endl", card, remaining)
            elif card.head == ".control":
                self._take_script(cards_until(".endc", card, remaining), card)
            else:
                try:
                    self._take_command(command_of(card), card)
                except InputError as error:
                    if len(self.levels) == 1 or card.file is self._deck or card.head not in _OF_BLOCKS:
                        raise
                    self.levels[-1].add(error)

    def _take_script(self, cards: list[Card], opener: Card) -> None:
        """As in ngspice, a card with its dot belongs to the deck, and an included file's lines are commands."""
        for card in cards:
            if card.head[0] != ".":
                self._add_to_deck(Control(card.as_command()), opener)
            elif command_of(card) == ".include":
                with self._libraries.included(card) as included:
                    self._take_script(included, opener)
            elif card.head not in (".control", ".endc"):
                self.take([card])

    def end_level(self) -> Outline:
        level = self.levels.pop()
        for choice in level.choices[:1]:
            level.outline.body.append(choice.branches[0].card.error("this .if never ends. Add .endif."))
        return level.outline

    def abandon_level(self) -> None:
        """End a library's subcircuit that has no .ends. It cannot be used, and what follows it moves a level up."""
        own, broken = self.levels[-1].own_entries, self.end_level()
        assert broken.card and broken.outer
        fault = broken.card.error(f"subcircuit {broken.name} never ends. Add .ends.")
        if broken.card.file is self._deck:
            raise fault
        enclosed, later = broken.body[:own], [] if own is None else broken.body[own:]
        first = next((index for index, each in enumerate(enclosed) if isinstance(each, Outline)), len(enclosed))
        for entry in enclosed[first:] + broken.fallbacks + enclosed[:first]:
            if isinstance(entry, Outline) or _is(entry, ".model"):
                broken.outer.fallbacks.append(entry)  # type: ignore[arg-type]
        for entry in [each for each in enclosed[first:] if _is(each, ".param", ".func")] + later:
            self.levels[-1].add(entry)
        for entry in *broken.body, *broken.fallbacks:
            if isinstance(entry, Outline):
                entry.outer = broken.outer
        broken.body, broken.fallbacks = [fault], []

    def _take_command(self, command: str, card: Card) -> None:
        level = self.levels[-1]
        match command:
            case ".subckt":
                self._open_subcircuit(card)
            case ".ends":
                if len(self.levels) == 1:
                    self._take_spare_end(card)
                else:
                    self.end_level()
            case ".if":
                if len(level.choices) >= MOST_LEVELS:
                    raise card.error(f".if blocks are nested beyond the limit of {MOST_LEVELS}. Is an .endif missing?")
                level.add(choice := Choice([Branch(card)]))
                level.choices.append(choice)
            case ".elseif" | ".else" | ".endif":
                self._end_branch(card)
            case ".include" | ".lib":
                self._include(card)
            case ".hdl":
                self._add_to_deck(Hdl(card, level.outline), card)
            case ".end":
                pass
            case _ if command in OF_THE_DECK:
                self._add_to_deck(card, card)
            case _:
                level.add(card)

    def _take_spare_end(self, card: Card) -> None:
        """In a library, the elements before it are the rest of the last subcircuit, or of one with no .subckt."""
        fault, body = card.error("there is no .subckt for this to end"), self.levels[0].outline.body
        if card.file is self._deck:
            raise fault
        since = list(takewhile(lambda each: isinstance(each, Card) and each.file is card.file, reversed(body)))
        if elements := {each for each in since if isinstance(each, Card) and each.head[0] != "."}:
            del body[-len(since) :]
            last = body[-1] if body else None
            if isinstance(last, Outline) and card.cursor().peek() in ("", last.name):
                last.body.append(fault)
            body += [each for each in reversed(since) if each not in elements]
            card.warn(f"there is no .subckt for this to end, so the {len(elements)} elements before it are skipped")

    def _open_subcircuit(self, card: Card) -> None:
        if len(self.levels) > MOST_LEVELS:
            raise card.error(f"subcircuits are nested beyond the limit of {MOST_LEVELS}. Is an .ends missing?")
        opened = Outline(card.first_name(), card, self.levels[-1].outline)
        self.levels[-1].add(self._if_misplaced(card, self.levels[-1:]) or opened)
        self.levels.append(_Level(opened))

    def _end_branch(self, card: Card) -> None:
        if not (choices := self.levels[-1].choices):
            raise card.error(f"there is no .if for this {card.head}")
        if card.head != ".elseif":
            card.cursor().finish()
        if card.head == ".endif":
            choices.pop()
        elif (last := choices[-1].branches[-1].card).head == ".else":
            raise card.error(f"this comes after the .else at {last.place()}. Is an .endif missing?")
        else:
            choices[-1].branches.append(Branch(card))

    def _include(self, card: Card) -> None:
        with ExitStack() as stack:
            try:
                cards = stack.enter_context(self._libraries.included(card))
            except InputError as error:
                if len(self.levels) == 1 and not self.levels[0].choices:
                    raise
                self.levels[-1].add(error)
            else:
                depth = len(self.levels)
                self.take(cards)
                for level in self.levels[depth:]:
                    if level.own_entries is None:
                        level.own_entries = len(level.outline.body)

    def _add_to_deck(self, entry: Entry, card: Card) -> None:
        if error := self._if_misplaced(card, self.levels):
            self.levels[-1].add(error)
        else:
            self.levels[0].add(entry)

    @staticmethod
    def _if_misplaced(card: Card, levels: list[_Level]) -> InputError | None:
        if any(level.choices and level.outline.card for level in levels):
            return card.error(f"{card.head} cannot differ between instances. Move it out of the subcircuit's .if.")
        return None

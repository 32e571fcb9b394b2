"""The cards of a subcircuit or of the top level, sorted by kind, and the branches of .if that an instance takes."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from blocks.spice.bins import family_of
from blocks.spice.expressions.names import Names, UserFunction
from blocks.spice.expressions.syntax import NO_DEFAULT, UNREAD, Term, Tree, read_expression
from blocks.spice.inputs.cards import Card, Cursor
from blocks.spice.inputs.model_cards import ModelCards
from blocks.spice.inputs.outline import OF_THE_DECK, Branch, Choice, Control, Entry, Hdl, Outline, command_of
from blocks.spice.sizes import Size
from mskernel import InputError
from mskernel.files import SourceFile

if TYPE_CHECKING:
    from blocks.veriloga.catalogue import Catalogue

GROUND = ("0", "gnd")
#: PSpice's name for a pin that is left open, and how the names of its global nodes begin.
NOT_CONNECTED, GLOBAL_PREFIXES = "$d_nc", ("$g_", "$d_")

_SIGNATURE = re.compile(r"([^\W\d]\w*)\s*\(([\w\s,]*)\)\s*=?")
#: A name=value pair whose end is plain without parsing the value.
_PLAIN_PAIR = re.compile(
    r"\s*+([a-z_]\w*+)\s*+=\s*+(\{[^{}]*+\}|'[^']*+'|[-+*/.\w]++)(?=\s++[a-z_]\w*+\s*+=(?!=)|\s*+$)"
)
_OPTIONAL = re.compile(r"optional\s*:")
#: IsSpice's comment on the pins goes on with a +. ngspice takes those words for more pins, so here they may be given.
_FAMILY_NOTE = re.compile(r"(?im)^\*family\b.*\n((?:\+.*\n?)+)")
_PARAMS = re.compile(r"params?\s*:")
_OPEN_BRACE, _LAST_BRACE = re.compile(r"\{(?=\s*\w+\s*=)"), re.compile(r"\}$")
_BEFORE_BRACE = re.compile(rf"[^\s,(){{=]++(?={_OPEN_BRACE.pattern})")
_AFTER_NAMES = re.compile(f"$|{_OPTIONAL.pattern}|{_PARAMS.pattern}|{_OPEN_BRACE.pattern}")


def read_assignments(cursor: Cursor, takes: Callable[[str], bool] = lambda _: False) -> Iterator[tuple[str, Tree]]:
    """The name=expression pairs that fill the rest of a card, but for those whose value `takes` has read itself."""
    cursor.field(_PARAMS)
    in_braces = cursor.field(_OPEN_BRACE)  # IsSpice's way
    while not cursor.at_end() and not (in_braces and cursor.match(_LAST_BRACE)):
        if not (name := cursor.key()):
            raise cursor.expected("name=value")
        if found := cursor.match(NO_DEFAULT):
            yield name, Term(UNREAD, name, cursor.card, found.start(), end=found.end())
        elif not takes(name):
            yield name, read_expression(cursor)


def read_names(cursor: Cursor) -> list[str]:
    """The names up to the end of a card or its first parameter."""
    names = []
    while not (cursor.sees(_AFTER_NAMES) or cursor.at_key()):
        found = cursor.field(_BEFORE_BRACE)
        names.append(found[0] if found else cursor.name("a name"))
    return names


def names_on(card: Card) -> tuple[list[str], Cursor]:
    """The nodes and the last name of an X or N card, and a cursor after them."""
    if "names" not in card.parsed:
        cursor = card.cursor()
        card.parsed["names"] = read_names(cursor), cursor.position
    names, end = card.parsed["names"]
    return names, Cursor(card, end)


@dataclass(eq=False)
class Definition:
    """A .subckt, or the top level of a deck. Of its .if blocks, it holds the branches that are `taken`."""

    outline: Outline = field(default_factory=Outline)
    outer: Definition | None = None
    taken: frozenset[Branch] = frozenset()
    #: What `alterparam` and .step put in place of parameters, by the subcircuit's name and the parameter's.
    overrides: Mapping[tuple[str, str], Tree] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.name, self.card = self.outline.name, self.outline.card
        self.pins: tuple[str, ...] = ()
        #: The further pins that an X card may leave out, with the node that each is then on.
        self.optional: dict[str, str] = {}
        self.parameters: dict[str, Tree] = {}
        self.functions: dict[str, UserFunction] = {}
        self.models: ModelCards = ModelCards(self.outer.models if self.outer else None)
        #: The cards name.1, name.2 and so on, by that name.
        self.bins: dict[str, list[Card]] = {}
        self.subcircuits: dict[str, Outline] = {}
        self.elements: dict[str, Card] = {}
        #: The faults of lines that may be strays in a library. They are judged once the circuit is known.
        self.faults: dict[Card, InputError] = {}
        #: The files that its models and subcircuits are in.
        self.defining_files: set[SourceFile] = set()
        self.initial_values: list[Card] = []
        #: What is about the whole deck, in the order of the file. Only the top level has any.
        self.directives: list[Card | Control | Hdl] = []
        #: Once it is known, the least that it expands to.
        self.size: Size | None = None
        self._redefined: dict[str, list[Outline]] = {}
        self._called: dict[str, Definition] = {}
        self._variants = {self.taken: self}
        if self.card:
            self._read_header(self.card)
        #: The parameters on the .subckt card.
        self.declared = tuple(self.parameters)
        before: Entry | None = None
        for entry in _entries(self.outline.body, self.taken.__contains__):
            if (
                isinstance(entry, Card)
                and entry.head[0] != "."
                and isinstance(before, Card)
                and before.head == ".model"
            ):
                self.models.note_follower(before, entry)
            self._add(before := entry)
        for entry in self.outline.fallbacks:
            if (
                (entry.name not in self.subcircuits)
                if isinstance(entry, Outline)
                else entry.first_name() not in self.models
            ):
                self._add(entry)
        self.parameters |= {name: tree for (owner, name), tree in self.overrides.items() if owner == self.name}

    def may_be_stray(self, card: Card) -> bool:
        return self.card is None and card.file is not self.outline.deck

    @property
    def modules(self) -> Catalogue:
        return self.outline.modules

    @cached_property
    def accepted(self) -> dict[str, Tree]:
        """The parameters that an X card may give, which include those of every branch."""
        return self.in_branches | self.parameters

    @cached_property
    def in_branches(self) -> dict[str, Tree]:
        """The parameters that a branch defines."""
        defined = (each for branch in self.branches for each in _definitions(branch.body))
        return {name: each for name, each in defined if not isinstance(each, UserFunction)}

    @cached_property
    def branches(self) -> list[Branch]:
        """Those of all its .if blocks, taken or not."""
        branches: list[Branch] = []
        bodies = [self.outline.body]
        for body in bodies:
            inside = [branch for entry in body if isinstance(entry, Choice) for branch in entry.branches]
            branches += inside
            bodies += [branch.body for branch in inside]
        return branches

    def levels(self) -> Iterator[Definition]:
        level: Definition | None = self
        while level:
            yield level
            level = level.outer

    def subcircuit(self, name: str) -> Definition | None:
        """The nearest one of this name. It is sorted on first use, so a fault in it leaves its library usable."""
        for level in self.levels():
            if name in level.subcircuits:
                if name not in level._called:
                    level._warn_of_redefinitions(name)
                    level._called[name] = Definition(level.subcircuits[name], level, overrides=self.overrides)
                return level._called[name]
        return None

    def for_instance(self, given: Mapping[str, Tree], blank: Names) -> tuple[Definition, Names]:
        """The definition with the branches that these arguments choose, and `blank` with its names filled in.

        A condition sees the parameters outside any .if, and those of the branches that were taken before it.
        """
        given = {name: tree for name, tree in given.items() if (self.name, name) not in self.overrides}
        parameters, functions = {**self.parameters, **given}, dict(self.functions)
        names = first = blank.having(parameters, functions)
        taken: set[Branch] = set()

        def is_taken(branch: Branch) -> bool:
            nonlocal names
            if not names.number(branch.condition):
                return False
            taken.add(branch)
            for name, value in _definitions(branch.body):
                if isinstance(value, UserFunction):
                    functions[name] = value
                elif name not in given:
                    parameters[name] = value
                names = blank.having(parameters, functions)
            return True

        if self.branches:
            for _ in _entries(self.outline.body, is_taken):
                pass
        if (key := frozenset(taken)) not in self._variants:
            self._variants[key] = replace(self, taken=key)
        variant = self._variants[key]
        return variant, names if names is first else blank.having({**variant.parameters, **given}, variant.functions)

    def _warn_of_redefinitions(self, name: str) -> None:
        first = self.subcircuits[name].card
        for again in self._redefined.get(name, ()):
            if first and again.card and first is not again.card:
                again.card.warn(
                    f"subcircuit {name} is defined again. The first definition, at {first.place()}, is used."
                    + " Parameters take their last, so do not load two corners." * (first.file is not again.card.file)
                )

    def _read_header(self, card: Card) -> None:
        cursor = card.cursor()
        cursor.name("a name")
        self.pins = tuple(read_names(cursor))
        note = (found[1].replace("+", " ").lower().split()) if (found := _FAMILY_NOTE.search(card.source)) else []
        if note and list(self.pins[-len(note) :]) == note:
            self.pins = self.pins[: -len(note)]
            self.optional = {f"{word}#{k}": NOT_CONNECTED for k, word in enumerate(note)}
        if cursor.field(_OPTIONAL):
            while pin := cursor.key():
                self.optional[pin] = cursor.name(f"the node that {pin} is on if an X card leaves it out")
        self.parameters = dict(read_assignments(cursor))

    def _add(self, entry: Entry) -> None:
        if isinstance(entry, Card):
            self._add_card(entry)
        elif isinstance(entry, Outline):
            if self.subcircuits.setdefault(entry.name, entry) is not entry:
                self._redefined.setdefault(entry.name, []).append(entry)
            if entry.card:
                self.defining_files.add(entry.card.file)
        elif isinstance(entry, InputError):
            raise entry
        elif not isinstance(entry, Choice):
            self.directives.append(entry)

    def _add_card(self, card: Card) -> None:
        if card.head[0] != ".":
            if earlier := self.elements.get(card.head):
                message = f"there is already an element {card.head}, at {earlier.place()}. Rename one."
                self._refuse(card, card.error(message))
            else:
                self.elements[card.head] = card
        elif (command := command_of(card)) == ".model":
            self._add_model(card)
        elif command in (".param", ".func"):
            try:
                self._add_parameters(card)
            except InputError as error:
                self._refuse(card, error)
        elif command in (".ic", ".nodeset"):
            self.initial_values.append(card)
        elif command in OF_THE_DECK:
            self.directives.append(card)
        elif card.head.strip("."):
            raise card.error(f"the card {card.head} is not supported")
        else:
            self._refuse(card, card.error("a card needs a name after its dot"))

    def _refuse(self, card: Card, fault: InputError) -> None:
        if not self.may_be_stray(card):
            raise fault
        self.faults[card] = fault

    def _add_parameters(self, card: Card) -> None:
        for name, value in _definitions([card]):
            if isinstance(value, UserFunction):
                self.functions[name] = value
            else:
                self.parameters[name] = value

    def _add_model(self, card: Card) -> None:
        name = card.first_name()
        if name not in self.models and (family := family_of(name)):
            self.bins.setdefault(family, []).append(card)
        self.models.add(name, card)
        self.defining_files.add(card.file)


def _entries(body: list[Entry], is_taken: Callable[[Branch], bool]) -> Iterator[Entry]:
    """The entries in order, with each .if block replaced by the first of its branches that is taken."""
    for entry in body:
        if not isinstance(entry, Choice):
            yield entry
        elif branch := next(filter(is_taken, entry.branches), None):
            yield from _entries(branch.body, is_taken)


def _definitions(body: list[Entry]) -> Iterator[tuple[str, Tree | UserFunction]]:
    """What the .param and .func cards among these define. A plain value is parsed only when it is used."""
    for card in body:
        if not (isinstance(card, Card) and card.head in (".param", ".params", ".global_param", ".func")):
            continue
        cursor, text = card.cursor(), card.text
        while True:
            while pair := _PLAIN_PAIR.match(text, cursor.position):
                start, cursor.position = pair.span(2)
                yield pair[1], Term(UNREAD, "", card, start, end=cursor.position)
            if cursor.at_end():
                break
            if signature := cursor.match(_SIGNATURE):
                yield signature[1], UserFunction(tuple(signature[2].replace(",", " ").split()), read_expression(cursor))
            else:
                name = cursor.key() or cursor.name("name=value")  # LTspice leaves out the =
                if name[0] in "0123456789.+-":
                    raise cursor.last().error(f"{name} is not a name for a parameter")
                yield name, read_expression(cursor)

"""A definition with its parameters' values, and the reading of one element card within it."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

from blocks.spice.alterations import VALUE, Alteration, Altered, altered
from blocks.spice.bins import choose_bin, size_of
from blocks.spice.definitions import Definition
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import at_value, read_value, refuse_decimal_comma
from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.paths import SearchPath
from blocks.spice.inputs.samples import Samples, read_samples
from blocks.spice.models import Levels, Model, ModelCache, type_and_letter
from blocks.spice.options import OF_THE_ANALYSIS, Conditions
from blocks.spice.sizes import Size
from mskernel import Block
from mskernel.files import Place
from mskernel.verify import check

#: Ratings, makers' notes, and LTspice's hints for its step control.
_WITHOUT_EFFECT = ("tol", "pwr", "mfg", "pn", "type", "irms", "ipk", "tripdt", "tripdv")
_FIRST_NAME = re.compile(r"[+-]?(\w+)")
_COMMA = re.compile(r"\s*,")
_THEN_ZERO = re.compile(r"[0-9]+,0(?![^\s)])")


class Terminals(NamedTuple):
    """The nodes on the logic ports of an element."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    #: Whether an output can be weak or released.
    has_strengths: bool = False


class Element(NamedTuple):
    """How to make a block, for any instance of the subcircuit that it is in."""

    card: Card
    name: str
    kind: Callable[..., Block]
    #: The nodes on its first pins, then the elements whose currents go to its next ones.
    nodes: tuple[str, ...]
    senses: tuple[str, ...]
    parameters: dict[str, Any]
    #: Parallel copies, which share the current that is sensed in it.
    m: float = 1.0
    ratings: check.Ratings | None = None
    #: With these, `kind` takes three lists: its analog ports, the signals that it reads and those that it drives.
    logic: Terminals | None = None


class Call(NamedTuple):
    """An X card."""

    card: Card
    nodes: tuple[str, ...]
    context: Context

    @property
    def connections(self) -> dict[str, str]:
        """The caller's node for each pin. Of two pins with one name, the first counts."""
        called = self.context.definition
        return called.optional | dict(reversed(list(zip([*called.pins, *called.optional], self.nodes, strict=False))))


@dataclass(eq=False)
class Context:
    """Instances with the same parameters share a context, so their cards are read once, unless a draw reaches them."""

    definition: Definition
    names: Names
    conditions: Conditions
    models: ModelCache
    caller: Context | None = None
    m: float = 1.0
    #: Where a file that a card names is looked for.
    search: SearchPath = field(default_factory=SearchPath)
    #: Those that reach this instance, by their names in it.
    altered: tuple[Alteration, ...] = ()
    elements: dict[str, Element] = field(default_factory=dict)
    calls: list[Call] = field(default_factory=list)
    #: From .ic and .nodeset: the node, its voltage and the card.
    initial_values: list[tuple[str, float, Card]] = field(default_factory=list)
    #: The contexts below that instances may share.
    children: dict[object, Context] = field(default_factory=dict)
    #: The cards whose reading depends on the analysis, each with the names of the elements that it gave.
    by_analysis: dict[Card, list[str]] = field(default_factory=dict)
    size: Size = field(default_factory=Size)
    #: Those of its own model cards that have been evaluated.
    models_read: dict[Card, Model] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    def callers(self) -> Iterator[Context]:
        level: Context | None = self
        while level:
            yield level
            level = level.caller

    @cached_property
    def has_logic(self) -> bool:
        return any(each.logic for each in self.elements.values()) or any(call.context.has_logic for call in self.calls)

    def warn_once(self, card: Card | Place, message: str) -> None:
        """Warn at the first card of the circuit that this applies to."""
        *_, top = self.callers()
        if message not in top._warned:
            top._warned.add(message)
            card.warn(message)

    @cached_property
    def _enclosing(self) -> list[Context]:
        """This context, and the instance of each definition that its own is written in."""
        outlines = self.definition.outline.levels()
        return [next(each for each in self.callers() if each.definition.outline is outline) for outline in outlines]

    def home_of(self, model: str) -> Context | None:
        """The nearest enclosing context that has a model, or bins, of this name. The cards see its parameters."""
        for level in self._enclosing:
            if model in level.definition.models or model in level.definition.bins:
                return level
        return None

    def samples(self, written: str, named_at: Place) -> Samples:
        """The columns of a file. As it may be written anew before the next simulation, this context is not kept."""
        self.names.draws.note_use()
        return read_samples(written, named_at, self.search)

    def model_card(self, name: str) -> Card | None:
        """The model of this name, or the first of its bins."""
        home = self.home_of(name)
        return (home.definition.models.get(name) or home.definition.bins[name][0]) if home else None

    def model(self, card: Card, levels: Levels) -> Model:
        """One of this context's own model cards, evaluated."""
        if card not in self.models_read:
            self.models_read[card] = self.models.read(card, self.names, self.conditions, levels)
        return self.models_read[card]


class _Watched:
    """Stands for the conditions, and notes whether a card's reader looks at the analysis."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions, self.is_analysis_used = conditions, False

    def __getattr__(self, name: str) -> Any:
        self.is_analysis_used |= name in OF_THE_ANALYSIS
        return getattr(self._conditions, name)


class Reading:
    """An element card, part way through being read."""

    def __init__(self, card: Card, context: Context) -> None:
        self.card, self.context, self.cursor = card, context, card.cursor()
        self._watched = _Watched(context.conditions)
        self.conditions = cast("Conditions", self._watched)
        self.nodes: tuple[str, ...] = ()
        #: The name=value pairs read so far.
        self.given: dict[str, float] = {}
        #: The values that have no name on the card, such as a resistance, under the names that `alter` has for them.
        self.fields: dict[str, list[float]] = {}
        self.model_card: Card | None = None
        self._model: Model | None = None

    @property
    def depends_on_analysis(self) -> bool:
        return self._watched.is_analysis_used

    @property
    def m(self) -> float:
        return self.context.m * self.given.get("m", 1.0)

    def altered(self, name: str, written: list[float] | None = None) -> list[float] | None:
        """What `alter` has put in place of a field, if anything. `written` is what the card has there."""
        change = self.card.fields.get(name) if isinstance(self.card, Altered) else None
        values = list(change.values) if change else None
        if values or written:
            self.fields[name] = values or written or []
        return values

    def value(self, what: str) -> float:
        """Read the element's main value."""
        written = [self.number(what)]
        return (self.altered(VALUE, written) or written)[0]

    def read_nodes(self, count: int) -> None:
        self.nodes += tuple([self.cursor.name("a node") for _ in range(count)])

    def number(self, what: str, commas_separate: bool = False) -> float:
        return self.context.names.number(read_value(self.cursor, what, commas_separate=commas_separate))

    def first_of_two(self, what: str) -> float:
        """A number that another may follow, which is 0 if it does not. So tc=1,0 is the same in either reading."""
        return self.number(what, commas_separate=bool(self.cursor.sees(_THEN_ZERO)))

    def at_number(self) -> bool:
        """Whether a number, an expression or a parameter comes next."""
        cursor = self.cursor
        word = cursor.sees(_FIRST_NAME)
        return at_value(cursor) or bool(word and not cursor.at_key() and self.context.names.has(word[1]))

    def numbers(self) -> list[float]:
        numbers = []
        while self.at_number():
            numbers.append(self.number("a number"))
        return numbers

    def pairs(self) -> list[float]:
        """The numbers of a table. A comma that stands at the same place in every pair is not a decimal comma."""
        cursor = self.cursor
        numbers, commas, start = [], [], cursor.position
        while self.at_number():
            numbers.append(self.number("a number", commas_separate=True))
            commas.append(bool(_COMMA.match(self.card.text, cursor.position)))
        within, between = set(commas[::2]), set(commas[1:-1:2])
        if len(numbers) % 2 or len(within) > 1 or len(between) > 1:
            refuse_decimal_comma(self.card, start, cursor.position)
        elif within == between:
            refuse_decimal_comma(self.card, start, cursor.position, pairs=len(numbers) // 2)
        return numbers

    def card_of(self, model: str, named_at: Place) -> tuple[Card, Context]:
        """A model's card, or that of its bin for the size on the rest of this card, and the context that it is in."""
        if (home := self.context.home_of(model)) is None:
            if self.context.definition.subcircuit(model):
                raise named_at.error(f"{model} is a subcircuit, not a model. Begin the card's name with X.")
            raise named_at.error(f"there is no model {model}. Add a .model card, or .include its file.")
        if model in home.definition.models:
            self.model_card = home.definition.models[model]
        else:
            size = size_of(self.cursor, self.context.names, self.conditions, named_at)
            self.model_card = choose_bin(home.definition.bins[model], size, home.names, named_at)
        return altered(self.model_card, home.altered), home

    def model(self, levels: Levels) -> Model:
        name, letter = self.cursor.name("the name of a model"), self.card.head[0]
        if not self.context.home_of(name):
            # A model that takes more nodes is refused for what it is.
            for later in self.card.text[self.cursor.position :].split():
                owner, found = self.context.home_of(later), self.context.model_card(later)
                if owner and found and type_and_letter(found)[1] == letter:
                    owner.model(found, levels)
        card, home = self.card_of(name, self.cursor.last())
        type_name, taken_by = type_and_letter(card)
        if taken_by != letter:
            raise self.cursor.last().error(f"{name} is a model of type {type_name}, which {self.card.head} cannot take")
        self._model = home.model(card, levels)
        return self._model

    def at_model(self) -> bool:
        return self.context.home_of(self.cursor.peek()) is not None and not self.cursor.at_key()

    def sensed(self) -> str:
        return self.cursor.name("the name of the source whose current controls it")

    def read_pair(self, allowed: Collection[str]) -> bool:
        """Read a name=value pair, if one comes next."""
        cursor = self.cursor
        if not (name := cursor.key()):
            return False
        if name in _WITHOUT_EFFECT:
            self.context.warn_once(cursor.last(), f"{name} has no effect")
            cursor.skip_value()
            return True
        if name == "wnflag" and self.card.head[0] == "m":  # it has chosen the bin
            self.number("a value for wnflag")
            return True
        if name not in allowed and not (name == "bv_max" and self.card.head[0] in "rc"):
            takes = f"It takes {', '.join(allowed)}." if allowed else "It takes none."
            raise cursor.last().error(f"the parameter {name} of {self.card.head} is not supported. {takes}")
        if name == "ic" and self.card.head[0] in "qjmto":  # only whether any is given matters
            values = [self.number("a value for ic", commas_separate=True)]
            while self.at_number():
                values.append(self.number("a number", commas_separate=True))
            self.given["ic"] = max(map(abs, values))
            return True
        value = (self.first_of_two if name in ("tc", "ic") else self.number)(f"a value for {name}")
        if name == "m" and value <= 0:
            raise cursor.last().error("m must be above 0")
        self.given["tc1" if name == "tc" else name] = value
        if name == "tc" and at_value(cursor):
            self.given["tc2"] = self.number("tc2")
        return True

    def read_rest(self, *allowed: str, flags: Collection[str] = ()) -> None:
        """Read name=value pairs and flags up to the end of the card."""
        while not self.cursor.at_end():
            if flag := self.cursor.keyword(*flags):
                self.given[flag] = 1.0
            elif not self.read_pair(allowed):
                self.cursor.finish()

    def refuse_ic(self) -> None:
        if self.conditions.uic and self.given.get("ic"):
            raise self.card.error(f"ic= on {self.card.head} is not supported. Give its nodes their voltages with .ic.")

    def picked(self, *names: str) -> dict[str, float]:
        return {name: self.given[name] for name in names if name in self.given}

    def element(self, kind: Callable[..., Block], /, *senses: str, **parameters: Any) -> Element:
        ratings = self._model.ratings if self._model else None
        if "bv_max" in self.given:
            ratings = check.Ratings(ratings.model if ratings else "", self.picked("bv_max"))
        return Element(self.card, self.card.head, kind, self.nodes, senses, parameters, self.m, ratings)

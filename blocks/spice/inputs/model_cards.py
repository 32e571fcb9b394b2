"""The .model cards of one level by name, and those that take another's parameters with AKO."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cached_property

from blocks.spelling import did_you_mean
from blocks.spice.inputs.cards import Card
from mskernel.files import Place

MOST_AKO_DEPTH = 50
_AKO = re.compile(r"ako\s*:")
_TYPE = re.compile(r"[a-z_]\w*+(?!\s*=)")
#: A line that begins with name=value, or with the value of a pair that was split, is no element.
_PARAMETERS = re.compile(r"\(?\s*\w+\s*=|[-=]?\.?[0-9].*=")


class ModelCards(Mapping[str, Card]):
    """A card is looked at only when it is asked for, since a vendor's file may hold thousands."""

    def __init__(self, outer: ModelCards | None) -> None:
        self._outer = outer
        self._written: dict[str, list[Card]] = {}
        self._ready: dict[str, Card] = {}
        self._followers: dict[Card, Card] = {}

    def add(self, name: str, card: Card) -> None:
        self._written.setdefault(name, []).append(card)

    def note_follower(self, model: Card, card: Card) -> None:
        """Note the element card that comes straight after a model's. It may be a part of that which lacks its +."""
        self._followers[model] = card

    def __contains__(self, name: object) -> bool:
        return name in self._written

    def __iter__(self) -> Iterator[str]:
        return iter(self._written)

    def __len__(self) -> int:
        return len(self._written)

    def __getitem__(self, name: str) -> Card:
        return self._resolved(name, ())

    def _resolved(self, name: str, derived: tuple[Card, ...]) -> Card:
        if name not in self._ready:
            card, *others = self._written[name]
            if (follower := self._followers.get(card)) and _PARAMETERS.match(follower.text):
                raise follower.error(f"this line reads as more parameters of the model {name}. Begin it with +.")
            for other in others:
                if not card.says_the_same_as(other):
                    other.place(other.text.find(name, len(other.head)), len(name)).warn(
                        f"model {name} is defined again. The first definition is the one used."
                    )
            self._ready[name] = self._with_base(name, card, derived)
        return self._ready[name]

    def _with_base(self, name: str, card: Card, derived: tuple[Card, ...]) -> Card:
        """`.model name ako:base type ...` is the base's card, followed by the parameters of its own."""
        cursor = card.cursor()
        cursor.name("a name")
        if not (ako := cursor.field(_AKO)):
            return card
        wanted = cursor.name("the name of the model that it is a kind of")
        if card in derived or len(derived) >= MOST_AKO_DEPTH:
            raise cursor.last().error(f"model {name} is a kind of itself, or of more than {MOST_AKO_DEPTH} in a row")
        home = self._outer if wanted == name else self
        while home is not None and wanted not in home:
            home = home._outer
        if home is None:
            hint = did_you_mean(wanted, set(self) - {name}, "Add its .model card, or .include its file.")
            raise cursor.last().error(f"there is no model {wanted} for {name} to be a kind of. {hint}")
        base = home._resolved(wanted, (*derived, card))
        theirs = base.cursor()
        theirs.name("a name")
        kind = theirs.name("a type")
        if (own := cursor.field(_TYPE)) and own[0] != kind:
            raise cursor.last().error(f"{wanted} is of type {kind}, so {name} cannot be of type {own[0]}")
        return _Spliced((card, 0, ako.start()), (base, theirs.start, None), (card, cursor.position, None))


class _Spliced(Card):
    """Stretches of cards that read as one. An error still points into the card that its text is from."""

    def __init__(self, *stretches: tuple[Card, int, int | None]) -> None:
        first = stretches[0][0]
        super().__init__(first.file, first._start, first._end, first._line, first.head, False)
        self._stretches = [(card, start, card.written[start:end]) for card, start, end in stretches]

    @cached_property
    def written(self) -> str:
        return " ".join(text for _, _, text in self._stretches)

    def place(self, start: int = 0, length: int | None = None) -> Place:
        for card, first, text in self._stretches[:-1]:
            if start <= len(text):
                return card.place(first + start, length)
            start -= len(text) + 1
        card, first, _ = self._stretches[-1]
        return card.place(first + start, length)

"""What `alter`, `altermod` and .step change on the cards of one instance."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.rewritten import Rewritten

#: Stands for the name of the value that a card gives without one.
VALUE = "value"
_VALUE_NAMES = {
    "r": ("r", "resistance"),
    "c": ("c", "cap", "capacitance"),
    "l": ("l", "inductance"),
    "k": ("k", "coefficient"),
    "v": ("dc", "dcv0"),
    "i": ("dc", "c", "dcv0"),
    **dict.fromkeys("efgh", ("gain",)),
}
WAVEFORMS = ("pulse", "sin", "exp", "pwl", "sffm", "am", "trnoise", "trrandom")
_OF_SOURCES = {name: name for name in ("acmag", "acphase", *WAVEFORMS)} | {"ac": "acmag", "sine": "sin"}


@dataclass(frozen=True)
class Alteration:
    #: The name of an element or a model, after those of the instances that it is in: x1.r1.
    target: str
    parameter: str
    values: tuple[float, ...]
    command: Card = field(compare=False)
    is_of_model: bool = False


def field_name(element: str, parameter: str) -> str:
    """The name of a field that is not written as name=value on this element's card. For any other, nothing."""
    letter = element.rpartition(".")[2][:1]
    if parameter in ("", VALUE, *_VALUE_NAMES.get(letter, ())):
        return VALUE
    return _OF_SOURCES.get(parameter, "") if letter in "vi" else ""


def having(alterations: tuple[Alteration, ...], new: Alteration) -> tuple[Alteration, ...]:
    key = new.target, new.parameter, new.is_of_model
    return (*(each for each in alterations if (each.target, each.parameter, each.is_of_model) != key), new)


def inside(alterations: Iterable[Alteration], instance: str) -> tuple[Alteration, ...]:
    """Those that reach into an instance, by their names there."""
    prefix = f"{instance}."
    return tuple(
        replace(each, target=each.target.removeprefix(prefix)) for each in alterations if each.target.startswith(prefix)
    )


class Altered(Rewritten):
    """A name=value pair is added to the card, where the last one counts. The card's reader asks for any other field."""

    def __init__(self, original: Card, alteration: Alteration) -> None:
        name = "" if alteration.is_of_model else field_name(original.head, alteration.parameter)
        if len(alteration.values) != 1 and name not in WAVEFORMS:
            raise alteration.command.error(f"{alteration.parameter or 'this'} takes one number")
        pair = "" if name else f" {alteration.parameter}={alteration.values[0]!r}"
        super().__init__(original, original.written + pair, alteration.command)
        earlier = original.fields if isinstance(original, Altered) else {}
        earlier = {key: each for key, each in earlier.items() if not (key in WAVEFORMS and name in WAVEFORMS)}
        self.fields: Mapping[str, Alteration] = {**earlier, name: alteration} if name else earlier


def altered(card: Card, alterations: tuple[Alteration, ...]) -> Card:
    """An element's or a model's card, with those of the alterations that are about it."""
    is_model = card.head == ".model"
    for each in alterations:
        if each.is_of_model == is_model and each.target == (card.first_name() if is_model else card.head):
            card = _altered(card, each, each.command)
    return card


@lru_cache(maxsize=1024)
def _altered(card: Card, alteration: Alteration, _command: Card) -> Card:
    """What has been parsed is kept with a card, so the same change gives the same card."""
    return Altered(card, alteration)

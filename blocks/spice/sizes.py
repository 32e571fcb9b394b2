"""How large a circuit may become once its subcircuits are expanded."""

from __future__ import annotations

from typing import NamedTuple

from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.outline import MOST_LEVELS


class Size(NamedTuple):
    """What a subcircuit expands to."""

    elements: int = 0
    #: Of its cards, with each name in full.
    characters: int = 0
    levels: int = 0

    def plus(self, card: Card, inside: Size | None) -> Size:
        """With one more card, and what is inside it if it is an instance. Beyond a limit, the card is refused."""
        elements, characters, levels = self.elements + 1, self.characters + len(card.text), self.levels
        if inside:
            elements, levels = elements + inside.elements, max(levels, inside.levels + 1)
            characters += inside.characters + inside.elements * len(card.head)
        size = Size(elements, characters, levels)
        if elements > _LIMITS.elements or characters > _LIMITS.characters or levels > _LIMITS.levels:
            limit, unit = next(each[1:] for each in zip(size, _LIMITS, self._fields, strict=True) if each[0] > each[1])
            raise card.error(f"here the circuit expands beyond the limit of {limit:,} {unit}")
        return size


_LIMITS = Size(2_000_000, 500_000_000, MOST_LEVELS)

"""Lines of a library that stand outside its subcircuits and are no cards, such as a comment that lacks its *."""

from __future__ import annotations

from collections.abc import Mapping

from blocks.spice.context import Context
from blocks.spice.definitions import GROUND
from blocks.spice.inputs.cards import Card
from mskernel import InputError


def skip_strays(faults: Mapping[Card, InputError], top: Context) -> None:
    """Raise the fault of any card that may be a part of the circuit, and warn once for each file of the others.

    A card is taken for a stray line if its file has definitions but no sound element, and it neither joins two nodes
    nor names a definition.
    """
    sound = [*top.elements.values(), *top.calls]
    libraries = top.definition.defining_files - {each.card.file for each in sound}
    nodes = {*GROUND, *(node for each in sound for node in each.nodes)}
    for card, fault in faults.items():
        words = card.words
        names_one = any(word in top.definition.models or word in top.definition.subcircuits for word in words[2:])
        if card.file not in libraries or names_one or len(nodes.intersection(words[1:5])) > 1:
            raise fault
    for file in dict.fromkeys(card.file for card in faults):
        first, *more = (card for card in faults if card.file is file)
        first.warn(
            "this line of the library cannot be read and is in no subcircuit, so it is skipped"
            + f". So are {len(more)} more" * bool(more)
        )

"""Lines of a library that stand outside its subcircuits and are no cards, such as a comment that lacks its *."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from blocks.spice.context import Call, Context, Element
from blocks.spice.definitions import GROUND
from blocks.spice.inputs.cards import Card
from mskernel import InputError


def skip_strays(faults: Mapping[Card, InputError], top: Context) -> None:
    """Raise the fault of any card that may be a part of the circuit, and warn once for each file of the others.

    A card is a stray line if its file has definitions but no element that is wired up, and if it neither joins two
    nodes nor names a definition.
    """
    sound: list[Element | Call] = [*top.elements.values(), *top.calls]
    users = defaultdict(list)
    for each in sound:
        for node in set(each.nodes):
            users[node].append(each.card.file)
    nodes = {*GROUND, *users}

    def is_wired(part: Element | Call) -> bool:
        """Prose may read as an element by chance, but hardly as one whose nodes lead somewhere."""
        leaves_file = any(node in GROUND or set(users[node]) != {part.card.file} for node in part.nodes)
        return leaves_file or all(len(users[node]) > 1 for node in part.nodes)

    libraries = top.definition.defining_files - {each.card.file for each in sound if is_wired(each)}
    faults = dict(sorted(faults.items(), key=lambda each: each[0].place().line))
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

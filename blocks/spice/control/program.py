"""The block structure of a script: which `end` closes which loop, and where each jump goes."""

from __future__ import annotations

from blocks.spice.inputs.cards import Card

LOOPS = ("while", "dowhile", "repeat", "foreach")
ENDS = ("end", "endif", "endwhile", "endforeach", "endrepeat")


class Program:
    """Commands are known by their position in `cards`."""

    def __init__(self, cards: list[Card]) -> None:
        self.cards = cards
        #: For an `if`, its `else` or its `end`. For an `else` or a loop, its `end`.
        self.closers: dict[int, int] = {}
        #: For the `end` of a loop, the loop.
        self.loops: dict[int, int] = {}
        #: For a `break` or a `continue`, the loop that it is about. For a `goto`, its label.
        self.targets: dict[int, int] = {}
        #: The commands that are in no block, in order.
        self.outermost: dict[Card, None] = {}
        blocks: list[int] = []
        for position, card in enumerate(cards):
            if not blocks:
                self.outermost[card] = None
            self._take(position, card, blocks)
        if blocks:
            raise cards[blocks[-1]].error(f"this {cards[blocks[-1]].head} never ends. Add end.")
        labels = {card.cursor().peek(): k for k, card in enumerate(cards) if card.head == "label"}
        for position, card in enumerate(cards):
            if card.head == "goto":
                if (label := card.cursor().name("a label")) not in labels:
                    raise card.error(f"there is no label {label}")
                self.targets[position] = labels[label]

    def _take(self, position: int, card: Card, blocks: list[int]) -> None:
        if card.head in (*LOOPS, "if"):
            blocks.append(position)
        elif card.head == "else":
            if not blocks or self.cards[blocks[-1]].head != "if":
                raise card.error("there is no if for this else")
            if not card.cursor().at_end():
                raise card.error("else takes nothing after it. Put the if on a line of its own, with its own end.")
            self.closers[blocks.pop()] = position
            blocks.append(position)
        elif card.head in ENDS and not blocks:
            card.warn("there is no loop or if for this end, so it is skipped")
        elif card.head in ENDS:
            self.closers[opener := blocks.pop()] = position
            if self.cards[opener].head in LOOPS:
                self.loops[position] = opener
        elif card.head in ("break", "continue"):
            loops = [each for each in blocks if self.cards[each].head in LOOPS]
            count = card.cursor().peek() or "1"
            if count not in map(str, range(1, len(loops) + 1)):
                raise card.error(f"this {card.head} is inside {len(loops)} loops, and it needs {count[:20]}")
            self.targets[position] = loops[-int(count)]

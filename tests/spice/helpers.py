"""Running decks that are written out in a test."""

from pathlib import Path

from blocks.spice import Deck


def write(text, name="deck.cir"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def run(cards):
    """The results of these cards, separated by | or newlines, under a title."""
    return Deck(write("title\n" + cards.replace(" | ", "\n") + "\n")).run()


def op(cards, vector="v(out)"):
    return run(cards + " | .op")["op"][vector][0]

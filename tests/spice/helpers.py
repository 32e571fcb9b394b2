"""Running decks that are written out in a test."""

from pathlib import Path

import pytest
from spice import peer

from blocks.spice import Deck


def write(text, name="deck.cir"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def write_cards(cards):
    """A deck of these cards, separated by | or newlines, under a title."""
    return write("title\n" + cards.replace(" | ", "\n") + "\n")


def run(cards):
    return Deck(write_cards(cards)).run()


def agrees(cards, rel=1e-4, mode=""):
    """Checks that ngspice makes every measure of these cards, and to the same value. `mode` is its ngbehavior."""
    ours = run(cards).measures
    assert ours
    assert ours == pytest.approx(dict(peer.measures("deck.cir", mode)), rel=rel, abs=1e-10)
    return ours


def op(cards, vector="v(out)"):
    return run(cards + " | .op")["op"][vector][0]

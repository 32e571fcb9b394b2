"""Whole decks, vector by vector, against ngspice."""

import re

import pytest
from spice.peer import LIMITS, analyses, errors, ngspice, run_quietly
from support import ROOT, needs

DECKS = ROOT / "tests/spice/decks"
OURS = [path for path in sorted(DECKS.glob("*.cir")) if path.stem != "measures"]
CORPUS = sorted((ROOT.parent / "shared/corpus/spice").glob("*.cir"))
ABSENT = pytest.param(None, id="corpus", marks=pytest.mark.skip(reason="the corpus is not here"))

pytestmark = needs("ngspice")


@pytest.mark.parametrize("deck", [*OURS, *(CORPUS or [ABSENT])], ids=lambda path: path.stem)
def test_every_vector_agrees(deck):
    for analysis, by_name in errors(deck):
        assert by_name
        assert {name: error for name, error in by_name.items() if not error < LIMITS[analysis]} == {}


def test_every_kind_of_measurement_agrees():
    deck = DECKS / "measures.cir"
    printed = "\n".join(ngspice(deck, card)[0] for card in analyses(deck))
    theirs = {name: float(value) for name, value in re.findall(r"(?m)^([tad]_\w+)\s*=\s*(\S+)", printed)}
    assert len(theirs) == deck.read_text().count(".meas")
    assert run_quietly(deck).measures == pytest.approx(theirs, rel=2e-3)

"""The cards .tf, .pz and .four, against ngspice and closed forms."""

import re

import numpy as np
import pytest
from spice import peer
from spice.helpers import run, write_cards
from support import needs

from blocks.spice import Deck
from blocks.spice.expressions.names import Names, Temperature
from blocks.spice.inputs.cards import read_cards
from blocks.spice.output.fourier import Fourier
from mskernel import InputError, SimulationWarning
from mskernel.files import SourceFile
from mskernel.traces.raw import write_raw

AMPLIFIER = """vcc vcc 0 10 | vin in 0 dc 0.8 ac 1 | rs in b 1k | q1 c b e q | re e 0 100 | rc vcc c 5k | ib 0 b 1u
cl c 0 1p | x1 c out s | .subckt s a b | r1 a b 1k | c1 b 0 10p | r2 b m 100k | vm m 0 0 | .ends
.model q npn is=1e-15 bf=80 vaf=50 cje=2p cjc=1p tf=0.2n"""
RC = "v1 a 0 1 | r1 a b 1k | r2 b 0 3k | c1 b 0 1n"


@needs("ngspice")
@pytest.mark.parametrize(
    "card",
    [
        ".tf v(out) vin",
        ".tf v(c,e) ib",
        ".pz in 0 out 0 vol pz",
        ".pz b 0 c 0 cur pz",
        ".pz b 0 out 0 vol pol",
        ".pz in 0 e 0 vol zer",
    ],
)
def test_an_amplifier_agrees_with_ngspice(card):
    (plot,) = run(f"{AMPLIFIER} | {card}").plots
    ((title, theirs),) = peer.ngspice("deck.cir", card, "-r", "out.raw")[1]
    assert plot.title == title and list(plot) == [name.lower() for name in theirs]
    assert np.ravel(list(plot.vectors.values())) == pytest.approx(np.ravel(list(theirs.values())), rel=1e-3)


def test_the_results_are_printed_and_a_current_can_be_the_output():
    results = run(
        f"{RC} | x1 b s | .subckt s p | r1 p m 3k | vm m 0 0 | .ends | .tf i(v.x1.vm) v1 | .pz a 0 b 0 vol pz"
    )
    assert results["pz"]["pole(1)"] == pytest.approx(-1 / 600e-9)
    assert [str(table).split() for table in results.tables] == [
        ["v(pole(1))", "-1.666667e+06+0.000000e+00j"],
        [
            *("v(transfer_function)", "2.000000e-04", "v(v1#input_impedance)", "2.500000e+03"),
            *("v(v.x1.vm#output_impedance)", "3.750000e+03"),
        ],
    ]


def test_a_plot_with_no_roots_can_be_printed_and_saved(tmp_path):
    with pytest.warns(SimulationWarning, match="there are no zeros"):
        results = run(f"{RC} | .pz a 0 b 0 vol zer | .print pz all")
    write_raw(tmp_path / "out.raw", "title", results.plots)
    assert peer.read_raw(tmp_path / "out.raw") == [("Pole-Zero Analysis", {})] and not str(results.tables[0])


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        (".pz a 0 b 0 cur pz", "v1 shorts the input"),
        (".pz a 0 x 0 vol pz", "no node x"),
        (".pz a 0 b b vol pz", "two different nodes"),
        (".pz a 0 b 0 pz", "needs vol or cur"),
        ("t1 b 0 c 0 z0=50 td=1n | r3 c 0 50 | .pz a 0 c 0 vol pz", "t1.* has a delay"),
        (".tf v(b) r1", "no V or I source called r1"),
        ("i1 b 0 1 | .tf i(i1) v1", "that of a V source"),
        (".tf 3 v1", "output of .tf"),
        (".disto dec 10 1 10", ".disto is not supported"),
        (".pss 1k 1m b 100 10", ".pss is not supported"),
        (".sp lin 10 1 10", ".sp is not supported"),
    ],
)
def test_refusals(cards, message):
    with pytest.raises(InputError, match=rf"deck.cir:\d+:\d+: .*{message}"):
        run(f"{RC} | {cards}")


def fourier(text):
    return Fourier(next(read_cards(SourceFile(text))), Names(Temperature(27.0), {}, {}))


@pytest.fixture
def distorted():
    cards = "v1 a 0 sin(0.5 2 1k 0 0 30) | v2 b a sin(0 0.2 3k 0 0 -45) | r1 b c 1k | d1 c 0 d | .model d d"
    return Deck(write_cards(f"{cards} | .tran 1u 3m")).run()["tran"]


def test_fourier_finds_the_sines_that_went_in(distorted):
    card = fourier("fourier 1k v(b) v(b,a)")
    both, third = card.tables(distorted, 5, 1000)
    assert card.vectors == ["v(b)", "v(b)", "v(a)"] and third.output == "v(b,a)"
    assert both.vectors["magnitude"] == pytest.approx([0.5, 2, 0, 0.2, 0], abs=1e-4)
    assert both.vectors["phase"][[1, 3]] == pytest.approx([30, -45], abs=0.01) and both.thd == pytest.approx(10, 1e-3)
    assert str(both).startswith("Fourier analysis for v(b): THD = ")
    for text, more, message in [("100 b", (), "shorter than"), ("1k b", (10, 12), "nfreqs"), ("0 b", (), "above 0")]:
        with pytest.raises(InputError, match=message):
            fourier(f".four {text}").tables(distorted, *more)


@needs("ngspice")
def test_fourier_agrees_with_ngspice(distorted):
    printed, _ = peer.ngspice("deck.cir", ".tran 1u 3m\n.four 1k v(c)")
    theirs = np.array([row.split() for row in re.findall(r"(?m)^ \d +(.*)", printed)], float)
    (ours,) = fourier(".four 1k v(c)").tables(distorted)
    assert ours.thd == pytest.approx(float(re.search(r"THD: (\S+)", printed)[1]), rel=1e-3)
    for column, expected in zip(ours.vectors, theirs.T, strict=True):
        assert ours.vectors[column] == pytest.approx(expected, rel=2e-3, abs=0.1 if "phase" in column else 1e-5)

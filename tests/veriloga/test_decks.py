"""Modules in SPICE decks."""

import json
import shutil
from pathlib import Path

import pytest
from support import ROOT

from mskernel.cli import main


def run(capsys, card):
    Path("my models").mkdir()
    shutil.copy(ROOT / "testbenches/hdl/converters.va", "my models/Converters.va")
    cards = ['.hdl "my models/Converters.va"', "v1 a 0 1", card, ".tran 1n 10n", ".meas tran level find v(out) at=5n"]
    Path("deck.cir").write_text("\n".join(["a title", *cards]))
    return main(["run", "deck.cir", "--json"]), capsys.readouterr()


def test_an_x_card_lists_a_bus_from_left_to_right(capsys):
    status, printed = run(capsys, "X1 a a 0 out DAC Bits=3 full_scale={2*4}")
    assert (status, json.loads(printed.out)["measures"]) == (0, {"level": pytest.approx(6)})


@pytest.mark.parametrize(
    ("card", "message"),
    [
        ("x1 a out dac bit=1", "no parameter bit. Did you mean bits?"),
        ("x1 a out dac bits=1.5", "must be an integer"),
        ("x1 a a out sample_hold edge_time=0", "out of range"),
        ("x1 a out dac bits=1 m=2", "parallel copies"),
        ("x1 a a out dac bits=1", "code[0:0] out, but is given 3 nodes"),
        ("x1 a dac bits=1", "is given 1 nodes"),
        (".hdl absent.va", "cannot read"),
    ],
)
def test_a_bad_card_is_pointed_at(capsys, card, message):
    status, printed = run(capsys, card)
    assert status == 2 and "deck.cir:4:" in printed.err and message in printed.err

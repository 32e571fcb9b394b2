"""Modules in SPICE decks."""

import json
import shutil
from itertools import permutations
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
        ("x1 a out dac bits=1 m=0", "m must be above 0"),
        ("x1 a a out dac bits=1", "code[0:0] out, but is given 3 nodes"),
        ("x1 a dac bits=1", "is given 1 nodes"),
        (".hdl absent.va", "cannot read"),
    ],
)
def test_a_bad_card_is_pointed_at(capsys, card, message):
    status, printed = run(capsys, card)
    assert status == 2 and "deck.cir:4:" in printed.err and message in printed.err


GAIN = "`ifndef K\n`define K {}\n`endif\nmodule {}(electrical a, y); analog V(y) <+ `K * V(a); endmodule\n"
CHAIN = "module {}(a, y); {} first(a, mid); {} second(mid, y); endmodule\n"
FILES = {
    "twice.va": GAIN.format(2, "twice"),
    "thrice.va": GAIN.format(3, "thrice"),
    "top.va": CHAIN.format("top", "twice", "thrice"),
    "four.va": GAIN.format(2, "helper") + CHAIN.format("four", "helper", "helper"),
    "nine.va": GAIN.format(3, "helper") + CHAIN.format("nine", "helper", "helper"),
}


def output_of(capsys, *cards):
    for name, text in FILES.items():
        Path(name).write_text(text)
    lines = ["a title", *cards, "v1 a 0 1", ".tran 1n 10n", ".meas tran level find v(out) at=5n"]
    Path("deck.cir").write_text("\n".join(lines))
    assert main(["run", "deck.cir", "--json"]) == 0
    printed = capsys.readouterr()
    return json.loads(printed.out)["measures"]["level"], printed.err


@pytest.mark.parametrize("order", list(permutations(["top", "twice", "thrice"])))
def test_cards_share_their_modules_but_not_their_macros(capsys, order):
    assert output_of(capsys, *(f".hdl {name}.va" for name in order), ".hdl twice.va", "x1 a out top") == (6, "")


def test_a_card_in_a_subcircuit_sees_those_outside(capsys):
    inner = [".subckt s a y", ".hdl top.va", "x1 a y top", ".ends"]
    assert output_of(capsys, ".hdl twice.va", *inner, ".hdl thrice.va", "x1 a out s") == (6, "")


@pytest.mark.filterwarnings("always")
def test_each_file_keeps_its_own_module_of_a_shared_name(capsys):
    level, said = output_of(capsys, ".hdl four.va", ".hdl nine.va", "x1 a b four", "x2 b c nine", "x3 c out helper")
    assert level == 4 * 9 * 3 and "module helper is also defined at four.va" in said

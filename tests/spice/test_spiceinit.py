"""Where a deck's files are found, what -I and -D add, and .spiceinit."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from foundry import needs_ngspice
from spice.helpers import op, run, write, write_cards

from blocks.spice import Deck, subcircuit
from mskernel import InputError, Simulation, SimulationWarning
from mskernel.cli import main

MODULE = """`ifndef VOLTS
`define VOLTS 1
`endif
module source(p); inout p; electrical p; analog V(p) <+ `VOLTS; endmodule
"""


def source(volts, folder):
    write(f".lib tt\nv1 out 0 {volts}\n.endl\nv1 out 0 {volts}\n", f"{folder}/part.lib")


def out(cards, **options):
    return Deck(write_cards(f"{cards} | .op"), **options).run()["op"]["v(out)"][0]


@pytest.mark.parametrize(
    "card",
    [
        ".include $PDK_ROOT/$Pdk/part.lib $ a comment",
        ".INC ${PDK_ROOT}/${Pdk}/part.lib ; a comment",
        '.lib "$PDK_ROOT/sky$Digits/part.lib" tt $comment',
        ".lib $PDK_ROOT/$Pdk/part.lib tt",
        ".hdl $PDK_ROOT/source.va | x1 out source",
    ],
)
def test_a_path_may_hold_variables(card, monkeypatch):
    source(1, "My pdks/sky130")
    write(MODULE, "My pdks/source.va")
    with pytest.raises(InputError, match="the variable PDK_ROOT is not set"):
        monkeypatch.delenv("PDK_ROOT", raising=False)
        op(card)
    for name, value in {"PDK_ROOT": Path("My pdks").absolute(), "Pdk": "sky130", "Digits": 130}.items():
        monkeypatch.setenv(name, str(value))
    assert op(card) == 1
    monkeypatch.setenv("PDK_ROOT", "elsewhere")
    Path("My pdks").rename("Ann's ~pdks `1\u00e9")
    assert out(card, defines={"PDK_ROOT": "Ann's ~pdks `1\u00e9"}) == 1


def test_a_file_is_looked_for_beside_the_deck_then_in_the_folders_then_on_sourcepath():
    write("set sourcepath = ( third )\nsetcs sourcepath = ( $sourcepath 'Fourth one' )", ".spiceinit")
    with pytest.raises(InputError, match="cannot read part.lib, and it is in none of third"):
        op(".include part.lib")
    for volts, folder in [(4, "Fourth one"), (3, "third"), (2, "second"), (1, "first"), (0.5, ".")]:
        source(volts, folder)
        assert out(".include part.lib", include=[each for each in ("first", "second") if Path(each).exists()]) == volts


def test_the_command_line_gives_folders_parameters_and_macros(capsys):
    write(MODULE, "va/source.va")
    deck = write_cards(
        ".param a=1 b=1 c={a} | .hdl source.va | x1 m source | vs z 0 0 | .if (on) | v1 out m {c+b} | .endif"
        " | .dc vs 0 1 1 | .meas dc out max v(out)"
    )
    assert main(["run", deck, "--json", "-I", "va", "-D", "A=2k", "-Db=a/4", "-DVOLTS=3", "-D", "on"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["measures"] == {"out": 2503} and not printed.err


def test_a_subcircuit_takes_folders_and_defines():
    write(".param volts=1", "lib/values.lib")
    path = write(".include values.lib\n.subckt s p\nv1 p 0 {volts}\n.ends")
    sim = Simulation()
    node = sim.node("p")
    sim.add(subcircuit(path, include="lib", defines={"volts": 0.1 + 0.2})(node))
    assert node.voltage == 0.1 + 0.2


@pytest.mark.parametrize("name", ["swich", "inner"])
def test_a_define_that_reaches_nothing_is_warned_of(name):
    with pytest.warns(SimulationWarning, match=f"{name} is defined, but no top-level .param has that name"):
        out(".param switch=1 | .subckt s p inner=1 | v1 p 0 {inner} | .ends | x1 out s", defines={name: 2})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"include": "nowhere"}, "no folder nowhere"),
        ({"defines": {"1a": 1}}, "cannot be defined"),
        ({"defines": {"a": "1\n.end"}}, "on one line"),
        ({"defines": {"a": "1 2"}}, "-D:1:11: .param needs an operator"),
        ({"defines": {"a": ""}}, "-D:1:10: .param needs a number"),
        ({"defines": ["a=1"]}, "must be a dict"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        out(".param a=1 | v1 out 0 {a}", **options)


def test_only_a_deck_takes_these_options(capsys):
    assert main(["run", write("", "bench.py"), "--seed", "1"]) == 2
    assert "are for SPICE decks" in capsys.readouterr().err


def test_the_first_spiceinit_is_the_only_one_read(monkeypatch):
    deck = write("title\nv1 out 0 {temper}\n.op", "decks/deck.cir")
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    monkeypatch.setenv("SPICE_USERINIT_DIR", "chosen")
    for celsius, folder in enumerate(["home", ".", "decks", "chosen"]):
        path = write(f"option temp={celsius}", f"{folder}/.spiceinit")
        assert Deck(deck).run()["op"]["v(out)"][0] == celsius
        write("shell this would be refused", path)


def test_options_are_followed_and_the_decks_come_over_them():
    lines = [
        "* as the PDKs have it",
        "set ngbehavior=hsa ; for the libraries",
        "SET ng_nomodcheck num_threads = 4 color0=white",
        "# a note",
        "set Top=/opt units=radians temp = 50",
        'echo "hello $top"',
        "codemodel /usr/lib/analog.cm",
        "options scale=2 tnom=0",
        "unset tnom",
    ]
    write("\n".join(lines), ".spiceinit")
    cards = "i1 0 out 1 | r1 out 0 m l=1 | .model m r rsh=1 defw=1 tc1=1"
    assert op(cards) == pytest.approx(2 * (1 + 50 - 27))
    assert op(f"{cards} | .option scale=3 temp=28") == pytest.approx(6)


@needs_ngspice
@pytest.mark.parametrize("mode", ["hsa", "lta", "psa", "kiltpsa", "spea"])
def test_a_compatibility_mode_changes_the_functions_as_in_ngspice(mode):
    write(f"set ngbehavior={mode}\n", ".spiceinit")
    write("* PSpice's functions come with the first file that is included\n", "empty.lib")
    values = ["X^2", "X**4", "X^2.6", "(0-X)^2.6", "pow(X,3)", "pwr(X,3)", "exp(0-8*X)", "exp(X)"]
    values += ["X^3"] * (mode in ("hsa", "lta", "kiltpsa"))
    cards = [".include empty.lib", ".param x=-2", "vx x 0 -2"]
    for k, value in enumerate(values):
        cards += [f"b{k} b{k} 0 v={value.replace('X', 'v(x)')}", f"v{k} p{k} 0 {{{value}}}"]
    ours = run(" | ".join([*cards, ".op"]))["op"]
    write_cards(" | ".join([*cards, ".control | op | print all | .endc"]))
    printed = subprocess.run(["ngspice", "-b", "deck.cir"], capture_output=True, text=True, timeout=60).stdout
    theirs = {name: float(value) for name, value in re.findall(r"(?m)^([bp]\d+) = (\S+)", printed)}
    assert len(theirs) == 2 * len(values)
    assert {name: ours[f"v({name})"][0] for name in theirs} == pytest.approx(theirs, rel=1e-5)


def test_an_osdi_line_gives_its_source_and_costs_nothing_unless_used(monkeypatch):
    monkeypatch.setenv("PDK_ROOT", str(Path("pdk").absolute()))
    write(MODULE, "pdk/verilog-a/source/source.va")
    write("module broken(", "pdk/verilog-a/broken/broken.va")
    names = ("absent", "broken", "source")
    write("".join(f"osdi '$PDK_ROOT/ngspice/osdi/{name}.osdi'\n" for name in names), ".spiceinit")
    assert op("n1 out m | .model m source") == op("n1 out m | .model m source level 3") == 1
    Path("pdk/verilog-a/broken/broken.va").unlink()
    with pytest.raises(InputError, match=r"(?s)\.spiceinit:1:6: .*absent\.va"):
        op("n1 out m | .model m absent")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("shell touch ran", "the command shell is not followed"),
        ("source other", "the command source is not followed"),
        ("if 1", "the command if is not followed"),
        ("set sqrnoise", "the variable sqrnoise is not supported"),
        ("set units=degrees", "the variable units is not supported"),
        ("set diode_cj0=1p", "the variable diode_cj0 is not supported"),
        ("set brand_new", "the switch brand_new is not known"),
        ("set brand_new=2", "the setting brand_new is not known"),
        ("option rseries=1", "the option rseries is not supported"),
        ("set scalm=2", "the option scalm is not supported"),
        ("set ngbehavior=hspice", "ngbehavior takes"),
        ("set sourcepath = ( a", r"a word or \)"),
        ("set a=", "needs a value"),
        ("set wnflag-1", "the switch wnflag-1 is not known"),
        ("set a=xx " + "a=$a$a " * 30, "beyond the limit of 10,000 characters"),
        (f"set sourcepath=({' '.join(f'f{k}' for k in range(1001))})", "beyond the limit of 1000 folders"),
    ],
    ids=lambda text: text[:24],
)
def test_a_line_that_is_not_followed_is_refused(line, message):
    write(f"set noinit\n{line}\n", ".spiceinit")
    with pytest.raises(InputError, match=rf"\.spiceinit:2:\d+: .*{message}"):
        op("v1 out 0 1")
    assert not Path("ran").exists()

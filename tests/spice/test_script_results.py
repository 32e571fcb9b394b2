"""Monte Carlo loops, spectra and pictures from a script, and .step, against closed forms."""

import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spice.helpers import run, write, write_cards
from spice.peer import read_raw

from blocks.spice import Deck
from mskernel import InputError, SimulationWarning
from mskernel.cli.main import main

DIVIDER = ".param top=1k | v1 a 0 2 | r1 a b {top} | r2 b 0 1k tc1=0.01"
LOOP = "let x = vector({0}) | let k = 0 | repeat {0} | {1} | op | let x[k] = v(a) | let k = k + 1 | destroy all | end"


def script(commands, circuit=DIVIDER):
    return run(f"{circuit} | .control | {commands} | .endc")


def test_each_reset_draws_the_random_values_anew():
    cards = "v1 a 0 {agauss(5, 3, 3)}"
    results = script(LOOP.format(200, "reset"), cards)
    draws = results.vectors["const.x"]
    assert (draws.mean(), draws.std()) == pytest.approx((5, 1), abs=0.2)
    assert len(results.plots) == 1  # destroy leaves the last of each analysis
    assert list(script(LOOP.format(3, "reset"), cards).vectors["const.x"]) == list(draws[:3])
    assert len(set(Deck("deck.cir", seed=1).run().vectors["const.x"]) - set(draws)) == 3


@pytest.mark.parametrize(
    ("cards", "commands", "different"),
    [
        ("", "let n = k", 1),
        (".option seed=3", "reset", 1),
        ("", "setseed 4 | reset", 1),
        ("", "setseed $&k | reset", 3),
    ],
)
def test_what_fixes_the_draws(cards, commands, different):
    assert (
        len(set(script(LOOP.format(3, commands), f"v1 a 0 {{aunif(0, 1)}} | {cards}").vectors["const.x"])) == different
    )


def test_each_transient_has_its_own_noise():
    first, second = script("tran 1n 20n | tran 1n 20n", "v1 a 0 trnoise(1 1n)").plots
    assert first["v(a)"][-1] != second["v(a)"][-1]


def test_the_random_functions_of_a_script():
    names = "sgauss(0*u)", "sunif(u)", "exponential(2*u)", "poisson(3*u)", "rnd(4*u)"
    lets = " | ".join(f"let x{k} = {name}" for k, name in enumerate(names))
    vectors = script(f"let u = unitvec(40000) | {lets} | op").vectors
    more = "compose g gauss=40000 mean=2 sd=3 | compose u unif=40000 mean=1 span=6 | op"
    assert [(each.mean(), each.var()) for each in script(more).vectors.values()] == [
        pytest.approx(each, rel=0.05) for each in ((2, 9), (1, 3))
    ]
    moments = [(vectors[f"const.x{k}"].mean(), vectors[f"const.x{k}"].var()) for k in range(5)]
    assert np.array(moments) == pytest.approx(np.array([(0, 1), (0, 1 / 3), (2, 4), (3, 3), (1.5, 1.25)]), 0.05, 0.02)


@pytest.mark.parametrize("window", ["none", "hanning", "hamming", "blackman", "blackmanharris", "flattop", "bartlett"])
@pytest.mark.parametrize("resample", ["linearize a", "let n = 0"])
def test_fft_gives_a_sine_its_amplitude(window, resample):
    commands = f"tran 10u 19.99m | {resample} | set specwindow={window} | fft v(a) | let m = mag(a)"
    results = script(f"{commands} | meas sp peak max m from=500 | meas sp f max_at m from=500", "v1 a 0 sin(0.25 3 1k)")
    assert results.measures == pytest.approx({"peak": 3, "f": 1000}, rel=2e-3)
    (spectrum,) = (values for name, values in results.vectors.items() if name.endswith(".m"))
    assert spectrum[0] == pytest.approx(0.25, abs=0.01)


def test_fourier_on_a_card_and_in_a_script():
    cards = "v1 a b sin(0 1 1k) | v2 b 0 sin(0 0.1 3k) | .options nfreqs=5 | .four 1k v(a)"
    results = script("save b | tran 2u 2m | let y = 2 * b + a | fourier 1k y", cards)
    (table,) = results.tables
    assert table.vectors["magnitude"] == pytest.approx([0, 1, 0, 0.1, 0], abs=1e-3)
    assert results.vectors["tran1.fourier11"][1] == pytest.approx([0, 1, 0, 0.3, 0], abs=1e-3)
    assert results.vectors["tran1.thd11"] == pytest.approx([30], rel=1e-2)


def expressions():
    """A text, fully bracketed or not, and its value by Python's rules, which agree for these operators."""
    numbers = st.integers(1, 9).map(str)
    return st.recursive(
        numbers,
        lambda inner: st.one_of(
            st.tuples(inner, st.sampled_from([" + ", "-", " * ", "/"]), inner).map("".join),
            inner.map("({})".format),
            inner.map("-{}".format),
            inner.map("({})^2".format).map("({})".format),
            inner.map("abs({})".format),
        ),
        max_leaves=12,
    )


@settings(max_examples=60)
@given(expressions())
def test_arithmetic_has_the_usual_precedence(text):
    try:
        wanted = eval(text.replace("^", "**"))
    except ZeroDivisionError:
        return
    results = run(f".control | let x = {text} | echo | .endc")
    assert results.vectors["const.x"] == pytest.approx([wanted], rel=1e-9, abs=1e-9)


def test_only_the_named_instance_is_altered():
    cards = ".subckt s a r=1 | .model m r rsh={r} | r1 a 0 m l=1 w=1 | .ends | i1 0 a 1 | i2 0 b 1 | x1 a s | x2 b s"
    plots = script("altermod x1:m rsh=2 | op | alter x2 r=3 | op | alter @r.x1.r1[l] = 5 | op", cards).plots
    assert [plot[name][0] for plot in plots for name in ("v(a)", "v(b)")] == pytest.approx([2, 1, 2, 3, 10, 3])


def test_alterparam_chooses_other_branches_and_times():
    cards = ".param on=0 stop=1 | v1 a 0 pwl(0 0 9 9) | .if (on) | r1 a 0 2 | .endif | .tran 1 {stop}"
    first, second = script("run | alterparam on=1 | alterparam stop={4*on} | reset | run", cards).plots
    assert (first["i(v1)"][-1], second["i(v1)"][-1]) == pytest.approx((0, -2))


def test_a_parameter_can_be_saved():
    plot = run(f"{DIVIDER} | .save @r1[resistance] @v1[dc] | .dc v1 1 3 1")["dc"]
    assert (list(plot["@r1[resistance]"]), list(plot["@v1[dc]"])) == ([1000] * 3, [1, 2, 3])


def test_an_ascii_raw_file_has_the_same_numbers():
    script("ac lin 2 1 2 | write b.raw b | set filetype=ascii | write a.raw b", DIVIDER.replace(" 2 ", " ac 2 30 "))
    ((_, vectors),) = read_raw("b.raw")
    words = Path("a.raw").read_text().partition("Values:\n")[2].split()
    numbers = [complex(*map(float, word.split(","))) for word in words if "," in word]
    assert numbers == pytest.approx(np.column_stack(list(vectors.values())).ravel(), rel=1e-14)


def test_plot_saves_a_picture_only_on_request(capsys):
    commands = "dc v1 0 1 0.5 | plot b a-b vs a xlimit 0 1 title 'Of ^' ylabel \"x y\" | plot all xlog"
    write_cards(f"{DIVIDER} | .control | {commands} | .endc")
    assert (main(["run", "deck.cir"]), list(Path().rglob("*.png"))) == (0, [])
    assert main(["run", "deck.cir", "--plots", "pictures"]) == 0
    assert sorted(each.name for each in Path("pictures").iterdir()) == ["plot1.png", "plot2.png"]
    assert not capsys.readouterr().err


def test_the_command_shows_a_scripts_output_in_order_and_as_text(capsys):
    commands = "op | echo one\x1b[2J | dc v1 0 2 1 | meas dc x max b | print x"
    write_cards(f"{DIVIDER} | .meas dc y min v(b) | .control | {commands} | .endc")
    assert main(["run", "deck.cir"]) == 0
    assert capsys.readouterr().out == "one\\x1b[2J\nx = 1\nx = 1.000000e+00\ny = 0\n"
    assert main(["run", "deck.cir", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"measures": pytest.approx({"x": 1, "y": 0})}


@pytest.mark.parametrize(
    ("card", "label", "values", "divided"),
    [
        (".step param top 1k 3k 1k", "top", [1e3, 2e3, 3e3], lambda top: 2e3 / (top + 1e3)),
        (".step param top 3k 1k 1k", "top", [3e3, 2e3, 1e3], lambda top: 2e3 / (top + 1e3)),
        (".step dec param top 1k 10k 2", "top", [1e3, 10**3.5, 1e4], lambda top: 2e3 / (top + 1e3)),
        (".step oct top 1k 4k 1", "top", [1e3, 2e3, 4e3], lambda top: 2e3 / (top + 1e3)),
        (".step param top list 5 {2*3}", "top", [5, 6], lambda top: 2e3 / (top + 1e3)),
        (".step lin v1 0 0.3 0.1", "v1", [0, 0.1, 0.2, 0.3], lambda volts: volts / 2),
        (".step r1:r list 1k 3k", "r1:r", [1e3, 3e3], lambda top: 2e3 / (top + 1e3)),
        (".step temp 27 127 100", "temp", [27, 127], lambda t: 2 - 2 / (2 + (t - 27) / 100)),
        (".temp -23 27 127", "temp", [-23, 27, 127], lambda t: 2 - 2 / (2 + (t - 27) / 100)),
        (".step res m(r) list 1 2 | r3 a 0 m | .model m r r=9", "m(r)", [1, 2], lambda _: 1),
    ],
)
def test_each_form_of_step(card, label, values, divided):
    results = run(f"{DIVIDER} | {card} | .op")
    assert [step.stepped for step in results.steps] == [{label: pytest.approx(each)} for each in values]
    assert [plot["v(b)"][0] for plot in results.plots] == pytest.approx([*map(divided, values)])
    if label == "m(r)":
        assert [step["op"]["i(v1)"][0] for step in results.steps] == pytest.approx([-2.001, -1.001])


def test_nested_steps_have_their_own_measures(capsys):
    cards = "v1 a 0 pwl(0 0 1 {top}) | .tran 0.1 {stop} | .meas tran x max v(a) | .meas tran y param='x*2'"
    write_cards(f"{cards} | .step param top list 1 2 | .step param stop list 0.25 1")
    assert main(["run", "deck.cir", "--json", "--raw", "out.raw"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert [[*each["stepped"].values(), *each["measures"].values()] for each in report["steps"]] == [
        pytest.approx([top, stop, top * stop, 2 * top * stop]) for stop in (0.25, 1) for top in (1, 2)
    ]
    assert (report["measures"]["x(2)"], report["measures"]["x"], len(read_raw("out.raw"))) == (0.5, 2, 4)
    main(["run", "deck.cir"])
    assert capsys.readouterr().out.startswith("step top=1 stop=0.25\nx = 0.25\ny = 0.5\n\nstep top=2 stop=0.25\n")


def test_a_script_runs_in_each_step_and_adds_to_its_files():
    write("old\n", "b.txt")
    write_cards(f"{DIVIDER} | .step v1 list 2 4 | .control | reset | op | echo $&b > b.txt | echo $&b | .endc")
    Deck("deck.cir").run(output=(output := io.StringIO()))
    assert (Path("b.txt").read_text(), output.getvalue()) == ("1\n2\n", "step v1=2\n1\nstep v1=4\n2\n")


@pytest.mark.parametrize(
    ("card", "says"),
    [
        (".step param tip 1 2 1", "nothing uses a parameter tip. Did you mean top"),
        (".step r9 1 2 1", "no element r9"),
        (".step param top 1 2 0", "never get from 1 to 2"),
        (".step param top 1 2 1n", "the limit is 10,000"),
        (".step dec param top 0 2 1", "of one sign"),
        (".step temp list 1 2 | .temp 3 4", "temp is stepped twice"),
        (".step temp list 1 -300", "a temperature must be"),
    ],
)
def test_a_wrong_step_is_refused(card, says):
    with pytest.raises(InputError, match=says):
        run(f"{DIVIDER} | {card} | .op")


def test_stepping_the_level_of_a_source_that_has_a_waveform_is_warned_of():
    with pytest.warns(SimulationWarning, match="follows the waveform of v1"):
        run("v1 a 0 1 sin(0 1 1) | .step v1 list 1 2 | .tran 1 1")


@pytest.mark.parametrize(("seed", "different"), [("7", 1), ("{n}", 3)])
def test_steps_share_their_draws_unless_the_seed_is_stepped(seed, different):
    plots = run(f".param n=0 | .step param n 1 3 1 | .option seed={seed} | v1 a 0 {{aunif(0, 1)}} | .op").plots
    assert len({plot["v(a)"][0] for plot in plots}) == different


def test_a_step_that_fails_is_named_and_leaves_those_before_it():
    deck = Deck(write_cards(".step param x list 1 0 | v1 a 0 {1/x} | .op"))
    with pytest.raises(InputError, match="That is in the step x=0"):
        deck.run()
    assert [plot["v(a)"][0] for plot in deck.results.plots] == [1]


def test_a_failed_measure_in_a_loop_leaves_no_vector():
    with pytest.warns(SimulationWarning, match="cannot be measured"):
        results = script("dc v1 0 2 1 | foreach level 0.5 7 | meas dc x when b=$level | end")
    assert results.measures["x(1)"] == pytest.approx(1) and math.isnan(results.measures["x"])
    assert not results.vectors


@pytest.mark.parametrize(("word", "status"), [("", 0), ("0", 0), ("3", 1)])
def test_quit_gives_the_status(word, status):
    assert script(f"op | quit {word}").status == int(word or 0)
    assert main(["run", "deck.cir"]) == status


def test_variables_from_options_and_the_start_up_file(capsys):
    write("set wr_vecnames\n", ".spiceinit")
    commands = "noise v(b) v1 lin 2 1 2 | let a = onoise_total | set sqrnoise | option wr_singlescale"
    commands += " | noise v(b) v1 lin 2 1 2 | print onoise_total/noise2.a^2"
    write_cards(f"{DIVIDER} | .option numdgt=2 | .control | {commands} | op | wrdata x a b | .endc")
    assert main(["run", "deck.cir"]) == 0
    assert capsys.readouterr() == ("onoise_total/noise2.a^2 = 1.00e+00\n", "")
    assert Path("x").read_text().split() == ["a", "a", "b", "2.00e+00", "2.00e+00", "1.00e+00"]

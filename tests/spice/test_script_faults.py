"""What a script may not do, and what happens when a command fails."""

import io
import math
import os
from pathlib import Path

import pytest
from spice.helpers import run, write, write_cards

from blocks.spice import Deck
from blocks.spice.control import analysing, interpreter
from mskernel import InputError, SimulationError, SimulationWarning

DIVIDER = ".param top=1k | v1 a 0 2 | r1 a b {top} | r2 b 0 1k | e1 c 0 value={v(b)} | .model d d | d1 0 a d"


def deck(commands, circuit=DIVIDER):
    return Deck(write_cards(f"{circuit} | .control | {commands} | .endc"))


def printed(commands, circuit=DIVIDER, **options):
    deck(commands, circuit).run(output=(output := io.StringIO()), **options)
    return output.getvalue()


@pytest.mark.parametrize(
    ("command", "says", "points_at"),
    [
        ("altr r1 2k", "altr is not supported, and later results could depend on it. Did you mean alter", "altr"),
        ("source other.cir", "source is not supported", "source"),
        ("stop when time > 1u", "stop is not supported", "stop"),
        ("alter r3 2k", "no element r3", "r3"),
        ("alter r1 $ohms", "no variable ohms", "$ohms"),
        ("alter r1 = ohms", "no vector ohms", "ohms"),
        ("alter r1 = vector(2)", "one real number is needed", "alter"),
        ("alter r1 wide=2", "parameter wide of r1 is not supported", "alter"),
        ("alter e1 3", "e1 has no single value to change", "alter"),
        ("alter @v1[pwl] = [ 0 1 2 ]", "pairs of a time and a value", "v1"),
        ("alter @v1[sin] = [ ]", "needs some values", "alter"),
        ("altermod d iss=1", "model parameter iss is not supported", "altermod"),
        ("altermod r1 r=1", "no model r1", "r1"),
        ("alterparam tops=1", "no parameter tops. Did you mean top", "tops"),
        ("alterparam sub top=1", "no subcircuit sub", "sub"),
        ("set temp=hot", "no parameter hot", "hot"),
        ("tran 1u $stop", "no variable stop", "$stop"),
    ],
)
def test_a_fault_that_could_change_a_result_ends_the_run_and_keeps_what_was_done(command, says, points_at):
    faulty = deck(f"op | {command} | op")
    with pytest.raises(InputError, match=says) as caught:
        faulty.run()
    *_, line, carets = str(caught.value).splitlines()
    assert line[carets.index("^") :].startswith(points_at)
    assert [plot["v(b)"][0] for plot in faulty.results.plots] == pytest.approx([1])


@pytest.mark.parametrize(
    ("commands", "says"),
    [
        ("while 1 | op", "this while never ends"),
        ("else", "no if for this else"),
        ("repeat 2 | break 2 | end", "inside 1 loops"),
        ("goto nowhere", "no label nowhere"),
        ("op | tran", "needs a time step"),
    ],
)
def test_a_fault_in_the_structure_is_found_before_anything_runs(commands, says):
    with pytest.raises(InputError, match=says):
        deck(commands)


@pytest.mark.parametrize(
    ("command", "says"),
    [
        ("print bb", "no vector bb in the plot op1. Did you mean b"),
        ("print sqrt(1", "needs an operator or \\)"),
        ("print sqr(2)", "no function sqr of 1 arguments"),
        ("print @m9[gm]", "not on a card"),
        ("print 1/0", "not finite"),
        ("print vector(3)[7]", "indices from 0 to 2"),
        ("print vector(3) + vector(2)", "3 and 2 values"),
        ("print vector(1e12)", "the limit is"),
        ("define f(x) f(x) | print f(1)", "Does a function call itself"),
        ("print deriv(vector(4))", "has no scale"),
        ("fft b", "needs a transient"),
        ("compose x values 1 -2", "this subtracts"),
        ("if bb > 0 | quit | end", "counts as false"),
        ("echo $nothing", "Nothing is put in its place"),
        ("shell touch never", "never run"),
        ("system touch never", "never run"),
        ("alterparam top=2k | op", "counts only from the next reset"),
        ("set temp=127 | reset | op", "the reset at line 12 undoes this"),
        ("print @d[n]", "not on the card of the model d"),
        ("dc v1 0 1 1 | dc v1 0 2 2 | let x = dc1.b", "v-sweep is not that of dc2"),
        ("dc v1 0 1 1 | wrdata x vector(3)", "only 2"),
        ("tran 1u 10u | print mean(b)", "steps are uneven"),
    ],
)
def test_a_fault_in_what_only_shows_results_is_a_warning(command, says):
    with pytest.warns(SimulationWarning, match=says):
        assert printed(f"op | {command} | echo done").endswith("done\n")
    assert not Path("never").exists()


def test_backquotes_and_python_are_only_text():
    assert printed("op | echo `touch never` __import__") == "`touch never` __import__\n"
    assert not Path("never").exists()


def test_an_old_value_does_not_pass_for_one_that_failed():
    commands = "let x = 1 | let all_x = unitvec(2) | op | let x = bb | let all_x[1] = bb | print x"
    with pytest.warns(SimulationWarning) as caught:
        vectors = deck(commands).run().vectors
    assert "no vector x" in str(caught[-1].message)
    assert list(vectors) == ["const.all_x"]
    assert vectors["const.all_x"][0] == 1 and math.isnan(vectors["const.all_x"][1])


def test_a_measure_that_cannot_be_read_leaves_no_vector():
    with pytest.warns(SimulationWarning, match="no vector nothing"):
        assert not deck("dc v1 0 1 1 | meas dc m max b | meas dc m when b=$&nothing").run().vectors


def test_a_warning_in_a_loop_comes_once():
    with pytest.warns(SimulationWarning) as caught:
        printed("op | foreach k 1 2 3 | print b{$k} | end")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("commands", "says"),
    [
        ("op | while 1 | end", "limit of 1,000 commands"),
        ("op | label again | goto again", "limit of 1,000 commands"),
        ("repeat | op | end", "limit of 20 analyses"),
        ('op | set x = ab | repeat | set x = "$x$x" | end', "limit of 2,000,000 characters"),
    ],
)
def test_an_endless_loop_meets_a_limit(commands, says, monkeypatch):
    monkeypatch.setattr(interpreter, "MOST_COMMANDS", 1000)
    monkeypatch.setattr(analysing, "MOST_ANALYSES", 20)
    endless = deck(commands)
    with pytest.raises(InputError, match=says):
        endless.run()
    assert endless.results["op"]["v(b)"] == pytest.approx([1])


@pytest.mark.parametrize("command", ["write {}", "wrdata {} b", "echo text > {}", "print b >> {}", "wrnodev {}"])
@pytest.mark.parametrize(
    ("path", "says"),
    [
        ("../kept", "outside the working folder"),
        ("$inputdir/../kept", "outside the working folder"),
        ("link", "outside the working folder"),
        ("up/kept", "outside the working folder"),
        ("~/kept", "outside the working folder"),
        (".spiceinit", "hidden"),
        (".git/hooks/x", "hidden"),
        ("spice.rc", "run by a later program"),
        ("conftest.py", "run by a later program"),
        ("hard", "hard link"),
        ("deck.cir", "the deck's own files"),
        ("parts.lib", "the deck's own files"),
    ],
)
def test_a_script_writes_only_below_the_working_folder(command, path, says, monkeypatch):
    kept = Path(write("kept", "kept")).absolute()
    monkeypatch.setenv("HOME", str(kept.parent))
    write("* parts\n", "work/parts.lib")
    monkeypatch.chdir("work")
    os.symlink(kept, "link"), os.symlink("..", "up"), os.link(kept, "hard")
    writing = deck(f"op | {command.format(path)}", f"{DIVIDER} | .include parts.lib")
    before = {each: each.read_bytes() for each in Path().iterdir() if each.is_file()}
    with pytest.warns(SimulationWarning, match=says):
        writing.run()
    assert {each: each.read_bytes() for each in Path().iterdir() if each.name != "up"} == before


def test_cd_does_not_widen_where_a_script_writes_but_the_user_can(monkeypatch):
    Path("my work").mkdir()
    monkeypatch.chdir("my work")
    commands = "op | wrdata $inputdir/New/B.txt b | cd .. | echo $&b > out.txt"
    with pytest.warns(SimulationWarning, match="--allow-write"):
        printed(commands)
    assert not Path("../out.txt").exists()
    assert Path("New/B.txt").read_text().split() == ["2.00000000e+00", "1.00000000e+00"]
    printed(commands, allow_write="..")
    assert Path("../out.txt").read_text() == "1\n"


def test_a_script_that_asks_for_sim_status_goes_on_after_the_solver_gives_up():
    circuit = "v1 s 0 1 | b1 a 0 i=v(s)+abs(v(a))"  # it has a solution only while v(s) is not above 0
    with pytest.raises(SimulationError):
        printed("op | echo $curplot", circuit)
    with pytest.warns(SimulationWarning, match="goes on"):
        assert printed("op | echo $sim_status | alter v1 -1 | op | echo $sim_status", circuit + "+v(a)/2") == "1\n0\n"


def test_a_script_with_no_analysis_works_on_the_cards():
    assert printed("alter r2 3k | print b", f"{DIVIDER} | .op") == "b = 1.500000e+00\n"


def test_cards_and_included_commands_in_a_block():
    write("alter r2 3k\n.save v(b)\n", "more.txt")
    plot = run(f"{DIVIDER} | .control | .param top=3k | .include more.txt | op | .endc")["op"]
    assert plot.vectors == {"v(b)": pytest.approx([1])}

"""Random values: their distributions, who shares a draw, and what fixes it."""

import json
import re

import numpy as np
import pytest
from foundry import needs_ngspice, needs_pdks
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from spice import offsets
from spice.helpers import op, run, write, write_cards

from blocks.spice import Deck, subcircuit
from mskernel import InputError, Simulation, SimulationWarning
from mskernel.cli import main
from mskernel.verify import monte_carlo, sweep

CELL = """.param process=agauss(0,1,1) switch=1
.subckt cell shared own again
.param mismatch=agauss(0,1,1)
v1 shared 0 {process}
v2 own 0 {switch*mismatch}
v3 again 0 {switch*mismatch}
.ends"""
PAIR = f"{CELL} | x1 s1 o1 a1 cell | x2 s2 o2 a2 cell"


def volts(cards, **options):
    plot = Deck(write_cards(f"{cards} | .op"), **options).run()["op"]
    return {name[2:-1]: plot[name][0] for name in plot.vectors if name[0] == "v"}


def draws(value, count=500):
    instances = " | ".join(f"x{k} n{k} s" for k in range(count))
    return np.array(list(volts(f".subckt s p | v1 p 0 {{{value}}} | .ends | {instances}").values()))


@pytest.mark.parametrize(
    ("value", "law"),
    [
        ("agauss(5, 0.6, 3)", stats.norm(5, 0.2)),
        ("gauss(-5, 0.6, 3)", stats.norm(-5, 1)),
        ("aunif(5, 0.5)", stats.uniform(4.5, 1)),
        ("unif(5, 0.5)", stats.uniform(2.5, 5)),
        ("agauss(0, 3, 1) - agauss(0, 4, 1)", stats.norm(0, 5)),
    ],
    ids=["agauss", "gauss", "aunif", "unif", "two"],
)
def test_each_function_has_its_distribution(value, law):
    assert stats.kstest(draws(value), law.cdf).pvalue > 0.01


def test_limit_gives_either_end_and_with_three_arguments_clips():
    values = draws("limit(5, 1)", 200)
    assert set(values) == {4, 6} and stats.binomtest(sum(values == 4), 200).pvalue > 0.01
    assert op("v1 out 0 {limit(5, 1, 2)}") == 2


@pytest.mark.parametrize("value", ["agauss(7, 1, 0)", "gauss(7, 1, 0)", "agauss(7, 0, 1)", "agauss(7, -1, 1)"])
def test_no_variation_or_no_sigmas_gives_the_nominal_value(value):
    assert op(f"v1 out 0 {{{value}}}") == 7


def test_the_comma_that_ihp_leaves_out_is_put_in():
    with pytest.warns(SimulationWarning, match="a comma is missing"):
        slipped = op(".param sigmas=2 a='gauss(1, 0.5  sigmas)' | v1 out 0 {a}")
    assert slipped == op(".param sigmas=2 a='gauss(1, 0.5, sigmas)' | v1 out 0 {a}") != 1


@given(st.integers(-(2**70), 2**70))
def test_the_process_is_shared_and_mismatch_is_not(seed):
    v = volts(PAIR, seed=seed)
    assert v["s1"] == v["s2"] and v["o1"] == v["a1"] and v["o2"] == v["a2"]
    assert len({v["s1"], v["o1"], v["o2"]}) == 3
    assert volts(PAIR, seed=seed + 1)["s1"] != v["s1"]


@pytest.mark.parametrize(
    "body",
    [
        "v1 p 0 {aunif(0,1)}",
        "i1 0 p 1 | r1 p 0 m | .model m r r={aunif(2,1)}",
        "b1 p 0 v=v(one)*aunif(0,1) | v1 one 0 1",
        "v1 p 0 {noise()} | .func noise() {aunif(0,1)}",
        "x1 p inner volts={aunif(0,1)}",
        "x1 p inner",
        "x1 p inner volts={2*spread}",
        "x1 p inner volts={own} | .param own=aunif(0,1)",
        "v1 p 0 {aunif(0,1) > 0 ? 1 : 2}",
        ".if (aunif(0,1) > 0) | v1 p 0 1 | .else | v1 p 0 2 | .endif",
        "v1 p 0 {agauss(0, aunif(0,1), 1)}",
        "v1 p 0 {agauss(0, temper, 1)}",
    ],
)
def test_a_draw_anywhere_in_a_subcircuit_is_each_instances_own(body):
    inner = ".subckt inner p volts={spread} spread={aunif(0,1)} | v1 p 0 {volts} | .ends"
    outer = ".subckt outer p | x1 p s | .ends"
    instances = " | ".join(f"x{k} n{k} outer" for k in range(12))
    v = volts(f"{inner} | .subckt s p | {body} | .ends | {outer} | {instances}")
    assert len({v[f"n{k}"] for k in range(12)}) > 1


def test_every_field_and_every_call_of_a_function_draws_anew():
    cards = """.func f() {aunif(0,1)} | .param a aunif(0,1) | .param b aunif(0,1)
    v1 n1 0 {a} | v2 n2 0 {b} | v3 n3 0 {f()} | v4 n4 0 {f()} | v5 n5 0 {f()-f()}
    i1 0 n6 1 | r1 n6 0 r={2+f()} scale={1/(2+f())}"""
    values = list(volts(cards).values())
    assert len({0, 1, *np.round(values, 9)}) == len(values) + 2


def test_other_elements_and_fields_change_no_draw():
    cell = ".subckt s p | i1 0 p 1 | r1 p 0 {} r={{aunif(2,1)}} | .ends"
    before = volts(f"{PAIR} | {cell.format('')} | x3 n s")
    extra = ".param first=agauss(0,1,1) | v0 z 0 {first} | x0 s0 o0 a0 cell"
    after = volts(f"{extra} | x3 n s | {PAIR} | {cell.format('scale=1')}")
    assert {name: after[name] for name in before} == before


def test_every_analysis_has_the_same_circuit():
    results = run(f"{PAIR} | vs z 0 0 | .op | .dc vs 0 1 1 | .tran 1 2 | .option seed=4")
    assert len({plot["v(o1)"][-1] for plot in results.plots}) == 1


def test_the_seed_comes_from_the_command_line_the_deck_or_spiceinit(capsys):
    def drawn(cards, *options):
        deck = write_cards(f"{PAIR} | vs z 0 0 | .dc vs 0 1 1 | .meas dc o max v(o1) | {cards}")
        assert main(["run", deck, "--json", *options]) == 0
        return json.loads(capsys.readouterr().out)["measures"]["o"]

    by_seed = {seed: volts(PAIR, seed=seed)["o1"] for seed in (0, 3, 4, 5)}
    assert drawn("") == by_seed[0]
    write("set rndseed=5", ".spiceinit")
    assert drawn("") == by_seed[5]
    assert drawn(".option seed=3") == drawn(".param s=3 | .option seed={s}") == by_seed[3]
    assert drawn(".option seed=3", "--seed", "4") == by_seed[4]


def test_a_random_seed_is_stated_so_that_the_run_can_be_repeated():
    with pytest.warns(SimulationWarning, match="To repeat it") as caught:
        first = volts(f"{PAIR} | .option seed=random")
    assert volts(PAIR, seed=int(re.search(r"--seed (\d+)", str(caught[0].message))[1])) == first


def test_a_wrong_seed_is_refused_and_a_late_one_warned_of():
    with pytest.raises(InputError, match="whole number"):
        volts(f"{PAIR} | .option seed=1.5")
    with pytest.raises(InputError, match="must be an integer"):
        volts(PAIR, seed="1")
    with pytest.warns(SimulationWarning, match="no effect in a .control block"):
        volts(f"{PAIR} | .control | option seed=2 | .endc")


@pytest.mark.parametrize(("switch", "models"), [(0, 1), (1, 3)])
def test_instances_share_a_model_unless_a_draw_reaches_it(sim, switch, models):
    text = """.subckt s p w=1u
    .model n nmos vto={1+switch*agauss(0,1,1)/sqrt(w*1e9)}
    m1 p p 0 0 n w={w}
    .ends"""
    Cell, node = subcircuit(write(text), defines={"switch": switch}), sim.node("p")
    cells = [sim.add(Cell(node, w=w)) for w in (1e-6, 1e-6, 2e-6)]
    devices = [cell.device("m1").device for cell in cells]
    assert len({id(device.model) for device in devices}) == models


def test_blocks_share_the_process_and_a_sweep_repeats_on_several_processes():
    First, Second = subcircuit(write(CELL, "a.lib")), subcircuit(write(CELL + "\n* other", "b.lib"))

    def point(seed):
        sim = Simulation(seed=seed)
        nodes = [[sim.node(f"{pin}{k}") for pin in "soa"] for k in range(3)]
        sim.add(First(*nodes[0]), First(*nodes[1]), Second(*nodes[2]))
        return {node.name: node.voltage for each in nodes for node in each}

    plan = monte_carlo(6)
    here, there = sweep(point, plan, workers=1), sweep(point, plan, workers=2)
    assert all(list(here[name]) == list(there[name]) for name in ("s0", "o0", "o1", "o2"))
    assert list(here["s0"]) == list(here["s1"]) == list(here["s2"])
    assert len({*here["s0"], *here["o0"], *here["o1"], *here["o2"]}) == 24
    assert here["s0"][0] == volts(PAIR, seed=next(iter(plan)).arguments["seed"])["s1"]


@needs_pdks
@needs_ngspice
def test_the_offset_of_a_gf180_pair_spreads_as_in_ngspice():
    # Each deviation is known to 4 %, so 15 % is over three times the error of their ratio.
    assert offsets.ours("gf180", 60, pairs=6).std() == pytest.approx(offsets.theirs("gf180", 360).std(), rel=0.15)

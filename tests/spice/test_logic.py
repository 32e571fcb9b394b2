"""XSPICE's digital models and bridges, edge for edge against ngspice."""

import random
import re
import subprocess
import warnings

import numpy as np
import pytest
from spice.helpers import op, run, write, write_cards
from support import ROOT, needs, read_vcd

from blocks.spice import Deck
from mskernel import InputError, SimulationWarning

DELAYS = "rise_delay=1.3n fall_delay=0.7n"
FORCING = f"{DELAYS} set_delay=2.1n reset_delay=2.9n"
ARRAYS = "rise_delay=[1n 2n] fall_delay=[3n] input_delay=[1n 2n] input_load=[1p]"
#: Each has the outputs q and p. The inputs s and r are seldom 1.
PARTS = {
    "buffer": ("~a q", f"d_buffer {DELAYS} input_load=1p"),
    "inverter": ("%d a ~q", f"d_inverter {DELAYS}"),
    **{name: ("[a ~b c] q", f"d_{name} {DELAYS}") for name in ("and", "nand", "or", "nor", "xor", "xnor")},
    "slow": ("[a b] q", "d_xor rise_delay=31.5n fall_delay=12.25n"),
    "tristate": ("a b q", "d_tristate delay=2n"),
    "open_c": ("a q", "d_open_c open_delay=3n fall_delay=2n"),
    "open_e": ("a q", "d_open_e open_delay=3n rise_delay=2n"),
    "dff": ("a c s r q p", f"d_dff {FORCING} clk_delay=0.4n ic=1"),
    "bare_dff": ("a ~c null null q null", "d_dff ic=2"),
    "jkff": ("a b c s r q p", f"d_jkff {FORCING} clk_delay=0.4n"),
    "tff": ("a c s r q p", f"d_tff {FORCING} clk_delay=0.4n"),
    "srff": ("a b c s r q p", f"d_srff {FORCING} clk_delay=0.4n"),
    "dlatch": ("a c s r q p", f"d_dlatch {FORCING} enable_delay=0.4n data_delay=0.6n"),
    "srlatch": ("a b c s r q p", f"d_srlatch {FORCING} enable_delay=0.4n sr_delay=0.6n"),
    "fdiv": ("c q", f"d_fdiv {DELAYS} div_factor=5 high_cycles=2 i_count=1"),
    "lut": ("[a b c] q", f'd_lut {DELAYS} table_values="0110100x"'),
    "genlut": ("[a b] [q p]", f'd_genlut {ARRAYS} table_values="01100001"'),
    "state": ("[a b] c r [q p]", 'd_state state_file="states.txt" clk_delay=2n reset_delay=3n reset_state=1'),
    "ram": ("[a b] [q p] [s r] c [~r]", "d_ram ic=0 read_delay=2n"),
}
#: With X on their inputs, what ngspice gives for these depends on the order of the cards or of the inputs.
ORDER_MATTERS = ["bus", "read", "genlut_q", "genlut_p"]
STATES = "* a counter\n0 0s 0s 0 x -> 2\n 1 x -> 1\n1 1s 0s 1 1 -> 2\n 0 0 -> 0\n2 1s 1s x 1 -> 0\n"
WIRES = """a101 a c bus tristate_m | a102 b s bus tristate_m | a103 bus up | a104 bus read buffer_m
a105 a anded open_c_m | a106 b anded open_c_m | a107 anded up | a108 a ored open_e_m | a109 ored down
a110 a fought buffer_m | a111 b fought inverter_m | .model up d_pullup | .model down d_pulldown load=1p"""


def write_stimulus(seed, has_unknowns):
    """One input changes every 10 ns."""
    draw, levels = random.Random(seed), dict.fromkeys("abcsr", "0")
    rows = []
    for k in range(300):
        rows.append(f"{10 * k}n " + " ".join(f"{each}s" for each in levels.values()))
        name = draw.choice("aabbccc" + "".join(each * (4 if levels[each] != "0" else k % 3 == 0) for each in "sr"))
        levels[name] = "U" if has_unknowns and draw.random() < 0.1 else "1" if levels[name] == "0" else "0"
    write("\n".join(rows) + "\n", "stimulus.txt")


def changes(pairs):
    """Those that change the value, with the times in picoseconds."""
    last = {round(time * 1e12): value for time, value in pairs}
    values = [None, *last.values()]
    return [(time, value) for (time, value), before in zip(last.items(), values, strict=False) if value != before]


def our_edges(cards):
    Deck(write_cards(cards)).run(vcd="logic.vcd")
    found = read_vcd("logic.vcd")[0].items()
    return {name.partition(".")[2]: changes((tick * 1e-15, value) for tick, value in each) for name, each in found}


def their_edges(cards, nodes):
    write_cards(f"{cards} | .control | run | {' | '.join(f'eprint {node}' for node in nodes)} | .endc")
    printed = subprocess.run(["ngspice", "-b", "deck.cir"], capture_output=True, text=True, timeout=60).stdout
    tables = printed.split("**** Results Data ****")[1:]
    rows = (re.findall(r"(?m)^(\d\S+)\s+([01U])([srzu])\s*$", table) for table in tables)
    return {
        node: changes((float(time), "z" if z == "z" else level.replace("U", "x")) for time, level, z in each)
        for node, each in zip(nodes, rows, strict=True)
    }


@needs("ngspice")
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_model_has_the_edges_of_ngspice(seed):
    write_stimulus(seed, has_unknowns=seed > 1)
    write(STATES, "states.txt")
    cards, nodes = ['a0 [a b c s r] source | .model source d_source input_file="stimulus.txt"', WIRES], []
    for name, (ports, model) in PARTS.items():
        nodes += [f"{name}_{output}" for output in re.findall(r"\b[qp]\b", ports)]
        ports = re.sub(r"\b([qp])\b", rf"{name}_\1", ports)
        cards += [f"a{name} {ports} {name}_m", f".model {name}_m {model}"]
    deck = " | ".join([*cards, "v1 n 0 1", ".tran 1n 3.05u"])
    ours, theirs = our_edges(deck), their_edges(deck, [*nodes, "bus", "read", "anded", "ored", "fought"])
    for node in ORDER_MATTERS if seed > 1 else ():
        del theirs[node]
    assert min(map(len, theirs.values())) > 4
    differences = {node: sorted(set(edges) ^ set(ours[node]))[:4] for node, edges in theirs.items()}
    assert {node: each for node, each in differences.items() if each} == {}


def quietly(cards):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*logic (meets analog|both drives)")
        return run(cards)


def test_an_oscillator_follows_the_integral_of_its_frequency():
    cards = """v1 c 0 pwl(0 0 1u 1) | a1 c q osc | .tran 1n 1u
    .model osc d_osc(cntl_array=[0 1] freq_array=[0 20meg] duty_cycle=0.25 init_phase=90 rise_delay=2n fall_delay=3n)"""
    cycles = np.arange(1, 10)
    rises, falls = (np.sqrt(each / 1e13) * 1e12 for each in (cycles - 0.5, cycles - 0.25))
    times = [time for time, _ in our_edges(cards)["q"]]
    assert times[1:19] == pytest.approx(np.ravel([rises + 2000, falls + 3000], "F"), abs=100)


def test_a_node_is_logic_across_pins_and_is_bridged_at_the_level_of_vcc():
    cards = """.subckt inv a y | a1 a y m | .model m d_inverter | .ends | .subckt high a y vcc=5 | x1 a y inv | .ends
    v1 in 0 1.7 | x1 in mid inv | x2 mid low inv | x3 mid out high | r1 low 0 1k | r2 out 0 1k | .op"""
    with pytest.warns(SimulationWarning) as caught:
        plot = run(cards)["op"]
    assert {name: plot[name][0] for name in ("v(low)", "v(out)")} == pytest.approx({"v(low)": 3.3, "v(out)": 5})
    assert "v(mid)" not in plot.vectors
    said = [
        re.search(r"at (.*)\. As.* and (\S+) V and switches at (\S+)", str(each.message)).groups() for each in caught
    ]
    assert said == [("in, low", "3.3", "1.65"), ("out", "5", "2.5")]


@pytest.mark.parametrize(("volts", "wanted"), [(0, 0), (1, 0), (1.001, 0.5), (1.999, 0.5), (2, 1), (3, 1)])
def test_a_value_on_a_threshold_counts(volts, wanted):
    bridges = ".model adc adc_bridge(in_low=1 in_high=2) | .model dac dac_bridge"
    assert op(f"v1 a 0 {volts} | a1 [a] [d] adc | a2 [d] [out] dac | {bridges}") == wanted


@pytest.mark.parametrize(("load", "wanted"), [("1k", 3.3 * 1000 / 1020), ("50", 1.0), ("1t", 3.3)])
def test_a_node_that_logic_drives_and_reads_is_driven_through_20_ohm_with_20_ma(load, wanted):
    with pytest.warns(SimulationWarning) as caught:
        plot = run(f"a1 0 out m | a2 out y m | .model m d_inverter | r1 out 0 {load} | r2 y 0 1k | .op")["op"]
    assert "both drives and reads out, so" in str(caught[-1].message)
    assert (plot["v(out)"][0], plot["v(y)"][0]) == pytest.approx((wanted, 3.3 * (wanted < 1.65)), rel=1e-4)


def test_a_bridge_that_cannot_let_go_is_warned_of():
    cards = "a1 0 ~0 y m | a2 0 0 out m | .model m d_tristate | v1 s 0 5 | r1 s out 1k | r2 s y 1k"
    with pytest.warns(SimulationWarning, match="lets go of out,"):
        assert quietly(f"{cards} | .op")["op"]["v(out)"] == 0
    assert quietly(f"{cards} | a3 out z b | .model b d_buffer | .op")["op"]["v(out)"] == pytest.approx(5)


LATCH = """a1 [s qb] q nand | a2 [r q] qb nand | .model nand d_nand | a3 [q qb] [out other] dac | .model dac dac_bridge
a4 [in] [r] high | a5 [in] [~s] low | .model high adc_bridge(in_low=.25 in_high=.25)
.model low adc_bridge(in_low=.75 in_high=.75)"""


def test_logic_follows_a_dc_sweep_and_keeps_its_state():
    plot = run(f"v1 x 0 0 | b1 in 0 v=1-abs(v(x))+v(y) | v2 y 0 0 | {LATCH} | .dc v1 -1 1 0.1 v2 0 -0.5 -0.5")["dc"]
    assert plot["v(out)"].tolist() == [0] * 8 + [1] * 10 + [0] * 3 + [0] * 21
    assert plot.scale == pytest.approx(np.tile(np.linspace(-1, 1, 21), 2))
    plot = run(f"b1 in 0 v=temper/100 | {LATCH} | .dc temp 0 100 20")["dc"]
    assert plot["v(out)"].tolist() == [0, 0, 0, 0, 1, 1]


def test_logic_is_constant_in_ac_and_a_symmetrical_latch_settles():
    results = run(f"v1 in 0 1 ac 1 | {LATCH} | b1 y 0 v=v(in)*(1+v(out)) | .ac lin 1 1 1")
    assert (results["ac"]["v(out)"], results["ac"]["v(y)"]) == (0, 2)
    cards = "a1 [h qb] q m | a2 [h q] qb m | .model m d_nand | a3 h up | .model up d_pullup | .model dac dac_bridge"
    plot = run(f"{cards} | a4 [q qb] [a b] dac | .op")["op"]
    assert sorted([plot["v(a)"][0], plot["v(b)"][0]]) == [0, 1]


def test_an_analysis_that_solves_nothing_leaves_the_logic_alone():
    with pytest.warns(SimulationWarning, match="no source has an AC value"):
        assert quietly("a1 0 0 y m | .model m d_tristate | r1 y 0 1 | .ac lin 1 1 1")["ac"]["v(y)"] == 0


def test_a_ring_oscillates_and_a_long_chain_settles():
    def inverters(count, last):
        return " | ".join(f"a{k} n{k} n{(k + 1) % last} m" for k in range(count)) + " | .model m d_inverter"

    times = [time for time, _ in our_edges(f"{inverters(5, 5)} | .tran 1n 100n")["n0"]]
    assert set(np.diff(times[1:])) == {5000}
    with pytest.warns(SimulationWarning, match="oscillates, so it has no operating point"):
        run(f"{inverters(5, 5)} | v1 a 0 1 | .op")
    with pytest.warns(SimulationWarning, match="nothing drives n0,"):
        assert op(f"{inverters(301, 302)} | ad [n301] [out] dac | .model dac dac_bridge") == 1


def test_the_deck_of_the_manual_measures_logic_nodes():
    (deck,) = re.findall(r"(?ms)^```spice\n(.*?)^```", (ROOT / "docs/spice-logic.md").read_text())
    results = Deck(write(deck)).run()
    assert results.measures == pytest.approx({"through": 5e-9, "half": 19.5e-9}, rel=1e-5)
    assert {len(each) for each in results["tran"].vectors.values()} == {len(results["tran"].scale)}


def test_a_switch_that_loses_its_state_in_a_sweep_is_warned_of():
    with pytest.warns(SimulationWarning, match="s1 forgets its state"):
        run(f"v1 in 0 0 | {LATCH} | s1 out y in 0 m | r1 y 0 1 | .model m sw(vt=.5 vh=.4) | .dc v1 0 1 .1")


def test_an_inertial_gate_swallows_a_short_pulse():
    write("0 0s\n10n 1s\n11n 0s\n20n 1s\n", "source.txt")
    cards = (
        "a1 [a] s | a2 a q m | .model s d_source | .model m d_buffer(rise_delay=2n fall_delay=2n inertial_delay=true)"
    )
    assert our_edges(f"{cards} | .tran 1n 30n")["q"] == [(0, "0"), (22000, "1")]


@pytest.mark.parametrize(
    ("cards", "text", "message", "pointed_at"),
    [
        ("a1 [a] q m | .model m d_and", "", "from 2 to", "["),
        ("a1 %v a q m | .model m d_buffer", "", "cannot be %v", "%v"),
        ("a1 [a] [p q] m | .model m adc_bridge", "", "as many outputs as inputs", "a1"),
        ("a1 a q m | .model m d_fdiv(div_factor=1.5)", "", "must be an integer", ".model"),
        ("a1 a q m | .model m d_buffer(rise_delay=-1n)", "", "out of range", ".model"),
        ("a1 [a a] [q] [a] a [a] m | .model m d_ram", "", "as many bits", "a1"),
        ("a1 [a] [q] null m | .model m bidi_bridge", "", "not supported", "bidi_bridge"),
        (".control | pre_set auto_bridge_d_in = ( a b ) | .endc", "", "would change the logic", "auto_bridge_d_in"),
        ("a1 [q] m | .model m d_source input_file=t.txt", "* none", "has no rows", "t.txt"),
        ("a1 [q] m | .model m d_source input_file=t.txt", "0 0s\n0 1s", "must rise", "0"),
        ("a1 [q] m | .model m d_source input_file=t.txt", "0 1", "not a state", "1"),
        ("a1 [q] m | .model m d_source input_file=t.txt", "0 1s 0s", "each of the 1 outputs", "0"),
        ("a1 [a] a null [q] m | .model m d_state state_file=t.txt", "0 0s 1 -> 7", "no state 7", "7"),
        ("a1 [a] a null [q] m | .model m d_state state_file=t.txt", "1 -> 0", "a row is a state", "1"),
        ("a1 [a] a null [q] m | .model m d_state state_file=t.txt", "1 0s 1 -> 1", "reset_state", "a1"),
    ],
)
def test_the_error_says_what_and_points_there(cards, text, message, pointed_at):
    write(text, "t.txt")
    with pytest.raises(InputError, match=message) as caught:
        run(f"v1 a 0 1 | .op | {cards}")
    _, line, carets = str(caught.value).split("\n")
    assert line[carets.index("^") : len(carets)] == pointed_at

"""PSpice's U cards: their functions against ngspice and Python, and their delays against the cards' own figures."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spice.helpers import run, write
from spice.test_logic import our_edges, quietly, their_edges, write_stimulus
from support import ROOT, needs

from blocks.spice import Deck, subcircuit
from blocks.spice.inputs.cards import read_cards
from blocks.spice.logic.equations import Sections
from mskernel import InputError, Simulation, SimulationWarning
from mskernel.files import SourceFile

#: Each has the outputs q and p, and the timing model that goes with it.
PARTS = {
    "buf": "a q g",
    "inv": "a q g",
    **dict.fromkeys(["and(3)", "nand(3)", "or(3)", "nor(3)"], "a b c q g"),
    **dict.fromkeys(["xor", "nxor"], "a b q g"),
    **dict.fromkeys(["bufa(2)", "inva(2)"], "a b q p g"),
    **dict.fromkeys(["anda(2,2)", "nora(2,2)", "xora(2)"], "a b c s q p g"),
    **dict.fromkeys(["ao(2,2)", "oa(2,2)", "aoi(2,2)", "oai(2,2)"], "a b c r q g"),
    "buf3": "a c q t",
    "nand3(2)": "a b c q t",
    "inv3a(2)": "a b c q p t",
    "dff(1)": "sb rb c a q p d0_eff",
    "jkff(1)": "sb rb c a b q p d0_eff",
    "dltch(2)": "$d_hi rb c a b q $d_nc $d_nc p d0_gff",
    "srff(1)": "sb rb c a b q p d0_gff",
}
SOURCE = 'a0 [a b c s r] source | .model source d_source input_file="stimulus.txt" | v1 n 0 1'


def levels_between_changes(edges):
    return [next(value for time, value in reversed(edges) if time < 10_000 * k + 9000) for k in range(300)]


@needs("ngspice")
def test_every_primitive_has_the_levels_of_ngspice():
    write_stimulus(4, has_unknowns=False)
    write("set ngbehavior=psa\n", ".spiceinit")
    cards, nodes = ["us inva(2) pwr ret s r sb rb d0_gate io_std"], []
    for k, (kind, rest) in enumerate(PARTS.items()):
        words = [f"{word}{k}" if word in "qp" else word for word in rest.split()]
        nodes += [word for word in words if word[0] in "qp"]
        cards.append(f"u{k} {kind} pwr ret {' '.join(words)} io_std mntymxdly={{mntymxdly}} io_level=0")
    cards += [
        "ul logicexp(3,2) pwr ret a b c e f d0_gate io_std | + logic: | + n = {~(a ^ b)} | + e = {(n & c) | (a & ~c)}",
        "+ f = {~(a | b | c)} | up pindly(2,1,0) pwr ret e f c qe qf io_std | + pindly: | + qe = {delay(-1,2ns,3ns)}",
        "+ tristate: | + enable lo = c | + qf = {delay(-1,2ns,3ns)}",
        ".model g ugate(tplhty=2ns tphlmn=1ns tphlmx=5ns) | .model t utgate(tplhty=1ns tphlty=1ns)",
    ]
    body = " | ".join(cards).replace("c) | (a", "c)|(a").replace("a | b | c", "a|b|c")
    pins = f"a b c s r {' '.join(nodes)} qe qf"
    deck = f".subckt part {pins} | + optional: pwr=$G_DPWR ret=$G_DGND | + params: mntymxdly=0 | {body} | .ends"
    deck += f" | x1 {pins} part | {SOURCE} | .tran 1n 3u"
    ours, theirs = our_edges(deck), their_edges(deck, [*nodes, "qe", "qf"])
    for node, edges in theirs.items():
        assert len(edges) > 4
        assert (node, levels_between_changes(ours[node])) == (node, levels_between_changes(edges))
    assert ours["q2"] == theirs["q2"]


def edges_of(cards, rows):
    """The changes of q in nanoseconds, with a, b and c set at each of the times in `rows`."""
    write("".join(f"{time}n {' '.join(f'{bit}s' for bit in bits)}\n" for time, bits in rows.items()), "source.txt")
    edges = our_edges(f"a0 [a b c] source | .model source d_source | {cards} | .tran 1n 1u")["q"]
    return " ".join(f"{time / 1000:g}:{value}" for time, value in edges)


@pytest.mark.parametrize(("corner", "wanted"), [(0, "110:1 204:0"), (1, "104:1 202:0"), (3, "116:1 206:0")])
def test_mntymxdly_chooses_the_delays_and_they_are_inertial(corner, wanted):
    cards = f"u1 buf p g a q m io mntymxdly={corner} | .model m ugate(tplhty=10n tphlmn=2n tphlmx=6n)"
    assert edges_of(cards, {0: "000", 50: "100", 51: "000", 100: "100", 200: "000"}) == f"0:0 {wanted}"


def test_the_delays_of_a_tristate_gate_and_of_storage_follow_the_transition():
    cards = "u1 buf3 p g a b q m io | .model m utgate(tplhty=1n tphlty=2n tplzty=3n tphzty=4n tpzlty=5n tpzhty=6n)"
    rows = {0: "000", 10: "010", 20: "110", 30: "100", 31: "000", 40: "100", 50: "110", 60: "010", 70: "000"}
    assert edges_of(cards, rows) == "0:z 15:0 21:1 34:z 56:1 62:0 73:z"
    rows = {0: "101", 10: "111", 20: "011", 30: "001", 40: "011", 50: "111", 60: "110"}
    cards = "u1 dff(1) p g $d_hi c b a q $d_nc m io | .model m ueff(tpclkqlhty=1n tpclkqhlty=2n tsudclkmn=9n)"
    assert edges_of(cards, rows) == "0:0 11:1 42:0"
    cards = "u1 dltch(1) p g $d_hi c b a q $d_nc m io | .model m ugff(tpgqlhty=1n tpdqhlty=2n tpdqlhty=3n tppcqhlty=4n)"
    assert edges_of(cards, rows) == "0:0 11:1 22:0 53:1 64:0"


def test_pindly_chooses_a_delay_by_what_changed():
    cards = """u1 dff(1) p g $d_hi c b a inner $d_nc d0_eff io | u2 pindly(1,0,3) p g inner a b c q io
    + boolean: clocked = {changed_lh(b,0)} | + pindly: q = {case(
    + clocked & trn_lh, delay(-1,5ns,-1), clocked & a=='0 & trn_h$, delay(6ns,-1,8ns), delay(-1,9ns,12ns))}
    u3 constraint(1) p g b io width: node=b min_hi=1ns"""
    rows = {0: "101", 10: "111", 20: "001", 30: "011", 40: "101", 50: "111", 60: "110"}
    with pytest.warns(SimulationWarning, match="checks of set-up"):
        assert edges_of(cards, rows) == "0:0 15:1 37:0 55:1 69:0"


def test_data_does_not_race_a_clock_through_gates_without_delay():
    cards = """u1 dff(1) p g $d_hi $d_hi b a first $d_nc d0_eff io | u2 inva(2) p g b low low late d0_gate io
    u3 dff(1) p g $d_hi $d_hi late first q $d_nc d0_eff io"""
    assert edges_of(cards, {0: "100", 10: "110", 20: "100", 30: "110"}) == "0:0 30:1"


@pytest.mark.parametrize("io", ["io_ls_oc", 'open | .model open uio(drvh=1meg drvl=100 atod1="x")'])
def test_open_collectors_make_a_wired_and(io):
    cards = "u1 pullup(1) p g q io | u2 dlyline p g b late d io | .model d udly(dlyty=20n)"
    cards += f" | u3 bufa(2) p g a late q q m {io}"
    rows = {0: "110", 10: "010", 20: "110", 30: "100", 40: "110"}
    assert edges_of(f"{cards} | .model m ugate(tplhty=1n tphlty=2n)", rows) == "0:1 12:0 21:1 52:0 61:1"


NAMES = st.sampled_from("abc")
EXPRESSIONS = st.recursive(
    NAMES,
    lambda inner: (
        st.builds("~{}".format, inner)
        | st.builds("({})".format, inner)
        | st.builds("{} {} {}".format, inner, st.sampled_from("&|^"), inner)
    ),
    max_leaves=12,
)


@settings(max_examples=60, derandomize=True)
@given(EXPRESSIONS)
def test_logicexp_binds_as_python_does(expression):
    (card,) = read_cards(SourceFile(f"u1 logic: t = {{{expression}}} y = {{~t}}\n"))
    function = Sections(card.cursor(), "abc", None, 1).logic(["y"])
    for bits in ([k & 1, k >> 1 & 1, k >> 2] for k in range(8)):
        assert function(bits) == [~eval(expression, dict(zip("abc", bits, strict=True))) & 1]


def test_the_sample_of_the_fuzzer_runs():
    with pytest.warns(SimulationWarning, match="logic meets analog"):
        assert Deck(ROOT / "tests/spice/logic_primitives.cir").run().measures["rise"] == pytest.approx(17e-9, rel=1e-4)


def test_optional_pins_may_be_given_or_left_out():
    part = ".subckt s y optional: top=$G_TOP | r1 top y 1 | r2 y 0 1 | .ends | v1 $g_top 0 2 | v2 own 0 6"
    plot = run(f"{part} | x1 a s | x2 b own s | .op")["op"]
    assert (plot["v(a)"][0], plot["v(b)"][0]) == pytest.approx((1, 3))


def test_the_pins_in_isspices_comment_may_be_given_or_left_out():
    part = ".subckt s a y | *FAMILY TTLin | + TTLout TTLout | a1 a y m | .model m d_inverter | .ends | r1 p q 1"
    plot = quietly(f"{part} | x1 0 p s | v1 one 0 3 | x2 one q more pins s | .op")["op"]
    assert (plot["v(p)"][0], plot["v(q)"][0]) == (3.3, 0)


def test_a_logic_part_is_a_block_with_analog_pins():
    write(".subckt inv a y optional: p=$g_dpwr g=$g_dgnd\nu1 inv p g a y d0_gate io\n.ends\n", "parts.lib")
    sim = Simulation()
    out = sim.node("out")
    with pytest.warns(SimulationWarning, match="logic meets analog"):
        sim.add(subcircuit("parts.lib", "inv")(sim.gnd, out))
    assert out.voltage == 3.3


@pytest.mark.parametrize(
    ("cards", "message", "pointed_at"),
    [
        ("u1 stim(1,1) p g q io 0 0", "stim is not one of", "stim"),
        ("u1 and(0) p g q d0_gate io", "whole number from 1 to 1000", "0"),
        ("u1 inv p g a q slow io", "there is no model slow", "slow"),
        ("u1 inv p g a q m io | .model m ueff", "type ugate is needed", "m"),
        ("u1 inv p g a q m io | .model m ugate(tplh=1n)", "Did you mean tplh", "tplh="),
        ("u1 inv p g a q d0_gate io mntymxdly=4", "Worst-case", "4"),
        ("u1 inv p g a q d0_gate io more", "does not take more", "more"),
        ("u1 inv p g a $d_hi d0_gate io", "cannot be driven", "u1"),
        ("u1 logicexp(1,1) p g a q d0_gate io logic: q={a&b}", "neither an input", "b"),
        ("u1 logicexp(1,1) p g a q d0_gate io logic: y={a}", "q has no equation", "u1"),
        ("u1 logicexp(1,1) p g a q d0_gate io logic: q={" + "~" * 99 + "a}", "limit of 40", "~"),
        ("u1 pindly(1,0,0) p g a q io pindly: y={delay(1n,1n,1n)}", "not among the outputs", "y"),
        ("u1 pindly(1,0,0) p g a q io pindly: q={1n}", "DELAY or CASE", "1n"),
    ],
)
def test_the_error_says_what_and_points_there(cards, message, pointed_at):
    with pytest.raises(InputError, match=message) as caught:
        run(f"v1 a 0 1 | .op | {cards}")
    _, line, carets = str(caught.value).split("\n")
    assert line[carets.index("^") : len(carets)] == pointed_at

"""Numbers, expressions, files, and decks as schematic editors write them."""

import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from spice.helpers import op, run, write
from spice.peer import run_quietly

from blocks.spice import Deck
from mskernel import InputError, SimulationWarning

SCALES = {"": 1, "T": 1e12, "g": 1e9, "MEG": 1e6, "k": 1e3, "M": 1e-3, "mil": 25.4e-6, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
SCALES |= {"n": 1e-9, "p": 1e-12, "F": 1e-15}


@given(st.floats(-1e6, 1e6), st.sampled_from(list(SCALES)), st.sampled_from(["", "V", "Ohm", "Ω", "A", "Hz"]))
def test_a_number_takes_a_scale_and_a_unit(x, scale, unit):
    assert op(f"v1 out 0 {x!r}{scale}{unit}") == pytest.approx(x * SCALES[scale], rel=1e-12, abs=1e-200)


def test_digits_after_the_scale_are_decimals():
    with pytest.warns(SimulationWarning, match="4k7 is read as 4.7k"):
        assert op("i1 0 out 1m | r1 out 0 4k7") == pytest.approx(4.7)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2", -4),
        ("2**3**2", 64),
        ("2^-1", 0.5),
        ("12/2/3-1-1", 0),
        ("1||0&&0", 1),
        ("!0+1", 2),
        ("0?2:0?3:4", 4),
        ("1<2==1", 1),
        ("-7%4+7\\2", 0),
        ("nint(2.5)+nint(3.5)+int(-2.7)", 4),
        ("limit(5,1,2)+if(0,1,2)", 4),
        ("table(9,0,0,1,2)+pwl(9,0,0,1,2)", 20),
        ("atan2(-1,-1)+atan2(2,0)", -math.pi / 4),
        ("log10(1k)+ln(e)", 4),
        ("0 ? 1/0 : 2", 2),
    ],
)
def test_precedence_and_functions(expression, value):
    assert op(f".param x={{{expression}}} | v1 out 0 {{x}}") == pytest.approx(value)


def test_an_odd_power_drops_its_sign_with_a_warning():
    for cards in ("v1 out 0 {(0-2)^3}", "v1 a 0 -2 | b1 out 0 v=v(a)**3"):
        with pytest.warns(SimulationWarning, match="drops the sign"):
            assert op(cards) == pytest.approx(8)
    assert op("v1 a 0 -2 | b1 out 0 v=pwrs(v(a),3)+v(a)^2+abs(v(a))^3") == pytest.approx(4)


def test_functions_at_the_very_ends_of_their_domains():
    plot = run("v1 a 0 1 | b1 b 0 v=acosh(v(a)) | b2 c 0 v=asin(v(a)) | b3 d 0 v=sqrt(1-v(a)) | .op")["op"]
    assert [plot[f"v({node})"][0] for node in "bcd"] == pytest.approx([0, math.pi / 2, 0], abs=1e-6)


@pytest.mark.parametrize(
    "fault", [".subckt bad a k=", ".subckt bad a | r1 a 0 1 | r1 a 0 1", ".subckt bad a | .if (1)"]
)
def test_a_fault_in_a_subcircuit_matters_only_if_it_is_used(fault):
    assert op(f"{fault} | .ends | v1 out 0 2") == 2
    with pytest.raises(InputError, match=r"deck.cir:[234]:"):
        op(f"{fault} | .ends | v1 out 0 2 | x1 out bad")


@pytest.mark.parametrize(
    ("cards", "volts"),
    [
        ("x1 out s {r=2k} | .subckt s a {r=1 k=3} | r1 a 0 {r*k} | .ends", 6),
        ("r1 out 0 r = (1k + 2k) * 2 m=2", 3),
        ("b1 out 0 i=0.5m rpar=4k cpar=1n", 2),
        ("b1 out 0 i=tbl(v(out), 0,0, 4,2m)", 2),
        ("s1 out 0 c 0 s | v1 c 0 1.1 | .model s vswitch vt=1 vh=0.05 ron=2k", 2),
        ("d1 out 0 d | .model d d t_abs=27 | .temp 100", 0.025865 * math.log(1e11)),
    ],
)
def test_forms_that_vendors_models_use(cards, volts):
    assert op(f"i1 0 out 1m | {cards}") == pytest.approx(volts, rel=1e-4)


@pytest.mark.parametrize("x", [-1, 0.5, 2, 4])
@pytest.mark.parametrize("function", ["pwl", "table"])
def test_a_table_is_the_same_in_the_circuit_as_in_a_parameter(function, x):
    plot = run(f".func f(x) {{{function}(x, 0,1, 1,3, 3,2)}} | v1 a 0 {x} | b1 b 0 v=f(v(a)) | v2 c 0 {{f({x})}} | .op")
    assert plot["op"]["v(b)"] == pytest.approx(plot["op"]["v(c)"])


def test_a_noiseless_resistor():
    noise = run("i1 0 a ac 1 | r1 a 0 1k noiseless | r2 a 0 1k | .noise v(a) i1 lin 1 1 1")["noise"]
    assert noise["inoise_spectrum"] == pytest.approx([math.sqrt(4 * 1.380649e-23 * 300.15 / 1e3)], abs=1e-16)


def _arithmetic(inner):
    return st.tuples(inner, st.sampled_from("+-*"), inner, st.booleans()).map(
        lambda t: f"({t[0]} {t[1]} {t[2]})" if t[3] else f"{t[0]}{t[1]}{t[2]}"
    )


@given(st.recursive(st.sampled_from(["2", "0.5", "-3", "x", "-x"]), _arithmetic, max_leaves=8))
def test_arithmetic_is_pythons_in_parameters_and_in_the_circuit(text):
    plot = run(f".param x=1.5 | .func f(x)={{{text}}} | v1 a 0 {{{text}}} | v2 x 0 x | b1 b 0 v=f(v(x)) | .op")["op"]
    assert [plot["v(a)"][0], plot["v(b)"][0]] == pytest.approx([eval(text, {"x": 1.5})] * 2)


def test_long_sums_do_not_exhaust_the_stack():
    assert op("v1 a 0 1 | b1 out 0 v=" + "+".join(["v(a)"] * 1500)) == pytest.approx(1500)


KICAD = """.title KiCad schematic
.include "my models/parts.lib"
.save all
.probe alli
R1 /VIN Net-_R1-Pad2_ 1kOhm ; upper
R2 Net-_R1-Pad2_ Net-(R2-Pad2) {rb}
XU1 Net-(R2-Pad2) GND Load.A
V1 /VIN GND DC 8 SIN( 0 1 1k 0 0 0 ) AC 1
.op
.end
"""
XSCHEM = """** sch_path: /home/me/divider.sch
**.subckt divider
V1 VDD! GND 8
R1 VDD! net[1] 1k m=1 $ upper
R2 net[1] GND 6k
* a comment inside a card
+ m=2
**** begin user architecture code
.control
save all
op
shell touch never
foreach r 1 2
  tran 1n 2n
end
.endc
**.ends
.GLOBAL GND
.end
"""
LTSPICE = """* C:\\Users\\me\\divider.asc
V1 $G_VDD 0 SINE(8 1 1k) Rser=1k
R§top $G_VDD N001 1µ tol=1 pwr=0.1
L1 N001 N002 10µH Rser=1k
R2 N002 0 2K
D1 0 N001 D
.model D D
.lib C:\\Users\\me\\Documents\\LTspiceXVII\\lib\\cmp\\standard.dio
.op
.backanno
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("text", "node"), [(KICAD, "v(net-_r1-pad2_)"), (XSCHEM, "v(net[1])"), (LTSPICE, "v(n001)")], ids=["k", "x", "l"]
)
def test_decks_from_schematic_editors(text, node, encoding):
    write(".param rb=2k\n.subckt load.a 1 2\nr1 1 2 1k\n.ends load.a\n.end\n", "my models/parts.lib")
    Path("deck.net").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    results = run_quietly("deck.net")
    assert [plot.analysis for plot in results.plots] == ["op", *["tran"] * (text is XSCHEM)]
    assert results["op"][node][0] == pytest.approx(6)
    assert not Path("never").exists()


def test_a_skipped_command_gets_one_warning():
    with pytest.warns(SimulationWarning, match="shell is never run") as caught:
        Deck(write(XSCHEM)).run()
    assert len(caught) == 1


def test_a_warning_about_an_element_comes_once_for_all_analyses_and_instances():
    with pytest.warns(SimulationWarning, match="1 milliohm") as caught:
        run(".subckt s a k=1 | r1 a 0 0 | .ends | i1 0 a 1 ac 1 | x1 a s | x2 a s k=2 | .op | .ac lin 1 1 1")
    assert len(caught) == 1


def test_library_sections_and_paths_relative_to_the_including_file():
    write(
        ".lib slow\n.param k=1\n.lib 'corners.lib' base\n.endl\n"
        ".LIB fast\n.param k=2\n.lib corners.lib base\n.ENDL fast\n"
        ".lib base\n.inc more\\R.inc\n.endl\n",
        "pdk/corners.lib",
    )
    write("r1 out 0 {k*1k}\n", "pdk/more/R.inc")
    assert [op(f".lib pdk/corners.lib {corner} | i1 0 out 1m") for corner in ("slow", "FAST")] == pytest.approx([1, 2])


def test_a_skipped_parameter_does_not_swallow_the_next():
    with pytest.warns(SimulationWarning, match="no effect: mfg"):
        assert op(".model d d(mfg=Acme,rs=1k) | i1 0 out 1m | d1 out 0 d") == pytest.approx(1.655, abs=1e-3)


def test_a_model_that_is_not_used_need_not_be_supported():
    assert op(".model big nmos level=54 toxe=2n | .model x vdmos | v1 out 0 2") == 2


def test_a_control_block_measures_the_analysis_before_each_command():
    results = run(
        "v1 a 0 pwl(0 0 1 1) | .control | tran 1m 0.5 | meas tran early max v(a)"
        " | tran 1m 1 | meas tran late max a | .endc"
    )
    assert results.measures == pytest.approx({"early": 0.5, "late": 1.0})


def test_paths_with_spaces_need_no_quotes_and_may_begin_at_home(monkeypatch):
    monkeypatch.setenv("HOME", str(Path("me").absolute()))
    write(".param r=2\n", "me/my parts/r.lib")
    stock = r".lib C:\Program Files (x86)\LTC\LTspiceIV\lib\cmp\standard.bjt"
    with pytest.warns(SimulationWarning, match="LTspice's own library"):
        assert op(f".inc ~/my parts/r.lib | {stock} | v1 out 0 r") == 2


@pytest.mark.parametrize("first", ["R2 out 0 1k", " Cload OUT in 1p", "x1 in out divider", ".param r=1"])
def test_a_first_line_that_reads_as_a_card_is_pointed_at(first):
    with pytest.warns(SimulationWarning, match="deck.cir:1.*first line of a deck is its title"):
        Deck(write(f"{first}\nv1 in 0 1\nr1 in out 1k\n.op\n"))


@pytest.mark.parametrize("first", ["RC in a box", "Divider in 0 seconds flat", "* r2 out 0 1k", "r1 in out 1k", ""])
def test_other_titles_are_not(first):
    assert Deck(write(f"{first}\nv1 a 0 1\nr1 a out 1k\n.op\n")).title == first


def test_analyses_that_share_a_reading_give_what_each_does_alone():
    circuit = """.subckt cell p | v1 a 0 dc 1 ac 2 pulse({3+aunif(0,1)} 4 1) | r1 a p 1 | c1 p 0 1
    .ic v(p)={aunif(0,1)} | .ends | .subckt held p | r1 p 0 1 | c1 p 0 1 | .ic v(p)={aunif(0,1)} | .ends
    x1 a cell | x2 b cell | x3 c held | x4 d held | i1 0 a sin(1 1 1)"""
    analyses = {"op": ".op", "ac": ".ac lin 1 1 1", "tran": ".tran 1 2"}
    together = run(" | ".join([circuit, *analyses.values()]))
    for name, card in analyses.items():
        alone = run(f"{circuit} | {card}")[name]
        assert all(list(together[name][vector]) == list(alone[vector]) for vector in alone.vectors)
    assert together["tran"]["v(c)"][0] != together["tran"]["v(d)"][0]

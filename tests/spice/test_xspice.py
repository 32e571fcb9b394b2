"""A cards against closed forms. The decks decks/xspice_*.cir compare each model with ngspice."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spice.helpers import agrees, op, run, write
from support import ROOT, needs

from blocks.devices.xspice import MODELS
from blocks.spice import Deck
from mskernel import InputError, SimulationWarning

MANUAL = (ROOT / "docs/xspice.md").read_text()
QUICK = settings(max_examples=15, deadline=None, derandomize=True)


def array(values):
    return f"[{' '.join(map(repr, map(float, values)))}]"


def test_the_manuals_deck():
    deck = write(re.search(r"(?s)```spice\n(.*?)```", MANUAL)[1])
    assert Deck(deck).run().measures["level"] == pytest.approx(2 * (1 - math.exp(-1)), rel=1e-3)


def test_the_manual_names_every_model_and_parameter():
    words = set(re.findall(r"\w+", MANUAL))
    assert not {name for kind, model in MODELS.items() for name in (kind, *model.__signature__.parameters)} - words


@pytest.mark.parametrize(
    "ports", ["%vd(a b) out", "% vd a,b %v(out)", "(%VD (A, B)) (Out)", "%vd(Net-(R1-Pad2) b) out", "%vd(d<0> b) out"]
)
def test_ports_may_be_written_in_many_ways(ports):
    sources = "v1 a 0 3 | v2 b 0 1 | v3 Net-(R1-Pad2) 0 3 | v4 d<0> 0 3"
    assert op(f"{sources} | a1 {ports} g | .model g gain gain = 2") == pytest.approx(4)


@pytest.mark.parametrize("gains", ["[1 -2]", "[ 1, -2 ]", "[1,-2]", "[{k/2} '-k']", "[1 | + -2000m]"])
def test_arrays_may_be_written_in_many_ways(gains):
    assert op(f".param k=2 | v1 a 0 3 | v2 b 0 1 | a1 [a b]out s | .model s summer(in_gain={gains})") == pytest.approx(
        1
    )


def test_m_makes_parallel_copies():
    cell = (
        ".subckt s a y | vs a b 0 | r1 b c 1k | a1 [%i c %vnam vs] %i y add | a2 (a 0) r | .model add summer"
        " | .model r memristor(rinit=2k) | .ends | v1 a 0 1 | vy y 0 0 | .op"
    )
    many, three = (run(f"{cell} | {x}")["op"] for x in ("x1 a y s m=3", "x1 a y s | x2 a y s | x3 a y s"))
    for plot in many, three:
        assert (plot["i(v1)"][0], plot["i(vy)"][0]) == pytest.approx((-4.5e-3, -6e-3))


@QUICK
@given(st.lists(st.tuples(st.floats(0.2, 1), st.floats(-5, 5)), min_size=2, max_size=6), st.floats(0.01, 0.1))
def test_a_rounded_table_is_the_moving_average_of_the_plain_one(steps, reach):
    x, y = np.cumsum([step for step, _ in steps]), [value for _, value in steps]
    model = f"pwl(x_array={array(x)} y_array={array(y)} input_domain={reach!r} fraction=false limit=true)"
    plot = run(f"v1 a 0 0 | a1 a out t | .model t {model} | .dc v1 -1 7 0.05")["dc"]
    window = reach * (np.arange(-500, 500) + 0.5) / 500
    assert plot["v(out)"] == pytest.approx(np.interp(plot["v(a)"][:, None] + window, x, y).mean(axis=1), abs=1e-5)


@QUICK
@given(st.lists(st.floats(0.1, 10), min_size=7, max_size=7), st.floats(0, 9))
def test_a_transfer_function_is_the_ratio_of_its_polynomials(numbers, decades):
    top, bottom, speed = numbers[:3], [*numbers[3:], 0], 10**decades
    model = f"s_xfer(gain=3 num_coeff={array(top)} den_coeff={array(bottom)} denormalized_freq={speed!r})"
    plot = run(f"v1 a 0 1 ac 1 | a1 a out f | .model f {model} | .ac dec 3 {speed / 100} {speed * 10}")["ac"]
    s = 2j * np.pi * plot.scale / speed
    assert plot["v(out)"] == pytest.approx(3 * np.polyval(top, s) / np.polyval(bottom, s), rel=1e-6)


def test_small_signal_gains_that_ngspice_gets_wrong():
    plot = run(
        "v1 a 0 0 ac 1 | v2 on 0 1 | r1 switched 0 1k | r2 coil 0 1k | r3 wound 0 1k | r4 wiper 0 1e12"
        " | a1 on (a switched) sw | .model sw aswitch(r_on=1k)"
        " | a2 (a coil) l | .model l inductoric(l=1)"
        " | a3 (a wound) (m 0) turns | .model turns lcouple(num_turns=100)"
        " | a4 (m 0) iron | .model iron core(h_array=[-1 1] b_array=[-1 1] area=1e-4 length=1)"
        " | a5 0 wiper a pot | .model pot potentiometer(position=0.3)"
        " | a6 a late null wait | .model wait delay(delay=1m)"
        " | a7 [a on] product times | .model times mult"
        " | a8 [a 0 on 0] least 0 gate | .model gate multi_input_pwl(x=[-1 1] y=[0 4])"
        f" | .ac lin 1 {500 / math.pi} {500 / math.pi}"
    )["ac"]
    expected = {"switched": 0.5, "coil": 1 / (1 + 1j), "wound": 1 / (1 + 1j), "wiper": 0.3, "late": np.exp(-1j)}
    expected |= {"product": 1, "least": 2}
    assert {name: plot[f"v({name})"][0] for name in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("corner", [-1, 1])
def test_the_slope_in_the_middle_of_a_rounded_corner_is_a_half(corner):
    plot = run(
        f"v1 a 0 {corner} ac 1 | a1 a x l | .model l limit(out_lower_limit=-1 out_upper_limit=1 limit_range=0.1)"
        " | a2 a y t | .model t pwl(x_array=[-1 1] y_array=[-1 1] limit=true) | .ac lin 1 1 1"
    )["ac"]
    assert (plot["v(x)"][0], plot["v(y)"][0]) == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize(
    "model",
    [
        "limit(gain=1e7 out_lower_limit=0.5 out_upper_limit=12)",
        "pwl(x_array=[-1 0.05u 1.2u 1] y_array=[0.5 0.5 12 12])",
    ],
)
def test_feedback_around_a_high_gain_converges(model):
    plot = run(f"v1 a 0 1 | a1 %vd(a b) out amp | r1 out b 9k | r2 b 0 1k | .model amp {model} | .dc v1 2 -2 -0.7")[
        "dc"
    ]
    assert plot["v(out)"] == pytest.approx(np.clip(10 * plot["v(a)"], 0.5, 12), abs=1e-4)


def test_an_output_stage_with_no_dc_load_slews_at_its_current_limits():
    found = run(
        "v1 a 0 pulse(1 4 1u 1n 1n 5u) | vp p 0 5 | a1 %vd(a out) p 0 out amp | c1 out 0 1n"
        " | .model amp ilimit(gain=1e5 r_out_source=10 r_out_sink=20 i_limit_source=1m i_limit_sink=2m) | .tran 0.1u 8u"
        " | .meas tran up find v(out) at=3u | .meas tran down find v(out) at=6.5u | .meas tran taken find i(vp) at=3u"
    ).measures
    assert found == pytest.approx({"up": 3, "down": 3, "taken": -1e-3}, rel=1e-3)


def test_a_schmitt_trigger_around_an_rc_oscillates():
    found = run(
        "a1 c out h | r1 out c 1k | c1 c 0 1u | .tran 0.1m 8m uic | .meas tran t when v(out)=2.5 fall=4"
        " | .model h hyst(in_low=2.5 in_high=2.5 hyst=1 out_lower_limit=5 out_upper_limit=0)"
    ).measures
    assert found["t"] == pytest.approx(1e-3 * (math.log(5 / 1.5) + 6 * math.log(3.5 / 1.5)), rel=1e-3)


def test_oscillators_keep_their_phase_whatever_the_step():
    table = "(cntl_array=[0 1] freq_array=[10k 30k])"
    cards = "".join(
        f" | a{kind} a {kind} {kind} | .model {kind} {kind}{table} | .meas tran {kind} when v({kind})=0 {edge}"
        for kind, edge in (("sine", "fall=150"), ("square", "rise=150"), ("triangle", "rise=150"))
    )
    found = run(f"v1 a 0 pwl(0 0 10m 1) | .tran 1m 10m{cards}").measures
    cycles = {name: 1e4 * t + 1e6 * t**2 for name, t in found.items()}
    assert cycles == pytest.approx({"sine": 149.5, "square": 149.5, "triangle": 149.25}, abs=2e-3)


def test_states_start_from_their_own_values_with_uic():
    found = run(
        "v1 a 0 1 | a1 a x i | .model i int(out_ic=2 out_lower_limit=-1e12 out_upper_limit=2.5 limit_range=0.2)"
        " | a2 a y f | .model f s_xfer(num_coeff=[1] den_coeff=[1 1] int_ic=[3]) | .tran 10m 1 uic"
        " | .meas tran x find v(x) at=0.2 | .meas tran end find v(x) at=1 | .meas tran y find v(y) at=1"
    ).measures
    assert found == pytest.approx({"x": 2.2, "end": 2.5, "y": 1 + 2 / math.e}, rel=1e-3)


def test_a_filter_that_does_not_settle_at_dc_says_so():
    with pytest.warns(SimulationWarning, match="s_xfer does not settle"):
        assert op("v1 a 0 1 | a1 a out f | .model f s_xfer(num_coeff=[1] den_coeff=[1 1])") == 0


def test_an_ic_on_a_driven_node_is_skipped():
    with pytest.warns(SimulationWarning, match=r"decides v\(out\)"):
        plot = run("v1 a 0 1 | a1 a out g | .model g gain(gain=2) | .ic v(out)=1 | .tran 1u 2u")["tran"]
    assert plot["v(out)"] == pytest.approx(2)


@needs("ngspice")
def test_a_memristor_agrees_with_ngspice():
    agrees(
        "v1 a 0 sin(0 3 1k) | a1 a 0 m | .model m memristor(rmin=2k rmax=10k alpha=1e6 beta=3e7 vt=1.6) | .tran 0.1u 2m"
        " | .meas tran least min i(v1) | .meas tran most max i(v1) | .meas tran late find i(v1) at=1.2m",
        rel=5e-3,
    )


@needs("ngspice")
@pytest.mark.parametrize("more", ["", "amplstep=true timescale=1.5"])
def test_a_filesource_agrees_with_ngspice(more):
    write("# time, two outputs and a spare\n0 1 5 9\n1e-3 3 4 9\n2e-3 -2 6 9\n5e-3 0.5 1 9\n", "wave.txt")
    agrees(
        "a1 [x %id(0 y)] f | r1 y 0 2 | .tran 1u 4m | .meas tran x find v(x) at=1.7m | .meas tran y find v(y) at=3.5m"
        f' | .model f filesource(file="wave.txt" amplscale=[2 0.1] amploffset=[0.5 0] timeoffset=-0.1m {more})'
    )


def test_a_filesource_with_relative_times_holds_its_ends():
    write("Time,Level\r\n1,2\r\n1,4\r\n", "Data/Wave 1.csv")
    with pytest.warns(SimulationWarning, match="ends at 2 s"):
        plot = run('a1 [out] f | .model f filesource(file="Data/Wave 1.csv" timerelative=true) | .tran 0.1 3')["tran"]
    assert plot["v(out)"] == pytest.approx(np.interp(plot.scale, [1, 2], [2, 4]))


@pytest.mark.parametrize(
    ("cards", "message", "pointed_at"),
    [
        ("a1", "needs ports and the name of a model", None),
        ("a1 a b nothing", "there is no model nothing", "nothing"),
        ("a1 a m | .model m gain", "needs a node for the port out", "m"),
        ("a1 a b c m | .model m gain", "one connection too many", "c"),
        ("a1 a %gd b c m | .model m gain", "cannot be %gd", "%gd"),
        ("a1 null b m | .model m gain", "cannot be null", "null"),
        ("a1 [a] b m | .model m gain", "is not a vector", "["),
        ("a1 ~a b m | .model m gain", "needs a node", "~"),
        ("a1 a b m gain=2 | .model m gain", "Put parameters on the .model card", "gain"),
        ("a1 %vnam v9 b m | .model m gain", "no such element", "v9"),
        ("a1 a a b m | .model m summer", "put its connections in", "a"),
        ("a1 [a a b m | .model m summer", "or ]", "m"),
        ("a1 [a] b m | .model m summer", "from 2 to 200", "["),
        ("a1 [a a] b m | .model m summer(in_gain=[1 2 3])", "has 3 values, but the port here has 2", "m"),
        ("a1 [a a] b m | .model m summer(in_gain=2)", r"in \[ \]", "2"),
        ("a1 [a a] b m | .model m summer(in_gain=[1 2", "or ]", None),
        ("a1 [a a] b m | .model m summer(in_gain=[1,5 2,5])", "two ways", "1,5"),
        ("a1 a b m | .model m gain(gian=2)", "Did you mean gain", "gian="),
        ("a1 a b m | .model m limit", "needs a value for out_lower_limit", ".model"),
        ("a1 a b m | .model m limit(out_lower_limit=1 out_upper_limit=0)", "must be above", ".model"),
        ("a1 a b m | .model m hyst(fraction=2)", "true or false", ".model"),
        ("a1 a b m | .model m slew(rise_slope=-1)", "out of range", ".model"),
        ("a1 a b m | .model m pwl(x_array=[0 0] y_array=[0 1])", "must rise", ".model"),
        ("a1 a b m | .model m pwl(x_array=[0 1] y_array=[0 1] input_domain=0.6)", "overlap", ".model"),
        ("a1 a b m | .model m sine(cntl_array=[0 1 2])", "as many", ".model"),
        ("a1 a b m | .model m s_xfer(num_coeff=[1 0] den_coeff=[1])", "Add poles", ".model"),
        ("a1 a b m | .model m s_xfer(num_coeff=[1] den_coeff=[1 1 1] int_ic=[1])", "2 integrators", ".model"),
        ("a1 a b a m | .model m delay(has_delay_cnt=true)", "not supported", ".model"),
        ('a1 [b] m | .model m filesource(file="none.txt")', "cannot read", "none.txt"),
        ('a1 [b c] m | .model m filesource(file="back.txt")', "needs 3 values", "2 0"),
        ('a1 [b] m | .model m filesource(file="back.txt")', "must not fall", "1 1"),
        ("a1 a b m | .model m cmeter", "cannot take a model of type cmeter", "cmeter"),
        ("a1 [a] [b] m | .model m d_cosim", "d_cosim is not supported", "d_cosim"),
        ("a1 a 0 0 0 0 0 b 0 SCHMITT vt=1 vh={x}", "LTspice", "SCHMITT"),
        ("a1 a 0 0 0 0 0 b 0 OTA linear g=1", "LTspice", "OTA"),
    ],
)
def test_the_error_says_what_and_points_there(cards, message, pointed_at):
    write("2 0\n1 1\n", "back.txt")
    with pytest.raises(InputError, match=message) as caught:
        run(f"v1 a 0 1 | .op | {cards}")
    _, line, carets = str(caught.value).split("\n")
    assert pointed_at in (None, line[carets.index("^") : len(carets)])

"""MOS levels 2 and 3, the VDMOS and PSpice's JFET, in what the decks that run against ngspice do not show."""

import math

import foundry
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spice import peer
from spice.helpers import op, run, write_cards
from support import needs

from mskernel import BOLTZMANN, ELECTRON_CHARGE, SimulationWarning

VT = BOLTZMANN * 300.15 / ELECTRON_CHARGE
PROCESS = "vto=0.7 tox=20n nsub=3e16 xj=0.25u ld=0.1u delta=0.6 vmax=1e5"
LEVELS = f".model two nmos level=2 {PROCESS} uexp=0.1 | .model three nmos level=3 {PROCESS} theta=0.1 eta=0.05"
POWER = "vto=2 kp=5 rd=50m rs=20m rg=3 rb=10m cgs=1n cgdmin=50p cgdmax=1n a=0.4 cjo=1n"


def test_pspices_parasitics_are_the_elements_that_they_stand_for():
    card = "nmos level=3 vto=2 kp=1 l=2u w=2u cgso=100u cgdo=20u"
    driven = "vg{0} g{0} 0 3 ac 1 | r{0} top d{0} 20 | vb{0} b{0} 0 0"
    results = run(
        f"vdd top 0 -9 | {driven.format(1)} | {driven.format(2)} "
        f"| m1 d1 g1 0 b1 whole m=2 pd=1m ps=1m | .model whole {card} rg=40 rb=4 rds=600 n=1.4 tt=30n is=1p jssw=2n "
        "cjsw=50n pbsw=0.5 "
        f"| m2 d2 gi 0 bi bare m=2 | .model bare {card} is=0 | rg g2 gi 20 | rb b2 bi 2 | rds d2 0 300 "
        "| d1 bi d2 body | d2 bi 0 body | .model body d is=6p n=1.4 tt=30n cjo=100p vj=0.5 m=0.33 "
        "| .dc vdd -9 20 1 | .ac dec 1 1k 1g"
    )
    for plot in results.plots:
        for name in ("v(d{})", "i(vg{})", "i(vb{})"):
            assert plot[name.format(1)] == pytest.approx(plot[name.format(2)], rel=1e-5, abs=1e-10)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-1, 8), st.floats(0, 30), st.floats(0, 30), st.floats(0.6, 20))
def test_a_channel_is_symmetrical_and_gives_no_power(gate, one, other, microns):
    cards = f"{LEVELS} | vg g 0 {gate} | va a 0 {one} | vb b 0 {other} | .options gmin=0"
    for model in ("two", "three"):
        cards += f" | m{model} a g b 0 {model} l={microns}u | mturned{model} b g a 0 {model} l={microns}u"
        cards += f" | .save @m{model}[id] @mturned{model}[id]"
    point = run(cards + " | .op")["op"]
    for model in ("two", "three"):
        assert point[f"@m{model}[id]"][0] == pytest.approx(-point[f"@mturned{model}[id]"][0], abs=1e-13)
        assert point[f"@m{model}[id]"][0] * np.sign(one - other) > -1e-13


def test_the_reported_gm_is_the_slope_of_the_current():
    sweep = run(
        f"{LEVELS} | vg g 0 0 | vd d 0 4 | m2 d g 0 0 two l=2u | m3 d g 0 0 three l=2u "
        "| .save @m2[id] @m2[gm] @m3[id] @m3[gm] | .dc vg 2 2.02 0.01"
    )["dc"]
    for name in ("@m2", "@m3"):
        assert sweep[f"{name}[gm]"][1] == pytest.approx(np.ptp(sweep[f"{name}[id]"]) / 0.02, rel=1e-4)


def test_a_fitted_card_runs_hot():
    """Its phi would be negative there, and its doping stands for none."""
    cards = "v1 d 0 10 | m1 d d 0 0 n | .model n nmos level=3 phi=0.1 nsub=0 kp=2 vto=3 | .temp 127"
    point = run(cards + " | .save i(v1) @m1[von] | .op")["op"]
    assert -point["i(v1)"][0] == pytest.approx((10 - point["@m1[von]"][0]) ** 2 / (400.15 / 300.15) ** 1.5)


@needs("ngspice")
def test_the_vdmos_reports_what_ngspice_does():
    names = [f"@m{k}[{name}]" for k in "12" for name in ["id", "vgs", "vds", "von", "gm", "gds", "cgs", "cgd", "cds"]]
    deck = write_cards(
        f"vg g 0 3 | vd d 0 5 | m1 d g 0 n | m2 0 0 d p | .model n vdmos {POWER} lambda=0.01 "
        f"| .model p vdmos pchan {POWER} vto=-2 | .save {' '.join(names)} | .op"
    )
    ours, (theirs,) = peer.run_quietly(deck)["op"], peer.reference(deck).values()
    theirs = {name[name.index("@") :].rstrip(")"): value[0] for name, value in theirs.items() if "@" in name}
    assert {name: ours[name][0] for name in names} == pytest.approx(theirs, rel=1e-4, abs=1e-15)


def test_the_vdmos_has_terminal_currents_and_a_safe_area():
    cards = f"vg g 0 -21 | vd d 0 -1 | m1 d g 0 0 n | .model n vdmos {POWER} vgs_max=20 | .options savecurrents warn=1"
    with pytest.warns(SimulationWarning, match="vgs is -21 V.*vgs_max"):
        point = run(cards + " | .op")["op"]
    assert point["@m1[is]"][0] == pytest.approx(point["i(vd)"][0])
    assert point["@m1[ig]"][0] == pytest.approx(0, abs=1e-12)


def test_a_vdmos_is_as_hot_as_its_power_makes_it():
    model = f".model n vdmos {POWER} rthjc=1.5 rthca=20 cthj=1m vtotc=-4m texp0=1.6 trs1=3m | vg g 0 4"
    point = run(
        f"{model} | vd d 0 2 | m1 d g 0 tj case n thermal m=2 | rsink case air 2.5 | vair air 0 40 | .temp 40 | .op"
    )["op"]
    current, hot = -point["i(vd)"][0], point["v(tj)"][0]
    assert hot == pytest.approx(40 + 2 * current * (0.75 + 2))
    assert hot > 80
    assert op(f"{model} | vd d 0 2 | m1 d g 0 n m=2 temp={hot}", "i(vd)") == pytest.approx(-current)


def test_the_junction_heats_with_its_time_constant():
    measures = run(
        f".model n vdmos {POWER} rthjc=1.5 rthca=0.5 cthj=1m mu=0 | vg g 0 pulse(0 4 0 1u) | vd d 0 2 "
        "| m1 d g 0 tj case n thermal | .tran 20u 2m | .meas tran hot find v(tj) at=2m | .meas tran i find i(vd) at=2m"
    ).measures
    assert measures["hot"] - 27 == pytest.approx(-2 * measures["i"] * 2 * (1 - math.exp(-1)), rel=2e-3)


def test_the_gates_charge_is_the_integral_of_its_capacitance():
    charge = run(
        "vg g 0 pwl(0 -20 1u 5) | m1 0 g 0 n | .model n vdmos cgdmin=50p cgdmax=1n a=0.4 cgso=0.3n "
        "| .tran 1n 1u | .meas tran q integ i(vg)"
    ).measures["q"]
    volts, span = np.linspace(-20, 5, 5001), 0.95e-9 / (1 + math.pi / 2)
    capacitance = 1.3e-9 - span + span * np.where(volts > 0, np.tanh(0.4 * volts), np.arctan(0.4 * volts))
    assert -charge == pytest.approx(25 * capacitance.mean(), rel=2e-3)


@pytest.mark.parametrize(
    ("card", "message"),
    [
        ("m1 d d 0 x n", "fourth node"),
        ("m1 d d 0 x y n", "without the word thermal"),
        ("m1 d d 0 x y n thermal", "gives rthjc"),
    ],
)
def test_a_vdmos_says_which_nodes_it_does_not_connect(card, message):
    with pytest.warns(SimulationWarning, match=message):
        assert op(f"v1 d 0 10 | {card} | .model n vdmos kp=2 w=3 l=2", "i(v1)") == pytest.approx(-150)


@pytest.mark.parametrize(("term", "moved"), [("tcvth=5m", -0.5), ("tcvth=-5m", -0.5), ("vtotc=5m", 0.5)])
def test_the_sign_of_the_thresholds_drift(term, moved):
    cards = f"v1 d 0 10 | m1 d d 0 n temp=127 | .model n vdmos vto=3 {term} | .save @m1[von]"
    assert op(cards, "@m1[von]") == pytest.approx(3 + moved)


def test_pspices_gate_current_and_grading():
    model = "vto=-3 beta=1m is=30f n=1.2 isr=300f nr=2.1 m=0.35 pb=0.9 alpha=300u vk=240 cgs=2p cgd=1.5p xti=3"
    results = run(
        f"vg g 0 -1 ac 1 | vd d 0 0 | j1 d g 0 n 2 | vh h 0 1 | ve e 0 -20 | j2 e h 0 p 2 | .model n njf {model} "
        f"| .model p pjf {model} | .options gmin=0 | .dc vd 0 20 20 | .ac lin 1 1meg 1meg"
    )

    def leakage(volts):
        width = ((1 - volts / 0.9) ** 2 + 0.005) ** (0.35 / 2)
        return 2 * (30e-15 * math.expm1(volts / (1.2 * VT)) + 300e-15 * math.expm1(volts / (2.1 * VT)) * width)

    ionised = 2 * 1e-3 * 2**2 * 300e-6 * 18 * math.exp(-240 / 18)
    expected = [-2 * leakage(-1), ionised - leakage(-1) - leakage(-21)]
    assert results["dc"]["i(vg)"] == pytest.approx(expected, rel=1e-4, abs=0)
    assert results["dc"]["i(vh)"][0] == pytest.approx(-expected[1], rel=1e-4, abs=0)
    assert -results["ac"]["i(vg)"][0].imag == pytest.approx(2e6 * math.pi * 7e-12 / (1 + 1 / 0.9) ** 0.35)


@foundry.needs_osdi
def test_hspices_noise_laws_agree_with_ngspice_46():
    cards = "vg g 0 2 ac 1 | vdd top 0 3 | r1 top d 1k | j1 d 0 0 j | .model j njf nlev=3 gdsnoi=1.5"
    for nlev in range(4):
        cards += f" | m{nlev} d g 0 0 n{nlev} w=9u l=2u m=2 | .model n{nlev} nmos vto=1 tox=20n kf=1e-25 af=1.2"
        cards += f" nlev={nlev} gdsnoi=2"
    cards += " | .noise v(d) vg dec 1 1 100 1"
    ours = run(cards)["noise"]
    deck = "title\n" + f"{cards} | {peer.TIGHT} | .end".replace(" | ", "\n")
    theirs = peer.plots_of(foundry.ngspice(deck, osdi_build=True)[1])[0][1]
    for name in ("j1_id", "m3_id", *(f"m{nlev}_1overf" for nlev in range(4))):
        assert ours[f"onoise_{name}"] == pytest.approx(theirs[f"onoise_{name}"], rel=1e-4, abs=0)

"""VBIC against ngspice 46, and against the laws of heat and noise."""

import foundry
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spice import peer
from spice.helpers import op, run

from mskernel import BOLTZMANN, InputError, SimulationWarning

PLAIN = (
    "is=3e-17 nf=1.01 nr=1.02 ibei=2e-19 nei=1.03 iben=1f ibci=4e-19 nci=1.05 ibcn=2f ncn=1.9 vef=60 ver=4 ikf=8m "
    "ikr=3m isp=2e-19 nfp=1.03 ikp=1m ibeip=1e-18 ibenp=5f ibcip=1f ibcnp=3f rcx=12 rci=40 rbx=15 rbi=50 re=4 rs=30 "
    "rbp=25 gamm=2e-11 vo=1.2 hrcf=3 qco=2f avc1=2 avc2=12 cje=9f pe=0.9 me=0.3 cjc=2f cjep=4f pc=0.6 mc=0.25 cjcp=6f "
    "ps=0.5 ms=0.3 cbeo=1f cbco=2f fc=0.8 tf=2p qtf=0.3 xtf=8 vtf=9 itf=30m tr=20p kfn=1n afn=1.8 bfn=1.1 tnom=25 "
    "xre=-0.4 xrbx=0.8 xrbi=0.7 xrcx=0.3 xrci=1.1 xrs=1.5 xrbp=0.6 xvo=0.9 xikf=0.5 xis=2.4 xii=3.2 xin=3.5 ea=1.05 "
    "eaie=1.07 eaic=1.1 eais=1.13 eane=1.0 eanc=1.15 eans=1.08 eap=1.09 tnf=1e-4 tavc=-1m"
)
OTHER = "qbm=1 nkf=0.4 wbe=0.7 wsp=0.6 isrr=2 xisr=0.5 dear=0.05 vbbe=1.2 nbbe=3 tvbbe1=1m tnbbe=1m ccso=1f dtemp=9"


def stage(model, kind="npn", size="", temp=90):
    sign = 1 if kind == "npn" else -1
    return (
        f".model x {kind} level=9 {PLAIN} {model} | vb s 0 {1.2 * sign} ac 1 | vc p 0 {3 * sign} | "
        f"vs u 0 {-sign / 2} | rb s b 10k | rc p c 300 | q1 c b 0 u t x {size} | rt t 0 1g | .temp {temp}"
    )


def ngspice(cards):
    deck = "title\n" + f"{cards} | {peer.TIGHT} abstol=1e-16 | .end".replace(" | ", "\n")
    return peer.plots_of(foundry.ngspice(deck, osdi_build=True)[1])[0][1]


@foundry.needs_osdi
@pytest.mark.parametrize(
    ("kind", "model", "size"),
    [
        ("npn", "rth=4k cth=5p td=1p", ""),
        ("pnp", f"{OTHER} aje=0.05 ajc=0.08 ajs=0.1 vrt=1.5 art=0.2", "area=2 m=1.5 dtemp=-20"),
        ("npn", "vrt=1 itf=0 vtf=0 hrcf=0 ikp=0 rth=4k selft=0", ""),
    ],
    ids=["heated", "smoothed", "reach_through"],
)
def test_currents_and_admittances_agree_with_ngspice(kind, model, size):
    sign = 1 if kind == "npn" else -1
    cards = stage(model, kind, size)
    lowest = "10g" if "cth" in model else "1k"  # ngspice's AC has the heat with the wrong sign
    for analysis in (
        f".dc vb {-2 * sign} {2.4 * sign} {0.2 * sign} vc 0 {4 * sign} {sign}",
        f".ac dec 1 {lowest} 100g",
    ):
        ours, theirs = run(f"{cards} | {analysis}").plots[0], ngspice(f"{cards} | {analysis}")
        for name in ("i(vb)", "i(vc)", "i(vs)", *(["v(t)"] if "dc" in analysis else [])):
            assert ours[name] == pytest.approx(theirs[name], rel=1e-3, abs=1e-11), (analysis, name)


@foundry.needs_osdi
def test_slow_signals_heat_it_as_ngspices_dc_sweep_says():
    cards = stage("rth=4k cth=5p")
    ours, theirs = run(f"{cards} | .ac lin 1 1 1")["ac"], ngspice(f"{cards} | .dc vb 1.199 1.201 0.001")
    for name in ("i(vb)", "i(vc)", "v(t)"):
        assert ours[name][0] == pytest.approx((theirs[name][2] - theirs[name][0]) / 0.002, rel=1e-3)


@foundry.needs_osdi
def test_a_switching_edge_agrees_with_ngspice():
    # In a transient run, ngspice leaves out the outer half of the charge that qco gives.
    cards = stage("rth=4k cth=1p td=2p qco=0").replace("ac 1", "pulse(0 2 0.1n 0.1n 0.1n 2n 9n)") + " | .tran 1p 5n"
    ours, theirs = run(cards)["tran"], ngspice(cards)
    for name in ("v(c)", "v(t)"):
        error = np.interp(theirs["time"], ours.scale, ours[name]) - theirs[name]
        assert np.abs(error).max() < 0.01 * np.ptp(theirs[name])


@foundry.needs_osdi
def test_each_source_of_noise_agrees_with_ngspice():
    cards = stage("", size="m=2") + " | .noise v(c) vb dec 10 10 10g 1"
    ours, theirs = run(cards)["noise"], ngspice(cards)
    for source in ("rc", "rb", "rbi", "re", "ic", "ib", "1overfbe"):  # ngspice puts that of rbp across re
        assert ours[f"onoise_q1_{source}"] == pytest.approx(theirs[f"onoise_q1_{source}"], rel=2e-3), source


def test_without_bias_the_noise_is_that_of_the_impedance():
    cards = f".model x npn level=4 {PLAIN} | i1 0 a ac 1 | q1 a 0 0 0 x | r1 a 0 1k"
    results = run(f"{cards} | .ac lin 1 100g 100g | .noise v(a) i1 lin 1 100g 100g")
    nyquist = 4 * BOLTZMANN * 300.15 * results["ac"]["v(a)"][0].real
    assert results["noise"]["onoise_spectrum"][0] ** 2 == pytest.approx(nyquist, rel=1e-4)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(0.8, 3), st.floats(0.3, 3.5), st.floats(-40, 125))
def test_the_heat_is_the_power_that_the_pins_take(base, supply, temp):
    cards = (
        stage("rth=4k cth=5p td=1p", temp=temp).replace("0 1.2 ac", f"0 {base} ac").replace("p 0 3", f"p 0 {supply}")
    )
    at = {name: values[0] for name, values in run(f"{cards} | .op")["op"].vectors.items()}
    power = -(at["v(b)"] * at["i(vb)"] + at["v(c)"] * at["i(vc)"] + at["v(u)"] * at["i(vs)"])
    assert at["v(t)"] / 4e3 == pytest.approx(power, rel=1e-3, abs=1e-10)


def test_without_a_thermal_node_there_is_no_heating_and_a_warning():
    cards = f"v1 out 0 0.85 | q1 out out 0 x | .model x npn level=4 {PLAIN}"
    with pytest.warns(SimulationWarning, match="without a fifth, thermal node"):
        assert op(f"{cards} rth=9k", "i(v1)") == pytest.approx(op(cards, "i(v1)"))


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("q1 a a 0 0 t x | .model x npn", "needs a VBIC model"),
        ("q1 a a 0 x areab=2 | .model x npn level=4", "no areab"),
        ("q1 a a 0 x | .model x npn level=4 bf=100", "bf is not supported"),
        ("q1 a a 0 x | .model x npn level=4 rci=-1", "rci = -1 ohm is out of range"),
        ("q1 a a 0 0 t x | .model x npn level=8", "level 8 is not supported"),
    ],
)
def test_what_does_not_fit_the_level_is_refused(cards, message):
    with pytest.raises(InputError, match=message):
        op(f"v1 a 0 0.5 | {cards}")

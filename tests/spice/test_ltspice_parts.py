"""LTspice's ideal diode and switch, against ngspice's sidiode and against the laws in LTspice's manual."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spice import peer
from spice.helpers import op, run, write, write_cards
from support import needs

from mskernel import SimulationWarning

ROUNDED = "ron=2 roff=5k vfwd=0.7 epsilon=0.3 ilimit=0.5 vrev=3 rrev=5 revepsilon=0.4 revilimit=0.2"


@needs("ngspice")
def test_the_ideal_diode_agrees_with_sidiode():
    circuit = "v1 in 0 dc 0.9 ac 1 sin(0 8 1meg) | r1 in a 3 | r2 in b 10 | c1 b 0 20n"
    models = f".model x {{0}} ({ROUNDED}) | .model y {{0}} (ron=0.5 roff=1meg vfwd=0.4 vrev=5)"
    analyses = ".dc v1 -9 6 0.1 | .ac dec 1 1k 100meg | .tran 2n 3u"
    ours = run(f"{circuit} | d1 a 0 x | d2 b 0 y | {models.format('d')} | {analyses}")
    theirs = peer.reference(write_cards(f"{circuit} | a1 a 0 x | a2 b 0 y | {models.format('sidiode')} | {analyses}"))
    for plot in ours.plots:
        vectors = theirs[plot.title]
        for name in ("v(a)", "v(b)", "i(v1)"):
            assert peer.error(plot, name, vectors[name], next(iter(vectors.values())).real) < 1e-3


def test_a_rounded_ideal_diode_has_no_jump_and_scales_with_area():
    cards = "v1 a 0 0 | d1 a 0 x area=2 m=3 | .model x d (ron=2 vfwd=1 epsilon=0.5 noiseless) | .dc v1 -50 2.5 0.25"
    sweep = run(cards)["dc"]
    beyond = sweep.scale - 1
    one = np.where(beyond < 0.5, np.maximum(beyond, 0) ** 2 / 2, (beyond - 0.25) / 2)
    assert -sweep["i(v1)"] == pytest.approx(6 * one, abs=1e-9)


def test_an_ideal_diode_takes_a_capacitance_and_says_what_it_skips():
    with pytest.warns(SimulationWarning, match="vfwd makes this an ideal diode.*: is, tt"):
        ac = run("v1 a 0 -3 ac 1 | d1 a 0 x | .model x d is=1n vfwd=1 cjo=2p tt=1n | .ac lin 1 1meg 1meg")["ac"]
    assert -ac["i(v1)"][0].imag == pytest.approx(2e6 * math.pi * 1e-12)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-1e3, 1e3), st.floats(-2, 5))
def test_current_limits_are_solved_behind_any_source(volts, decades):
    ohms = 10**decades
    cards = f"v1 in 0 {volts} | r1 in a {ohms} | d1 a 0 x | r2 in b {ohms} | s1 b 0 0 0 s | .model x d {ROUNDED}"
    point = run(f"{cards} | .model s sw vt=-1 vh=-0.1 ron=0.01 ilimit=0.1 | .op")["op"]
    assert -0.2001 < (volts - point["v(a)"][0]) / ohms < 0.5001
    assert (volts - point["v(b)"][0]) / ohms == pytest.approx(np.clip(volts / (ohms + 0.01), -0.1, 0.1), 1e-4, 1e-8)


def test_the_switchs_laws():
    sweep = run(
        "vc c 0 0 | v1 a 0 -3 | s1 a 0 c 0 one | v2 b 0 -3 | s2 b 0 c 0 two | v3 d 0 3 | s3 d 0 c 0 two "
        "| .model one sw ron=10 roff=1meg vt=1 vh=-0.5 vser=0.6 ilimit=0.1 "
        "| .model two sw level=2 ron=10 roff=1meg vt=1 vh=-0.1 vser=0.6 ilimit=0.1 epsilon=0.2 noiseless "
        "| .dc vc -2 4 0.05"
    )["dc"]
    share = np.clip(sweep.scale - 0.5, 0, 1)
    assert sweep["i(v1)"] == pytest.approx(np.minimum(2.4e-6 * 1e5 ** (share**2 * (3 - 2 * share)), 0.1), rel=1e-4)
    conductance = np.exp(math.log(1e5) / math.pi * np.arctan((sweep.scale - 1) / 0.1) - math.log(1e7) / 2)
    assert sweep["i(v2)"] == pytest.approx(0.1 * np.tanh(conductance * 2.3 / 0.1), rel=1e-4)
    assert sweep["i(v3)"] == pytest.approx(0, abs=1e-11)


def test_a_switchs_inductance_slows_its_current():
    measures = run(
        "vc c 0 pulse(0 1 1u 1p) | v1 a 0 4 | x1 a c two m=2 | .subckt two a c | s1 0 a c 0 s | .ends "
        "| .model s sw ron=2 roff=1g vt=0.5 lser=1u vser=1 "
        "| .tran 5n 2u | .meas tran after_tau find i(v1) at=1.5u"
    ).measures
    assert measures["after_tau"] == pytest.approx(-3 * (1 - math.exp(-1)), rel=2e-3)


def test_a_negative_hysteresis_alone_is_gradual_only_in_ltspices_mode():
    cards = "v1 c 0 1 | i1 0 out 1m | s1 out 0 c 0 s | .model s sw ron=10 roff=1k vt=1 vh=-0.5"
    with pytest.warns(SimulationWarning, match="ngbehavior=lt"):
        assert op(cards) in (pytest.approx(0.01), pytest.approx(1))
    write("set ngbehavior=lt\n", ".spiceinit")
    assert op(cards) == pytest.approx(0.1)


def test_a_switch_of_type_sw_takes_pspices_levels():
    assert op("v1 c 0 1 | i1 0 out 1m | s1 out 0 c 0 s | .model s sw ron=10 roff=1k von=2 voff=0") == pytest.approx(0.1)

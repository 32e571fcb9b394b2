"""The forms of controlled sources that come from HSPICE, PSpice and LTspice, against their closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spice.helpers import agrees, op, run

X = np.arange(-1.5, 4, 1.0)
#: Each card drives its own node, written #, which has 1 ohm to ground. The controls are v(in) and i(vs), both X.
STATIC = {
    "g# 0 # vccs pwl(1) in 0 0,0 1,2 3,3": np.interp(X, [0, 1, 3], [0, 2, 3]),
    "e# # 0 pwl(1) in 0 delta=0 scale=2 0.5v,0v 1.5v,2v": 2 * np.interp(X, [0.5, 1.5], [0, 2]),
    # A parabola passes a corner at a quarter of delta times the change of slope.
    "h# # 0 ccvs pwl(1) vs 0.5,0 2.5,2 delta=0.4": np.array([0, 0, 0.1, 1, 1.9, 2]),
    "f# 0 # cccs poly(1) vs scale=2 m=3 1 0 1 ic=1": 6 * (1 + X**2),
    "e# # 0 vcvs poly(2) in 0 in 0 max=4 0 1 0 0 1 ic=1, 2": np.minimum(X + X**2, 4),
    "e# # 0 vcvs in 0 2 max=3 min=-2": np.clip(2 * X, -2, 3),
    "e# # 0 in 0 abs=1 2 tc1=0.01": np.abs(2 * X * 1.1),
    "g# 0 # cur='v(in)' min=0 m=2": 2 * np.maximum(X, 0),
    "g# in # vcr pwl(1) in 0 0,1 1,3": X / (1 + np.interp(X, [0, 1], [1, 3])),
    "g# in # vcr one 0 3": X / 4,
    "e# # 0 in 0 table=(0, 1, 2, 5)": np.interp(X, [0, 2], [1, 5]),
    "e# # 0 or(2) in 0 one 0 0,0 2,4": np.interp(np.maximum(X, 1), [0, 2], [0, 4]),
    "e# # 0 in 0 -1 2 1": X**2 + 2 * X - 1,
    "e# # 0 table{v(in)}=(0,0) (4,8)": np.maximum(2 * X, 0),
    "b# in # r=2+v(one)": X / 4,
    "b# # 0 v=~(v(in)>0) & v(one)": 1.0 * (X < 0),
    "e# # 0 delay 0 2": 2 + 0 * X,
}
FREQUENCIES = np.geomspace(1, 1e4, 5)
S = 2j * np.pi * FREQUENCIES
DYNAMIC = {
    "e# # 0 laplace {2*v(in)} = {1/(1+s*tau)^3}": 2 / (1 + S * 1e-3) ** 3,
    "g# 0 # laplace {v(in)} {s*s/(s+s*s*tau)} m=2": 2 * S / (1 + S * 1e-3),
    "e# # 0 in 0 laplace=3+s*tau+1/(1+s)": 3 + S * 1e-3 + 1 / (1 + S),
    "b# # 0 v=v(in) laplace(lag(s)*exp(-s*20u))": np.exp(-S * 20e-6) / (1 + S * 1e-3),
    "e# # 0 laplace in 0 1, 2m / 4, 3m, 1u": (1 + 2e-3 * S) / (4 + 3e-3 * S + 1e-6 * S**2),
    "e# # 0 delay in 0 td=10u scale=2": 2 * np.exp(-S * 1e-5),
    "g# in # vccap one 0 1m": S * 1e-3 / (1 + S * 1e-3),
}


def check(forms, analysis):
    cards = [f"{form} | r# # 0 1".replace("#", f"n{k}") for k, form in enumerate(forms)]
    common = "v1 in 0 0 ac 1 | r1 in s 1 | vs s 0 0 | v2 one 0 1 | v3 delay 0 1 | .param tau=1m | .temp 37"
    (plot,) = run(" | ".join([common, ".func lag(x) {1/(1+x*tau)}", *cards, analysis])).plots
    for k, (form, expected) in enumerate(forms.items()):
        assert plot[f"v(n{k})"] == pytest.approx(expected, rel=1e-6, abs=1e-9), form


def test_static_forms():
    check(STATIC, ".dc v1 -1.5 3.5 1")


def test_transfer_functions():
    check(DYNAMIC, ".ac dec 1 1 10k")


def test_a_laplace_source_has_its_step_response():
    cards = "v1 in 0 pulse(0 1 0 1n) | e1 out 0 laplace {v(in)} = {exp(-s*1m)/(1+s*1m)} | .tran 10u 4m"
    plot = run(cards)["tran"]
    assert plot["v(out)"] == pytest.approx(1 - np.exp(-np.maximum(plot.scale - 1e-3, 0) / 1e-3), abs=2e-3)


@given(st.lists(st.floats(0.1, 10), min_size=3, max_size=3))
def test_a_laplace_source_has_its_gain_at_dc(k):
    cards = f"v1 in 0 1 | e1 out 0 laplace {{v(in)}} = {{{k[0]}/(s+{k[1]}) - (s+1)/(s+{k[2]})}}"
    assert op(cards) == pytest.approx(k[0] / k[1] - 1 / k[2], abs=1e-9)


def test_gates_are_those_of_ngspice():
    gates = {"and": "(1, 0) (2, 5)", "nand": "(1, 5) (2, 0)", "or": "(1, 0) (2, 5)", "nor": "(1, 5) (2, 0)"}
    cards = [f"e{g} n{g} 0 {g}(2) a 0 b 0 {gates[g]} | .meas dc m{g} find v(n{g}) at=1.25" for g in gates]
    agrees(" | ".join(["v1 a 0 0 | v2 b 0 1.6 | .dc v1 0 3 0.25", *cards]))

"""Whatever cannot be simulated as written is refused, with the place."""

import re

import pytest
from spice.helpers import run

from mskernel import InputError


@pytest.mark.parametrize(
    ("cards", "message", "pointed_at"),
    [
        ("a1 a 0 inv | .model inv d_inverter", "cannot be driven", "a1"),
        ("z1 a a 0 mes", "MESFET", "z1"),
        ("1k a 0", "no element begins", "1k"),
        ("m1 a a 0 0 n | .model n nmos | + toxe=1n level=57", "level 57", "57"),
        ("m1 a a 0 0 0 n | .model n nmos level=10", "level 10", "10"),
        ("m1 a a 0 0 n | .model n nmos lamda=0.1", "Did you mean lambda", "lamda"),
        ("m1 a a 0 0 n nf=4 | .model n nmos", "parameter nf", "nf="),
        ("m1 a a 0 n | .model n nmos", "four nodes", "n"),
        ("m1 a a 0 0 n l=1u | .model n nmos ld=1u", "no channel", "m1"),
        ("m1 a a 0 0 n | .model n nmos level=6", "level 6", "6"),
        ("m1 a a 0 0 n w=1u | .model n nmos level=3 wd=1u", "twice wd", "m1"),
        ("m1 a a 0 0 n | .model n nmos level=2 uexp=0.1 ucrit=0", "ucrit", ".model"),
        ("m1 a a 0 n thermal | .model n vdmos rthjc=1", "five nodes", "m1"),
        ("m1 a a 0 n | .model n vdmosn pchan", "both an N and a P", ".model"),
        ("m1 a a 0 n | .model n vdmos vp=0.5", "parameter vp", "vp"),
        ("d1 a 0 d | .model d d ron=0", "ron = 0", "d1"),
        ("d1 a 0 d | .model d d vfwd=-2 vrev=1", "break down while it is on", ".model"),
        ("d1 a 0 d | .model d d is=1n noiseless", "only an ideal diode", ".model"),
        ("s1 a 0 a 0 s | .model s sw von=1 lser=1n", "takes vt and vh", ".model"),
        ("s1 a 0 a 0 s | .model s vswitch level=2", "type sw", ".model"),
        ("d1 a 0 d | .model d d rsw=1m", "parameter rsw", "rsw"),
        ("d1 a 0 q | .model q npn", "type npn", "q"),
        ("q1 a a 0 q | .model q npn bf=-1", "bf = -1", ".model"),
        ("q1 a a 0 nothing", "no model nothing", "nothing"),
        ("r1 a 0", "needs a resistance", ""),
        ("r1 a 0 1.2.3", "not a number", "1.2.3"),
        ("r1 a 0 2e+{3}", "exponent", "2e"),
        ("c1 a 0 1\u00c2\u00b5", "For micro", "1\u00c2\u00b5"),
        ("r1 a 0 1e999", "too large", "1e999"),
        ("v2 b 0 sin(0 1 1e308 -1)", "too large", "sin"),
        ("v2 b 0 sffm(0 1 1k 1.79e308 1k 1e308 90)", "too large", "sffm"),
        ("e1 b 0 table {v(a)} = (-1e308,0) (1e308,1)", "too large", "e1"),
        ("l1 a b 1e300 scale=1e300 | l2 b 0 1 | l3 b 0 1 | k1 l1 l2 l3 0.5", "l must be finite", "l1"),
        ("r1 a 0 {rlod} | .param rload=1", "Did you mean rload", "rlod"),
        ("r1 a 0 {1/0}", "not a usable number", "/"),
        ("r1 a 0 {(1+2}", r"operator or \)", "}"),
        ("r1 a 0 {rand(1)}", "random", "rand"),
        ("r1 a 0 {__import__(1)}", "no function", "__import__"),
        ("r1 a 0 {vgain(a)}", "no function vgain", "vgain"),
        ("v1 b 0 1", "already an element v1", "v1"),
        ("v2 b 0 {v(a)}", "must be constant", "v"),
        ("v2 b 0 pat(5 0 0 1n 1n 5n b10)", "supported waveform", "pat"),
        ("v2 b 0 trnoise(1 0)", "time between samples", "trnoise"),
        ("v2 b 0 trrandom(5 1)", "Poisson", "trrandom"),
        ("v2 b 0 pwl repeat for 1e9 0 0 1 1 endrepeat", "limit of 1,000,000 points", "endrepeat"),
        ("v2 b 0 pwl repeat forever 0 0 1 1", "needs endrepeat", ""),
        ("v2 b 0 pwl(0 0 2 1 1 0)", "must not fall", "pwl"),
        ("v2 b 0 sin(0 1 1k 0 0 0 5 1)", "has 8", "sin"),
        ("e1 b 0 freq {v(a)} = (0,0,0)", "freq form", "freq"),
        ("e1 b 0 laplace {v(a)} = {1/sqrt(s)}", "ratio of polynomials", "sqrt"),
        ("e1 b 0 laplace {v(a)} = {1/(s+v(a))}", "constant coefficients", "v"),
        ("e1 b 0 laplace {v(a)} = {1+exp(-s)}", "ratio of polynomials", "+"),
        ("e1 b 0 laplace {v(a)} = {s*s}", "Add poles", "e1"),
        ("e1 b 0 laplace {v(a)} = {exp(s)}", "negative delay", "e1"),
        ("e1 b 0 laplace {v(a)} = {1/((1+s)^40)^40}", "limit of degree", "^"),
        ("g1 a 0 vccs pwl(2) a 0 a 0 0,0 1,1", "must be 1", "2"),
        ("g1 a 0 a 0 1 min=2 max=1", "min is above max", "g1"),
        ("d1 a 0 d | .model d ako:e d | .model e ako:d d", "kind of itself", "e"),
        ("d1 a 0 d | .model d ako:basis d | .model basic d", "Did you mean basic", "basis"),
        ("d1 a 0 d | .model d ako:q d | .model q npn", "cannot be of type d", "d"),
        ("d1 a 0 d | .model d ako:e d (n=2) | .model e d is=1n | + wrong=1", "parameter wrong", "wrong"),
        ("d1 a 0 d | .model d ako:e d (n=2 wrong=1) | .model e d", "parameter wrong", "wrong"),
        ("b1 b 0 v=hertz", "frequency", "hertz"),
        ("f1 a 0 vx 2", "no such element", "vx"),
        ("k1 v1 l2 0.5", "inductor", "v1"),
        ("x1 a s", "no subcircuit s", "s"),
        ("x1 a s | .subckt s p n | .ends", "2 pins", "s"),
        (".subckt s a", "never ends", ".subckt"),
        (".ends", "no .subckt", ".ends"),
        (".include nowhere.lib", "cannot read", "nowhere.lib"),
        (".step data=table", "not supported", "data"),
        (".options rseries=1", "would change", "rseries="),
        (".dc v9 0 1 0.1", "no V, I or", "v9"),
        (".dc v1 0 1 -0.1", "never get", "-0.1"),
        (".ac dec 10 0 1k", "above 0", ".ac"),
        ("e1 b 0 n 0 1e200 | r1 n 0 1 | .noise v(b) v1 lin 2 1 2", "overflows", ".noise"),
        (".tran 1n 1u 2u", "after start", ".tran"),
        (".tran 1n 1u startup", "startup", "startup"),
        (".noise v(b) v1 dec 1 1 10", "no node b", "v"),
        ("r1 a 0 s w=4u | .model s r rsh=1 r=5 narrow=3u", "leaves nothing", "r1"),
        ("c1 a 0 s w=4u l=1u | .model s c cj=1 short=1u", "leaves nothing", "c1"),
        ("x1 a s k={k*2} | .subckt s p k=1 | .ends", "parameter outside the subcircuit", "k"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_error_says_what_and_points_there(cards, message, pointed_at):
    with pytest.raises(InputError, match=message) as caught:
        run(f"v1 a 0 1 | .op | {cards}")
    first, line, carets = str(caught.value).split("\n")
    assert re.match(r"deck\.cir:\d+:\d+: ", first)
    assert pointed_at in (None, line[carets.index("^") : len(carets)])


def test_a_gradual_switch_works_though_the_ratio_of_its_resistances_underflows():
    cards = "v1 a 0 1 | s1 a 0 0 0 s | .model s vswitch ron=1e300 roff=1e-30 von=1 voff=0 | .op"
    assert run(cards)["op"]["i(v1)"][0] == pytest.approx(-1e30)


def test_a_deck_needs_an_analysis():
    with pytest.raises(InputError, match="no analysis"):
        run("v1 a 0 1")

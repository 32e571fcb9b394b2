"""Where we knowingly differ from ngspice 39. docs/spice-agreement.md lists these."""

import math
import re
import subprocess

import pytest
from spice import peer
from spice.helpers import run, write_cards
from support import needs

OUT = ".tran 1n 10n | .meas tran x find v(out) at=5n"
LOAD = "v1 a 0 1 | .tran 1n 10n | .meas tran x find par('-1k*i(v1)') at=5n"
VEE = "v1 a 0 pwl(0 2 1 0 2 1) | .tran 1m 2 | .meas tran x"
NESTED = "v1 a 0 0 | v2 b a 0 | .dc v1 0 2 0.5 v2 0 20 10 | .meas dc x"
COUPLED = ".subckt s a b | l1 a 0 1m | l2 b 0 1m | k1 l1 l2 0.5 | .ends | i1 0 a pwl(0 0 10n 10u) | r1 out 0 1g"
#: The cards, our value of the measure x from its closed form, and ngspice's, which is NaN where it has none.
DIFFERENCES = {
    "m on an element in a subcircuit with m": (f".subckt s p | r1 p 0 1k m=3 | .ends | x1 a s m=2 | {LOAD}", 6, 2),
    "m on two levels of X": (
        f".subckt s p | r1 p 0 1k | .ends | .subckt t p | x1 p s m=3 | .ends | x1 a t m=2 | {LOAD}",
        6,
        2,
    ),
    "m on B": (f".subckt s p | b1 p 0 i=1m | .ends | x1 a s m=2 | {LOAD}", 2, 1),
    "m on A": (f".subckt s p | a1 p %i p g | .model g gain(gain=1m) | .ends | x1 a s m=2 | {LOAD}", 2, 1),
    "m on F": (f".subckt s p | vs p b 0 | r1 b 0 1k | f1 p 0 vs 1 | .ends | x1 a s m=2 | {LOAD}", 4, 6),
    "m on K": (f"{COUPLED} | x1 a out s m=2 | {OUT}", 0.25, 0.5),
    "td in max": (f"{VEE} max v(a) td=1", 1, 2),
    "td in avg": (f"{VEE} avg v(a) td=1", 0.5, 0.75),
    "max_at on a plateau": ("v1 a 0 pwl(0 0 1 1 2 1 3 0) | .tran 1m 3 | .meas tran x max_at v(a)", 1, 2),
    "avg in AC": (
        f"i1 0 a ac 1 | l1 a 0 {0.5 / math.pi} | .save v(a) | .ac lin 5 1 5 | .meas ac x avg vm(a) from=1.5 to=4",
        2.75,
        3,
    ),
    "poly(1) with one coefficient": (f"v1 a 0 3 | e1 out 0 poly(1) a 0 2 | {OUT}", 6, 2),
    "mil in a parameter": (f".param k=2mil | v1 out 0 {{k}} | {OUT}", 50.8e-6, 2e-3),
    "a sign before a power": (f".param k=3 | v1 out 0 {{2*-k^2}} | {OUT}", -18, 2 / 9),
    "a behavioural C without c=": (
        "v1 a 0 pwl(0 1 10n 2) | c1 a 0 {1n*v(a)} | .tran 1n 10n | .meas tran x find i(v1) at=5n",
        -0.15,
        -0.1,
    ),
    "parameters called e and pi": (f".param e=5 pi=3 | b1 out 0 v=e+pi | {OUT}", 8, math.e + math.pi),
    "arguments that swap": (
        f".param a=10 b=20 | .subckt s p a=1 b=2 | v1 p 0 {{b}} | .ends | x1 out s a={{b}} b={{a}} | {OUT}",
        10,
        20,
    ),
    "defl of a capacitor": (
        ".model s c cj=1meg defl=3u | v1 a 0 pwl(0 0 1 1) | c1 a 0 s | .tran 1m 1 | .meas tran x find i(v1) at=0.5",
        -3e-5,
        0,
    ),
    "rd=0 beside rsh": (f".model n nmos kp=2m rd=0 rsh=1u | m1 a a 0 0 n | {LOAD}", 1, 0),
    "a rest on the level": (
        "v1 a 0 pulse(0 1 1 0.5 0.5 1 4) | .tran 10m 9 | .meas tran x when v(a)=1 rise=2",
        5.5,
        math.nan,
    ),
    "find in a later pass": (f"{NESTED} find v(b) when v(a)=1.25 rise=2", 11.25, 1.25),
    "rms over passes": (f"{NESTED} rms v(b)", math.sqrt((2**3 + 12**3 - 10**3 + 22**3 - 20**3) / 18), 15.4929),
}


def is_ngspice_39():
    return re.search(r"ngspice-39\b", subprocess.run(["ngspice", "-v"], capture_output=True, text=True).stdout)


@pytest.mark.filterwarnings("ignore:.*(depend on each other|mean over the 3 passes)")
@pytest.mark.parametrize("name", DIFFERENCES)
def test_we_keep_the_saner_meaning(name):
    cards, ours, _ = DIFFERENCES[name]
    assert run(cards).measures["x"] == pytest.approx(ours, rel=1e-3)


@needs("ngspice")
@pytest.mark.parametrize("name", DIFFERENCES)
def test_ngspice_does_what_the_manual_says(name):
    if not is_ngspice_39():
        pytest.skip("the manual is about ngspice 39")
    cards, _, theirs = DIFFERENCES[name]
    found = dict(peer.measures(write_cards(cards))).get("x", math.nan)
    assert found == pytest.approx(theirs, rel=1e-3, abs=1e-6, nan_ok=True)

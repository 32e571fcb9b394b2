"""Cycles, explosions and whatever is past a limit are refused in little time and memory."""

import os
import warnings
from pathlib import Path

import pytest
from capped import refusal
from spice.helpers import op, run, write


def chain(count, card):
    """So many cards, in which K is the number of each and N that of the next."""
    return " | ".join(card.replace("K", str(k)).replace("N", str(k + 1)) for k in range(count))


def subcircuits(levels, calls, leaf=""):
    inside = "".join(f"x{n} a sN | " for n in range(calls))
    return f"x1 a s0 | {chain(levels, f'.subckt sK a | {inside}.ends')} | .subckt s{levels} a | {leaf} | .ends"


def doubling(levels, body="x"):
    return f"{chain(levels, '.func fK(x) {fN(x)+fN(x)}')} | .func f{levels}(x) {{{body}}}"


REFUSED = {
    "recursive subcircuits": ("x1 a s | .subckt s p | x1 p t | .ends | .subckt t p | x1 p s | .ends", "s -> t -> s"),
    "elements": (subcircuits(9, 10), "2,000,000 elements"),
    "text": (subcircuits(5, 10, f"v1 a 0 pwl({'0 0 ' * 5000})"), "500,000,000 characters"),
    "names": (subcircuits(5, 10).replace("x1 a s0", f"x{'1' * 10_000} a s0"), "500,000,000 characters"),
    "calls": (subcircuits(2000, 1), "50 levels"),
    "definitions": (chain(2000, ".subckt sK a"), "limit of 50"),
    "parameter cycle": ("r1 a 0 {x} | .param x={y} y={x}", "x -> y -> x"),
    "parameter chain": (f"r1 a 0 {{p0}} | {chain(2000, '.param pK={pN+1}')}", "limit of 150"),
    "recursive function": ("r1 a 0 {f(1)} | .func f(x) {f(x)}", "call itself"),
    "functions": (f"b1 b 0 v=f0(v(a)) | {doubling(40)}", "200,000 operations"),
    "functions of constants": (f"r1 a 0 {{f0(1)}} | {doubling(12, '1' + '+1' * 5000)}", "200,000 operations"),
    "many functions": (f"{chain(9000, 'rK a 0 {f0(1)}')} | {doubling(14)}", "on average"),
    "brackets": ("r1 a 0 {" + "(" * 5000 + "1" + ")" * 5000 + "}", "limit of 60"),
    "operators and brackets": ("r1 a 0 {" + "1||1&&1==1<1+1*1^(" * 500 + "}", "limit of 60"),
    "signs": ("r1 a 0 {" + "-" * 5000 + "1}", "limit of 60"),
    "choices": ("r1 a 0 {" + "0?1:" * 5000 + "1}", "limit of 60"),
    "digits": (f"r1 a 0 {'1' * 200_000}.1.", "too large"),
    "pins": (f".subckt s {' '.join(f'p{k}' for k in range(50_000))} p7 | .ends | x1 s", "two pins"),
    "degree": (f"e1 b 0 poly(1) a 0 {'1 ' * 4000}", "degree 50"),
    "terms": (f"e1 b 0 poly(3) a 0 a 0 a 0 {'1 ' * 6000}", "5000 terms"),
    "coupling": (f"{chain(200, 'lK a 0 1')} | k1 {chain(200, 'lK').replace('|', '')} 1", "100 inductors"),
    "dc": (".dc v1 0 1 1f", "1,000,000"),
    "two sweeps": (".dc v1 0 1 0.1m temp 0 1 0.1m", "1,000,000"),
    "ac": (".ac lin 1e300 1 2", "1,000,000"),
    "ac by decades": (".ac dec 1e4 1e-300 1e300", "1,000,000"),
    "noise": (".noise v(a) v1 oct 1e300 1 2", "1,000,000"),
    "analyses": (chain(3000, ".tran 1 1K"), "500 analyses"),
    "points in all": (chain(400, ".ac lin 1meg 1 1K"), "10,000,000 points"),
    "values": (f"{chain(300, 'rK a nK 1')} | .ac lin 1meg 1 2", "250,000,000 values"),
    "duration": (".tran 1 1meg", "9000 s"),
    "steps": (".tran 1f 1", "limit of 1e+09 steps"),
    "pulses": ("v2 b 0 pulse(0 1 0 1f 1f 1f 9f) | .tran 1m 1", "periods"),
    "sine": ("v2 b 0 sin(0 1 1t) | .tran 1m 1", "periods"),
    "modulation": ("v2 b 0 sffm(0 1 1 1t 1) | .tran 1m 1", "periods"),
    "looped lines": ("v2 b 0 pwl(0 0 1p 1) r=0 | .tran 1m 1", "periods"),
    "include cycle": (".include deck.cir", "includes itself"),
    "section cycle": (
        ".lib deck.cir a | .lib a | .lib deck.cir b | .endl | .lib b | .lib DECK.cir a | .endl",
        "itself",
    ),
    "include depth": (f".lib deck.cir s0 | {chain(99, '.lib sK | .lib deck.cir sN | .endl')}", "40 deep"),
    "includes": (
        f".lib deck.cir s0 | {chain(30, '.lib sK | .lib deck.cir sN | .lib deck.cir sN | .endl')} | .lib s30 | .endl",
        "10,000 includes",
    ),
    "included again": (f"{chain(9000, '.lib deck.cir s')} | .lib s | {chain(9000, '.model mK d')} | .endl", "2 MB"),
}


def refused(cards):
    with warnings.catch_warnings(action="ignore"):
        return refusal(lambda: run(f"v1 a 0 1 | .op | {cards}"))


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_with_its_place(name):
    cards, says = REFUSED[name]
    message = refused(cards)
    assert says in message
    assert len(message) < 1000


def test_a_link_does_not_hide_an_include_cycle():
    Path("again").symlink_to(".")
    assert "includes itself" in refused(".include again/deck.cir")


def test_a_huge_or_endless_file_is_not_read():
    os.mkfifo("pipe")
    assert "not a regular file" in refused(".include pipe")
    os.truncate(write("", "huge.lib"), 10**10)
    assert "limit of 200 MB" in refused(".include huge.lib")


@pytest.mark.parametrize(
    "cards",
    [
        subcircuits(49, 1, "r1 a 0 {" + "1+0*(" * 59 + "1" + ")" * 59 + "}"),
        f"r1 a 0 {{p0-70}} | {chain(70, '.param pK={pN+1}')} | .param p70=1",
        f".lib deck.cir s0 | {chain(39, '.lib sK | .lib deck.cir sN | .endl')} | .lib s39 | r1 a 0 1 | .endl",
    ],
    ids=["subcircuits and brackets", "parameters", "includes"],
)
def test_what_is_at_the_limits_of_nesting_runs(cards):
    assert op(f"i1 0 a 2 | {cards}", "v(a)") == pytest.approx(2)

"""Binned models."""

import re
from itertools import product

import pytest
from foundry import needs_ngspice, ngspice
from spice.helpers import op, run

from mskernel import InputError

RANGES = [f"lmin={l}u lmax={2 * l}u wmin={w}u wmax={w * w + w}u" for w, l in product((1, 2), (1, 2))]
#: Of level 1, with kp as the number of the bin.
SQUARE_LAW = " | ".join(f".model n.{k} nmos kp={k} {ranges}" for k, ranges in enumerate(RANGES, 1))


@needs_ngspice
@pytest.mark.parametrize(("in_subcircuit", "option"), [(False, ""), (False, ".option wnflag=0"), (True, "")])
def test_each_size_takes_the_bin_that_it_does_in_ngspice(in_subcircuit, option):
    models = "\n".join(f".model n.{k} nmos level=54 version=4.8 vth0=0.{k} {each}" for k, each in enumerate(RANGES, 1))
    sizes = [f"l={size} w={size}" for size in (1, 1.5, 1.998, 1.9995, 2, 2.0005, 2.002, 3.9)]
    sizes += ["l=1 w=2", "l=2 w=1", "l=1.2 w=3 nf=2", "l=3 w=5.5 nf=4", "l=3 w=5.5 nf=2"]
    if in_subcircuit:
        cards = [".subckt fet d l=1 w=1 nf=1", models, "m1 d d 0 0 n l={l} w={w} nf={nf}", ".ends"]
        cards += [f"x{k} d{k} fet {size}" for k, size in enumerate(sizes)]
    else:
        sizes += ["l=4 w=6", "l=0.9995 w=0.9995"] + ["l=1.2 w=3 nf=2 wnflag=0"] * (not option)
        cards = [models, *(f"m{k} d{k} d{k} 0 0 n {size}" for k, size in enumerate(sizes))]
    deck = "\n".join([*cards, *(f"v{k} d{k} 0 1" for k in range(len(sizes))), ".option scale=1u", option, ".op"])
    printed, _ = ngspice(f"bins\n{deck}\n.control\nop\nprint all\n.endc\n")
    theirs = {f"i({name})": float(value) for name, value in re.findall(r"(v\d+)#branch = (\S+)", printed)}
    ours = run(deck)["op"]
    assert len(theirs) == len(sizes), printed
    assert {name: ours[name][0] for name in theirs} == pytest.approx(theirs, rel=1e-3)


def test_only_the_chosen_bin_is_evaluated():
    broken = ".model n.9 nmos nonsense={missing} lmin=5u lmax=6u wmin=5u wmax=6u"
    current = op(f"{broken} | {SQUARE_LAW} | v1 d 0 1 | m1 d d 0 0 n l=3u w=1.5u", "i(v1)")
    assert current == pytest.approx(-2 / 2 * 1.5 / 3)


def test_a_bin_can_be_named_outright_and_a_plain_model_comes_first():
    assert op(f"{SQUARE_LAW} | v1 d 0 1 | m1 d d 0 0 n.3 l=9u w=9u", "i(v1)") == pytest.approx(-3 / 2)
    plain = ".model n nmos kp=8"
    assert op(f"{SQUARE_LAW} | {plain} | v1 d 0 1 | m1 d d 0 0 n l=1u w=1u", "i(v1)") == pytest.approx(-4)


def test_a_subcircuits_largest_size_is_in_its_last_bin():
    cell = f".subckt fet d | {SQUARE_LAW} | m1 d d 0 0 n l=4u w=6u | .ends"
    assert op(f"{cell} | v1 d 0 1 | x1 d fet", "i(v1)") == pytest.approx(-4 / 2 * 6 / 4)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        (
            "m1 d d 0 0 n l=5u w=1u",
            "l = 5e-06 m and w = 1e-06 m.* l from 1e-06 to 4e-06 m with w from 1e-06 to 6e-06 m",
        ),
        ("m1 d d 0 0 n l=1u", "needs l= and w="),
        ("m1 d d 0 0 n l=1u w=1u nf=0", "nf must be above 0"),
        ("m1 d d 0 0 n l=1u w=1u | .model n.5 nmos lmin=0 lmax=1", "needs wmin and wmax"),
    ],
)
def test_a_size_in_no_bin_is_refused(cards, message):
    with pytest.raises(InputError, match=message):
        op(f"{SQUARE_LAW} | v1 d 0 1 | {cards}")

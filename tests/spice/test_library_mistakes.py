"""What a user is told about the usual mistakes with a foundry's library."""

from pathlib import Path

import pytest
from spice.helpers import run

from blocks.spice import library
from mskernel import BOLTZMANN, InputError, SimulationWarning

PROCESS = """.lib tt
.option scale=1u
.subckt fab_nfet d g s b w=1 l=1
m1 d g s b n w={w} l={l}
.model n.1 nmos vto=0.5 lmin=0.1u lmax=10u wmin=0.1u wmax=10u
.ends
.model fab_diode d
.model metal r rsh=0.1
.endl
.lib ss
.endl
"""


@pytest.fixture(autouse=True)
def process():
    Path("fab.lib").write_text(PROCESS)


def deck(element, first=".lib fab.lib tt"):
    return f"{first} | v1 a 0 1 | {element} | .op"


@pytest.mark.parametrize(
    ("element", "message"),
    [
        ("x7 a a 0 0 fab_nfet w=1u l=1u", r"(?s)fab.lib:4.*in micrometres.*That is inside x7, at \S+:4:1"),
        ("x7 a a 0 0 fab_nfet w=1e6 l=1e6", "in metres"),
        ("m7 a a 0 0 fab_nfet w=1 l=1", "fab_nfet is a subcircuit, not a model. Begin the card's name with X"),
    ],
)
def test_an_error_says_how_to_mend_the_users_card(element, message):
    with pytest.raises(InputError, match=message):
        run(deck(element))


@pytest.mark.parametrize("first", [".lib fab.lib", ".include fab.lib"])
def test_a_library_without_its_section_lists_the_sections(first):
    with pytest.warns(SimulationWarning, match="only sections.*tt, ss"), pytest.raises(InputError, match="section"):
        run(deck("x7 a a 0 0 fab_nfet", first))


def test_an_include_without_a_dot_is_passed_over_with_a_warning():
    with pytest.warns(SimulationWarning, match="without its dot"):
        assert run(deck('include "other.pm3" | r1 a 0 2'))["op"]["i(v1)"] == pytest.approx(-0.5)


def test_a_shorted_resistor_needs_no_size():
    assert run(deck("r1 a a metal w=-3 l=5 | r2 a 0 2"))["op"]["i(v1)"] == pytest.approx(-0.5)


@pytest.mark.parametrize(("name", "message"), [("nfet", "Did you mean fab_nfet"), ("fab_diode", "It is a .model")])
def test_a_name_that_is_no_subcircuit(name, message):
    with pytest.raises(InputError, match=message):
        library("fab.lib", "tt")[name]


def test_the_start_up_file_that_ngspice_recommends_for_sky130_is_taken_quietly():
    lines = "set ngbehavior=hsa", "set skywaterpdk", "option noinit", "option klu", "optran 0 0 0 100p 2n 0"
    Path(".spiceinit").write_text("\n".join([*lines, "set enable_noisy_r", ""]))
    noise = run("i1 0 a 0 ac 1 | r1 a 0 r='1k + v(a)' | .noise v(a) i1 lin 2 1k 2k")["noise"]["onoise_spectrum"]
    assert noise == pytest.approx((4 * BOLTZMANN * 300.15 * 1e3) ** 0.5, rel=1e-6)

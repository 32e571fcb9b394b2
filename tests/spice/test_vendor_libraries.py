"""Vendors' files: models that derive from others, tolerances, and faults in the parts that are not used."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from spice.helpers import agrees, op, write

from blocks.spice import subcircuit
from mskernel import InputError, SimulationWarning

HALF = ".subckt half a b | r1 a b {ohms} | r2 b 0 1k | .ends | .param ohms=1k"
BROKEN = ".subckt broken a | r1 a 0 1 | .model own d | .param ohms=5"
DIODE = "i1 0 out 1m | d1 out 0 used"


def with_library(library, cards="v1 a 0 2 | x1 a out half"):
    write(library.replace(" | ", "\n") + "\n", "parts.lib")
    return op(f".include parts.lib | {cards}")


def test_ako_takes_the_base_and_overrides_it_as_in_ngspice():
    cards = """.model base d (is=1p n=1.5 rs=20) | .model kind ako:base d (rs=100) | .model last ako: kind d(is=5n)
.subckt s a | d1 a 0 inner | .model inner ako:base d (n=2) | .ends
v1 a 0 1 | r1 a b 100 | d1 b 0 kind | r2 a c 100 | d2 c 0 last | r3 a d 100 | x1 d s | .dc v1 0 2 0.5
.meas dc b find v(b) at=1.5 | .meas dc c find v(c) at=1.5 | .meas dc d find v(d) at=1.5"""
    assert len(set(agrees("\n".join([".options reltol=1e-6", cards]), mode="psa").values())) == 3


def test_ako_may_leave_out_the_type_and_take_an_outer_model_of_its_own_name():
    inner = "i1 0 out 1m | x1 out s | .model d d is=1p | .subckt s a | d1 a 0 d | .model d ako:d n=2 | .ends"
    assert op(inner) == op(f"{DIODE} | .model used d is=1p n=2")


def test_tolerances_leave_the_nominal_value():
    with pytest.warns(SimulationWarning, match="no effect: lot, dev"):
        volts = op(f"{DIODE} | .model used d(is=1p LOT/1/UNIFORM=50% DEV/GAUSS=1% n=2 dev 10% Lot=.5 rs=3)")
    assert volts == op(f"{DIODE} | .model used d is=1p n=2 rs=3")


UNUSED = [
    BROKEN,
    ".subckt odd a | This is prose | .endif | .include absent.lib | .what | .ends",
    ".subckt joined a | .ends*comment",
    ".model other ako:absent d",
    ".model again d | .model again d n=2",
]


@given(st.lists(st.sampled_from(UNUSED), max_size=4), st.lists(st.sampled_from(UNUSED), max_size=4))
def test_faults_in_unused_parts_change_nothing(before, after):
    assert with_library(" | ".join(["* A title", *before, HALF, *after])) == pytest.approx(1)
    assert subcircuit("parts.lib", "half").__name__ == "Half"


def test_what_follows_a_missing_ends_is_usable_but_does_not_hide_the_decks_own():
    plain = op(f"{DIODE} | .model used d n=2")
    assert with_library(f"{BROKEN} | .model used d n=2", DIODE) == plain
    assert with_library(f"{BROKEN} | .model used d", f"{DIODE} | .model used d n=2") == plain
    assert with_library(f"{BROKEN} | .model used d | {HALF} | .model used d n=2", DIODE) == plain


@pytest.mark.parametrize(
    "line", ["This is a comment", "(c) Maker", "xref none", "-----", ".", ".param r:1", "Rev A | Rev B"]
)
def test_a_stray_line_outside_the_subcircuits_is_skipped_with_a_warning(line):
    with pytest.warns(SimulationWarning, match=r"parts\.lib:1:1: .* skipped"):
        assert with_library(f"{line} | {HALF}") == pytest.approx(1)


@pytest.mark.parametrize(
    ("library", "cards", "message"),
    [
        (f"{BROKEN} | {HALF}", "x1 out broken", "broken never ends"),
        (f"{BROKEN} | {HALF} | .ends", "x1 out 0 half", "only inside broken.*missing"),
        (".subckt s a | r1 a 0 1 | This is prose | .ends", "x1 out s", r"parts\.lib:3"),
        (".model used d(is=1p | n=2)", DIODE, r"Begin it with \+"),
        (f"{HALF} | r9 out 0 1.2.3", "v1 a 0 2 | x1 a out half", "not a number"),
        (f"{HALF} | r8 a out 1 | r9 out 1k", "v1 a 0 2", "needs a resistance"),
        (f"{HALF} | x9 out half", "r1 out 0 1", "has 2 pins"),
    ],
)
def test_a_fault_in_what_is_used_is_an_error(library, cards, message):
    with pytest.raises(InputError, match=message):
        with_library(library, cards)


def test_a_subcircuit_that_ends_too_early_is_an_error_only_if_it_is_used():
    library = f".subckt s a | r1 a 0 1 | .ends | r2 a 0 1 | .ends s | {HALF} | .ends"
    with pytest.warns(SimulationWarning, match="elements before it are skipped"):
        assert with_library(library) == pytest.approx(1)
        with pytest.raises(InputError, match=r"no \.subckt for this"):
            with_library(library, "x1 out s")


def test_a_second_definition_gets_a_warning_once_it_is_used():
    with pytest.warns(SimulationWarning, match="model used is defined again"):
        with_library(".model used d | .model used d n=2", DIODE)
    with pytest.warns(SimulationWarning, match="subcircuit half is defined again"):
        with_library(f"{HALF} | {HALF}")


def test_other_simulators_spellings():
    write(".global_param ohms=3k\n", "more.inc")
    cards = ".incl more.inc | v1 a 0 4 | r1 a out 1k | r2 out 0 {ohms} | m1 0 0 0 0 n ic=0,5 | .model n nmos"
    assert op(cards) == pytest.approx(3)


def test_a_resistance_for_ac_and_the_long_names_of_probes_are_as_in_ngspice():
    agrees(
        """v1 a 0 1 ac 1 | r1 a b 1m ac=1k | r2 b c 1k ac=1g m=2 | d1 c 0 d | c1 b 0 1u | .model d d | .ac dec 1 10 1k
.options reltol=1e-6 | .meas ac m find vmag(b) at=100 | .meas ac p find vph(b) at=100 | .meas ac c find vm(c) at=10
.print ac vm(b) vm(c)"""
    )


def test_level_9_is_level_3_as_in_ngspice():
    cards = """vd d 0 3 | vg g 0 2 | m1 d g 0 0 n w=10u l=2u | .dc vd 0 3 1 | .meas dc i find i(vd) at=2
.model n nmos level=9 vto=0.7 nsub=1e16 theta=0.1 eta=0.1 vmax=1e5 xj=0.2u"""
    with pytest.warns(SimulationWarning, match="BSIM3, write level=49"):
        agrees(cards)
    with pytest.raises(InputError, match="BSIM3, write level=49"):
        op("m1 out 0 0 0 n | .model n nmos level=9 version=3.2.2")


def test_a_parameter_with_no_default_must_be_given():
    library = ".subckt load a {ohms=??? k=2} | r1 a 0 {k*ohms} | .ends"
    assert with_library(library, "i1 0 out 1 | x1 out load{ohms=3}") == pytest.approx(6)
    assert subcircuit("parts.lib", "load").__name__ == "Load"
    with pytest.raises(InputError, match="Give ohms= on the X card"):
        with_library(library, "i1 0 out 1 | x1 out load")


def test_of_two_pins_with_one_name_the_first_counts_as_in_ngspice():
    cards = ".subckt s p p | r1 p 0 1 | .ends | v1 c 0 1 | rc c a 1 | r1 a b 1 | r2 b 0 1"
    cards += " | .dc v1 0 2 1 | .meas dc m max v(a)"
    agrees(f"{cards} | x1 a a s")
    with pytest.warns(SimulationWarning, match="two pins called p.*that is a and not b"):
        agrees(f"{cards} | x1 a b s")

"""Measures on the level, on nested sweeps, with one name, and that cannot be read."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spice.helpers import agrees, run, write_cards
from support import needs

from blocks.spice.output.crossings import crossings
from mskernel import SimulationWarning
from mskernel.cli import main


def cards(analysis, *measures):
    return " | ".join(f".meas {analysis} m{k} {measure}" for k, measure in enumerate(measures))


COUNTS = ["", "cross=3", *(f"{edge}={n}" for edge in ("rise", "fall", "cross") for n in (1, 2, "last"))]


@needs("ngspice")
@pytest.mark.parametrize(
    ("wave", "level"),
    [
        ("sin(0 1 0.25)", 0),
        ("sin(0 -1 0.25)", 0),
        ("sin(2 1 0.25)", 2),
        ("pwl(0 1 1 0 2 1 4 -1 6 1)", 0),
        ("pwl(0 -1 1 0 2 -1 4 1 6 -1)", 0),
    ],
)
def test_a_wave_that_starts_on_or_touches_the_level_is_counted_as_in_ngspice(wave, level):
    measures = [f"when v(a)={level} {count}" for count in COUNTS]
    measures += [f"trig v(a) val={level} cross=1 targ v(a) val={level} fall=2", "when v(a)=v(ref) rise=2"]
    measures += [f"when v(a)={level} rise=1 {start}=1.5" for start in ("td", "from")]
    agrees(f"v1 a 0 {wave} | v2 ref 0 {level} | .tran 0.01 9 | {cards('tran', *measures)}")


@needs("ngspice")
def test_a_filtered_wave_and_a_sweep_that_start_on_the_level():
    agrees(f"v1 a 0 sin(0 1 1k) | r1 a b 1k | c1 b 0 10n | .tran 1u 4m | {cards('tran', 'when v(b)=0 rise=2')}")
    agrees(f"v1 a 0 0 | .dc v1 0 2 0.5 | {cards('dc', 'when v(a)=0 rise=1')}")


@pytest.mark.parametrize("offset", ["{0.1+0.2}", "{0.7-0.4}"])
def test_rounding_does_not_decide_whether_a_wave_starts_on_the_level(offset):
    results = run(f"v1 a 0 sin({offset} 1 1k) | .tran 1u 4m | {cards('tran', 'when v(a)=0.3 rise=2')}")
    assert results.measures["m0"] == pytest.approx(1e-3)


def test_a_wave_that_rests_on_the_level_crosses_as_it_arrives_and_again_if_it_turns_back():
    measures = [f"when v(a)={level} {edge}={n}" for level in (0, 3.3) for edge in ("rise", "fall") for n in (1, 2)]
    results = run(f"v1 a 0 pulse(0 3.3 1 0.5 0.5 1 4) | r1 a 0 1k | .tran 0.01 9 | {cards('tran', *measures)}")
    assert list(results.measures.values()) == pytest.approx([1, 5, 3, 7, 1.5, 5.5, 2.5, 6.5])


@given(st.lists(st.sampled_from([-2.0, -1.0, 0.0, 1.0, 3.0]), min_size=1, max_size=12), st.booleans())
def test_crossings_are_on_the_level_and_alternate(values, from_the_level):
    x, y = np.arange(len(values), dtype=float), np.array(values)
    places, ways = crossings(x, y, 0.0, from_the_level)
    assert np.interp(places, x, y) == pytest.approx(0 * places, abs=1e-12)
    assert (ways[1:] == -ways[:-1]).all() and (np.diff(places) >= 0).all()
    assert len(places) >= np.count_nonzero(np.diff(np.sign(y[y != 0])))


NESTED = "v1 a 0 0 | v2 b a 0 | b1 c 0 v=v(b)*v(b) | .dc "


@needs("ngspice")
@pytest.mark.parametrize("sweep", ["v1 0 2 0.5 v2 0 20 10", "v1 0 2 0.5 v2 20 0 -10", "v1 2 0 -0.5 v2 0 20 10"])
def test_a_measure_sees_every_pass_of_a_nested_sweep(sweep):
    kinds = [f"{kind} v(b)" for kind in ("max", "min", "pp", "max_at", "min_at")]
    measures = [*kinds, *(f"{kind} from=0.5 to=1.5" for kind in kinds), "find v(b) at=1.5", "when v(b)=11.25"]
    agrees(f"{NESTED}{sweep} | {cards('dc', *measures)}")


def test_a_crossing_is_read_in_its_own_pass_and_none_is_between_passes():
    measures = ["find v(b) when v(a)=1.25 rise=2", "find v(b) when v(a)=1.25 rise=last", "deriv v(c) when v(b)=11"]
    with pytest.warns(SimulationWarning, match="m3 cannot be measured: the wave never crosses 6"):
        results = run(f"{NESTED}v1 0 2 0.5 v2 0 20 10 | {cards('dc', *measures, 'when v(b)=6')}")
    assert list(results.measures.values()) == pytest.approx([11.25, 21.25, 22, math.nan], nan_ok=True)


def test_areas_on_a_nested_sweep_are_means_over_its_passes():
    with pytest.warns(SimulationWarning, match="mean over the 2 passes"):
        results = run(f"{NESTED}v1 0 2 0.5 v2 0 10 10 | {cards('dc', 'avg v(b)', 'integ v(b)', 'rms v(b)')}")
    assert list(results.measures.values()) == pytest.approx([6, 12, math.sqrt((2**3 + 12**3 - 10**3) / 3 / 4)])


def test_an_inner_sweep_of_one_point():
    assert run(f"{NESTED}v1 1 1 1 v2 0 20 10 | {cards('dc', 'max v(b)')}").measures == pytest.approx({"m0": 21})


RAMP = "v1 a 0 pwl(0 0 1 1) | l1 a b 1 | r1 b 0 1 | l2 c 0 1 | r2 c 0 1 | k1 l1 l2 0.5 | .tran 10m 1"


@pytest.mark.parametrize("layout", [".meas {}", ".control | run | meas {} | .endc"])
@pytest.mark.parametrize(
    ("measure", "says"),
    [
        ("tran bad nonsense v(a)", "needs find, .* not nonsense"),
        ("tran bad", "needs find"),
        ("tran bad max", "needs an output"),
        ("tran bad max v(a", "needs a second node"),
        ("tran bad max v(aa)", r"Did you mean v\(a\)\? So bad cannot be measured"),
        ("tran bad max i(v9)", r"no i\(v9\)"),
        ("tran bad max i(k1)", r"no i\(k1\)"),
        ("tran bad max @r1[oops]", "has no @r1"),
        ("tran bad max v(a) goal=1", "does not take goal"),
        ("tran bad max v(a) from=2 to=3", "holds nothing"),
        ("tran bad max v(a) from=0.6 to=0.5", "holds nothing"),
        ("tran bad max par('ddt(v(a))')", "has deriv and integ"),
        ("tran bad max par('sqrt(v(a)-0.5)')", "has no value at 0"),
        ("tran bad max par('f(v(a))')", "no function f"),
        ("tran bad find v(a)", "needs at= or when"),
        ("tran bad find v(a) at=soon", "no parameter soon"),
        ("tran bad find v(a) at=5", "no value at 5"),
        ("tran bad find v(a) at=1e999", "too large"),
        ("tran bad when v(a)", "needs a level"),
        ("tran bad when v(a)=0,5", "decimal comma"),
        ("tran bad when v(a)=0.5 rise=0", "counts from 1"),
        ("tran bad when v(a)=0.5 rise=1e300", "only 1 of"),
        ("tran bad when v(a)=0.5 rise=1 fall=1", "only one of"),
        ("tran bad trig v(a) val=0.5 rise=1", "needs targ"),
        ("tran bad param='1/0'", "not a usable number"),
        ("tran bad param='v(a)'", "must be constant"),
        ("ac bad max v(a)", "has no .ac"),
    ],
)
def test_a_bad_measure_costs_only_itself(measure, says, layout):
    with pytest.warns(SimulationWarning, match=f"(?s)deck.cir:.*{says}") as caught:
        results = run(f"{RAMP} | {layout.format(measure)} | .meas tran good find v(a) at=0.25")
    assert len(caught) == 1
    assert results.measures == pytest.approx({"bad": math.nan, "good": 0.25}, nan_ok=True)


def test_a_measure_with_no_name_is_left_out():
    with pytest.warns(SimulationWarning, match="needs a name"):
        assert run(f"{RAMP} | .meas tran | .meas").measures == {}


@pytest.mark.parametrize("use", ["find v(a) at=bad", "when v(a)=bad", "when v(a)=0.5 rise=bad", "max v(a) from=bad"])
def test_a_measure_that_uses_an_unreadable_one_fails_too(use):
    with pytest.warns(SimulationWarning, match="cannot be measured"):
        results = run(f"{RAMP} | .meas tran bad oops | .meas tran user {use}")
    assert results.measures == pytest.approx({"bad": math.nan, "user": math.nan}, nan_ok=True)


def test_both_of_two_measures_with_one_name_are_reported(capsys):
    measures = ".meas tran x find v(a) at=0.25 | .meas tran x find v(a) at=0.5 | .meas tran y param='2*x'"
    deck = write_cards(f"{RAMP} | {measures}")
    assert main(["run", deck]) == 0
    assert capsys.readouterr().out.splitlines() == ["x = 0.25", "x = 0.5", "y = 1"]
    assert main(["run", deck, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["measures"] == pytest.approx({"x(1)": 0.25, "x": 0.5, "y": 1})
    assert "x is measured 2 times" in printed.err

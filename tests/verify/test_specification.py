import math
import re
from html import escape
from html.parser import HTMLParser
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import rc

from mskernel import InputError, SimulationWarning
from mskernel.verify import Limit, Report, Specification, grid, monte_carlo, normal, sweep

SPEC = Specification({"output": Limit.near(2.5, 0.02, "V"), "margin": Limit(low=45, unit="deg")})


def test_the_table_has_value_limit_and_margin(capsys):
    with pytest.raises(AssertionError, match="is not met: margin is 0.5 deg, and must be >= 45 deg$"):
        SPEC.check({"output": 2.52, "margin": 0.5, "other": 1})
    assert capsys.readouterr().out.splitlines() == [
        "specification    value             limit     margin  result",
        "output          2.52 V  2.45 V to 2.55 V      30 mV  ok",
        "margin         0.5 deg         >= 45 deg  -44.5 deg  FAIL",
    ]


@given(st.floats(), st.floats(-10, 10), st.floats(0, 10))
def test_a_value_passes_just_when_it_is_inside(value, low, width):
    verdict = Specification({"x": Limit(low, low + width)}).judge({"x": value})
    assert verdict.passed == (low <= value <= low + width) == ("FAIL" not in str(verdict))


@pytest.mark.parametrize("measured", [{}, {"margin": math.nan}, {"margin": math.inf}])
def test_what_was_not_measured_fails(measured):
    assert not SPEC.judge({"output": 2.5} | measured)


def test_the_yield_of_a_normal_spread_within_one_sigma():
    results = sweep(lambda seed, v: {"output": v, "margin": 60}, monte_carlo(2000, v=normal(2.5, 0.05)), workers=1)
    verdict = SPEC.check(results, min_yield=0.6)
    assert verdict.yield_ == approx(math.erf(0.5**0.5), abs=3 * math.sqrt(0.68 * 0.32 / 2000))
    assert (
        verdict["output"].point.arguments["v"]
        == verdict["output"].value
        == max(results["v"], key=lambda v: abs(v - 2.5))
    )
    with pytest.raises(AssertionError, match=r"the yield is 6\d.\d%, and must be 90.0%"):
        SPEC.check(results, min_yield=0.9)


@pytest.mark.parametrize(("values", "expected"), [([0, 1], 0.5), ([0], 0)])
def test_a_point_that_failed_counts_against_the_yield(values, expected):
    with pytest.warns(SimulationWarning):
        verdict = SPEC.judge(sweep(lambda x: {"output": 2.5 / x, "margin": 50}, grid(x=values), workers=1))
    assert (verdict.yield_, verdict.passed) == (expected, False)
    assert "failed at x=0" in verdict.complaint and "ZeroDivisionError" in str(verdict)


@pytest.mark.parametrize("spread", [0, 1e-9, 30])
def test_every_point_shows_in_the_histogram_however_far_the_limit(spread):
    results = sweep(lambda x: {"output": 2.5, "margin": 80 + spread * x}, grid(x=range(9)), workers=1)
    for axes in SPEC.judge(results).plot().axes:
        assert sum(bar.get_height() for bar in axes.patches) == 9
        assert axes.patches[0].get_width() > (axes.get_xlim()[1] - axes.get_xlim()[0]) / 50


def test_bad_limits():
    for attempt in (Limit, lambda: Limit(2, 1), lambda: Limit(1, "V"), lambda: Specification({"x": (1, 2)})):
        with pytest.raises(InputError, match="limit"):
            attempt()


def test_the_report_is_self_contained_keeps_text_as_text_and_is_written_on_failure(sim):
    cap, markup = rc(sim)[1], "<script>$x^$</script>"
    sim.run(until=1e-3)
    results = sweep(lambda x: {markup: len(x)}, grid(x=[markup, "b"]), workers=1)
    with pytest.raises(AssertionError), Report(markup, "out.html") as report:
        report.add(markup, markup, sim.trace(cap), Specification({markup: Limit(high=99)}, markup).judge(results))
        report.add("Nominal", SPEC.judge({"output": 2.6, "margin": 50}))
        raise AssertionError(markup)
    page, tags = Path("out.html").read_text(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert [a["src"][:14] for tag, a in tags if tag == "img"] == ["data:image/png"] * 2
    assert [a["href"] for tag, a in tags if tag == "a"] == ["#s1", "#s2"]
    assert escape(page) in report._repr_html_()
    assert "1 of 3 sections passed" in page and re.search("<pre>.*check failed: &lt;script", page)

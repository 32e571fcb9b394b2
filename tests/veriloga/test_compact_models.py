"""What compact models rely on: node collapse, paired $limit, one code for all sizes, and stored syntax trees."""

import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocks import Resistor, VoltageSource
from blocks.veriloga import load, stored_trees
from mskernel import InputError, Simulation, SimulationWarning
from mskernel.analog.variants import Variants


def module(body, declarations=""):
    Path("m.va").write_text(f"module m(electrical p, n);\n{declarations}\nanalog begin\n{body}\nend\nendmodule\n")
    return load("m.va")


def driven(model, volts=1.0, **parameters):
    """The simulation, and the voltage on the module behind 1 kohm."""
    sim = Simulation()
    a, b = sim.node("a"), sim.node("b")
    sim.add(VoltageSource(a, sim.gnd, dc=volts), Resistor(a, b, r=1e3), model(b, sim.gnd, **parameters))
    return sim, b


def variants(model, *instances):
    sim = Simulation()
    blocks = [sim.add(model(sim.node(f"n{k}"), sim.gnd, **each)) for k, each in enumerate(instances)]
    return len(Variants(None).sort(blocks))


@pytest.mark.parametrize("test", ["r > 0", "on", "r * $temperature > 0"])
@pytest.mark.parametrize("later", ["white_noise(1e-24)", "ddt(1p * V(p, x))", "1u * V(p, x)"])
def test_zero_volts_under_a_test_of_parameters_outlasts_a_flow(test, later):
    body = f"if ({test}) I(p, x) <+ V(p, x) / r; else V(p, x) <+ 0; I(p, x) <+ {later}; I(x, n) <+ V(x, n) / 1k;"
    model = module(body, "electrical x; parameter real r = 0; parameter integer on = 0;")
    assert driven(model)[1].voltage == pytest.approx(0.5)
    assert driven(model, r=1e3, on=1)[1].voltage == pytest.approx(2 / 3, rel=1e-3)


@pytest.mark.parametrize("test", ["", "if (V(p) > -9)"])
def test_otherwise_the_last_kind_of_contribution_counts(test):
    assert driven(module(f"{test} V(p, n) <+ 0; I(p, n) <+ V(p, n) / 3k;"))[1].voltage == pytest.approx(0.75)


PAIR = """
real last, v;
analog function real recall; input now, before; recall = before; endfunction
analog function real keep; input now, before, chosen; keep = chosen; endfunction
"""
DIODE = "I(p, n) <+ 1e-14 * (exp(v / 0.025) - 1);"


def test_a_pair_of_limits_shares_the_last_value():
    """The sum and difference leave rounding errors in a voltage that is not limited."""
    body = "last = $limit(V(p, n), recall); v = min(V(p, n), max(last, 0.6) + 0.05) + 3.3 - 3.3;"
    sim, node = driven(module(f"{body} v = $limit(V(p, n), keep, v); {DIODE}", PAIR), volts=100)
    assert node.voltage == pytest.approx(0.025 * math.log((100 - node.voltage) / 1e3 / 1e-14), rel=1e-6)
    assert sim.statistics.newton_iterations < 20  # without limiting, it takes the steps of a homotopy


def test_half_a_pair_is_refused():
    with pytest.raises(InputError, match=r"m.va:\d+:.*no later \$limit"):
        _ = driven(module(f"v = $limit(V(p, n), recall); {DIODE}", PAIR))[1].voltage


SIZED = """
if (w > 4) begin k = sqrt(w); if (l < 1) k = k / l; end
else if (w > 2) k = halved(w) * exp(-l);
else begin : narrow real t; t = w + l; k = t * t; end
if (l > 2) extra = ln(l - 2 + 1);
if (l > 2) k = k + extra;
if (w < l) v = V(p, n); else v = 2 * V(p, n);
I(p, n) <+ 1m * k * v;
"""
SIZES = (
    "parameter real w = 1, l = 1; real k, v, extra; analog function real halved; input x; halved = x / 2; endfunction"
)


def conductance(w, length):
    k = math.sqrt(w) / min(length, 1) if w > 4 else w / 2 * math.exp(-length) if w > 2 else (w + length) ** 2
    return 1e-3 * (k + (math.log(length - 1) if length > 2 else 0)) * (1 if w < length else 2)


def test_any_size_gets_the_side_that_it_chooses():
    model = module(SIZED, SIZES)

    @settings(max_examples=25, deadline=None, derandomize=True)
    @given(st.floats(0.1, 6), st.floats(0.1, 4))
    def check(w, length):
        assert driven(model, w=w, l=length)[1].voltage == pytest.approx(1 / (1 + 1e3 * conductance(w, length)))

    check()


def test_sizes_share_one_code_but_topology_and_real_work_do_not():
    assert variants(module(SIZED, SIZES), *({"w": w, "l": length} for w in (1, 3, 5) for length in (0.5, 2))) == 1
    both = {"w": 1}, {"w": 2}, {"w": 5}
    assert variants(module("if (w > 3) V(p, n) <+ 0; else I(p, n) <+ V(p, n);", SIZES), *both) == 2
    assert variants(module("v = V(p); if (w > 3) v = exp(v) * v; I(p, n) <+ v;", SIZES), *both) == 2


def test_a_variable_that_the_parameters_leave_unassigned_still_decides_a_collapse():
    model = module(
        "if (w > 3) k = 1m; if (k > 0) I(p, x) <+ k * V(p, x); else V(p, x) <+ 0; I(x, n) <+ V(x, n) / 1k;",
        f"{SIZES} electrical x;",
    )
    sim, node = driven(model, w=5)
    collapsed, short = driven(model)
    assert (node.voltage, short.voltage) == pytest.approx((2 / 3, 0.5))
    assert collapsed.statistics.unknowns == sim.statistics.unknowns - 1


def test_each_instance_gets_its_warning():
    model = module('if (w > 3) begin k = 1; if (l > 2) $warning("%m is long"); end I(p, n) <+ V(p, n);', SIZES)
    sim = Simulation()
    node = sim.node("a")
    sim.add(*(model(node, sim.gnd, w=5, l=length, name=f"m{length}") for length in (1, 3, 4)))
    with pytest.warns(SimulationWarning) as said:
        sim.run(until=1e-9)
    assert [[name in str(each.message) for name in ("m3 is", "m4 is")] for each in said] == [
        [True, False],
        [False, True],
    ]


def test_a_stored_tree_follows_its_sources_and_survives_damage(monkeypatch, tmp_path):
    parsed, parse = [], stored_trees.parse

    def reading(ohms, above=""):
        Path("value.h").write_text(f"`define R {ohms}")
        spare = "".join(f'(* units="V" *) parameter real \\p{k} = {k} from [0:inf);\n' for k in range(200))
        with monkeypatch.context() as patch:
            patch.setenv("MSKERNEL_CACHE", str(tmp_path / "trees"))
            patch.setattr(stored_trees, "parse", lambda words: parsed.append(ohms) or parse(words))
            return module("I(p, n) <+ V(p, n) / (`R + p7);", f'{above}`include "value.h"\n{spare}')

    module("")  # the standard disciplines are read once
    assert [driven(reading(ohms), p7=0)[1].voltage for ohms in (1e3, 3e3, 1e3)] == pytest.approx([0.5, 0.75, 0.5])
    with pytest.raises(InputError, match="m.va:12:"):
        driven(reading(1e3, above="\n\n"), p7=-1)
    assert parsed == [1e3, 3e3]
    for stored in (tmp_path / "trees").glob("*.bin"):
        stored.write_bytes(stored.read_bytes()[:-9])
    assert driven(reading(3e3), p7=0)[1].voltage == pytest.approx(0.75)

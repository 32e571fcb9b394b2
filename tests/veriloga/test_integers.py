"""Integers have 32 bits, wherever they come from."""

import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import driven, needs

from blocks.veriloga import load
from mskernel import Simulation, SimulationWarning
from mskernel.files import SourceFile


def word(number):
    return (number + 2**31) % 2**32 - 2**31


def module(analog, items=""):
    return load(SourceFile(f"module m(inout electrical a, b, y); {items} analog begin {analog} end endmodule"))


def outputs(model, pairs, **parameters):
    """V(y) of an instance for each pair of inputs. Many instances are evaluated in SIMD lanes."""
    sim = Simulation()
    nodes = [sim.node(f"y{k}") for k in range(len(pairs))]
    for k, (a, b) in enumerate(pairs):
        sim.add(model(driven(sim, f"a{k}", a), driven(sim, f"b{k}", b), nodes[k], **parameters))
    return [node.voltage for node in nodes]


STATEMENTS = [
    *(f"k = {base} ** {exponent};" for base in (7, -7, 2, -2, 1, -1, 46341) for exponent in (20, 31, 32, 1001, 0, -3)),
    *(f"k = {real};" for real in ("3e9", "-3e9", "2147483647.5", "1e19", "2.5", "-2.5", "0.49999999999999994")),
    *(f"k = {whole};" for whole in (3000000000, 4294967296, -2147483649, "-2147483648 / 3", "~4294967295")),
    "k = 4294967295 & 12345;",
    "k = $rtoi(3e9);",
    "k = $rtoi(-2.7);",
    "k = -2147483648; k = -k;",
    "k = -2147483648; k = -k / 2;",
    "k = 2147483647; k = k + 1; k = k >>> 4;",
    "k = 3e9; k = k < 0;",
    "k = 5; k = k < 3000000000;",
]
SHOWN = [f'{statement} $display("%0d", k);' for statement in STATEMENTS]
SHOWN += [f'$display("%0d", {real});' for real in ("0.5", "1.5", "2.5", "-0.5", "-2.5", "2.4", "3e9")]


@needs("iverilog")
def test_integer_arithmetic_and_its_printing_agree_with_icarus(capsys):
    Path("test.v").write_text(f"module m; integer k; initial begin {' '.join(SHOWN)} end endmodule")
    subprocess.run(["iverilog", "-o", "test.vvp", "test.v"], check=True)
    expected = subprocess.run(["vvp", "-n", "test.vvp"], check=True, capture_output=True, text=True).stdout.split()
    sim = Simulation()
    sim.add(module(f"@(final_step) begin {' '.join(SHOWN)} end", "integer k;")(*[sim.gnd] * 3))
    sim.run(until=1e-9)
    assert dict(zip(SHOWN, capsys.readouterr().out.split(), strict=True)) == dict(zip(SHOWN, expected, strict=True))


def test_percent_d_rounds_halves_away_from_zero(sim, capsys):
    sim.add(module('@(final_step) $strobe("%d %d %d %d %h", 0.5, 2.5, -0.5, -2.5, 10.5);')(*[sim.gnd] * 3))
    sim.run(until=1e-9)
    assert capsys.readouterr().out == "1 3 -1 -3 b\n"


@pytest.mark.parametrize(
    ("expression", "items", "expected"),
    [
        ("7 ** 20", "", word(7**20)),
        ("p", "parameter integer p = 3e9;", word(3 * 10**9)),
        ("k", "integer k = 3e9;", word(3 * 10**9)),
        ("k", "integer k = 1.9342813113834071e25;", 0),  # an odd multiple of 2**32
        ("f(3e9)", "analog function real f; input k; integer k; f = k; endfunction", word(3 * 10**9)),
        ("abs(k)", "integer k = -2147483648;", -(2**31)),
        ("k / -1", "integer k = -2147483648;", -(2**31)),
        ("p", "parameter real p = 10000000000;", 1e10),
        ("10000000000 * 0.5", "", 5e9),
    ],
)
def test_each_source_of_an_integer_wraps(expression, items, expected):
    assert outputs(module(f"V(y) <+ {expression};", items), [(0, 0)]) == [expected]


def test_a_given_integer_parameter_wraps():
    assert outputs(module("V(y) <+ p;", "parameter integer p = 0;"), [(0, 0)], p=3 * 10**9) == [word(3 * 10**9)]


def test_arithmetic_on_a_literal_that_does_not_fit_warns():
    with pytest.warns(SimulationWarning, match="10000000000 does not fit a 32-bit integer, and is 1410065408"):
        assert outputs(module("V(y) <+ 2 * 10000000000;"), [(0, 0)]) == [word(2 * 10**10)]


def on_inputs(expression):
    return module(f"j = V(a); k = V(b); V(y) <+ {expression};", "integer j, k;")


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(-(2**31), 2**31 - 1), st.integers(0, 2**31 - 1)), min_size=9, max_size=9))
def test_a_power_in_a_run_keeps_its_low_bits(pairs):
    assert outputs(on_inputs("j ** k"), pairs) == [word(pow(a, b, 2**32)) for a, b in pairs]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2 ** k", lambda j, k: 2**k),
        ("j << k", lambda j, k: j << k),
        ("j >> k", lambda j, k: j % 2**32 >> k),
        ("j >>> k", lambda j, k: j >> k),
    ],
)
def test_shifts_are_exact_for_many_instances(expression, expected):
    pairs = [(j, k) for j in (2**30, -123456789) for k in range(35)]
    assert outputs(on_inputs(expression), pairs) == [word(expected(*pair)) for pair in pairs]

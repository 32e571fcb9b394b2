"""Loops whose end only the run can tell."""

import cmath
import math
import random

import numpy as np
import pytest
from pytest import approx
from support import driven

from blocks import Pulse, Resistor, VoltageSource
from blocks.veriloga import load
from mskernel import Simulation, SimulationError, SimulationWarning
from mskernel.files import SourceFile


def bench(analog, items="", wave=None, dc=0.0):
    text = (
        f"module m(inout electrical a, y); real x, z, u, w; integer k, j; {items}\nanalog begin {analog} end endmodule"
    )
    sim = Simulation()
    a, y = sim.node("a"), sim.node("y")
    source = sim.add(VoltageSource(a, sim.gnd, dc=dc, wave=wave), Resistor(y, sim.gnd, r=1))
    sim.add(load(SourceFile(text, "m.va"))(a, y, name="m"))
    return sim, source, y


def program(rng, counters, depth=0):
    """Random statements, in Verilog-A and in Python. There, the imaginary part of a number carries its slope."""
    verilog, python, pad = "", "", "    " * depth
    for _ in range(rng.randint(1, 3)):
        target, (p, q) = rng.choice("xzuw"), rng.choices("xzuwv", k=2)
        level, kind = round(rng.uniform(-1, 1), 3), rng.choice(["=", "=", "if", "for", "break"] if depth < 4 else "=")
        if kind == "=":
            line = rng.choice([f"{target} = sin({p} + {level}) * {q} + {level}", f"{target} = cos({p} * v - {q})"])
            verilog, python = f"{verilog} {line};", f"{python}{pad}{line}\n"
            continue
        body, same = program(rng, counters, depth + 1)
        if kind == "if":
            verilog += f" if ({p} > {level}) begin {body} end"
            python += f"{pad}if {p}.real > {level}:\n{same}"
            continue
        counters.append(n := f"n{len(counters)}")
        if kind == "for":
            verilog += f" for ({n} = 0; {n} < 1.37 + {p} * {q} && {n} < 4; {n} = {n} + 1) begin {body} end"
            python += f"{pad}for {n} in range(4):\n{pad}    if not {n} < 1.37 + ({p} * {q}).real: break\n{same}"
        else:
            verilog += f" for ({n} = 0; {n} < 3; {n} = {n} + 1) begin {body} if ({p} > {level}) {n} = 3; end"
            python += f"{pad}for {n} in range(3):\n{same}{pad}    if {p}.real > {level}: break\n"
    return verilog, python


@pytest.mark.parametrize("seed", range(12))
def test_nested_loops_give_the_value_and_the_slope_that_python_does(seed):
    rng, counters = random.Random(seed), ["spare"]
    verilog, python = zip(*(program(rng, counters) for _ in range(2)), strict=True)
    start = "u = 0; w = 0;" * (is_assigned := seed % 2)  # if not, an AC analysis sees what they were left with
    analog = f"""v = V(a); x = v; z = 0.3; {start} {"".join(verilog)}
        x = x + 2 * z + 3 * u + 4 * w; V(y) <+ x; slope = ddx(x, V(a));"""
    sim, source, y = bench(analog, f'real v; (* desc = "slope" *) real slope; integer {", ".join(counters)};')
    for volts in (-1.21, -0.33, 0.17, 0.93):
        names = {"sin": cmath.sin, "cos": cmath.cos, "v": (v := volts + 1e-30j), "x": v, "z": 0.3, "u": 0, "w": 0}
        exec("".join(python), names)
        expected = complex(names["x"] + 2 * names["z"] + 3 * names["u"] + 4 * names["w"])
        source.dc = volts
        point, slope = sim.op(), approx(expected.imag * 1e30, rel=1e-9, abs=1e-9)
        assert (point[y], point[sim._design.blocks[-1]]["slope"]) == (approx(expected.real, rel=1e-9, abs=1e-9), slope)
        assert not is_assigned or sim.ac([1], source)[y][0] == slope


def test_thousands_of_passes_and_an_array_that_they_fill():
    analog = """for (k = 0; k < 3; k = k + 1) r[k] = 0;
        k = 0; repeat (V(a)) begin r[k % 3] = r[k % 3] + k; k = k + 1; end V(y) <+ r[1];"""
    sim, source, y = bench(analog, "real r[0:2];")
    assert sim.dc((source, "dc", [0, 2, 5000]))[y] == approx([0, 1, sum(range(1, 5000, 3))])


def test_a_loop_in_a_function_in_a_condition_and_a_variable_of_a_block():
    items = """analog function integer digits; input n; real n;
        begin digits = 1; while (n >= 10) begin n = n / 10; digits = digits + 1; end end endfunction"""
    analog = """x = 1; while (digits(x) < V(a)) begin : own integer count; count = count + 1; x = 2 * x; z = count; end
        V(y) <+ z;"""
    sim, source, y = bench(analog, items)
    assert sim.dc((source, "dc", [0, 3, 7]))[y] == approx([0, 7, 20])


def test_a_function_that_assigns_a_variable_of_the_module():
    items = "analog function real counted; input n; begin x = x + n; counted = x; end endfunction"
    sim, source, y = bench("x = 0; z = 0; while (z < V(a)) z = counted(2); V(y) <+ x;", items)
    assert sim.dc((source, "dc", [1, 7]))[y] == approx([2, 8])


def test_what_no_pass_assigns_keeps_its_value_from_the_step_before():
    analog = "for (k = 0; k < V(a); k = k + 1) if (k == 2) x = 5; V(y) <+ x;"
    sim, _, y = bench(analog, wave=Pulse(high=4, delay=1, rise=1, width=1, fall=1))
    sim.run(until=5)
    assert sim.trace(y).at([0.5, 2.5, 4.9]) == approx([0, 5, 5])


def test_ddx_of_a_loop_has_a_slope_of_its_own():
    analog = "x = 1; for (k = 0; k < V(a); k = k + 1) x = x * V(a); V(y) <+ x + ddx(x, V(a));"
    sim, source, y = bench(analog, dc=2.5)
    assert (y.voltage, sim.ac([1], source)[y][0]) == approx((2.5**3 + 3 * 2.5**2, 3 * 2.5**2 + 6 * 2.5))


def test_a_charge_from_a_loop():
    analog = "x = 1; while (abs(x * x - V(a) - 1) > 1e-13) x = (x + (V(a) + 1) / x) / 2; V(y) <+ ddt(x);"
    sim, _, y = bench(analog, wave=Pulse(high=8, rise=8))
    sim.run(until=7)
    assert sim.trace(y).at([3, 6]) == approx(0.5 / np.sqrt([4, 7]), rel=5e-3)


def test_a_loop_on_the_side_that_is_not_taken_does_not_run():
    sim, _, y = bench("x = V(a); if (x > 0) while (x < 100) x = 2 * x; V(y) <+ x;", dc=-1)
    sim.run(until=1)
    assert y.voltage == -1


def test_random_numbers_are_drawn_anew_in_each_pass():
    analog = "@(timer(0, 1)) begin x = 0; while (x < 0.9) x = $rdist_uniform(j, 0, 1); end V(y) <+ x;"
    sim, _, y = bench(analog)
    sim.run(until=200)
    drawn = sim.trace(y).at(np.arange(200) + 0.5)
    assert drawn.min() >= 0.9 and len(set(drawn)) == 200
    assert drawn.mean() == approx(0.95, abs=3 * 0.1 / math.sqrt(12 * 200))


def test_each_pass_prints_unless_loops_are_nested(capsys):
    bench('@(final_step) for (k = 0; k < V(a); k = k + 1) $write("%d ", k);', dc=3)[0].run(until=1)
    assert capsys.readouterr().out == "0 1 2 "
    nested = '@(final_step) for (k = 0; k < V(a); k = k + 1) for (j = 0; j < k; j = j + 1) $write("%d%d ", k, j);'
    with pytest.warns(SimulationWarning, match="m.va:2:.* 3 times"):
        bench(nested, dc=3)[0].run(until=1)
    assert capsys.readouterr().out == "10 "


@pytest.mark.parametrize("analysis", ["op", "dc", "ac", "run"])
def test_no_analysis_gives_the_result_of_a_loop_that_has_not_ended(analysis):
    sim, source, _ = bench("x = 0; while (x < V(a)) x = x + 1; V(y) <+ x;", dc=1e6 * (analysis != "dc"))
    with pytest.raises(SimulationError, match="m.va:2:.*has not ended"):
        getattr(sim, analysis)(*{"op": [], "dc": [(source, "dc", [1, 1e6])], "ac": [[1], source], "run": [1]}[analysis])


def test_long_sums_and_chains_of_else_if_are_no_nesting(sim):
    chain = " else ".join(f"if (V(a) < {k}) x = {k};" for k in range(1500))
    text = f"module m(inout electrical a, y); real x; analog begin {chain} V(y) <+ x{' + 1' * 5000}; end endmodule"
    sim.add(load(SourceFile(text))(driven(sim, "a", 1233.5), y := sim.node("y")))
    assert y.voltage == 6234

"""Each part of the language against what the standard says that it does."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import signal, stats
from support import driven

from blocks import Capacitor, Pulse, Resistor, Sine, VoltageSource
from blocks.veriloga import load, load_all
from mskernel import BOLTZMANN, ELECTRON_CHARGE, InputError, Simulation, SimulationError, SimulationWarning
from mskernel.files import SourceFile
from mskernel.verify import measure

RAMP = Pulse(high=10, rise=10.0)


def source(text):
    return SourceFile(text, "m.va")


def module(analog, items=""):
    return load(source(f"module m(inout electrical a, y); {items}\nanalog begin\n{analog}\nend endmodule"))


class Bench:
    """The module with a source on a and a load on y."""

    def __init__(self, analog, items="", dc=0.0, wave=None, sim=None, **parameters):
        self.sim = sim = sim or Simulation()
        self.a, self.y = sim.node("a"), sim.node("y")
        self.source = sim.add(VoltageSource(self.a, sim.gnd, dc=dc, wave=wave), Resistor(self.y, sim.gnd, r=1))
        self.block = sim.add(module(analog, items)(self.a, self.y, name="x", **parameters))

    def run(self, until):
        self.sim.run(until=until)
        return self.sim.trace(self.y)


def value(expression, items="", **settings):
    return Bench(f"V(y) <+ {expression};", items, **settings).y.voltage


# Expressions


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("7 / 2 + -7 / 2 * 10 + 7 / 2.0", -23.5),
        ("-7 % 3 * 10 + 7 % -3 + 7.5 % 2", -7.5),
        ("2 ** 3 ** 2 + -2 ** 2 + 2 ** -1 + 2.0 ** -1", 68.5),
        ("1 + 2 * 3 < 8 == 1 && !0 || 0", 1),
        ("(ddx(2, V(a)) == 0) ? 5 : 6", 5),
        ("1 << 2 + 1 | 6 & 3 ^ 1", 11),
        ("(~5) + (-8 >>> 1) + (-8 >> 28) + (5 ~^ 1)", 0),
        ("2147483647 + 1", -(2**31)),
        ("0 ? 1 : 0 ? 2 : 3", 3),
        ("1T + 1G + 1M + 1K + 1k + 1_0", 1_001_001_002_010),
        ("(1m + 1u) * 1e6 + 1n / 1p + 1f / 1a", 3001),
        ("8'hff + 'b101 + 4'sb1111 + 'o17", 274),
        ("max(3, 2) / 2 + max(3, 2.0) / 2 + abs(-3) / 2", 3.5),
        ('("a" == "a") + ("a" != "a")', 1),
        ('$simparam("gmin") * 1e12 + $simparam("other", 2) + $mfactor', 4),
        ("$temperature + $vt(1e4) + $vt", 300.15 + 10300.15 * BOLTZMANN / ELECTRON_CHARGE),
    ],
)
def test_expressions(expression, expected):
    assert value(expression) == approx(expected, rel=1e-12)


WORDS = st.integers(-(2**31), 2**31 - 1)
ON_INTEGERS = {
    "+": int.__add__,
    "*": int.__mul__,
    "&": int.__and__,
    "|": int.__or__,
    "^": int.__xor__,
    "/": lambda a, b: math.trunc(a / b),
    "%": lambda a, b: int(math.fmod(a, b)),
}


@given(st.sampled_from(list(ON_INTEGERS)), WORDS, WORDS.filter(bool))
def test_integers_have_32_bits_at_run_time(symbol, a, b):
    bench = Bench(f"i = V(a); j = other; V(y) <+ i {symbol} j;", "integer i, j; parameter real other = 1;", a, other=b)
    assert bench.y.voltage == (ON_INTEGERS[symbol](a, b) + 2**31) % 2**32 - 2**31


@pytest.mark.parametrize(
    ("expression", "function"),
    [
        *((f"{name}(x)", getattr(np, name)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1")),
        *((f"a{name}(x)", getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan", "sinh", "tanh")),
        ("acosh(x + 2) + ln(x + 1) + log(x + 1)", lambda x: np.arccosh(x + 2) + np.log1p(x) + np.log10(x + 1)),
        ("atan2(x, -0.5) + atan2(0.5, x)", lambda x: np.arctan2(x, -0.5) + np.arctan2(0.5, x)),
        (
            "hypot(x, 2) + pow(x, 3) + limexp(x) + $sqrt(x + 1)",
            lambda x: np.hypot(x, 2) + x**3 + np.exp(x) + (x + 1) ** 0.5,
        ),
    ],
)
def test_functions_and_their_slopes(expression, function):
    bench, x = (
        Bench(f"x = V(a); V(y) <+ {expression}; g = ddx({expression}, V(a));", '(* desc="g" *) real x, g;'),
        np.array([-0.9, -0.2, 1e-3, 0.7]),
    )
    result = bench.sim.dc((bench.source, "dc", x))
    assert result[bench.y] == approx(function(x), rel=1e-7)
    assert result[bench.block]["g"] == approx((function(x + 1e-6) - function(x - 1e-6)) / 2e-6, rel=1e-5)


def test_a_real_is_rounded_away_from_zero():
    bench = Bench("k = V(a); V(y) <+ k;", "integer k;")
    assert bench.sim.dc((bench.source, "dc", [-1.5, -0.4, 0.5, 2.49]))[bench.y] == approx([-2, 0, 1, 2])


# Statements


def test_case_loops_arrays_and_functions():
    items = """
        parameter real weights[1:3] = '{1, 10, 100}; real r[2:0], total, spare; integer k, n;
        analog function integer split; input x; output rest; inout count; real x, rest; integer count;
            begin split = floor(x); rest = x - split; count = count + 1; end
        endfunction
        analog function real sum; input v; real v[0:2]; integer j;
            for (j = 0; j < 3; j = j + 1) sum = sum + v[j]; endfunction"""
    analog = """
        n = 0; k = split(V(a), spare, n); r = {3{0.0}};
        case (k) 1, 2: r[k] = weights[k]; 3: r[0] = weights[k]; default r[0] = -1; endcase
        total = sum(r);
        while (k > 0) begin total = total + 1000; k = k - 1; end
        repeat (2) total = total + spare;
        generate g (4, 0, -2) total = total + g * 1e4;
        V(y) <+ total + n * 1e6;"""
    bench = Bench(analog, items)
    expected = 1_060_000 + np.array([-1 + 0.5, 1001 + 0.5, 2010 + 1, 3100, 4999])
    assert bench.sim.dc((bench.source, "dc", [0.25, 1.25, 2.5, 3.001, 5.001]))[bench.y] == approx(expected, abs=0.003)


def test_a_run_time_loop_converges_with_its_slope():
    bench = Bench("x = 1; while (abs(x * x - V(a) - 1) > 1e-12) x = (x + (V(a) + 1) / x) / 2; V(y) <+ x;", "real x;", 8)
    assert (bench.y.voltage, bench.sim.ac([1], bench.source)[bench.y][0]) == approx((3, 1 / 6))


def test_a_variable_keeps_its_value_and_a_rejected_step_leaves_no_trace(capsys):
    analog = """
        area = area + (V(a) + last) / 2 * ($abstime - then); last = V(a); then = $abstime; V(y) <+ area;
        I(b) <+ ddt(V(b)) + 100 * (V(b) - (V(a) > 0.3));
        count = count + 1; $strobe("%d %.17g %.17g %.17g", count, $abstime, V(a), area);"""
    bench = Bench(analog, "real area, last, then; integer count; electrical b;", wave=Sine(amplitude=1, frequency=1))
    trace = bench.run(3)
    counts, times, inputs, areas = np.loadtxt(capsys.readouterr().out.splitlines()).T
    assert bench.sim.statistics.rejected_steps > 10
    assert counts.tolist() == list(range(1, bench.sim.statistics.steps + 2))
    assert areas[-1] == approx(np.trapezoid(inputs, times), abs=1e-12)
    assert trace.at(2.5) == approx(1 / np.pi, rel=2e-3)


def test_a_variable_that_is_only_read_where_it_was_assigned_needs_no_memory():
    bench = Bench("if (V(a) > 0) x = 2 * V(a); if (V(a) > 0) V(y) <+ x; else V(y) <+ 1;", "real x;", 3)
    assert bench.y.voltage == 6
    assert not any(group.equations.updates for group in bench.sim._engine.circuit.groups)


# Branches


def test_parallel_named_branches_and_the_flow_into_a_port():
    items = "branch (a) res, ind, cap;"
    analog = "V(res) <+ 2 * I(res); V(ind) <+ ddt(I(ind)) + I(ind); I(cap) <+ ddt(3 * V(cap)); V(y) <+ I(<a>);"
    bench = Bench(analog, items)
    result = bench.sim.ac([1 / (2 * np.pi)], bench.source)
    assert result[bench.y] == approx(-result[bench.source.current])
    assert result[bench.y] == approx(1 / 2 + 1 / (1 + 1j) + 3j)
    assert result[bench.block.res] == approx(0.5)


def test_direction_ground_and_flow_probes():
    bench = Bench("I(b, a) <+ V(b, a) / 2; V(g, y) <+ 3 * I(g, b);", "electrical b, g; ground g;", 4)
    assert (bench.y.voltage, bench.block.b.voltage) == approx((6, 0))


def test_a_contribution_discards_those_of_the_other_kind():
    assert Bench("V(y) <+ 5; I(y) <+ -1; I(y) <+ -2;").y.voltage == approx(3)
    assert Bench("I(y) <+ -1; V(y) <+ 5; V(y) <+ 2;").y.voltage == approx(7)


def test_a_branch_with_no_contribution_at_present_is_open():
    bench = Bench("if (V(a) > 1) V(a, y) <+ 0.5;")
    assert bench.sim.dc((bench.source, "dc", [0.5, 2, 0.7]))[bench.y] == approx([0, 1.5, 0])
    assert (
        Bench("if (on) I(a, b) <+ 1; V(b) <+ 1; V(y) <+ I(a, b) + 2;", "parameter on = 0; electrical b;").y.voltage == 2
    )


@pytest.mark.parametrize(("r", "unknowns"), [(0, 3), (1, 5)])
def test_nodes_collapse(r, unknowns):
    analog = """
        @(initial_step) if (r > 0) g = 1 / r;
        if (g > 0) begin I(a, b) <+ g * V(a, b); I(b, c) <+ g * V(b, c); end
        else begin V(a, b) <+ 0; V(c, b) <+ 0; V(a, c) <+ 0; end
        I(c, y) <+ V(c, y);"""
    bench = Bench(analog, "parameter real r = 1; real g; electrical b, c;", 4, r=r)
    assert (bench.y.voltage, bench.sim.statistics.unknowns) == (approx(4 / (2 + 2 * r)), unknowns)


def test_indirect_assignment():
    bench = Bench("I(a, b) <+ V(a, b); I(b, y) <+ V(b, y) / 3; V(y): V(b) == 0;", "electrical b;", 2)
    assert bench.y.voltage == approx(-6)


def test_disciplines_of_one_s_own(sim):
    text = """
        nature Height; access = H; units = "m"; endnature
        nature Rate : Power; endnature
        discipline tank; potential Height; flow Rate; enddiscipline
        discipline backwards potential Current; enddiscipline
        module m(t, e); inout t, e; tank t; electrical e;
        analog begin Pwr(t) <+ H(t) / 4 - 1; I(e) <+ V(e) - 2; end endmodule"""
    block = sim.add(load(source(text))(sim.node("t"), sim.node("e")))
    assert (block.t.voltage, block.e.voltage) == approx((4, 2))


# Operators


def test_idt_with_a_start_that_is_a_voltage_and_a_reset():
    analog = "@(timer(2)) hold = 1; @(timer(3)) hold = 0; V(y) <+ idt(V(a), V(a) / 2, hold);"
    bench = Bench(analog, "integer hold;", 2)
    assert bench.sim.ac([1 / (2 * np.pi)], bench.source)[bench.y] == approx(-1j)
    assert bench.sim.dc((bench.source, "dc", [1, 3]))[bench.y] == approx([0.5, 1.5])
    assert bench.run(5).at([0, 1.5, 2.5, 4]) == approx([1, 4, 1, 3])


def test_idt_without_a_start_is_settled_by_feedback():
    assert value("idt(V(a) - 2 * V(y))", dc=3) == approx(1.5)


@pytest.mark.parametrize("rate", [3, -3])
def test_idtmod(rate):
    times = np.arange(0.01, 20, 0.37)
    assert Bench("V(y) <+ idtmod(V(a), 7.5, 2, -1);", dc=rate).run(20).at(times) == approx(
        (8.5 + rate * times) % 2 - 1, abs=1e-6
    )


def test_transition_delays_rises_and_falls():
    analog = "@(initial_step) x = 1; @(timer(1)) x = 3; @(timer(2)) x = 0; V(y) <+ transition(x, 2.5, 0.5, 0.25);"
    assert Bench(analog, "real x;").run(6).at([0, 3.5, 3.75, 4, 4.5, 4.625, 4.75]) == approx([1, 1, 2, 3, 3, 1.5, 0])


@pytest.mark.parametrize(("second", "expected"), [(4, [1, 2, 4]), (-1, [1, 0.25, -1])])
def test_an_interrupted_transition_takes_the_standard_s_slope(second, expected):
    analog = f"@(timer(1)) x = 2; @(timer(2)) x = {second}; V(y) <+ transition(x, 0, 2);"
    assert Bench(analog, "real x;").run(4).at([2, 2.5, 3.6]) == approx(expected)


def test_a_shorter_delay_cancels_the_transitions_after_it():
    analog = "@(timer(1)) begin x = 1; d = 3; end @(timer(2)) begin x = 2; d = 1; end V(y) <+ transition(x, d, 0.1);"
    assert Bench(analog, "real x, d;").run(6).at([2.9, 3.5, 5]) == approx([0, 2, 2])


def test_a_transition_follows_a_supply_that_drifts():
    trace = Bench(
        "@(timer(1, 2)) on = !on; V(y) <+ transition(on ? V(a) : 0, 0.01, 0.01);", "integer on;", wave=RAMP
    ).run(6)
    assert trace.at([0.5, 2, 4, 5.9]) == approx([0, 2, 0, 5.9], abs=0.05)


def test_default_transition(sim):
    text = """`default_transition 2
        module m(output electrical y); analog V(y) <+ transition($abstime >= 1); analog @(timer(1)); endmodule"""
    y = sim.add(load(source(text))(sim.node("y"))).y
    sim.run(until=2)
    assert y.voltage == approx(0.5)


def test_slew():
    trace = Bench("V(y) <+ slew(V(a), 2, -4);", dc=1, wave=Pulse(high=4, delay=1, width=3)).run(6)
    assert trace.at([0.5, 2, 3.5, 4.5, 5.5]) == approx([1, 3, 5, 3, 1], abs=1e-4)


@pytest.mark.parametrize("call", ["slew(V(a), 2)", "transition(V(a), 1, 1)"])
def test_slew_and_transition_pass_dc_and_small_signals(call):
    bench = Bench(f"V(y) <+ 3 * {call};", dc=0.1)
    assert bench.sim.ac([1], bench.source)[bench.y] == approx(3)
    assert bench.sim.dc((bench.source, "dc", [1, 2]))[bench.y] == approx([3, 6])


def test_absdelay():
    bench = Bench("V(y) <+ absdelay(V(a), 1.5);", wave=RAMP)
    assert bench.sim.ac([0.1], bench.source)[bench.y] == approx(np.exp(-0.3j * np.pi))
    assert bench.run(5).at([1, 4]) == approx([0, 2.5])


def test_last_crossing():
    trace = Bench(
        "@(cross(V(a) - 0.5)); V(y) <+ last_crossing(V(a) - 0.5, -1);", wave=Sine(amplitude=1, frequency=1)
    ).run(2)
    assert trace.at([0.3, 1.3, 1.9]) == approx([-1, 5 / 12, 17 / 12], abs=1e-9)


ZEROS, POLES = np.array([0, -2e6]), np.array([-1e6, -3e6 + 4e6j, -3e6 - 4e6j])
NUMERATOR, DENOMINATOR = np.poly(ZEROS) / 2e6, np.poly(POLES).real / 25e18


@pytest.mark.parametrize("form", ["nd", "np", "zd", "zp"])
def test_the_laplace_forms(form):
    arrays = {
        "n": NUMERATOR[::-1],
        "d": DENOMINATOR[::-1],
        "z": ZEROS.astype(complex).view(float),
        "p": POLES.view(float),
    }
    top, bottom = (", ".join(map(str, arrays[letter])) for letter in form)
    bench = Bench(f"V(y) <+ laplace_{form}(V(a), {{{top}}}, '{{{bottom}}}) / 1M;", wave=Pulse(high=1))
    frequencies, times = np.geomspace(1e3, 1e8, 6), np.linspace(0, 5e-6, 50)
    assert bench.sim.ac(frequencies, bench.source)[bench.y] == approx(
        signal.freqs(NUMERATOR / 1e6, DENOMINATOR, 2 * np.pi * frequencies)[1]
    )
    assert bench.run(5e-6).at(times) == approx(signal.step((NUMERATOR / 1e6, DENOMINATOR), T=times)[1], abs=2e-3)


@pytest.mark.parametrize(
    ("call", "expected"), [("nd(V(a), {1, 2, 3}, {2, 0})", -1 + 1j), ("zp(V(a), , {-1, 0})", 0.5 - 0.5j)]
)
def test_laplace_filters_without_poles_or_zeros(call, expected):
    bench = Bench(f"V(y) <+ laplace_{call};")
    assert bench.sim.ac([1 / (2 * np.pi)], bench.source)[bench.y] == approx(expected)


def test_noise_stimulus_and_analysis():
    analog = """
        if (analysis("noise")) V(y) <+ white_noise(4, "w") + flicker_noise(V(a), 2, "f");
        V(y) <+ ac_stim("ac", 2, 1.0) + (analysis("static") ? 1 : analysis("ac") ? 10 : 3) * V(a);"""
    bench = Bench(analog, dc=9)
    noise = bench.sim.noise([1, 3], bench.y).contributions
    assert (noise["x.w"], noise["x.f"]) == (approx(4), approx([9, 1]))
    assert bench.sim.ac([1])[bench.y] == approx(2 * np.exp(1j))
    assert bench.sim.ac([1], bench.source)[bench.y] == approx(10)
    assert bench.run(1).at([0, 1]) == approx([9, 27])


def test_limit_takes_a_junction_from_far_away():
    bench = Bench('I(a, y) <+ 1e-14 * (exp($limit(V(a, y), "pnjlim", $vt, 0.6) / $vt) - 1);', dc=100)
    assert 100 - bench.y.voltage == approx(
        300.15 * BOLTZMANN / ELECTRON_CHARGE * np.log(bench.y.voltage / 1e-14), rel=1e-5
    )
    assert bench.sim.statistics.newton_iterations < 40


# Events and tasks


def printed_times(capsys, event, until=2.2, **settings):
    Bench(f'@({event}) $strobe("%.15g", $abstime); V(y) <+ 0;', **settings).run(until)
    return [float(line) for line in capsys.readouterr().out.split()]


@pytest.mark.parametrize(
    ("event", "twelfths"),
    [
        ("cross(V(a) - 0.5)", [1, 5, 13, 17, 25]),
        ("cross(V(a) - 0.5, 1, 1p, 1u)", [1, 13, 25]),
        ("cross(V(a) - 0.5, -1, , , $abstime > 1)", [17]),
        ("cross(V(a) + 0.5, +1)", [11, 23]),
        ("above(V(a) + 0.5)", [0, 11, 23]),
        ("timer(0.25)", [3]),
        ("timer(0, 1)", [0, 12, 24]),
        ("timer(1.5, 0.25) or initial_step", [0, 18, 21, 24]),
        ("final_step, timer(1)", [12, 26.4]),
    ],
)
def test_each_event_fires_once_at_its_time(capsys, event, twelfths):
    assert printed_times(capsys, event, wave=Sine(amplitude=1, frequency=1)) == approx(
        np.array(twelfths) / 12, abs=1e-8
    )


def test_a_timer_can_set_its_own_next_time():
    analog = "@(initial_step) next = 1n; @(timer(next)) begin next = 2 * next; n = n + 1; end V(y) <+ n;"
    assert Bench(analog, "real next; integer n;").run(100).values[-1] == 37


def test_a_timer_does_not_drift_or_skip():
    assert Bench("@(timer(50, 1n / 3)) n = n + 1; V(y) <+ n;", "integer n;").run(50 + 1.0001e-6).values[-1] == 3001


def test_the_initial_step_runs_once_whatever_is_analysed():
    bench = Bench("@(initial_step) n = n + 1; V(y) <+ n;", "integer n = 4;")
    assert (bench.sim.op()[bench.y], bench.run(1).values[-1], bench.sim.op()[bench.y]) == (5, 5, 5)


def test_messages(capsys):
    analog = r"""@(initial_step) begin
        $write("%m|%5d|%-4s|%h|", 7, "ab", 255); $display("%.2e|%b|100%%\t", V(a), 5, " ", 2.5); end"""
    Bench(analog + " V(y) <+ 0;", dc=1.5).run(1)
    assert capsys.readouterr().out == "x|    7|ab  |ff|1.50e+00|101|100%\t 2.5\n"


def test_finish_ends_the_run_with_the_final_step(capsys):
    bench = Bench('@(cross(V(a) - 3)) $finish; @(final_step) $strobe("%g", V(a)); V(y) <+ 0;', wave=RAMP)
    bench.run(9)
    assert (bench.sim.now, capsys.readouterr().out) == (approx(3), "3\n")


def test_warnings_and_errors_during_a_run():
    bench = Bench(
        'if (V(a) > 1) $warning("high"); @(cross(V(a) - 3)) $fatal(1, "at %g V", V(a)); V(y) <+ 0;', wave=RAMP
    )
    with (
        pytest.warns(SimulationWarning, match="high") as caught,
        pytest.raises(SimulationError, match="m.va:3.*at 3 s, at 3 V"),
    ):
        bench.run(9)
    assert len(caught) == 1


def test_bound_step_and_discontinuity():
    trace = Bench("if ($abstime >= 1) $bound_step(0.01); @(timer(1)) $discontinuity(0); V(y) <+ 1;").run(2)
    steps = np.diff(trace.times)
    assert steps[trace.times[1:] > 1].max() == approx(0.01) and steps.max() > 0.1


@pytest.mark.parametrize(
    ("call", "distribution"),
    [
        ("$random(seed)", stats.uniform(-(2**31), 2**32)),
        ("$random", stats.uniform(-(2**31), 2**32)),
        ("$rdist_uniform(seed, 1, 3)", stats.uniform(1, 2)),
        ("$rdist_normal(seed, 1, 3)", stats.norm(1, 3)),
        ("$rdist_normal(5, 0, 1)", stats.norm()),
        ("$rdist_exponential(seed, 2)", stats.expon(0, 2)),
        ("$rdist_chi_square(seed, 3)", stats.chi2(3)),
        ("$rdist_t(seed, 4)", stats.t(4)),
        ("$rdist_erlang(seed, 3, 6)", stats.erlang(3, 0, 2)),
        ("$rdist_poisson(seed, 4)", stats.poisson(4)),
        ("$rdist_poisson(seed, 80)", stats.poisson(80)),
        ("$dist_uniform(seed, 1, 6)", stats.randint(1, 7)),
    ],
)
def test_random_numbers(call, distribution):
    draws = (
        Bench(f"@(timer(0, 1u)) x = {call}; V(y) <+ x;", "integer seed; real x;")
        .run(4e-3)
        .at(1e-6 * np.arange(0.5, 4000))
    )
    levels = distribution.ppf([0.05, 0.3, 0.5, 0.7, 0.95])
    assert [np.mean(draws <= level + 1e-9) for level in levels] == approx(distribution.cdf(levels), abs=0.025)
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.06


# Parameters, macros and hierarchy

PARAMETERS = """
    parameter real r = 2 from (0:10] exclude 5 exclude [6:7); parameter real twice = 2 * r; aliasparam res = r;
    parameter n = 3; parameter integer lambda = 1; localparam real half = r / 2; parameter real extra = 0;"""


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [({}, 6), ({"res": 7}, 18.5), ({"twice": 1}, 3), ({"n": 3.0}, 6.5), ({"extra": 0}, 106), ({"lambda_": 2}, 8)],
)
def test_parameters(parameters, expected):
    assert (
        value("twice + half * lambda ** 2 + n / 2 + 100 * $param_given(extra) - lambda + 1", PARAMETERS, **parameters)
        == expected
    )


@pytest.mark.parametrize(
    ("r", "message"), [(0, r"must be in \(0:10\]"), (5, "must not be 5"), (6, r"not be in \[6:7\)")]
)
def test_ranges(r, message):
    with pytest.raises(InputError, match=rf"m.va:2:\d+: r = {r}.0 is out of range.*{message}"):
        value("r", PARAMETERS, r=r)


def test_a_swept_parameter_reaches_those_that_follow_from_it():
    bench = Bench("@(initial_step) x = twice; V(y) <+ x;", PARAMETERS + "real x;")
    assert bench.sim.dc((bench.block, "r", [1, 4]))[bench.y] == approx([2, 8])
    bench.run(1)
    bench.block.r = 3
    assert bench.run(2).values[-1] == 6


def test_the_preprocessor(sim):
    Path("headers").mkdir()
    Path("headers/mine.vams").write_text("`define SUM(x, y) ((x) + \\\n (y)) // no part of it\n`define NONE\n")
    Path("m.va").write_text("""
        `include "discipline.h"
        `include "constants.h"
        `include "mine.vams"
        `undef NONE
        `ifdef NONE
            `ifdef GAIN nonsense `else nonsense `endif
        `elsif GAIN
            `define LEVEL (`GAIN * `SUM(max(1, 2), `SUM(`M_PI,
        `else
            nonsense
        `endif
        module m(output electrical y); /* `nothing */ analog V(y) <+ `GAIN * `SUM(max(1, 2),
            `SUM(`M_PI, `P_Q * 1e19)); endmodule""")
    y = sim.add(load("m.va", defines={"GAIN": 3}, include=["headers"])(sim.node("y"))).y
    assert y.voltage == approx(3 * (2 + math.pi + 1.602176462), rel=1e-12)


HIERARCHY = """
    module res(p, n, heat); inout p, n, heat; electrical p, n, heat; parameter real r = 1; parameter integer count = 1;
        analog begin I(p, n) <+ V(p, n) / r * count; I(heat) <+ V(heat) - $port_connected(heat); end
    endmodule
    module pair(t); inout [1:0] t; electrical [1:0] t; electrical g; ground g; parameter real r = 1;
        res #(.r(r), .count(1.6)) top(t[1], t[0]), bottom(.n(g), .p(t[0]), .heat());
    endmodule
    module ladder(inout electrical a, inout electrical [0:1] out, inout electrical heat); electrical [3:2] inner;
        pair #(4) first({a, inner[2]});
        res #(3) second(inner[2], out[1], heat);
        pair third(.t(out[1:0]));
    endmodule"""


def test_hierarchy(sim):
    assert list(load_all(source(HIERARCHY))) == ["res", "pair", "ladder"]
    out, heat = [sim.node("out0"), sim.node("out1")], sim.node("heat")
    sim.add(load(source(HIERARCHY))(driven(sim, "a", 10), out, heat))
    assert [node.voltage for node in (*out, heat)] == approx([0.5, 1, 1])


def test_a_transition_drives_a_capacitor_cleanly(sim):
    bench = Bench("@(timer(1n, 1n)) k = !k; V(y) <+ transition(k, 10p, 0.1n);", "integer k;", sim=sim)
    sim.add(Capacitor(bench.y, sim.gnd, c=1e-12))
    assert measure.crossings(bench.run(5.5e-9), 0.5) == approx(1e-9 * np.arange(1, 6) + 60e-12, abs=2e-15)

"""Jumps and corners that nobody declared are not stepped over, in Python, SPICE and Verilog-A models."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import driven

from blocks import Capacitor, PiecewiseLinear, Pulse, Resistor, Sine
from blocks.spice import subcircuit
from blocks.veriloga import load
from mskernel import (
    Block,
    InputError,
    Pin,
    Simulation,
    SimulationWarning,
    ddt,
    exp,
    floor,
    log1p,
    lookup,
    maximum,
    no_event,
    param,
    sqrt,
    time,
    where,
)
from mskernel.verify import measure

RAMP = PiecewiseLinear(points=[(0, 0), (1e-3, 1)])


def spice(card):
    Path("part.lib").write_text(f".subckt part a y\n{card}\n.ends\n")
    return subcircuit("part.lib", "part")


def module(body, declarations=""):
    Path("part.va").write_text(
        '`include "disciplines.vams"\n`include "constants.vams"\n'
        f"module part(input electrical a, output electrical y);\n{declarations}\nanalog begin\n{body}\nend\nendmodule\n"
    )
    return load("part.va")


def python(formula):
    class Part(Block):
        a: Pin
        y: Pin

        def analog(self, v, i):
            v[self.y] += formula(v[self.a])

    return Part


def response(model, wave=RAMP, until=1e-3, **options):
    sim = Simulation(**options)
    y = sim.node("y")
    sim.add(model(driven(sim, "a", wave=wave), y), Resistor(y, sim.gnd, r=1e6))
    sim.run(until=until)
    return sim.trace(y), sim.statistics


LOGS = "1p * (ln(1 + V(a)) + ln(2 + V(a)) + ln(3 + V(a)) + ln(4 + V(a)) + ln(5 + V(a)))"
#: Each is 1 while the ramp goes from 0.6 V to 0.7 V, or from 0.6 ms to 0.7 ms, and else 0.
WINDOWS = {
    "SPICE choice": lambda: spice("b1 y 0 v=(v(a)>0.6 && v(a)<0.7) ? 1 : 0"),
    "SPICE steps": lambda: spice("b1 y 0 v=u(v(a)-0.6)-u(v(a)-0.7)"),
    "SPICE sign": lambda: spice("b1 y 0 v=(1-sgn(abs(v(a)-0.65)-0.05))/2"),
    "SPICE product": lambda: spice("b1 y 0 v=u((v(a)-0.6)*(0.7-v(a)))"),
    "SPICE floor": lambda: spice("b1 y 0 v=floor(10*v(a))==6"),
    "SPICE time": lambda: spice("b1 y 0 v=(time>0.6m)*(time<=0.7m)"),
    "SPICE current": lambda: spice("vs a b 0\nr1 b 0 1g\nb1 y 0 v=i(vs)>0.6n && i(vs)<0.7n"),
    "SPICE conductance": lambda: spice("v1 one 0 1\nr1 one y r={v(a)>0.6 && v(a)<0.7 ? 1m : 1e15}"),
    "Verilog-A if": lambda: module("if (V(a) > 0.6 && V(a) < 0.7) V(y) <+ 1; else V(y) <+ 0;"),
    "Verilog-A nested": lambda: module("if (V(a) < 0.7) begin if (V(a) >= 0.6) V(y) <+ 1; end V(y) <+ 0;"),
    "Verilog-A switch branch": lambda: module("if (V(a) > 0.6 && V(a) < 0.7) V(y) <+ 1; else I(y) <+ 0;"),
    "Verilog-A rounding": lambda: module("k = 10 * V(a) - 0.5; V(y) <+ k == 6;", "integer k;"),
    "Verilog-A time": lambda: module("V(y) <+ $abstime > 0.6m && $abstime < 0.7m;"),
    "Verilog-A transition": lambda: module("V(y) <+ transition(V(a) > 0.6 && V(a) < 0.7, 0, 1p);"),
    "Verilog-A delay": lambda: module("V(y) <+ transition(V(a) > 0.5 && V(a) < 0.6, 0.1m, 1p);"),
    "Verilog-A loop": lambda: module(
        "k = 0; x = V(a); while (x > 0.1) begin x = x - 0.1; k = k + 1; end V(y) <+ transition(k == 6, 0, 1p);",
        "integer k; real x;",
    ),
    "Verilog-A state": lambda: module("if (V(a) > 0.6) on = 1; if (V(a) > 0.7) on = 0; V(y) <+ on;", "integer on;"),
    "Verilog-A exponential": lambda: module("V(y) <+ exp(V(a)) > exp(0.6) && ln(1 + V(a)) < ln(1.7);"),
    "Verilog-A logarithms": lambda: module(
        f"@(timer(1u)) mode = 2; V(y) <+ {LOGS}; if (mode == 2) V(y) <+ V(a) > 0.6 && V(a) < 0.7;", "integer mode;"
    ),
    "Verilog-A compact": lambda: module(
        f"@(timer(1u)) mode = 2; V(y) <+ ddt({LOGS}); if (mode == 2) V(y) <+ V(a) > 0.6 && V(a) < 0.7;", "integer mode;"
    ),
    "Python where": lambda: python(lambda x: where((x > 0.6) & (x < 0.7), 1, 0)),
    "Python floor": lambda: python(lambda x: floor(x + 0.4) - floor(x + 0.3)),
    "Python period": lambda: python(lambda x: where(time(since=-0.3e-3, period=0.9e-3) < 1e-4, time() > 1e-4, 0)),
}  # fmt: skip


@pytest.mark.parametrize("name", WINDOWS)
def test_a_window_opens_and_closes_on_time(name):
    trace, statistics = response(WINDOWS[name](), until=0.99e-3)
    assert measure.crossings(trace, 0.25, "rise") == approx([0.6e-3], abs=2e-11)
    assert measure.crossings(trace, 0.75, "fall") == approx([0.7e-3], abs=2e-11)
    assert statistics.steps + statistics.rejected_steps < 1200


#: Each rises from 0 at 0.6 V to 1 at 0.65 V, and is back at 0.7 V. Its area is in volts.
PEAKS = {
    "SPICE pwl": (lambda: spice("b1 y 0 v=pwl(v(a),0,0,0.6,0,0.65,1,0.7,0,2,0)"), 0.05),
    "SPICE pwl of time": (lambda: spice("b1 y 0 v=pwl(time,0,0,0.6m,0,0.65m,1,0.7m,0,2,0)"), 0.05),
    "SPICE table": (lambda: spice("e1 y 0 table {v(a)} = (0,0) (0.6,0) (0.62,1) (0.68,1) (0.7,0) (2,0)"), 0.08),
    "SPICE ramps": (lambda: spice("b1 y 0 v=20*(uramp(v(a)-0.6)-2*uramp(v(a)-0.65)+uramp(v(a)-0.7))"), 0.05),
    "SPICE abs": (lambda: spice("b1 y 0 v=10*(abs(v(a)-0.6)-2*abs(v(a)-0.65)+abs(v(a)-0.7))"), 0.05),
    "Python beside a junction": (lambda: python(lambda x: maximum(1 - 20 * abs(x - 0.65), 0) + 1e-9 * exp(x)), 0.05),
    "Python abs": (lambda: python(lambda x: maximum(1 - 20 * abs(x - 0.65), 0)), 0.05),
    "Python lookup": (lambda: python(lambda x: lookup([(0.6, 0), (0.65, 1), (0.7, 0)], x)), 0.05),
    "Verilog-A raised cosine": (
        lambda: module("V(y) <+ V(a) > 0.6 && V(a) < 0.7 ? (1 - cos(`M_TWO_PI * 10 * V(a))) / 2 : 0;"),
        0.05,
    ),
}


@pytest.mark.parametrize("name", PEAKS)
def test_a_peak_between_corners_is_followed(name):
    model, area = PEAKS[name]
    trace, _ = response(model())
    assert trace.values.max() == approx(1, abs=1e-3)
    assert np.trapezoid(trace.values, trace.times) == approx(area * 1e-3, rel=2e-3)


class Window(Block):
    a: Pin
    y: Pin
    low: float = param()
    width: float = param()
    height: float = param(1.0)

    def analog(self, v, i):
        v[self.y] += where((v[self.a] > self.low) & (v[self.a] < self.low + self.width), self.height, 0)


@given(st.floats(-0.9, 0.8), st.floats(-6, -1), st.floats(0, 10), st.sampled_from(["trap", "bdf"]))
def test_a_window_of_any_width_is_seen_twice_in_each_period_of_a_sine(low, width_decade, decade, method):
    frequency, width = 10**decade, max(10**width_decade, 1e-13 * 10**decade)
    wave = Sine(amplitude=1, frequency=frequency, phase=-90)
    trace, _ = response(lambda a, y: Window(a, y, low=low, width=width), wave, 3 / frequency, method=method)
    enters, leaves = (math.acos(-level) / (2 * math.pi) for level in (low, low + width))
    exact = np.array([[k + enters, k + 1 - leaves] for k in range(3)]).ravel() / frequency
    assert measure.crossings(trace, 0.5, "rise") == approx(exact, abs=1e-7 / frequency + 2e-15)


def test_an_instance_with_no_jump_does_not_hide_that_of_another(sim):
    a, outs = driven(sim, "a", wave=RAMP), [sim.node(f"y{k}") for k in range(11)]
    sim.add(*(Window(a, y, low=0.05 + 0.08 * k, width=1e-3, height=k) for k, y in enumerate(outs)))
    sim.run(until=1e-3)
    assert [sim.trace(y).values.max() for y in outs] == approx(list(range(11)))


def test_a_window_on_a_node_that_takes_minutes_to_move(sim):
    """The node moves by less than its rounding error in a femtosecond."""
    a, y = sim.node("a"), sim.node("y")
    sim.add(Resistor(driven(sim, "supply", 1.0), a, r=1e6), Capacitor(a, sim.gnd, c=1e-4, ic=0))
    sim.add(Window(a, y, low=0.5, width=1e-4))
    sim.run(until=200)
    assert measure.crossings(sim.trace(y), 0.5) == approx([-100 * math.log(x) for x in (0.5, 0.4999)], rel=1e-3)
    assert sim.statistics.steps < 1000


def test_a_peak_that_just_passes_a_threshold_is_seen_each_time():
    trace, _ = response(python(lambda x: where(x > 0.99999, 1, 0)), Sine(amplitude=1, frequency=1e3), 0.05)
    assert len(measure.crossings(trace, 0.5, "rise")) == 50


@pytest.mark.parametrize(
    "phase_is_low",
    [
        "idtmod(10G, 0, 1) < 0.5",
        "sin(`M_TWO_PI * idt(10G * V(a), 0)) >= 0",
        "sin(`M_TWO_PI * 10G * idt(V(a), 0)) >= 0",
        "sin(`M_TWO_PI * 10G * $abstime) >= 0",
        "$abstime % 100p < 50p",
        "1 - floor(20G * $abstime) % 2",
    ],
)
def test_an_oscillator_that_compares_its_phase_gives_every_edge(phase_is_low):
    model = module(f"V(y) <+ transition({phase_is_low}, 0, 2p);")
    trace, _ = response(model, PiecewiseLinear(points=[(0, 1), (1, 1)]), 100.02e-9)
    assert measure.crossings(trace, 0.5, "rise") == approx(np.arange(1, 1001) * 1e-10 + 1e-12, abs=1e-14)


def test_a_plain_comparison_starts_its_transition_on_time():
    model = module("if (V(a) > 0.4) want = 0; else want = 1; V(y) <+ transition(want, 0, 1n);", "real want;")
    trace, _ = response(model, Pulse(delay=100e-9, rise=100e-9, fall=100e-9, width=300e-9, period=1e-6), 1e-6)
    assert measure.crossings(trace, 0.5) == approx([140.5e-9, 560.5e-9], abs=1e-14)


def test_a_comparison_of_a_slope_is_found_to_a_hundredth_of_a_step():
    window, _ = response(spice("b1 x 0 v=500*v(a)*v(a)\nb2 y 0 v=ddt(v(x))>0.6meg && ddt(v(x))<0.601meg"))
    # In the short steps of a jump a ddt is noisy, so each edge chatters for a moment.
    assert measure.crossings(window, 0.5)[[0, -1]] == approx([0.6e-3, 0.601e-3], abs=2e-7)
    edges, _ = response(module("V(y) <+ transition(ddt(V(a)) > 0, 0, 1n);"), Sine(amplitude=1, frequency=1e3), 3e-3)
    assert measure.crossings(edges, 0.5)[1:] == approx(0.25e-3 + 0.5e-3 * np.arange(6), abs=1e-6)


def test_a_track_and_hold_keeps_the_value_at_its_threshold():
    model = module("if (V(a) < 0.6) held = 2 * V(a); @(cross(V(a) - 0.6, 1)) ; V(y) <+ held;", "real held;")
    assert response(model)[0].values[-1] == approx(1.2, abs=1e-8)


def test_a_relaxation_oscillator_made_of_plain_comparisons_has_its_period(sim):
    body = "if (V(a) > 0.6) on = 0; if (V(a) < 0.4) on = 1; V(y) <+ transition(on, 0, 1p);"
    a, y = sim.node("a"), sim.node("y")
    sim.add(module(body, "integer on;")(a, y), Resistor(y, a, r=1e3), Capacitor(a, sim.gnd, c=1e-9, ic=0))
    sim.run(until=1e-4)
    assert np.diff(measure.crossings(sim.trace(y), 0.5, "fall")) == approx(2e-6 * math.log(1.5), rel=1e-3)


class TestNothingIsSlower:
    SINE = Sine(amplitude=1, frequency=1e3)

    def test_a_device_whose_branches_join_smoothly_takes_the_steps_that_it_takes_unwatched(self):
        def current(x):
            forward, reverse = (log1p(exp(side / 0.1)) ** 2 for side in (abs(x), -abs(x)))
            junction = where(x < 0.5, exp(x), math.exp(0.5) * (x + 0.5))
            channel = where(x >= 0, 1, -1) * (forward - reverse) / sqrt(1 + x * x)
            return channel + junction + 1e-5 * ddt(maximum(x, 0) ** 3)

        watched, unwatched = (python(each) for each in (current, lambda x: no_event(current(x))))
        assert np.array_equal(*(response(each, self.SINE, 5e-3)[0].ticks for each in (watched, unwatched)))

    def test_stairs_finer_than_the_tolerance_are_not_located(self):
        stairs = python(lambda x: floor(x * 2**20) / 2**20)
        assert response(stairs, self.SINE, 5e-3)[1].steps < 3000

    def test_the_points_of_a_smooth_table_cost_no_step_each(self):
        table = [(x, math.tanh(x)) for x in np.linspace(-1, 1, 2000)]
        assert response(python(lambda x: lookup(table, x)), self.SINE, 5e-3)[1].steps < 1000

    @pytest.mark.parametrize(
        "formula", ["sin(1g*time)>0 && v(a)>2", "u(v(a)-2)*u(sin(1g*time))", "v(a)<2 || sin(1g*time)>0"]
    )
    def test_a_clock_that_is_turned_off_is_not_followed(self, formula):
        assert response(spice(f"b1 y 0 v={formula}"))[1].steps < 200

    def test_no_event_turns_the_search_off(self):
        trace, _ = response(python(lambda x: no_event(where((x > 0.6) & (x < 0.601), 1, 0))))
        assert trace.values.max() == 0

    @pytest.mark.parametrize(
        "body",
        [
            "@(timer(0, 1m)) x = floor(V(a) * 60000); V(y) <+ transition(x, 0, 1u);",
            "if (V(a) > x) x = V(a); V(y) <+ x;",
            "if (V(a) > x) begin x = V(a); t = $abstime; end V(y) <+ t;",
            "V(y) <+ V(a) > 2 ? floor(V(a) * 1000) : 0;",
            "V(y) <+ V(a) + 1e-9 * (V(a) * 3 / 3 - V(a) > 0);",
        ],
        ids=["sampled", "peak", "time of a peak", "unused", "rounding noise"],
    )
    def test_a_switch_that_flips_all_the_time_to_no_effect_costs_little(self, body):
        assert response(module(body, "real x, t;"), self.SINE, 5e-3)[1].steps < 3000


class TestStateKeptByHand:
    @pytest.mark.parametrize(
        "body",
        [
            "x = x + V(a) * ($abstime - t); t = $abstime; V(y) <+ 1k * x;",
            "x = x + last * ($abstime - t); t = $abstime; last = V(a); V(y) <+ 1k * x;",
            "if ($abstime > t) begin x = x + V(a) * ($abstime - t); t = $abstime; end V(y) <+ 1k * x;",
            "V(y) <+ last + 1k * V(a) * ($abstime - t); last = V(y); t = $abstime;",
            "x = min(last + V(a) * ($abstime - t), 1); last = x; t = $abstime; V(y) <+ 1k * x;",
        ],
        ids=["backward", "forward", "guarded", "through a node", "clamped"],
    )
    def test_an_integral_over_abstime_is_accurate(self, body):
        model = module(body, "real x, t, last;")
        assert response(model)[0].values[-1] == approx(0.5, rel=4e-3)
        trace, _ = response(model, Sine(amplitude=math.pi, frequency=1e3), 3e-3)
        assert trace.values == approx(np.sin(math.pi * 1e3 * trace.times) ** 2, abs=4e-3)

    def test_a_sum_that_takes_no_account_of_time_gives_a_warning(self):
        with pytest.warns(SimulationWarning, match=r"depends on the solver's time steps: in part part1.*idt\(\)"):
            response(module("x = x + 1n * V(a); V(y) <+ x;", "real x;"))

    def test_an_oscillator_that_is_integrated_by_hand_warns_once_its_errors_add_up(self):
        body = "dt = 6283 * ($abstime - t); t = $abstime; x0 = x; x = x + u * dt; u = u + (1 - x0) * dt; V(y) <+ x;"
        model = module(body, "real x, x0, u, t, dt;")
        assert response(model, until=1e-3)[0].values.max() == approx(2, abs=0.02)
        with pytest.warns(SimulationWarning, match="in part part1, variables that feed each other are integrated"):
            response(model, until=0.02)

    def test_a_sum_over_edges_that_are_found_by_hand_gives_none(self):
        body = "if (V(a) > 0.5 && last <= 0.5) x = x + V(a); last = V(a); V(y) <+ x;"
        trace, _ = response(module(body, "real x, last;"), Sine(amplitude=1, frequency=1e3), 0.05)
        assert trace.values[-1] == approx(25, abs=1e-6)


class TestIntegralWithNoInitialValue:
    @pytest.mark.parametrize(
        ("formula", "final"), [("1k * idt(V(a))", 0.5), ("idt(2k)", 2), ("1M * idt(idt(V(a)))", 1 / 6)]
    )
    def test_without_feedback_it_starts_at_0_with_a_warning(self, formula, final):
        with pytest.warns(SimulationWarning, match=r"idt\(\) in part part1 has no initial value.*starts at 0"):
            trace, _ = response(module(f"V(y) <+ {formula};"))
        assert (trace.values[0], trace.values[-1]) == approx((0, final), abs=1e-3)

    def test_feedback_through_the_circuit_decides_it(self, sim):
        error, y = sim.node("error"), sim.node("y")
        sim.add(module("V(y) <+ -idt(V(a));")(error, y), Resistor(y, error, r=2e3))
        sim.add(Resistor(driven(sim, "a", 1.0), error, r=1e3))
        assert y.voltage == approx(-2)

    @pytest.mark.filterwarnings("ignore:idt")
    def test_a_dc_sweep_refuses_it_by_name(self, sim):
        source = driven(sim, "a", 1.0)
        sim.add(module("V(y) <+ idt(V(a));")(source, sim.node("y")))
        with pytest.raises(InputError, match=r"idt\(\) in part part1 .* no value in a DC sweep"):
            sim.dc((sim._design.blocks[0], "dc", [0, 1]))


class TestRandomNumbersOutsideAnEvent:
    @settings(max_examples=4)
    @given(st.integers(0, 1000))
    @pytest.mark.parametrize("draw", ["($random % 1000) / 1000.0", "$rdist_uniform(seed, -1, 1)"])
    def test_each_step_has_a_draw_of_its_own(self, draw, seed):
        model = module(f"V(y) <+ 1.25 + 1m * {draw};", "integer seed = 3;")
        trace, statistics = response(model, seed=seed, max_step=1e-6)
        noise = (trace.values[:-1] - 1.25) / 1e-3
        assert 1000 < statistics.steps < 1500
        assert len(set(noise)) > 700 and abs(noise).max() <= 1
        assert (noise.mean(), noise.std()) == approx((0, 1 / math.sqrt(3)), abs=0.07)

    @pytest.mark.parametrize("output", ["high", "transition(high, 0, 1n)"])
    def test_a_noisy_comparator_switches_within_its_noise(self, output):
        model = module(f"high = V(a) + $rdist_normal(k, 0, 0.1m) > 0.5; V(y) <+ {output};", "integer high, k;")
        for seed in range(8):
            assert measure.crossings(response(model, seed=seed)[0], 0.5)[[0, -1]] == approx(0.5e-3, abs=1e-6)

    def test_the_noise_loosens_no_tolerance_elsewhere(self):
        body = "I(n) <+ V(n) - $rdist_normal(seed, 0, 1); I(y) <+ ddt(1e-4 * V(y)) + V(y, a);"
        trace, _ = response(module(body, "electrical n; integer seed;"))
        assert trace.values == approx(1e3 * trace.times - 0.1 * (1 - np.exp(-1e4 * trace.times)), abs=2e-4)

    def test_the_published_reference_runs(self, sim):
        path = Path(__file__).parents[3] / "shared/corpus/listings/reference.va"
        if not path.exists():
            pytest.skip("the published listings are not beside this checkout")
        supply, ref = driven(sim, "dd", wave=PiecewiseLinear(points=[(0, 0), (1e-3, 3)])), sim.node("ref")
        sim.add(load(path)(supply, ref))
        sim.run(until=2e-3)
        drift = 1e-6 * abs(300.15 - 323) * 10
        assert sim.trace(ref).between(1e-3, 2e-3).values == approx(1.25 + 1.75e-3 - drift, abs=4e-5)
        assert sim.statistics.steps < 2000

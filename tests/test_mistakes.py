"""What a newcomer gets wrong. None of it may give a wrong number in silence."""

import inspect
import runpy

import numpy as np
import pytest
from support import driven, rc

from blocks import Clock, Not, PiecewiseLinear, Resistor
from mskernel import Block, InputError, Pin, Simulation, SimulationWarning, X, branch, engineering, internal, state
from mskernel.spectrum import Spectrum
from mskernel.verify import Limit, View, compare, measure, monte_carlo, sweep


def test_a_block_that_was_never_added_is_named():
    sim = Simulation()
    top, a, b = driven(sim, "top", 1.0), sim.logic("a"), sim.logic("b")
    Resistor(top, sim.gnd, r=1e3, name="load")
    Not(a, b)
    added_later = Clock(a, frequency=1e6)
    sim.add(added_later)
    with pytest.warns(SimulationWarning, match="runs without Resistor load on top, gnd and Not on a, b\\. To"):
        sim.run(until=1e-6)


def test_so_is_one_that_build_left_out():
    class Load(Block):
        p: Pin

        def build(self, scope):
            Resistor(self.p, scope.gnd, r=1e3)

    sim = Simulation()
    sim.add(Load(driven(sim, "top", 1.0)))
    with pytest.warns(SimulationWarning, match="without Resistor on top"):
        sim.op()


def test_a_wait_with_no_yield_is_pointed_at():
    sim = Simulation()
    _, cap = rc(sim)
    trace = sim.trace(cap)

    def stimulus():
        trace.at(0)
        kept = sim.wait(1e-3)
        for _ in range(2):
            sim.rises(cap, 0.5)
        yield kept

    with pytest.warns(SimulationWarning, match="Write: yield sim.rises") as caught:
        sim.process(stimulus())
    assert [warning.lineno for warning in caught] == [inspect.getsourcelines(stimulus)[1] + 4]


def test_an_async_process_is_refused():
    async def stimulus():
        pass

    with pytest.raises(InputError, match="write yield for await"):
        Simulation().process(stimulus())


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ("def test_it(sim):\n    sim.wait(1e-6)", "line 2 calls sim.wait() and drops"),
        ("def test_it(sim):\n    yield sim.wait(0)\n    sim.wait(1e-6)", "line 3 calls sim.wait() and drops"),
        ("def test_it(sim):\n    yield sim.wait(0)\n    yield 1e-6", "holds_for_a_test.py:3 yielded 1e-06"),
        ("async def test_it(sim):\n    await sim.wait(1e-6)", "write yield for await"),
    ],
)
def test_the_same_holds_for_a_test(pytester, test, message):
    pytester.makepyfile(test)
    result = pytester.runpytest("-p", "mskernel.verify.plugin", "-W", "error::mskernel.SimulationWarning")
    result.assert_outcomes(failed=1)
    assert message in result.stdout.str()


@pytest.mark.parametrize("value", [1, 0.0, np.int64(1), True, X])
def test_a_signal_is_not_compared_with_a_value(value):
    signal = Simulation().logic("ready", init=1)
    for comparison in (lambda: signal == value, lambda: value != signal):
        with pytest.raises(InputError, match=r"Use ready\.value"):
            comparison()
    assert signal in [None, "ready", signal] and signal != signal.driver()


def test_a_net_is_not_assigned():
    sim = Simulation()
    with pytest.raises(InputError, match=r"Use ready\.set\(1\)"):
        sim.logic("ready").value = 1
    with pytest.raises(InputError, match="Put a VoltageSource on it"):
        sim.node("driven").voltage = 0.5
    with pytest.raises(AttributeError, match="ic"):
        sim.node("held").ic = 0.5


@pytest.mark.parametrize("name", ["0", "gnd", "GND"])
def test_a_node_named_like_ground_is_not_taken_for_it(name):
    with pytest.warns(SimulationWarning, match=r"Ground is sim\.gnd"):
        Simulation().node(name)


@pytest.mark.parametrize("declare", [lambda: state(init=1.0), lambda: internal(init=0), lambda: branch("p", init=1e-3)])
def test_init_in_a_declaration_is_not_ignored(declare):
    with pytest.raises(InputError, match="sets no value"):
        declare()


def test_a_misspelt_noise_source_gets_the_list():
    sim = Simulation()
    top = sim.node("top")
    sim.add(Resistor(top, sim.gnd, r=1e3, name="load"))
    with pytest.raises(InputError, match=r"There is load\.thermal"):
        sim.noise([1, 10], top).total("load")


def test_decibels_and_degrees_take_no_prefix():
    assert [engineering(0.5, unit) for unit in ("dB", "degC", "V")] == ["0.5 dB", "0.5 degC", "500 mV"]


def test_a_generator_that_is_only_called_is_pointed_at():
    sim = Simulation()

    def settle():
        yield sim.wait(1e-3)

    def stimulus():
        settle()
        yield sim.wait(0)

    with pytest.warns(SimulationWarning, match="Write: yield from settle"):
        sim.process(stimulus())


def test_so_are_the_idle_lines_of_a_script(tmp_path):
    lines = ["from mskernel import Simulation", "sim = Simulation()", "def check():", "    yield sim.wait(1)"]
    (script := tmp_path / "script.py").write_text("\n".join([*lines, "check()", "sim.wait(1)", "sim.run(until=2)"]))
    with pytest.warns(SimulationWarning) as caught:
        runpy.run_path(str(script))
    cures = [(warning.lineno, str(warning.message).partition("Write: ")[2]) for warning in caught]
    assert cures == [(5, "sim.process(check(...))"), (6, "sim.run(until=sim.wait(...))")]


@pytest.mark.parametrize(
    ("wait", "message"),
    [
        ("sim.wait(1) or sim.wait(2)", "join two with"),
        ("sim.wait(1), sim.wait(2)", r"stimulus\(\) at <cell>:2 yielded .* Join them"),
        ("stimulus()", "write yield from"),
    ],
)
def test_what_is_yielded_is_one_event_even_in_a_notebook(wait, message):
    namespace = {"sim": (sim := Simulation())}
    exec(compile(f"def stimulus():\n    yield {wait}", "<cell>", "exec"), namespace)
    with pytest.raises(InputError, match=message):
        sim.run(until=sim.process(namespace["stimulus"]()))


def test_a_node_is_not_compared_with_a_number():
    top = Simulation().node("top")
    for comparison in (lambda: top == 0, lambda: top != np.float64(1), lambda: top > 0.5):
        with pytest.raises(InputError, match=r"Use its \.value"):
            comparison()


def test_an_option_is_not_assigned_in_silence():
    sim = Simulation()
    sim.reltol = 1e-9
    with pytest.warns(SimulationWarning, match=r"Write Simulation\(reltol="):
        sim.run(until=0)


def test_a_trace_from_before_the_run_is_not_measured():
    sim = Simulation()
    early = sim.trace(rc(sim)[1])
    sim.run(until=1e-3)
    with pytest.raises(measure.MeasureError, match="after the run"):
        measure.maximum(early)


def test_noise_is_not_integrated_across_a_corner_from_two_points():
    sim = Simulation()
    _, cap = rc(sim)
    with pytest.warns(SimulationWarning, match="too far apart"):
        sim.noise([1, 1e9], cap).total()
    assert sim.noise([1e-3, 1], cap).total() == pytest.approx((4 * 1.380649e-23 * 300.15 * 1e3) ** 0.5, rel=1e-3)


def test_logic_on_an_analog_pin_names_the_block_between():
    sim = Simulation()
    with pytest.raises(InputError, match="Put a LogicDriver between"):
        Clock(sim.node("top"), frequency=1e6)


def test_asserting_a_comparison_can_fail():
    def bench():
        sim = Simulation()
        rc(sim)
        sim.run(until=1e-3)
        return sim

    same = {"resistor1": "default"}
    assert compare(bench, same, same, tolerance=1e-3)
    assert not compare(bench, same, {"resistor1": View(Resistor, parameters={"r": 2e3})}, tolerance=1e-3)


def test_a_monte_carlo_whose_seed_goes_unused_warns():
    with pytest.warns(SimulationWarning, match="Pass its seed on"):
        sweep(lambda seed: Simulation().rng("x").normal(), monte_carlo(3), workers=1)
    assert (
        len(set(sweep(lambda seed: Simulation(seed=seed).rng("x").normal(), monte_carlo(3), workers=1)["value"])) == 3
    )


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Limit.near(2.5, 1), "1 % is 0.01"),
        (lambda: PiecewiseLinear(points=[(0, 0), (2, 1)], period=1), "past the period"),
        (lambda: Spectrum(np.exp(1j * np.arange(64))), "real samples"),
        (lambda: Simulation().bus("code", 4)[1:3], "cannot be sliced"),
    ],
)
def test_an_argument_that_would_be_half_used_is_refused(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


MODEL = """
from mskernel import Block, LogicOut, Pin, Simulation, state
from blocks import Resistor

class Model(Block):
    p: Pin
    out: LogicOut
    level: float = state(0.0)

    {method}
        {body}

sim = Simulation()
top = sim.node("top")
sim.add(Model(top, sim.logic("out")), Resistor(top, sim.gnd, r=1))
sim.run(until=1e-6)
"""
ANALOG = "def analog(self, v, i):"


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        (ANALOG, "i[self.p] <+ v[self.p]", "line 11 only compares"),
        (ANALOG, "return v[self.p]", "what it returns is not used"),
        (ANALOG, "i[self.p] += v[self.p] ^ 2", "A power is written"),
        (ANALOG, "i[self.p] += (v[self.p] - 1) ^ 2", "A power is written"),
        (ANALOG, "i[self.p] += v(self.p)", "square brackets"),
        (ANALOG, "i[self.p] += sim.now", r"line 11\): sim.now would be read only once"),
        (ANALOG, "i[self.p] += top.voltage", "would be read only once"),
        (ANALOG, "i[self.p] += self.p.voltage", r"Write v\[self.p\]"),
        (ANALOG, "self.out.set(v[self.p] > 1)", "Set it in digital"),
        ("def analogue(self, v, i):", "i[self.p] += 1", "spelt analog"),
        ("def clocked(self, m):", "m[self.out] = 1", "Subclass mskernel.clocked.Clocked"),
        ("def digital(self, sim):", "self.levle = 1; yield sim.wait(1)", "Did you mean level"),
        ("def __init__(self, p, out):", "self.p = p", "needs no __init__"),
    ],
)
def test_a_model_that_would_not_do_what_it_says_is_refused(tmp_path, method, body, message):
    (script := tmp_path / "model.py").write_text(MODEL.format(method=method, body=body))
    with pytest.raises(InputError, match=message):
        runpy.run_path(str(script))

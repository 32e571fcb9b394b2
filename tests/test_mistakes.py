"""What a newcomer gets wrong. None of it may give a wrong number in silence."""

import inspect

import numpy as np
import pytest
from support import driven, rc

from blocks import Clock, Not, Resistor
from mskernel import Block, InputError, Pin, Simulation, SimulationWarning, X, branch, engineering, internal, state


def test_a_block_that_was_never_added_is_named():
    sim = Simulation()
    top, a, b = driven(sim, "top", 1.0), sim.logic("a"), sim.logic("b")
    Resistor(top, sim.gnd, r=1e3, name="load")
    Not(a, b)
    added_later = Clock(a, frequency=1e6)
    sim.add(added_later)
    with pytest.warns(SimulationWarning, match="runs without Resistor load on top and gnd and Not on a and b\\. To"):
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

    with pytest.warns(SimulationWarning, match=r"in stimulus\(\).* yield sim.rises") as caught:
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
        ("def test_it(sim):\n    sim.wait(1e-6)", "line 2 waits for nothing"),
        ("def test_it(sim):\n    yield sim.wait(0)\n    sim.wait(1e-6)", "line 3 waits for nothing"),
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
    for compare in (lambda: signal == value, lambda: value != signal):
        with pytest.raises(InputError, match=r"Use ready\.value"):
            compare()
    assert signal in [None, "ready", signal] and signal != signal.driver()


def test_a_net_is_not_assigned():
    sim = Simulation()
    with pytest.raises(InputError, match=r"Use ready\.set\(1\)"):
        sim.logic("ready").value = 1
    for name in ("voltage", "value", "ic"):
        with pytest.raises(InputError, match="put a VoltageSource on it"):
            setattr(sim.node(name), name, 0.5)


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

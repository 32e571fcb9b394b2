"""`Loop`, as a Python model uses it. tests/veriloga/test_loops.py tries nested ones at random."""

import math

import pytest
from scipy.special import lambertw

from blocks import VoltageSource
from mskernel import Block, InputError, Loop, Pin, ddt, exp


def model(equation):
    class Model(Block):
        a: Pin
        y: Pin

        def analog(self, v, i):
            v[self.y] += equation(v[self.a])

    return Model


def lambert(x):
    with Loop() as loop:
        w = loop.variable(1.0)
        loop.repeat_while(abs(w * exp(w) - x) > 1e-13)
        loop.update(w, w - (w - x / exp(w)) / (w + 1))
    return loop.result(w)


def test_newtons_method_has_the_value_and_the_slope_of_its_root(sim):
    a, outputs = sim.node("a"), [sim.node(f"y{k}") for k in range(9)]
    source, Lambert = sim.add(VoltageSource(a, sim.gnd, dc=2)), model(lambert)
    sim.add(*(Lambert(a, y) for y in outputs))
    w = lambertw(2).real
    assert outputs[-1].voltage == pytest.approx(w)
    assert sim.ac([1], source)[outputs[-1]][0] == pytest.approx(1 / (2 + math.exp(w)))


def counting(x, finish=lambda loop, k: loop.result(k), step=lambda k: k + 1):
    with Loop() as loop:
        k = loop.variable(x)
        loop.repeat_while(k >= 0)
        loop.update(k, step(k))
    return finish(loop, k)


def test_an_endless_loop_gives_up(sim):
    endless = model(lambda x: counting(x, lambda loop, k: loop.result(k) * loop.gave_up))
    sim.add(endless(sim.gnd, y := sim.node("y")))
    assert y.voltage == Loop.MOST_PASSES


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"finish": lambda loop, k: k}, "used outside it"),
        ({"finish": lambda loop, k: loop.update(k, 1)}, "inside its `with` block"),
        ({"finish": lambda loop, k: loop.result(k + 1)}, "takes a variable of this Loop"),
        ({"step": ddt}, r"ddt\(\) cannot take"),
    ],
)
def test_mistakes(sim, mistake, message):
    sim.add(model(lambda x: counting(x, **mistake))(sim.gnd, sim.node("y")))
    with pytest.raises(InputError, match=message):
        sim.run(until=0)

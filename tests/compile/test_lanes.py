import platform

import numpy as np
import pytest
from pytest import approx
from support import driven

from mskernel import Block, Pin, Simulation, SimulationError, exp, floor, log, log1p, param, sqrt, tanh, where
from mskernel.analog.machine import machine
from mskernel.compile import model_routines, native

EDGES = [0, -0.0, 1, -1, 2, -3, 0.5, 5e-324, 1e-310, 1e-300, 1e-17, 1e300, 709.7, 710, -745, -800, 1 + 1e-9]
VALUES = np.concatenate([EDGES, np.random.default_rng(0).normal(size=300) * np.geomspace(1e-8, 300, 300)])


@pytest.mark.parametrize("lanes", ["2", "4", "8"])
@pytest.mark.parametrize(
    ("ours", "exact", "rel"),
    [
        (exp, np.exp, 5e-16),
        (log, np.log, 5e-16),
        (log1p, np.log1p, 7e-16),
        (lambda x: x**-0.33, lambda x: x**-0.33, 5e-14),
        (lambda x: x**-3, lambda x: x**-3.0, 5e-14),
    ],
)
def test_vector_functions_against_numpy(sim, monkeypatch, lanes, ours, exact, rel):
    monkeypatch.setenv("MSKERNEL_LANES", lanes)
    monkeypatch.setattr(model_routines, "WORTH_VECTORS", 0)

    class Function(Block):
        out: Pin
        x: float = param()

        def analog(self, v, i):
            y = ours(self.x)
            v[self.out] += where(y != y, -1234, where(abs(y) > 1e308, 4321, y))

    nodes = [sim.node(f"n{k}") for k in range(len(VALUES))]
    sim.add(*(Function(node, x=x) for node, x in zip(nodes, VALUES, strict=True)))
    with np.errstate(all="ignore"):
        expected = np.where(np.abs(exact(VALUES)) > 1e308, 4321, np.nan_to_num(exact(VALUES), nan=-1234))
    assert [node.voltage for node in nodes] == approx(expected, rel=rel, abs=1e-320)
    assert sim._engine.circuit.groups[0].code.lanes == int(lanes)


def test_a_ring_is_the_same_in_any_number_of_lanes(monkeypatch):
    from blocks import Nmos, Pmos

    def fifth_edge(lanes):
        monkeypatch.setenv("MSKERNEL_LANES", lanes)
        sim = Simulation()
        supply, nodes = driven(sim, "supply", 3.0), [sim.node(f"n{k}", ic=None if k else 0) for k in range(11)]
        for k, y in enumerate(nodes):
            sim.add(Pmos(y, nodes[k - 1], supply, supply, w=(20 + k) * 1e-6), Nmos(y, nodes[k - 1], sim.gnd, sim.gnd))
        for _ in range(5):
            sim.run(until=sim.rises(nodes[0], 1.5))
        return sim.now

    assert [fifth_edge(lanes) for lanes in "248"] == approx([fifth_edge("1")] * 3, rel=1e-4, abs=0)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86-64 CPU")
def test_models_compile_for_a_cpu_without_avx(sim, monkeypatch):
    machine()  # the solver stays this machine's
    monkeypatch.setattr(native, "host", lambda: native.Target("x86_64-unknown-linux-gnu", "x86-64", ""))

    class Sum(Block):
        out: Pin
        x: float = param()

        def analog(self, v, i):
            x = v[self.out] * 1e-300 + self.x
            v[self.out] += exp(x) + log(x) + log1p(x) + x**1.7 + floor(x) + sqrt(x) + tanh(x)

    x, nodes = np.linspace(0.3, 4, 9), [sim.node(f"n{k}") for k in range(9)]
    sim.add(*(Sum(node, x=value) for node, value in zip(nodes, x, strict=True)))
    exact = np.exp(x) + np.log(x) + np.log1p(x) + x**1.7 + np.floor(x) + np.sqrt(x) + np.tanh(x)
    assert [node.voltage for node in nodes] == approx(exact, rel=1e-14)
    assert sim._engine.circuit.groups[0].code.lanes == 2


def test_the_one_faulty_instance_among_many_is_named(sim, monkeypatch):
    monkeypatch.setattr(model_routines, "WORTH_VECTORS", 0)

    class Root(Block):
        p: Pin
        k: float = param()

        def analog(self, v, i):
            i[self.p] += sqrt(v[self.p] - self.k)

    node = driven(sim, "node", 1.0)
    sim.add(*(Root(node, k=5.0 * (k == 10), name=f"root{k}") for k in range(13)))
    with pytest.raises(SimulationError, match="Root root10 give NaN"):
        sim.run(until=0)


def test_a_power_of_parameters_is_as_exact_in_many_instances_as_in_one(sim):
    class Converter(Block):
        input: Pin
        out: Pin
        bits: float = param()

        def analog(self, v, i):
            x = v[self.input]
            v[self.out] += floor(x * 2**self.bits) + floor(x / 10**-self.bits / 10**self.bits + 0.5) + x**3 - x * x

    one, outs = driven(sim, "one", 1.0), [sim.node(f"out{bits}") for bits in range(1, 25)]
    sim.add(*(Converter(one, out, bits=bits) for bits, out in enumerate(outs, 1)))
    assert [out.voltage for out in outs] == [2**bits + 1 for bits in range(1, 25)]

import itertools
import math

import pytest
from pytest import approx
from support import driven

from blocks import VCCS, Capacitor, CurrentSource, Inductor, Nmos, Pmos, Resistor, VoltageSource
from mskernel import Block, InputError, Pin, atan, log, sqrt, where
from mskernel.analog import operating_point


class Cycling(Block):
    """Newton's method jumps from side to side on an arc tangent for ever."""

    p: Pin

    def analog(self, v, i):
        i[self.p] += 1e-3 * (atan(v[self.p] - 30) - 0.1)


@pytest.mark.parametrize("aid", operating_point.AIDS)
def test_each_aid_alone_solves_what_plain_newton_cannot(sim, aid, monkeypatch):
    used = []
    monkeypatch.setattr(operating_point, "AIDS", [lambda system: used.append(aid(system))])
    node = sim.node("node")
    sim.add(Cycling(node))
    assert node.voltage == approx(30 + math.tan(0.1), abs=1e-8)
    assert used


def test_a_model_with_no_value_at_zero_volts(sim):
    class Root(Block):
        p: Pin
        out: Pin

        def analog(self, v, i):
            v[self.out] += sqrt(v[self.p] - 5) + log(v[self.p])

    out = sim.node("out")
    sim.add(Root(driven(sim, "input", 9.0), out))
    assert out.voltage == approx(2 + math.log(9))


def test_a_long_inverter_chain_from_a_cold_start(sim):
    supply, nodes = (
        driven(sim, "supply", 3.0),
        [driven(sim, "input"), *(sim.node(f"n{k}") for k in range(60))],
    )
    for a, y in itertools.pairwise(nodes):
        sim.add(Pmos(y, a, supply, supply, w=30e-6), Nmos(y, a, sim.gnd, sim.gnd))
    assert [node.voltage for node in nodes[1:]] == approx([3, 0] * 30, abs=1e-6)


def test_capacitors_in_parallel_may_repeat_an_ic(sim):
    node = sim.node("node", ic=2.0)
    sim.add(*(Capacitor(node, sim.gnd, c=1e-6, ic=2.0) for _ in range(2)), Resistor(node, sim.gnd, r=500))
    sim.run(until=1e-3)
    assert node.voltage == approx(2 / math.e, rel=2e-3)


def test_inductors_in_series_may_repeat_an_ic(sim):
    a, b = sim.node("a"), sim.node("b")
    first = sim.add(Inductor(a, b, l=1e-3, ic=1), Inductor(b, sim.gnd, l=1e-3, ic=1), Resistor(a, sim.gnd, r=2))
    sim.run(until=1e-3)
    assert (first.current.value, b.voltage) == approx((1 / math.e, -1 / math.e), rel=2e-3)


def test_a_tank_with_only_the_capacitor_s_ic_starts_with_no_current(sim):
    top = sim.node("top")
    inductor = sim.add(Inductor(top, sim.gnd, l=1.0), Capacitor(top, sim.gnd, c=1.0, ic=1.0))
    sim.run(until=1.0)
    assert (top.voltage, inductor.current.value) == approx((math.cos(1), math.sin(1)), abs=1e-3)


def test_an_ic_decides_a_node_that_would_float(sim):
    node = sim.node("node")
    sim.add(CurrentSource(sim.gnd, node, dc=1e-3), Capacitor(node, sim.gnd, c=1e-6, ic=1.0))
    sim.run(until=2e-3)
    assert node.voltage == approx(3.0)


def test_feedback_through_a_transconductor_is_a_dc_path(sim):
    out = sim.node("out")
    sim.add(VCCS(sim.gnd, out, driven(sim, "input", 0.7), out, gm=1e-3), Capacitor(out, sim.gnd, c=1e-9))
    assert out.voltage == approx(0.7)


def test_an_ic_that_a_source_contradicts_is_refused(sim):
    sim.add(Capacitor(driven(sim, "supply", 3.0), sim.gnd, c=1e-9, ic=1.0, name="decoupling"))
    with pytest.raises(InputError, match="ic of Capacitor decoupling is 1, but .* force 3"):
        sim.run(until=1e-6)


def test_a_tiny_update_across_a_kink_is_not_taken_for_convergence(sim):
    class Kinked(Block):
        """Steep below 0 V and flat above, with two large terms that cancel."""

        input: Pin
        out: Pin

        def analog(self, v, i):
            x = v[self.out]
            i[self.out] += (2 + where(x < 0, x, 1e-7 * x)) - (2 + 1e-7 * v[self.input])

    top, out = sim.node("top"), sim.node("out")
    source = sim.add(VoltageSource(top, sim.gnd), Kinked(top, out))
    assert sim.dc((source, "dc", [-1, 1]))[out] == approx([-1e-7, 1], abs=1e-8)

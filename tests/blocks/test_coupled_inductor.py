import numpy as np
import pytest

from blocks import CoupledInductor, Resistor, VoltageSource
from mskernel import BOLTZMANN, Simulation, decades


@pytest.mark.parametrize("k", [0.9, -0.5, 1.0])
def test_a_loaded_transformer_follows_its_mesh_equations(sim, k):
    a, b, f = sim.node("a"), sim.node("b"), decades(10, 1e8, 2)
    source = sim.add(VoltageSource(a, sim.gnd), Resistor(b, sim.gnd, r=50))
    windings = sim.add(CoupledInductor(a, sim.gnd, b, sim.gnd, l1=1e-3, l2=4e-3, k=k, r1=1, r2=3))
    s, response = 2j * np.pi * f, sim.ac(f, source)
    first, second, mutual = 1 + s * 1e-3, 53 + s * 4e-3, s * k * 2e-3
    current = 1 / (first - mutual**2 / second)
    assert response[windings.current1] == pytest.approx(current)
    assert response[b] == pytest.approx(50 * mutual * current / second)
    # A passive network has the noise of the real part of its impedance.
    impedance = 1 / (1 / 50 + 1 / (second - 50 - mutual**2 / first))
    assert sim.noise(f, b).output ** 2 == pytest.approx(4 * BOLTZMANN * 300.15 * impedance.real, rel=1e-5, abs=0)


def test_the_stored_energy_comes_out_in_the_loads():
    sim = Simulation(reltol=1e-5)
    a, b = sim.node("a"), sim.node("b")
    sim.add(Resistor(a, sim.gnd, r=100), Resistor(b, sim.gnd, r=10))
    sim.add(CoupledInductor(a, sim.gnd, b, sim.gnd, l1=1e-3, l2=4e-3, k=0.8, ic1=1, ic2=0.5))
    sim.run(until=5e-3)
    spent = sum(np.trapezoid(sim.trace(node).values ** 2 / r, sim.trace(node).times) for node, r in ((a, 100), (b, 10)))
    assert spent == pytest.approx(1e-3 / 2 + 4e-3 * 0.25 / 2 + 1.6e-3 * 0.5, rel=2e-3)

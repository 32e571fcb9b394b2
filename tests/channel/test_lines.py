import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import driven

from blocks import Pulse, Resistor, VoltageSource
from blocks.channel import TransmissionLine
from mskernel import Simulation


def between_resistors(line, source, load, **parameters):
    """A step of 1 V, with a rise of 50 ps, through a resistor and a line into another."""
    sim = Simulation()
    near, far, step = sim.node("near"), sim.node("far"), sim.node("step")
    sim.add(VoltageSource(step, sim.gnd, wave=Pulse(rise=50e-12), ac=1))
    sim.add(Resistor(step, near, r=source), line(near, sim.gnd, far, sim.gnd, **parameters))
    sim.add(Resistor(far, sim.gnd, r=load))
    return sim, near, far


@given(st.floats(1, 1e3), st.floats(1, 1e6), st.floats(25, 120))
def test_reflections_follow_the_lattice_diagram(source, load, z0):
    sim, near, far = between_resistors(TransmissionLine, source, load, z0=z0, delay=1e-9)
    sim.run(until=20e-9)
    at_source, at_load = (source - z0) / (source + z0), (load - z0) / (load + z0)
    times = np.linspace(0, 20e-9, 4001)

    def arriving(flights):
        return (
            z0
            / (z0 + source)
            * (at_source * at_load) ** (flights // 2)
            * np.clip((times - flights * 1e-9) / 50e-12, 0, 1)
        )

    at_far = sum((1 + at_load) * arriving(flights) for flights in range(1, 21, 2))
    at_near = arriving(0) + sum((1 + at_source) * at_load * arriving_back(arriving, n) for n in range(1, 21, 2))
    assert sim.trace(far).at(times) == pytest.approx(at_far, abs=1e-3 * at_far.max())
    assert sim.trace(near).at(times) == pytest.approx(at_near, abs=1e-3 * at_near.max())


def arriving_back(arriving, flights):
    """The wave that reached the far end after so many flights, one flight of 200 samples later."""
    return np.concatenate([np.zeros(200), arriving(flights)[:-200]])


def test_a_line_is_a_wire_at_dc(sim):
    far = sim.node("far")
    line = sim.add(TransmissionLine(driven(sim, "near", dc=2.0), sim.gnd, far, sim.gnd, delay=1e-9))
    sim.add(Resistor(far, sim.gnd, r=100))
    sim.run(until=5e-9)
    assert (far.voltage, line.current1.value, line.current2.value) == pytest.approx((2.0, 0.02, -0.02))


def test_a_quarter_wave_line_transforms_its_load():
    sim, near, _ = between_resistors(TransmissionLine, 25, 100, z0=50, delay=1e-9)
    assert sim.ac([250e6])[near] == pytest.approx([0.5])

import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc
from support import driven, needs

from blocks import Pulse, Resistor, VoltageSource
from blocks.channel import LossyLine, TransmissionLine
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

    def wave(flights):
        """The wave that arrives at one end or the other after so many flights."""
        size = z0 / (z0 + source) * at_load ** (flights // 2) * at_source ** max((flights - 1) // 2, 0)
        return size * np.clip((times - flights * 1e-9) / 50e-12, 0, 1)

    at_far = (1 + at_load) * sum(map(wave, range(1, 21, 2)))
    at_near = wave(0) + (1 + at_source) * sum(map(wave, range(2, 21, 2)))
    assert sim.trace(far).at(times) == pytest.approx(at_far, abs=1e-3 * at_far.max())
    assert sim.trace(near).at(times) == pytest.approx(at_near, abs=1e-3 * at_near.max())


def test_a_line_is_a_wire_at_dc(sim):
    far = sim.node("far")
    line = sim.add(TransmissionLine(driven(sim, "near", dc=2.0), sim.gnd, far, sim.gnd, delay=1e-9))
    sim.add(Resistor(far, sim.gnd, r=100))
    sim.run(until=5e-9)
    assert (far.voltage, line.current1.value, line.current2.value) == pytest.approx((2.0, 0.02, -0.02))


def test_a_quarter_wave_line_transforms_its_load():
    sim, near, _ = between_resistors(TransmissionLine, 25, 100, z0=50, delay=1e-9)
    assert sim.ac([250e6])[near] == pytest.approx([0.5])


def losses(highest):
    return st.just(0.0) | st.floats(highest / 1e3, highest)


@given(st.floats(50e-12, 20e-9), losses(200), losses(2e-3), losses(50), losses(0.03))
def test_a_lossy_line_solves_the_telegraph_equations(delay, r, g, r_skin, tangent):
    sim, _, far = between_resistors(LossyLine, 25, 100, delay=delay, r=r, g=g, r_skin=r_skin, loss_tangent=tangent)
    frequencies = np.geomspace(1e3, 1e10, 60)
    s, relative = 2j * np.pi * frequencies, 1j * frequencies / 1e9
    series = r + r_skin * np.sqrt(2 * relative) + s * 50 * delay
    shunt = g + s * delay / 50 * (1 - 2 / np.pi * tangent * np.log(relative))
    zc, gamma = np.sqrt(series / shunt), np.sqrt(series) * np.sqrt(shunt)
    exact = 1 / (np.cosh(gamma) * (1 + 25 / 100) + np.sinh(gamma) * (zc / 100 + 25 / zc))
    assert sim.ac(frequencies)[far] == pytest.approx(exact, abs=5e-3)


def test_a_lossy_line_has_its_resistance_at_dc(sim):
    far = sim.node("far")
    sim.add(LossyLine(driven(sim, "near", dc=1.0), sim.gnd, far, sim.gnd, delay=1e-9, r=10, r_skin=5))
    sim.add(Resistor(far, sim.gnd, r=40))
    sim.run(until=20e-9)
    assert sim.trace(far).values == pytest.approx(0.8)


def test_skin_effect_gives_a_step_the_shape_of_erfc():
    sim, _, far = between_resistors(LossyLine, 50, 50, delay=100e-9, r_skin=100)
    sim.run(until=110e-9)
    after = np.array([0.5e-9, 1e-9, 3e-9, 9e-9])
    expected = erfc(100 / (2 * 50) / np.sqrt(4 * np.pi * 1e9 * after)) / 2
    assert sim.trace(far).at(100.025e-9 + after) == pytest.approx(expected, abs=3e-3)
    assert sim.trace(far).at(99.9e-9) == 0


@needs("ngspice")
def test_a_resistive_line_agrees_with_the_ltra_of_ngspice():
    Path("line.cir").write_text(
        "line\nV1 step 0 pwl(0 0 50p 1)\nR1 step near 20\nO1 near 0 far 0 line\nR2 far 0 500\n"
        ".model line ltra r=30 l=50n c=20p len=1 nocontrol\n.tran 5p 8n\n"
        ".control\nrun\nwrdata line.out v(far)\n.endc\n.end\n"
    )
    subprocess.run(["ngspice", "-b", "line.cir"], capture_output=True, timeout=60)
    times, theirs = np.loadtxt("line.out").T
    sim, _, far = between_resistors(LossyLine, 20, 500, delay=1e-9, r=30)
    sim.run(until=8e-9)
    assert sim.trace(far).at(times) == pytest.approx(theirs, abs=5e-3)


def test_an_open_line_with_skin_effect_has_its_capacitance_at_low_frequencies():
    sim = Simulation()
    near, far = sim.node("near"), sim.node("far")
    source = sim.add(VoltageSource(near, sim.gnd, ac=1))
    sim.add(LossyLine(near, sim.gnd, far, sim.gnd, z0=50, delay=1e-9, r=1, r_skin=5), Resistor(far, sim.gnd, r=1e12))
    frequencies = np.geomspace(1e3, 1e6, 7)
    farads = -sim.ac(frequencies)[source.current].imag / (2 * np.pi * frequencies)
    assert farads / (1e-9 / 50) == pytest.approx(1, rel=0.01)

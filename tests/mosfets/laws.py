"""What holds for any MOSFET model, as checks that the tests of BSIM3 and BSIM4 share."""

import numpy as np
import pytest
from hypothesis import strategies as st

from blocks import Capacitor, PiecewiseLinear, VoltageSource
from mskernel import Simulation

_VOLTS = st.floats(-0.6, 1.8).map(lambda volts: round(volts, 3))
#: Of the drain, the gate, the source and the body of an N channel.
BIAS = st.tuples(_VOLTS, _VOLTS, _VOLTS, st.floats(-1, 0))


class BetweenSources:
    def __init__(self, kind, model, volts=(1.2, 1.0, 0, 0), temperature=27.0, **own):
        self.sim = sim = Simulation(temperature=temperature)
        pins = [sim.node(name) for name in "dgsb"]
        self.sources = [sim.add(VoltageSource(pin, sim.gnd, dc=dc)) for pin, dc in zip(pins, volts, strict=True)]
        self.fet = sim.add(kind(*pins, model=model, name="fet", **own))

    def at(self, volts):
        for source, dc in zip(self.sources, volts, strict=True):
            source.dc = dc
        return self

    def currents(self):
        op = self.sim.op()
        return np.array([-op[source.current] for source in self.sources])

    def admittances(self):
        responses = [self.sim.ac([1e8], driven) for driven in self.sources]
        return np.array([[-each[source.current][0] for each in responses] for source in self.sources])

    def reports(self):
        return self.sim.op()[self.fet]


def check_symmetry(fet, volts):
    order = [2, 1, 0, 3]
    one = fet.at(volts)
    currents, admittances = one.currents(), one.admittances()
    other = one.at([volts[k] for k in order])
    assert other.currents()[order] == pytest.approx(currents, rel=1e-6, abs=1e-14)
    if volts[0] != volts[2]:  # the model's capacitances have a kink there
        assert other.admittances()[np.ix_(order, order)] == pytest.approx(admittances, rel=1e-5, abs=1e-13)


def check_conservation(fet):
    admittances = fet.admittances()
    assert fet.currents().sum() == pytest.approx(0, abs=1e-14)
    for axis in (0, 1):
        assert np.abs(admittances.imag.sum(axis)).max() < 1e-6 * np.abs(admittances.imag).max()
        assert np.abs(admittances.real.sum(axis)).max() < 1e-14 + 1e-9 * np.abs(admittances.real).max()


def check_floating_gate(transistor):
    """`transistor` makes one from its four pins."""
    sim = Simulation(reltol=1e-3)
    drain, gate, source, pump = (sim.node(name) for name in ("drain", "gate", "source", "pump"))

    def cycles(*levels):
        points = [(1e-9 * (5 * cycle + k), level) for cycle in range(20) for k, level in enumerate((0, *levels, 0))]
        return PiecewiseLinear(points=points)

    sim.add(VoltageSource(drain, sim.gnd, wave=cycles(1.5, 0.1, 0.9)))
    sim.add(VoltageSource(source, sim.gnd, wave=cycles(0.2, 1.2, 0)))
    sim.add(VoltageSource(pump, sim.gnd, wave=cycles(2.5, 2.5, -2)), Capacitor(gate, pump, c=5e-15, ic=0))
    sim.add(transistor(drain, gate, source, sim.gnd))
    sim.run(until=110e-9)
    assert np.ptp(sim.trace(gate).values) > 2
    assert gate.voltage == pytest.approx(0, abs=1e-7)

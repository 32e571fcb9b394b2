"""Devices' quantities from Python: by block, by ngspice's name, and recorded in a run."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from blocks import Capacitor, Diode, Resistor, Sine, VoltageSource
from blocks.spice import subcircuit
from mskernel import Block, InputError, Memory, Pin, Simulation, crossed, delayed, report, where

LIBRARY = """
.model n nmos vto=1 kp=1m
.subckt fet d g s
rg g gate 10
mfet d gate s s n
.ends
.subckt pair d g s
x1 d g s fet
x2 d g s fet m=3
.ends
"""


def placed(name, **settings):
    Path("fets.lib").write_text(LIBRARY)
    sim = Simulation(**settings)
    top = sim.node("top")
    source = sim.add(VoltageSource(top, sim.gnd, dc=3.0))
    return sim, source, sim.add(subcircuit("fets.lib", name)(top, top, sim.gnd, name="X"))


def test_a_subcircuit_around_one_transistor_stands_for_it():
    sim, source, fet = placed("fet")
    op = sim.op()
    assert op[fet] == op[fet.device("mfet")]
    assert [op[fet]["gm"], op["@m.x.mfet[gm]"], op["@X[gm]"], op[fet]["vth"]] == pytest.approx([2e-3] * 3 + [1])
    sweep = sim.dc((source, "dc", [2, 3]))
    assert [*sweep[fet]["gm"], *sweep["@m.x.mfet[is]"]] == pytest.approx([1e-3, 2e-3, -0.5e-3, -2e-3])
    assert pickle.loads(pickle.dumps(op[fet])) == op[fet]


def test_of_several_transistors_one_must_be_named():
    sim, _, pair = placed("pair")
    op = sim.op()
    assert op["@m.x.x2.mfet[gm]"] == pytest.approx(6e-3)
    with pytest.raises(InputError, match=r"X.x1.mfet and X.x2.mfet"):
        op[pair]
    with pytest.raises(KeyError, match=r"no quantity gn. It has .*gm"):
        op[pair.device("x1.mfet")]["gn"]
    with pytest.raises(InputError, match=r"such as @m"):
        op["gm"]
    with pytest.raises(InputError, match="not part of this simulation"):
        op[placed("fet")[2]]


def test_a_recorded_quantity_follows_the_testbench():
    sim, source, fet = placed("fet", vcd="out.vcd")
    gm = sim.record(fet, "gm")
    sim.keep(source.current)
    sim.run(until=1e-6)
    source.set(5.0, ramp=2e-6)
    sim.run(until=2e-6)
    assert gm.value == pytest.approx(3e-3)
    trace = sim.trace(gm)
    assert trace.values == pytest.approx(2e-3 + 1e3 * np.maximum(trace.times - 1e-6, 0))
    assert (trace.unit, trace.times[-1]) == ("S", 2e-6)
    assert " gm $end" in Path("out.vcd").read_text()
    with pytest.raises(InputError, match="not waited for"):
        sim.run(until=sim.rises(gm, 3.5e-3))
    with pytest.raises(InputError, match="too late"):
        sim.record(fet, "id")


@seed(1)
@settings(max_examples=6, deadline=None)
@given(count=st.integers(1, 20), data=st.data())
def test_recording_gives_each_instance_its_own_values_and_changes_nothing(count, data):
    chosen = data.draw(st.sets(st.integers(0, count - 1), min_size=1))

    def simulate(wanted):
        sim = Simulation()
        drive, middle = sim.node("drive"), sim.node("middle")
        sim.add(VoltageSource(drive, sim.gnd, wave=Sine(amplitude=2, frequency=1e3)), Resistor(drive, middle, r=1e3))
        diodes = [sim.add(Diode(middle, sim.gnd, area=k + 1.0, gleak=0)) for k in range(count)]
        slopes = {k: sim.record(diodes[k], "gd") for k in wanted}
        sim.run(until=0.4e-3)
        return sim.trace(middle), {k: sim.trace(each) for k, each in slopes.items()}

    volts, slopes = simulate(chosen)
    assert volts.values[-1] == pytest.approx(simulate(())[0].values[-1], rel=1e-9)
    vt = 1.380649e-23 * 300.15 / 1.602176634e-19
    for k, slope in slopes.items():
        assert slope.values == pytest.approx((k + 1) * 1e-14 * np.exp(volts.values / vt) / vt, rel=1e-6)


def test_a_capacitors_current_is_recorded_but_not_guessed_by_op():
    sim = Simulation(reltol=1e-6)
    top = sim.node("top")
    sim.add(
        VoltageSource(top, sim.gnd, wave=Sine(amplitude=1, frequency=1e3)), Capacitor(top, sim.gnd, c=1e-6, name="c")
    )
    current = sim.record("@c[i]")
    sim.run(until=1.1e-3)
    trace = sim.trace(current).between(1e-6, 1.1e-3)
    assert trace.values == pytest.approx(2e-3 * np.pi * np.cos(2e3 * np.pi * trace.times), abs=2e-5)
    with pytest.raises(InputError, match="sim.record"):
        sim.op()["@c[i]"]


class Counter(Block):
    input: Pin

    def analog(self, v, i):
        count = Memory(0)
        count.update(where(crossed(v[self.input] - 0.5, +1), count.value + 1, count.value))
        report("count", count.value)


class Echo(Block):
    input: Pin

    def analog(self, v, i):
        report("late", delayed(v[self.input], 1e-3), "V")


def test_a_report_sees_memory_and_a_delay_is_refused():
    sim = Simulation()
    wave = sim.node("wave")
    sim.add(VoltageSource(wave, sim.gnd, wave=Sine(amplitude=1, frequency=1e3)))
    count = sim.record(sim.add(Counter(wave)), "count")
    with pytest.raises(InputError, match="has a delay"):
        sim.record(sim.add(Echo(wave)), "late")
    sim.run(until=5e-3)
    assert sorted(set(sim.trace(count).values)) == [0, 1, 2, 3, 4, 5]

"""The push-pull output stage. The numbered tests are the validation items of its specification."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from blocks import CurrentSource, OutputStage, Resistor, Sine, VoltageSource
from mskernel import InputError, Simulation

FIVE_VOLTS = {"vlim1": 0, "vmax1": 0.2, "vdc": 1.5, "vmax2": 4.5, "vlim2": 5, "rout": 50}


class Bench:
    def __init__(self, vin=0.0, load=None, wave=None, **parameters):
        self.sim = sim = Simulation()
        node, self.out = sim.node("in"), sim.node("out")
        self.source = sim.add(VoltageSource(node, sim.gnd, dc=vin, wave=wave))
        self.test_current = sim.add(CurrentSource(sim.gnd, self.out))
        self.stage = sim.add(OutputStage(node, self.out, **parameters))
        if load:
            sim.add(Resistor(self.out, sim.gnd, r=load))

    def response_to(self, source):
        return self.sim.ac([0], source)[self.out][0].real


@pytest.mark.parametrize(
    ("parameters", "inner"),
    [
        ({}, (200.99, 2000, 2000)),
        ({"vdc": 2}, (200.9496, 2506.329, 1663.866)),
        (FIVE_VOLTS, (35.72558, 71.6667, 165.3846)),
        ({"rout": 1}, (1.19, 2, 2)),
    ],
)
def test_1_small_signal(parameters, inner):
    bench = Bench(**parameters)
    assert bench.out.voltage == approx(bench.stage.vdc, abs=1e-5)
    assert bench.response_to(bench.source) == approx(1, rel=1e-4)
    assert bench.response_to(bench.test_current) == approx(bench.stage.rout, rel=1e-4)
    op = bench.sim.op()[bench.stage]
    assert (op["G"], op["rn"], op["rp"]) == approx(inner, rel=1e-4)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [({}, [-0.5, 0, 0.5]), ({"vdc": 2}, [0.499925, 1, 1.500025]), (FIVE_VOLTS, [0.252760, 0.75, 1.249445])],
)
def test_2_a_matched_load_halves_a_sine(parameters, expected):
    bench = Bench(load=parameters.get("rout", 1e3), wave=Sine(amplitude=1, frequency=1e3), **parameters)
    measured = []
    for time in (0.25e-3, 0.5e-3, 0.75e-3):
        bench.sim.run(until=time)
        measured.insert(0, bench.out.voltage)
    assert measured == approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("load", "expected"),
    [
        (None, [5, 9.900010, 9.900506, 9.900980, 9.901491, 9.908583, 9.966114, 10]),
        (1e3, [2.5, 5, 7.5, 9.9, 9.900514, 9.907639, 9.965449, 9.999599]),
        (100, [0.454545, 0.909091, 1.363636, 1.8, 2.272727, 9.090909, 9.959464, 9.995990]),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_3_saturation(load, expected, sign):
    measured = [sign * Bench(sign * vin, load).out.voltage for vin in (5, 10, 15, 19.8, 25, 100, 1000, 3000)]
    assert measured == approx(expected, abs=1e-5)


@pytest.mark.parametrize(("vin", "resistance"), [(5, 1000), (15, 0.0993)])
def test_3_the_resistance_falls_in_saturation(vin, resistance):
    bench = Bench(vin)
    assert bench.response_to(bench.test_current) == approx(resistance, rel=0.01)


@pytest.mark.parametrize(("rout", "expected"), [(1e3, [6.997488, -3.002515]), (1, [6.596155, -3.481649])])
def test_4_curvature(rout, expected):
    assert [Bench(vin, vdc=2, rout=rout).out.voltage for vin in (5, -5)] == approx(expected, abs=1e-5)


@example(6.676, 6.676, 0, 0.05)  # a step that ends just outside a knee, with little current to judge it by
@given(st.floats(-2, 7), st.floats(-2, 7), st.floats(-3, 0), st.floats(0.05, 0.95))
def test_any_stage_converges_across_its_knees_and_stays_between_its_rails(log_rout, log_load, log_gap, place):
    gap = 10**log_gap
    shape = {"vlim1": -3, "vmax1": gap - 3, "vdc": 4 * place - 2, "vmax2": 3 - gap / 2, "vlim2": 3}
    bench, vin = Bench(load=10**log_load, rout=10**log_rout, **shape), np.array([0, 1e4, -1e4, 1, -5, 50, -1, 5])
    out = bench.sim.dc((bench.source, "dc", vin))[bench.out]
    assert np.all(np.diff(out[vin.argsort()]) >= -1e-9)
    assert np.abs(out).max() <= 3 + 1e-9


@pytest.mark.parametrize("parameters", [{"vdc": 9.9}, {"vmax1": -10}, {"vmax2": 11}, {"vdc": -9.95}])
def test_levels_out_of_order_are_refused(parameters):
    with pytest.raises(InputError, match="Keep vlim1 < vmax1 < vdc < vmax2 < vlim2"):
        Bench(**parameters)

import itertools
import re
from functools import partial

import numpy as np
import pytest
from pytest import approx
from support import ROOT, driven, python

from blocks import CurrentSource, Ldo, Ota, Pmos, Pulse, Resistor, VoltageReference, VoltageSource
from blocks.analog.ldo import AMPLIFIER
from mskernel import InputError, Simulation, SimulationError, decades
from mskernel.verify import measure


class Bench:
    def __init__(self, vin=3.3, load=0.0, wave=None, **parameters):
        self.sim = sim = Simulation()
        top, self.out = sim.node("vin"), sim.node("out")
        self.supply = sim.add(VoltageSource(top, sim.gnd, dc=vin))
        self.load = sim.add(CurrentSource(self.out, sim.gnd, dc=load, wave=wave))
        self.ldo = sim.add(Ldo(top, self.out, **parameters))

    def loop(self):
        return self.sim.loop_gain(decades(1e2, 1e9, 4), self.ldo.probe)


@pytest.mark.parametrize(
    ("vin", "load", "vout", "gate", "crossover", "margin"),
    [
        (2.7, 0, 2.502258, 2.0571, 22.0e3, 56.7),
        (2.7, 1e-3, 2.502240, 1.9662, 109e3, 81.7),
        (2.7, 0.1, 2.502037, 0.9515, 382e3, 86.4),
        (3.3, 0, 2.503578, 2.6651, 22.3e3, 57.0),
        (3.3, 0.1, 2.503438, 1.9630, 1.39e6, 82.4),
        (3.6, 0, 2.504238, 2.9679, 22.4e3, 57.1),
        (3.6, 0.1, 2.504103, 2.2932, 1.49e6, 82.2),
    ],
)
def test_the_table(vin, load, vout, gate, crossover, margin):
    bench = Bench(vin, load)
    assert (bench.out.voltage, bench.ldo.gate.voltage) == (approx(vout, abs=20e-6), approx(gate, abs=2e-3))
    loop = bench.loop()
    assert (loop.crossover, loop.phase_margin) == (approx(crossover, rel=0.03), approx(margin, abs=1))


def loops(supplies=(2.7, 3, 3.3, 3.6), **parameters):
    bench = Bench(**parameters)
    for bench.supply.dc, bench.load.dc in itertools.product(supplies, [0, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1]):
        yield bench.loop()


def test_the_margins_over_supply_and_load():
    phase, gain = np.min([(loop.phase_margin, loop.gain_margin) for loop in loops()], axis=0)
    assert phase >= 56.6 and gain >= 32.9


@pytest.mark.parametrize(
    ("parameters", "worst"),
    [
        ({"esr": 0.5}, 33),
        ({"esr": 2}, 76),
        ({"cout": 4.7e-6}, 42),
        ({"esr": 0.01}, 2.7),
        ({"amplifier": partial(AMPLIFIER, rout=1e5), "supplies": [3.3]}, 7),
    ],
)
def test_the_worst_margin_with_other_parts(parameters, worst):
    assert min(loop.phase_margin for loop in loops(**parameters)) == approx(worst, abs=1)


def test_a_small_ceramic_capacitor_makes_it_oscillate():
    """With a margin of -x radians, a loop with two low poles grows at the rate pi x times its crossover."""
    bench = Bench(3.6, 0.03, Pulse(high=1e-3, delay=1e-6), cout=1e-6, esr=0.01)
    loop = bench.loop()
    assert loop.phase_margin < 0
    bench.sim.run(until=1.1e-3)
    early, late = (measure.peak_to_peak(bench.sim.trace(bench.out).between(t, t + 20e-6)) for t in (50e-6, 1050e-6))
    assert np.log(late / early) / 1e-3 == approx(-np.radians(loop.phase_margin) * np.pi * loop.crossover, rel=0.05)


def test_dropout():
    """The least headroom that still regulates 100 mA: the amplifier has pulled the gate as low as it goes."""
    bench = Bench(load=0.1)
    result = bench.sim.dc((bench.supply, "dc", np.arange(2.62, 2.59, -1e-4)))
    last = np.flatnonzero(result[bench.ldo.gate] > 0.0501)[-1]
    assert result.values[last] - result[bench.out][last] == approx(0.103, rel=0.02)


def test_line_and_load_regulation():
    bench = Bench()
    out = bench.sim.dc((bench.supply, "dc", [2.7, 3.3, 3.6]), (bench.load, "dc", [0, 0.1]))[bench.out]
    assert (out[:, 2] - out[:, 0]) / 0.9 == approx([2.2e-3, 2.3e-3], rel=0.02)
    assert (out[0] - out[1])[:2] == approx([221e-6, 140e-6], rel=0.05)


@pytest.mark.parametrize(("vin", "dip", "peak"), [(3.3, 33e-3, 19e-3), (2.7, 35e-3, 31e-3)])
def test_the_load_step(vin, dip, peak):
    bench = Bench(vin, wave=Pulse(high=0.1, delay=10e-6, rise=1e-6, fall=1e-6, width=399e-6))
    bench.sim.run(until=810e-6)
    loaded, released = (bench.sim.trace(bench.out).between(start, start + 400e-6) for start in (10e-6, 410e-6))
    assert loaded.values[0] - measure.minimum(loaded) == approx(dip, rel=0.1)
    assert measure.maximum(released) - released.values[0] == approx(peak, rel=0.1)
    assert max(measure.settling_time(part, 1e-3) for part in (loaded, released)) < 200e-6


def test_enable_starts_it_softly_and_stops_it(sim):
    vin, out, enable = sim.node("vin"), sim.node("out"), sim.logic("enable", init=0)
    supply = sim.add(VoltageSource(vin, sim.gnd, dc=3.3), Resistor(out, sim.gnd, r=100))
    ldo = sim.add(Ldo(vin, out, enable, soft_start=1e-3))
    assert (out.voltage, supply.current.value) == (approx(0, abs=1e-6), approx(0, abs=1e-8))
    sim.run(until=1e-4)
    enable.set(1)
    sim.run(until=2e-3)
    assert out.voltage == approx(2.5035, abs=1e-4) and measure.maximum(sim.trace(out)) < 2.51
    # Half way up, the supply feeds the load and charges 10 uF at 2.6 V/ms.
    assert -sim.trace(supply.current).at(0.6e-3) == approx(0.026 + sim.trace(out).at(0.6e-3) / 100, rel=0.01)
    assert sim.loop_gain(decades(1e3, 1e8), ldo.probe).phase_margin > 80
    enable.set(0)
    sim.run(until=3e-3)
    assert measure.maximum(sim.trace(out)) < 2.51
    load = 1 / (1 / 100 + 1 / 20e3)
    assert out.voltage == approx(2.5035 * load / (load + 1) * np.exp(-1e-3 / ((load + 1) * 10e-6)), rel=2e-3)


@pytest.mark.parametrize(("signed", "middle"), [(False, 8), (True, 0)])
def test_trim_moves_the_output_in_equal_steps(sim, signed, middle):
    out, trim = sim.node("out"), sim.bus("trim", 4, init=middle, signed=signed)
    sim.add(Ldo(driven(sim, "vin", 3.3), out, sim.logic("enable", init=1), trim), CurrentSource(out, sim.gnd, dc=0.1))
    assert out.voltage == approx(2.503438, abs=20e-6)
    for steps in (7, -8, 1):
        trim.set(middle + steps)
        sim.run(until=sim.now + 300e-6)
        assert out.voltage == approx(2.503438 * (1 + 0.005 * steps), abs=50e-6)


@pytest.mark.parametrize("port", ["enable", "trim"])
def test_an_undriven_control_is_an_error(sim, port):
    control = sim.logic("control") if port == "enable" else sim.bus("control", 3)
    sim.add(Ldo(driven(sim, "vin", 3.3), sim.node("out"), **{port: control}))
    with pytest.raises((InputError, SimulationError), match="control is X"):
        sim.run(until=1e-6)


def test_every_part_can_be_replaced():
    def amplifier(p, n, out, dd, ss, name):
        return Ota(p, n, out, gm=1e-2, rout=1e7, name=name)

    reference = partial(VoltageReference, vref=0.6, reglin=0, tc=0, npp=0)
    parts = {"reference": reference, "amplifier": amplifier, "pass_device": partial(Pmos, w=1e-4)}
    bench = Bench(load=1e-3, vref=0.6, vout=1.8, cout=0, **parts)
    assert bench.out.voltage == approx(3 * (0.6 + bench.ldo.gate.voltage / 1e5), abs=1e-6)
    assert bench.sim.op()[bench.ldo.parts["pass_device"]]["id"] == approx(-1e-3 - 60e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"vout": 1.0}, "must be above vref"),
        ({"amplifier": "ota"}, "amplifier must be a block class or a function"),
        ({"amplifier": lambda p, n: None}, "amplifier must take 5 pins and name="),
        ({"amplifier": partial(lambda p, n, gain: None, gain=2)}, "amplifier must take 5 pins and name="),
        ({"amplifier": Ota}, "too many positional arguments"),
        ({"reference": lambda dd, ref, name: None}, "add.. takes blocks"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        Bench(**parameters)


def test_the_data_sheet(tmp_path):
    result = python("-m", "mskernel", "run", ROOT / "testbenches/ldo_datasheet.py")
    assert result.returncode == 0, result.stderr
    for line in ("2.7 to 3.6 V, no load +2.1999 mV/V", "0 to 100 mA, 3.3 V +140.4. uV", r"\(unstable\) +-0.0"):
        assert re.search(line, result.stdout)
    assert (tmp_path / "ldo_datasheet.png").read_bytes().startswith(b"\x89PNG")

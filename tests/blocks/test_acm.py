"""The ACM MOSFET. The numbered tests are the validation items of its specification; sizes are in micrometres."""

import csv
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import ROOT, driven

from blocks import VCVS, Ammeter, Capacitor, CurrentSource, Nmos, Pmos, Pulse, Resistor, VoltageSource
from mskernel import BOLTZMANN, ELECTRON_CHARGE, InputError, Simulation, decades
from mskernel.analog.circuit import Circuit
from mskernel.analog.settings import Tolerances
from mskernel.analog.system import System
from mskernel.verify import measure

with open(ROOT / "tests/data/acm_points.csv") as file:
    POINTS = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


@pytest.mark.parametrize("row", POINTS)
def test_the_point_table(row):
    sim = Simulation()
    pins = [sim.node(name) for name in "dgsb"]
    circuit = Circuit(
        [sim.add((Nmos if row["type"] > 0 else Pmos)(*pins, w=row["W"], l=row["L"]))], sim.gnd, sim._settings
    )
    system = System(circuit.groups, [unknown.kind for unknown in circuit.unknowns], Tolerances(1e-4, 1e-6, 1e-9))
    point, rows = system.solver.point, [circuit.number[pin] for pin in pins]
    point.x[rows] = [row[f"v{name}"] for name in "dgsb"]
    system.evaluate()
    assert point.residual[rows] == approx(np.array([1, 0, -1, 0]) * row["id"], rel=1e-6, abs=1e-30)
    point.alpha = 2.0**200  # the charges then swamp the current
    system.evaluate()
    assert point.residual[rows] / point.alpha == approx([row[f"q{name}"] for name in "dgsb"], rel=1e-6, abs=1e-30)


def size(w, l):
    return {"w": w / 1e6, "l": l / 1e6}


def biased(model=Nmos, *, vd=0.0, vg=0.0, vs=0.0, vb=0.0, **parameters):
    """A simulation of one device with a source on each pin, the device, and the sources by pin."""
    sim = Simulation()
    pins = {name: sim.node(name) for name in "dgsb"}
    levels = zip("dgsb", (vd, vg, vs, vb), strict=True)
    sources = {name: sim.add(VoltageSource(pins[name], sim.gnd, dc=dc)) for name, dc in levels}
    return sim, sim.add(model(**pins, name="m", **parameters)), sources


def reported(*model, **settings):
    sim, device, _ = biased(*model, **settings)
    return sim.op()[device]


def pulse(delay, edge, width, period):
    return Pulse(high=3, delay=delay, rise=edge, fall=edge, width=width, period=period)


def inverter(sim, vin, out, supply):
    sim.add(Pmos(out, vin, supply, supply, **size(30, 1)), Nmos(out, vin, sim.gnd, sim.gnd, **size(10, 1)))


@pytest.mark.parametrize(
    ("model", "microamperes"),
    [
        (Nmos, [[70.435, 177.91, 199.38], [224.98, 1187.9, 1397.9], [367.74, 2460.8, 3240.2]]),
        (Pmos, [[-12.364, -26.109, -37.280], [-67.802, -375.80, -562.89], [-120.22, -872.38, -1433.9]]),
    ],
)
def test_1_output_curves(model, microamperes):
    rail, sign = (0, 1) if model is Nmos else (3, -1)
    sim, _, sources = biased(model, vs=rail, vb=rail)
    drain, gate = rail + sign * np.array([0.1, 1, 3]), rail + sign * np.array([1, 2, 3])
    result = sim.dc((sources["d"], "dc", drain), (sources["g"], "dc", gate))
    assert -1e6 * result[sources["d"].current] == approx(np.array(microamperes), rel=1e-3)


@pytest.mark.parametrize(
    ("vg", "vs", "expected"),
    [
        (0.2, 0, (1.6972e-9, 4.7431e-8, 6.5634e-8)),
        (0.5, 0, (4.1706e-6, 7.4484e-5, 9.9427e-5)),
        (1, 0, (1.9938e-4, 7.1246e-4, 9.3831e-4)),
        (3, 0, (3.2402e-3, 2.0499e-3, 2.7542e-3)),
        (2, 1, (5.3700e-5, 3.6570e-4, 4.5004e-4)),
        (3, 2, (6.4274e-6, 1.0157e-4, 1.2052e-4)),
    ],
)
def test_2_transconductances(vg, vs, expected):
    op = reported(vd=3, vg=vg, vs=vs)
    assert (op["id"], op["gm"], op["gms"]) == approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("model", "bias", "pin", "volts", "swing"),
    [
        (Nmos, {"vd": 3}, "g", [0.1, 0.2], 83.1),
        (Pmos, {"vs": 3, "vb": 3}, "g", [2.7, 2.6], 75.7),
        (Nmos, {"vd": 3, "vg": 0.2}, "s", [0.1, 0], 59.5),
    ],
)
def test_3_subthreshold_swing(model, bias, pin, volts, swing):
    sim, _, sources = biased(model, **bias)
    less, more = sim.dc((sources[pin], "dc", volts))[sources["d"].current]
    assert 100 / np.log10(more / less) == approx(swing, abs=0.2)


def test_4_gummel_symmetry(sim):
    d, s, step = sim.node("d"), sim.node("s"), 2e-4
    source = sim.add(VoltageSource(d, sim.gnd), VCVS(s, sim.gnd, d, sim.gnd, gain=-1))
    sim.add(Nmos(d, driven(sim, "g", 1), s, sim.gnd))
    x = step * np.arange(-6, 7)
    current = -sim.dc((source, "dc", x))[source.current]
    assert current == approx(-current[::-1], rel=1e-12, abs=0)
    assert np.diff(current, 2) / step**2 == approx(-9.79e-3 * x[1:-1], rel=0.01)
    assert np.diff(current, 3) / step**3 == approx(-9.79e-3, rel=0.01)


VOLTS = st.floats(0, 3).map(lambda volts: round(volts, 3))
EXTRINSIC = {"cgso": 2e-10, "cgdo": 2e-10, "cgbo": 1e-10, "ldiff": 1e-6}


@settings(max_examples=15)
@given(st.sampled_from([Nmos, Pmos]), VOLTS, VOLTS, VOLTS, st.sampled_from([{}, EXTRINSIC]))
def test_4_the_charges_sum_to_zero_and_the_ends_are_alike(model, vd, vg, vs, extras):
    def admittances(vd, vs):
        sim, _, sources = biased(model, vd=vd, vg=vg, vs=vs, vb=0 if model is Nmos else 3, **extras)
        responses = [sim.ac([1e9], source) for source in sources.values()]
        return np.array([[each[source.current][0] for each in responses] for source in sources.values()])

    y, exchanged = admittances(vd, vs), [2, 1, 0, 3]
    assert np.abs(y.imag.sum(axis=0)).max() <= 1e-12 * np.abs(y.imag).max()
    assert admittances(vs, vd)[np.ix_(exchanged, exchanged)] == approx(y, rel=1e-6, abs=1e-9 * np.abs(y).max())


@pytest.mark.parametrize(
    ("vg", "vd", "femtofarads"),
    [
        (0.5, 0, {"cgs": 18.403, "cgd": 18.403}),
        (1, 0, {"cgs": 31.155, "cgd": 31.155}),
        (3, 0, {"cgs": 32.983, "cgd": 32.983}),
        (2, 3, {"cgs": 42.64, "cgd": 1.112}),
        (-2, 0, {"cgg": 66.85}),
    ],
)
def test_5_capacitances(vg, vd, femtofarads):
    op = reported(vd=vd, vg=vg, **size(10, 1.5))
    assert {name: 1e15 * op[name] for name in femtofarads} == approx(femtofarads, rel=1e-3)


def test_5_the_drain_s_share_of_the_charge():
    op = reported(vd=3, vg=3, **size(10, 100))
    assert op["qd"] / (op["qd"] + op["qs"]) == approx(0.398, rel=1e-3)


def test_6_inverter_trip_point(sim):
    both, supply = sim.node("both"), sim.node("supply")
    source = sim.add(VoltageSource(supply, sim.gnd, dc=3))
    inverter(sim, both, both, supply)
    assert (both.voltage, -source.current.value) == (approx(1.46596, abs=0.5e-3), approx(600.4e-6, rel=1e-3))


def test_6_inverter_transfer_curve(sim):
    vin, out = sim.node("in"), sim.node("out")
    source = sim.add(VoltageSource(vin, sim.gnd, dc=1.46596))
    inverter(sim, vin, out, driven(sim, "supply", 3))
    assert sim.ac([0], source)[out].real == approx(-13.36, rel=1e-3)
    assert sim.dc((source, "dc", [1, 1.3, 1.6, 2]))[out] == approx([2.9024, 2.6360, 0.4107, 0.0482], abs=1e-3)


@pytest.mark.parametrize(("rs", "corner", "db", "phase"), [(0, 28.44e6, 11.26, 105.3), (1e3, 27.72e6, 11.03, 100.8)])
def test_7_inverter_frequency_response(sim, rs, corner, db, phase):
    vin, gate, out = sim.node("in"), sim.node("gate"), sim.node("out")
    source = sim.add(VoltageSource(vin, sim.gnd, dc=1.46596), Capacitor(out, sim.gnd, c=1e-12))
    sim.add(Resistor(vin, gate, r=rs) if rs else Ammeter(vin, gate))
    inverter(sim, gate, out, driven(sim, "supply", 3))
    response = sim.ac(decades(1e4, 1e8, 50), source)
    gain = response.db(out)
    assert (gain[0], gain[-1]) == approx((22.52, db), abs=0.05)
    assert np.angle(response[out][-1], deg=True) == approx(phase, abs=0.5)
    assert measure.crossing((response.frequencies, gain), gain[0] - 3.0103) == approx(corner, rel=0.01)


@pytest.mark.parametrize(
    ("load", "period", "edge", "delays"),
    [(5e-12, 400e-9, 1e-9, [2.662e-9, 2.234e-9]), (1e-12, 10e-9, 0.1e-9, [0.5547e-9, 0.4504e-9])],
)
def test_8_inverter_delays(sim, load, period, edge, delays):
    vin, out = driven(sim, "in", wave=pulse(edge, edge, period / 2 - edge, period)), sim.node("out")
    inverter(sim, vin, out, driven(sim, "supply", 3))
    sim.add(Capacitor(out, sim.gnd, c=load))
    sim.run(until=period)
    measured = [measure.delay(sim.trace(vin), sim.trace(out), 1.5, edge=edge) for edge in ("rise", "fall")]
    assert measured == approx(delays, rel=0.01)


def test_9_series_parallel_array():
    sim, _, sources = biased(**size(40, 8))
    gate, top = sources["g"].p, sim.node("top")
    meter = sim.add(Ammeter(sources["d"].p, top))
    for string in range(4):
        for d, s in pairwise([top, *(sim.node(f"n{string}{k}") for k in range(3)), sim.gnd]):
            sim.add(Nmos(d, gate, s, sim.gnd, **size(10, 2)))
    result = sim.dc((sources["d"], "dc", [0.1, 1, 3]), (sources["g"], "dc", [1, 3]))
    array, single = 1e6 * result[meter.current].ravel(), 1e6 * result[sources["s"].current].ravel()
    assert array == approx([35.158, 83.301, 84.451, 183.55, 1404.7, 1892.3], rel=1e-3)
    assert single == approx([35.029, 83.029, 84.168, 182.99, 1387.9, 1888.6], rel=1e-3)
    assert array == approx(single, rel=0.03)


def test_10_binary_divider(sim):
    gate, nodes, meters = driven(sim, "gate", 3), [sim.node(f"n{k}") for k in range(5)], []
    links = list(pairwise(nodes))
    for k, node in enumerate([*nodes, nodes[-1]]):
        middle, foot = sim.node(f"middle{k}"), sim.node(f"foot{k}")
        links += [(node, middle), (middle, foot)]
        meters.append(sim.add(Ammeter(foot, sim.gnd)))
    sim.add(*(Nmos(d, gate, s, sim.gnd, **size(10, 2)) for d, s in links))
    result = sim.dc((sim.add(CurrentSource(sim.gnd, nodes[0])), "dc", [1e-7, 1e-6, 1e-5, 1e-4]))
    for meter, divisor in zip(meters, [2, 4, 8, 16, 32, 32], strict=True):
        assert result[meter.current] == approx(result.values / divisor, rel=1e-4, abs=0)
    assert result[nodes[0]][-1] == approx(53.84e-3, rel=1e-3)


def test_11_sample_and_hold():
    sim = Simulation(max_step=0.4e-9)
    held, gate = sim.node("held", ic=0), driven(sim, "gate", wave=pulse(10e-9, 10e-9, 90e-9, 200e-9))
    sim.add(Nmos(driven(sim, "in", 1), gate, held, sim.gnd, **size(100, 15)), Capacitor(held, sim.gnd, c=5e-12))
    sim.run(until=600e-9)
    tracking, holding = sim.trace(held).at([100e-9, 300e-9]), sim.trace(held).at([200e-9, 400e-9, 600e-9])
    assert (tracking, holding) == (approx(1, rel=1e-3), approx(0.360, abs=5e-3))
    assert np.ptp(holding) < 1e-4


@pytest.mark.parametrize(
    ("load", "expected"), [(5e-12, [0.180, 0.270, 0.349, 0.360]), (20e-12, [0.179, 0.318, 0.580, 0.745])]
)
def test_12_switched_capacitor(load, expected):
    sim = Simulation(max_step=0.5e-9)
    nodes = [driven(sim, "in", 1), sim.node("middle", ic=0), sim.node("out", ic=0)]
    for (d, s), delay, c in zip(pairwise(nodes), (10e-9, 110e-9), (5e-12, load), strict=True):
        gate = driven(sim, f"gate_{s.name}", wave=pulse(delay, 10e-9, 70e-9, 200e-9))
        sim.add(Nmos(d, gate, s, sim.gnd, **size(100, 15)), Capacitor(s, sim.gnd, c=c))
    sim.run(until=2005e-9)
    assert sim.trace(nodes[-1]).at([205e-9, 405e-9, 1005e-9, 2005e-9]) == approx(expected, abs=5e-3)


def test_13_two_capacitors_end_up_equal():
    sim = Simulation(max_step=20e-12)
    a, b, gate = sim.node("a", ic=3), sim.node("b", ic=0), driven(sim, "g", wave=pulse(1e-9, 0.1e-9, 0.9e-9, 2e-9))
    sim.add(Nmos(a, gate, b, sim.gnd, **size(10, 1.5)), *(Capacitor(node, sim.gnd, c=1e-12) for node in (a, b)))
    sim.run(until=40.5e-9)
    assert sim.trace(a).at([2.5e-9, 4.5e-9]) == approx([1.966, 1.659], abs=5e-3)
    assert sim.trace(b).at([2.5e-9, 4.5e-9]) == approx([1.034, 1.341], abs=5e-3)
    assert (a.voltage, b.voltage) == approx((1.5, 1.5), abs=1e-4)


@pytest.mark.parametrize(
    ("current", "vg", "thermal", "of_shot_noise", "flicker"),
    [
        (1e-9, 0.14161, 3.249e-28, 1.014, 2.625e-28),
        (1e-7, 0.30554, 3.199e-26, 0.998, 2.730e-24),
        (1e-5, 0.48625, 2.373e-24, 0.741, 1.331e-20),
        (1e-3, 1.11793, 4.373e-23, 0.137, 5.251e-18),
        (1e-2, 2.52193, 1.403e-22, 0.0438, 5.025e-17),
    ],
)
def test_14_noise(sim, current, vg, thermal, of_shot_noise, flicker):
    top = sim.node("top")
    source = sim.add(CurrentSource(sim.gnd, top, dc=current))
    sim.add(Nmos(top, top, sim.gnd, sim.gnd, **size(200, 5), nt=2.6e11, name="m"))
    noise, impedance = sim.noise([1, 100], top), np.abs(sim.ac([1, 100], source)[top])
    white, pink = (noise.contributions[name] / impedance**2 for name in ("m.thermal", "m.flicker"))
    assert top.voltage == approx(vg, rel=1e-3)
    assert white == approx(thermal, rel=0.01, abs=0)
    assert white / (2 * ELECTRON_CHARGE * current) == approx(of_shot_noise, rel=0.01)
    assert pink == approx([flicker, flicker / 100], rel=0.01, abs=0)


@pytest.mark.parametrize(("model", "vg"), [(Nmos, 0.2), (Nmos, 0.6), (Nmos, 3), (Pmos, -0.4), (Pmos, -3)])
@pytest.mark.parametrize("temp", [-40, 27])
def test_14_with_no_bias_the_channel_is_as_noisy_as_a_resistor(model, vg, temp):
    sim, device, sources = biased(model, vg=vg, **size(200, 5), temp=temp)
    expected = 4 * BOLTZMANN * (temp + 273.15) * sim.op()[device]["gds"]
    assert sim.noise([1], sources["d"].current).output ** 2 == approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("vg", [0.3, 0.6, 2])
def test_a_long_device_follows_the_inversion_level_s_laws(vg):
    op, ut = reported(vd=3, vg=vg, **size(10, 500)), BOLTZMANN * 300.15 / ELECTRON_CHARGE
    root = np.sqrt(1 + op["inversion"])
    assert op["gms"] * ut / op["id"] == approx(2 / (root + 1), rel=0.01)
    assert op["vp"] / ut == approx(root - 2 + np.log(root - 1), rel=1e-6)
    assert op["gm"] + op["gds"] + op["gmb"] == approx(op["gms"], rel=1e-9, abs=0)


@pytest.mark.parametrize(("model", "sign"), [(Nmos, 1), (Pmos, -1)])
def test_overlap_and_junction_capacitances(model, sign):
    bias = {"vd": 2.4 * sign, "vg": sign, "m": 2}
    plain = reported(model, **bias)
    sim, device, sources = biased(model, **bias, **EXTRINSIC | {"cgdo": 3e-10})
    full = sim.op()[device]
    added = {name: 1e15 * (full[name] - plain[name]) for name in ("cgs", "cgd", "cgb", "cbs", "cbd")}
    assert added == approx({"cgs": 4, "cgd": 6, "cgb": 0.1984, "cbs": 20 + 8.8, "cbd": 20 / 4**0.5 + 8.8 / 4**0.33})
    response = sim.ac([1 / (2 * np.pi)], sources["d"])
    measured = [response[sources[pin].current][0].imag for pin in "gbd"]
    assert measured == approx([full["cgd"], full["cbd"], -full["cdd"]], rel=1e-9, abs=0)


@pytest.mark.parametrize(("model", "sign"), [(Nmos, 1), (Pmos, -1)])
def test_the_junctions_conduct_with_shot_noise(model, sign):
    sim, _, sources = biased(model, vb=0.6 * sign, ldiff=1e-6)
    expected = 2 * 1e-6 * 10e-12 * np.expm1(0.6 * ELECTRON_CHARGE / (BOLTZMANN * 300.15))
    assert -sign * sources["b"].current.value == approx(expected, rel=1e-6, abs=0)
    assert sim.noise([1], sources["b"].current).output ** 2 == approx(2 * ELECTRON_CHARGE * expected, rel=1e-6, abs=0)


def test_a_channel_of_no_length_is_refused():
    with pytest.raises(InputError, match="leaves no channel"):
        biased(l=8e-9)


# From a cold start: no guess, no ic and no ramp.


@pytest.mark.parametrize("model", [Nmos, Pmos])
@pytest.mark.parametrize("current", [1e-9, 1e-6, 1e-4])
def test_a_cascode_mirror_starts_cold(sim, model, current):
    sign = model.polarity
    top, gate, inner, out = sim.node("top"), sim.node("gate"), sim.node("inner"), sim.node("out")
    load = sim.add(VoltageSource(out, sim.gnd, dc=3 * sign), CurrentSource(sim.gnd, top, dc=current * sign))
    for d, g, s, m in [(top, top, gate, 1), (gate, gate, sim.gnd, 1), (out, top, inner, 4), (inner, gate, sim.gnd, 4)]:
        sim.add(model(d, g, s, sim.gnd, **size(40, 2), m=m))
    assert -sign * load.current.value == approx(4 * current, rel=2e-3, abs=0)


@given(st.floats(2.5, 5), st.floats(1.0, 2.0), st.floats(-7, -4.5), st.floats(-40, 125))
def test_a_two_stage_op_amp_starts_cold(supply, level, log_bias, temperature):
    sim = Simulation(temperature=temperature)
    dd, p, gnd = driven(sim, "dd", supply), driven(sim, "p", level), sim.gnd
    bias, tail, mirror, first, out, n = map(sim.node, ["bias", "tail", "mirror", "first", "out", "n"])
    sim.add(CurrentSource(dd, bias, dc=10**log_bias), Capacitor(first, out, c=3e-12), Capacitor(out, gnd, c=2e-12))
    for d, g, s, w in [(bias, bias, gnd, 20), (tail, bias, gnd, 20), (out, bias, gnd, 100)]:
        sim.add(Nmos(d, g, s, gnd, **size(w, 2)))
    pair = sim.add(Nmos(mirror, n, tail, gnd, **size(40, 2)), Nmos(first, p, tail, gnd, **size(40, 2)))
    for d, g, w in [(mirror, mirror, 20), (first, mirror, 20), (out, first, 200)]:
        sim.add(Pmos(d, g, dd, dd, **size(w, 2)))
    probe = sim.add(Ammeter(out, n))
    assert out.voltage == approx(level, abs=2e-3)
    loop = sim.loop_gain(decades(1, 1e9, 3), probe)
    assert loop.crossover == approx(sim.op()[pair]["gm"] / (2 * np.pi * 3e-12), rel=0.15)


def test_a_ring_of_21_starts_cold_and_oscillates_when_nudged(sim):
    supply, nodes = driven(sim, "supply", 3), [sim.node(f"n{k}") for k in range(21)]
    for vin, out in pairwise([*nodes, nodes[0]]):
        inverter(sim, vin, out, supply)
    sim.add(CurrentSource(sim.gnd, nodes[0], wave=Pulse(high=1e-4, delay=0.1e-9, width=0.1e-9)))
    assert [node.voltage for node in nodes] == approx([1.46596] * 21, abs=0.5e-3)
    sim.run(until=30e-9)
    first, third = (sim.trace(node).between(15e-9, 30e-9) for node in nodes[:3:2])
    assert measure.peak_to_peak(first) > 2.99
    assert measure.period(first) == approx(
        21 * measure.delay(first, third, 1.5, edge="rise", effect_edge="rise"), rel=0.01
    )

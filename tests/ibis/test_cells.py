"""Buffers made of resistors, so that every answer is a closed form."""

import re

import numpy as np
import pytest
from support import changes, driven

from blocks import PiecewiseLinear, Resistor, VoltageSource
from blocks.ibis import DifferentialReceiver, Driver, IbisFile, Receiver, Terminator
from mskernel import InputError, Simulation, SimulationWarning, X, Z
from mskernel.files import SourceFile

PULLUP = "[Pullup]\n-5 .2 NA NA\n5 -.2 NA NA\n"  # 25 ohm
PULLDOWN = "[Pulldown]\n-5 -.1 NA NA\n5 .1 NA NA\n"  # 50 ohm
RAMP = "[Ramp]\ndV/dt_r 1/1n NA NA\ndV/dt_f 1/1n NA NA\n"
PUSH_PULL = PULLUP + PULLDOWN + RAMP
ODT = "[Submodel] odt\nSubmodel_type Dynamic_clamp\n[GND Clamp]\n0 0 NA NA\n1 20m NA NA\n"


def part(kind, body="", first="", component=""):
    text = (
        "[IBIS Ver] 7.0\n[Component] chip\n[Package]\nR_pkg 2 NA NA\nL_pkg 5n NA NA\nC_pkg 1p NA NA\n"
        f"[Pin] signal_name model_name\n1 p cell\n2 n cell\n{component}\n"
        f"[Model] cell\nModel_type {kind}\nC_comp 2p NA NA\n{first}\n[Voltage Range] 3 2.7 3.3\n{body}\n"
        "[Model] plain\nModel_type Input\n[Voltage Range] 3 NA NA\n[End]"
    )
    return IbisFile(SourceFile(text, "part.ibs"))


def level(buffer, data, enable=None, v_load=1.0):
    """The pad's voltage in 50 ohm, after an edge, which must be the same as if it had started there."""
    found = []
    for start in (data, 1 - data):
        sim = Simulation()
        pad, signal = sim.node("pad"), sim.logic("data", init=start)
        sim.add(Driver(pad, signal, None if enable is None else sim.logic("enable", init=enable), buffer=buffer))
        sim.add(Resistor(pad, driven(sim, "far", dc=v_load), r=50))
        signal.set(data, 1e-9)
        sim.run(until=20e-9)
        found.append(pad.voltage)
    assert found[0] == pytest.approx(found[1], abs=1e-4)
    return found[0]


@pytest.mark.parametrize(
    ("kind", "body", "low", "high"),
    [
        ("Output", PUSH_PULL, 1 / 2, 7 / 3),
        ("Open_drain", PULLDOWN + RAMP, 1 / 2, 1),
        ("I/O_open_sink", "[Pullup]\n0 0 0 0\n1 0 0 0\n" + PULLDOWN + RAMP, 1 / 2, 1),
        ("Open_source", PULLUP + RAMP, 1, 7 / 3),
        ("3-state", "[Pullup Reference] 4 NA NA\n[Pulldown Reference] -2 NA NA\n" + PUSH_PULL, -1 / 2, 3),
        (
            "Output_ECL",
            "[Pullup]\n0 0 0 0\n1 0 0 0\n2 -.1 0 0\n[Pulldown]\n0 0 0 0\n1.7 0 0 0\n2.7 -.1 0 0\n" + RAMP,
            1.25,
            11 / 6,
        ),
    ],
)
def test_each_type_of_output_has_its_levels(kind, body, low, high):
    buffer = part(kind, body).buffer("cell")
    assert (level(buffer, 0), level(buffer, 1)) == pytest.approx((low, high))


def test_a_corner_sets_the_supply():
    assert level(part("Output", PUSH_PULL).buffer("cell", corner="max"), 1, v_load=0) == pytest.approx(2.2)


def test_polarities_are_those_of_the_file():
    buffer = part("3-state", PUSH_PULL, first="Polarity Inverting\nEnable Active-Low").buffer("cell")
    assert [level(buffer, 1, 0), level(buffer, 0, 0), level(buffer, 0, 1)] == pytest.approx([1 / 2, 7 / 3, 1])


def test_the_second_pin_of_a_pair_inverts():
    file = part("Output", PUSH_PULL, first="Polarity Inverting", component="[Diff Pin]\n1 2 NA NA")
    assert [level(file.buffer(pin=pin), 1) for pin in "pn"] == pytest.approx([7 / 3, 1 / 2])


@pytest.mark.parametrize(
    ("mode", "driving", "released"), [("Non-Driving", 1 / 2, 1 / 2), ("Driving", 1 / 3, 1), ("All", 1 / 3, 1 / 2)]
)
def test_termination_follows_its_mode(mode, driving, released):
    buffer = part("I/O", f"[Add Submodel]\nodt {mode}\n{PUSH_PULL}{ODT}").buffer("cell")
    assert [level(buffer, 0, 1), level(buffer, 0, 0)] == pytest.approx([driving, released])


def test_the_supply_pins_carry_the_current(sim):
    pad, vcc, gnd = (sim.node(name) for name in ("pad", "vcc", "vss"))
    data = sim.logic("data", init=1)
    top, bottom = sim.add(VoltageSource(vcc, sim.gnd, dc=4.5)), sim.add(VoltageSource(gnd, sim.gnd, dc=1))
    sim.add(Driver(pad, data, vcc=vcc, gnd=gnd, buffer=part("Output", PUSH_PULL).buffer("cell")))
    sim.add(Resistor(pad, sim.gnd, r=50))
    assert (top.current.value, bottom.current.value) == pytest.approx((-0.06, 0), abs=1e-9)
    data.set(0)
    sim.run(until=20e-9)
    assert (top.current.value, bottom.current.value) == pytest.approx((0, -0.01), abs=1e-6)


def test_a_terminator_and_its_package_have_their_impedance(sim):
    file = part("Terminator", "[Rgnd] 100 NA NA\n[Rpower] 300 NA NA\n[Rac] 30 NA NA\n[Cac] 10p NA NA")
    pin, source = sim.node("pin"), sim.node("source")
    load = sim.add(Terminator(pin, buffer=file.buffer(pin=1, package=True)))
    sim.add(VoltageSource(source, sim.gnd, ac=1), Resistor(source, pin, r=50))
    assert load.die.voltage == pytest.approx(0.75 * 52 / (52 + 75))
    frequencies = np.geomspace(1e6, 1e10, 9)
    s = 2j * np.pi * frequencies
    die = 1 / (1 / 75 + s * 2e-12 + 1 / (30 + 1 / (s * 10e-12)))
    assert sim.ac(frequencies)[pin] == pytest.approx(1 / (1 + 50 * (s * 1e-12 + 1 / (2 + s * 5e-9 + die))))


def received(sim, volts, buffer):
    pad = driven(sim, "pad", wave=PiecewiseLinear(points=[(k * 1e-9, v) for k, v in enumerate(volts)]))
    receiver = sim.add(Receiver(pad, sim.logic("out"), buffer=buffer))
    sim.run(until=len(volts) * 1e-9)
    return receiver, [(round(tick / 1e6, 3), value) for tick, value in changes(sim, receiver.out)]


def test_a_receiver_switches_at_vinh_and_vinl(sim):
    receiver, edges = received(sim, [1.5, 0.5, 1.5, 2.5, 0.5], part("Input", first="Vinl=1\nVinh=2").buffer("cell"))
    assert np.isnan(sim.trace(receiver.out).values[0])
    assert (edges, receiver.ringbacks) == ([(0.5, 0), (2.5, 1), (3.75, 0)], [])


def test_ringbacks_are_listed_and_warned_of_once(sim):
    with pytest.warns(SimulationWarning, match="at 1.5 ns, .* rang back below 2 V for 1 ns") as caught:
        volts = [0.5, 2.5, 1.5, 2.5, 0.5, 1.5, 0.5]
        receiver, edges = received(sim, volts, part("Input", first="Vinl=1\nVinh=2").buffer("cell"))
    assert (len(caught), edges) == (1, [(0.75, 1), (3.75, 0)])
    assert np.array(receiver.ringbacks) * [1e9, 1e9, 1] == pytest.approx(
        np.array([(1.5, 2.5, 1), (4.5, 5.5, 0)]), abs=1e-4
    )


def test_equal_thresholds_make_a_plain_comparator(sim):
    receiver, edges = received(sim, [0, 2, 0, 2], part("Input", first="Vinl=1\nVinh=1").buffer("cell"))
    assert (edges, receiver.ringbacks) == ([(0.5, 1), (1.5, 0), (2.5, 1)], [])


def test_a_differential_receiver_switches_at_vdiff(sim):
    buffer = part("Input", component="[Diff Pin]\n1 2 100mV NA").buffer(pin=1)
    p, out = driven(sim, "p", wave=PiecewiseLinear(points=[(0, 0), (1e-9, 1), (2e-9, 0)])), sim.logic("out")
    sim.add(DifferentialReceiver(p, driven(sim, "n", dc=0.5), out, buffer=buffer))
    sim.run(until=2e-9)
    assert [(round(tick / 1e3), value) for tick, value in changes(sim, out)] == [(600, 1), (1600, 0)]


def test_two_io_buffers_take_turns_on_a_wire(sim):
    buffer, wire = part("I/O", PUSH_PULL).buffer("cell"), sim.node("wire")
    enables, outs = [sim.logic("en_a", init=1), sim.logic("en_b", init=0)], [sim.logic("a"), sim.logic("b")]
    for k in range(2):
        sim.add(Driver(wire, sim.logic(f"data{k}", init=k), enables[k], outs[k], buffer=buffer))
    sim.run(until=1e-9)
    assert [out.value for out in outs] == [0, 0]
    enables[0].set(0)
    enables[1].set(1, 1e-9)
    sim.run(until=10e-9)
    assert [out.value for out in outs] == [1, 1]


@pytest.mark.parametrize("unknown", [X, Z])
def test_unknown_data_holds_the_level_and_warns(sim, unknown):
    pad, data = sim.node("pad"), sim.logic("data", init=1)
    sim.add(Driver(pad, data, buffer=part("Output", PUSH_PULL).buffer("cell")))
    data.set(unknown, 1e-9)
    with pytest.warns(SimulationWarning, match=f"at 1 ns, data is {unknown}"):
        sim.run(until=10e-9)
    assert pad.voltage == pytest.approx(3)


@pytest.mark.parametrize(
    ("body", "component", "says"),
    [
        ("[Driver Schedule]\nplain 0 NA 0 NA", "", "[Driver Schedule] of cell"),
        ("[Algorithmic Model]\nExecutable a b c\n[End Algorithmic Model]", "", "[Algorithmic Model]"),
        ("[TTgnd] 1n NA NA", "", "[TTgnd]"),
        ("[ISSO PU]\n0 0 0 0", "", "[ISSO PU]"),
        ("[Add Submodel]\nhold All\n[Submodel] hold\nSubmodel_type Bus_hold", "", "bus_hold submodel hold"),
        (f"[Add Submodel]\nodt All\n{ODT}[GND Pulse Table]\n0 0 0 0", "", "dynamic_clamp submodel odt"),
        ("[Add Submodel]\ngone All", "", "no [Submodel] gone"),
        ("[Rising Waveform]\nR_fixture=50\nV_fixture=0\nL_fixture=1n\n0 0 0 0\n1n 2 2 2", "", "with L_fixture"),
        ("", "[Series Pin Mapping]\n1 2 switch", "series element switch"),
        ("", "[Package Model] bga", "[Package Model]"),
        ("", "[Diff Pin]\n1 2 NA 1n", "launch delay"),
    ],
)
def test_what_is_not_modelled_is_named_when_it_is_used(sim, body, component, says):
    file = part("Output", PUSH_PULL + body, component=component)
    sim.add(Terminator(sim.node("other"), buffer=file.buffer("plain")))
    pins = sim.node("pad"), sim.logic("data")
    with pytest.warns(SimulationWarning, match=rf"part.ibs:\d+:\d+: .*{re.escape(says)}"):
        sim.add(Driver(*pins, vcc=sim.node("vcc"), buffer=file.buffer(pin=1, package=True)))


def test_a_buffer_in_the_wrong_role_is_refused(sim):
    pad, data, output = sim.node("pad"), sim.logic("data"), part("Output", PUSH_PULL)
    with pytest.raises(InputError, match="series_switch, which is not supported"):
        part("Series_switch").buffer("cell")
    with pytest.raises(InputError, match="plain cannot drive"):
        sim.add(Driver(pad, data, buffer=output.buffer("plain")))
    with pytest.raises(InputError, match="cell is not an input"):
        sim.add(Receiver(pad, data, buffer=output.buffer("cell")))
    with pytest.raises(InputError, match="always drives"):
        Driver(pad, data, data, buffer=output.buffer("cell"))
    with pytest.raises(InputError, match="no differential threshold"):
        DifferentialReceiver(pad, pad, data, buffer=output.buffer("plain"))

"""Poles and zeros against closed forms, and against the AC response that they rebuild."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocks import VCCS, VCVS, Ammeter, Capacitor, CurrentSource, Inductor, Ldo, Resistor, VoltageSource
from blocks.channel import TransmissionLine
from mskernel import InputError, Simulation, SimulationWarning, decades
from mskernel.analyses import pencils

PARTS = {"r": (Resistor, "r"), "c": (Capacitor, "c"), "l": (Inductor, "l"), "g": (VCCS, "gm"), "e": (VCVS, "gain")}


class Circuit:
    """Parts such as "r i o 1e3", with a source on node i."""

    def __init__(self, parts):
        self.sim = sim = Simulation()
        self.nodes = {"0": sim.gnd}
        self.source = sim.add(VoltageSource(self["i"], sim.gnd, name="source"))
        for letter, *nodes, value in map(str.split, parts.split(",")):
            kind, name = PARTS[letter]
            sim.add(kind(*map(self.__getitem__, nodes), **{name: float(value)}))

    def __getitem__(self, name):
        return self.nodes[name] if name in self.nodes else self.nodes.setdefault(name, self.sim.node(name))

    def roots(self, **options):
        return self.sim.pole_zero(self["o"], self.source, **options)


def rebuilt(found, frequencies):
    s = 2j * np.pi * np.asarray(frequencies)
    above, below = ([1 - s / root if root else s for root in roots] for roots in (found.zeros, found.poles))
    return found.gain * np.prod(above, axis=0) / np.prod(below, axis=0)


@pytest.mark.parametrize(
    ("parts", "poles", "zeros", "gain"),
    [
        ("r i a 2, l a o 1e-6, c o 0 1e-9", np.roots([1e-15, 2e-9, 1]), [], 1),
        ("r i a 2e3, l a o 1, c o 0 1e-6", [-1e3, -1e3], [], 1),
        ("l i o 1e-6, c o 0 1e-6", [1e6j, -1e6j], [], 1),
        ("c i a 1e-9, r a 0 1e3, e b 0 a 0 2, c b o 1e-9, r o 0 1e4", [-1e5, -1e6], [0, 0], 2e-11),
        # Miller's stage has a zero at gm / C, and its one floating capacitor gives one pole.
        ("r i a 1e6, c a o 1e-12, g o 0 a 0 1e-3, r o 0 1e5", [-1 / 101.1e-6], [1e9], -100),
        # A loop of capacitors across the source, and a node between two inductors, add no root.
        ("c i o 1e-9, c o 0 3e-9, c i 0 1e-6, r o 0 1e3", [-2.5e5], [0], 1e-6),
        ("l i a 1e-3, l a o 3e-3, r o 0 4", [-1e3], [], 1),
    ],
    ids=["rlc", "critical", "lossless", "high-pass", "miller", "capacitor loop", "inductor cut"],
)
def test_closed_forms(parts, poles, zeros, gain):
    found = Circuit(parts).roots()
    assert found.poles == pytest.approx(poles, rel=1e-6) and found.zeros == pytest.approx(zeros, rel=1e-6)
    assert found.gain == pytest.approx(gain, rel=1e-6) and found.is_stable


def test_time_constants_fifteen_decades_apart_beside_floating_capacitors():
    found = Circuit("r i a 1e6, c a b 1e-3, c b x 3.3e-4, r b 0 1e15, r x o 1e6, r o 0 1e3, c o 0 1e-15").roots()
    series = 1 / (1e3 + 1 / 3.3e-4)
    assert found.poles == pytest.approx([-1 / 1.33e12, -1 / (2.001e6 * series), -1.0005e12], rel=1e-5)
    assert list(found.zeros) == [0, 0]


def test_a_long_ladder_has_its_poles_and_no_zeros():
    names = ["i", *(f"n{k}" for k in range(39)), "o"]
    found = Circuit(",".join(f"r {names[k]} {names[k + 1]} 1e3, c {names[k + 1]} 0 1e-9" for k in range(40))).roots()
    assert found.poles == pytest.approx(-4e6 * np.sin(np.pi * (2 * np.arange(40) + 1) / 162) ** 2, rel=1e-9)
    assert not len(found.zeros)


def test_two_long_paths_in_parallel_rebuild_their_response():
    parts = []
    for path, ohms in ("a", 1e3), ("b", 3e3):
        names = ["i", *(f"{path}{k}" for k in range(14)), "o"]
        parts += [f"r {names[k]} {names[k + 1]} {ohms}, c {names[k + 1]} 0 1e-9" for k in range(15)]
    circuit, frequencies = Circuit(",".join(parts)), decades(1, 1e8, 2)
    found = circuit.roots(cancel=0)
    assert (len(found.poles), len(found.zeros)) == (29, 14)
    assert rebuilt(found, frequencies) / circuit.sim.ac(frequencies, circuit.source)[circuit["o"]] == pytest.approx(1)


def test_a_hidden_unstable_pole_is_cancelled_but_shown():
    circuit = Circuit("r i o 1e3, c o 0 1e-6, r i h 1e3, c h 0 1e-9, g 0 h h 0 2e-3")
    found = circuit.roots()
    assert (found.poles, found.cancelled) == (pytest.approx([-1e3]), pytest.approx([1e6])) and not found.is_stable
    assert str(found).split("\n")[2:] == ["cancelled  159.2 kHz     right half-plane", "gain 1, 1 cancelled, UNSTABLE"]
    assert circuit.roots(cancel=0).zeros == pytest.approx([1e6])
    assert circuit.sim.pole_zero().poles == pytest.approx([-1e3, 1e6])
    assert [line.get_xdata()[0] * 2 * np.pi for line in found.plot().axes[0].lines] == pytest.approx([-1e3, 1e6])


def test_a_doublet_is_cancelled_only_if_it_hardly_shows():
    circuit = Circuit("r i o 1, r o a 2e3, c a 0 1e-6")
    assert len(circuit.roots().cancelled) == 1 and len(circuit.roots(cancel=1e-4).poles) == 1
    # These are as close for their size, but so sharp that they make a notch.
    assert len(Circuit("r i o 1, l o a 1, c a 0 1e-8, r o 0 1e9").roots().zeros) == 2


@pytest.mark.parametrize(
    "amplifier",
    [
        "g x 0 f 0 1e-3, r x 0 1e6, c x 0 1e-9, e o 0 x 0 1",
        "g o 0 f 0 1e-3, r o 0 1e6, c o 0 1e-9",
        "g o 0 f 0 1e-3, r o 0 1e6, c o 0 1e-9, c o f 1e-11",
    ],
    ids=["ideal", "loaded", "both ways"],
)
@pytest.mark.parametrize("ends", ["o p", "p o"])
def test_the_roots_of_a_loop_rebuild_its_gain(amplifier, ends):
    circuit, frequencies = Circuit(f"{amplifier}, r p f 9e3, r f i 1e3, c f 0 1e-10"), decades(1, 1e10, 2)
    probe = circuit.sim.add(Ammeter(*map(circuit.__getitem__, ends.split())))
    found = circuit.sim.pole_zero(probe=probe, cancel=1e-9)
    assert rebuilt(found, frequencies) / circuit.sim.loop_gain(frequencies, probe).gain == pytest.approx(1)
    assert len(found.poles) == 2 and found.is_stable


def test_a_regulator_rebuilds_its_loop_gain_and_its_supply_rejection():
    sim, frequencies = Simulation(), decades(1, 1e10, 2)
    vin, out = sim.node("vin"), sim.node("out")
    supply, ldo = sim.add(VoltageSource(vin, sim.gnd, dc=3.3)), sim.add(Ldo(vin, out))
    sim.add(CurrentSource(out, sim.gnd, dc=10e-3))
    loop, rejection = sim.pole_zero(probe=ldo.probe, cancel=1e-6), sim.pole_zero(out, supply, cancel=1e-6)
    assert rebuilt(loop, frequencies) / sim.loop_gain(frequencies, ldo.probe).gain == pytest.approx(1, rel=1e-4)
    assert rebuilt(rejection, frequencies) / sim.ac(frequencies, supply)[out] == pytest.approx(1, rel=1e-4)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_any_network_rebuilds_its_response(seed):
    rng, names = np.random.default_rng(seed), ["0", "i", "a", "b", "c", "o"]
    parts = [f"r {names[k]} {names[rng.integers(1, k)]} {10 ** rng.uniform(2, 5)}" for k in range(2, 6)]
    for letter, middle, pins in [("r", 4, 2), ("g", -4, 4), *[("c", -9, 2)] * 4]:
        parts += [f"{letter} {' '.join(rng.choice(names, pins, replace=False))} {10 ** (middle + rng.uniform(-3, 3))}"]
    circuit, frequencies = Circuit(",".join(parts)), decades(1e-2, 1e11, 1)
    response = circuit.sim.ac(frequencies, circuit.source)[circuit["o"]]
    assert rebuilt(circuit.roots(cancel=0), frequencies) == pytest.approx(response, rel=1e-4, abs=1e-9)


def test_what_has_no_roots_is_refused(monkeypatch):
    bridge = Circuit("r i a 1e3, r a 0 3e3, c a 0 1e-9, r i b 3e3, r b 0 9e3, c b 0 3.333333333333333e-10, r x 0 1")
    sim = bridge.sim
    probe = sim.add(Ammeter(bridge["x"], bridge["y"]), Resistor(bridge["y"], sim.gnd, r=1))
    for call, message in [
        (lambda: sim.pole_zero(bridge["a"] - bridge["b"], bridge.source), "does not respond"),
        (lambda: sim.pole_zero(bridge["x"], bridge.source), "x does not respond to"),
        (lambda: sim.pole_zero(probe=probe), "no loop"),
        (lambda: sim.pole_zero(bridge["a"]), "an output and a source"),
        (lambda: sim.pole_zero(cancel=2), "cancel must"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    line = Circuit("r o 0 50")
    line.sim.add(TransmissionLine(line["i"], line["0"], line["o"], line["0"], delay=1e-9, name="cable"))
    with pytest.raises(InputError, match="cable.* has a delay"):
        line.roots()
    monkeypatch.setattr(pencils, "MOST_UNKNOWNS", 1)
    with pytest.raises(InputError, match="limit for poles and zeros"):
        Circuit("r i a 1, r a o 1, c o 0 1").roots()


def test_a_zero_that_rounding_decides_gives_a_warning():
    # The bridge is out of balance by 1e-6, which is less than the rounding of the sums with its nano-ohm link.
    bridge = Circuit("r i a 1e3, r a x 1e-9, r x 0 1e3, c x 0 1e-9, r i b 1e3, r b 0 1000.001, r a b 1e9")
    with pytest.warns(SimulationWarning, match="are given as 0"):
        bridge.sim.pole_zero(bridge["a"] - bridge["b"], bridge.source)


def test_poles_beyond_any_models_reach_are_counted_and_are_no_instability():
    found = Circuit("r i o 1e3, c o 0 1e-6, r i h 1, c h 0 1e-15, g 0 h h 0 2").sim.pole_zero()
    assert found.poles == pytest.approx([-1e3, 1e15])
    assert str(found).split("\n")[2:] == ["1 above 1.6 THz, of which 1 in the right half-plane", "stable"]


def test_a_root_that_is_lost_gives_a_warning(monkeypatch):
    monkeypatch.setattr(pencils, "_depth", lambda pencil, s: 0)
    with pytest.warns(SimulationWarning, match="not complete"):
        Circuit("r i a 1, r a o 1, c o 0 1").roots()

"""The benchmark circuits. `python circuits.py NAME` runs one and prints its measures and counts as JSON."""

import json
import math
import sys
import tempfile
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

import blocks
from blocks import Capacitor, LogicDriver, Resistor, Sine, VoltageSource
from mskernel import Simulation

DECKS = Path(__file__).parent / "decks"


def deck(name, options=""):
    from blocks.spice import Deck

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.cir")
        path.write_text((DECKS / path.name).read_text().replace("\n", f"\n{options}\n", 1))
        results = Deck(path).run()
    return results["tran"].simulation, results.measures


def rectifier_in_python():
    """The rectifier deck, built from blocks."""
    sim = Simulation(method="bdf", max_step=1e-6)
    a, b, p, n, out = map(sim.node, ["a", "b", "p", "n", "out"])
    sim.add(VoltageSource(a, b, wave=Sine(amplitude=15, frequency=60)), blocks.VCVS(out, sim.gnd, p, n))
    for anode, cathode in [(a, p), (b, p), (n, a), (n, b)]:
        sim.add(blocks.Diode(anode, cathode, isat=50e-12, rs=0.05, n=1.4, cjo=20e-12))
    sim.add(Capacitor(p, n, c=220e-6), Resistor(p, n, r=470), Resistor(b, sim.gnd, r=1e6), Resistor(n, sim.gnd, r=1e6))
    sim.keep(out)
    sim.run(until=1.0)
    tail = sim.trace(out).between(0.9, 1.0)
    return sim, {"mean": np.trapezoid(tail.values, tail.times) / 0.1, "ripple": np.ptp(tail.values)}


def relaxation():
    """An RC network in a loop with a SimPy process: the cost of a crossing."""
    sim = Simulation(max_step=10e-9)
    drive, cap, charging = sim.node("drive"), sim.node("cap"), sim.logic("charging", init=1)
    sim.add(LogicDriver(charging, drive, transition=1e-12), Resistor(drive, cap, r=1e3))
    sim.add(Capacitor(cap, sim.gnd, c=1e-9, ic=0.0))
    sim.keep(cap)

    def control():
        while True:
            yield sim.rises(cap, 2 / 3)
            charging.set(0)
            yield sim.falls(cap, 1 / 3)
            charging.set(1)

    sim.process(control())
    sim.run(until=2e-3)
    times, values = sim.trace(cap).times, sim.trace(cap).values
    before = np.flatnonzero((values[:-1] < 0.5) & (values[1:] >= 0.5))
    rises = [np.interp(0.5, values[k : k + 2], times[k : k + 2]) for k in before[[9, 1009]]]
    return sim, {"span": rises[1] - rises[0]}


def ct_modulator():
    """A first-order continuous-time modulator for 65,536 clock cycles: the cost of a clocked loop."""
    sim = Simulation(max_step=10e-9, reltol=1e-3)
    vin, feedback, total, integral = map(sim.node, ["in", "fb", "sum", "int"])
    clock, q, gnd = sim.logic("clock"), sim.logic("q"), sim.gnd
    sim.add(
        VoltageSource(vin, gnd, dc=0.1, wave=Sine(amplitude=0.5, frequency=2441.40625)),
        Resistor(vin, total, r=100e3),
        Resistor(feedback, total, r=100e3),
        Capacitor(total, integral, c=2e-12, ic=0),
        blocks.VCCS(integral, gnd, total, gnd, gm=2e-3),
        Resistor(integral, gnd, r=1e6),
        Capacitor(integral, gnd, c=0.5e-12, ic=0),
        blocks.Clock(clock, frequency=10e6),
        blocks.ClockedComparator(integral, gnd, clock, q, delay=100e-12),
        LogicDriver(q, feedback, low=-1, high=1, transition=1e-9),
    )
    sim.keep(feedback)
    sim.run(until=6.5536e-3)
    return sim, {"mean": np.trapezoid(sim.trace(feedback).values, sim.trace(feedback).times) / sim.now}


_RECTIFIED = {"mean": 13.0501, "ripple": 0.88200}
#: For each circuit: how we run it, its deck for ngspice, the right answers and their relative tolerance.
CIRCUITS = {
    "rlc_pulse": (partial(deck, "rlc_pulse"), "rlc_pulse.cir", {"peak": 1.77248, "level": 0.863642}, 1e-3),
    "rectifier": (partial(deck, "rectifier"), "rectifier.cir", _RECTIFIED, 1e-3),
    "rectifier_in_python": (rectifier_in_python, "rectifier.cir", _RECTIFIED, 1e-3),
    "ring": (partial(deck, "ring"), "ring.cir", {"span": 328.57e-9}, 5e-3),
    "inverter_array": (partial(deck, "inverter_array"), "inverter_array.cir", {"delay": 3.9343e-9}, 5e-3),
    "power_grid": (partial(deck, "power_grid"), "power_grid.cir", {"droop": 40.362e-3}, 5e-3),
    "relaxation": (relaxation, "relaxation.xspice", {"span": 2e-3 * math.log(2)}, 1e-4),
    "ct_modulator": (ct_modulator, "ct_modulator.xspice", {"mean": -0.1}, 1e-3),
}
for name in ("ring", "inverter_array"):  # at ngspice's own default tolerance
    CIRCUITS[f"{name}_trtol_7"] = (partial(deck, name, ".options trtol=7"), *CIRCUITS[name][1:])

if __name__ == "__main__":
    sim, measures = CIRCUITS[sys.argv[1]][0]()
    print(json.dumps({"measures": measures, **asdict(sim.statistics)}))

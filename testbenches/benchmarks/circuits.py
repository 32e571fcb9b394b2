"""The benchmark circuits, built in Python. `python circuits.py NAME` runs one and prints JSON."""

import json
import math
import resource
import sys
import time
from dataclasses import asdict

import numpy as np

from blocks import VCVS, Capacitor, Diode, LogicDriver, Resistor, Sine, VoltageSource
from mskernel import Simulation


def rectifier():
    """A diode bridge with a reservoir, in a million forced steps: the cost of a Newton iteration."""
    sim = Simulation(method="bdf", max_step=1e-6, reltol=1e-3)
    a, b, p, n, out = map(sim.node, ["a", "b", "p", "n", "out"])
    sim.add(VoltageSource(a, b, wave=Sine(amplitude=15, frequency=60)))
    for anode, cathode in [(a, p), (b, p), (n, a), (n, b)]:
        sim.add(Diode(anode, cathode, isat=50e-12, rs=0.05, n=1.4, cjo=20e-12))
    sim.add(
        Capacitor(p, n, c=220e-6),
        Resistor(p, n, r=470),
        Resistor(b, sim.gnd, r=1e6),
        Resistor(n, sim.gnd, r=1e6),
        VCVS(out, sim.gnd, p, n),
    )
    sim.keep(out)

    def measure():
        sim.run(until=1.0)
        tail = sim.trace(out).between(0.9, 1.0)
        return {"mean": np.trapezoid(tail.values, tail.times) / 0.1, "ripple": np.ptp(tail.values)}

    return sim, measure


def relaxation():
    """An RC network in a loop with a SimPy process: the cost of a crossing."""
    sim = Simulation(max_step=10e-9)
    drive, cap, charging = sim.node("drive"), sim.node("cap"), sim.logic("charging", init=1)
    sim.add(
        LogicDriver(charging, drive, transition=1e-12),
        Resistor(drive, cap, r=1e3),
        Capacitor(cap, sim.gnd, c=1e-9, ic=0.0),
    )
    sim.keep(cap)

    def control():
        while True:
            yield sim.rises(cap, 2 / 3)
            charging.set(0)
            yield sim.falls(cap, 1 / 3)
            charging.set(1)

    def measure():
        sim.process(control())
        sim.run(until=2e-3)
        times, values = sim.trace(cap).times, sim.trace(cap).values
        before = np.flatnonzero((values[:-1] < 0.5) & (values[1:] >= 0.5))
        rises = [np.interp(0.5, values[k : k + 2], times[k : k + 2]) for k in before[[9, 1009]]]
        return {"span": rises[1] - rises[0]}

    return sim, measure


#: For each circuit: how to build it, its deck for ngspice, the right answers and their relative tolerance.
CIRCUITS = {
    "rectifier": (rectifier, "rectifier.cir", {"mean": 13.0501, "ripple": 0.88200}, 1e-3),
    "relaxation": (relaxation, "relaxation.xspice", {"span": 2e-3 * math.log(2)}, 1e-4),
}

if __name__ == "__main__":
    sim, measure = CIRCUITS[sys.argv[1]][0]()
    sim.run(until=0)  # start-up ends here: imports, compiling the models and the operating point
    began = time.process_time()
    measures = measure()
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps({"measures": measures, "seconds": seconds, "peak_kb": peak, **asdict(sim.statistics)}))

"""How much faster a Monte Carlo sweep runs on two cores than on one. Run it on a machine that is otherwise idle.

    python testbenches/benchmarks/scaling.py

The times are by the wall clock, and include starting the workers. The exit status is 1 if the target is missed.
"""

import argparse
import math
import sys
import time

from blocks import Capacitor, Diode, Resistor, Sine, VoltageSource
from mskernel import Simulation
from mskernel.verify import measure, monte_carlo, normal, sweep

POINTS, TARGET = 200, 1.7


def rectifier(seed, c, cycles):
    sim = Simulation(seed=seed)
    line, out = sim.node("line"), sim.node("out")
    sim.add(
        VoltageSource(line, sim.gnd, wave=Sine(amplitude=10, frequency=1e3)),
        Diode(line, out, rs=1.0),
        Capacitor(out, sim.gnd, c=c),
        Resistor(out, sim.gnd, r=1e3),
    )
    sim.keep(out)
    sim.run(until=cycles / 1e3)
    return {"ripple": measure.peak_to_peak(sim.trace(out).between(sim.now - 1e-3, sim.now))}


def timed(cycles, points, workers):
    plan, began = monte_carlo(points, c=normal(10e-6, 0.5e-6)), time.perf_counter()
    results = sweep(lambda seed, c: rectifier(seed, c, cycles), plan, workers=workers)
    return time.perf_counter() - began, results.values


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=40.0, help="about how long one core should take")
    seconds = parser.parse_args().seconds
    timed(10, 1, workers=1)  # compile first
    cycles = math.ceil(seconds / POINTS * 5 * 5000 / timed(5000, 5, workers=1)[0])
    (one, serial), (two, parallel) = (timed(cycles, POINTS, workers) for workers in (1, 2))
    print(f"{POINTS} points of {cycles} cycles: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"{one / two:.2f} times as fast, for a target of {TARGET}. Identical numbers: {serial == parallel}")
    return 0 if serial == parallel and one / two >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())

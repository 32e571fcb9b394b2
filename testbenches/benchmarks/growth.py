"""How the kernel's CPU time grows from 400 to 4,000 of each thing. Ten times is linear.

The exit status is 1 if any grows by more than twenty times.
"""

import random
import sys
import time

from blocks import Buffer, Clock, Comparator, Sine, VoltageSource
from mskernel import Simulation, Z

FEW, MANY, MOST_GROWTH, REPEATS = 400, 4000, 20, 3
END = 3e-6


def waiters(trigger):
    def build(sim, node, clock, count):
        def wait(number):
            while True:
                yield trigger(sim, node, clock, number / count)

        for number in range(count):
            sim.process(wait(number))

    return build


def one_trigger(sim, node, clock, count):
    shared = sim.rises(node, 5)

    def wait(seconds):
        yield shared | sim.wait(seconds)

    for number in random.Random(0).sample(range(count), count):
        sim.process(wait(END * number / count))


def drivers_together(sim, node, clock, count):
    wire = sim.logic("wire")
    sim.add(*(Buffer(clock, wire, sim.logic(f"enable{k}", init=int(k == 0))) for k in range(count)))


def drivers_in_turn(sim, node, clock, count):
    wire = sim.logic("wire")

    def take_turns():
        for driver in [wire.driver() for _ in range(count)] * 3:
            for value in (1, Z):
                driver.set(value)
                yield sim.wait(END / 7 / count)

    sim.process(take_turns())


def flash(sim, node, clock, count):
    sim.add(*(Comparator(node, sim.gnd, sim.logic(f"out{k}"), offset=0.9 * k / count) for k in range(count)))


def short_runs(sim, node, clock, count):
    for number in range(1, count):
        sim.run(until=number * 1e-6)
        sim.trace(node).at(sim.now), sim.trace(clock).at(sim.now)


CASES = {
    "waiters that race a time against an edge": waiters(lambda sim, node, clock, _: sim.wait(3e-7) | sim.rises(clock)),
    "cancelled waits": waiters(lambda sim, node, clock, share: sim.wait(1 + share) | sim.rises(clock)),
    "waiters for one level": waiters(lambda sim, node, clock, _: sim.rises(node, 0.5)),
    "waiters for a level each, raced": waiters(lambda sim, node, clock, x: sim.rises(node, 5 + x) | sim.rises(clock)),
    "waiters for one trigger": one_trigger,
    "drivers that change together": drivers_together,
    "drivers that take turns": drivers_in_turn,
    "comparators on one node": flash,
    "short runs, each with its traces": short_runs,
}


def seconds(build, count):
    sim = Simulation()
    node, clock = sim.node("node"), sim.logic("clock")
    sim.add(VoltageSource(node, sim.gnd, wave=Sine(amplitude=1, frequency=1e6)), Clock(clock, frequency=1e6))
    began = time.process_time()
    build(sim, node, clock, count)
    sim.run(until=max(END, sim.now))
    return time.process_time() - began


def main():
    print(f"| Of what | {FEW:,} | {MANY:,} | Growth |\n|---|---|---|---|")
    growths = []
    for name, build in CASES.items():
        few, many = (min(seconds(build, count) for _ in range(REPEATS)) for count in (FEW, MANY))
        growths.append(many / few)
        print(f"| {name} | {1e3 * few:.0f} ms | {1e3 * many:.0f} ms | {many / few:.0f} |", flush=True)
    return int(max(growths) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())

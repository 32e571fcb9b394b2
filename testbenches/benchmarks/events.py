"""Times the event kernel against bare SimPy, and testbenches with a VCD and without. Exits with 1 on a miss.

Times are CPU times, the best of several runs that take turns.
"""

import io
import runpy
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from functools import partial
from pathlib import Path
from time import process_time

import simpy

from blocks import Clock
from mskernel import Simulation
from mskernel.simulation import overrides

COUNT, REPEAT = 20_000, 15
MOST_TIMEOUTS, MOST_FOR_VCD = 4, 1.5
TESTBENCHES = Path(__file__).resolve().parents[1]


def timed(action):
    began = process_time()
    action()
    return process_time() - began


def bare_timeouts():
    env = simpy.Environment()

    def wait():
        for _ in range(COUNT):
            yield env.timeout(1)

    return timed(partial(env.run, env.process(wait())))


def edges():
    """Each edge of a recorded clock wakes a process."""
    sim = Simulation()
    clock = sim.logic("clock")
    sim.add(Clock(clock, frequency=1e9))
    sim.run(until=0)

    def wait():
        for _ in range(COUNT // 2):
            yield sim.falls(clock)
            yield sim.rises(clock)

    return timed(partial(sim.run, sim.process(wait())))


def testbench(name, vcd):
    token = overrides.set({"vcd": vcd})
    with redirect_stdout(io.StringIO()):
        seconds = timed(partial(runpy.run_path, str(TESTBENCHES / name), run_name="__main__"))
    overrides.reset(token)
    return seconds


def best(first, second, repeat=REPEAT):
    return map(min, zip(*[(first(), second()) for _ in range(repeat)], strict=True))


def main():
    timeout, edge = (seconds / COUNT * 1e6 for seconds in best(bare_timeouts, edges))
    print(f"An edge that wakes a process: {edge:.2f} us, or {edge / timeout:.1f} SimPy timeouts of {timeout:.2f} us")
    met = edge <= MOST_TIMEOUTS * timeout
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in ("ldo.py", "pll.py"):
            without, with_vcd = best(partial(testbench, name, None), partial(testbench, name, "out.vcd"), 5)
            print(f"{name}: {without:.3f} s, and {with_vcd:.3f} s with a VCD, or {with_vcd / without:.2f} times")
            met &= with_vcd <= MOST_FOR_VCD * without
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

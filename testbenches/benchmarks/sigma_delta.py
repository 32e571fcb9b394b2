"""Times sigma-delta modulators, fused and event by event, beside a hand-written numba loop. Exits with 1 on a miss.

Times are CPU times and the best of several. "Run" is the compiled simulation, with its output recorded. "All" adds
building and tracing the design and fetching the samples, as each point of a sweep does. "First" adds LLVM's work too.
"""

import math
import sys
from time import process_time

import numba
import numpy as np

from blocks.sampled import Cascade211, IntegratorModel, SamplingClock, SecondOrder, SineSource
from mskernel import Simulation
from mskernel.spectrum import Spectrum, sample

COUNT, RATE = 65536, 2.5e6
COMPILING = 8  # periods, in which the code is generated
ROUGH = {"settling": True, "a0": 1000, "gm": 2e-4, "imax": 2e-5, "clo": 1e-12, "cp2": 1e-12, "ron": 2e3, "inpsd": 2e-9}
EVERYTHING = ROUGH | {"a01": 0.01, "a02": 0.01, "alpha": 1e-5, "beta": 1e-5, "sigma": 1e-4, "osp": 4.0, "osn": -4.0}


def ideal(*ports):
    return SecondOrder(*ports, full_scale=1.5)


def combined(*ports):
    """The effects of the combined case in the reference netlists."""
    return Cascade211(*ports, full_scale=2, model=IntegratorModel(**ROUGH), enl=0.1)


def everything(*ports):
    """Every effect that there is, in all four integrators and the DAC."""
    model = IntegratorModel(**EVERYTHING)
    return Cascade211(*ports, full_scale=2, model=model, later_model=model, enl=0.1, mismatch=1e-3, dwa=True)


@numba.njit
def by_hand(count):
    out, o1, o2 = np.empty(count), 0.0, 0.0
    for n in range(count):
        out[n] = y = 1.5 if o2 >= 0 else -1.5
        o1, o2 = o1 + 0.25 * (math.sin(2 * math.pi * n / 2048) - y), o2 + 0.25 * o1 + 0.25 * (o1 - y)
    return out


def time_by_hand():
    began = process_time()
    by_hand(COUNT)
    return process_time() - began


def simulate(modulator, count=COUNT, fuse=True):
    """The seconds for the run and for all of it, and the samples."""
    began = process_time()
    sim = Simulation(fuse=fuse)
    clock, x, y = sim.logic("clock"), sim.real("x"), sim.real("y")
    sim.add(SamplingClock(clock, frequency=RATE), SineSource(clock, x, amplitude=1, frequency=RATE / 2048))
    sim.add(modulator(x, clock, y))
    sim.keep(y)
    sim.run(until=COMPILING / RATE)
    started = process_time()
    sim.run(until=(COMPILING + count) / RATE)
    run = process_time() - started
    samples = sample(sim.trace(y), RATE, count)
    return run, process_time() - began, samples


def best(modulator, count, repeat):
    return np.min([simulate(modulator, count)[:2] for _ in range(repeat)], axis=0) * 1e3


def main():
    Simulation().run(until=0)
    reference = min(time_by_hand() for _ in range(20)) * 1e3
    print(f"By hand, with numba: {reference:.2f} ms\n")
    print("| Modulator | Run | All | First | Run of ten times the samples | Event by event | SNDR at 16 times |")
    print("|---|---|---|---|---|---|---|")
    met = True
    for modulator, limit in [(ideal, 3 * reference), (combined, 50), (everything, 50)]:
        _, first, samples = simulate(modulator)
        (run, whole), (longer, _) = best(modulator, COUNT, 9), best(modulator, 10 * COUNT, 3)
        events, _, stepped = simulate(modulator, fuse=False)
        met &= run <= limit and np.array_equal(samples, stepped)
        met &= modulator is not ideal or np.array_equal(samples, by_hand(COUNT))
        print(
            f"| {modulator.__name__} | {run:.1f} ms | {whole:.1f} ms | {first * 1e3:.0f} ms | {longer:.0f} ms "
            f"| {events:.2f} s | {Spectrum(samples, bandwidth=1 / 32).sndr:.1f} dB |"
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

"""Runs random circuits in mskernel and in ngspice, judges both, and prints the table of docs/convergence.md.

The exit status is 1 if mskernel is wrong without a word, or if at its default tolerance under 99.5 % pass every check.
"""

import argparse
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

from hard.generator import random_circuit
from hard.judge import against_ngspice, decisions, laws
from hard.simulators import in_mskernel, in_ngspice

from mskernel import InputError, SimulationError

RIGHT, UNCOMPARED = PASSING = "Right", "Obeys the laws, with no reference"
DIAGNOSED, WRONG = FAILING = "Not right, with a diagnosis", "Wrong without a word"
CAUTIONED = "Of the first two rows, with a warning"
TARGET = 0.995


class Verdict(NamedTuple):
    outcome: str
    #: What the simulator said, or else the check that failed.
    reason: str = ""


def ours(circuit, **options):
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            waves = in_mskernel(circuit, **options)
    except (InputError, SimulationError) as error:
        return Verdict(DIAGNOSED, str(error))
    verdict = _judged(circuit, waves, laws(circuit, waves))
    if not caught:
        return verdict
    return Verdict(DIAGNOSED if verdict.outcome == WRONG else verdict.outcome, str(caught[0].message))


def theirs(circuit):
    """ngspice records too few points for the balances to be fair to it, so only its waveforms and logic are judged."""
    if not (waves := in_ngspice(circuit)):
        return Verdict(DIAGNOSED)
    return _judged(circuit, waves, max(decisions(circuit, waves, slack=2e-3), default=(0.0, "")))


def _judged(circuit, waves, worst):
    if worst[0] <= 1 and not (worst := against_ngspice(circuit, waves)):
        return Verdict(UNCOMPARED)
    return Verdict(RIGHT) if worst[0] <= 1 else Verdict(WRONG, f"{worst[1]} is {worst[0]:.3g} times the limit")


COLUMNS = {"mskernel": ours, "mskernel, reltol=1e-6": partial(ours, reltol=1e-6), "ngspice": theirs}


def verdicts_on(seed):
    circuit = random_circuit(seed)
    return [judge(circuit) for judge in COLUMNS.values()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--workers", type=int, help="all cores if not given")
    options = parser.parse_args()
    seeds, counts = range(options.first, options.first + options.count), [Counter() for _ in COLUMNS]
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, verdicts in zip(seeds, pool.map(verdicts_on, seeds), strict=True):
            for name, verdict, count in zip(COLUMNS, verdicts, counts, strict=True):
                count[verdict.outcome] += 1
                count[CAUTIONED] += verdict.outcome in PASSING and bool(verdict.reason)
                if verdict != (RIGHT, ""):
                    print(f"seed {seed}, {name}: {verdict.outcome}. {verdict.reason}", flush=True)
    print(f"\n| | {' | '.join(COLUMNS)} |\n|---|---|---|---|")
    for outcome in (*PASSING, *FAILING, CAUTIONED):
        print(f"| {outcome} | {' | '.join(str(count[outcome]) for count in counts)} |")
    default, tight, _ = counts
    return int(default[WRONG] + tight[WRONG] > 0 or default[DIAGNOSED] > (1 - TARGET) * options.count)


if __name__ == "__main__":
    sys.exit(main())

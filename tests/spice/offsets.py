"""The offset of a differential pair under mismatch, here and in ngspice. As a script, it compares 500 runs of each."""

import re
import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import foundry

from blocks import VoltageSource
from blocks.spice import subcircuit
from mskernel import Simulation
from mskernel.verify import monte_carlo, sweep

PROCESSES = {
    "sky130": (partial(foundry.sky130, "tt_mm"), "sky130_fd_pr__nfet_01v8 w=4 l=0.5", 1.8),
    "gf180": (partial(foundry.gf180, mismatch=1), "nfet_03v3 w=4u l=0.5u", 3.3),
}


def pair(process):
    """Feedback holds the two drains at one voltage, so that the output is the offset."""
    header, device, supply = PROCESSES[process]
    return f"""{header()}
.subckt pair offset vdd
vcm minus 0 {0.6 * supply}
e1 plus minus d1 d2 1e4
e2 offset 0 plus minus 1
x1 d1 plus tail 0 {device}
x2 d2 minus tail 0 {device}
r1 vdd d1 30k
r2 vdd d2 30k
i1 tail 0 20u
.ends
"""


def ours(process, runs, pairs=1):
    """A sweep of so many simulations, each with its own seed."""
    Path("pair.lib").write_text(pair(process))
    Pair = subcircuit("pair.lib", "pair")

    def point(seed):
        sim = Simulation(seed=seed)
        vdd, outputs = sim.node("vdd"), [sim.node(f"offset{k}") for k in range(pairs)]
        sim.add(VoltageSource(vdd, sim.gnd, dc=PROCESSES[process][2]), *(Pair(each, vdd) for each in outputs))
        return {each.name: each.voltage for each in outputs}

    results = sweep(point, monte_carlo(runs), workers=1)
    assert not results.failures
    return np.concatenate([results[f"offset{k}"] for k in range(pairs)])


def theirs(process, count):
    """So many pairs in one deck, because ngspice reads the library again for each run."""
    cards = "".join(f"x{k} o{k} vdd pair\n" for k in range(count))
    deck = f"pairs\n{pair(process)}{cards}vdd vdd 0 {PROCESSES[process][2]}\n.option seed=1\n"
    printed, _ = foundry.ngspice(deck + ".control\nop\nprint all\n.endc\n", timeout=1800)
    values = re.findall(r"(?m)^o\d+ = (\S+)", printed)
    assert len(values) == count, printed[-2000:]
    return np.array(values, float)


if __name__ == "__main__":
    import contextlib
    import tempfile

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print("| Process | mskernel | ngspice | Ratio |\n|---|---|---|---|")
        for name in PROCESSES:
            here, there = ours(name, 500).std(ddof=1), theirs(name, 500).std(ddof=1)
            print(f"| {name} | {here * 1e3:.2f} mV | {there * 1e3:.2f} mV | {here / there:.3f} |", flush=True)
            assert abs(here / there - 1) < 0.15

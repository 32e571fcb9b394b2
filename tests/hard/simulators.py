"""A random circuit's waveforms, from mskernel and from ngspice."""

import resource
import subprocess
import tempfile
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from hard.parts import Comparator, Driver, Source
from spice.peer import read_raw

from mskernel import Simulation

PATIENCE = 10  # CPU seconds for one run of ngspice


@dataclass
class Edges:
    """A logic signal: its first value and the times at which it changes."""

    first: bool
    times: np.ndarray

    def before(self, times):
        return (np.searchsorted(self.times, times - 1e-16, side="left") + self.first) % 2 == 1

    def corners(self, high, transition):
        corners = [(0.0, high * self.first)]
        for time in self.times.tolist():
            corners += [(time, corners[-1][1]), (time + transition, high - corners[-1][1])]
        return tuple(corners)


@dataclass
class Waves:
    times: np.ndarray
    volts: dict
    amperes: dict
    logic: dict = field(default_factory=dict)


class _Nets:
    def __init__(self, sim, circuit):
        self.nodes = {"0": sim.gnd} | {name: sim.node(name, guess=circuit.guesses.get(name)) for name in circuit.nodes}
        self.logic = {part.name: sim.logic(part.name) for part in circuit.of_kind(Comparator)}

    def __getitem__(self, names):
        return [self.nodes[name] for name in names]


def in_mskernel(circuit, **options):
    sim = Simulation(**options)
    nets = _Nets(sim, circuit)
    made = {part.name: sim.add(part.block(nets)) for part in circuit.parts}
    sim.run(until=circuit.duration)
    times = sim.trace(nets.nodes["vdd"]).times
    waves = Waves(
        times,
        {name: sim.trace(nets.nodes[name]).values for name in circuit.nodes} | {"0": np.zeros_like(times)},
        {name: sim.trace(block.current).values for name, block in made.items() if name[0] in "vl"},
    )
    for name, signal in nets.logic.items():
        trace = sim.trace(signal)
        waves.logic[name] = Edges(trace.values[0] == 1, trace.times[1:][np.diff(trace.values) != 0])
    return waves


def in_ngspice(circuit):
    """With its default options and a thousand points, as a user would run it. None if it gives up."""
    waves = _run(circuit, [part.cards() for part in circuit.parts], 1000)
    for part in circuit.of_kind(Comparator) if waves else ():
        high = waves.volts[part.name] > 0.5
        waves.logic[part.name] = Edges(high[0], waves.times[1:][np.diff(high)])
    return waves


def replay(circuit, waves, points, options):
    """ngspice's careful answer to the same logic edges, starting near the same operating point.

    It starts when the first source moves. Until then the exact solution is the operating point, even an unstable one,
    which ngspice would leave by its own errors.
    """
    parts = [_replayed(part, waves, circuit.duration) for part in circuit.parts]
    start = min(part.first_motion() for part in parts if isinstance(part, Source))
    start = start if start < circuit.duration else 0.0
    cards = [f".options {options} itl1=1000 itl4=100"]
    cards += [f".nodeset v({node})={round(waves.volts[node][0], 3) + 0.0}" for node in circuit.nodes]
    cards += [(part.earlier_by(start) if isinstance(part, Source) else part).cards() for part in parts]
    late = _run(replace(circuit, duration=circuit.duration - start), cards, points)
    return late and replace(late, times=late.times + start)


def _replayed(part, waves, duration):
    if isinstance(part, Comparator):
        corners = waves.logic[part.name].corners(1.0, 1e-7 * duration)
        return Source(f"v{part.name}_replayed", (part.name, "0"), corners=corners)
    return part.replayed(waves.logic[part.control]) if isinstance(part, Driver) else part


def _limit_time():
    resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE))


def _run(circuit, cards, points):
    analysis = f".tran {circuit.duration / points} {circuit.duration}"
    return _run_deck("\n".join([f"seed {circuit.seed}", *cards, analysis, ".end\n"]), circuit.duration)


@lru_cache(maxsize=8)
def _run_deck(deck, duration):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(deck)
        command = ["ngspice", "-n", "-b", "-r", "out.raw", "deck.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, preexec_fn=_limit_time)
        if done.returncode or not Path(folder, "out.raw").exists():
            return None
        vectors = read_raw(Path(folder, "out.raw"))[0][1]
    times = vectors["time"]
    if not len(times) or times[-1] < duration * (1 - 1e-9):
        return None
    volts, amperes = ({name[2:-1]: each for name, each in vectors.items() if name[:2] == kind} for kind in ("v(", "i("))
    return Waves(times, volts | {"0": np.zeros_like(times)}, amperes)

"""Random circuits from a seed.

Each has a solution by construction: every node has a DC path to ground, and no loop is made only of voltage
sources, inductors and junctions. Nothing else is arranged. Resistances span five decades and time constants seven.
"""

import math
import random
from collections import Counter
from dataclasses import dataclass, field

from hard.parts import Bipolar, Capacitor, Comparator, Diode, Driver, Inductor, Mosfet, Resistor, Source, Switch

FAMILIES = ("rlc", "diodes", "transistors", "switches", "loops")


@dataclass
class Circuit:
    seed: int
    family: str
    duration: float
    parts: list
    #: Volts by node, to steer the search for the operating point.
    guesses: dict = field(default_factory=dict)

    @property
    def nodes(self):
        return sorted({node for part in self.parts for node in part.nodes} - {"0"})

    def of_kind(self, *kinds):
        return [part for part in self.parts if isinstance(part, kinds)]


def random_circuit(seed):
    return _Builder(seed).build()


class _Builder:
    def __init__(self, seed):
        self.seed, self.family, self.random = seed, FAMILIES[seed % len(FAMILIES)], random.Random(seed)
        self.parts, self.nodes, self.counts = [], ["0", "vdd"], Counter()
        self.duration, self.ohms, self.supply = self.spread(1e-6, 1), self.spread(100, 1e4), self.spread(1.5, 15)
        # For each node, its island among those joined with no resistance at DC.
        self.island = {"0": "0", "vdd": "0"}

    def build(self):
        # A loop through a comparator may have no state to start from, unless everything starts at 0 V.
        self.powers_up = self.family == "loops" or self.random.random() < 0.3
        rise = ((0.0, 0.0), (self.time(1e-4, 0.1), self.supply))
        self.add(Source, "v", ("vdd", "0"), **{"corners": rise} if self.powers_up else {"dc": self.supply})
        inputs = [self.stimulus() for _ in range(self.random.randint(1, 2))]
        for _ in range(self.random.randint(2, 8)):
            self.random.choice([self.resistor, self.resistor, self.inductor])(self.some(), self.new())
        for _ in range(self.random.randint(2, 10)):
            self.random.choice([self.resistor, self.capacitor, self.capacitor, self.inductor])(*self.pair())
        if self.random.random() < 0.3:
            self.add(Source, "i", self.pair(), **self.wave(self.supply / self.ohms / 100))
        devices = [self.diode, self.bipolar, self.mosfet, self.inverter, self.latch, self.pair_with_mirror]
        for _ in range(self.random.randint(1, 4)):
            if self.family == "diodes":
                self.diode()
                self.random.choice([self.diode, self.bridge])()
            elif self.family == "transistors" or (self.family != "rlc" and self.random.random() < 0.4):
                self.random.choice(devices)()
            if self.family == "switches":
                self.switch(self.comparator(self.random.choice(inputs), "0"))
            elif self.family == "loops":
                self.loop()
        return Circuit(self.seed, self.family, self.duration, self.parts)

    def spread(self, low, high):
        return float(f"{math.exp(self.random.uniform(math.log(low), math.log(high))):.3g}")

    def time(self, low, high):
        return self.spread(low * self.duration, high * self.duration)

    def add(self, kind, letter, nodes, *values, **named):
        self.counts[letter] += 1
        self.parts.append(kind(f"{letter}{self.counts[letter]}", tuple(nodes), *values, **named))
        return self.parts[-1].name

    def new(self):
        node = f"n{len(self.island)}"
        self.nodes.append(node)
        self.island[node] = node
        return node

    def some(self):
        return self.random.choice(self.nodes)

    def pair(self):
        return self.random.sample(self.nodes, 2)

    def joined(self, a, b):
        """A node to use for b, so that a short from a closes no loop of shorts."""
        if self.island[a] == self.island[b]:
            self.add(Resistor, "r", (b, b := self.new()), self.spread(1e-3 * self.ohms, self.ohms))
        old = self.island[b]
        self.island = {node: self.island[a] if each == old else each for node, each in self.island.items()}
        return b

    def wave(self, size):
        level = 0.0 if self.powers_up else round(self.random.uniform(-0.3, 0.7), 2) * size
        if self.random.random() < 0.5:
            return {"dc": level, "amplitude": self.spread(0.05 * size, size), "frequency": 1 / self.time(0.05, 1)}
        corners, edge, time = [(0.0, level)], self.time(1e-5, 1e-2), 0.0
        while (time := time + edge + self.time(0.02, 0.3)) < self.duration:
            corners += [(time, corners[-1][1]), (time + edge, round(self.random.uniform(-0.5, 1), 2) * size)]
        return {"corners": tuple(corners)}

    def stimulus(self):
        node = self.joined("0", self.new())
        self.add(Source, "v", (node, "0"), **self.wave(self.supply))
        return node

    def resistor(self, a, b):
        self.add(Resistor, "r", (a, b), self.spread(1e-2 * self.ohms, 1e2 * self.ohms))

    def capacitor(self, a, b):
        self.add(Capacitor, "c", (a, b), self.spread(1e-5 * self.duration / self.ohms, self.duration / self.ohms))

    def inductor(self, a, b):
        self.add(Inductor, "l", (a, self.joined(a, b)), self.spread(1e-3, 1) * self.duration * self.ohms)

    def diode(self, *ends):
        a, b = ends or self.pair()
        cjo = self.random.choice([0.0, self.spread(1e-6, 1e-3) * self.duration / self.ohms])
        transit = self.random.choice([0.0, 0.0, self.time(1e-5, 1e-3)])
        self.add(Diode, "d", (a, self.joined(a, b)), self.spread(1e-16, 1e-9), self.spread(1, 2), cjo, transit)

    def bridge(self):
        (a, b), high, low = self.pair(), self.new(), self.new()
        for ends in ((a, high), (b, high), (low, a), (low, b)):
            self.diode(*ends)
        self.resistor(high, low)
        self.capacitor(high, low)
        self.add(Resistor, "r", (low, "0"), 1e3 * self.ohms)

    def bipolar(self, *ends, sign=None):
        c, b, e = ends or self.random.sample(self.nodes, 3)
        model = self.spread(1e-17, 1e-13), self.spread(20, 400), self.spread(50, 300)
        self.add(Bipolar, "q", (self.joined(b, c), b, self.joined(b, e)), sign or self.random.choice([1, -1]), *model)

    def mosfet(self, *ends, sign=None):
        d, g, s = ends or self.random.sample(self.nodes, 3)
        sign = sign or self.random.choice([1, -1])
        if not ends:
            d, s = self.joined("0", d), self.joined("0", s)
        model = self.spread(0.3, 1), self.spread(0.1 / self.ohms, 10 / self.ohms), self.spread(1e-3, 0.1)
        self.add(Mosfet, "m", (d, g, s, "0" if sign > 0 else "vdd"), sign, *model)

    def inverter(self, gate=None, out=None):
        gate, out = gate or self.some(), out or self.joined("0", self.new())
        self.mosfet(out, gate, "0", sign=1)
        self.mosfet(out, gate, "vdd", sign=-1)
        self.capacitor(out, "0")

    def latch(self):
        driven, (a, b) = self.some(), (self.joined("0", self.new()) for _ in range(2))
        self.inverter(a, b)
        self.inverter(b, a)
        self.resistor(driven, a)

    def pair_with_mirror(self):
        (plus, minus), (tail, left, out) = self.pair(), (self.new() for _ in range(3))
        self.resistor(tail, "0")
        for collector, base in ((left, plus), (out, minus)):
            self.mosfet(self.joined("0", collector), left, "vdd", sign=-1)
            self.bipolar(collector, base, tail, sign=1)
        self.resistor(out, self.random.choice([minus, plus, "0"]))

    def comparator(self, plus, minus):
        offset = round(self.random.uniform(0.05, 0.5) * self.supply, 3)
        hysteresis = self.random.choice([0.0, self.spread(1e-3 * offset, offset)])
        return self.add(Comparator, "k", (plus, minus), offset, hysteresis, self.time(3e-3, 3e-2))

    def switch(self, control, *ends):
        ron, roff = self.spread(1e-3 * self.ohms, self.ohms), self.spread(1e3 * self.ohms, 1e12)
        self.add(Switch, "s", ends or self.pair(), control, ron, roff)

    def loop(self):
        """A comparator that pulls down what it watches, or drives the circuit somewhere else."""
        source, watched = self.random.choice(["vdd", self.some()]), self.new()
        self.resistor(source, watched)
        self.capacitor(watched, "0")
        if self.random.random() < 0.5:
            self.switch(self.comparator(watched, "0"), watched, "0")
            return
        target, out = self.some(), self.joined("0", self.new())
        control = self.comparator(*self.random.choice([(watched, "0"), ("vdd", watched)]))
        transition = self.spread(0.01, 0.9) * self.parts[-1].delay
        self.add(Driver, "vk", (out, "0"), control, self.supply, transition)
        self.resistor(out, watched)
        self.random.choice([self.resistor, self.capacitor, self.inductor])(out, target)

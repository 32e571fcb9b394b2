"""The parts of a random circuit. Each is written three times: as blocks, as SPICE cards, and as plain equations.

The equations share no code with the simulator. `flows` evaluates them on finished waveforms.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import blocks
from blocks.spice import Bjt, BjtModel, Mos1, Mos1Device, Mos1Model

VT = 1.380649e-23 * 300.15 / 1.602176634e-19
LEAK = 1e-12


class Flow(NamedTuple):
    """From one node to another, a current plus the rate of change of a charge."""

    plus: str
    minus: str
    current: np.ndarray
    charge: np.ndarray | float = 0.0


def junction(across, isat, slope=VT):
    return isat * np.expm1(np.minimum(across / slope, 200))


@dataclass
class Part:
    name: str
    nodes: tuple[str, ...]

    def card(self, rest):
        return f"{self.name} {' '.join(self.nodes)} {rest}"

    def across(self, waves):
        return waves.volts[self.nodes[0]] - waves.volts[self.nodes[1]]


@dataclass
class Resistor(Part):
    r: float

    def block(self, nets):
        return blocks.Resistor(*nets[self.nodes], r=self.r)

    def cards(self):
        return self.card(self.r)

    def flows(self, waves):
        yield Flow(*self.nodes, self.across(waves) / self.r)


@dataclass
class Capacitor(Part):
    c: float

    def block(self, nets):
        return blocks.Capacitor(*nets[self.nodes], c=self.c)

    def cards(self):
        return self.card(self.c)

    def flows(self, waves):
        yield Flow(*self.nodes, np.zeros_like(waves.times), self.c * self.across(waves))


@dataclass
class Inductor(Part):
    l: float

    def block(self, nets):
        return blocks.Inductor(*nets[self.nodes], l=self.l)

    def cards(self):
        return self.card(self.l)

    def flows(self, waves):
        yield Flow(*self.nodes, waves.amperes[self.name])


@dataclass
class Source(Part):
    """A voltage or a current, by the first letter of its name. It has a sine or the corners of straight lines."""

    dc: float = 0.0
    amplitude: float = 0.0
    frequency: float = 0.0
    corners: tuple[tuple[float, float], ...] = ()

    def block(self, nets):
        wave = blocks.PiecewiseLinear(points=self.corners) if self.corners else None
        if self.amplitude:
            wave = blocks.Sine(amplitude=self.amplitude, frequency=self.frequency)
        kind = blocks.VoltageSource if self.name[0] == "v" else blocks.CurrentSource
        return kind(*nets[self.nodes], dc=self.dc, wave=wave)

    def cards(self):
        if self.corners:
            return self.card("pwl(" + "\n+ ".join(f"{time} {value}" for time, value in self.corners) + ")")
        return self.card(f"sin({self.dc} {self.amplitude} {self.frequency})" if self.amplitude else self.dc)

    def value(self, times):
        if self.corners:
            return np.interp(times, *zip(*self.corners, strict=True))
        return self.dc + self.amplitude * np.sin(2 * np.pi * self.frequency * times)

    def first_motion(self):
        moves = (time for (time, value), (_, later) in pairwise(self.corners) if later != value)
        return 0.0 if self.amplitude else next(moves, np.inf)

    def earlier_by(self, quiet_time):
        if not self.corners:
            return self
        later = [(time - quiet_time, value) for time, value in self.corners if time > quiet_time]
        return replace(self, corners=((0.0, self.corners[0][1]), *later))

    def flows(self, waves):
        yield Flow(*self.nodes, waves.amperes[self.name] if self.name[0] == "v" else self.value(waves.times))


@dataclass
class Diode(Part):
    isat: float
    n: float
    cjo: float
    tt: float

    def block(self, nets):
        return blocks.Diode(*nets[self.nodes], isat=self.isat, n=self.n, cjo=self.cjo, tt=self.tt)

    def cards(self):
        return self.card(f"{self.name}\n.model {self.name} d is={self.isat} n={self.n} cjo={self.cjo} tt={self.tt}")

    def flows(self, waves):
        across = self.across(waves)
        current = junction(across, self.isat, self.n * VT)
        beyond = np.maximum(across - 0.5, 0)  # from half the 1 V potential on, the capacitance is a straight line
        depletion = 2 - 2 * np.sqrt(1 - (across - beyond)) + np.sqrt(2) * (beyond + beyond**2 / 2)
        yield Flow(*self.nodes, current + LEAK * across, self.cjo * depletion + self.tt * current)


@dataclass
class Bipolar(Part):
    """Collector, base and emitter."""

    sign: int
    isat: float
    beta: float
    early: float

    def block(self, nets):
        model = BjtModel(polarity=self.sign, isat=self.isat, bf=self.beta, vaf=self.early)
        return Bjt(*nets[(*self.nodes, "0")], model=model)

    def cards(self):
        kind = "npn" if self.sign > 0 else "pnp"
        return self.card(f"{self.name}\n.model {self.name} {kind} is={self.isat} bf={self.beta} vaf={self.early}")

    def flows(self, waves):
        c, b, e = self.nodes
        vbe, vbc = (self.sign * (waves.volts[b] - waves.volts[end]) for end in (e, c))
        forward, reverse = junction(vbe, self.isat), junction(vbc, self.isat)
        yield Flow(c, e, self.sign * (forward - reverse) * (1 - vbc / self.early))
        yield Flow(b, e, self.sign * (forward / self.beta + LEAK * vbe))
        yield Flow(b, c, self.sign * (reverse + LEAK * vbc))
        over_substrate = c if self.sign > 0 else b
        yield Flow(over_substrate, "0", LEAK * waves.volts[over_substrate])


@dataclass
class Mosfet(Part):
    """Drain, gate, source and bulk."""

    sign: int
    threshold: float
    kp: float
    modulation: float

    def block(self, nets):
        model = Mos1Model(polarity=self.sign, vto=self.sign * self.threshold, kp=self.kp, lambda_=self.modulation)
        return Mos1(*nets[self.nodes], device=Mos1Device(model=model))

    def cards(self):
        kind, vto = "nmos" if self.sign > 0 else "pmos", self.sign * self.threshold
        return self.card(f"{self.name}\n.model {self.name} {kind} vto={vto} kp={self.kp} lambda={self.modulation}")

    def flows(self, waves):
        d, _, s, b = self.nodes
        vd, vg, vs, vb = (self.sign * waves.volts[node] for node in self.nodes)
        at_source, at_drain = (np.maximum(vg - end - self.threshold, 0) ** 2 for end in (vs, vd))
        yield Flow(d, s, self.sign * self.kp / 2 * (at_source - at_drain) * (1 + self.modulation * abs(vd - vs)))
        for end, volts in ((d, vd), (s, vs)):
            yield Flow(b, end, self.sign * (junction(vb - volts, 1e-14) + LEAK * (vb - volts)))


@dataclass
class Switch(Part):
    control: str
    ron: float
    roff: float

    def block(self, nets):
        return blocks.Switch(*nets[self.nodes], nets.logic[self.control], ron=self.ron, roff=self.roff)

    def cards(self):
        return self.card(f"{self.control} 0 {self.name}\n.model {self.name} sw vt=0.5 ron={self.ron} roff={self.roff}")

    def flows(self, waves):
        closed = waves.logic[self.control].before(waves.times)
        yield Flow(*self.nodes, self.across(waves) / np.where(closed, self.ron, self.roff))


@dataclass
class Driver(Part):
    """Logic as a voltage from a node to ground."""

    control: str
    high: float
    transition: float

    def block(self, nets):
        out, _ = nets[self.nodes]
        return blocks.LogicDriver(nets.logic[self.control], out, high=self.high, transition=self.transition)

    def cards(self):
        edges = f"t_rise={self.transition} t_fall={self.transition}"
        return (
            f"a{self.name} [{self.control}_d] [{self.name}_a] {self.name}\n"
            f".model {self.name} dac_bridge out_low=0 out_high={self.high} out_undef={self.high / 2} {edges}\n"
            f"{self.name} {self.nodes[0]} {self.name}_a 0"
        )

    def replayed(self, edges):
        return Source(self.name, self.nodes, corners=edges.corners(self.high, self.transition))

    def flows(self, waves):
        yield Flow(*self.nodes, waves.amperes[self.name])


@dataclass
class Comparator(Part):
    """Its name is that of its logic output. Its delay is inertial."""

    offset: float
    hysteresis: float
    delay: float

    def block(self, nets):
        levels = {"offset": self.offset, "hysteresis": self.hysteresis, "delay": self.delay}
        return blocks.Comparator(*nets[self.nodes], nets.logic[self.name], **levels)

    def cards(self):
        name, instant = self.name, 1e-3 * self.delay
        return (
            f"v{name}_1 {name}_1 0 1\nr{name} {name}_a 0 1k\ns{name} {name}_1 {name}_a {' '.join(self.nodes)} s{name}\n"
            f".model s{name} sw vt={self.offset} vh={self.hysteresis / 2}\n"
            f"a{name}_in [{name}_a] [{name}_d] {name}_in\n"
            f".model {name}_in adc_bridge in_low=0.5 in_high=0.5 rise_delay={self.delay} fall_delay={self.delay}\n"
            f"a{name}_out [{name}_d] [{name}] {name}_out\n"
            f".model {name}_out dac_bridge out_low=0 out_high=1 t_rise={instant} t_fall={instant}"
        )

    def flows(self, waves):
        return ()

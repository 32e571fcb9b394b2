"""The lossy transmission line, by the method of characteristics.

Each end is the characteristic impedance in series with the wave from the other end, delayed and filtered. Both
responses are fitted when the line is built. They have no limit at DC if the line has resistance or leakage, so
the part of those that matters only while the line is electrically very short is lumped at its ends instead.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from blocks.channel.fitting import Complexes, Filter, Fit, Floats, Response, fit, log_spaced
from blocks.devices.passive import Capacitor, Inductor, Resistor
from mskernel import Block, Current, Currents, InputError, Node, Pin, Scope, Voltages, branch, delayed, internal, param

FIT_TOLERANCE = 2e-3
_SECTIONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_MOST_DC_NEPERS = 0.05  # sqrt(r g) of one section
_SHORT = 2e-3  # radians of a section, below which it counts as lumped
_NEGLIGIBLE = 1e-3  # of z0
_IN_FULL, _HIGHEST = 2 * math.pi * 50e9, 1e16  # rad/s up to which the responses are fitted closely, and at all
_DIELECTRIC_BAND = (2 * math.pi * 1e3, 2 * math.pi * 1e12)  # rad/s over which the loss tangent is flat


class _End(Block):
    """One end of a section. `leaving` and `coming` are the waves that it sends and that the other end has sent."""

    p: Pin
    n: Pin
    leaving: Pin
    coming: Pin
    current: Current = branch("p", "n")
    scaled: Node = internal()
    drop: Node = internal()
    late: Node = internal()
    arrived: Node = internal()
    z0: float = param(unit="ohm")
    delay: float = param(unit="s")
    impedance: Response = param(doc="the characteristic impedance, as a multiple of z0")
    propagation: Response = param()

    def build(self, scope: Scope) -> None:
        scope.add(Filter(self.scaled, self.drop, **self.impedance._asdict()))
        scope.add(Filter(self.late, self.arrived, **self.propagation._asdict()))

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.current] += v[self.drop] + v[self.arrived]
        i[self.scaled] += v[self.scaled] - self.z0 * i[self.current]
        i[self.leaving] += v[self.leaving] - (v[self.current] + v[self.drop])
        i[self.late] += v[self.late] - delayed(v[self.coming], self.delay)


class _Section(NamedTuple):
    impedance: Fit
    propagation: Fit
    delay: float
    #: In rad/s. Below it, resistance and leakage are lumped.
    corner: float


class LossyLine(Block):
    """A line with resistance, leakage, skin effect and dielectric loss. Each loss is that of its whole length.

    Its series impedance is r + r_skin (1 + j) sqrt(f / frequency) + j 2 pi f z0 delay. Its capacitance is
    delay / z0 at `frequency`, and falls with frequency as causality demands of a flat loss tangent.
    """

    p1: Pin
    n1: Pin
    p2: Pin
    n2: Pin
    z0: float = param(50.0, "ohm", "sqrt(L / C)", gt=0)
    delay: float = param(unit="s", doc="sqrt(L C)", ge=1e-12, le=1)
    r: float = param(0.0, "ohm", "series resistance at DC", ge=0)
    g: float = param(0.0, "S", "shunt conductance at DC", ge=0)
    r_skin: float = param(0.0, "ohm", "further series resistance at `frequency`", ge=0)
    loss_tangent: float = param(0.0, "", "of the dielectric", ge=0, le=0.05)
    frequency: float = param(1e9, "Hz", "where r_skin, loss_tangent and C are given", ge=1e5, le=1e11)

    def build(self, scope: Scope) -> None:
        count, section = self._divide()
        impedance, propagation = section.impedance.response, section.propagation.response
        joints = [
            (self.p1, self.n1),
            *((scope.node(f"joint{k}"), self.n1) for k in range(1, count)),
            (self.p2, self.n2),
        ]
        for k in range(count):
            waves = scope.node(f"forward{k}"), scope.node(f"backward{k}")
            for side, (outer, reference) in enumerate(joints[k : k + 2]):
                inner = self._lumped(scope, outer, reference, f"end{2 * k + side}", 2 * count, section.corner)
                pins = inner, reference, waves[side], waves[1 - side]
                scope.add(_End(*pins, z0=self.z0, delay=section.delay, impedance=impedance, propagation=propagation))

    def _lumped(self, scope: Scope, outer: Node, reference: Node, name: str, shares: int, corner: float) -> Node:
        """Add one end's share of the resistance and leakage, which fade above the corner. Return the inner node."""
        r, g = self.r / shares, self.g / shares
        if g:
            leak = scope.node(f"{name}_leak")
            scope.add(self._resistor(outer, leak, 1 / g), Inductor(leak, reference, l=1 / (g * corner)))
        if not r:
            return outer
        inner = scope.node(name)
        scope.add(self._resistor(outer, inner, r), Capacitor(outer, inner, c=1 / (r * corner)))
        return inner

    def _resistor(self, p: Node, n: Node, ohms: float) -> Block:
        return Resistor(p, n, r=ohms)

    def _divide(self) -> tuple[int, _Section]:
        """The fewest equal sections that can be fitted."""
        for count in _SECTIONS:
            if math.sqrt(self.r * self.g) <= count * _MOST_DC_NEPERS:
                section = self._section(count)
                if count * section.propagation.error <= FIT_TOLERANCE and section.impedance.error <= FIT_TOLERANCE:
                    return count, section
        raise InputError(f"{self!r} cannot be fitted within {FIT_TOLERANCE:.1%}. Are its losses per line, in SI units?")

    def _section(self, count: int) -> _Section:
        delay = self.delay / count
        heavy = 1 + (self.r / self.z0 + self.g * self.z0) / count
        corner = _SHORT / delay / heavy
        if self.r_skin > _NEGLIGIBLE * self.z0:  # skin effect is left out below the corner
            corner = min(corner, 2 * math.pi * self.frequency * (_NEGLIGIBLE * self.z0 / self.r_skin) ** 2)
        s = 1j * np.concatenate([[corner * 1e-9], log_spaced(corner / 100, _HIGHEST, 0.15)])
        inductance, capacitance = self._relative(s, corner)
        impedance, slowness = np.sqrt(inductance / capacitance), np.sqrt(inductance) * np.sqrt(capacitance)
        # An error in the wave counts for more where the impedance is far from that of the loads.
        weights = np.maximum(1, np.maximum(abs(impedance), 1 / abs(impedance)) / heavy)
        # While the section is short, its capacitance and inductance are the small change in the wave.
        weights = np.maximum(weights, 0.5 / abs(s * slowness * delay))
        care = np.clip(_IN_FULL / abs(s), 0.02, 1)
        delays = _delays_to_try(s, slowness * delay)
        waves = [np.exp(s * (taken - slowness * delay)) for taken in delays]
        propagation = fit(s, waves, care * weights, FIT_TOLERANCE / count)
        fitted = fit(s, [impedance], care / abs(impedance), FIT_TOLERANCE)
        return _Section(fitted, propagation, float(delays[propagation.choice]), corner)

    def _relative(self, s: Complexes, corner: float) -> tuple[Complexes, Complexes]:
        """Z / (s L) and Y / (s C), without what is lumped."""
        omega, (low, high) = 2 * math.pi * self.frequency, _DIELECTRIC_BAND
        series = self.r / (s + corner) + self.r_skin * np.sqrt(2 / omega / (s + corner))
        low = max(low, corner)
        shape, at_frequency = np.log((high + s) / (low + s)), np.log((high + 1j * omega) / (low + 1j * omega))
        dielectric = self.loss_tangent * (shape - at_frequency.real) / -at_frequency.imag
        return 1 + series / (self.z0 * self.delay), 1 + dielectric + self.g * self.z0 / self.delay / (s + corner)


def _delays_to_try(s: Complexes, delays: Complexes) -> Floats:
    """The pure delay is the phase delay at some frequency beyond those that get through. Which is best is tried."""
    nepers = (s * delays).real
    return np.unique(np.interp([3, 6, 10, 15, 25, 50], np.maximum.accumulate(nepers), delays.real))

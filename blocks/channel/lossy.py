"""The lossy transmission line: lossless sections with the losses lumped between them.

Skin effect and dielectric loss are sums of first-order terms with evenly spread logarithmic poles, each a
resistor with an inductor or capacitor. So the line is causal and passive whatever its parameters.
"""

import math

import numpy as np

from blocks.channel.line import TransmissionLine
from blocks.devices.passive import Capacitor, Inductor, Resistor
from mskernel import Block, InputError, Node, Pin, Scope, param

MOST_SECTIONS = 1000
_SECTIONS_PER_WAVELENGTH = 5
_NEPERS_PER_SECTION = 0.02
_SPACING = 1.5  # between the poles' logarithms, which leaves a ripple of 0.3 %
_POLES = np.exp(_SPACING * np.arange(-7, 3))  # as multiples of the bandwidth


class LossyLine(Block):
    """A line with resistance, leakage, skin effect and dielectric loss. Each loss is that of its whole length.

    Its series impedance is r + r_skin (1 + j) sqrt(f / frequency) + j 2 pi f z0 delay.
    """

    p1: Pin
    n1: Pin
    p2: Pin
    n2: Pin
    z0: float = param(50.0, "ohm", "sqrt(L / C)", gt=0)
    delay: float = param(unit="s", doc="sqrt(L C)", gt=0)
    r: float = param(0.0, "ohm", "series resistance at DC", ge=0)
    g: float = param(0.0, "S", "shunt conductance at DC", ge=0)
    r_skin: float = param(0.0, "ohm", "further series resistance at `frequency`", ge=0)
    loss_tangent: float = param(0.0, "", "of the dielectric, at `frequency`", ge=0, le=0.1)
    frequency: float = param(1e9, "Hz", "where r_skin, loss_tangent and C are given", gt=0)
    bandwidth: float = param(5e9, "Hz", "the highest frequency that must be right", gt=0)

    def check(self) -> None:
        if self.sections > MOST_SECTIONS:
            raise InputError(
                f"this takes {self.sections} sections, and the limit is {MOST_SECTIONS}. "
                "Lower the bandwidth, or join several shorter lines."
            )
        if self.loss_tangent and not 1e-3 <= self.frequency / self.bandwidth <= 1:
            raise InputError("frequency must be between a thousandth of the bandwidth and the bandwidth")

    @property
    def sections(self) -> int:
        series = self.r + self.r_skin * math.sqrt(self.bandwidth / self.frequency)
        nepers = (series / self.z0 + self.g * self.z0) / 2
        return math.ceil(max(_SECTIONS_PER_WAVELENGTH * self.bandwidth * self.delay, nepers / _NEPERS_PER_SECTION, 1))

    def build(self, scope: Scope) -> None:
        poles = 2 * math.pi * self.bandwidth * _POLES
        # The Debye terms add capacitance, which the lossless sections give up so that C is right at `frequency`.
        debye = 2 / math.pi * self.loss_tangent * _SPACING
        left = 1 - debye * float(np.sum(1 / (1 + (2 * math.pi * self.frequency / poles) ** 2)))
        z0, delay = self.z0 / math.sqrt(left), self.delay * math.sqrt(left) / self.sections
        start = self.p1
        for k in range(self.sections):
            end = scope.node(f"x{k}")
            scope.add(TransmissionLine(start, self.n1, end, self.n1, z0=z0, delay=delay if k else delay / 2))
            start = self._series(scope, end, f"x{k}", poles.tolist())
            # Every other shunt comes first, so that the line is the same from both ends.
            self._shunt(scope, end if k % 2 else start, f"y{k}", poles.tolist(), debye)
        scope.add(TransmissionLine(start, self.n1, self.p2, self.n2, z0=z0, delay=delay / 2))

    def _series(self, scope: Scope, node: Node, name: str, poles: list[float]) -> Node:
        """Add a section's series loss after a node, and return its other end."""
        if self.r:
            node, before = scope.node(f"{name}_r"), node
            scope.add(Resistor(before, node, r=self.r / self.sections))
        # sqrt(s) is the integral of s / (s + p) sqrt(p) / pi over ln p. The end terms stand for all beyond them too.
        scale = self.r_skin / self.sections / math.sqrt(math.pi * self.frequency) * _SPACING / math.pi
        for k, pole in enumerate(poles if self.r_skin else ()):
            r = scale * math.sqrt(pole) / (1 - math.exp(-_SPACING / 2) if k in (0, len(poles) - 1) else 1)
            node, before = scope.node(f"{name}_skin{k}"), node
            scope.add(Resistor(before, node, r=r), Inductor(before, node, l=r / pole))
        return node

    def _shunt(self, scope: Scope, node: Node, name: str, poles: list[float], debye: float) -> None:
        if self.g:
            scope.add(Resistor(node, self.n1, r=self.sections / self.g))
        c = debye * self.delay / self.z0 / self.sections
        for k, pole in enumerate(poles if debye else ()):
            middle = scope.node(f"{name}_{k}")
            scope.add(Resistor(node, middle, r=1 / (pole * c)), Capacitor(middle, self.n1, c=c))

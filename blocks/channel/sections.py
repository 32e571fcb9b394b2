"""A uniform line as lumped sections, for when it has no wavefront or only frequencies up to a known one matter.

With Z and Y the series impedance and the shunt admittance of a section, and x = sqrt(Z Y) / 2, its even and odd modes
follow from Lambert's continued fraction tanh(x) = x / (1 + x^2 / (3 + x^2 / (5 + ...))). Cut short, that keeps the
characteristic impedance exact and the section passive, and puts Pade's approximant in place of exp(-2 x).
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from mskernel import Block, Current, Currents, Pin, Scope, Value, Voltages, branch, ddt, local_node, param

_TERMS = 10
#: The largest |sqrt(Z Y)| of a section. So many terms are then within about 1e-6.
_REACH = 8.0
#: In nepers: less than a millionth gets through, and that need not be exact.
_OPAQUE = 16.0


class _Losses(Block, kw_only=True):
    r: float = param(0.0, "ohm", ge=0)
    l: float = param(0.0, "H", ge=0)
    g: float = param(0.0, "S", ge=0)
    c: float = param(0.0, "F", ge=0)


class _Section(_Losses):
    p1: Pin
    n1: Pin
    p2: Pin
    n2: Pin
    current1: Current = branch("p1", "n1")
    current2: Current = branch("p2", "n2")

    def analog(self, v: Voltages, i: Currents) -> None:
        series, shunt = (self.r, self.l), (self.g, self.c)
        v1, v2, i1, i2 = v[self.current1], v[self.current2], i[self.current1], i[self.current2]
        residuals = []
        for mode, first, second, turns in (
            ("even", v1 + v2, i1 + i2, (shunt, series)),
            ("odd", i1 - i2, v1 - v2, (series, shunt)),
        ):
            # Voltages and currents in turn, of which each is Z / 2 or Y / 2 times the difference of its neighbours.
            nodes = [local_node(f"{mode}{k}") for k in range(2, _TERMS + 1)]
            chain: list[Value] = [first, second, *(v[node] for node in nodes), 0.0]
            for k in range(1, _TERMS + 1):
                (loss, store), across = turns[(k - 1) % 2], (chain[k - 1] - chain[k + 1]) / 2
                residual = (2 * k - 1) * chain[k] - loss * across - ddt(store * across)
                if k > 1:
                    i[nodes[k - 2]] += residual
                else:
                    residuals.append(residual)
        v[self.current1] += v1 - residuals[1]
        v[self.current2] += v2 - residuals[0]


class SectionedLine(_Losses):
    """Each of r, l, g and c is that of the whole length. As in `TransmissionLine`, no current passes from n1 to n2."""

    p1: Pin
    n1: Pin
    p2: Pin
    n2: Pin
    shares: Sequence[float] = param(doc="of the length, for each section")

    def build(self, scope: Scope) -> None:
        inner = [(scope.node(f"joint{k}"), self.n1) for k in range(1, len(self.shares))]
        joints = [(self.p1, self.n1), *inner, (self.p2, self.n2)]
        for k, share in enumerate(self.shares):
            values = {name: share * getattr(self, name) for name in "rlgc"}
            scope.add(_Section(*joints[k], *joints[k + 1], **values))


def section_shares(r: float, l: float, g: float, c: float, omega: float, most: int) -> list[float] | None:
    """The sections that serve up to `omega` rad/s, or None if that takes more than `most`."""
    theta = cmath.sqrt(complex(r, omega * l)) * cmath.sqrt(complex(g, omega * c))
    is_diffusive = theta.imag <= 2 * theta.real
    resolved = min(abs(theta), math.sqrt(5) * _OPAQUE) if is_diffusive else abs(theta)
    if not resolved <= most * _REACH:
        return None
    # A section lets through what is far beyond its reach, so ever shorter ones follow to stop that.
    lengths = [1.0] * max(math.ceil(resolved / _REACH), 1)
    while abs(theta) * lengths[-1] > _REACH * sum(lengths) and len(lengths) <= most:
        lengths.append(lengths[-1] / 3)
    return [each / sum(lengths) for each in lengths] if len(lengths) <= most else None

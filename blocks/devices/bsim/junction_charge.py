"""The depletion charge of a source or drain junction."""

from collections.abc import Iterable
from typing import NamedTuple

from blocks.devices.bsim.parameters import SharedLocal
from mskernel import Expr, Value, exp, log1p, maximum, where


class Face(NamedTuple):
    """The bottom of a junction, its side wall or its edge along the gate."""

    size: Value
    density: Expr
    #: It must not be 1.
    grading: Expr
    potential: Expr
    #: Per kelvin, the relative growth of the density and the fall of the potential.
    growth: Expr
    fall: Expr


def depletion_layer(p: SharedLocal, faces: Iterable[Face], forward: Expr) -> Expr:
    """The charge on the body's side. Under forward bias the capacitance grows in a straight line."""
    reverse_charge: Value = 0.0
    at_zero: Value = 0.0
    slope: Value = 0.0
    for size, density, grading, potential, growth, fall in faces:
        c0 = p.m * size * maximum(density, 0) * maximum(1 + growth * p.rise, 0)
        potential = maximum(maximum(potential, 0.1) - fall * p.rise, 0.01)
        rest = 1 - grading
        # The negative perimeter of BSIM4.5 counts only under forward bias.
        reverse_charge += maximum(c0, 0) * potential / rest * (1 - exp(rest * log1p(forward * (-1 / potential))))
        at_zero += c0
        slope += c0 * (1 - rest) / potential
    return where(forward < 0, reverse_charge, forward * (at_zero + 0.5 * slope * forward))

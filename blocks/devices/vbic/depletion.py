"""The charge of a depletion layer, for a capacitance of 1 F at 0 V. It is in volts, and 0 at no bias."""

from blocks.devices.junction import depletion_charge
from mskernel import Expr, Value, exp, log, maximum, sqrt


def unit_charge(
    voltage: Expr, potential: Value, grading: float, fc: float, smoothing: float, reach: float = 0, rounding: float = 0
) -> Expr:
    """Above fc times the potential the capacitance rises in a line or, with `smoothing`, levels off.

    It also stops falling at a reverse voltage of `reach`, if there is one, where the layer reaches through.
    """

    def capacitance(bias: Value) -> Expr:
        return exp(-grading * log(1 - bias / potential))

    def integral(bias: Value) -> Expr:
        return (bias - potential) * capacitance(bias) / (1 - grading)

    if smoothing <= 0:
        if not reach:
            return depletion_charge(voltage, 1.0, potential, grading, fc)
        held = maximum(voltage, -reach)
        return depletion_charge(held, 1.0, potential, grading, fc) + capacitance(-reach) * (voltage - held)

    corner = fc * potential
    if not (reach and rounding > 0):

        def below_corner(bias: Value) -> Expr:
            return (bias + corner - sqrt((bias - corner) ** 2 + 4 * smoothing**2)) / 2

        held, at_zero = below_corner(voltage), below_corner(0.0)
        return integral(held) - integral(at_zero) + capacitance(corner) * (voltage - held + at_zero)

    middle, half_span = (corner - reach) / 2, (corner + reach) / 2

    def position(bias: Value) -> Expr:
        """From -1 at reach-through to 1 at the corner, and no further."""
        x = (bias - middle) / half_span
        return 2 * x / (sqrt((x - 1) ** 2 + 4 * smoothing**2) + sqrt((x + 1) ** 2 + 4 * rounding**2))

    held, at_zero = (middle + half_span * position(bias) for bias in (voltage, 0.0))
    forward_share = (position(voltage) + 1) / 2
    outside = capacitance(-reach) * (1 - forward_share) + capacitance(corner) * forward_share
    return integral(held) - integral(at_zero) + outside * (voltage - held + at_zero)

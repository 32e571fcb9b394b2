"""The pn junction, as diodes and transistors share it."""

from mskernel import Expr, Value, limexp, log, maximum, minimum, where

_KNEE_CURRENT = 1e-4  # Newton steps are limited once a junction carries this much


def junction_exp(voltage: Value, slope_voltage: Value, saturation_current: Value) -> Expr:
    """exp(voltage / slope_voltage), limited between iterations where the current would be large."""
    knee = maximum(log(_KNEE_CURRENT / maximum(saturation_current, 1e-60)), 1)
    return limexp(voltage * (1 / slope_voltage), knee)


def depletion_charge(voltage: Expr, c0: Value, potential: Value, grading: Value, fc: Value) -> Expr:
    """The charge of a capacitance c0 / (1 - v / potential)^grading, continued in a line above fc potential."""
    below = minimum(voltage, fc * potential)
    rest = 1 - below * (1 / potential)
    if grading == 1:
        integral = -log(rest)
    elif grading == 0.5:
        integral = 2 * (1 - rest**0.5)
    else:
        integral = (1 - rest ** (1 - grading)) * (1 / (1 - grading))
    above = where(voltage > below, voltage - below, 0)
    at_corner = c0 / (1 - fc) ** grading
    return c0 * potential * integral + above * (at_corner + above * (at_corner * grading / (2 * potential * (1 - fc))))

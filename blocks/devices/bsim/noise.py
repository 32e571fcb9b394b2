"""Thermal noise, and the oxide's traps that cause flicker noise."""

from blocks.devices.bsim.parameters import SharedLocal
from blocks.devices.junction import Heat
from mskernel import Expr, Value, log, maximum


def thermal_noise(p: SharedLocal, conductance: Expr, name: str) -> Expr:
    return Heat(p.kelvin, p.nominal).thermal_noise(conductance, name)


def traps_at(p: SharedLocal, carriers: Expr) -> Expr:
    """Their density where the channel has this many carriers per area."""
    return p.noia + carriers * (p.noib + p.noic * carriers)


def traps_along(p: SharedLocal, at_source: Expr, at_drain: Expr, screening: Value) -> Expr:
    """Their effect, integrated over the carriers from one end of the channel to the other."""
    constant = p.noia * log(maximum((at_source + screening) / (at_drain + screening), 1e-38))
    return constant + (at_source - at_drain) * (p.noib + 0.5 * p.noic * (at_source + at_drain))

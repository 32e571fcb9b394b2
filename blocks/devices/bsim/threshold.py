"""The body effect, the flat-band voltage and the threshold of a long channel."""

from blocks.devices.bsim.parameters import UNSET, SharedLocal, given
from mskernel import Expr, Value, clip, minimum, sqrt, where

_GAMMA_PER_ROOT_DOPING = 5.753e-12  # sqrt(2 q eps_si), for a doping per cm^3


def body_effect(p: SharedLocal, doping: Expr) -> None:
    """k1 and k2 of a card that gives neither: a fit to a profile that steps from `doping` to nsub at the depth xt."""
    surface = given(p.gamma1, _GAMMA_PER_ROOT_DOPING * sqrt(doping) / p.cox)
    bulk = given(p.gamma2, _GAMMA_PER_ROOT_DOPING * sqrt(p.nsub) / p.cox)
    at_step, deepest = abs(given(p.vbx, p.phi - 7.7348e-4 * doping * p.xt**2)), abs(p.vbm)
    root, deepest_root = sqrt(p.phi), sqrt(p.phi + deepest)
    fitted = (surface - bulk) * (sqrt(p.phi + at_step) - root) / (2 * root * (deepest_root - root) - deepest)
    p.vbm = where(p.k1 < UNSET, p.vbm, -deepest)
    p.k1, p.k2 = given(p.k1, bulk - 2 * fitted * deepest_root), given(p.k2, fitted)


def flat_band_and_threshold(p: SharedLocal, without_either: Value = -1) -> None:
    """Whichever of vfb and vth0 the card does not give."""
    above_flat_band = p.phi + p.k1 * sqrt(p.phi)
    p.vfb = given(p.vfb, where(p.vth0 < UNSET, p.polarity * p.vth0 - above_flat_band, without_either))
    p.vth0 = given(p.vth0, p.polarity * (p.vfb + above_flat_band))


def lowest_body_bias(p: SharedLocal) -> Expr:
    """It stops short of where a negative k2 would make the threshold fall again."""
    return minimum(where(p.k2 < 0, turning_body_bias(p), -30), p.vbm)


def turning_body_bias(p: SharedLocal) -> Expr:
    return clip(0.9 * (p.phi - (p.k1 / (2 * p.k2)) ** 2), -30, -3)


def characteristic_length(p: SharedLocal, xdep: Expr) -> Expr:
    return sqrt(p.permittivity / p.cox * xdep)

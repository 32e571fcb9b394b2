"""Noise sources: a density for the noise analysis, and a seeded waveform for a transient run.

White noise is a smooth curve through Gaussian samples. Flicker noise is the sum of straight lines through
samples taken ever more slowly, each rate a third of the one before.
"""

import math

import numpy as np

from mskernel.errors import InputError
from mskernel.model.equations import Origin
from mskernel.model.expression import ZERO, Expr, Value, as_expr
from mskernel.model.functions import cos, floor, log, maximum, sqrt, where
from mskernel.model.operators import inject, lookup, random_sequence
from mskernel.model.timing import max_step, time
from mskernel.model.tracing import active_tracer

RATE_RATIO = 3
RATES = 14  # the slowest is 6 decades below the bandwidth
EXPONENTS = np.linspace(0.25, 2.5, 46)


def white_noise(density: Value, name: str = "noise") -> Expr:
    """A noise with this one-sided density, in A^2/Hz or V^2/Hz. Using the value twice correlates the two."""
    interval, wave = _interval("white_noise"), ZERO
    if interval and density is not ZERO:
        wave = sqrt(maximum(density, 0) / (2 * interval)) * _white_wave(interval)
    return inject(Origin.NOISE, name, (density, 0), wave)


def flicker_noise(density: Value, exponent: Value = 1.0, name: str = "flicker") -> Expr:
    """A noise whose one-sided density is `density` / f^`exponent`."""
    interval, wave = _interval("flicker_noise"), ZERO
    if interval:
        if not EXPONENTS[0] <= as_expr(exponent) <= EXPONENTS[-1]:
            raise InputError(f"transient flicker noise needs an exponent from {EXPONENTS[0]} to {EXPONENTS[-1]}")
        wave = sqrt(maximum(density, 0)) * _flicker_wave(interval, exponent)
    return inject(Origin.NOISE, name, (density, exponent), wave)


def _interval(function: str) -> float | None:
    interval = active_tracer(function).noise_interval
    if interval:
        max_step(interval / 2)
    return interval


def _white_wave(interval: float) -> Expr:
    """A Catmull-Rom spline through unit samples, those up to time zero being 0. Its spectrum starts out flat."""
    radius, angle = random_sequence(), random_sequence()
    count = floor(time() / interval)
    s = time() / interval - count
    a, b, c, d = (
        where(count + k > 0, sqrt(-2 * log(radius(count + k))) * cos(2 * math.pi * angle(count + k)), 0)
        for k in (-1, 0, 1, 2)
    )
    return b + s * (c - a + s * (2 * a - 5 * b + 4 * c - d + s * (3 * (b - c) + d - a))) / 2


def _flicker_wave(interval: float, exponent: Value) -> Expr:
    """Lines through samples of variance s, T apart, have the density 2 s T sinc(f T)^4. Sum those to 1 / f^exponent."""
    u = np.geomspace(1e-24, 1e3, 20_000)
    areas = [(each, float(np.trapezoid(u**each * np.sinc(u) ** 4, np.log(u)))) for each in EXPONENTS]
    scale = math.log(RATE_RATIO) / (2 * lookup(areas, exponent))
    wave = ZERO
    for level in range(RATES):
        spacing, uniform = interval * RATE_RATIO**level, random_sequence()
        variance = scale * spacing ** (as_expr(exponent) - 1)
        if level == 0:  # it stands in for all the faster ones
            variance /= 1 - RATE_RATIO ** -as_expr(exponent)
        count = floor(time() / spacing)
        before, after = where(count > 0, uniform(count), 0.5), uniform(count + 1)
        wave += sqrt(12 * variance) * (before + (after - before) * (time() / spacing - count) - 0.5)
    return wave

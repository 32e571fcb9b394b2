"""The random waveforms of V and I cards: trnoise and trrandom.

Each sample is a hash of the seed, the source's name and the sample's number, so a run needs no table of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from blocks.devices.waveforms import Waveform
from blocks.spice.elements.shapes import TICK, Shape, padded
from blocks.spice.options import Conditions
from mskernel import (
    Expr,
    InputError,
    Memory,
    Table,
    Value,
    at_dc,
    breakpoint_every,
    breakpoint_in,
    cos,
    floor,
    log,
    lookup,
    maximum,
    no_event,
    param,
    random_sequence,
    restart_if,
    sqrt,
    time,
    where,
)

#: 1/f noise is a sum of lines through samples this many intervals apart. The last covers the longest run.
_SPACINGS = [2**level for level in range(28)]
_MOST_POISSON_MEAN = 1e6
UNIFORM, NORMAL, EXPONENTIAL, POISSON = 1, 2, 3, 4


def _normal_sequence() -> Callable[[Value], Expr]:
    """By Box and Muller's transform."""
    radius, angle = random_sequence(), random_sequence()
    return lambda index: sqrt(-2 * log(radius(index))) * cos(2 * math.pi * angle(index))


def _uniform_sequence() -> Callable[[Value], Expr]:
    """With unit variance. It is several times faster, and the sum of many such is nearly normal."""
    uniform = random_sequence()
    return lambda index: math.sqrt(12) * (uniform(index) - 0.5)


def _intervals(interval: float, since: float = 0.0) -> tuple[Expr, Expr]:
    """The number of whole intervals that have passed, and the share of the next. A step ends with each."""
    breakpoint_every(interval, since)
    into = time(since, interval)
    return floor((time(since) - into) / interval + 0.5), into / interval


class SampledNoise(Waveform):
    """Straight lines through Gaussian samples, the first of them 0, plus a random telegraph signal."""

    interval: float | None = param(None, "s", ge=2 * TICK)
    white: float = param(0.0, doc="rms of the samples")
    flicker: Table | None = param(None, doc="rms of the samples at each of the spacings after the first")
    step: float = param(0.0, doc="height of the telegraph signal")
    capture: float = param(0.0, "s", "mean time at 0")
    emission: float = param(0.0, "s", "mean time at `step`")

    def value(self) -> Expr:
        total: Value = self.step * self._is_captured() if self.step else 0.0
        if self.interval is not None:
            count, share = _intervals(self.interval)
            total += self.white * _through_samples(_normal_sequence(), count, share, 1)
            if self.flicker is not None:
                for spacing in _SPACINGS[1:]:
                    rms = lookup(self.flicker, spacing)
                    total += rms * _through_samples(_uniform_sequence(), count, share, spacing)
        return no_event(total)

    def _is_captured(self) -> Expr:
        uniform = random_sequence()
        changes, due = Memory(0), Memory(maximum(-self.capture * log(uniform(0)), TICK))
        is_captured, is_due = changes.value % 2, no_event(time(since=due.value) >= 0)
        stay = -where(is_captured > 0, self.capture, self.emission) * log(uniform(changes.value + 1))
        changes.update(where(is_due, changes.value + 1, changes.value))
        due.update(where(is_due, due.value + stay, due.value))
        breakpoint_in(maximum(-time(since=due.value), TICK))
        restart_if(is_due)
        return is_captured


def _through_samples(sample: Callable[[Value], Expr], count: Expr, share: Expr, spacing: int) -> Expr:
    index = floor((count + 0.5) * (1 / spacing))
    before = where(index > 0, sample(index), 0)
    return before + (sample(index + 1) - before) * (count - index * spacing + share) / spacing


@lru_cache
def _flicker_variances(exponent: float) -> list[float]:
    """The variance at each spacing that gives the sum the density of ngspice's 1/f noise at unit amplitude.

    At f cycles a sample, that is (2 sin(pi f))^-exponent (Kasdin, Proc. IEEE 83, 1995). Lines through unit samples
    M apart have (sin(pi f M) / sin(pi f))^4 / M^3.
    """
    from scipy.optimize import nnls

    angle, spacings = math.pi * np.geomspace(0.1 / _SPACINGS[-1], 0.5, 2000)[:, np.newaxis], np.array(_SPACINGS, float)
    shares = (np.sin(angle * spacings) / np.sin(angle)) ** 4 / spacings**3 * (2 * np.sin(angle)) ** exponent
    peaks = shares.max(axis=0)
    return list(nnls(shares / peaks, np.ones(len(angle)))[0] / peaks)


def noise(numbers: list[float], run: Conditions, m: float) -> Shape:
    given = padded(numbers, 7, "na nt nalpha namp rtsam rtscapt rtsemt")
    white, interval, exponent, flicker, step, capture, emission = given
    if min(interval, *given[2:]) < 0 or exponent > 2:
        raise InputError("nalpha must be from 0 to 2, and no value after the first can be negative")
    is_sampled = bool(white or (exponent and flicker))
    if is_sampled and interval < 2 * TICK:
        raise InputError("white and 1/f noise need nt, the time between samples, of 2 fs or more")
    levels = None
    if exponent and flicker:
        fastest, *slower = (flicker * math.sqrt(each) for each in _flicker_variances(exponent))
        white, levels = math.hypot(white, fastest), [(k, m * rms) for k, rms in zip(_SPACINGS[1:], slower, strict=True)]
    offset = 0.0 if capture else m * step  # a trap that captures at once is always full
    step = step if capture and emission else 0.0
    wave = SampledNoise(
        interval=interval if is_sampled else None,
        white=m * white,
        flicker=levels,
        step=m * step,
        capture=capture,
        emission=emission,
    )
    rate = max(1 / interval if is_sampled else 0.0, 1 / (capture + emission) if step else 0.0)
    return Shape(offset, offset, wave if is_sampled or step else None, rate, adds_to_dc=True)


class RandomSteps(Waveform):
    """0 until `delay`, and then a new draw in each interval."""

    distribution: int = param()
    interval: float = param(unit="s", ge=2 * TICK)
    delay: float = param(unit="s", ge=0)
    scale: float = param()
    quantiles: Table | None = param(None, doc="for Poisson's, each count after the probability of a lower one")

    def value(self) -> Expr:
        count, _ = _intervals(self.interval, self.delay)
        breakpoint_in(-time(since=self.delay))
        draw = _normal_sequence()(count) if self.distribution == NORMAL else random_sequence()(count)
        if self.distribution == UNIFORM:
            draw = 2 * draw - 1
        elif self.distribution == EXPONENTIAL:
            draw = -log(draw)
        elif self.quantiles is not None:
            draw = floor(lookup(self.quantiles, draw))
        return no_event(where((time(since=self.delay) < 0) | (time() <= 0) | at_dc(), 0, self.scale * draw))


def _poisson_quantiles(mean: float) -> Table:
    from scipy.special import pdtr

    if not 0 <= mean <= _MOST_POISSON_MEAN:
        raise InputError(f"the mean of Poisson's distribution must be from 0 to {_MOST_POISSON_MEAN:g}")
    reach = 8 * math.sqrt(mean) + 20  # less than 1e-15 of the draws lie further out
    counts = np.arange(max(math.floor(mean - reach), 0), math.ceil(mean + reach))
    below = [0.0, *pdtr(counts[:-1], mean).tolist()]
    return list(dict(zip(below, counts.tolist(), strict=True)).items())


def random_steps(numbers: list[float], run: Conditions, m: float) -> Shape:
    kind, interval, delay, spread, offset = padded(numbers, 5, "type ts td param1 param2")
    spread = spread if len(numbers) > 3 else 1.0
    if kind not in (UNIFORM, NORMAL, EXPONENTIAL, POISSON):
        raise InputError(f"the type is 1 (uniform), 2 (Gaussian), 3 (exponential) or 4 (Poisson), not {kind:g}")
    if interval < 2 * TICK or delay < 0:
        raise InputError("ts, the time that each value lasts, must be 2 fs or more, and td cannot be negative")
    quantiles = _poisson_quantiles(spread) if kind == POISSON else None
    if quantiles and len(quantiles) < 2:
        return Shape(m * offset, m * offset, adds_to_dc=True)
    scale = m if quantiles else m * spread
    wave = RandomSteps(distribution=int(kind), interval=interval, delay=delay, scale=scale, quantiles=quantiles)
    return Shape(m * offset, m * offset, wave, 1 / interval, adds_to_dc=True)

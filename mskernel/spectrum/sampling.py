"""Getting evenly spaced samples, of a tone that fits the record."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mskernel.errors import InputError
from mskernel.traces.trace import Trace


def sample(trace: Trace, rate: float, count: int, *, start: float | None = None) -> NDArray[Any]:
    """`count` values of a trace, `rate` a second.

    They begin at `start`, by default a quarter of a period: between the edges of a clock that rises at time zero.
    """
    if not 0 < rate < math.inf or count < 1:
        raise InputError(f"sample() needs a rate and a count above 0, not {rate!r} and {count!r}")
    values: NDArray[Any] = trace.at(np.arange(count) / rate + (0.25 / rate if start is None else start))
    return values


def coherent(frequency: float, rate: float, count: int) -> float:
    """The frequency nearest to this one that has an odd number of whole cycles in `count` samples."""
    if not 0 < frequency < rate / 2 or count < 1:
        raise InputError(f"coherent() needs a frequency between 0 and half of the rate, {rate / 2:g} Hz, and a count")
    return (2 * math.floor(frequency * count / rate / 2) + 1) * rate / count

"""Choosing which points of a waveform to write to a file."""

from __future__ import annotations

import math

from mskernel.compile.library import compiled
from mskernel.compile.struct import Floats, Ints, Struct, struct

FLAT = 1e-12


@struct
class Thinning(Struct):
    count: int
    ticks: Ints
    values: Floats
    reltol: float
    abstol: float
    #: The range of the waveform so far, carried from one stretch to the next.
    lowest: float
    highest: float
    kept: Ints


@compiled
def thin(job: Thinning) -> int:
    """List in `kept` the points after the first that must stay, and return how many they are.

    Straight lines between them pass every dropped point within ``abstol + reltol * range so far``. The
    last point stays, and so do both ends of every plateau.
    """
    ticks, values = job.ticks, job.values
    anchor, kept = 0, 0
    least_slope, most_slope = -math.inf, math.inf
    for point in range(1, job.count):
        job.lowest, job.highest = min(job.lowest, values[point]), max(job.highest, values[point])
        tolerance = job.abstol + job.reltol * (job.highest - job.lowest)
        span, rise = float(ticks[point] - ticks[anchor]), values[point] - values[anchor]
        least_slope = max(least_slope, (rise - tolerance) / span)
        most_slope = min(most_slope, (rise + tolerance) / span)
        needed = point + 1 == job.count
        if not needed:
            onward = (values[point + 1] - values[anchor]) / float(ticks[point + 1] - ticks[anchor])
            needed = not least_slope <= onward <= most_slope or _is_flat(job, point) != _is_flat(job, point + 1)
        if needed:
            job.kept[kept] = anchor = point
            kept += 1
            least_slope, most_slope = -math.inf, math.inf
    return kept


@compiled
def _is_flat(job: Thinning, point: int) -> bool:
    """Whether the point equals the one before it, but for rounding."""
    rounding = FLAT * max(abs(job.lowest), abs(job.highest)) + 1e-18
    return bool(abs(job.values[point] - job.values[point - 1]) <= rounding)

"""Where a wave crosses a level, as .meas counts it."""

from __future__ import annotations

import numpy as np

from blocks.spice.output.results import Vector

_ROUNDING = 1e-12  # relative: an operating point that is on the level by design is within this of it


def crossings(x: Vector, y: Vector, level: float, from_the_level: bool) -> tuple[Vector, Vector]:
    """The x of each crossing, and its direction: 1 for a rise and -1 for a fall.

    As in ngspice, a wave has crossed once it reaches the level, so one that turns back there crosses again as it
    leaves. With `from_the_level`, a wave that starts on the level counts as below it, and rises when it leaves upwards.
    """
    excess = y - level
    away = np.abs(excess) > _ROUNDING * abs(level)
    if not away.any():
        return x[:0], x[:0]
    leaves = int(away.argmax())
    excess[:leaves] = 0.0
    sign = np.sign(excess)
    came_from = sign[np.maximum.accumulate(np.where(sign != 0, np.arange(len(sign)), 0))]
    side = np.where(sign != 0, sign, -came_from)
    side[:leaves] = -1.0 if from_the_level else sign[leaves]
    k = np.flatnonzero(side[1:] != side[:-1])
    return x[k] + (x[k + 1] - x[k]) * (excess[k] / (excess[k] - excess[k + 1])), side[k + 1]

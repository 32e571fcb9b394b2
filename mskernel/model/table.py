"""Tables of (x, y) points, as parameters and constants of a model."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mskernel.errors import InputError

#: Declares a parameter that holds (x, y) points with x rising.
Table = Sequence[tuple[float, float]]
OUTLINE_ERROR = 0.005  # of the range of y: half of what shows on a plot
MOST_OUTLINED = 2000  # corners; the search is quadratic in a table of nothing else


def as_table(points: Any, name: str) -> tuple[tuple[float, float], ...]:
    try:
        array = np.array(points, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != 2 or len(array) < 2 or not np.isfinite(array).all():
        raise InputError(f"{name} must be two or more (x, y) pairs of finite numbers")
    (stalls,) = np.nonzero(np.diff(array[:, 0]) <= 0)
    if len(stalls):
        before, after = array[stalls[0] : stalls[0] + 2, 0]
        raise InputError(f"in {name}, x must rise from point to point, but {after:g} follows {before:g}")
    return tuple((x, y) for x, y in array.tolist())


@lru_cache(maxsize=64)
def outline(points: Table) -> Table:
    """The points that shape a table, by the method of Ramer, Douglas and Peucker."""
    x, y = np.array(points).T
    allowed, kept, pending = OUTLINE_ERROR * np.ptp(y), {0, len(x) - 1}, [(0, len(x) - 1)]
    while pending and len(kept) <= MOST_OUTLINED:
        first, last = pending.pop()
        errors = abs(y[first:last] - np.interp(x[first:last], x[[first, last]], y[[first, last]]))
        if errors.max() > allowed:
            kept.add(middle := first + int(errors.argmax()))
            pending += [(first, middle), (middle, last)]
    return points if pending else [points[k] for k in sorted(kept)]

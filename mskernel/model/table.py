"""Tables of (x, y) points, as parameters and constants of a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mskernel.errors import InputError

#: Declares a parameter that holds (x, y) points with x rising.
Table = Sequence[tuple[float, float]]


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

"""Keeps on disk what SciPy works out from a matrix's pattern, so that a circuit that is run again need not import it.

The import takes a third of a small circuit's whole run. The results are the same with the cache and without.
"""

from __future__ import annotations

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache, wraps
from itertools import count
from pathlib import Path

import numpy as np

from mskernel.compile.cache import cached
from mskernel.compile.struct import Ints

#: In one process. A few analyses need no more, and a sweep is long enough to bear the import.
MOST_LOOKUPS = 16
OfPattern = Callable[[int, Ints, Ints], Ints]
_lookups = count(1)


def kept_on_disk(function: OfPattern) -> OfPattern:
    """For a function of a pattern's size, rows and columns that gives a flat array of integers."""
    source = hashlib.sha256(Path(inspect.getfile(function)).read_bytes() + function.__name__.encode()).digest()

    @wraps(function)
    def looked_up(size: int, rows: Ints, columns: Ints) -> Ints:
        if _began_with_scipy() or next(_lookups) > MOST_LOOKUPS:
            return function(size, rows, columns)
        key = source + _scipy_version() + np.concatenate([[size], rows, columns], dtype=np.int64).tobytes()
        stored = cached("pattern", key, lambda: function(size, rows, columns).astype(np.int64).tobytes())
        return np.frombuffer(stored, np.int64).copy()

    return looked_up


@cache
def _began_with_scipy() -> bool:
    return "scipy.sparse" in sys.modules


def _scipy_version() -> bytes:
    import scipy  # the package alone is quick

    return str(scipy.__version__).encode()

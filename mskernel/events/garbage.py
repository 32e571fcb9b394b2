"""Python's collector of reference cycles, tuned for the time that setting up a circuit and running it take."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# At Python's default of 700, the triggers of a thousand waiters outlive the young collections and bring on full
# ones, which then take half of the run. This many objects are about 10 MB.
YOUNG_OBJECTS = 50_000


@contextmanager
def rarer_collections() -> Iterator[None]:
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, YOUNG_OBJECTS), *older)  # 0 means never
    try:
        yield
    finally:
        gc.set_threshold(young, *older)

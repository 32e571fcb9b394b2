"""A progress bar, shown only on a terminal and only once a run has taken a while."""

from __future__ import annotations

import sys
import time
from typing import Any

from mskernel.events.time import to_seconds
from mskernel.units import engineering

QUIET_SECONDS = 1.0


class Progress:
    def __init__(self, start: int, end: int | None) -> None:
        self._start, self._end = start, end
        self._due = time.monotonic() + QUIET_SECONDS
        self._bar: Any = None

    def show(self, tick: int) -> None:
        if self._bar is None:
            if time.monotonic() < self._due or not (sys.stderr and sys.stderr.isatty()):
                return
            from tqdm import tqdm

            known = self._end is not None
            self._bar = tqdm(
                total=None if self._end is None else self._end - self._start,
                initial=tick - self._start,
                bar_format="{desc} {percentage:3.0f}%|{bar}| {remaining} left" if known else "{desc} [{elapsed}]",
                leave=False,
                miniters=0,
            )
        self._bar.set_description_str(f"t = {engineering(to_seconds(tick), 's'):>9}", refresh=False)
        self._bar.update(tick - self._start - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

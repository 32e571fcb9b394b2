"""Which files this process has read, and what was in them. A sweep's journal asks, also about those read before it."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path

#: In place of the digest of a file that was looked for and not found.
ABSENT = "absent"
#: By absolute path, the digest of what each file held when it was last read.
latest: dict[str, str] = {}
#: Each is told the path and the digest.
listeners: list[Callable[[str, str], None]] = []


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def note(path: str | Path, found: str) -> None:
    name = str(Path(path).absolute())  # links are not followed, as one may be pointed elsewhere
    latest[name] = found
    for listener in listeners:
        listener(name, found)

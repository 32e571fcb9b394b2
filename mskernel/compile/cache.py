"""The on-disk cache of machine code. It may be missing, read-only, corrupt or in use by another process."""

import hashlib
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

from mskernel.errors import SimulationWarning

_DIGEST_SIZE = hashlib.sha256().digest_size


def cache_directory() -> Path:
    if chosen := os.environ.get("MSKERNEL_CACHE"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(base or os.path.expanduser("~/.cache")) / "mskernel"


def cached(name: str, key: bytes, build: Callable[[], bytes]) -> bytes:
    """What `build` returns, from the cache if it holds an intact copy for this key."""
    path = cache_directory() / f"{name}-{hashlib.sha256(key).hexdigest()[:24]}.bin"
    try:
        stored = path.read_bytes()
    except OSError:
        stored = b""
    content = stored[_DIGEST_SIZE:]
    if stored[:_DIGEST_SIZE] != hashlib.sha256(content).digest():
        content = build()
        _store(path, hashlib.sha256(content).digest() + content)
    return content


def _store(path: Path, data: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(data)
            draft.replace(path)
    except OSError as error:
        warnings.warn(
            f"cannot write to {path.parent} ({error.strerror}), so every run will compile again. "
            "Set MSKERNEL_CACHE to a folder that you can write to.",
            SimulationWarning,
            stacklevel=1,
        )

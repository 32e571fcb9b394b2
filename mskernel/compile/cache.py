"""The on-disk cache of machine code. It may be missing, read-only, corrupt or in use by another process."""

import hashlib
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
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
    if (content := _load(path)) is None:
        with _one_at_a_time(path):
            if (content := _load(path)) is None:
                content = build()
                _store(path, hashlib.sha256(content).digest() + content)
    return content


def _load(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_SIZE:]
    return content if stored[:_DIGEST_SIZE] == hashlib.sha256(content).digest() else None


@contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    """Let processes that start together wait for one build. Where no lock can be had, each builds for itself."""
    with ExitStack() as held:
        with suppress(OSError, ImportError):
            import fcntl

            path.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(held.enter_context(path.with_suffix(".lock").open("w")), fcntl.LOCK_EX)
        yield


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

"""The on-disk cache of machine code. It may be missing, read-only, corrupt or in use by another process."""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mskernel.errors import warn
from mskernel.output import WRITE_ERRORS, replacing

#: Of one name. A compact model takes about 0.3 MB, and most others a few kB.
MOST_ENTRIES = 2000
_DIGEST_SIZE = hashlib.sha256().digest_size
_ADVICE = "Set MSKERNEL_CACHE to a folder that you can write to."


def cached(name: str, key: bytes, build: Callable[[], bytes]) -> bytes:
    """What `build` returns, from the cache if it holds an intact copy for this key."""
    file, usual = f"{name}-{hashlib.sha256(key).hexdigest()[:24]}.bin", _usual_folder()
    if usual and (content := _load(usual / file)) is not None:
        return content
    if (folder := usual if usual and _is_writable(usual) else _spare_folder()) is None:
        _warn(f"there is no folder for the cache, so every run will compile again. {_ADVICE}")
        return build()
    with _one_at_a_time(folder / file):
        if (content := _load(folder / file)) is None:
            _store(folder / file, content := build())
            _prune(folder, name)
            if folder != usual:
                _warn(f"cannot write to {usual or 'a home folder'}, so the cache is in {folder} for now. {_ADVICE}")
    return content


def _usual_folder() -> Path | None:
    if chosen := os.environ.get("MSKERNEL_CACHE"):
        return Path(os.path.expanduser(chosen))
    bases = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", ""), "~/.cache"
    return next((Path(base, "mskernel") for base in map(os.path.expanduser, bases) if os.path.isabs(base)), None)


def _spare_folder() -> Path | None:
    """A temporary folder. What is in it gets run, so nobody else may be able to write there."""
    with suppress(OSError, AttributeError):  # Windows has no getuid
        folder = Path(tempfile.gettempdir(), f"mskernel-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            return folder
    return None


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def _prune(folder: Path, name: str) -> None:
    """Delete the entries of one name that were read longest ago, as far as they pass the limit."""
    with suppress(OSError):  # another process may be at it too
        with os.scandir(folder) as listing:
            files = [each for each in listing if each.name.startswith(f"{name}-") and each.name.endswith(".bin")]
        if len(files) > MOST_ENTRIES:
            for entry in sorted(files, key=lambda each: each.stat().st_atime)[: len(files) - MOST_ENTRIES // 2]:
                os.unlink(entry)


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(path.name) + content).digest()


def _load(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_SIZE:]
    return content if stored[:_DIGEST_SIZE] == _digest(path, content) else None


def _store(path: Path, content: bytes) -> None:
    try:
        with replacing(path) as file:
            file.write(_digest(path, content) + content)
    except WRITE_ERRORS as error:
        _warn(f"{error} So every run will compile again. {_ADVICE}")


@contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    """Let processes that start together wait for one build. Where no lock can be had, each builds for itself."""
    lock = path.with_suffix(".lock")
    with ExitStack() as held:
        with suppress(OSError, ImportError):
            import fcntl

            fcntl.flock(held.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield
        with suppress(OSError):
            if path.exists():  # whoever still waits for the lock will find the entry
                lock.unlink()


def _warn(message: str) -> None:
    warn(message)

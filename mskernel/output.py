"""Writing files so that a failure is reported and costs nothing that was there. Every file writer goes through this."""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mskernel.errors import InputError, SimulationError

#: A place that cannot take the file is bad input, and a disk that is full or failing is not.
WRITE_ERRORS = (InputError, SimulationError)
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def checked_path(path: str | Path) -> Path:
    """The absolute path of a file to be written later. A long run should not be what finds out that it cannot be."""
    with _reported(path):
        found = Path(path).absolute()
        if found.is_dir() or not found.parent.is_dir():
            fault = "it is a folder" if found.is_dir() else "its folder is missing"
            raise InputError(f"cannot write {path}: {fault}. Give the name of a file in a folder that exists.")
        if not os.access(found if found.exists() else found.parent, os.W_OK):
            raise InputError(f"cannot write {path}: {'it' if found.exists() else 'its folder'} is read-only.")
    return found


def write_text(path: str | Path, text: str) -> None:
    """Replace the file by this text in UTF-8, with its line ends as they are."""
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


@contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """A new file, which takes the place of the old one only once all of it has been written."""
    found = checked_path(path)
    with _reported(path):
        target = Path(os.path.realpath(found))  # a link stays a link
        if (found.exists() and not target.is_file()) or not os.access(target.parent, os.W_OK):
            with found.open("wb") as file:  # a device, a pipe, or a file that can have no draft beside it
                yield file
            return
        draft = target.with_name(f".mskernel-{os.urandom(6).hex()}")
        try:
            with draft.open("xb") as file:
                with suppress(OSError):
                    shutil.copymode(target, draft)
                yield file
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def append(path: Path, data: bytes) -> None:
    """Add all of the data to the file, or else none of it."""
    with _reported(path), path.open("ab", buffering=0) as file:
        size, rest = os.fstat(file.fileno()).st_size, memoryview(data)
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except BaseException:
            with suppress(OSError):
                file.truncate(size)
            raise


@contextmanager
def _reported(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = SimulationError if error.errno in _DISK_FAULTS else InputError
        raise kind(f"cannot write {path}: {error.strerror or error}.") from None

"""Writing files so that a failure is reported and costs nothing that was there. Every file writer goes through this."""

from __future__ import annotations

import errno
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mskernel.errors import InputError, SimulationError, warn

#: A place that cannot take the file is bad input, and a disk that is full or failing is not.
WRITE_ERRORS = (InputError, SimulationError)


def is_disk_fault(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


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


def write_text(path: str | Path, text: str, *, append: bool = False) -> None:
    """Write text in UTF-8, with its line ends as they are. If that fails, the file keeps what it had."""
    with (appending if append else replacing)(path) as file:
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


@contextmanager
def appending(path: str | Path) -> Iterator[BinaryIO]:
    """The file, which gets all that is written or else none of it."""
    with _reported(path):
        size = None
        try:
            with open(path, "ab") as file:
                size = os.fstat(file.fileno()).st_size
                yield file
        except BaseException:
            with suppress(OSError):
                if size is not None:
                    os.truncate(path, size)
            raise


def append(path: Path, data: bytes) -> None:
    with appending(path) as file:
        file.write(data)


class GrowingFile:
    """A file that can be read while it is written. The one that it replaces is set aside until `drop_previous`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        real = Path(os.path.realpath(path))
        self._real, self._previous = real, real.with_name(f"{real.name}.previous")
        self._is_begun = self._is_abandoned = self._has_failed = False
        self._state: tuple[int, int] | None = None

    @property
    def is_intact(self) -> bool:
        """Whether it is a regular file that holds just what has been appended."""
        return self._state is not None and self._state == self._present_state()

    def append(self, data: bytes) -> None:
        if self._is_abandoned:
            return
        if self._is_begun and self._state != self._present_state():
            self._is_abandoned = True
            message = f"another simulation or program has replaced or removed {self._path}, so no more is written to it"
            warn(message)
            return
        try:
            if self._is_begun:
                append(self._path, data)
            else:
                self._begin(data)
        except SimulationError as error:
            self._has_failed = True
            kept = f" The file that it replaced is now {self._previous}." * os.path.isfile(self._previous)
            raise SimulationError(f"{error}{kept}") from None
        self._is_begun, self._state = True, self._present_state()

    def drop_previous(self) -> None:
        """After a failure it stays, because the error has said where it is."""
        if not self._has_failed:
            with suppress(OSError):
                self._previous.unlink()

    def _begin(self, data: bytes) -> None:
        with replacing(self._path) as file:
            file.write(data)
            file.close()  # some disks say only now that they are full
            with suppress(OSError):  # if there is one already, that is the last whole result
                if self._real.is_file() and not self._previous.exists():
                    self._real.rename(self._previous)

    def _present_state(self) -> tuple[int, int] | None:
        with suppress(OSError):
            if stat.S_ISREG((found := self._path.stat()).st_mode):
                return found.st_ino, found.st_size
        return None


@contextmanager
def _reported(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = SimulationError if is_disk_fault(error) else InputError
        raise kind(f"cannot write {path}: {error.strerror or error}.") from None

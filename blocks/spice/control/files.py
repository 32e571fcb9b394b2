"""Where a script may write."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from blocks.spice.control.vectors import LimitError
from blocks.spice.inputs.spiceinit import SPICEINIT_NAMES
from mskernel import InputError, write_text

MOST_BYTES = 10**10
MOST_FILES = 100_000
_OF_PYTHON = (".py", ".pyc", ".pth")


class Files:
    """A file must be below the working folder or another allowed one, with links followed.

    Files that other programs run are refused too, such as hidden ones, and so are the deck's own files.
    """

    def __init__(self, allowed: Iterable[Path]) -> None:
        #: What relative paths start from. `cd` changes it, and not the process's working folder.
        self.folder = Path.cwd()
        self._allowed = [Path(os.path.realpath(each)) for each in (self.folder, *allowed)]
        #: The real paths of the files that the deck was read from.
        self.inputs: Collection[str] = ()
        self._written: set[Path] = set()
        self._of_earlier_steps: set[Path] = set()
        self._bytes = 0
        self._start = self.folder

    def begin_step(self) -> None:
        """What earlier steps of a .step wrote is added to, and not replaced."""
        self.folder, self._of_earlier_steps = self._start, set(self._written)

    def located(self, written: str) -> Path:
        if not written or "\0" in written:
            raise InputError("the name of a file is missing")
        try:
            return Path(os.path.realpath(self.folder / os.path.expanduser(written.replace("\\", "/"))))
        except UnicodeError:
            raise InputError(f"this system's locale cannot spell {written}. Use UTF-8, or a plainer name") from None

    def open(self, written: str, appends: bool, size: int) -> tuple[Path, bool]:
        """The path to write about `size` bytes to, with its folder made, and whether to add to what is there."""
        path = self.located(written)
        below = [path.relative_to(each) for each in self._allowed if path.is_relative_to(each)]
        if not below:
            raise InputError(
                f"{written} is outside the working folder, so it is not written. To allow that, give "
                f"--allow-write {path.parent}, or in Python allow_write=."
            )
        if all(any(part.startswith(".") for part in each.parts) for each in below):
            raise InputError(f"{written} is a hidden file or in a hidden folder, so it is not written. Rename it.")
        if path.name.lower() in SPICEINIT_NAMES or path.suffix.lower() in _OF_PYTHON:
            raise InputError(f"{written} would be run by a later program, so it is not written. Choose another name.")
        if str(path) in self.inputs:
            raise InputError(f"{written} is one of the deck's own files, so it is not written. Choose another name.")
        self._written.add(path)
        self._bytes += size
        if self._bytes > MOST_BYTES or len(self._written) > MOST_FILES:
            raise LimitError(f"the script writes beyond the limit of {MOST_BYTES // 10**9} GB in {MOST_FILES:,} files")
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"cannot write {written}: it is not a regular file")
            if path.exists() and path.stat().st_nlink > 1:
                raise InputError(f"{written} has a hard link from elsewhere, so it is not written. Remove it first.")
            path.parent.mkdir(parents=True, exist_ok=True)  # scripts leave that to `shell mkdir`
        except OSError as error:
            raise InputError(f"cannot write {written}: {error.strerror}") from None
        return path, appends or path in self._of_earlier_steps

    def write(self, written: str, text: str, appends: bool) -> None:
        if written != os.devnull:
            path, appends = self.open(written, appends, len(text))
            write_text(path, text, append=appends)

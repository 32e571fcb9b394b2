"""Noting what a process reads while it runs the points of a sweep, and what it had read before.

One point can leave a module or a loaded model behind for the next, so each rests on all that has been read so far.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from mskernel import reads
from mskernel.reads import ABSENT
from mskernel.verify.inputs import Input, of_file, of_variable, version_of
from mskernel.verify.origins import OUR_PACKAGES, is_library, is_library_file, is_our_file

_ENVIRONMENT = os.environ  # the real one, even if a test puts a dict in its place
_NOT_FILES = ("/dev/", "/proc/", "/sys/")
#: How many sweeps can take turns in one process, as on a shared cluster, before one of them starts a new `Watch`.
_MOST_AT_ONCE = 16
#: Those whose point is running: more than one if a point runs a sweep of its own.
_active: list[Watch] = []


class Watch:
    def __init__(self) -> None:
        _install_hooks()
        self._found = {Input("package", "mskernel", version_of("mskernel"))}
        self._modules = set(OUR_PACKAGES)
        self._written: set[str] = set()
        self._earlier: dict[str, Input] = {}
        for path, digest in list(reads.latest.items()):
            if (now := of_file(path)) == ABSENT != digest or is_our_file(path):
                del reads.latest[path]  # a temporary file, or one that is hashed with mskernel's sources
            else:
                self._earlier[path] = Input("loaded" if now == digest else "outdated", path, digest)
        self._note_modules()

    @property
    def inputs(self) -> frozenset[Input]:
        return frozenset(self._found).union(self._earlier.values())

    @contextmanager
    def point(self) -> Iterator[None]:
        self._written = set()
        usual = type(_ENVIRONMENT)
        _active.append(self)
        _ENVIRONMENT.__class__ = _WatchedEnvironment
        try:
            yield
        finally:
            _ENVIRONMENT.__class__ = usual
            _active.remove(self)
            self._note_modules()

    def _note_read(self, path: str, digest: str) -> None:
        self._earlier.pop(path, None)
        if path in self._written:  # it follows from the point's arguments
            reads.latest.pop(path, None)
        else:
            self._found.add(Input("file", path, digest))

    def _note_modules(self) -> None:
        for name in sys.modules.keys() - self._modules:
            self._modules.add(name)
            module = sys.modules.get(name)
            # Asking a lazy module for an attribute would load it.
            namespace = object.__getattribute__(module, "__dict__") if issubclass(type(module), ModuleType) else {}
            if isinstance(file := namespace.get("__file__"), str) and not is_library_file(file):
                self._note_module(name, str(Path(file).absolute()))
            elif "." not in name and name not in sys.stdlib_module_names and (version := version_of(name)) != ABSENT:
                self._found.add(Input("package", name, version))

    def _note_module(self, name: str, path: str) -> None:
        if path in self._written or (now := of_file(path)) == ABSENT:
            return
        if path not in reads.latest:
            reads.latest[path] = now
            self._earlier[path] = Input("loaded", path, now)
        if reads.latest[path] == now and path.endswith(".py"):  # not a command, such as pytest
            self._found.add(Input("module", name, now))


@lru_cache(_MOST_AT_ONCE)
def watch_for(sweep: str) -> Watch:
    """This process's, for the sweep with that id."""
    return Watch()


def is_watched() -> bool:
    return bool(_active)


def adopt(inputs: Iterable[Input]) -> None:
    """The running point rests on these too: they are those of a sweep inside it."""
    for watch in _active:
        watch._found.update(each for each in inputs if each.name not in watch._written)


class _WatchedEnvironment(type(_ENVIRONMENT)):  # type: ignore[misc]
    """Python has no audit event for reading a variable."""

    def __getitem__(self, name: str) -> str:
        frame: FrameType | None = sys._getframe(1)
        while frame and frame.f_globals.get("__name__") in ("os", "os.path", "posixpath", "collections.abc"):
            frame = frame.f_back
        value = None
        try:
            value = super().__getitem__(name)
            return str(value)
        finally:
            if frame and not is_library(frame.f_globals) and isinstance(name, str):
                adopt([Input("variable", name, of_variable(value))])


@cache
def _install_hooks() -> None:
    """An audit hook cannot be removed, so only a sweep with a journal adds one."""
    reads.listeners.append(_on_read)
    sys.addaudithook(_on_audit)


def _on_read(path: str, digest: str) -> None:
    for watch in _active if not is_our_file(path) else ():
        watch._note_read(path, digest)


def _on_audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "exec":
        file = getattr(arguments[0], "co_filename", "<")
        if not file.startswith("<") and not is_library_file(file) and (digest := of_file(file)) != ABSENT:
            reads.note(file, digest)
    elif event == "open" and _active and not isinstance(arguments[0], int):
        with suppress(OSError):  # the working folder is gone
            path, mode, flags = arguments
            _on_open(str(Path(os.fsdecode(path)).absolute()), mode, flags, sys._getframe().f_back)


def _on_open(path: str, mode: str | None, flags: int, caller: FrameType | None) -> None:
    if flags & (os.O_TRUNC | os.O_EXCL):
        for watch in _active:
            watch._written.add(path)
            watch._found.discard(Input("file", path, ABSENT))  # it was looked for, to be made if missing
    elif mode and not flags & os.O_WRONLY and not path.startswith(_NOT_FILES) and _is_for_the_user(caller):
        reads.note(path, of_file(path))


def _is_for_the_user(frame: FrameType | None) -> bool:
    """Our readers note their own files. What else mskernel opens, and what a library opens on import, is no input."""
    while frame and is_library(frame.f_globals):
        if str(frame.f_globals.get("__name__")).partition(".")[0] in ("importlib", *OUR_PACKAGES):
            return False
        frame = frame.f_back
    return frame is not None

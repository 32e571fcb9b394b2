"""What a sweep's results rest on outside its function: files, modules, packages and environment variables."""

from __future__ import annotations

import hashlib
import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from typing import NamedTuple

import mskernel
from mskernel import reads
from mskernel.reads import ABSENT
from mskernel.verify.origins import OUR_FOLDERS

#: A file that is older than this cannot be changed without getting a new time stamp, on any disk.
_SETTLED_NANOSECONDS = 3 * 10**9
_settled: dict[tuple[int, ...], str] = {}


class Input(NamedTuple):
    """docs/results.md lists the kinds."""

    kind: str
    name: str
    digest: str

    def __str__(self) -> str:
        titles = {"module": "module", "values": "a value in module", "package": "package", "variable": "variable"}
        return f"{titles[self.kind]} {self.name}" if self.kind in titles else self.name


def changed(inputs: Iterable[tuple[Input, str]], folder: str) -> set[tuple[Input, str]]:
    """Those that are no longer as noted. Each comes with the working folder of then, and `folder` is that of now."""
    return {(each, then) for each, then in inputs if not _still_holds(each, then, folder)}


def _still_holds(noted: Input, then: str, now: str) -> bool:
    kind, name, digest = noted
    if kind in ("file", "loaded"):
        # From another folder, the same code may mean the file that was read, or its counterpart there.
        places = {name, name if then == now else os.path.normpath(os.path.join(now, os.path.relpath(name, then)))}
        found = set(map(of_file, places)) - {ABSENT}
        return found == {digest} or (not found and (digest == ABSENT or kind == "loaded"))
    if kind == "outdated":
        return reads.latest.get(name) == digest
    if kind == "module":
        return of_file(_file_of_module(name)) in (digest, ABSENT)
    if kind == "package":
        return version_of(name) in (digest, ABSENT)
    return kind == "variable" and of_variable(os.environ.get(name)) == digest


def of_file(path: str) -> str:
    with suppress(OSError, ValueError):
        status = os.stat(path)
        stamp = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if stamp in _settled:
            return _settled[stamp]
        if os.path.isfile(path):  # a pipe must not be emptied
            is_settled = time.time_ns() - max(stamp[-2:]) > _SETTLED_NANOSECONDS
            with open(path, "rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            if is_settled:
                _settled[stamp] = digest
            return digest
    return ABSENT


def of_variable(value: str | None) -> str:
    return ABSENT if value is None else reads.digest(os.fsencode(value))


def version_of(package: str) -> str:
    """Of what provides a top-level module. mskernel's sources count too, as a clone changes under one version."""
    from importlib import metadata

    if package == "mskernel":
        return f"{mskernel.__version__} {_our_sources()}"
    with suppress(metadata.PackageNotFoundError):
        return " ".join(sorted({str(metadata.version(each)) for each in _distributions().get(package, ())})) or ABSENT
    return ABSENT


@cache
def _distributions() -> dict[str, list[str]]:
    from importlib import metadata

    return dict(metadata.packages_distributions())


@cache
def _our_sources() -> str:
    paths = sorted(path for folder in OUR_FOLDERS for path in folder.rglob("*.*") if "__pycache__" not in path.parts)
    return reads.digest("".join(of_file(str(path)) for path in paths).encode())


def _file_of_module(name: str) -> str:
    """Where an import would find it. Nothing is imported."""
    if name in sys.modules:
        return str(getattr(sys.modules[name], "__file__", ""))
    file, folders = "", sys.path
    for part in name.split("."):
        if (spec := PathFinder.find_spec(part, folders)) is None:
            return ""
        file, folders = spec.origin or "", list(spec.submodule_search_locations or ())
    return file

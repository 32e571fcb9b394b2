"""The file of finished points from which an interrupted sweep resumes: one JSON object to a line."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mskernel.errors import InputError
from mskernel.files import Place, SourceFile
from mskernel.verify.configuration import Use
from mskernel.verify.job import Job, Outcome, is_installed

_MARK = "mskernel sweep"
_DEEPEST = 40


class Journal:
    def __init__(self, path: str | Path, job: Job) -> None:
        self._path = Path(path)
        choices = [(each._choices, each._bridge) for each in job.configurations]
        header = json.dumps({_MARK: fingerprint((job.function, choices))})
        self._finished: dict[str, Outcome] = {}
        if self._path.exists() and self._is_for(header, file := SourceFile.read(self._path)):
            self._finished = dict(_entries(file))
            self._write("", "a")  # ends a line that was cut short
        else:
            self._write(header, "w")

    def _is_for(self, header: str, file: SourceFile) -> bool:
        first = file.lines[0].strip()
        if file.text.strip() and not first.startswith(f'{{"{_MARK}"'):
            raise Place(file, 1).error("this is not a sweep's journal, so it is left alone. Give resume= another path.")
        if first and first != header:
            Place(file, 1).warn("the function has changed since this journal was written, so the sweep starts again")
        return first == header

    def find(self, arguments: Mapping[str, Any]) -> Outcome | None:
        return self._finished.get(fingerprint(arguments))

    def note(self, arguments: Mapping[str, Any], outcome: Outcome) -> None:
        """A point that failed is left out, and so is tried again."""
        if not outcome.error:
            self._write(json.dumps({"point": fingerprint(arguments)} | asdict(outcome)), "a")

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def _write(self, line: str, mode: str) -> None:
        try:
            with self._path.open(mode, encoding="utf-8") as file:
                file.write(line + "\n")
        except OSError as error:
            raise InputError(f"cannot write the journal {self._path}: {error.strerror}") from None


def _entries(file: SourceFile) -> Iterator[tuple[str, Outcome]]:
    for line in file.lines[1:]:
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):  # that point is run again
            entry = json.loads(line)
            values = {name: float(value) for name, value in entry["values"].items()}
            views = [(list(map(Use.of, uses)), list(seen)) for uses, seen in entry["views"]]
            yield str(entry["point"]), Outcome(values, "", list(map(str, entry["warnings"])), views)


def fingerprint(thing: object) -> str:
    """A hash that is the same in every process, of data or of code with all the code and data that it names.

    Installed packages count by name alone, and files that the code reads do not count.
    """
    return hashlib.sha256("\0".join(_described(thing, {}, 0)).encode(errors="replace")).hexdigest()[:32]


def _described(thing: Any, met: dict[int, object], depth: int) -> Iterator[str]:
    if isinstance(thing, str | bytes | int | float | complex | np.generic | os.PathLike | range | None):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield f"{thing.dtype} {thing.shape} {hashlib.sha256(thing.tobytes()).hexdigest()}"
    elif isinstance(thing, set | frozenset):
        yield from sorted(map(fingerprint, thing))
    elif id(thing) not in met and depth < _DEEPEST:
        if not isinstance(thing, tuple):
            met[id(thing)] = thing  # kept alive, so that its id stays its own
        yield f"<{getattr(thing, '__qualname__', type(thing).__qualname__)}"
        for part in _parts(thing):
            yield from _described(part, met, depth + 1)
        yield ">"


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, Mapping):
        return [part for item in thing.items() for part in item]
    if isinstance(thing, list | tuple | np.ndarray):
        return list(thing)
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, ModuleType | FunctionType | type) and is_installed(thing):
        return []
    if isinstance(thing, FunctionType):
        named = [thing.__globals__.get(name) for name in _names(thing.__code__)]
        cells = [cell.cell_contents for cell in thing.__closure__ or () if "empty" not in repr(cell)]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, named]
    members = {name: value for name, value in getattr(thing, "__dict__", {}).items() if _is_content(name)}
    return [members, thing.__bases__ if isinstance(thing, type) else type(thing)]


def _is_content(name: str) -> bool:
    return not name.startswith("__") or name in ("__init__", "__call__")


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)

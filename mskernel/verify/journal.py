"""The file of finished points from which an interrupted sweep resumes. docs/results.md states its format.

It is only ever added to, and reading it makes nothing but numbers and strings.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mskernel import output, reads
from mskernel.errors import InputError, warn
from mskernel.verify.configuration import Use
from mskernel.verify.inputs import Input
from mskernel.verify.job import Outcome

FORMAT, VERSION = "mskernel sweep journal", 2
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)


class Entry(NamedTuple):
    """A finished point."""

    function: str
    point: str
    #: The id of the last `Batch` that it rests on. Format 1 has none.
    batch: str | None
    outcome: Outcome


class Batch(NamedTuple):
    """Inputs that were noted together, on top of an earlier batch. A run's first is of the process that started it."""

    extends: str | None
    folder: str
    inputs: list[Input]

    @property
    def id(self) -> str:
        return reads.digest(json.dumps(self).encode())[:32]


class Journal:
    def __init__(self, path: str | Path) -> None:
        self._path = output.checked_path(path)
        self._has_failed = False
        self._unwritten: list[Batch] = []
        self._written_once: list[Batch] = []
        self.version, lines = self._read()
        records = list(_records(lines[1:]))
        self.entries = [each for each in records if isinstance(each, Entry)]
        #: By id. One that is damaged has another id than its entries give, so they find none.
        self.batches = {each.id: each for each in records if isinstance(each, Batch)}
        if not lines:
            output.write_text(path, json.dumps({"format": FORMAT, "version": VERSION}) + "\n")
        elif not lines[-1].endswith(b"\n"):
            output.append(self._path, b"\n")

    def _read(self) -> tuple[int, list[bytes]]:
        try:
            lines = self._path.read_bytes().lstrip().splitlines(keepends=True) if self._path.is_file() else []
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}.") from None
        if (version := _version(lines[0]) if lines else VERSION) is None:
            fault = "this is not a sweep's journal, so it is left alone. Give resume= another path."
        elif not 1 <= version <= VERSION:
            fault = f"this journal has format {version}, and this mskernel reads only 1 to {VERSION}. Upgrade mskernel."
        else:
            return version, lines
        raise InputError(f"{self._path}:1:1: {fault}")

    def add_batch(self, extends: str | None, inputs: Iterable[Input]) -> str:
        """Gives its id. It is written on the next two lines, so that one damaged line costs only its own point."""
        self._unwritten.append(batch := Batch(extends, os.getcwd(), sorted(inputs)))
        return batch.id

    def add_entry(self, entry: Entry) -> None:
        """A full disk does not cost the sweep its results."""
        outcome = entry.outcome
        line = {"function": entry.function, "point": entry.point, "batch": entry.batch}
        found = {"values": outcome.values, "warnings": outcome.warnings, "views": outcome.views}
        batches = {each.id: each._asdict() for each in (*self._written_once, *self._unwritten)}
        try:
            output.append(self._path, json.dumps(line | found | {"batches": batches}).encode() + b"\n")
            self._written_once, self._unwritten = self._unwritten, []
        except output.WRITE_ERRORS as error:
            if not self._has_failed:
                warn(f"{error} The sweep goes on, but after an interruption it would run these points again.")
            self._has_failed = True

    def remove(self) -> None:
        if os.path.isfile(self._path):
            with suppress(OSError):
                self._path.unlink()


def _version(header: bytes) -> int | None:
    with suppress(*_DAMAGE):
        if (stated := json.loads(header))["format"] == FORMAT:
            return int(stated["version"])
    return None


def _records(lines: list[bytes]) -> Iterator[Entry | Batch]:
    for line in lines:
        with suppress(*_DAMAGE):  # that point is run again
            record = json.loads(line)
            for batch in record.get("batches", {}).values():
                inputs = [Input(*map(str, each)) for each in batch["inputs"]]
                yield Batch(_id(batch["extends"]), str(batch["folder"]), inputs)
            values = {name: float(value) for name, value in record["values"].items()}
            views = [(list(dict.fromkeys(map(Use.of, uses))), list(map(str, seen))) for uses, seen in record["views"]]
            outcome = Outcome(values, "", list(map(str, record["warnings"])), views)
            yield Entry(str(record["function"]), str(record["point"]), _id(record.get("batch")), outcome)


def _id(stated: object) -> str | None:
    return None if stated is None else str(stated)

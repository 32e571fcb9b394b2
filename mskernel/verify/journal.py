"""The file of finished points from which an interrupted sweep resumes. docs/results.md states its format.

It is only ever added to, and reading it makes nothing but numbers and strings.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mskernel import output
from mskernel.errors import InputError, warn
from mskernel.verify.configuration import Use
from mskernel.verify.fingerprint import fingerprint
from mskernel.verify.job import Job, Outcome

FORMAT, VERSION = "mskernel sweep journal", 1
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)


class Journal:
    def __init__(self, path: str | Path, job: Job) -> None:
        self._path = output.checked_path(path)
        self._function = fingerprint((job.function, [(each._choices, each._bridge) for each in job.configurations]))
        self._has_failed = False
        lines = self._read()
        entries = dict(_entries(lines[1:]))
        self._finished = {point: each for (function, point), each in entries.items() if function == self._function}
        if entries and not self._finished:
            _warn(f"the function has changed since {path} was written, or Python has, so the sweep starts again")
        if not lines:
            output.write_text(path, json.dumps({"format": FORMAT, "version": VERSION}) + "\n")
        elif not lines[-1].endswith(b"\n"):
            output.append(self._path, b"\n")

    def _read(self) -> list[bytes]:
        try:
            lines = self._path.read_bytes().lstrip().splitlines(keepends=True) if self._path.is_file() else []
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}.") from None
        if not lines or (version := _version(lines[0])) == VERSION:
            return lines
        if version is None:
            fault = "this is not a sweep's journal, so it is left alone. Give resume= another path."
        else:
            fault = f"this journal has format {version}, and this mskernel reads only {VERSION}. Upgrade mskernel."
        raise InputError(f"{self._path}:1:1: {fault}")

    def find(self, arguments: Mapping[str, Any]) -> Outcome | None:
        return self._finished.get(fingerprint(arguments))

    def note(self, arguments: Mapping[str, Any], outcome: Outcome) -> None:
        """A point that failed is left out, and so is tried again. A full disk does not cost the sweep its results."""
        if outcome.error:
            return
        entry = {"function": self._function, "point": fingerprint(arguments)}
        found = {"values": outcome.values, "warnings": outcome.warnings, "views": outcome.views}
        try:
            output.append(self._path, json.dumps(entry | found).encode() + b"\n")
        except output.WRITE_ERRORS as error:
            if not self._has_failed:
                _warn(f"{error} The sweep goes on, but after an interruption it would run these points again.")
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


def _entries(lines: list[bytes]) -> Iterator[tuple[tuple[str, str], Outcome]]:
    for line in lines:
        with suppress(*_DAMAGE):  # that point is run again
            entry = json.loads(line)
            values = {name: float(value) for name, value in entry["values"].items()}
            views = [(list({Use.of(use): None for use in uses}), list(map(str, seen))) for uses, seen in entry["views"]]
            outcome = Outcome(values, "", list(map(str, entry["warnings"])), views)
            yield (str(entry["function"]), str(entry["point"])), outcome


def _warn(message: str) -> None:
    warn(message)

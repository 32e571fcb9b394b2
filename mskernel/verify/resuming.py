"""Deciding which of a journal's results still hold, and noting new ones with all that they rest on."""

from __future__ import annotations

import os
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from mskernel.errors import listing, warn
from mskernel.verify import format1
from mskernel.verify.fingerprint import Hasher
from mskernel.verify.inputs import Input, changed
from mskernel.verify.job import Job, Outcome
from mskernel.verify.journal import Entry, Journal
from mskernel.verify.plans import Plan
from mskernel.verify.watch import Watch, adopt

_MOST_NAMED = 3


class Resumption:
    def __init__(self, path: str | Path, job: Job, plan: Plan, client: Any) -> None:
        self._path, self._journal = path, Journal(path)
        self._subject = job.function, [(each._choices, each._bridge) for each in job.configurations]
        hasher = Hasher()
        self._function = hasher.of(self._subject)
        self._points = [hasher.of(point.arguments) for point in plan]
        here = {each for each in Watch().inputs if each.kind != "outdated"}  # a point that runs here reports those
        self._values = _values_of_modules(hasher, [each.name for each in here if each.kind == "module"])
        for function in hasher.caches:  # as in a worker. What they read is then read again, and noted.
            function.cache_clear()
        self._noted = here | {Input("values", *each) for each in self._values.items()}
        self._batch = self._journal.add_batch(None, self._noted)
        self._reused: set[Input] = set()
        #: The results that still hold, by the index of their point.
        self.finished = self._still_valid(plan, client)

    def note(self, index: int, outcome: Outcome, inputs: frozenset[Input]) -> None:
        """A point that failed is left out, and so is tried again."""
        if new := inputs - self._noted:
            self._noted |= new
            self._batch = self._journal.add_batch(self._batch, new)
        if not outcome.error:
            self._journal.add_entry(Entry(self._function, self._points[index], self._batch, outcome))

    def finish(self, is_complete: bool) -> None:
        files = [each for each in self._noted if each.kind in ("file", "loaded")]
        files += [each for each in self._reused if each.kind in ("file", "loaded", "outdated")]
        versions = {(each.name, each.digest) for each in files}
        if mixed := sorted(name for name, count in Counter(name for name, _ in versions).items() if count > 1):
            names = listing(mixed, _MOST_NAMED)
            warn(f"{names} changed while the sweep ran, so its results mix old and new. Run it again.")
        if is_complete:
            self._journal.remove()

    def _still_valid(self, plan: Plan, client: Any) -> dict[int, Outcome]:
        entries = [each for each in self._journal.entries if each.function == self._function and each.batch]
        faults = self._faults(client) if entries else {}
        valid = {each.point: each for each in entries if faults.get(each.batch) == set()}
        finished = {k: valid[point].outcome for k, point in enumerate(self._points) if point in valid}
        self._reuse({valid[point].batch for point in self._points if point in valid})
        old = self._by_format_1()
        if kept := {k: outcome for k, outcome in _matched(old, plan).items() if k not in finished}:
            warn(
                f"{len(kept)} of {len(plan)} results come from {self._path}, a journal of format 1. That format cannot "
                "see a change in a model file or any other file, a property, a static, class or special method, a "
                "cached function, a module imported inside a function, or mskernel itself. If one of those "
                "has changed, delete the journal and run the sweep again."
            )
        finished |= kept
        again = {point for k, point in enumerate(self._points) if k not in finished}
        if stale := {each.point: faults.get(each.batch) for each in entries if each.point in again}:
            found = {fault for each in stale.values() for fault in each or ()}
            files = {each.digest for each in found if each.kind != "module"}  # an edited module is named by its file
            names = sorted({str(each) for each in found if each.kind != "module" or each.digest not in files})
            cause = f"{listing(names, _MOST_NAMED)} changed since {self._path} was written"
            warn(f"{cause if names else f'{self._path} is damaged'}, so {len(stale)} of its points are run again")
        elif self._journal.entries and not (entries or old):
            warn(f"the function has changed since {self._path} was written, or Python has, so the sweep starts again")
        return finished

    def _faults(self, client: Any) -> dict[str | None, set[Input]]:
        """For each batch, the first inputs to have changed in it or in those that it extends."""
        batches = self._journal.batches
        here = {(each, batch.folder) for batch in batches.values() for each in batch.inputs if not batch.extends}
        there = {(each, batch.folder) for batch in batches.values() for each in batch.inputs if batch.extends}
        values = {(each, then) for each, then in here if each.kind == "values"}
        # A module that is not imported yet has the values that its file gives it.
        differ = {(each, then) for each, then in values if self._values.get(each.name, each.digest) != each.digest}
        differ |= changed(here - values, folder := os.getcwd())
        # A cluster may have files of its own.
        differ |= client.submit(changed, there, folder, pure=False).result() if client else changed(there, folder)
        faults: dict[str | None, set[Input]] = {None: set()}
        for name, batch in batches.items():
            if batch.extends in faults:
                faults[name] = faults[batch.extends] or {x for x in batch.inputs if (x, batch.folder) in differ}
        return faults

    def _reuse(self, pending: set[str | None]) -> None:
        seen: set[str | None] = {None}
        while pending:
            if (name := pending.pop()) not in seen:
                seen.add(name)
                batch = self._journal.batches[str(name)]
                self._reused.update(each for each in batch.inputs if each.kind != "values")
                pending.add(batch.extends)
        adopt(self._reused)

    def _by_format_1(self) -> dict[str, Outcome]:
        if self._journal.version == 1:
            with suppress(Exception):  # format 1 cannot hash every function, and then has noted nothing of it
                function = format1.fingerprint(self._subject)
                return {x.point: x.outcome for x in self._journal.entries if (x.function, x.batch) == (function, None)}
        return {}


def _matched(old: dict[str, Outcome], plan: Plan) -> dict[int, Outcome]:
    matched = {}
    for k, point in enumerate(plan if old else ()):
        with suppress(Exception):  # it is not there, or format 1 cannot hash it
            matched[k] = old[format1.fingerprint(point.arguments)]
    return matched


def _values_of_modules(hasher: Hasher, modules: list[str]) -> dict[str, str]:
    """Of the user's modules that are imported already, those that a function imports when it is called."""
    values: dict[str, str] = {}
    while due := [x for x in modules if x not in values and {x, x.rpartition(".")[2]} & hasher.imported]:
        values |= {name: hasher.of(sys.modules[name]) for name in due}
    return values

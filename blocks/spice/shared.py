"""Netlists that block classes share, so that a library is set up once in each process of a sweep."""

from __future__ import annotations

import os
import pickle
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from blocks.spice.context import Context
from blocks.spice.elaboration import top_context
from blocks.spice.netlist import Netlist
from blocks.spice.options import Conditions

#: Enough for the corners of one sweep, each with a design on top of it.
_NETLISTS_KEPT = 32
#: For so many pairs of a temperature and a seed.
_TOPS_KEPT = 8
_netlists: dict[object, SharedNetlist] = {}
Kept = TypeVar("Kept")


class SharedNetlist:
    """A netlist, and what has been made from it so far.

    A sweep's journal leaves cached properties out of its fingerprints. All but the digest are kept in them, so a
    fingerprint depends on what the files say, and not on where they are or on what has been simulated.
    """

    def __init__(self, netlist: Netlist, digest: str) -> None:
        self.digest = digest
        vars(self)["netlist"] = netlist

    @cached_property
    def netlist(self) -> Netlist:
        return pickle.loads(self._packed[1])  # type: ignore[no-any-return]

    @cached_property
    def classes(self) -> dict[str, Any]:
        return {}

    @cached_property
    def _conditions(self) -> Conditions:
        return self.netlist.conditions(has_temp_card=False)

    @cached_property
    def _tops(self) -> dict[object, Context]:
        return {}

    def top(self, temperature: float | None = None, seed: int = 0) -> Context:
        """Instances below one top context share the reading of their cards."""
        temp = self._conditions.temp if temperature is None else temperature
        top = self._tops.get((temp, seed)) or top_context(self.netlist, replace(self._conditions, temp=temp, seed=seed))
        return _keep(self._tops, (temp, seed), top, _TOPS_KEPT)

    @cached_property
    def _packed(self) -> tuple[bytes, bytes]:
        """A name for it in other processes, and the netlist, which a cluster's workers may not be able to read."""
        import cloudpickle

        return os.urandom(16), cloudpickle.dumps(self.netlist)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.digest, self._packed)


def shared(netlist: Netlist) -> SharedNetlist:
    """The one that this process has already made from the same files, or else a new one."""
    digest, key = netlist.identity()
    return _keep(_netlists, key, _netlists.get(key) or SharedNetlist(netlist, digest), _NETLISTS_KEPT)


def _unpacked(digest: str, packed: tuple[bytes, bytes]) -> SharedNetlist:
    """A sweep's worker loads its job afresh for each point."""
    if (known := _netlists.get(packed[0])) is None:
        known = SharedNetlist.__new__(SharedNetlist)
        vars(known).update(digest=digest, _packed=packed)
    return _keep(_netlists, packed[0], known, _NETLISTS_KEPT)


def _keep(kept: dict[object, Kept], key: object, value: Kept, most: int) -> Kept:
    """Keep a value as the newest, and drop the oldest beyond so many."""
    kept.pop(key, None)
    kept[key] = value
    if len(kept) > most:
        del kept[next(iter(kept))]
    return value

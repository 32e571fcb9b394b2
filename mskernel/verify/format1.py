"""The hash of journal format 1, for the journals that were written with it. It must never change."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mskernel.verify.job import is_installed

_DEEPEST = 40


def fingerprint(thing: object) -> str:
    """A hash that is the same in every process, of data or of code with all the code and data that it names.

    Installed packages count by name alone, and files that the code reads do not count.
    """
    return hashlib.sha256("\0".join(_described(thing, {}, 0)).encode(errors="replace")).hexdigest()[:32]


def _described(thing: Any, met: dict[int, tuple[int, object]], depth: int) -> Iterator[str]:
    if isinstance(thing, np.generic):
        yield f"{thing.dtype} {thing.item()!r}"
    elif isinstance(thing, os.PathLike):
        yield f"path {os.fspath(thing)!r}"
    elif isinstance(thing, str | bytes | int | float | complex | range | None):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield f"{thing.dtype} {thing.shape} {hashlib.sha256(thing.tobytes()).hexdigest()}"
    elif isinstance(thing, set | frozenset):
        yield f"set {sorted(map(fingerprint, thing))}"
    elif id(thing) in met:
        yield f"again {met[id(thing)][0]}"
    elif depth < _DEEPEST:
        if not isinstance(thing, tuple):
            met[id(thing)] = len(met), thing  # kept alive, so that its id stays its own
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
    if isinstance(thing, np.ufunc) or (isinstance(thing, ModuleType | FunctionType | type) and is_installed(thing)):
        return [thing.__name__]
    if isinstance(thing, FunctionType):
        named = [thing.__globals__.get(name) for name in _names(thing.__code__)]
        cells = [cell.cell_contents for cell in thing.__closure__ or () if "empty" not in repr(cell)]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, named]
    if not hasattr(thing, "__dict__"):  # such as a Fraction, a date or a class with slots
        with suppress(Exception):
            return [list(part) if isinstance(part, Iterator) else part for part in thing.__reduce_ex__(4)]
    members = {name: value for name, value in getattr(thing, "__dict__", {}).items() if _is_content(name)}
    return [members, thing.__bases__ if isinstance(thing, type) else type(thing)]


def _is_content(name: str) -> bool:
    return not name.startswith("__") or name in ("__init__", "__call__")


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)

"""A hash of what a sweep's function, or a point's arguments, hold in memory.

Files are hashed whole, in `inputs.py`. This is for what no file shows: closures, partial arguments, globals that were
set from a command line, the options that a model was loaded with, and code that was typed into a notebook.
"""

from __future__ import annotations

import copyreg
import dis
import hashlib
import os
import sys
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping, MutableMapping
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mskernel.files import SourceFile
from mskernel.verify.job import CACHED_FUNCTION
from mskernel.verify.origins import is_library, is_ours

_PLAIN = (str, bytes, float, complex, bool, range, type(None))
_METHODS = (FunctionType, staticmethod, classmethod, property)
#: Code that uses one of these can reach a global or a module by a name that it works out.
_INDIRECT = {"globals", "eval", "exec", "modules", "import_module", "__import__"}
_COMMAND_LINE = {"argv", "parse_args", "parse_known_args"}
#: A class that a reader has made keeps its first hash. It is large, and simulations fill caches inside it.
_of_loaded_class: WeakKeyDictionary[type, str] = WeakKeyDictionary()


def fingerprint(thing: object) -> str:
    """A hash that is the same in every process. Installed code counts by its name alone."""
    return Hasher().of(thing)


class Hasher:
    """Takes fingerprints, and notes two things that it meets on the way."""

    def __init__(self, is_in_loaded_class: bool = False) -> None:
        self._is_in_loaded_class = is_in_loaded_class
        #: The names that functions import when they are called.
        self.imported: set[str] = set()
        #: The user's functions that have an `lru_cache`.
        self.caches: list[Any] = []

    def of(self, thing: object, met: MutableMapping[int, tuple[int, object]] | None = None, count: int = 0) -> str:
        """`met` has a number for each object that has been hashed, and `count` is the highest."""
        met, pending, digest = {} if met is None else met, [thing], hashlib.sha256()
        while pending:
            text = _plain(thing := pending.pop())
            if text is None and id(thing) in met:
                text = f"again {met[id(thing)][0]}"
            elif text is None:
                # Whether equal constants are one object depends on whether their module came from a .pyc file.
                if type(thing) not in (tuple, frozenset, CodeType):
                    met[id(thing)] = (count := count + 1), thing  # kept alive, so that its id stays its own
                parts = self._parts(thing)
                if isinstance(thing, set | frozenset):
                    parts += sorted(self.of(each, ChainMap({}, met), count) for each in thing)
                text = f"{type(thing).__qualname__} of {len(parts)}"
                pending += reversed(parts)
            digest.update(text.encode(errors="backslashreplace") + b"\0")
        return digest.hexdigest()[:32]

    def _parts(self, thing: Any) -> list[Any]:
        if type(thing) in (list, tuple):
            return list(thing)
        if type(thing) is dict:
            return [part for item in thing.items() for part in item]
        if type(thing) in (set, frozenset) or thing is os.environ:  # each variable counts as it is read
            return []
        if isinstance(thing, CodeType):
            names = thing.co_names, thing.co_varnames, thing.co_freevars
            return [thing.co_code, thing.co_consts, thing.co_exceptiontable, thing.co_argcount, names]
        if isinstance(thing, FunctionType):
            return self._parts_of_function(thing)
        if isinstance(thing, type):
            return self._parts_of_class(thing)
        if isinstance(thing, ModuleType):
            return [thing.__name__, *([] if is_library(vars(thing)) else [_members(thing)])]
        if isinstance(thing, MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, staticmethod | classmethod):
            return [thing.__func__]
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if isinstance(thing, CACHED_FUNCTION):
            self.caches += [thing] * (not _is_in_library(thing))
            return [thing.__wrapped__]
        return _parts_of_instance(thing)

    def _parts_of_class(self, cls: type) -> list[Any]:
        if (jit := vars(cls).get("class_type")) and type(cls).__module__.startswith("numba."):
            return [cls.__qualname__, jit.jit_methods, jit.jit_props, jit.jit_static_methods, str(jit.struct)]
        # A class that is made by a call gets the name of the module that made the call.
        is_made = is_ours(cls.__module__) or cls.__module__ in ("abc", "types")
        if _is_in_library(cls) and (not is_made or hasattr(sys.modules[cls.__module__], cls.__qualname__)):
            return [cls.__module__, cls.__qualname__]
        if not is_ours(cls.__module__) or self._is_in_loaded_class:  # the classes of one file refer to each other
            return [cls.__qualname__, _members(cls), cls.__bases__, type(cls)]
        if cls not in _of_loaded_class:
            _of_loaded_class[cls] = Hasher(is_in_loaded_class=True).of(cls)
        return [_of_loaded_class[cls]]

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        code, namespace = function.__code__, function.__globals__
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is empty
                cells.append(cell.cell_contents)
        held = [function.__defaults__, function.__kwdefaults__, cells, vars(function)]
        if is_library(namespace):  # one that a decorator or a factory has made may hold the user's code and data
            return [namespace.get("__name__"), code.co_qualname, *held * ("<locals>" in code.co_qualname)]
        steps = list(_instructions(code))
        words = {step.argval for step in steps if isinstance(step.argval, str)}
        named = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        self.imported |= {step.argval for step in steps if step.opname in ("IMPORT_NAME", "IMPORT_FROM")}
        if words & _INDIRECT:
            named += [name for name in namespace if not name.startswith("__")]
            self.imported |= words
        values = {name: namespace[name] for name in named if name in namespace}
        return [function.__qualname__, code, *held, values, sys.argv[1:] if words & _COMMAND_LINE else None]


def _plain(thing: Any) -> str | None:
    if type(thing) is int:
        return hex(thing)  # repr refuses a very long one
    if type(thing) in _PLAIN:
        return repr(thing)
    if isinstance(thing, np.generic) or (type(thing) in (np.ndarray, np.memmap) and not thing.dtype.hasobject):
        return f"{thing.dtype} {thing.shape} {hashlib.sha256(thing.tobytes()).hexdigest()}"
    return None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_in_library(thing: Any) -> bool:
    module = sys.modules.get(getattr(thing, "__module__", None) or "builtins")
    return module is not None and is_library(vars(module))


def _members(owner: type | ModuleType) -> dict[str, Any]:
    """Without what Python adds for its own purposes, some of it at first use."""
    members = vars(owner).items()
    return {name: each for name, each in members if not name.startswith("__") or isinstance(each, _METHODS)}


def _parts_of_instance(thing: Any) -> list[Any]:
    kind = type(thing)
    if isinstance(thing, SourceFile):
        return [thing.text]
    if isinstance(thing, MemberDescriptorType):
        return [thing.__name__]
    state = dict(getattr(thing, "__dict__", {}))
    if kind.__module__.startswith("numba."):  # the rest of a compiled function is machine code, locks and an id
        compiled = getattr(thing, "_dispatcher", thing)
        sources = [getattr(compiled, name, None) for name in ("py_func", "_pyfunc", "targetoptions")]
        if jit := getattr(kind, "_numba_type_", None):  # an instance of a jitclass
            sources += [getattr(jit, "jit_methods", None), [getattr(thing, x) for x in getattr(jit, "struct", ())]]
        return [kind.__name__, *sources]
    if is_ours(kind.__module__) and state and not isinstance(thing, Mapping | list | tuple):
        return [kind, {name: each for name, each in state.items() if not _is_cached(kind, name)}]
    if isinstance(thing, set | frozenset):  # its elements have no order, and are added by the caller
        return [kind, state]
    own = [] if _is_in_library(kind) else [state]
    # What pickle would keep includes slots, and state that is held in C.
    with suppress(Exception):
        reduced = copyreg.dispatch_table[kind](thing) if kind in copyreg.dispatch_table else thing.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [kind, reduced, state.get("__wrapped__")]
        return [kind, *own, *(list(part) if isinstance(part, Iterator) else part for part in reduced)]
    with suppress(Exception):
        if isinstance(thing, Collection):
            return [kind, dict(thing) if isinstance(thing, Mapping) else list(thing)]
    return [kind, state]


def _is_cached(kind: type, name: str) -> bool:
    return isinstance(getattr(kind, name, None), cached_property)

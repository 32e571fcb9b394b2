"""Python functions compiled once per machine, by numba, and loaded from the cache from then on.

numba runs in a child process. Later runs load the object code straight into llvmlite, and so never pay
for importing numba.
"""

from __future__ import annotations

import hashlib
import importlib.util
import inspect
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, get_args, get_type_hints

import llvmlite
import numpy as np

from mskernel.compile.cache import cached
from mskernel.compile.native import MachineCode, Target, host
from mskernel.compile.struct import Struct, prototype
from mskernel.errors import SimulationError

F = TypeVar("F", bound=Callable[..., Any])
_HERE = Path(__file__).parent
_COMPILER = [_HERE / f"{name}.py" for name in ("library", "native", "struct", "through_numba")]


def compiled(function: F) -> F:
    """Mark a function as part of the compiled solver. It may use numbers, structs and other such functions."""
    function.is_compiled = True  # type: ignore[attr-defined]
    return function


def is_compiled(thing: object) -> bool:
    return getattr(thing, "is_compiled", None) is True


def signature(function: Callable[..., Any]) -> tuple[list[Any], Any]:
    hints = get_type_hints(function)
    return [hints[name] for name in inspect.signature(function).parameters], hints["return"]


def load_library(module: ModuleType) -> dict[str, Any]:
    """The functions in the module's `ENTRY_POINTS` as machine code, by name."""
    key = library_key(module, host())
    code = MachineCode(cached("solver", key, lambda: _compile_in_child(module, key)))
    functions: dict[str, Any] = {"_code": code}
    for entry in module.ENTRY_POINTS:
        functions[entry.__name__] = prototype(*signature(entry))(code.address(f"mskernel_{entry.__name__}"))
    return functions


def ingredients(module: ModuleType) -> dict[str, Any]:
    """The compiled functions, structs and constants that the entry points reach, by their full names."""
    found: dict[str, Any] = {}

    def visit(name: str, thing: Any) -> None:
        is_struct = Struct in getattr(thing, "__mro__", ())
        if is_struct or is_compiled(thing):
            name = f"{thing.__module__}.{thing.__qualname__}"
        if name in found:
            return
        found[name] = thing
        if is_struct:
            parts = thing.kinds
        elif is_compiled(thing):
            parts = _named_by(thing) | {"(defaults)": thing.__defaults__}
        else:
            parts = dict(enumerate(thing if isinstance(thing, list | tuple) else get_args(thing)))
        for label, part in parts.items():
            visit(f"{name} {label}", part)

    visit("entry points", [[entry, *signature(entry)] for entry in module.ENTRY_POINTS])
    return found


def _named_by(function: Any) -> dict[str, Any]:
    """Its globals, and what it may take from the modules among them."""
    names = function.__code__.co_names
    named = {name: function.__globals__[name] for name in names if name in function.__globals__}
    modules = {name: vars(value) for name, value in named.items() if isinstance(value, ModuleType)}
    return named | {f"{owner}.{name}": held[name] for owner, held in modules.items() for name in names if name in held}


def library_key(module: ModuleType, target: Target) -> bytes:
    """A hash of all that the machine code depends on. Layouts and constants count as this process has them."""
    parts = ingredients(module)
    files = {Path(inspect.getfile(inspect.unwrap(part))) for part in parts.values() if is_compiled(part)}
    sources = sorted(path.read_bytes() for path in {*files, *_COMPILER})
    values = [(name, _value(part)) for name, part in parts.items()]
    tools = sys.version_info[:2], llvmlite.__version__, _numba_release()
    return hashlib.sha256(repr((sources, values, tools, target)).encode()).hexdigest().encode()


def _value(part: Any) -> Any:
    if isinstance(part, list | tuple):
        return len(part)  # its items are ingredients too
    if isinstance(part, np.ndarray | np.generic):
        return str(part.dtype), part.tolist()
    return part if isinstance(part, int | float | complex | str) else getattr(part, "__name__", None)


def _numba_release() -> list[str]:
    """From the name of its metadata folder: importing numba, or even importlib.metadata, would slow every start."""
    spec = importlib.util.find_spec("numba")
    return sorted(path.name for path in Path(spec.origin).parents[1].glob("numba-*")) if spec and spec.origin else []


def _compile_in_child(module: ModuleType, key: bytes) -> bytes:
    print("mskernel: compiling the solver for this machine. This happens once.", file=sys.stderr, flush=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["NUMBA_OPT"] = "0"  # the whole library is optimised once at the end instead
    environment["PYTHONPATH"] = os.pathsep.join([str(_HERE.parents[1]), *filter(None, sys.path[1:])])
    command = [sys.executable, "-P", "-m", "mskernel.compile.through_numba", module.__name__, *host()]
    child = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if child.returncode:
        cause = child.stderr.decode(errors="replace") or f"the compiler ended with status {child.returncode}"
        raise SimulationError(f"the solver could not be compiled:\n{cause}")
    # Code for other structs than ours would corrupt memory, here and in each run that found it in the cache.
    _, is_for_this_key, code = child.stdout.partition(key)
    if not is_for_this_key:
        raise SimulationError("mskernel has changed on the disk since it was imported. Start Python again.")
    return code

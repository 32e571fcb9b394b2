"""Python functions compiled once per machine, by numba, and loaded from the cache from then on.

numba runs in a child process. Later runs load the object code straight into llvmlite, and so never pay
for importing numba.
"""

from __future__ import annotations

import inspect
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, get_type_hints

import llvmlite

from mskernel.compile.cache import cached
from mskernel.compile.native import MachineCode, host
from mskernel.compile.struct import prototype
from mskernel.errors import SimulationError

F = TypeVar("F", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]


def compiled(function: F) -> F:
    """Mark a function as part of the compiled solver. It may use numbers, structs and other such functions."""
    function.is_compiled = True  # type: ignore[attr-defined]
    return function


def signature(function: Callable[..., Any]) -> tuple[list[Any], Any]:
    hints = get_type_hints(function)
    return [hints[name] for name in inspect.signature(function).parameters], hints["return"]


def load_library(module: ModuleType) -> dict[str, Any]:
    """The functions in the module's `ENTRY_POINTS` as machine code, by name."""
    # The key covers every file that the functions or their structs could come from.
    folders = {Path(inspect.getfile(module)).parent, Path(__file__).parent}
    sources = [path.read_bytes() for folder in sorted(folders) for path in sorted(folder.glob("*.py"))]
    key = repr((sources, host(), llvmlite.__version__)).encode()
    code = MachineCode(cached("solver", key, lambda: _compile_in_child(module.__name__)))
    functions: dict[str, Any] = {"_code": code}
    for entry in module.ENTRY_POINTS:
        functions[entry.__name__] = prototype(*signature(entry))(code.address(f"mskernel_{entry.__name__}"))
    return functions


def _compile_in_child(module: str) -> bytes:
    print("mskernel: compiling the solver for this machine. This happens once.", file=sys.stderr, flush=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["NUMBA_OPT"] = "0"  # the whole library is optimised once at the end instead
    environment["PYTHONPATH"] = os.pathsep.join([str(_PACKAGE.parent), *filter(None, sys.path[1:])])
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "solver.o")
        command = [sys.executable, "-P", "-m", "mskernel.compile.through_numba", module, str(output), *host()]
        child = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        if child.returncode:
            raise SimulationError(f"the solver could not be compiled:\n{child.stderr}")
        return output.read_bytes()

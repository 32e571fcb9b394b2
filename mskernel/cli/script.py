"""Running a Python testbench, and reporting its errors without a traceback."""

from __future__ import annotations

import argparse
import linecache
import runpy
import sys
import sysconfig
import traceback
from typing import Any

from mskernel.errors import InputError, SimulationError
from mskernel.simulation import overrides


def run(options: argparse.Namespace, report: dict[str, Any]) -> None:
    """Run the file as `python FILE` would. --vcd replaces the VCD path of the simulation that it makes."""
    path, vcd = options.file, options.vcd
    if options.raw:
        raise InputError("--raw is for SPICE decks. For a Python testbench, use --vcd.")
    saved = sys.argv, sys.path[:]
    sys.argv = [str(path)]
    sys.path.insert(0, str(path.resolve().parent))
    token = overrides.set({} if vcd is None else {"vcd": vcd.absolute()})
    try:
        runpy.run_path(str(path), run_name="__main__")
    finally:
        overrides.reset(token)
        sys.argv, sys.path[:] = saved


def describe(error: Exception) -> str:
    """The error's message, after the innermost line of the user's own code that led to it."""
    text = str(error)
    if isinstance(error, AssertionError):
        text = f"check failed: {text}" if text else "check failed"
    elif not isinstance(error, InputError | SimulationError):
        text = f"{type(error).__name__}: {text}"
    libraries = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), "<")
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        file, package = frame.f_code.co_filename, str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in ("mskernel", "blocks") and not file.startswith(libraries):
            return f"{file}:{line}: {text}\n    {linecache.getline(file, line).strip()}"
    return text

"""An error in a few lines, without a traceback."""

from __future__ import annotations

import linecache
import sysconfig
import traceback

from mskernel.errors import InputError, SimulationError


def describe(error: BaseException) -> str:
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

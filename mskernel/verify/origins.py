"""Telling a user's own code from that of Python, of an installed package or of mskernel."""

from __future__ import annotations

import os
import site
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any

OUR_PACKAGES = ("mskernel", "blocks")
OUR_FOLDERS = [Path(__file__).parents[2] / name for name in OUR_PACKAGES]
_LIBRARIES = tuple(
    os.path.join(str(folder), "")
    for folder in (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages(), *OUR_FOLDERS)
)


def is_ours(module: object) -> bool:
    """By the module's name."""
    return str(module).partition(".")[0] in OUR_PACKAGES


def is_our_file(path: str) -> bool:
    return any(path.startswith(f"{folder}{os.sep}") for folder in OUR_FOLDERS)


def is_library_file(path: str) -> bool:
    return path.startswith(_LIBRARIES)


def is_library(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of such a module. Those of a notebook, or of `exec`, are a user's."""
    if isinstance(file := namespace.get("__file__"), str):
        return is_library_file(file)
    return getattr(namespace.get("__spec__"), "origin", None) in ("built-in", "frozen")

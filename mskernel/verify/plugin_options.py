"""The pytest plugin's command-line options, which give way to a suite's own options of the same name."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pytest

OPTIONS: dict[str, dict[str, Any]] = {
    "waves": {"choices": ["failed", "all", "none"], "default": "failed", "help": "which tests keep their waves"},
    "dir": {"default": "sim-waves", "metavar": "DIR", "help": "where they are kept (default: sim-waves)"},
    "seed": {"default": None, "metavar": "N", "help": "the seed of the sim fixture: an integer, or 'random'"},
    "view": {"action": "append", "default": [], "metavar": "[BLOCK=]VIEW", "help": "a view's name, or FILE.py:NAME"},
    "report": {"default": None, "metavar": "PATH", "help": "write specifications and failures as one HTML file"},
    "patience": {"type": float, "default": 60.0, "metavar": "S", "help": "processor time for one wait (default: 60)"},
}


def spellings(name: str) -> tuple[str, str]:
    """The second is for a suite that has taken the first."""
    return f"--sim-{name}", f"--mskernel-{name}"


FLAGS = {flag: name for name in OPTIONS for flag in spellings(name)}


def add(parser: pytest.Parser, wanted: Collection[str]) -> None:
    """Add those of the wanted flags that are free."""
    free = set(wanted) - _taken(parser)
    for name, details in OPTIONS.items():
        if flags := [flag for flag in spellings(name) if flag in free]:
            parser.getgroup("mskernel").addoption(*flags, dest=f"mskernel_{name}", **details)


def value(config: pytest.Config, name: str) -> Any:
    return getattr(config.option, f"mskernel_{name}", OPTIONS[name]["default"])


def flag_for(config: pytest.Config, name: str) -> str:
    """What to type for this option in this suite."""
    usual, other = spellings(name)
    return other if usual in _taken(config._parser) else usual


def answer_getoption(config: pytest.Config, prefix: str) -> None:
    """Let a suite read our options with `getoption`, also those that were not given and so not added."""
    for name in OPTIONS:
        vars(config.option).setdefault(prefix + name, value(config, name))


def drop_values(paths: list[str], arguments: Sequence[str], ours: Collection[str]) -> None:
    """pytest takes the word after a flag that it does not know yet for a test's path, and looks for conftest.py there.

    A word that does look like one stays, as the suite may have a switch of that name which takes no value.
    """
    paths[:] = [path for path in paths if path.partition("=")[0] not in ours]
    for flag, word in pairwise(arguments):
        if flag in ours and word in paths:
            is_test = os.path.isdir(word) or (re.search(r"\.py(::|$)", word) and "=" not in word)
            if FLAGS[flag] == "dir" or not is_test:
                paths.remove(word)


def _taken(parser: pytest.Parser) -> set[str]:
    """pytest has no public list of its options. If it moves the private one, a suite must still start."""
    groups = [getattr(parser, "_anonymous", None), *getattr(parser, "_groups", ())]
    options = [option for group in groups for option in getattr(group, "options", ())]
    return {flag for option in options if not option.dest.startswith("mskernel_") for flag in option.names()}

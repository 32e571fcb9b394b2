"""Choosing a view for each instance, from outside the code that adds it."""

from __future__ import annotations

import runpy
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mskernel.errors import InputError, listing
from mskernel.model.block import Block
from mskernel.model.scope import Scope, substitution
from mskernel.verify import bridges
from mskernel.verify.bridges import Bridge
from mskernel.verify.sheet import Sheet, Tabular
from mskernel.verify.view import View, instantiate
from mskernel.verify.wiring import Wiring

ITSELF = ("default", "behavioural", "behavioral")
_MOST_NAMES = 200


Selector = str | type[Block]
Choice = str | type[Block] | View
Choices = str | Mapping[Selector, Choice]


class Use(NamedTuple):
    """One instance that a selector chose a view for."""

    selector: str
    instance: str
    view: str
    notes: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, plain: Any) -> Use:
        """From the lists that it becomes in JSON."""
        selector, instance, view, notes = plain
        return cls(selector, instance, view, tuple((port, text) for port, text in notes))


class Configuration(Tabular):
    """Which views to use. It prints as the list of those that have been, with their bridges."""

    def __init__(self, choices: Choices, bridge: Bridge | None = None) -> None:
        if not isinstance(choices, str | Mapping):
            raise InputError(f'views() takes a name, or a dict such as {{"ldo.amplifier": ...}}, not {choices!r}')
        self._choices: dict[Selector, Choice] = {"": choices} if isinstance(choices, str) else dict(choices)
        for selector, choice in self._choices.items():
            if not isinstance(selector, str | type):
                raise InputError(f"choose blocks by instance name, class name or class, not by {selector!r}")
            if not isinstance(choice, str | View):
                self._choices[selector] = View(choice)
        self._bridge = bridge
        self.uses: dict[Use, None] = {}
        self.seen: dict[str, None] = {}

    def check_all_used(self) -> None:
        """A misspelt name must not leave the wrong view to pass the test."""
        used = {use.selector for use in self.uses}
        for selector, choice in self._choices.items():
            if _label(selector) not in used:
                what = f"is called {_label(selector)}" if selector else f"has a view called {choice}"
                there = f"There were {listing(self.seen, most=20)}." if self.seen else "Add the blocks inside views()."
                raise InputError(f"a view was chosen but never used: no block that was added {what}. {there}")

    def _selector_for(self, block: Block, barred: Collection[str]) -> Selector | None:
        if len(self.seen) < _MOST_NAMES:
            self.seen[block._full_name] = None
        ranks = {s: _rank(s, choice, block) for s, choice in reversed(self._choices.items()) if _label(s) not in barred}
        best = max(ranks, key=ranks.__getitem__, default=None)
        return best if best is not None and ranks[best] else None

    def _sheet(self) -> Sheet:
        sheet = Sheet(["instance", "view", "port", "connection"])
        for use in self.uses:
            for k, note in enumerate(use.notes or [("", "")]):
                sheet.add(*(("", "") if k else (use.instance, use.view)), *note)
        return sheet


#: The configurations in force, the innermost last.
active: ContextVar[tuple[Configuration, ...]] = ContextVar("active", default=())


@contextmanager
def views(choices: Choices, *, bridge: Bridge | None = None) -> Iterator[Configuration]:
    """Choose views for the blocks that are added inside this `with`, in any simulation and in sweeps.

    A key is an instance's full name, a pattern with * in it, a class's name or a class, in that order of
    precedence. Its value is a class, a `View`, or a key of the block's `views` dict. A name alone is for
    every block that has a view of that name. An inner `with` goes before an outer one.
    """
    configuration = Configuration(choices, bridge)
    with in_force(*active.get(), configuration):
        yield configuration
    configuration.check_all_used()


@contextmanager
def in_force(*configurations: Configuration) -> Iterator[None]:
    tokens = active.set(configurations), substitution.set(_substitute)
    try:
        yield
    finally:
        active.reset(tokens[0])
        substitution.reset(tokens[1])


def _label(selector: Selector) -> str:
    return selector if isinstance(selector, str) else selector.__name__


def _rank(selector: Selector, choice: Choice, block: Block) -> int:
    if isinstance(selector, type):
        return 2 * isinstance(block, selector)
    if not selector:
        return int(choice in _named_views(block) or (choice in ITSELF and bool(_named_views(block))))
    if selector == block._full_name:
        return 5
    if "*" in selector:
        return 4 * fnmatchcase(block._full_name, selector.replace("[", "[[]"))
    return 3 * any(cls.__name__ == selector for cls in type(block).__mro__)


def _named_views(block: Block) -> Mapping[str, Any]:
    named = getattr(type(block), "views", None)
    return named if isinstance(named, Mapping) else {}


def _substitute(block: Block, inside: Scope) -> Block | None:
    if type(block).__module__ == bridges.__name__:
        return None
    for configuration in reversed(active.get()):
        # A view may hold the very class that it stands in for.
        barred = [use.selector for use in configuration.uses if _is_inside(block, use)]
        if (selector := configuration._selector_for(block, barred)) is not None:
            return _apply(configuration, selector, block, inside)
    return None


def _is_inside(block: Block, use: Use) -> bool:
    return bool(use.selector) and use.view not in ITSELF and block._full_name.startswith(f"{use.instance}.")


def _apply(configuration: Configuration, selector: Selector, block: Block, inside: Scope) -> Block | None:
    choice = configuration._choices[selector]
    if (view := _resolve(choice, block)) is None:
        configuration.uses[Use(_label(selector), block._full_name, str(choice))] = None
        return None
    title = f"{choice} ({view.block.__name__})" if isinstance(choice, str) else view.block.__name__
    rules = (view.bridge, *(each._bridge for each in reversed(active.get())), Bridge())
    wiring = Wiring(block, inside, next(filter(None, rules)))
    try:
        made = instantiate(view, block, wiring)
    except InputError as error:
        raise InputError(f"{block._title} cannot take the view {title}: {error}") from None
    configuration.uses[Use(_label(selector), block._full_name, title, tuple(dict.fromkeys(wiring.notes)))] = None
    return made


def _resolve(choice: Choice, block: Block) -> View | None:
    found: Any = choice
    if isinstance(choice, str):
        named = _named_views(block)
        if choice not in named and choice not in ITSELF:
            raise InputError(f"{block._title} has no view called {choice}. It has {listing(['default', *named])}.")
        found = named.get(choice)
    return found if found is None or isinstance(found, View) else View(found)


def from_options(options: Iterable[str], folder: Path) -> Configuration:
    """From a command line: each is VIEW or BLOCK=VIEW, and a VIEW is a name or FILE.py:NAME."""
    choices: dict[Selector, Choice] = {}
    for option in options:
        selector, _, view = option.partition("=") if "=" in option else ("", "", option)
        file, _, name = view.rpartition(":")
        if not name or name.endswith(".py") or (file and not selector) or selector in choices:
            raise InputError(f"cannot use the view {option}. Write VIEW, BLOCK=VIEW or BLOCK=FILE.py:NAME, each once.")
        if file and name not in _definitions(folder / file):
            raise InputError(f"{file} does not define {name}")
        choices[selector] = _definitions(folder / file)[name] if file else name
    return Configuration(choices)


@cache
def _definitions(path: Path) -> dict[str, Any]:
    if path.suffix != ".py" or not path.is_file():
        raise InputError(f"a view must come from a Python file that exists, not {path}")
    sys.path.append(str(path.parent))
    return runpy.run_path(str(path))

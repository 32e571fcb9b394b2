"""The modules that one level of a deck names. A file is compiled only when a card may need it."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from blocks.collection import without_collections
from blocks.veriloga.library import Library, says_the_same
from blocks.veriloga.modules import Module
from blocks.veriloga.netlists import Device
from blocks.veriloga.preprocessor import Preprocessor, may_mention
from blocks.veriloga.reader import check, read_library
from blocks.veriloga.stored_trees import WORTH_STORING
from mskernel import InputError
from mskernel.files import SourceFile

MOST_KEPT = 6  # a PDK has about four compact models, of up to 30 MB each
#: The long files of earlier decks, oldest first. The next corner then finds its classes made and traced.
_recent: dict[Hashable, Library] = {}


class _Entry:
    """Each file is compiled alone, with its own macros."""

    def __init__(self, file: SourceFile, folders: Sequence[Path], defines: Mapping[str, str]) -> None:
        self.file, self.folders, self._defines = file.expect("Verilog-A"), folders, defines

    @cached_property
    @without_collections()
    def library(self) -> Library:
        tokens = Preprocessor(self._defines, self._searched).read(self.file)
        if len(tokens) < WORTH_STORING:
            return read_library([tokens])
        files = dict.fromkeys(token.file for token in tokens)
        key = (*self._defines.items(), *((file.path, file.text) for file in files), *(token.text for token in tokens))
        library = _recent.pop(key, None) or read_library([tokens])
        if not any(module.instances for module in library.modules.values()):  # those depend on the deck's other files
            _recent[key] = library
            while len(_recent) > MOST_KEPT:
                del _recent[next(iter(_recent))]
        return library

    @property
    def _searched(self) -> list[Path]:
        return [*self.folders, self.file.path.parent]

    def may_define(self, name: str) -> bool:
        return may_mention(self.file, name, self._searched)


class Catalogue:
    def __init__(self) -> None:
        #: Why the source of a library that was named is not among the files.
        self.missing: list[InputError] = []
        self._entries: list[_Entry] = []
        self._devices: dict[str, Device | None] = {}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def add(self, file: SourceFile, folders: Sequence[Path], defines: Mapping[str, str]) -> None:
        """`folders` are searched for the files that it includes. A file that is named again moves to the end."""
        real = os.path.realpath(file.path)
        others = (
            each for each in self._entries if each.file.text != file.text or os.path.realpath(each.file.path) != real
        )
        self._entries = [*others, _Entry(file, folders, defines)]

    def names(self) -> Iterator[str]:
        return (name.lower() for entry in self._entries for name in entry.library.modules)

    def find(self, name: str, outer: Iterable[Catalogue]) -> Device | None:
        """The module of a name in lower case. It may have instances from `outer`, which lists the nearest first."""
        if name not in self._devices:
            entries = [entry for entry in self._entries if entry.may_define(name)]
            found = [each for entry in entries for each in entry.library.modules.values() if each.name.lower() == name]
            if any(module.instances for entry in entries for module in entry.library.modules.values()):
                _link([self, *outer])
            if found:
                _visible(found)
                check(found[-1].library)
            self._devices[name] = Device(found[-1]) if found else None
        return self._devices[name]


def _link(levels: list[Catalogue]) -> None:
    """Let each file's modules have instances of those of the other files at its level and above."""
    in_sight: dict[str, Module] = {}
    for level in reversed(levels):
        libraries = [entry.library for entry in level._entries]
        in_sight = in_sight | _visible(module for library in libraries for module in library.modules.values())
        for library in libraries:
            library.in_sight = in_sight | library.modules
        for library in libraries:
            check(library)


def _visible(modules: Iterable[Module]) -> dict[str, Module]:
    """The last of each name."""
    by_name: dict[str, Module] = {}
    for module in modules:
        if (first := by_name.get(module.name)) and not says_the_same(module.tree, first.tree):
            module.tree.place.warn(
                f"module {module.name} is also defined at {first.tree.place}. Outside that file, this is the one used."
            )
        by_name[module.name] = module
    return by_name

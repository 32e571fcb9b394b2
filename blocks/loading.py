"""What the `load` of Verilog-A and that of Verilog share: finding the files, and choosing a module."""

import os
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

from mskernel import InputError
from mskernel.files import Place, SourceFile, find_path

Source = str | PathLike[str] | SourceFile
Folders = Iterable[str | PathLike[str]] | PathLike[str]


def source_files(sources: Source | Iterable[Source], language: str) -> list[SourceFile]:
    listed = [sources] if isinstance(sources, str | PathLike | SourceFile) else list(sources)
    if not listed:
        raise InputError(f"load() needs at least one {language} file")
    return [(each if isinstance(each, SourceFile) else SourceFile.read(each)).expect(language) for each in listed]


def listed_folders(include: Folders) -> list[Path]:
    return [*map(Path, [include] if isinstance(include, str | PathLike) else include)]


def include_folders(include: Folders, first: SourceFile) -> list[Path]:
    return [*listed_folders(include), first.path.parent]


def find_named(written: str, place: Place, folders: Iterable[Path]) -> Path | None:
    """The file that is named at a place: beside that one, or else in the first folder that has it."""
    with place.blame():
        paths = (find_path(written, folder) for folder in (place.file.path.parent, *folders))
        return next((path.absolute() for path in paths if os.path.exists(path)), None)


def chosen_module(wanted: str | None, names: Sequence[str], outermost: Sequence[str], file: SourceFile) -> str:
    """The module that is asked for, or else the only one that is in no other."""
    if wanted in names:
        return str(wanted)
    if wanted is None and (len(outermost) == 1 or (names and not outermost)):  # a cycle is refused later
        return (outermost or names)[0]
    if not names:
        raise Place(file, 1).error("there is no module in this file")
    problem = "load() needs the name of one module" if wanted is None else f"there is no module {wanted}"
    raise Place(file, 1).error(f"{problem}. It has {', '.join(names[:50])}{' and more' * (len(names) > 50)}.")

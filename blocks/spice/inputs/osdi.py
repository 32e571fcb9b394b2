"""Finding the Verilog-A source of a compiled .osdi library. The library itself is never opened."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath

from mskernel.files import Place, SourceFile, find_path

#: IHP-Open-PDK has libs.tech/ngspice/osdi/x.osdi and libs.tech/verilog-a/x/x.va, which is two levels up.
_LEVELS_UP = 2
_SOURCE_FOLDERS = (".", "va", "verilog-a", "veriloga")


def source_for(written: str, place: Place, folders: Sequence[Path] = ()) -> SourceFile:
    """The file to read in place of the library that is named at a place. Variables in `written` are expanded already.

    It is looked for around the library's folder, in `folders`, and around the file that names the library.
    """
    library = PureWindowsPath(written)
    with place.blame():
        beside = place.file.path.parent
        home = Path(os.path.abspath(find_path(str(library.parent), beside)))
        for root in (home, *home.parents[:_LEVELS_UP], *folders, beside):
            if found := next(_sources_under(root, library.stem), None):
                return SourceFile.read(found.absolute(), named_at=place)
    raise place.error(
        f"a compiled library cannot be loaded, and the source of this one, {library.stem}.va, was not found. "
        "Give its folder with -I, or name the file on a .hdl card."
    )


def _sources_under(root: Path, stem: str) -> Iterator[Path]:
    # A variant, such as psp103_nqs, is kept in the folder of its model.
    for inner in dict.fromkeys((".", stem, stem.rpartition("_")[0] or stem)):
        for folder in _SOURCE_FOLDERS:
            if os.path.isfile(path := find_path(f"{folder}/{inner}/{stem}.va", root)):
                yield path

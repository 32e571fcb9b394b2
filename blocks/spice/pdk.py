"""A process's model files at one corner, with their subcircuits as block classes."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from blocks.loading import Folders
from blocks.spelling import did_you_mean
from blocks.spice.inputs.defines import Defines
from blocks.spice.netlist import Netlist, Request
from blocks.spice.shared import SharedNetlist, shared
from blocks.spice.subcircuits import block_class
from mskernel import InputError
from mskernel.files import Place, SourceFile

_SECTION = re.compile(r"[\w+-]+")
_CARDS = {".va": ".hdl", ".osdi": ".osdi"}


class NoSubcircuitError(InputError, AttributeError):
    """As an AttributeError, it lets hasattr() work on a library."""


class Library:
    """What `library` returns. Each subcircuit is a block class: ``pdk.nfet_03v3``, or ``pdk["nfet_03v3"]``."""

    def __init__(self, netlist: SharedNetlist) -> None:
        self._shared = netlist

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            wanted = str(name).lower()
            hint = did_you_mean(wanted, self, "Give library() the file or the section that has it.")
            if longer := [each for each in self if each.endswith(f"_{wanted}")]:
                hint = f"Did you mean {longer[0]}?"
            if wanted in self._shared.netlist.top.models:
                hint = "It is a .model. Put an element with it in a .subckt, and give that to subcircuit()."
            raise NoSubcircuitError(f"the library has no subcircuit {name}. {hint}")
        return block_class(self._shared, name.lower(), is_tried=False)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.lower() in self._shared.netlist.top.subcircuits

    def __iter__(self) -> Iterator[str]:
        return iter(self._shared.netlist.top.subcircuits)

    def __dir__(self) -> list[str]:
        return [name for name in self if name.isidentifier()]


def library(*files: str | PathLike[str], include: Folders = (), defines: Defines | None = None) -> Library:
    """Read model files. A plain word after a file, such as "tt", is a section of it. A .va file gives its modules.

    `include` lists folders to look in, and `defines` sets top-level parameters, such as the switches for statistics.
    """
    cards = SourceFile("\n".join(_cards(files)), Path("library()").absolute())
    netlist = Netlist(cards, Request.of(include, defines)._replace(library=cards))
    netlist.warn_of_unused_defines(netlist.request.defines)
    return Library(shared(netlist))


def subcircuit(
    path: str | PathLike[str],
    name: str | None = None,
    *,
    section: str = "",
    library: Library | None = None,
    include: Folders = (),
    defines: Defines | None = None,
) -> Any:
    """The block class of a .subckt in a library or a deck. Without `name`, the file must have only one.

    `section` chooses a .lib section of the file, and `library` gives it the devices of a process. `include` lists
    folders to look in for included files, and `defines` sets top-level parameters.
    """
    if not isinstance(library, Library | None):
        raise InputError(f"library must be what blocks.spice.library() returns, not {library!r}")
    file, request = SourceFile.read(path), Request.of(include, defines)
    has_title = not file.lines[0].lstrip().startswith(".")
    whole = request.over(library._shared.netlist.request) if library else request
    netlist = Netlist(file, whole, has_title, section.lower(), is_library=True)
    netlist.warn_of_unused_defines(request.defines)
    known = [each for each in netlist.top.subcircuits if not (library and each in library)]
    if (name is None and len(known) != 1) or (name is not None and name.lower() not in netlist.top.subcircuits):
        wanted = "needs the name of one subcircuit" if name is None else f"has no subcircuit {name}"
        raise Place(file, 1).error(f"this file {wanted}. It has {', '.join(known) or 'none'}.")
    return block_class(shared(netlist), name.lower() if name else known[0], is_tried=True)


def _cards(arguments: tuple[str | PathLike[str], ...]) -> list[str]:
    """The cards with which a deck would name the same files."""
    files: list[tuple[str, list[str]]] = []
    for each in arguments:
        if not isinstance(each, str | PathLike):
            raise InputError(f"library() takes paths, each followed by the names of its sections, not {each!r}")
        if files and isinstance(each, str) and _SECTION.fullmatch(each):
            files[-1][1].append(each)
        else:
            files.append((os.fspath(each), []))
    if not files:
        raise InputError("library() needs at least one file")
    cards = []
    for path, sections in files:
        quote = "'" if '"' in path else '"'
        if quote in path or len(path.splitlines()) != 1:
            raise InputError(f"library() cannot take the path {path!r}")
        whole = f"{_CARDS.get(Path(path).suffix.lower(), '.include')} {quote}{path}{quote}"
        cards += [f".lib {quote}{path}{quote} {section}" for section in sections] or [whole]
    return cards

"""Finding the file that a card names: variables in its path, and the folders to look in."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mskernel.files import Place, SourceFile, find_path

_VARIABLE = re.compile(r"\$(?:([A-Za-z_]\w*)|\{(\w+)\})")


@dataclass(frozen=True)
class SearchPath:
    """Where to look for a file that is not beside the one that names it."""

    folders: tuple[Path, ...] = ()
    #: These come before the environment's.
    variables: Mapping[str, str] = field(default_factory=dict)

    def unset(self, written: str) -> list[str]:
        """The variables in a path that have no value."""
        names = (plain or braced for plain, braced in _VARIABLE.findall(written))
        return [name for name in names if name not in self.variables and name not in os.environ]

    def expand(self, written: str) -> str:
        """The path with ~/ and its variables put in. One that has no value stays as it is written."""

        def value(found: re.Match[str]) -> str:
            name = found[1] or found[2]
            return self.variables.get(name, os.environ.get(name, found[0]))

        written = _VARIABLE.sub(value, written)
        return os.path.expanduser(written) if written.startswith("~/") else written

    def look_for(self, written: str, place: Place) -> Path:
        """The first file of this name, or else the path that it would have beside the file that names it."""
        expanded = self.expand(written)
        with place.blame():
            beside = find_path(expanded, place.file.path.parent)
            if os.path.exists(beside):
                return beside
            return next(filter(os.path.isfile, (find_path(expanded, folder) for folder in self.folders)), beside)

    def find(self, written: str, place: Place) -> Path:
        """As `look_for`, but a missing file is refused if a variable or the search may be the reason."""
        path = self.look_for(written, place)
        if not os.path.exists(path):
            for name in self.unset(written):
                raise place.error(f"the variable {name} is not set. Export it, or give -D {name}=VALUE.")
            if self.folders and not os.path.isabs(self.expand(written)):
                raise place.error(f"cannot read {path}, and it is in none of {', '.join(map(str, self.folders))}")
        return path


def read_found(path: Path, named_at: Place) -> SourceFile:
    """Read a file that a search has given. Messages keep to a relative path if it is under that of the naming file."""
    folder = named_at.file.path.parent
    return SourceFile.read(path.relative_to(folder) if path.is_relative_to(folder) else path.absolute(), named_at)

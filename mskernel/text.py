"""Users' names and text, spelled for places that cannot take every character."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence


def one_line(text: str) -> str:
    """With newlines and whatever else does not print shown as Python's escapes."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def in_ascii(text: str) -> str:
    """Letters lose their accents, and other characters beyond ASCII become their code points, as in u03a9."""

    def spelled(match: re.Match[str]) -> str:
        plain = "".join(c for c in unicodedata.normalize("NFKD", match[0]) if not unicodedata.combining(c))
        return plain if plain.isascii() else f"u{ord(match[0]):04x}"

    return (
        text if text.isascii() else re.sub(r"[^\x00-\x7f]", spelled, text.replace("\u00b5", "u").replace("\u03bc", "u"))
    )


def distinct(names: Sequence[str], spell: Callable[[str], str] = str) -> list[str]:
    """Each name respelled, with _2, _3 and so on where two would be alike.

    A name that needs no respelling is never given to another, so whoever looks it up finds the right thing.
    """
    wanted = list(map(spell, names))
    owners = {name: k for k, name in reversed(list(enumerate(names))) if wanted[k] == name}
    copies = Counter[str]()
    for k, stem in enumerate(wanted):
        while owners.setdefault(wanted[k], k) != k:
            copies[stem] += 1
            wanted[k] = f"{stem}_{copies[stem] + 1}"
    return wanted

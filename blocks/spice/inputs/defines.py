"""What -D NAME=VALUE gives: a top-level parameter, a variable in paths, and a Verilog-A macro."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterable, Mapping

from blocks.spelling import did_you_mean
from blocks.spice.expressions.syntax import UNREAD, Term, Tree
from blocks.spice.inputs.cards import read_cards
from mskernel import InputError, SimulationWarning
from mskernel.files import SourceFile

Defines = Mapping[str, object]


def as_texts(defines: Defines | None) -> dict[str, str]:
    if not isinstance(defines, Mapping | None):
        raise InputError(f"defines must be a dict of values by name, not {defines!r}")
    texts = {}
    for name, value in (defines or {}).items():
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_]\w*", name)):
            raise InputError(f"{name!r} cannot be defined. A name has letters, digits and _, and no digit first.")
        texts[name] = str(int(value) if isinstance(value, bool) else value)
        if len(texts[name].splitlines()) > 1:
            raise InputError(f"the value of {name} must be on one line")
    return texts


def as_parameters(defines: Mapping[str, str]) -> dict[str, Tree]:
    """A value may be a path, so it is parsed as an expression only if a card uses it as one."""
    parameters: dict[str, Tree] = {}
    for name, value in defines.items():
        card = next(read_cards(SourceFile(f".param {name}={value}", "-D")))
        parameters[name.lower()] = Term(UNREAD, "", card, card.text.index("=") + 1, end=len(card.text))
    return parameters


def warn_of_unused(names: Iterable[str], parameters: Collection[str], text: str) -> None:
    """A misspelt switch would otherwise leave the library's own value in force."""
    for name in names:
        word = re.compile(rf"{name.lower()}(?<!\w{name.lower()})\b( *=(?!=))?")
        uses = word.findall(text)
        if not uses or any(uses):  # one that a subcircuit assigns hides it
            hint = did_you_mean(name.lower(), parameters, "Only those can be given a value from outside.")
            warnings.warn(f"{name} is defined, but no top-level .param has that name. {hint}", SimulationWarning, 2)

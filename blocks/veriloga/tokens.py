"""The words of Verilog-A."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from mskernel.files import Place, SourceFile

_WORDS = re.compile(
    r"""
    [ \t]*+ (?:
      (?P<SKIP>\Z | \\[ \t]*\n | /\*(?s:.*?)\*/ | //[^\n]*\\[ \t]*\n(?=[^\n]) (?#a comment may carry a macro on))
    | (?P<COMMENT>//[^\n]*)
    | (?P<NEWLINE>\n)
    | (?P<NAME>[A-Za-z_][\w$]* | \\\S+)
    | (?P<NUMBER>\d*'[sS]?[bBoOdDhH]\w+ | (?:\d[\d_]*(?:\.[\d_]*)? | \.\d+) (?:[eE][+-]?\d+)? \w*)
    | (?P<SYSTEM>\$[\w$]+)
    | (?P<DIRECTIVE>`[A-Za-z_][\w$]*)
    | (?P<STRING>"(?:[^"\\\n]|\\(?s:.))*")
    | (?P<SYMBOL><<< | >>> | === | !== | <\+ | \(\* | \*\) | \*\* | << | >> | [<>=!]= | && | \|\| | \^~ | ~\^ | '\{
        | /\* | "[^\n]* (?#a string that is not closed) | .))
    """,
    re.VERBOSE | re.ASCII,
)
_SCALES = {"T": 12, "G": 9, "M": 6, "K": 3, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15, "a": -18}
_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}
_ESCAPES = {"n": "\n", "t": "\t", "\n": ""}


@dataclass(slots=True, eq=False)
class Token:
    type: str
    text: str
    file: SourceFile
    offset: int
    #: What the (* ... *) before it says.
    attributes: Mapping[str, str] | None = None
    #: Whether it was written with a backslash, which makes it no keyword.
    is_escaped: bool = False

    @property
    def place(self) -> Place:
        return self.file.place(self.offset, len(self.text))


def scan(file: SourceFile) -> Iterator[Token]:
    for match in _WORDS.finditer(file.text):
        if (kind := match.lastgroup or "") not in ("SKIP", "COMMENT"):
            token = Token(kind, match[kind], file, match.start(kind))
            if token.text == "/*":
                raise token.place.error("this comment is never closed. End it with */.")
            yield token


def number(token: Token) -> int | float:
    text = token.text.replace("_", "")
    try:
        if "'" in text:
            size, _, rest = text.lower().partition("'")
            bits, digits = min(int(size or 32), 32), rest.removeprefix("s")
            value = int(digits[1:], _BASES[digits[0]]) % (1 << bits)
            is_negative = (bits == 32 or rest.startswith("s")) and value >> (bits - 1)
            return value - (1 << bits) if is_negative else value
        if text == "inf":
            return math.inf
        if text.isdigit() and int(text) < 1 << 31:
            return int(text)
        return float(f"{text[:-1]}e{_SCALES[text[-1]]}" if text[-1] in _SCALES else text)
    except ValueError:
        raise token.place.error(
            f"{token.text} is not a number. The scale factors are {' '.join(_SCALES)}, with no unit after them."
        ) from None


def string(token: Token) -> str:
    def unescaped(match: re.Match[str]) -> str:
        return chr(int(match[1], 8)) if match[1] else _ESCAPES.get(match[2], match[2])

    return re.sub(r"(?s)\\(?:([0-7]{1,3})|(.))", unescaped, token.text[1:-1])

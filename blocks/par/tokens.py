"""The words, numbers and marks of a .par file."""

import math
import re
from itertools import islice
from typing import NamedTuple

from mskernel.files import Place, SourceFile

MOST_TOKENS = 100_000

_TOKEN = re.compile(r"#[^\n]*|[=();]|[^\s=();#]+")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?")
_NAME = re.compile(r"[^\W\d_]\w*")


class Token(NamedTuple):
    #: In lower case. It is empty at the end of the file.
    text: str
    place: Place

    @property
    def is_number(self) -> bool:
        return bool(_NUMBER.fullmatch(self.text))

    @property
    def is_name(self) -> bool:
        return bool(_NAME.fullmatch(self.text))


class Tokens:
    def __init__(self, file: SourceFile) -> None:
        matches = (match for match in _TOKEN.finditer(file.text) if not match[0].startswith("#"))
        found = list(islice(matches, MOST_TOKENS + 1))
        if len(found) > MOST_TOKENS:
            raise file.place(found[-1].start()).error(f"the netlist goes on beyond the limit of {MOST_TOKENS:,} words")
        self._tokens = [Token(match[0].lower(), file.place(match.start(), len(match[0]))) for match in found]
        self._tokens.append(Token("", file.place(found[-1].end() if found else 0)))
        self._position = 0

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def take(self) -> Token:
        token = self.peek()
        self._position += 1
        return token

    def skip(self, text: str) -> bool:
        """Pass this word or mark if it comes next, and say whether it did."""
        found = self.peek().text == text
        self._position += found
        return found

    def expect(self, *choices: str) -> Token:
        return self._take_if(self.peek().text in choices, " or ".join(f"`{choice}`" for choice in choices))

    def name(self, what: str) -> Token:
        return self._take_if(self.peek().is_name, what)

    def number(self, what: str) -> Token:
        token = self._take_if(self.peek().is_number, what)
        if not math.isfinite(float(token.text)):
            raise token.place.error("this number is too large")
        return token

    def value(self, what: str) -> Token:
        """A number or the name of a param."""
        return self.take() if self.peek().is_name else self.number(what)

    def _take_if(self, fits: bool, what: str) -> Token:
        token = self.take()
        if fits:
            return token
        if not token.text:
            raise token.place.error(f"syntax error: the file ends where {what} should follow")
        hint = ""
        if _NUMBER.match(token.text) and not token.is_number and "," not in token.text:
            hint = " Write numbers like 2.5e-12, without a unit."
        raise token.place.error(f"syntax error: expected {what}, not {token.text[:40]!r}.{hint}")

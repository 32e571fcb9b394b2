"""A script's variables, which hold words, and putting them into a command in place of $name."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping

from blocks.spelling import did_you_mean
from blocks.spice.control.vectors import LimitError, Vector
from mskernel import InputError

#: Of a command with its variables put in.
MOST_CHARACTERS = 2_000_000
#: Of all the variables together.
MOST_STORED = 100_000_000

_VECTOR = r"(?:[\w#@:]|\.(?=[\w@])|-(?=sweep\b))+(?:\([^\s()$]*\))?(?:\[\w+\])*"
_REFERENCE = (
    rf"\$(?:&(?P<vector>{_VECTOR})|(?P<query>[?#])?(?P<name>\w+|\{{\w+\}})(?:\[(?P<index>\$?\w*(?:-\$?\w*)?)\])?)"
)
#: Braces around a reference only end its name.
_SUBSTITUTION = re.compile(rf"\\(?P<escaped>[${{}}])|(?P<brace>\{{)?{_REFERENCE}(?(brace)\}})")
_WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|\([^()\s]*\)|[^\s,])+|(?<![^\s]),""")
PATH = r"""(?:"[^"]*"|'[^']*'|\S)+"""
_PATH = re.compile(PATH)
_QUOTES = re.compile(r""""([^"]*)"|'([^']*)'""")


def words_of(text: str) -> list[str]:
    """Split at spaces and, as in ngspice, at a comma that ends a word. Quotes group words, and are dropped."""
    return [unquoted(word) for word in _WORD.findall(text)]


def file_named(text: str, start: int) -> tuple[str, int]:
    """The name of a file that comes next in a command, if any, and where it ends."""
    found = _PATH.search(text, start)
    return (unquoted(found[0]), found.end()) if found else ("", len(text))


def unquoted(word: str) -> str:
    return _QUOTES.sub(lambda found: found[found.lastindex or 0], word)


def shown(number: float) -> str:
    """As ngspice puts a number into a command, with six digits."""
    return f"{number + 0.0:G}"


class Variables:
    """Names ignore letter case. One that the script has not set is looked for in `given`, then in the environment."""

    def __init__(self, given: Mapping[str, str], built_in: Callable[[str], list[str] | None]) -> None:
        self._words = {name.lower(): [value] for name, value in given.items()}
        self._built_in, self._stored = built_in, 0

    def get(self, name: str) -> list[str] | None:
        words = self._built_in(name.lower())
        words = self._words.get(name.lower()) if words is None else words
        outside = os.environ.get(name, os.environ.get(name.upper())) if name.isascii() else None
        return [outside] if words is None and outside is not None else words

    def text(self, name: str, default: str = "") -> str:
        return " ".join(self._words[name]) if name in self._words else default

    def number(self, name: str, default: float) -> float:
        try:
            return float(self.text(name) or default)
        except ValueError:
            raise InputError(f"the variable {name} must be a number, not {self.text(name)}") from None

    def has(self, name: str) -> bool:
        return name in self._words

    def set(self, name: str, words: list[str]) -> None:
        self.unset(name)
        self._words[name.lower()] = words
        self._stored += len(name) + sum(map(len, words))
        if self._stored > MOST_STORED:
            raise LimitError(f"the script's variables are beyond the limit of {MOST_STORED:,} characters in all")

    def unset(self, name: str) -> None:
        if (words := self._words.pop(name.lower(), None)) is not None:
            self._stored -= len(name) + sum(map(len, words))

    def substitute(
        self, text: str, words_end: int, vector: Callable[[str], Vector], failed: Callable[[InputError], None]
    ) -> str:
        """The text with each reference replaced. One that has no value is left out, if `failed` returns.

        Before the offset `words_end`, a word with spaces in it gets quotes, so that it stays one word.
        """
        size = 0

        def replacement(found: re.Match[str]) -> str:
            nonlocal size
            try:
                words = [found["escaped"]] if found["escaped"] else self._words_for(found, vector)
            except LimitError:
                raise
            except InputError as error:
                failed(error)
                return ""
            if (size := size + sum(map(len, words)) + len(words)) > MOST_CHARACTERS:
                raise LimitError(
                    f"with its variables put in, this is beyond the limit of {MOST_CHARACTERS:,} characters"
                )
            needs_quotes = found.start() < words_end and not text.count('"', 0, found.start()) % 2
            return " ".join(f'"{word}"' if needs_quotes and (" " in word or "," in word) else word for word in words)

        return _SUBSTITUTION.sub(replacement, text)

    def _words_for(self, found: re.Match[str], vector: Callable[[str], Vector]) -> list[str]:
        if found["vector"]:
            return [*map(shown, vector(found["vector"].lower()).values.real.ravel()[:MOST_CHARACTERS].tolist())]
        name = found["name"].strip("{}")
        if found["query"] == "?":
            return [str(int(self.get(name) is not None))]
        words = self._required(name)
        if found["query"]:
            return [str(len(words))]
        if found["index"] is None:
            return words
        low, dash, high = found["index"].partition("-")
        first = self._index(low, 1)
        return words[max(first, 1) - 1 : max(self._index(high, len(words)) if dash else first, 1)]

    def _required(self, name: str) -> list[str]:
        if (words := self.get(name)) is None:
            hint = did_you_mean(name.lower(), self._words, f"For the value of a vector, write $&{name}.")
            raise InputError(f"there is no variable {name}. {hint}")
        return words

    def _index(self, text: str, default: int) -> int:
        text = " ".join(self._required(text[1:])) if text.startswith("$") else text
        if not re.fullmatch("[0-9]{0,9}", text):
            raise InputError(f"the index of a list must be a whole number, not {text}")
        return int(text or default)

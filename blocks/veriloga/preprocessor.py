"""Includes, macros and conditional text. Every token keeps the place where it was written."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from blocks.veriloga.tokens import Token, number, scan
from mskernel.files import SourceFile

MOST_DEPTH = 64
MOST_TOKENS = 3_000_000
HEADERS = Path(__file__).with_name("include")
_STANDARD = {
    f"{stem}{suffix}": HEADERS / f"{header}.vams"
    for stem, header in (("constants", "constants"), ("disciplines", "disciplines"), ("discipline", "disciplines"))
    for suffix in (".vams", ".h")
}
_PREDEFINED = {"__VAMS_ENABLE__": 1, "__VAMS_COMPACT_MODELING__": 1, "__MSKERNEL__": 1}
_WITHOUT_EFFECT = ("timescale", "resetall", "celldefine", "endcelldefine", "default_nettype")
_CONDITIONALS = ("ifdef", "ifndef", "elsif", "else", "endif")


class _Macro(NamedTuple):
    formals: list[str] | None
    body: list[Token]


@dataclass
class _Condition:
    opened: Token
    holds: bool
    has_held: bool


class Preprocessor:
    def __init__(self, defines: Mapping[str, object], folders: Sequence[Path]) -> None:
        self._macros = {
            name: _Macro(None, list(scan(SourceFile(str(text), f"<define {name}>"))))
            for name, text in {**_PREDEFINED, **defines}.items()
        }
        self._folders = folders
        self._depth = self._count = 0
        self._default_transition = 0.0

    def expand(self, tokens: Iterable[Token]) -> Iterator[Token]:
        stream = iter(tokens)
        conditions: list[_Condition] = []
        active = True
        for token in stream:
            self._count += 1
            if self._count > MOST_TOKENS:
                raise token.place.error(f"the text expands past the limit of {MOST_TOKENS} tokens")
            if token.type == "DIRECTIVE" and token.text[1:] in _CONDITIONALS:
                self._branch(token, stream, conditions)
                active = all(condition.holds for condition in conditions)
            elif not active or token.type == "NEWLINE":
                continue
            elif token.type == "DIRECTIVE":
                yield from self._obey(token, stream)
            elif token.text == "transition" and self._default_transition:
                yield replace(token, attributes={"default_transition": repr(self._default_transition)})
            else:
                yield token
        if conditions:
            raise conditions[-1].opened.place.error(f"this {conditions[-1].opened.text} has no `endif")

    def _branch(self, token: Token, stream: Iterator[Token], conditions: list[_Condition]) -> None:
        word = token.text[1:]
        if word in ("ifdef", "ifndef"):
            holds = (_following(token, stream, "NAME").text in self._macros) == (word == "ifdef")
            conditions.append(_Condition(token, holds, holds))
        elif not conditions:
            raise token.place.error(f"this {token.text} has no `ifdef")
        elif word == "endif":
            conditions.pop()
        else:
            last, holds = conditions[-1], word == "else" or _following(token, stream, "NAME").text in self._macros
            last.holds = holds and not last.has_held
            last.has_held |= holds

    def _obey(self, token: Token, stream: Iterator[Token]) -> Iterator[Token]:
        word = token.text[1:]
        if word == "define":
            self._define(_following(token, stream, "NAME"), _rest_of_line(stream))
        elif word == "undef":
            self._macros.pop(_following(token, stream, "NAME").text, None)
        elif word == "include":
            yield from self._nested(token, scan(self._included(_following(token, stream, "STRING"))))
        elif word == "default_transition":
            self._default_transition = number(_following(token, self.expand(_rest_of_line(stream)), "NUMBER"))
        elif word in self._macros:
            yield from self._nested(token, self._substituted(token, stream))
        elif word in _WITHOUT_EFFECT:
            _rest_of_line(stream)
        else:
            hint = '. Add `include "constants.vams"' if word[:2] in ("M_", "P_") else ""
            raise token.place.error(f"{token.text} is neither a defined macro nor a supported directive{hint}")

    def _nested(self, cause: Token, tokens: Iterable[Token]) -> Iterator[Token]:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise cause.place.error(f"{cause.text} is nested {MOST_DEPTH} deep. Does it lead back to itself?")
        yield from self.expand(tokens)
        self._depth -= 1

    def _define(self, name: Token, line: list[Token]) -> None:
        formals = None
        if line and line[0].text == "(" and line[0].offset == name.offset + len(name.text):
            rest = iter(line)
            formals = ["".join(token.text for token in formal) for formal in _arguments(name, rest)]
            line = list(rest)
        self._macros[name.text] = _Macro(formals, line)

    def _substituted(self, use: Token, stream: Iterator[Token]) -> list[Token]:
        formals, body = self._macros[use.text[1:]]
        if formals is None:
            return body
        actuals = _arguments(use, stream)
        if len(actuals) != len(formals):
            raise use.place.error(f"{use.text} takes {len(formals)} arguments, not {len(actuals)}")
        given = dict(zip(formals, actuals, strict=True))
        return [part for token in body for part in given.get(token.text, (token,))]

    def _included(self, name: Token) -> SourceFile:
        path = name.text[1:-1].replace("\\", "/")
        candidates = [folder / path for folder in (name.file.path.parent, *self._folders)]
        if path in _STANDARD:
            candidates.append(_STANDARD[path])
        found = next((each.absolute() for each in candidates if os.path.exists(each)), path)
        return SourceFile.read(found, name.place)


def _following(directive: Token, stream: Iterator[Token], kind: str) -> Token:
    token = next(stream, None)
    if token is None or token.type != kind:
        raise directive.place.error(f"{directive.text} needs a {kind.lower()} after it")
    return token


def _rest_of_line(stream: Iterator[Token]) -> list[Token]:
    return list(takewhile(lambda token: token.type != "NEWLINE", stream))


def _arguments(macro: Token, stream: Iterator[Token]) -> list[list[Token]]:
    words = (token for token in stream if token.type != "NEWLINE")
    if next(words, macro).text == "(":
        arguments: list[list[Token]] = [[]]
        depth = 0
        for token in words:
            if not depth and token.text == ")":
                return arguments
            if not depth and token.text == ",":
                arguments.append([])
            else:
                depth += (token.text in ("(", "{", "'{", "(*")) - (token.text in (")", "}", "*)"))
                arguments[-1].append(token)
    raise macro.place.error(f"{macro.text} needs its arguments between ( and )")

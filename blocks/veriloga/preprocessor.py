"""Includes, macros and conditional text. Every token keeps the place where it was written."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from blocks.loading import find_named
from blocks.veriloga.tokens import Token, number, scan
from mskernel import InputError
from mskernel.files import SourceFile

MOST_DEPTH = 64
MOST_TOKENS = 2_000_000
HEADERS = Path(__file__).with_name("include")
_STANDARD = {
    f"{stem}{suffix}": HEADERS / f"{header}.vams"
    for stem, header in (("constants", "constants"), ("disciplines", "disciplines"), ("discipline", "disciplines"))
    for suffix in (".vams", ".h")
}
_PREDEFINED = {"__VAMS_ENABLE__": 1, "__VAMS_COMPACT_MODELING__": 1, "__MSKERNEL__": 1}
_WITHOUT_EFFECT = ("timescale", "celldefine", "endcelldefine")
_INCLUDE = re.compile(r'`include\b\s*(?:"([^"\n]*)")?')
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
        self._files: dict[tuple[Path, str], list[Token]] = {}
        self._depth = self._count = 0
        #: What directives have set, for the words that it applies to. Such a word carries it on as an attribute.
        self._settings: dict[str, dict[str, str]] = {}

    def read(self, file: SourceFile) -> list[Token]:
        """The file's tokens, with every directive obeyed."""
        return self._expand(self._scanned(file), [])

    def _scanned(self, file: SourceFile) -> list[Token]:
        if tokens := list(islice(scan(file.expect("Verilog-A")), MOST_TOKENS - self._count + 1)):
            self._charge(len(tokens), tokens[-1])
        return tokens

    def _charge(self, count: int, cause: Token) -> None:
        self._count += count
        if self._count > MOST_TOKENS:
            raise cause.place.error(f"the text expands past the limit of {MOST_TOKENS:,} tokens")

    def _expand(self, tokens: list[Token], output: list[Token]) -> list[Token]:
        stream = iter(tokens)
        conditions: list[_Condition] = []
        active = True
        for token in stream:
            if token.type == "DIRECTIVE" and token.text[1:] in _CONDITIONALS:
                self._branch(token, stream, conditions)
                active = all(condition.holds for condition in conditions)
            elif not active or token.type == "NEWLINE":
                continue
            elif token.type == "DIRECTIVE":
                self._obey(token, stream, output)
            elif token.text in self._settings:
                output.append(replace(token, attributes=self._settings[token.text]))
            elif token.text == "$debug" and "__MSKERNEL_DEBUG__" in self._macros:
                output.append(replace(token, attributes={"is_wanted": ""}))
            else:
                output.append(token)
        if conditions:
            raise conditions[-1].opened.place.error(f"this {conditions[-1].opened.text} has no `endif")
        return output

    def _branch(self, token: Token, stream: Iterator[Token], conditions: list[_Condition]) -> None:
        word = token.text[1:]
        if word in ("ifdef", "ifndef"):
            holds = (_following(token, stream, "NAME").text in self._macros) == (word == "ifdef")
            conditions.append(_Condition(token, holds, holds))
            if len(conditions) > MOST_DEPTH:
                raise token.place.error(f"{token.text} is nested past the limit of {MOST_DEPTH} levels")
        elif not conditions:
            raise token.place.error(f"this {token.text} has no `ifdef")
        elif word == "endif":
            conditions.pop()
        else:
            last, holds = conditions[-1], word == "else" or _following(token, stream, "NAME").text in self._macros
            last.holds = holds and not last.has_held
            last.has_held |= holds

    def _obey(self, token: Token, stream: Iterator[Token], output: list[Token]) -> None:
        word = token.text[1:]
        if word == "define":
            self._define(_following(token, stream, "NAME"), _rest_of_line(stream))
        elif word == "undef":
            self._macros.pop(_following(token, stream, "NAME").text, None)
        elif word == "include":
            self._nested(token, self._included(_following(token, stream, "STRING")), output)
        elif word == "default_transition":
            value = self._nested(token, _rest_of_line(stream), [])
            self._set("transition", word, number(_following(token, iter(value), "NUMBER")))
        elif word == "default_nettype":
            self._set("endmodule", "nets_must_be_declared", _following(token, stream, "NAME").text == "none")
        elif word == "resetall":
            self._settings.clear()
        elif word in self._macros:
            self._nested(token, self._substituted(token, stream), output)
        elif word in _WITHOUT_EFFECT:
            _rest_of_line(stream)
        else:
            hint = '. Add `include "constants.vams"' if word[:2] in ("M_", "P_") else ""
            raise token.place.error(f"{token.text} is neither a defined macro nor a supported directive{hint}")

    def _set(self, word: str, attribute: str, value: float) -> None:
        self._settings.pop(word, None)
        if value:
            self._settings[word] = {attribute: repr(value)}

    def _nested(self, cause: Token, tokens: list[Token], output: list[Token]) -> list[Token]:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise cause.place.error(f"{cause.text} is nested {MOST_DEPTH} deep. Does it lead back to itself?")
        self._expand(tokens, output)
        self._depth -= 1
        return output

    def _define(self, name: Token, line: list[Token]) -> None:
        formals = None
        if line and line[0].text == "(" and line[0].offset == name.offset + len(name.text):
            rest = iter(line)
            formals = ["".join(token.text for token in formal) for formal in _arguments(name, rest)]
            line = list(rest)
        self._macros[name.text] = _Macro(formals, line)

    def _substituted(self, use: Token, stream: Iterator[Token]) -> list[Token]:
        formals, body = self._macros[use.text[1:]]
        self._charge(len(body), use)
        if formals is None:
            return body
        actuals = _arguments(use, stream)
        if len(actuals) != len(formals):
            raise use.place.error(f"{use.text} takes {len(formals)} arguments, not {len(actuals)}")
        given = dict(zip(formals, actuals, strict=True))
        self._charge(sum(len(given.get(token.text, ())) for token in body), use)
        return [part for token in body for part in given.get(token.text, (token,))]

    def _included(self, name: Token) -> list[Token]:
        written, folder = name.text[1:-1], name.file.path.parent
        if (folder, written) in self._files:
            self._charge(len(self._files[folder, written]), name)
        else:
            found = find_named(written, name.place, self._folders) or _STANDARD.get(written.lower())
            file = SourceFile.read(found or written, name.place)
            self._files[folder, written] = self._scanned(file)
        return self._files[folder, written]


def may_mention(file: SourceFile, word: str, folders: Sequence[Path]) -> bool:
    """Whether a word in lower case can be among a file's tokens. This is far quicker than reading them."""
    return any(each is None or word in each.text.lower() for each in may_read(file, folders))


def may_read(file: SourceFile, folders: Sequence[Path]) -> Iterator[SourceFile | None]:
    """A file and all that it may include. None stands for one whose name is a macro's argument."""
    pending, seen = [file], set()
    for each in pending:
        yield each
        for include in _INCLUDE.finditer(each.text):
            if include[1] is None:
                yield None
                continue
            place = each.place(include.start())
            with suppress(InputError):  # it may be in a comment
                if (found := find_named(include[1], place, folders)) and (real := os.path.realpath(found)) not in seen:
                    seen.add(real)
                    pending.append(SourceFile.read(found, place))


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

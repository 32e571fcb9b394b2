"""From tokens to a tree, by the grammar in grammar.lark."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

from blocks.veriloga.tokens import Token, scan, string
from mskernel import InputError
from mskernel.files import Place

_DIGITAL = {"always", "always_comb", "always_ff", "always_latch", "initial", "assign", "reg", "posedge", "negedge"}
_DIGITAL |= {"task", "primitive", "specify", "casex", "casez", "forever", "fork", "disable"}
_CONNECT = {"connectmodule", "connectrules"}
_ADVICE = {
    "defparam": "Set the parameter at the instance, with #(.name(value)).",
    "paramset": "Write a module that has an instance with these parameters.",
}
_REFUSED = {*_DIGITAL, *_CONNECT, *_ADVICE, "wreal"}
_PLAIN_NAME = re.compile(r"[A-Za-z_][\w$]*", re.ASCII)
_DESCRIBED = {"NAME": "a name", "NUMBER": "a number", "STRING": "a string", "$END": "the end of the file"}


class Tree:
    """A rule of the grammar with its parts: trees, tokens, and None for what was left out."""

    __slots__ = ("children", "kind", "name")

    def __init__(self, kind: str, children: list[Any]) -> None:
        self.kind, self.children = str(kind), children
        #: The name that a reference, a call or a declaration begins with, if it does.
        self.name = children[0].text if children and isinstance(children[0], Token) else ""

    def __getitem__(self, position: int | slice) -> Any:
        return self.children[position]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.children)

    def walk(self) -> Iterator[Tree]:
        pending = [self]
        while pending:
            yield (tree := pending.pop())
            pending += [child for child in reversed(tree.children) if isinstance(child, Tree)]

    @property
    def place(self) -> Place:
        token: Token = next(child for tree in self.walk() for child in tree if isinstance(child, Token))
        return token.place

    def error(self, message: str) -> InputError:
        return self.place.error(message)


@cache
def _parser() -> tuple[Any, dict[str, str]]:
    """The parser, and its name for each keyword and symbol."""
    from lark import Lark

    grammar = Path(__file__).with_name("grammar.lark").read_text()
    parser = Lark(grammar, parser="lalr", lexer="basic", tree_class=Tree)
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


def parse(words: Iterable[Token]) -> Tree:
    """The tree of what `words_of` gives."""
    from lark import UnexpectedToken

    parser, literals = _parser()
    state, token = parser.parse_interactive("").parser_state, None
    try:
        for token in words:
            if not token.is_escaped:
                if token.text in _REFUSED and token.text not in literals:
                    raise refusal(token)
                token.type = "NUMBER" if token.text == "inf" else literals.get(token.text, token.type)
            state.feed_token(token)
        if token is None:
            return Tree("start", [])
        tree: Tree = state.feed_token(token := replace(token, type="$END"), True)
    except UnexpectedToken as error:
        assert token
        raise _unexpected(token, error.expected, literals) from None
    return tree


def words_of(tokens: Iterable[Token]) -> Iterator[Token]:
    """The tokens that the grammar sees. Each carries the attributes before it."""
    stream = iter(tokens)
    attributes: dict[str, str] = {}
    for token in stream:
        if token.text[0] == "\\" and _PLAIN_NAME.fullmatch(token.text, 1):  # \abc is the name abc
            token = replace(token, text=token.text[1:], offset=token.offset + 1, is_escaped=True)
        if token.text == "(*":
            words = list(takewhile(lambda word: word.text != "*)", stream))
            if any(word.text == ";" for word in words):
                raise token.place.error("this attribute is not closed. End it with *).")
            pairs = zip(words, words[2:], strict=False)
            attributes |= {name.text: string(value) for name, value in pairs if value.type == "STRING"}
        elif attributes:
            yield replace(token, attributes=attributes)
            attributes = {}
        else:
            yield token


def refusal(token: Token, what: str = "") -> InputError:
    """The error for a word outside Verilog-A. What can be done about it depends on the rest of its file."""
    words = {each.text for each in scan(token.file)} | {token.text}
    only_analog = "and only its analog subset, Verilog-A, can be loaded"
    if token.text in _ADVICE:
        advice = _ADVICE[token.text]
    elif token.text in _CONNECT:
        advice = f"This file is Verilog-AMS, {only_analog}. Join logic to nodes with LogicDriver and LogicReceiver."
    elif "wreal" in words:
        advice = (
            f"This file is Verilog-AMS with real-valued nets, {only_analog}. "
            "Use electrical nets and an analog block, or write a Python model on sim.real() signals."
        )
    elif words & {"analog", "electrical", "voltage"}:
        advice = (
            f"This file is mixed-signal Verilog-AMS, {only_analog}. "
            "Write the digital part with events in the analog block, or write the module as a Python model."
        )
    else:
        advice = "This file is digital Verilog, not Verilog-A. If it is synthesizable, blocks.verilog.load reads it."
    return token.place.error(f"{what or token.text} is not supported here. {advice}")


def _unexpected(token: Token, expected: set[str], literals: dict[str, str]) -> InputError:
    if token.type != "$END" and "ENDMODULE" in expected and token.text in ("generate", "for", "if", "case"):
        return token.place.error(
            f"{token.text} outside an analog block is a generate construct, which is not supported. "
            "Is a begin or an end missing?"
        )
    if token.type != "$END" and token.text in _REFUSED:
        return refusal(token)
    if token.type == "SYMBOL" and token.text[0] == '"':
        return token.place.error("this string is not closed")
    if token.type == "SYMBOL" and not (token.text.isascii() and token.text.isprintable()):
        hint = "Write u for micro." if token.text in "\xb5\u03bc" else "Only comments and strings can hold it."
        return token.place.error(f"the character {token.text!r} is not plain ASCII. {hint}")
    words = {name: f"'{text}'" for text, name in literals.items()} | _DESCRIBED
    wanted = sorted(words[name] for name in expected if name in words)
    if len(wanted) > 6:
        wanted = [word for word in wanted if word in ("';'", "')'", "'end'", "'endmodule'", "a name", "a number")]
    found = _DESCRIBED["$END"] if token.type == "$END" else f"'{token.text}'"
    return token.place.error(f"{found} is unexpected here" + (f". Is {' or '.join(wanted)} missing?" if wanted else ""))

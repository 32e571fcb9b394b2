"""Keeping the syntax trees of long sources on disk. A compact model takes a second to parse.

The key is the whole text after preprocessing, and the parser's own source. What is stored is only the tree's shape.
Its tokens are those just read, so messages point into the files as they are now.
"""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import Any

from blocks.veriloga.syntax import Tree, parse, words_of
from blocks.veriloga.tokens import Token
from mskernel import cached

#: In tokens. Shorter sources are parsed in about the time that it takes to store them.
WORTH_STORING = 2000
_ABSENT = -1


def tree_of(tokens: list[Token], is_always_stored: bool = False) -> Tree:
    if len(tokens) < WORTH_STORING and not is_always_stored:
        return parse(words_of(tokens))
    words = list(words_of(tokens))
    key = _parser_source() + "\0".join([token.text for token in tokens]).encode(errors="surrogatepass")
    return _rebuilt(cached("veriloga", key, lambda: _shape(parse(words), words)), words)


@cache
def _parser_source() -> bytes:
    names = ("grammar.lark", "syntax.py", "tokens.py", "stored_trees.py")
    return b"".join(Path(__file__).with_name(name).read_bytes() for name in names)


def _shape(root: Tree, words: list[Token]) -> bytes:
    """The parts in post-order: a token's position, `_ABSENT`, or below that a kind of tree with its number of parts."""
    positions: dict[Token | None, int] = {None: _ABSENT, **{word: position for position, word in enumerate(words)}}
    rules: dict[tuple[str, int], int] = {}
    steps, pending = [], [root]
    while pending:
        if isinstance(part := pending.pop(), Tree):
            steps.append(_ABSENT - 1 - rules.setdefault((part.kind, len(part.children)), len(rules)))
            pending += part.children
        else:
            steps.append(positions[part])
    return json.dumps([list(rules), steps[::-1]], separators=(",", ":")).encode()


def _rebuilt(shape: bytes, words: list[Token]) -> Tree:
    rules, steps = json.loads(shape)
    stack: list[Any] = []
    for step in steps:
        if step >= _ABSENT:
            stack.append(None if step == _ABSENT else words[step])
        else:
            kind, count = rules[_ABSENT - 1 - step]
            first = len(stack) - count
            stack[first:] = (Tree(kind, stack[first:]),)
    root: Tree = stack[0]
    return root

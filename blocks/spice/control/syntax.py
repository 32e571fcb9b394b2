"""The syntax of vector expressions. Names, operators and their precedence differ from those on a card."""

from __future__ import annotations

import re

from blocks.spice.control.functions import FUNCTIONS
from blocks.spice.expressions.syntax import CALL, MOST_NESTING, NAME, PROBE, Term, Tree, read_number
from blocks.spice.inputs.cards import Card, Cursor

#: The kind of a name in double quotes. If no vector has that name, it is an expression.
QUOTED = "quoted"
MOST_OPERATORS = 200

_WORDS = {"or": "|", "and": "&", "eq": "=", "ne": "<>", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_ALIASES = _WORDS | {"||": "|", "&&": "&", "==": "=", "!=": "<>", "><": "<>", "=<": "<=", "=>": ">=", "**": "^"}
_LEVELS = [["|"], ["&"], ["=", "<>", "<", "<=", ">", ">="], ["~"], ["+", "-"], ["*", "/", "%"], ["negative"], ["^"]]
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_BINARY = re.compile(rf"\|\||&&|\*\*|[<>=!]=|<>|><|=[<>]|[-+*/%^<>&|=]|(?:{'|'.join(_WORDS)})(?![^\s(])")
_UNARY = re.compile(r"[-+~!]|not(?![^\s(])")
_LETTER = r"""[^\s%()\-^+*,/|&<>~=\[\]{}?:'"]"""
#: The scales of sweeps and the settings of linearize have a hyphen. A device's quantity has brackets.
_NAME = re.compile(
    rf"(?:\w+\.)?@[^\s\[]+\[\w+\]|(?:\w+\.)?(?:(?:v|i|res|temp)-sweep|lin-t(?:start|stop|step))\b"
    rf"|{_LETTER}+(?::{_LETTER}+)*"
)
_NUMERIC_NAME = re.compile(rf"[0-9]\w*[#_]{_LETTER}*")
_PROBE = re.compile(r"((?:\w+\.)?(?:v(?:db|mag|ph|[mprig])?|i(?:db|[pri])?))\s*\(")
_NODE = re.compile(r"""\\?"([^"\\]+)\\?"|((?:[^\s,()]|\([^\s()]*\))+)""")
_QUOTED = re.compile(r'"([^"]+)"')
_SYMBOLS = {symbol: re.compile(re.escape(symbol)) for symbol in (*"(){}[]',?:", "[[")}
_CLOSERS = {"(": ")", "{": "}", "'": "'"}


def read_expressions(card: Card, start: int, end: int | None = None) -> list[tuple[str, Tree]]:
    """The expressions in a stretch of a command, each with its text. Spaces or commas separate them."""
    if (key := ("expressions", start, end)) not in card.parsed:
        parser, found = Parser(card, start, end), []
        while not parser.at_end():
            begins = parser.cursor.position
            tree = parser.expression()
            found.append((card.text[begins : parser.cursor.position].strip(), tree))
        card.parsed[key] = found
    return card.parsed[key]  # type: ignore[no-any-return]


def read_one(card: Card, start: int, end: int | None = None) -> Tree:
    """The one expression in a stretch of a command."""
    found = read_expressions(card, start, end)
    if len(found) != 1:
        cursor = Cursor(card, card.text.find(found[1][0], start + len(found[0][0])) if found else start)
        raise cursor.expected("an operator" if found else "an expression")
    return found[0][1]


class Parser:
    def __init__(self, card: Card, start: int, end: int | None) -> None:
        self.cursor, self._card = Cursor(card, start), card
        self._end = len(card.text) if end is None else end
        self._depth = self._operators = self._choices = 0

    def at_end(self) -> bool:
        while self._takes(","):
            pass
        return not self._card.text[self.cursor.position : self._end].strip()

    def expression(self) -> Tree:
        self._operators *= self._depth > 0
        self._descend()
        tree = self._binary(0)
        if self._takes("?"):
            start = self.cursor.start
            self._choices += 1
            (yes,) = self._list(":", most=1)
            self._choices -= 1
            tree = Term(CALL, "?", self._card, start, (tree, yes, self.expression()))
        self._depth -= 1
        return tree

    def _binary(self, lowest: int) -> Tree:
        cursor, tree = self.cursor, self._unary()
        while True:
            before = cursor.position
            found = cursor.match(_BINARY)
            operator = _ALIASES.get(found[0], found[0]) if found else ""
            if not found or found.start() >= self._end or (level := _PRECEDENCE[operator]) < lowest:
                cursor.position = before
                return tree
            self._count_operator()
            self._descend()
            right = self._binary(level + (operator != "^"))
            self._depth -= 1
            tree = Term(CALL, operator, self._card, found.start(), (tree, right))

    def _unary(self) -> Tree:
        if not (found := self.cursor.match(_UNARY)):
            return self._indexed()
        self._descend()
        is_sign = found[0] in "-+"
        operand = self._binary(_PRECEDENCE["negative" if is_sign else "~"])
        self._depth -= 1
        if found[0] == "+":
            return operand
        return Term(CALL, "negative" if is_sign else "~", self._card, found.start(), (operand,))

    def _indexed(self) -> Tree:
        tree = self._primary()
        while opener := next(filter(self._takes, ("[[", "[")), None):
            self._count_operator()
            start, indices = self.cursor.start, self._list("]", most=2, separators=",:")
            if opener == "[[" and not self._takes("]"):
                raise self.cursor.expected("]")
            tree = Term(CALL, opener, self._card, start, (tree, *indices))
        return tree

    def _primary(self) -> Tree:
        cursor, card = self.cursor, self._card
        if found := cursor.match(_NUMERIC_NAME):
            return Term(NAME, found[0], card, found.start())
        if (number := read_number(cursor)) is not None:
            return number
        if opener := next(filter(self._takes, _CLOSERS), None):
            start, parts = cursor.start, self._list(_CLOSERS[opener], most=2)
            return Term(CALL, "complex", card, start, tuple(parts)) if len(parts) == 2 else parts[0]
        if found := cursor.match(_QUOTED):
            return Term(QUOTED, found[1], card, found.start(1), end=found.end(1))
        if found := cursor.match(_PROBE):
            return Term(PROBE, found[1], card, found.start(), targets=self._nodes())
        if not (found := cursor.match(_NAME)) or found.start() >= self._end:
            raise cursor.expected("a number, a vector or an opening bracket")
        name = found[0].partition(":")[0] if self._choices else found[0]
        cursor.position = found.start() + len(name)
        # In `print a (b)` the bracket begins another expression. Only in `mag (b)` does it go on.
        if (card.text.startswith("(", cursor.position) or name in FUNCTIONS) and self._takes("("):
            return Term(CALL, name, card, found.start(), tuple(self._list(")", most=MOST_OPERATORS)))
        return Term(NAME, name, card, found.start())

    def _nodes(self) -> tuple[str, ...]:
        nodes: list[str] = []
        while not nodes or (len(nodes) < 2 and self._takes(",")):
            if not (found := self.cursor.match(_NODE)):
                raise self.cursor.expected("a name")
            nodes.append(found[1] or found[2])
        if not self._takes(")"):
            raise self.cursor.expected(")")
        return tuple(nodes)

    def _list(self, closer: str, most: int, separators: str = ",") -> list[Tree]:
        self._choices += ":" in separators
        trees = [self.expression()]
        while len(trees) < most and any(map(self._takes, separators)):
            trees.append(self.expression())
        self._choices -= ":" in separators
        if not self._takes(closer):
            raise self.cursor.expected(f"an operator or {closer}")
        return trees

    def _takes(self, symbol: str) -> bool:
        before = self.cursor.position
        if (found := self.cursor.match(_SYMBOLS[symbol])) and found.start() < self._end:
            return True
        self.cursor.position = before
        return False

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise self.cursor.last().error(f"this expression is nested beyond the limit of {MOST_NESTING}")

    def _count_operator(self) -> None:
        self._operators += 1
        if self._operators > MOST_OPERATORS:
            raise self.cursor.last().error(f"this expression is beyond the limit of {MOST_OPERATORS} operators")

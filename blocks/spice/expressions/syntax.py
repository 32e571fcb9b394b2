"""The syntax of numbers and expressions, with ngspice's precedence."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from blocks.spice.inputs.cards import Card, Cursor
from mskernel import InputError

MOST_NESTING = 60
_LONGEST_NUMBER = 100

_SCALES = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "\u00b5": -6, "\u03bc": -6, "n": -9, "p": -12, "f": -15}
_SCALE = r"(meg|mil|[tgkmu\u00b5\u03bcnpf]|r(?=[0-9]))?"
_DIGITS = rf"([0-9]++\.?[0-9]*+|\.[0-9]++)(?:[ed]([+-]?[0-9]{{1,4}}))?+{_SCALE}([0-9]*+)"
_UNIT = r"((?:[^\W\d_]|\u00b0)*+)"
_NUMBER = re.compile(rf"(){_DIGITS}{_UNIT}")
_LONE_NUMBER = re.compile(rf"([+-]?){_DIGITS}{_UNIT}(?![^\s,()])")
#: A number that no operator follows.
_LAST_NUMBER = re.compile(rf"(){_DIGITS}{_UNIT}(?=\s++[a-z_]|$)")
#: One comma between digits, in a word that is not part of a longer list.
_TWO_READINGS = re.compile(r"(?<![^\s(=\[])[+-]?[0-9]++,[0-9](?:e[+-]|\w)*+(?!\.|,\S)")
_TIGHT_COMMA = re.compile(r",\S")
_STARTS_VALUE = re.compile(r"[+-]?(?:\.?[0-9]|[{'])")
_IDENTIFIER = re.compile(r"[^\W\d][\w.#]*")
_DEVICE_QUANTITY = re.compile(r"@([^\s\[]+)\[(\w+)\]")
_BINARY = re.compile(r"\*\*|&&|\|\||[<>=!]=|<>|[-+*/%\\^<>&|]")
_BINARY_IN_CONDITION = re.compile(_BINARY.pattern + "|=")
#: After a space, these cannot begin another field, so they go on with the value of a name=value pair.
_SPACED_OPERATOR = re.compile(r"\s+(?:[*/^?<>&|]|[=!]=|[-+]\s)")
_BRACKET, _NOTHING = re.compile(r"\s*\("), re.compile("")
#: A slip in IHP's statistical models: gauss(nominal, 0.02 sigmas).
_COMMA_MISSING = re.compile(r"([0-9]++\.[0-9]++)\s++([a-z_]\w{3,}+)\s*+\)")
_UNARY = re.compile(r"[-+!~]")
_SYMBOLS = {symbol: re.compile(re.escape(symbol)) for symbol in "(){}',?:\""}
_CLOSERS = {"(": ")", "{": "}", "'": "'", '"': '"'}
_ALIASES = {"**": "^", "<>": "!=", "&": "&&", "|": "||", "=": "=="}
_LEVELS = [["||"], ["&&"], ["==", "!="], ["<", "<=", ">", ">="], ["+", "-"], ["*", "/", "%", "\\"], [], ["^"]]
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_POWER = _PRECEDENCE["^"]
#: v and i, and their parts in AC: magnitude, phase, decibels, real and imaginary.
PROBES = frozenset(kind + part for kind in "vi" for part in ("", "m", "p", "db", "r", "i"))
PROBE_SPELLINGS = {"vmag": "vm", "vph": "vp"}


class Term(NamedTuple):
    """A node of an expression: a name, a probe of some nodes, or an operator or function with its arguments."""

    kind: str
    text: str
    card: Card
    start: int
    arguments: tuple[Tree, ...] = ()
    targets: tuple[str, ...] = ()
    #: Where a function's arguments end.
    end: int = 0

    def error(self, message: str) -> InputError:
        return self.card.place(self.start, len(self.text)).error(message)


Tree = Term | float
NAME, PROBE, CALL = "name", "probe", "call"
#: The kind of a term that stands for an expression from its `start` to its `end`, which `read_later` parses.
UNREAD = "unread"
#: IsSpice's mark for a parameter that every X card must give.
NO_DEFAULT = re.compile(r"\?\?\?")


def at_value(cursor: Cursor) -> bool:
    """Whether a number or a bracketed expression comes next."""
    return bool(cursor.sees(_STARTS_VALUE))


def refuse_decimal_comma(card: Card, start: int, end: int, pairs: int = 0) -> None:
    """Refuse a word such as 1,5 that begins in this stretch. It may be 1.5, or 1 and 5.

    In a table of so many `pairs`, it is two numbers if every pair is written with no space after its comma.
    """
    if pairs and len(_TIGHT_COMMA.findall(card.text, start, end)) >= pairs:
        return
    if (found := _TWO_READINGS.search(card.text, start, end + _LONGEST_NUMBER)) and found.start() < end:
        raise card.place(found.start(), len(found[0])).error(
            f"{found[0]} can be read in two ways. If it is two numbers, put a space after the comma."
        )


def read_value(cursor: Cursor, what: str, before: str = "", commas_separate: bool = False) -> Tree:
    """One field: a number, a name, or an expression that has no spaces outside its brackets.

    It ends at a separator, or at one of the characters in `before`. What may have a decimal comma is refused, unless
    the caller knows that `commas_separate`. After ``name=``, it may also begin with a bracket and have spaces around
    its operators.
    """
    text, is_assigned, begins = cursor.card.text, cursor.follows_key(), cursor.position
    if not (is_assigned and _BRACKET.match(text, begins)):
        if found := cursor.field(_LONE_NUMBER):
            if not commas_separate and text.startswith(",", found.end()):
                refuse_decimal_comma(cursor.card, *found.span())
            if not (is_assigned and _SPACED_OPERATOR.match(text, found.end())):
                return _number(found, cursor)
            cursor.position = found.start()
        if cursor.at_end() or cursor.at_key():
            raise cursor.expected(what)
    cursor.match(_NOTHING)
    start, tree = cursor.position, _parsed(cursor, tight=True, is_assigned=is_assigned)
    if text[cursor.position : cursor.position + 1] not in " \t,()" + before:
        raise cursor.card.place(start).error(f"{cursor.card.head} needs {what} here, and this is not a number")
    cursor.start = start
    return tree


def read_expression(cursor: Cursor) -> Tree:
    """The longest expression that comes next."""
    if found := cursor.match(_LAST_NUMBER):
        return _number(found, cursor)
    return _parsed(cursor, tight=False, is_assigned=False)


def read_number(cursor: Cursor) -> float | None:
    """A number without a sign, if one comes next."""
    found = cursor.match(_NUMBER)
    return _number(found, cursor) if found else None


def _parsed(cursor: Cursor, tight: bool, is_assigned: bool) -> Tree:
    key = cursor.position, tight, is_assigned
    if key not in (known := cursor.card.parsed):
        known[key] = _Parser(cursor, tight, is_assigned).expression(), cursor.start, cursor.position
    tree, cursor.start, cursor.position = known[key]
    return tree  # type: ignore[no-any-return]


def lacks_default(tree: Tree) -> bool:
    return isinstance(tree, Term) and tree.kind == UNREAD and bool(NO_DEFAULT.match(tree.card.text, tree.start))


def read_later(term: Term) -> Tree:
    """The expression that an `UNREAD` term stands for."""
    cursor = Cursor(term.card, term.start)
    if lacks_default(term):
        raise term.card.place(term.start, term.end - term.start).error(
            f"{term.text} has no default. Give {term.text}= on the X card."
        )
    tree = read_expression(cursor)
    if cursor.position < term.end:
        raise cursor.expected("an operator")
    if cursor.position > term.end:  # it has run into the next pair
        raise Cursor(term.card, term.end).expected("a number, a name or an opening bracket")
    return tree


def _number(found: re.Match[str], cursor: Cursor) -> float:
    sign, digits, exponent, scale, decimals, unit = found.groups()
    if not unit.strip("\u03c9\u00b0").isascii():  # it may be a micro sign that was decoded wrongly
        raise cursor.last().error(f"{found[0]} has a scale or unit that is not known. For micro, write u.")
    if decimals:
        if exponent or not scale or "." in digits:
            raise cursor.last().error(f"{found[0]} is not a number")
        cursor.last().warn(f"{found[0]} is read as {digits}.{decimals}{scale.strip('r')}; ngspice drops the {decimals}")
        digits += "." + decimals
    if not math.isfinite(value := _scaled(sign + digits, exponent, scale)):
        raise cursor.last().error(f"{found[0]} is too large a number")
    return value


def plain_number(text: str) -> float | None:
    """The value of a word such as -1.5e-3 or 2ms, which is on no card."""
    found = _LONE_NUMBER.fullmatch(text.lower())
    return _scaled(found[1] + found[2], found[3], found[4]) if found and not found[5] and found[6].isascii() else None


def _scaled(digits: str, exponent: str | None, scale: str) -> float:
    value = float(f"{digits}e{int(exponent or 0) + _SCALES.get(scale, 0)}")
    return value * 25.4e-6 if scale == "mil" else value


class _Parser:
    def __init__(self, cursor: Cursor, tight: bool, is_assigned: bool) -> None:
        self._cursor, self._tight, self._is_assigned = cursor, tight, is_assigned
        self._operators = _BINARY_IN_CONDITION if cursor.card.head in (".if", ".elseif") else _BINARY
        self._depth = 0

    def expression(self) -> Tree:
        condition = self._binary(0)
        if self._ends() or not self._takes("?"):
            return condition
        start = self._cursor.start
        yes = self._inside(":")
        self._descend()
        no = self.expression()
        self._depth -= 1
        return Term(CALL, "?", self._cursor.card, start, (condition, yes, no))

    def _binary(self, lowest: int) -> Tree:
        """Operators wait on a stack for their right sides, so that only brackets make the recursion deeper."""
        cursor = self._cursor
        waiting: list[tuple[Tree, str, int]] = []
        tree = self._unary()
        while True:
            before = cursor.position
            found = None if self._ends() else cursor.match(self._operators)
            operator = _ALIASES.get(found[0], found[0]) if found else ""
            level = _PRECEDENCE.get(operator, -1)
            while waiting and _PRECEDENCE[waiting[-1][1]] >= level:
                left, earlier, start = waiting.pop()
                tree = Term(CALL, earlier, cursor.card, start, (left, tree))
            if level < lowest:
                cursor.position = before
                return tree
            waiting.append((tree, operator, cursor.start))
            tree = self._unary()

    def _unary(self) -> Tree:
        if not (found := self._cursor.match(_UNARY)):
            return self._primary()
        self._descend()
        operand = self._binary(_POWER)
        self._depth -= 1
        operator = {"-": "-", "+": "+", "!": "==", "~": "=="}[found[0]]
        return Term(CALL, operator, self._cursor.card, found.start(), (0.0, operand))

    def _primary(self) -> Tree:
        cursor = self._cursor
        if found := cursor.match(_NUMBER):
            if found[0].endswith("e") and cursor.card.text.startswith(("+{", "-{"), found.end()):
                raise cursor.last().error("an exponent must be digits. Write {2*10**n} for 2e+{n}.")
            return _number(found, cursor)
        for opener, closer in _CLOSERS.items():
            if self._takes(opener):
                return self._inside(closer)
        if found := cursor.match(_DEVICE_QUANTITY):
            return Term(PROBE, "@", cursor.card, found.start(), targets=found.groups())
        if not (found := cursor.match(_IDENTIFIER)):
            raise cursor.expected("a number, a name or an opening bracket")
        name, start = found[0], found.start()
        if self._ends() or not self._takes("("):
            cursor.position = found.end()
            return Term(NAME, name, cursor.card, start)
        if (name := PROBE_SPELLINGS.get(name, name)) in PROBES:
            return Term(PROBE, name, cursor.card, start, targets=self._targets(name))
        arguments = [] if self._takes(")") else [self._inside(",", ")")]
        while cursor.card.text[cursor.start] == ",":
            if name.endswith("gauss") and len(arguments) == 1 and (found := cursor.match(_COMMA_MISSING)):
                cursor.last().warn("a comma is missing here. It is put in, but ngspice gives the nominal value.")
                arguments += [float(found[1]), Term(NAME, found[2], cursor.card, found.start(2))]
                break
            arguments.append(self._inside(",", ")"))
        return Term(CALL, name, cursor.card, start, tuple(arguments), end=cursor.position)

    def _targets(self, probe: str) -> tuple[str, ...]:
        cursor = self._cursor
        targets = [cursor.name("a node" if probe[0] == "v" else "the name of an element")]
        if self._takes(")"):
            return tuple(targets)
        if probe[0] == "v":
            targets.append(cursor.name("a second node or )"))
        if not self._takes(")"):
            raise cursor.expected(")")
        return tuple(targets)

    def _inside(self, *closers: str) -> Tree:
        self._descend()
        tight, self._tight = self._tight, False
        tree = self.expression()
        if not any(map(self._takes, closers)):
            raise self._cursor.expected(f"an operator or {' or '.join(closers)}")
        self._tight, self._depth = tight, self._depth - 1
        return tree

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise self._cursor.last().error(f"this expression is nested beyond the limit of {MOST_NESTING}")

    def _takes(self, symbol: str) -> bool:
        before = self._cursor.position
        if self._cursor.match(_SYMBOLS[symbol]):
            return True
        self._cursor.position = before
        return False

    def _ends(self) -> bool:
        text, position = self._cursor.card.text, self._cursor.position
        if not (self._tight and text[position : position + 1].isspace()):
            return False
        return not (self._is_assigned and _SPACED_OPERATOR.match(text, position))

"""The sections that follow PSpice's LOGICEXP and PINDLY: their equations and their rules for delays."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from blocks.devices.logic.primitives import Expression, Moment, Path
from blocks.digital.gates import all_of, any_of, inverse, parity
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import plain_number, read_value
from blocks.spice.inputs.cards import Cursor
from blocks.spice.logic.timing import chosen_delay
from mskernel import Level, X

MOST_DEPTH = 40
CHECKS = ("setup_hold", "width", "freq", "general")
#: The heading of a section.
SECTION = re.compile(rf"(logic|boolean|pindly|tristate|{'|'.join(CHECKS)})\s*:")
_TOKEN = re.compile(r"[=!]=|'\s*\w+|[(){},=&|^~]|[^\s(){},=&|^~!':]+")
_LEVELS: dict[str, Level] = {"'0": 0, "'1": 1, "'x": X, "'false": 0, "'true": 1, "$d_lo": 0, "$d_hi": 1, "$d_x": X}
#: From the loosest binding to the tightest.
_OPERATORS = (("|", any_of), ("^", parity), ("&", all_of))
_CHANGES = {"changed": None, "changed_lh": True, "changed_hl": False}
_TRANSITION = re.compile(r"trn_([lhz$])([lhz$])")
Delay = Callable[[Moment], float]
T = TypeVar("T")


class Sections:
    """Reads the rest of a card into functions of a `Moment`."""

    def __init__(self, cursor: Cursor, inputs: Sequence[str], names: Names, corner: int) -> None:
        self._cursor, self._names, self._corner, self._depth = cursor, names, corner, 0
        self._inputs = {name: k for k, name in reversed(list(enumerate(inputs)))}
        self._assigned: dict[str, int] = {}
        #: In the order of the card.
        self.assignments: list[Expression] = []
        self.has_checks = False

    def logic(self, outputs: Sequence[str]) -> Callable[[list[Level]], list[Level]]:
        """The function of a LOGICEXP."""
        if self._heading() != "logic":
            raise self._cursor.expected("LOGIC: and its equations")
        self._assignments()
        self._cursor.finish()
        for name in outputs:
            if name not in self._assigned and name != "$d_nc":
                raise self._cursor.card.error(f"the output {name} has no equation")
        positions = [self._assigned.get(name) for name in outputs]

        def function(levels: list[Level]) -> list[Level]:
            assigned = Moment(levels).assign(self.assignments).assigned
            return [X if k is None else assigned[k] for k in positions]

        return function

    def paths(self, outputs: Sequence[str]) -> list[Path]:
        """Those of a PINDLY. An output that no rule names has no delay."""
        paths: dict[str, Path] = {}
        while not self._cursor.at_end():
            if (heading := self._heading()) == "boolean":
                self._assignments()
            elif heading in ("pindly", "tristate"):
                enable = self._enable() if heading == "tristate" else None
                while not self._at_end_of_section():
                    named = self._outputs(outputs)
                    paths |= dict.fromkeys(named, Path(self._in_braces(self._delay), enable))
            elif heading in CHECKS:
                self.has_checks = True
                following = SECTION.search(self._cursor.card.text, self._cursor.position)
                self._cursor.position = following.start() if following else len(self._cursor.card.text)
            else:
                raise self._cursor.expected("BOOLEAN:, PINDLY: or TRISTATE:")
        return [paths.get(name, Path(lambda _: 0.0)) for name in outputs]

    def _heading(self) -> str:
        found = self._cursor.match(SECTION)
        return found[1] if found else ""

    def _at_end_of_section(self) -> bool:
        return self._cursor.at_end() or bool(self._cursor.sees(SECTION))

    def _peek(self) -> str:
        position = self._cursor.position
        found = self._cursor.match(_TOKEN)
        self._cursor.position = position
        return found[0] if found else ""

    def _next(self, what: str) -> str:
        if not (found := self._cursor.match(_TOKEN)):
            raise self._cursor.expected(what)
        return found[0].replace(" ", "")

    def _takes(self, token: str) -> bool:
        return self._peek() == token and bool(self._next(token))

    def _expect(self, token: str) -> None:
        if self._next(token) != token:
            raise self._cursor.last().error(f"{self._cursor.card.head} needs {token} here")

    def _in_braces(self, read: Callable[[], T]) -> T:
        self._expect("{")
        inside = read()
        self._expect("}")
        return inside

    def _assignments(self) -> None:
        while not self._at_end_of_section():
            name = self._next("a name")
            self._expect("=")
            self.assignments.append(self._in_braces(self._expression))
            self._assigned[name] = len(self.assignments) - 1

    def _input(self) -> int:
        if (name := self._next("a node")) not in self._inputs:
            raise self._cursor.last().error(f"{name} is not among the inputs of {self._cursor.card.head}")
        return self._inputs[name]

    def _enable(self) -> tuple[int, Level]:
        self._expect("enable")
        if (level := self._next("HI or LO")) not in ("hi", "lo"):
            raise self._cursor.last().error("an enable is HI or LO")
        self._takes("=")
        return self._input(), int(level == "hi")

    def _outputs(self, outputs: Sequence[str]) -> list[str]:
        named: list[str] = []
        while not (named and self._takes("=")):
            if (name := self._next("an output")) in outputs:
                named.append(name)
            elif name != ",":
                raise self._cursor.last().error(f"{name} is not among the outputs of {self._cursor.card.head}")
        return named

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise self._cursor.last().error(f"this is nested beyond the limit of {MOST_DEPTH} levels")

    def _expression(self, binding: int = 0) -> Expression:
        if binding == len(_OPERATORS):
            return self._comparison()
        symbol, function = _OPERATORS[binding]
        operands = [self._expression(binding + 1)]
        while self._takes(symbol):
            operands.append(self._expression(binding + 1))
        return operands[0] if len(operands) == 1 else lambda moment: function([each(moment) for each in operands])

    def _comparison(self) -> Expression:
        left = self._operand()
        if self._peek() not in ("==", "!="):
            return left
        is_equal, right = self._next("==") == "==", self._operand()
        return lambda moment: int((left(moment) == right(moment)) == is_equal)

    def _operand(self) -> Expression:
        token = self._next("a name or an opening bracket")
        if token in ("~", "("):
            self._descend()
            inside = self._operand() if token == "~" else self._expression()
            self._depth -= 1
            if token == "~":
                return lambda moment: inverse(inside(moment))
            self._expect(")")
            return inside
        if token in _LEVELS:
            return lambda _: _LEVELS[token]
        if token in _CHANGES and self._takes("("):
            position = self._input()
            self._expect(",")
            within = self._time()
            self._expect(")")
            return lambda moment: int(moment.has_changed(position, within, _CHANGES[token]))
        if found := _TRANSITION.fullmatch(token):
            return lambda moment: int(
                all(a in ("$", b) for a, b in zip(found.groups(), moment.transition, strict=False))
            )
        if (k := self._assigned.get(token)) is not None:
            return lambda moment: moment.assigned[k]
        if (position_read := self._inputs.get(token)) is not None:
            return lambda moment: moment.levels[position_read]
        raise self._cursor.last().error(f"{token} is neither an input of {self._cursor.card.head} nor assigned above")

    def _time(self) -> float:
        if (number := plain_number(self._peek())) is None:
            return self._names.number(read_value(self._cursor, "a time", commas_separate=True))
        self._next("a time")
        return number

    def _delay(self) -> Delay:
        if (word := self._next("DELAY or CASE")) not in ("delay", "case"):
            raise self._cursor.last().error(f"{self._cursor.card.head} needs DELAY or CASE here")
        self._expect("(")
        self._descend()
        delay = self._case() if word == "case" else self._constant()
        self._depth -= 1
        self._expect(")")
        return delay

    def _constant(self) -> Delay:
        times = [self._time()]
        for _ in range(2):
            self._takes(",")
            times.append(self._time())
        seconds = chosen_delay(times, self._corner)
        return lambda _: seconds

    def _case(self) -> Delay:
        """The first whose condition holds, or else the last."""
        cases: list[tuple[Expression, Delay]] = []
        while not (cases and self._peek() == ")"):
            if self._peek() in ("delay", "case"):
                cases.append((lambda _: 1, self._delay()))
            else:
                condition = self._expression()
                self._takes(",")
                cases.append((condition, self._delay()))
            self._takes(",")
        return partial(_first_that_holds, cases)


def _first_that_holds(cases: Sequence[tuple[Expression, Delay]], moment: Moment) -> float:
    return next((delay for condition, delay in cases if condition(moment) == 1), cases[-1][1])(moment)

"""A loop in `analog()` whose number of passes only the run can tell."""

from __future__ import annotations

from contextvars import ContextVar

from mskernel.errors import InputError
from mskernel.model import cycles
from mskernel.model.expression import ZERO, Expr, Value, as_expr, walk
from mskernel.model.tracing import active_tracer

_innermost: ContextVar[Loop | None] = ContextVar("loop", default=None)
_WITH_STATE = {"ddt": "ddt()", "ddx": "ddx()", "limit": "limexp() and limit()"}


class Loop:
    """A ``with`` block that describes one pass. The loop runs in compiled code, and has derivatives.

    It gives up after `MOST_PASSES`, which counts those of the loops inside it too.
    """

    MOST_PASSES = 100_000

    def __init__(self) -> None:
        self._number = active_tracer("Loop").next_call()
        self._first: dict[Expr, Expr] = {}
        self._next: dict[Expr, Expr] = {}
        self._condition: Expr | None = None
        self._node: Expr | None = None

    def variable(self, first: Value) -> Expr:
        """A number that is `first` in the first pass, and in each later one what `update` gave it."""
        variable = cycles.carried((self._number, len(self._first)))
        self._first[variable] = as_expr(first)
        if self._node is not None or self._first[variable].loops >> self._number:
            raise InputError("make a variable inside the `with` block of its Loop, from a value from outside it")
        self._next[variable] = variable
        return variable

    def update(self, variable: Expr, value: Value) -> None:
        """Give a variable its value for the next pass."""
        if self._node is not None or variable not in self._first:
            raise InputError("update() takes a variable of this Loop, inside its `with` block")
        self._next[variable] = as_expr(value)

    def repeat_while(self, condition: Value) -> None:
        """Make a pass only if this holds at its start."""
        self._condition = as_expr(condition) != 0

    def result(self, variable: Expr) -> Expr:
        """A variable's value after the last pass."""
        if self._node is None or variable not in self._first:
            raise InputError("result() takes a variable of this Loop, after its `with` block")
        return cycles.result(self._node, variable)

    @property
    def gave_up(self) -> Expr:
        """True if the loop was cut short, so that its results are unfinished."""
        return self.result(self._passes) >= self.MOST_PASSES

    def __enter__(self) -> Loop:
        self._outer = outer = _innermost.get()
        if outer and outer._number > self._number:
            raise InputError("make each Loop where it begins, as in: with Loop() as loop")
        self._passes: Expr = self.variable(outer._next[outer._passes] if outer else ZERO)
        self.update(self._passes, self._passes + 1)
        self._token = _innermost.set(self)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        _innermost.reset(self._token)
        if kind is not None:
            return
        if self._condition is None:
            raise InputError("a Loop needs its condition. Call loop.repeat_while(...) in its `with` block.")
        carries = (cycles.carry(variable, first, self._next[variable]) for variable, first in self._first.items())
        self._node = cycles.loop(self._number, self._condition & (self._passes < self.MOST_PASSES), carries)
        if self._node.loops >> self._number:
            raise cycles.escaped()
        for expr in walk(self._node.args, stop=cycles.is_outside(self._node)):
            if expr.op in _WITH_STATE and expr.loops >> self._number:
                raise InputError(f"{_WITH_STATE[expr.op]} cannot take a value that changes inside a Loop")
        if self._outer:
            self._outer.update(self._outer._passes, self.result(self._passes))

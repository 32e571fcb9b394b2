"""The expression graph.

Nodes are immutable and interned: the same operation on the same arguments is the same object, so common
subexpressions are shared and `is` compares whole graphs. Constants are folded as the graph is built.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from enum import IntEnum
from numbers import Real
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from mskernel.errors import InputError


class Varies(IntEnum):
    """What a value depends on, which decides how often it is computed."""

    NEVER = 0
    WITH_PARAMETERS = 1
    WITH_TIME = 2
    WITH_SOLUTION = 3


#: Every pure operation, as a function of numbers. A truth value is 0 or 1. In `clocked()`, which has integers,
#: `and`, `or`, `xor` and `not` work bit by bit.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "abs": np.absolute,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "atan": np.arctan,
    "floor": np.floor,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "xor": np.logical_xor,
    "not": np.logical_not,
    "no_event": lambda x: x,
    "select": lambda condition, yes, no: yes if condition else no,
}

#: Decides `if` on a condition that depends on parameters alone. The tracer sets it.
decide: ContextVar[Callable[[Expr], bool]] = ContextVar("decide")

_interned: WeakValueDictionary[Hashable, Expr] = WeakValueDictionary()


class Expr:
    """A traced value: it stands for a number inside `analog()`, and supports a number's operators."""

    __slots__ = ("__weakref__", "args", "loops", "op", "payload", "varies")
    op: str
    args: tuple[Expr, ...]
    payload: Any
    varies: Varies
    #: A bit for each run-time loop from one pass of which to the next this changes. See model/cycles.py.
    loops: int

    @property
    def value(self) -> Expr:
        """A traced signal is read as a real one is, by `signal.value`."""
        return self

    def __add__(self, other: Value) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: Value) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Value) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: Value) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Value) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: Value) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Value) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: Value) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Value) -> Expr:
        return apply("pow", self, other)

    def __rpow__(self, other: Value) -> Expr:
        return apply("pow", other, self)

    def __mod__(self, other: Value) -> Expr:
        return self - other * apply("floor", self / other)

    def __rmod__(self, other: Value) -> Expr:
        return as_expr(other) % self

    def __floordiv__(self, other: Value) -> Expr:
        return apply("floor", self / other)

    def __rfloordiv__(self, other: Value) -> Expr:
        return apply("floor", other / self)

    def __lshift__(self, bits: Value) -> Expr:
        return self * 2**bits

    def __rlshift__(self, other: Value) -> Expr:
        return other * 2**self

    def __rshift__(self, bits: Value) -> Expr:
        return self // 2**bits

    def __rrshift__(self, other: Value) -> Expr:
        return other // 2**self

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __pos__(self) -> Expr:
        return self

    def __abs__(self) -> Expr:
        return apply("abs", self)

    def __lt__(self, other: Value) -> Expr:
        return apply("lt", self, other)

    def __le__(self, other: Value) -> Expr:
        return apply("le", self, other)

    def __gt__(self, other: Value) -> Expr:
        return apply("lt", other, self)

    def __ge__(self, other: Value) -> Expr:
        return apply("le", other, self)

    def __eq__(self, other: Value) -> Expr:  # type: ignore[override]
        return apply("eq", self, other)

    def __ne__(self, other: Value) -> Expr:  # type: ignore[override]
        return ~(self == other)

    def __and__(self, other: Value) -> Expr:
        return apply("and", self, other)

    def __or__(self, other: Value) -> Expr:
        return apply("or", self, other)

    def __xor__(self, other: Value) -> Expr:
        return apply("xor", self, other)

    def __invert__(self) -> Expr:
        return apply("not", self)

    __rand__ = __and__
    __ror__ = __or__
    __rxor__ = __xor__
    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        if self.varies is Varies.NEVER:
            return bool(self.payload)
        if self.varies is Varies.WITH_PARAMETERS and (decision := decide.get(None)):
            return decision(self)
        raise InputError(
            "`if`, `and`, `or`, `min` and `max` need an answer now, but this value changes during the "
            "simulation. Use where(condition, a, b), the operators & | ~, or minimum, maximum and clip."
        )

    def __float__(self) -> float:
        if self.varies is Varies.NEVER:
            return float(self.payload)
        raise InputError(
            "a traced value is not a Python float, so the math module cannot take it. "
            "Import exp, log, sqrt, sin and the like from mskernel."
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Value, **options: Any) -> Expr:
        if method == "__call__" and not options:
            for op, function in OPERATIONS.items():
                if function is ufunc:
                    return apply(op, *args)
            if ufunc in _MIRRORED:
                result: Expr = _MIRRORED[ufunc](*map(as_expr, args))
                return result
        raise InputError(f"numpy.{ufunc.__name__} cannot take a traced value. Use the functions of mskernel.")

    def __repr__(self) -> str:
        return repr(self.payload) if self.op == "constant" else f"<traced {self.op}>"


#: A traced value or a plain number.
Value = Expr | float
_MIRRORED: dict[np.ufunc, Callable[..., Any]] = {
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.not_equal: operator.ne,
}


def node(op: str, *args: Expr, payload: Hashable = None, varies: Varies = Varies.NEVER) -> Expr:
    """The node for an operation, exactly as given. It varies at least as much as its arguments."""
    key = (op, payload, *map(id, args))
    found = _interned.get(key)
    if found is None:
        found = _interned[key] = Expr()
        found.op, found.args, found.payload = op, args, payload
        loops = 1 << found.payload[0] if op == "carried" else 0
        for arg in args:
            loops |= arg.loops
            if arg.varies > varies:
                varies = arg.varies
        found.varies, found.loops = varies, loops & ~(1 << found.payload) if op == "loop" else loops
    return found


def as_expr(value: Value) -> Expr:
    if isinstance(value, Expr):
        return value
    if type(value) is float:
        return node("constant", payload=value + 0.0)
    if type(value) is int and (value.bit_length() > 1023 or float(value) != value):
        return node("constant", payload=value)  # a float would lose some of its bits
    if isinstance(value, Real | np.bool) or (isinstance(value, np.ndarray) and not value.shape):
        return node("constant", payload=float(value) + 0.0)
    raise InputError(f"an equation can hold numbers and traced values, not {value!r}")


ZERO, ONE = as_expr(0.0), as_expr(1.0)


def apply(op: str, *values: Value) -> Expr:
    """The node for a pure operation, simplified where that changes no finite result."""
    args = [value if type(value) is Expr else as_expr(value) for value in values]
    if args[0].op == "constant" == args[-1].op and all(e.op == "constant" and _folds(op, e.payload) for e in args):
        return as_expr(_compute(op, [arg.payload for arg in args]))
    simpler = _simplify(op, *args)
    return node(op, *args) if simpler is None else simpler


def _folds(op: str, number: float) -> bool:
    """Whether an operation on this constant means the same for reals as for the integers of `clocked()`."""
    return type(number) is float and (number in (0, 1) or op not in ("and", "or", "xor", "not"))


def _simplify(op: str, a: Expr, b: Expr = ZERO, c: Expr = ZERO) -> Expr | None:
    match op:
        case "add" | "sub" if b is ZERO:
            return a
        case "add" if a is ZERO:
            return b
        case "sub" if a is ZERO:
            return -b
        case "mul" if a is ZERO or b is ZERO:
            return ZERO
        case "mul" if a is ONE:
            return b
        case "mul" | "div" | "pow" if b is ONE:
            return a
        case "mul" if b.op == "constant" and b.payload == -1:
            return -a
        case "div" if a is ZERO:
            return ZERO
        case "no_event" if a.varies <= Varies.WITH_PARAMETERS:
            return a
        case "neg" if a.op == "neg":
            return a.args[0]
        case "pow" if b.op == "constant":
            return _constant_power(a, b.payload)
        case "and" if a is ZERO or b is ZERO:
            return ZERO
        case "select" if a.op == "constant":
            return b if a.payload else c
        case "select" if b is c:
            return b
    return None


def _constant_power(base: Expr, exponent: float) -> Expr | None:
    if exponent == 0:
        return ONE
    if exponent == 0.5:
        return apply("sqrt", base)
    if exponent in range(2, 9):
        half = base ** (exponent // 2)
        return half * half * base if exponent % 2 else half * half
    return None


#: Python gives the same results for these, ten times as fast.
_PLAIN: dict[str, Callable[..., Any]] = {op: getattr(operator, op) for op in ("add", "sub", "mul", "lt", "le", "eq")}


def _compute(op: str, numbers: list[float]) -> float:
    if op in _PLAIN:
        return float(_PLAIN[op](*map(float, numbers)))
    with np.errstate(all="ignore"):
        return float(OPERATIONS[op](*map(float, numbers)))


def walk(
    roots: Iterable[Expr],
    stop: Callable[[Expr], bool] = lambda _: False,
    parts: Callable[[Expr], Sequence[Expr]] = operator.attrgetter("args"),
) -> Iterator[Expr]:
    """Every node under the roots once, its `parts` first, without looking inside nodes where `stop` holds."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        expr, ready = stack.pop()
        if ready:
            yield expr
        elif expr not in seen:
            seen.add(expr)
            stack.append((expr, True))
            if not stop(expr):
                stack += [(arg, False) for arg in reversed(parts(expr))]


def evaluate(root: Expr, known: dict[Expr, float]) -> float:
    """Compute an expression in Python. `known` has a number for each leaf, and gains those of the other nodes."""
    for expr in walk([root], stop=known.__contains__):
        if expr in known:
            continue
        if expr.op == "constant":
            known[expr] = expr.payload
        elif expr.op in OPERATIONS:
            known[expr] = _compute(expr.op, [known[arg] for arg in expr.args])
        else:
            raise InputError(
                f"this value must follow from the parameters by arithmetic alone, but it uses {expr.op}. "
                "In a condition, use where(condition, a, b)."
            )
    return known[root]


def evaluate_arrays(nodes: Iterable[Expr], known: dict[Expr, Any]) -> dict[Expr, Any]:
    """The same for many instances at once. `nodes` is in the order of `walk`, and has been evaluated before."""
    with np.errstate(all="ignore"):
        for expr in nodes:
            if expr.op == "constant":
                known[expr] = float(expr.payload)
            elif expr.args:
                operation = np.where if expr.op == "select" else OPERATIONS[expr.op]
                known[expr] = np.asarray(operation(*map(known.__getitem__, expr.args)), float)
    return known


def substitute(roots: list[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """The expressions with some of their nodes replaced."""
    if not replacements:
        return roots
    new = dict(replacements)
    for expr in walk(roots, stop=replacements.__contains__):
        if expr not in new and any(arg in new for arg in expr.args):
            args = [new.get(arg, arg) for arg in expr.args]
            if expr.op in OPERATIONS:
                new[expr] = apply(expr.op, *args)
            elif (expr.op == "limit" and args[0].varies < Varies.WITH_SOLUTION) or (
                expr.op == "ddt" and args[0] is ZERO
            ):
                new[expr] = args[0]
            else:
                new[expr] = node(expr.op, *args, payload=expr.payload, varies=expr.varies)
    return [new.get(root, root) for root in roots]

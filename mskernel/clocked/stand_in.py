"""The `self` of `clocked()`: a copy of the block whose numbers are symbols."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mskernel.clocked.cells import Cell, Holds
from mskernel.errors import InputError
from mskernel.events.signals import Signal
from mskernel.model.block import Declared, Parameters
from mskernel.model.expression import Expr, Value, Varies, as_expr, evaluate, walk
from mskernel.model.fields import Field
from mskernel.model.nets import Quantity

if TYPE_CHECKING:
    from mskernel.clocked.machine import Machine


class Port:
    """Stands for a port. Two are equal if they are on the same net."""

    def __init__(self, machine: Machine, connected: Signal[Any] | Quantity, label: str) -> None:
        self._machine, self._connected, self._label = machine, connected, label
        self._net = connected._net if isinstance(connected, Signal) else connected

    def __getattr__(self, name: str) -> Any:
        if name in ("name", "width", "signed", "minimum", "maximum"):
            return getattr(self._connected, name)
        if name.startswith("__"):
            raise AttributeError(name)
        port = f"self.{self._label.rpartition('.')[2]}"
        raise InputError(f"a port has no {name} here. Read it as m[{port}], and assign it by m[{port}] = x.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Port):
            raise InputError(f"{other!r} is compared with {self!r}")
        return self._net is other._net

    def __hash__(self) -> int:
        return id(self._net)

    def __bool__(self) -> bool:
        raise InputError(f"a condition is {self!r}")

    def __repr__(self) -> str:
        return f"the port itself. Write m[self.{self._label.rpartition('.')[2]}] for its value."


def stand_in(original: Declared, label: str, machine: Machine) -> Any:
    copy = object.__new__(type(original))
    for name, field in original._fields.items():
        value = getattr(original, name)
        if field.many and value is not None:
            value = tuple(_symbol(field, item, f"{label}.{name}[{k}]", machine) for k, item in enumerate(value))
        else:
            value = _symbol(field, value, f"{label}.{name}", machine)
        vars(copy)[name] = value
    return copy


def _symbol(field: Field, value: Any, label: str, machine: Machine) -> Any:
    if isinstance(value, Signal | Quantity):
        return Port(machine, value, label)
    if field.live:
        return _Live(field.name)
    if isinstance(value, Parameters):
        return stand_in(value, label, machine)
    return parameter(label, value) if field.kind is float and value is not None else value


class _Live:
    def __init__(self, name: str) -> None:
        self._name = name

    def __repr__(self) -> str:
        return f"{self._name}, a state or live parameter, which clocked() cannot follow. Use a register or a RealIn."


def parameter(name: str, value: float) -> Expr:
    return Cell(Holds.PARAMETER, name, None, float(value)).value


def present_value(value: Value) -> float:
    """The number that an expression of parameters stands for."""
    expr = as_expr(value)
    if expr.varies > Varies.WITH_PARAMETERS:
        raise InputError("an initial value or a delay can depend on parameters alone")
    if expr.op == "cell":
        return float(expr.payload.init)
    return evaluate(expr, {leaf: leaf.payload.init for leaf in walk([expr]) if leaf.op == "cell"})

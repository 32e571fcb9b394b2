"""What a class can declare: pins, ports, parameters, state, internal nodes and branch currents."""

from __future__ import annotations

import inspect
import math
import operator
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from numbers import Integral
from numbers import Real as RealNumber
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

from mskernel.errors import InputError
from mskernel.events.signals import Bus, Logic, Real, Signal
from mskernel.model.nets import Current, Node, Quantity
from mskernel.model.table import Table, as_table

#: Declares an analog pin.
Pin = Node
#: Declares a logic input.
LogicIn = Annotated[Logic, "in"]
#: Declares a logic output, which is a driver of its own.
LogicOut = Annotated[Logic, "out"]
#: Declares a bus input.
BusIn = Annotated[Bus, "in"]
#: Declares a bus output.
BusOut = Annotated[Bus, "out"]
#: Declares a real-valued input.
RealIn = Annotated[Real, "in"]
#: Declares a real-valued output.
RealOut = Annotated[Real, "out"]

REQUIRED: Any = inspect.Parameter.empty

_BOUNDS: dict[str, Callable[[float, float], bool]] = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
}
_MAKERS: dict[type, str] = {
    Node: "an analog node, from sim.node() or sim.gnd",
    Current: "a branch current, such as source.current",
    Logic: "a logic signal, from sim.logic()",
    Bus: "a bus, from sim.bus()",
    Real: "a real-valued signal, from sim.real()",
}
#: The block to suggest, by the kind of a port, the kind of net that it was given and whether it is an output.
_CONVERTERS: dict[tuple[type, type, bool], str] = {
    (Node, Logic, False): "LogicDriver or a LogicReceiver",
    (Logic, Node, False): "LogicReceiver",
    (Logic, Node, True): "LogicDriver",
}


class Role(Enum):
    PIN = auto()
    INPUT = auto()
    OUTPUT = auto()
    PARAMETER = auto()
    STATE = auto()
    INTERNAL = auto()
    BRANCH = auto()


PORTS = (Role.PIN, Role.INPUT, Role.OUTPUT)


@dataclass(frozen=True)
class Field:
    role: Role
    default: Any = REQUIRED
    unit: str = ""
    doc: str = ""
    bounds: tuple[tuple[str, float], ...] = ()
    live: bool = False
    ends: tuple[str, ...] = ()
    # The rest comes from the annotation.
    name: str = ""
    kind: Any = float
    optional: bool = False
    many: bool = False

    @property
    def choices(self) -> tuple[Any, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()

    @property
    def allowed(self) -> str:
        """The range in words, or nothing if any value will do."""
        if self.choices:
            return " or ".join(map(repr, self.choices))
        return " and ".join(f"{relation} {bound:g}" for relation, bound in self.bounds)

    def checked(self, value: Any) -> Any:
        """The value as it is stored. An `InputError` says what is wrong with it."""
        if type(value) is float and self.kind is float and not (self.bounds or self.many) and math.isfinite(value):
            return value
        if value is REQUIRED or (value is None and not self.optional):
            if self.role in PORTS:
                raise InputError(f"pin {self.name} is not connected. Give it {_MAKERS[self.kind]}.")
            raise InputError(f"parameter {self.name} has no value. Pass {self.name}=...")
        if value is None:
            return None
        if not self.many:
            return self._checked_item(value)
        if not isinstance(value, Sequence | np.ndarray | Bus) or isinstance(value, str):
            raise InputError(f"{self.name} must be a list, not {value!r}")
        return tuple(self._checked_item(value[k]) for k in range(len(value)))

    def _checked_item(self, value: Any) -> Any:
        if self.kind is float or self.kind is int:
            return self._checked_number(value)
        if self.role in PORTS and not isinstance(value, self.kind):
            hint = _CONVERTERS.get((self.kind, type(value), self.role is Role.OUTPUT))
            cure = f". Put a {hint} between them." if hint else ""
            raise InputError(f"pin {self.name} needs {_MAKERS[self.kind]}, not {value!r}{cure}")
        if self.kind is Table:
            return as_table(value, self.name)
        if self.choices and value not in self.choices:
            raise InputError(f"{self.name} must be {self.allowed}, not {value!r}")
        if isinstance(self.kind, type) and self.kind is not Any and not isinstance(value, self.kind):
            raise InputError(f"{self.name} must be a {self.kind.__name__}, not {value!r}")
        return value

    def _checked_number(self, value: Any) -> float:
        unit = self.unit and " " + self.unit
        if type(value) is not self.kind and not isinstance(value, Integral if self.kind is int else RealNumber):
            wanted = "an integer" if self.kind is int else "a number"
            raise InputError(f"{self.name} must be {wanted}{unit and ' in' + unit}, not {value!r}")
        if self.kind is not int and isinstance(value, int) and abs(value) > sys.float_info.max:
            value = math.inf if value > 0 else -math.inf
        number: float = self.kind(value)
        if self.kind is not int and not math.isfinite(number) and number != self.default:
            raise InputError(f"{self.name} must be finite, not {number}")
        for relation, bound in self.bounds:
            if not _BOUNDS[relation](number, bound):
                shown = number if self.kind is int else f"{number:g}"
                raise InputError(f"{self.name} = {shown}{unit} is out of range. Make it {self.allowed}.")
        return number


def param(
    default: Any = REQUIRED,
    unit: str = "",
    doc: str = "",
    *,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    live: bool = False,
) -> Any:
    """Declare a parameter: a keyword argument with a unit and a range. Without a default it is required.

    A `live` parameter can also be moved smoothly during a run, with `Block.ramp`.
    """
    limits = zip(_BOUNDS, (gt, ge, lt, le), strict=True)
    bounds = tuple((relation, bound) for relation, bound in limits if bound is not None)
    return Field(Role.PARAMETER, default, unit, doc, bounds, live)


def state(initial: float = 0.0, unit: str = "", *, init: Literal[False] = False) -> Any:
    """Declare a number that `digital()` assigns or ramps and `analog()` reads. It starts at `initial`.

    Here and in `internal` and `branch`, `init` only tells type checkers that this is no argument of the block.
    """
    _refuse_init(init, f"Write state({init!r}).")
    return Field(Role.STATE, initial, unit, live=True)


def internal(*, init: Literal[False] = False) -> Any:
    """Declare a node inside the block."""
    _refuse_init(init, "For a voltage at time zero, call initial() in analog().")
    return Field(Role.INTERNAL)


def branch(start: str, end: str = "", *, init: Literal[False] = False) -> Any:
    """Name the current from one pin or internal node, through the block, to another (or to ground)."""
    _refuse_init(init, "For a current at time zero, call initial() in analog().")
    return Field(Role.BRANCH, ends=(start, end))


def _refuse_init(init: object, cure: str) -> None:
    if init is not False:
        raise InputError(f"init= is only there for type checkers, and sets no value. {cure}")


def declared_fields(cls: type) -> dict[str, Field]:
    """The fields that a class body declares itself, in order."""
    annotations = inspect.get_annotations(cls)
    for name, value in vars(cls).items():
        if isinstance(value, Field) and name not in annotations:
            raise InputError(f"{cls.__name__}.{name} needs a type annotation, as in `{name}: float = ...`")
    fields = {}
    for name, annotation in annotations.items():
        if not name.startswith("_") and "ClassVar" not in str(annotation):
            fields[name] = _field(name, _resolved(cls, annotation), vars(cls).get(name, REQUIRED))
    return fields


def _resolved(cls: type, annotation: Any) -> Any:
    if not isinstance(annotation, str):
        return annotation
    # `from __future__ import annotations` leaves the class's own source text here.
    module = sys.modules.get(cls.__module__)
    try:
        return eval(annotation, globals() | (vars(module) if module else {}))
    except NameError as error:
        raise InputError(f"{cls.__name__}: {error}. Import it at the top of the module.") from None


def _field(name: str, kind: Any, value: Any) -> Field:
    optional = get_origin(kind) in (Union, UnionType) and NoneType in get_args(kind)
    if optional:
        others = [option for option in get_args(kind) if option is not NoneType]
        kind = others[0] if len(others) == 1 else Any
    many = kind is not Table and get_origin(kind) in (Sequence, list)
    if many:
        kind = get_args(kind)[0]
    role = Role.PARAMETER
    if get_origin(kind) is Annotated and get_args(kind)[1] in ("in", "out"):
        kind, direction = get_args(kind)
        role = Role.INPUT if direction == "in" else Role.OUTPUT
    elif isinstance(kind, type) and issubclass(kind, Quantity):
        role = Role.PIN
    elif isinstance(kind, type) and issubclass(kind, Signal):
        raise InputError(f"port {name} needs a direction: declare it {kind.__name__}In or {kind.__name__}Out")
    declared = value if isinstance(value, Field) else Field(role, value)
    return replace(declared, name=name, kind=kind, optional=optional or declared.default is None, many=many)

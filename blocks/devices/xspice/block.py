"""What all code models share: their ports, and the block that connects a model's equations to a circuit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice, pairwise
from typing import Any, ClassVar, NamedTuple

from blocks.analog.operators import integrator
from mskernel import (
    Block,
    Current,
    Currents,
    Expr,
    InputError,
    Memory,
    Parameters,
    Pin,
    Value,
    Voltages,
    clip,
    local_branch,
    local_node,
    maximum,
    minimum,
    param,
    restart_if,
    where,
)

#: The number of nodes of each type of port. `vnam` names a source in their place.
NODES = {"v": 1, "i": 1, "g": 1, "h": 1, "vd": 2, "id": 2, "gd": 2, "hd": 2, "vnam": 0, "d": 1}
_READ_VOLTAGES, _GIVE_VOLTAGES = ("v", "vd", "g", "gd"), ("v", "vd", "h", "hd")


class Port(NamedTuple):
    """One connection of a model, in the order of the A card."""

    name: str
    #: The first is the default.
    types: tuple[str, ...]
    is_input: bool = False
    #: Of a vector port, the fewest elements. It is 0 for a single port.
    fewest: int = 0
    may_be_null: bool = False


class Connection(NamedTuple):
    """One element of a port, as a card has it."""

    kind: str
    #: Its nodes, or the source of a `vnam`.
    names: tuple[str, ...]
    is_inverted: bool = False


def input_port(name: str, fewest: int = 0, may_be_null: bool = False) -> Port:
    return Port(name, ("v", "vd", "i", "id", "vnam"), True, fewest, may_be_null)


def output_port(name: str = "out", fewest: int = 0) -> Port:
    return Port(name, ("v", "vd", "i", "id"), fewest=fewest)


def two_way_port(name: str, default: str, may_be_null: bool = False) -> Port:
    """With `g` or `gd` the model reads the voltage and gives the current. With `h` or `hd` it is the reverse."""
    return Port(name, tuple(dict.fromkeys([default, default[0], default[0] + "d"])), may_be_null=may_be_null)


class CodeModel(Parameters):
    """A .model card of XSPICE. The fields are its parameters, under XSPICE's names and with its defaults."""

    ports: ClassVar[tuple[Port, ...]] = (input_port("in"), output_port())
    #: The arrays that have a value for each element of the vector port.
    per_element: ClassVar[tuple[str, ...]] = ()
    #: Whether one point of a DC sweep depends on those before it.
    has_hysteresis: ClassVar[bool] = False

    def prepared(self) -> CodeModel:
        """The model whose equations are compiled. Arrays become tables here."""
        return self

    def equations(self, ports: Ports) -> None:
        raise NotImplementedError

    def require_above(self, high: str, low: str) -> None:
        if getattr(self, high) <= getattr(self, low):
            raise InputError(f"{high} = {getattr(self, high):g} must be above {low} = {getattr(self, low):g}")

    def points(self, x: str, y: str) -> list[tuple[float, float]]:
        """The table that two arrays make."""
        xs, ys = getattr(self, x), getattr(self, y)
        if len(xs) != len(ys) or len(xs) < 2:
            raise InputError(f"{x} has {len(xs)} values and {y} {len(ys)}. Give them as many, and at least two.")
        for before, after in pairwise(xs):
            if after <= before:
                raise InputError(f"the values of {x} must rise, but {after:g} follows {before:g}")
        return list(zip(xs, ys, strict=True))


class CodeBlock(Block):
    """An A card."""

    pins: Sequence[Pin]
    senses: Sequence[Current]
    model: CodeModel = param()
    wiring: Sequence[str] = param(doc="for each port, the types of its elements with spaces between; none if null")
    m: float = param(1.0, "", "parallel copies", gt=0)
    is_swept: bool = param(False, doc="whether the analysis is a DC sweep")

    @property
    def voltage_outputs(self) -> list[tuple[Pin, ...]]:
        """The one or two nodes of each output that is a voltage source."""
        pins, outputs = iter(self.pins), []
        for port, types in zip(self.model.ports, self.wiring, strict=True):
            for kind in types.split():
                nodes = tuple(islice(pins, NODES[kind]))
                if not port.is_input and kind in _GIVE_VOLTAGES:
                    outputs.append(nodes)
        return outputs

    def analog(self, v: Voltages, i: Currents) -> None:
        self.model.equations(Ports(self, v, i))


class Ports:
    """The ports of one of the parallel copies, by name. A current flows into the first node and out of the second."""

    def __init__(self, block: CodeBlock, v: Voltages, i: Currents) -> None:
        self._v, self._i, self._m, self._states = v, i, block.m, 0
        self.is_swept = block.is_swept
        #: The type and the branch of each element of each port.
        self._branches: dict[str, list[tuple[str, Any]]] = {}
        pins, senses = iter(block.pins), iter(block.senses)
        for port, types in zip(block.model.ports, block.wiring, strict=True):
            elements = self._branches[port.name] = []
            for k, kind in enumerate(types.split()):
                label = f"{port.name}{k if port.fewest else ''}"
                branch = next(senses) if kind == "vnam" else local_branch(label, *islice(pins, NODES[kind]))
                if port.is_input and kind[0] == "i":
                    v[branch] += 0.0
                elements.append((kind, branch))

    def width(self, name: str) -> int:
        """The number of elements, which is 0 for a null port."""
        return len(self._branches[name])

    def read(self, name: str, element: int = 0) -> Expr:
        kind, branch = self._branches[name][element]
        return self._v[branch] if kind in _READ_VOLTAGES else self._i[branch] / self._m

    def drive(self, name: str, value: Value, element: int = 0) -> None:
        kind, branch = self._branches[name][element]
        if kind in _GIVE_VOLTAGES:
            self._v[branch] += value
        else:
            self._i[branch] += self._m * value

    def new_state(self) -> tuple[Expr, Callable[[Expr], None]]:
        self._states += 1
        node = local_node(f"state{self._states}")

        def require_zero(residual: Expr) -> None:
            self._i[node] += residual

        return self._v[node], require_zero

    def integral(self, rate: Value, start: Value = 0.0) -> Expr:
        """The integral over time, which is `start` at every operating point."""
        value, give_rate = integrator(self.new_state, start)
        give_rate(rate)
        return value

    def bounded_integral(self, rate: Value, start: Value, low: Value, high: Value) -> Expr:
        """As `integral`, but it stops at a bound until the rate changes sign."""
        stop = Memory()
        rate = where(stop.value > 0, minimum(rate, 0), where(stop.value < 0, maximum(rate, 0), rate))
        value = self.integral(rate, clip(start, low, high))
        reached = where(value >= high, 1, where(value <= low, -1, 0))
        stop.update(reached)
        restart_if(reached != stop.value)
        return value

"""The analog quantities that a testbench can connect, read and watch."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn, Protocol

from mskernel.errors import InputError
from mskernel.model.expression import decide


def refuse_while_tracing(reading: str, instead: str) -> None:
    if decide.get(None):
        raise InputError(f"{reading} would be read only once, as the model is traced. Use {instead}.")


class Reader(Protocol):
    def _read(self, quantity: Quantity) -> float: ...


class Quantity:
    """An unknown of the circuit's equations, or the difference between two."""

    __slots__ = ("_path", "_sim")  # so that an assignment such as node.ic = 0.5 is refused, not ignored
    #: "V" or "A".
    unit = ""

    def __init__(self, label: str) -> None:
        self._path: tuple[str, ...] = (label,)
        self._sim: Reader | None = None

    @property
    def name(self) -> str:
        """The full name, after those of the blocks that it is inside."""
        return ".".join(self._path)

    @property
    def value(self) -> float:
        """The value at the present simulation time."""
        if self._sim is None:
            raise InputError(f"{self.name} has no value yet: pass its block to sim.add() first")
        refuse_while_tracing("the value of a net", "a pin of the block")
        return self._sim._read(self)

    def _refuse_as_number(self, *_: object) -> NoReturn:
        raise InputError(f"{self.name} is a {type(self).__name__.lower()}, not a number. Use its .value.")

    def __eq__(self, other: object) -> bool:
        """Left to Python, ``node == 0`` would be false whatever the voltage."""
        return self._refuse_as_number() if isinstance(other, int | float) else self is other

    __hash__ = object.__hash__
    if not TYPE_CHECKING:
        __lt__ = __le__ = __gt__ = __ge__ = _refuse_as_number

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


class Voltage(Quantity):
    __slots__ = ()
    unit = "V"

    @property
    def voltage(self) -> float:
        """The voltage at the present simulation time."""
        return self.value

    if not TYPE_CHECKING:

        @voltage.setter
        def voltage(self, _: float) -> None:
            raise InputError(f"{self.name} cannot be assigned. Put a VoltageSource on it, and call that block's set().")


class Node(Voltage):
    """An analog node. ``a - b`` is the voltage between two nodes, to read, trace or wait for."""

    __slots__ = ("_guess", "_ic")

    def __init__(self, label: str, ic: float | None = None, guess: float | None = None) -> None:
        super().__init__(label)
        self._ic, self._guess = ic, guess

    def __sub__(self, other: Node) -> Difference:
        return Difference(self, other) if isinstance(other, Node) else NotImplemented


class Difference(Voltage):
    def __init__(self, plus: Node, minus: Node) -> None:
        super().__init__(f"{plus.name} - {minus.name}")
        self.plus, self.minus = plus, minus
        self._sim = plus._sim


class Current(Quantity):
    """The current in a branch of a block, such as `source.current`."""

    unit = "A"

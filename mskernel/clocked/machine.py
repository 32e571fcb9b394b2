"""Tracing: `clocked()` runs on a stand-in for the block, and describes itself to a `Machine`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from math import isfinite
from numbers import Real as RealNumber
from typing import TYPE_CHECKING, Any

import numpy as np

from mskernel.clocked.cells import Assignment, Cell, Holds, Output, Timing, Trigger, span_of
from mskernel.clocked.operators import sine_of_cycles, wrap
from mskernel.clocked.spans import Span
from mskernel.clocked.stand_in import Port, parameter, present_value, stand_in
from mskernel.errors import InputError
from mskernel.events.signals import Logic, Signal, Unknown
from mskernel.model.block import Block
from mskernel.model.expression import ONE, Expr, Value, as_expr, node
from mskernel.model.functions import log, sqrt, where
from mskernel.model.nets import Quantity
from mskernel.model.scope import entropy

if TYPE_CHECKING:
    from mskernel.clocked.wiring import Wiring

MOST_WORDS = 1 << 24


class Machine:
    """The `m` of `clocked()`. ``m[port]`` reads a port, and ``m[port] = x`` or ``m[register] = x`` assigns.

    Inside ``with m.rising(clock):`` all reads see the values from before the edge, as in Verilog's ``<=``.
    Outside, an assignment to an output holds at all times. Of two assignments, the later wins.
    """

    def __init__(self, block: Block, wiring: Wiring) -> None:
        assert block._placement
        self._original, self._placement, self._wiring = block, block._placement, wiring
        self._stored: dict[str, Cell] = {}
        self._outputs: dict[Signal[Any], Output] = {}
        self._assignments: list[Assignment] = []
        self._triggers: tuple[Trigger, ...] = ()
        self._condition = ONE
        self._counters: dict[tuple[Trigger, ...], Expr] = {}
        self._streams = 0
        #: The stand-in that is `self` in `clocked()`.
        self.block: Any = stand_in(block, block._full_name, self)
        #: ``m.now[port] = x`` is an assignment that the updates of other blocks see at this very edge.
        self.now = _AtOnce(self)

    def __getitem__(self, port: Signal[Any] | Quantity) -> Expr:
        connected = self._connected(port)
        if isinstance(connected, Quantity):
            if not self._triggers or self._triggers[0].becomes is None:
                raise InputError(f"{connected.name} is analog, so it can only be read at an edge, rising or falling")
            return self._wiring.cell(connected).value
        return (self._wiring.cell(connected) if connected._read_only else self._output(port).cell).value

    def __setitem__(self, target: Signal[Any] | Value, value: Value) -> None:
        if not isinstance(target, Expr):
            self._drive(target, value, Timing.REGISTERED if self._triggers else Timing.CONTINUOUS)
        elif target.op == "cell" and target.payload.holds is Holds.REGISTER:
            self._store(target.payload, value)
        else:
            raise InputError("m[...] = x assigns to an output port or to what m.register() returned")

    def rising(self, port: Logic) -> AbstractContextManager[None]:
        """What is assigned in this ``with`` block changes when the signal becomes 1."""
        return self._at(port, 1)

    def falling(self, port: Logic) -> AbstractContextManager[None]:
        """What is assigned in this ``with`` block changes when the signal becomes 0."""
        return self._at(port, 0)

    def changing(self, port: Signal[Any]) -> AbstractContextManager[None]:
        """What is assigned in this ``with`` block changes whenever the signal does, and at time zero."""
        return self._at(port, None)

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """What is assigned in this ``with`` block stays as it is unless the condition holds."""
        outer, holds = self._condition, ~(as_expr(condition) == 0)
        self._condition = holds if outer is ONE else outer & holds
        yield
        self._condition = outer

    def register(
        self,
        name: str,
        init: Value = 0,
        *,
        bits: int | None = None,
        signed: bool = False,
        like: Signal[Any] | None = None,
    ) -> Expr:
        """A real register, an integer of `bits` bits that wraps, or one `like` a port. A name always gives the same."""
        span = None if bits is None else Span.of_bits(bits, signed)
        if like is not None:
            span = span_of(self._signal(like))
        return self._declare(Cell(Holds.REGISTER, name, span, _initial(init, span, name))).value

    def memory(
        self, name: str, init: Sequence[Value], *, bits: int | None = None, signed: bool = False
    ) -> RegisterFile:
        """An array of registers, as long as `init`, that a computed address can read and write."""
        if not isinstance(init, Sequence | np.ndarray) or not 1 <= len(init) <= MOST_WORDS:
            raise InputError(f"memory {name} needs a list of 1 to {MOST_WORDS} initial values, such as [0] * 256")
        span = None if bits is None else Span.of_bits(bits, signed)
        words = tuple(_initial(word, span, name) for word in init)
        return RegisterFile(self, self._declare(Cell(Holds.MEMORY, name, span, words)))

    def delay(self, port: Signal[Any], seconds: Value) -> None:
        """Let every change of an output arrive this much later."""
        delay = self._output(port).delay = present_value(seconds)
        if not 0 <= delay < np.inf:
            raise InputError(f"a delay must be 0 s or more, not {delay:g}")

    def uniform(self, shared: str | None = None) -> Expr:
        """A new number between 0 and 1 at each edge. Blocks that give the same `shared` name draw the same."""
        if not self._triggers:
            raise InputError("random numbers are drawn at an edge. For one draw per run, use m.mismatch(name).")
        if self._triggers not in self._counters:
            counter = self._counters[self._triggers] = self.register(f"draws{len(self._counters)}_")
            self._assignments.append(Assignment(counter.payload, counter + 1, ONE, self._triggers))
        self._streams += 1
        own = f"{self._placement.identity}/{self._streams}"
        key = entropy(self._placement.sim.seed, own if shared is None else f"{self._triggers[0].net.name}/{shared}")
        stream = parameter(f"{self._original._full_name}.stream{self._streams}", key % 2**51 + 1)
        return node("random", stream, self._counters[self._triggers])

    def normal(self, shared: str | None = None) -> Expr:
        """Like `uniform`, from the standard normal distribution."""
        radius, angle = (self.uniform(None if shared is None else f"{shared}/{part}") for part in range(2))
        return sqrt(-2 * log(radius)) * sine_of_cycles(angle)

    def mismatch(self, name: str) -> Expr:
        """A standard normal number that is fixed for the run, by the seed, this instance and the name."""
        rng = np.random.default_rng(entropy(self._placement.sim.seed, f"{self._placement.identity}/mismatch {name}"))
        return self._declare(Cell(Holds.PARAMETER, f"{name}_mismatch", None, rng.standard_normal())).value

    def driver(self, port: Signal[Any]) -> Any:
        """The block that drives an input, with its parameters traced, or None unless it is exactly one."""
        drivers = self._wiring.drivers[self._signal(port)._net]
        return self._wiring.machine(drivers[0]).block if len(drivers) == 1 else None

    def readers(self, port: Signal[Any]) -> list[Machine]:
        """The machines of the clocked blocks that have an input on this port's signal, to read their registers."""
        return [self._wiring.machine(block) for block in self._wiring.readers[self._signal(port)._net]]

    @contextmanager
    def _at(self, port: Signal[Any], becomes: int | None) -> Iterator[None]:
        signal = self._signal(port)
        if self._triggers:
            raise InputError("one edge cannot be inside another. Write the two `with` blocks one after the other.")
        if becomes is not None and not isinstance(signal, Logic):
            raise InputError(f"only a logic signal has edges, and {signal.name} is not one")
        self._triggers = (Trigger(signal._net, becomes),)
        yield
        self._triggers = ()

    def _connected(self, port: object) -> Signal[Any] | Quantity:
        if not isinstance(port, Port) or port._machine is not self:
            raise InputError(f"expected one of this block's connected ports, such as self.clock, not {port!r}")
        return port._connected

    def _signal(self, port: object) -> Signal[Any]:
        connected = self._connected(port)
        if isinstance(connected, Quantity):
            raise InputError(f"{connected.name} is analog, and this needs a signal. Drive nodes from analog().")
        return connected

    def _output(self, port: object) -> Output:
        handle = self._signal(port)
        if handle._read_only:
            raise InputError(f"{handle.name} cannot be set: {handle._read_only}")
        if handle not in self._outputs:
            assert isinstance(port, Port)
            init = 0 if isinstance(handle.value, Unknown) else handle.value
            self._outputs[handle] = Output(handle, Cell(Holds.OUTPUT, port._label, span_of(handle), init))
        return self._outputs[handle]

    def _drive(self, port: object, value: Value, timing: Timing) -> None:
        output = self._output(port)
        if output.timing not in (None, timing):
            raise InputError(f"{output.handle.name} is assigned both {output.timing.value} and {timing.value}")
        if timing is Timing.CONTINUOUS and output.timing is None and self._condition is not ONE:
            raise InputError(f"{output.handle.name} has no value while the condition is false. Assign that first.")
        output.timing = timing
        self._assignments.append(Assignment(output.cell, as_expr(value), self._condition, self._triggers))

    def _store(self, cell: Cell, value: Value, address: Expr | None = None) -> None:
        if cell not in self._stored.values():
            raise InputError(f"{cell.name} belongs to another block, so it can only be read")
        if not self._triggers:
            raise InputError(f"{cell.name} can only change at an edge: assign it inside `with m.rising(clock):`")
        self._assignments.append(Assignment(cell, as_expr(value), self._condition, self._triggers, address))

    def _declare(self, wanted: Cell) -> Cell:
        full_name = f"{self._original._full_name}.{wanted.name}"
        cell = self._stored.setdefault(wanted.name, Cell(wanted.holds, full_name, wanted.span, wanted.init))
        if (cell.holds, cell.span, cell.init) != (wanted.holds, wanted.span, wanted.init):
            raise InputError(f"{wanted.name} is declared twice, in different ways. Give each its own name.")
        return cell


class _AtOnce:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine

    def __setitem__(self, port: Signal[Any], value: Value) -> None:
        if not self._machine._triggers:
            raise InputError("m.now[...] belongs inside an edge. Outside one, m[...] = x holds at all times.")
        self._machine._drive(port, value, Timing.AT_ONCE)


class RegisterFile:
    """``memory[address]`` reads and ``memory[address] = x`` writes. Out of range, a read is X and a write is lost."""

    def __init__(self, machine: Machine, cell: Cell) -> None:
        self._machine, self._cell = machine, cell

    def __len__(self) -> int:
        return len(self._cell.init)

    def __iter__(self) -> Iterator[Expr]:
        return (self[address] for address in range(len(self)))

    def __getitem__(self, address: Value) -> Expr:
        return self._cell.at(self._bounded(address))

    def __setitem__(self, address: Value, value: Value) -> None:
        self._machine._store(self._cell, value, self._bounded(address))

    def _bounded(self, address: Value) -> Expr:
        """An unsigned integer, which is the length for every address out of range."""
        address = as_expr(address)
        return wrap(where((address >= 0) & (address < len(self)), address, len(self)), len(self).bit_length())


def _initial(value: object, span: Span | None, name: str) -> Any:
    if isinstance(value, Expr):
        value = present_value(value)
    if span and isinstance(value, Unknown):
        return value
    if isinstance(value, RealNumber) and not span and isfinite(value):
        return float(value)
    number: Any = value
    if isinstance(value, RealNumber) and span and span.low <= number <= span.high and number == int(number):
        return int(number)
    wanted = f"an integer from {span.low} to {span.high}, or X" if span else "a finite number"
    raise InputError(f"the initial value of {name} must be {wanted}, not {value!r}")

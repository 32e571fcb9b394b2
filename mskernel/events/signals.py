"""Logic, bus and real-valued signals.

A signal object is a handle: a view of a net, plus one driver of that net. Every output port of a block
gets a handle of its own, and `driver()` makes more.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable
from copy import copy
from enum import Enum
from numbers import Integral
from numbers import Real as RealNumber
from typing import TYPE_CHECKING, Any, Generic, NoReturn, Self, TypeVar

import numpy as np
from simpy.events import Event

from mskernel.errors import InputError, SimulationError
from mskernel.events.environment import BUILDING, RUNNING, Entry, Environment, Phase
from mskernel.events.history import History
from mskernel.events.time import describe_time, to_ticks
from mskernel.events.triggers import Change


class Unknown(Enum):
    """The two values of a logic signal or bus that are not numbers."""

    X = "x"
    Z = "z"

    def __bool__(self) -> NoReturn:
        raise SimulationError(
            f"a signal that is {self.name} is neither true nor false. "
            "Compare it (signal.value == 1), or give the signal an init value."
        )

    def __repr__(self) -> str:
        return self.name

    __str__ = __repr__


#: The value of a logic signal or bus that is not known, or whose drivers disagree.
X = Unknown.X
#: The value of one that its drivers have let go of.
Z = Unknown.Z
#: The type of a logic signal's or a bus's value: an integer, X or Z.
Level = int | Unknown
T = TypeVar("T")


class Net:
    """The value that all handles of one signal share."""

    def __init__(self, env: Environment, path: tuple[str, ...]) -> None:
        self.env = env
        self.path = path
        self.name = ".".join(path)
        self.value: Any = X
        #: Like a capacitor's `ic`, an initial value holds at time zero against drivers with a delay.
        self.holds_initial = False
        self.drivers: dict[object, Any] = {}
        #: How many drivers give each value other than Z, once there are several.
        self._tally: Counter[Any] | None = None
        self.waiting: dict[Change, None] = {}
        self.observers: list[Callable[[Any], None]] = []
        self.history: History | None = None
        env.net_count += 1

    @property
    def shown(self) -> str:
        """The value for a message. Python refuses to write thousands of decimal digits."""
        return hex(self.value) if type(self.value) is int and self.value.bit_length() > 64 else str(self.value)

    def drive(self, driver: object, value: Any) -> None:
        """Note what one driver gives. `update` makes it count."""
        drivers, tally = self.drivers, self._tally
        if tally is None:
            if driver in drivers or not drivers:
                drivers[driver] = value
                return
            tally = self._tally = Counter(each for each in drivers.values() if each is not Z)
        before, drivers[driver] = drivers.get(driver, Z), value
        if value is not Z:
            tally[value] += 1
        if before is not Z:
            tally[before] -= 1
            if not tally[before]:
                del tally[before]

    def update(self) -> bool:
        """Resolve the drivers, and say whether the value changed."""
        values = self.drivers.values() if self._tally is None else self._tally
        if len(values) != 1:
            return self.take(X if values else Z)
        (value,) = values
        return self.take(value)

    def take(self, value: Any) -> bool:
        if value == self.value:
            return False
        self.value = value
        if self.history:
            self.history.recent += self.env._now, value
        for observer in self.observers:
            observer(value)
        if self.waiting:
            for trigger in tuple(self.waiting):
                if trigger.becomes is None or (trigger.becomes == value and self.env.phase is RUNNING):
                    trigger.fire(value)
        return True


class Signal(Generic[T]):
    """What logic, bus and real-valued signals have in common."""

    def __init__(self, env: Environment, path: tuple[str, ...], init: T) -> None:
        self._net = Net(env, path)
        self._net.value = self._checked(init)
        self._net.holds_initial = self._net.value is not X
        self._scheduled: deque[tuple[Entry, T]] = deque()
        self._read_only = ""

    @property
    def name(self) -> str:
        """The full name, after those of the blocks that it is inside."""
        return self._net.name

    @property
    def value(self) -> T:
        """The present value. What `set` was just given shows only after the next delta cycle."""
        value: T = self._net.value
        return value

    if not TYPE_CHECKING:

        @value.setter
        def value(self, value: T) -> None:
            raise InputError(f"the value of {self.name} cannot be assigned. Use {self._net.path[-1]}.set({value!r}).")

    def set(self, value: T, delay: float = 0.0, *, transport: bool = False) -> None:
        """Drive the signal. It takes the value in the next delta cycle, or after `delay` seconds.

        A delay is inertial: a new value cancels those still under way, so a pulse shorter than the delay
        is swallowed. With `transport`, every pulse gets through.
        """
        net = self._net
        if self._read_only:
            raise InputError(f"{net.name} cannot be set: {self._read_only}")
        value = self._checked(value)
        ticks = to_ticks(delay, f"the delay of {net.name}") if delay else 0
        if ticks and net.env.phase is Phase.STARTING and not net.holds_initial:
            ticks = 0
        if self._scheduled and self._revise(net.env.now + ticks, value, transport):
            return
        if ticks:
            self._scheduled.append((net.env.call_at(net.env.now + ticks, self._arrive), value))
        else:
            self._drive(value)

    def driver(self) -> Self:
        """Another handle on this signal with a driver of its own. Drivers that disagree give X."""
        return self._handle(read_only="")

    def _handle(self, read_only: str) -> Self:
        handle = copy(self)
        handle._scheduled, handle._read_only = deque(), read_only
        return handle

    def _revise(self, tick: int, value: T, transport: bool) -> bool:
        """Cancel what a new assignment overrides, and say whether that value is on its way already."""
        scheduled, env = self._scheduled, self._net.env
        while scheduled and scheduled[-1][0][0] >= tick:
            env.cancel(scheduled.pop()[0])
        if transport:
            return False
        same = next((k for k, (_, pending) in enumerate(reversed(scheduled)) if pending != value), len(scheduled))
        while len(scheduled) > same:
            env.cancel(scheduled.popleft()[0])
        return bool(scheduled)

    def _arrive(self, _: Event) -> None:
        self._drive(self._scheduled.popleft()[1])

    def _drive(self, value: T) -> None:
        net = self._net
        net.drive(self, value)
        if net.env.phase is BUILDING:
            net.update()
        else:
            net.env.request_update(net)

    def _checked(self, value: Any) -> T:
        raise NotImplementedError

    def __bool__(self) -> NoReturn:
        raise InputError(f"{self.name} is a signal, not its value. Use {self._net.path[-1]}.value.")

    def __eq__(self, other: object) -> bool:
        """Left to Python, ``signal == 1`` would be false whatever the signal holds."""
        return bool(self) if isinstance(other, int | float | np.number | Unknown) else self is other

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name} = {self._net.shown}>"


class Logic(Signal[Level]):
    """One bit: 0, 1, X or Z."""

    def _checked(self, value: Any) -> Level:
        if type(value) is Unknown or (type(value) is int and 0 <= value <= 1):
            return value
        if isinstance(value, int | np.integer | np.bool) and 0 <= value <= 1:
            return int(value)
        raise InputError(f"{self.name} is a logic signal: it takes 0, 1, X or Z, not {value!r}")


class Bus(Signal[Level]):
    """An integer of `width` bits, or X or Z as a whole. `bus[k]` is bit k, to read or wait for."""

    def __init__(self, env: Environment, path: tuple[str, ...], init: Level, width: int, signed: bool) -> None:
        if not isinstance(width, Integral) or width < 1:
            raise InputError(f"bus {'.'.join(path)} needs a whole width of 1 or more bits, not {width!r}")
        #: The number of bits.
        self.width: int = int(width)
        #: Whether it holds two's complement.
        self.signed: bool = signed
        #: The lowest integer that it can hold.
        self.minimum: int = -(1 << (self.width - 1)) if signed else 0
        #: The highest.
        self.maximum: int = self.minimum + (1 << self.width) - 1
        self._bits: dict[int, Logic] = {}
        super().__init__(env, path, init)

    def _checked(self, value: Any) -> Level:
        if type(value) is Unknown:
            return value
        if isinstance(value, (int, np.integer)) and self.minimum <= value <= self.maximum:
            return int(value)
        raise InputError(
            f"{self.name} is a bus of {self.width} bits: it takes an integer from {self.minimum} to "
            f"{self.maximum}, X or Z, not {value!r}"
        )

    def __len__(self) -> int:
        return self.width

    def __getitem__(self, position: int) -> Logic:
        if isinstance(position, slice):
            raise InputError(f"{self.name} cannot be sliced. Take one bit, or shift and mask its value.")
        if not -self.width <= position < self.width:
            raise IndexError(f"{self.name} has bits 0 to {self.width - 1}, and no bit {position}")
        position = range(self.width)[position]
        if position not in self._bits:

            def select(word: Level) -> Level:
                return word if isinstance(word, Unknown) else word >> position & 1

            *scope, name = self._net.path
            bit = self._bits[position] = Logic(self._net.env, (*scope, f"{name}[{position}]"), select(self.value))
            bit._read_only = f"it is one bit of a bus. Set {self.name} as a whole."

            def follow(word: Level) -> None:
                bit._net.take(select(word))

            self._net.observers.append(follow)
        return self._bits[position]


class Real(Signal[float]):
    """A floating-point value that changes at events. It can have one driver."""

    def _checked(self, value: Any) -> float:
        if (type(value) is float or isinstance(value, RealNumber)) and math.isfinite(value):
            return float(value)
        raise InputError(f"{self.name} is a real-valued signal: it takes a finite number, not {value!r}")

    def _drive(self, value: float) -> None:
        if self._net.drivers and self not in self._net.drivers:
            raise InputError(
                f"at {describe_time(self._net.env.now)}, real-valued signal {self.name} got a second driver. "
                "Give each driver a signal of its own and combine them in a block."
            )
        super()._drive(value)

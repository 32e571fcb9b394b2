"""What a process can wait for."""

from __future__ import annotations

import math
from numbers import Real as RealNumber
from types import CoroutineType, GeneratorType
from typing import Any

import simpy
from simpy.events import Event

from mskernel.analog.watching import Crossing, WatchList
from mskernel.errors import InputError
from mskernel.events.environment import Environment, Phase
from mskernel.events.idle_statements import warn_of_idle_calls_in
from mskernel.events.signals import Logic, Net, Signal
from mskernel.events.time import describe_time, to_seconds, to_ticks
from mskernel.events.triggers import Change, Moment
from mskernel.model.block import Process
from mskernel.model.nets import Quantity, refuse_while_tracing


class Testbench:
    """The half of `Simulation` that processes talk to. Triggers combine with ``|`` and ``&``."""

    #: The `simpy.Environment`, for stores, resources and the rest of SimPy. Its time is in femtoseconds.
    env: Environment
    _watch_list: WatchList

    @property
    def now(self) -> float:
        """The simulation time in seconds."""
        if not self.env._now:
            refuse_while_tracing("sim.now", "time()")
        return to_seconds(self.env._now)

    @property
    def starting(self) -> bool:
        """Whether time zero is still being settled. Only a block's `digital()` ever sees this true."""
        return self.env.phase is Phase.STARTING

    def process(self, generator: Process) -> simpy.Process:
        """Start a process: ``sim.process(stimulus())``. The result is an event that fires when it returns."""
        if isinstance(generator, GeneratorType):
            warn_of_idle_calls_in(generator.gi_frame, self)
        elif isinstance(generator, CoroutineType):
            generator.close()
            raise InputError(f"{generator.__name__}() is async. Make it a plain def, and write yield for await.")
        elif not hasattr(generator, "throw"):
            raise InputError(
                f"process() takes a generator, not {generator!r}. "
                "Call the function, as in sim.process(stimulus()), and see that it has a yield."
            )
        return simpy.Process(self.env, generator)

    def wait(self, seconds: float) -> Event:
        """Fires after this long."""
        return Moment(self.env, self.env._now + to_ticks(seconds, "the time to wait"))

    def at(self, seconds: float) -> Event:
        """Fires at this simulation time."""
        return Moment(self.env, self._tick_ahead(seconds, "at()"))

    def changes(self, signal: Signal[Any], *more: Signal[Any]) -> Event:
        """Fires when any of the signals takes a new value."""
        if not more:
            return Change([self._net(signal, Signal, "changes")])
        return Change([self._net(each, Signal, "changes") for each in (signal, *more)])

    def rises(self, what: Logic | Quantity, level: float | None = None) -> Event:
        """Fires when a logic signal becomes 1, or when an analog quantity passes `level` going up."""
        if level is None:
            return Change([self._net(what, Logic, "rises")], 1)
        return self._crossing(what, level, (1,))

    def falls(self, what: Logic | Quantity, level: float | None = None) -> Event:
        """Fires when a logic signal becomes 0, or when an analog quantity passes `level` going down."""
        if level is None:
            return Change([self._net(what, Logic, "falls")], 0)
        return self._crossing(what, level, (-1,))

    def crosses(self, quantity: Quantity, level: float) -> Event:
        """Fires when an analog quantity passes `level`. Its value is +1 going up and -1 going down."""
        return self._crossing(quantity, level, (1, -1))

    def above(self, quantity: Quantity, level: float) -> Event:
        """Fires as soon as an analog quantity is above `level`: at once, if it is already."""
        return self._crossing(quantity, level, (1,), or_is_past=True)

    def below(self, quantity: Quantity, level: float) -> Event:
        """Fires as soon as an analog quantity is below `level`: at once, if it is already."""
        return self._crossing(quantity, level, (-1,), or_is_past=True)

    def _tick_ahead(self, seconds: float, who: str) -> int:
        tick, now = to_ticks(seconds, f"the time given to {who}"), self.env.now
        if tick < now and seconds < self.now:
            raise InputError(f"{who} was given {describe_time(tick)}, but it is {describe_time(now)} already")
        return max(tick, now)

    def _net(self, signal: object, kind: type[Signal[Any]], trigger: str) -> Net:
        if isinstance(signal, kind) and signal._net.env is self.env:
            return signal._net
        if isinstance(signal, Quantity):
            raise InputError(f"{signal.name} is analog, so it needs a level: sim.crosses({signal.name}, 0.5)")
        if isinstance(signal, kind):
            raise InputError(f"{signal.name} belongs to another simulation")
        raise InputError(f"{trigger}() takes a {'logic ' * (kind is Logic)}signal, not {signal!r}")

    def _crossing(self, quantity: object, level: float, signs: tuple[int, ...], or_is_past: bool = False) -> Event:
        if not isinstance(quantity, Quantity):
            raise InputError(f"only a node, a difference of nodes or a current can pass a level, not {quantity!r}")
        if not (type(level) is float or isinstance(level, RealNumber)) or not math.isfinite(level):
            raise InputError(f"a level must be a finite number, not {level!r}. To compare nodes, watch a - b.")
        return Crossing(self._watch_list, quantity, float(level), signs, or_is_past)

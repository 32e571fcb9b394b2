"""Flip-flop, register, counter and latch."""

from blocks.digital.gates import inverse, known
from mskernel import (
    Block,
    Bus,
    BusIn,
    BusOut,
    InputError,
    Level,
    Logic,
    LogicIn,
    LogicOut,
    Process,
    Simulation,
    X,
    param,
)


def _choose(condition: Logic | None, default: int, if_high: Level, if_low: Level) -> Level:
    """A multiplexer. An unknown condition gives X, unless both choices agree."""
    level = default if condition is None else condition.value
    return if_high if level == 1 or if_high == if_low else if_low if level == 0 else X


class _Clocked(Block, kw_only=True):
    """Holds a value that changes on a rising clock while enabled, and is `init` at the start and in reset."""

    init: int = param(0, doc="value at time zero and while reset is 1")
    delay: float = param(0.0, "s", "from clock or reset to output", ge=0)

    def _hold(self, sim: Simulation, clock: Logic, reset: Logic | None, enable: Logic | None) -> Process:
        held: Level = self.init
        self._show(held, 0.0)
        if reset is not None:
            yield sim.wait(0)
            held = _choose(reset, 0, self.init, held)
        while True:
            edge = sim.rises(clock)
            yield edge if reset is None else edge | sim.changes(reset)
            if edge.triggered:
                held = _choose(enable, 1, self._next(held), held)
            held = _choose(reset, 0, self.init, held)
            self._show(held, self.delay)

    def _next(self, held: Level) -> Level:
        raise NotImplementedError

    def _show(self, held: Level, delay: float) -> None:
        raise NotImplementedError

    def _check_fits(self, bus: Bus) -> None:
        if not bus.minimum <= self.init <= bus.maximum:
            raise InputError(f"init = {self.init} does not fit in {bus.name}, which has {bus.width} bits")


class FlipFlop(_Clocked):
    """A D flip-flop, clocked on the rising edge, with an asynchronous reset."""

    d: LogicIn
    clock: LogicIn
    q: LogicOut
    qn: LogicOut | None = None
    reset: LogicIn | None = None
    enable: LogicIn | None = None

    def check(self) -> None:
        if self.init not in (0, 1):
            raise InputError(f"init must be 0 or 1, not {self.init}")

    def digital(self, sim: Simulation) -> Process:
        return self._hold(sim, self.clock, self.reset, self.enable)

    def _next(self, held: Level) -> Level:
        return known(self.d.value)

    def _show(self, held: Level, delay: float) -> None:
        self.q.set(held, delay, transport=True)
        if self.qn is not None:
            self.qn.set(inverse(held), delay, transport=True)


class Register(_Clocked):
    """A word of flip-flops."""

    d: BusIn
    clock: LogicIn
    q: BusOut
    reset: LogicIn | None = None
    enable: LogicIn | None = None

    def check(self) -> None:
        self._check_fits(self.q)
        if self.d.minimum < self.q.minimum or self.d.maximum > self.q.maximum:
            raise InputError(f"{self.q.name} cannot hold every value of {self.d.name}. Give them the same width.")

    def digital(self, sim: Simulation) -> Process:
        return self._hold(sim, self.clock, self.reset, self.enable)

    def _next(self, held: Level) -> Level:
        return known(self.d.value)

    def _show(self, held: Level, delay: float) -> None:
        self.q.set(held, delay, transport=True)


class Counter(_Clocked):
    """Counts rising clock edges, downwards while `down` is 1, and wraps or saturates at the ends."""

    clock: LogicIn
    count: BusOut
    reset: LogicIn | None = None
    enable: LogicIn | None = None
    down: LogicIn | None = None
    top: int | None = param(None, doc="highest count; the bus's largest value if not given")
    saturate: bool = param(False, doc="stop at the ends instead of wrapping")

    def check(self) -> None:
        self._check_fits(self.count)
        if self.top is not None and not self.init <= self.top <= self.count.maximum:
            raise InputError(f"top = {self.top} must be from init to {self.count.maximum}, the most the bus holds")

    def digital(self, sim: Simulation) -> Process:
        return self._hold(sim, self.clock, self.reset, self.enable)

    def _next(self, held: Level) -> Level:
        if not isinstance(held, int):
            return X
        bottom, top = self.count.minimum, self.count.maximum if self.top is None else self.top
        above = held + 1 if held < top else top if self.saturate else bottom
        below = held - 1 if held > bottom else bottom if self.saturate else top
        return _choose(self.down, 0, below, above)

    def _show(self, held: Level, delay: float) -> None:
        self.count.set(held, delay, transport=True)


class Latch(Block):
    """Follows d while `enable` is 1, and holds while it is 0."""

    d: LogicIn
    enable: LogicIn
    q: LogicOut
    init: int = param(0, doc="value at time zero, unless it is open then", ge=0, le=1)
    delay: float = param(0.0, "s", "inertial delay", ge=0)

    def digital(self, sim: Simulation) -> Process:
        # Until time zero has settled, the enable may pass through values that it never really had.
        settled = sim.wait(0)
        while not settled.processed:
            self.q.set(_choose(self.enable, 0, known(self.d.value), self.init))
            yield settled | sim.changes(self.d, self.enable)
        held: Level = _choose(self.enable, 0, known(self.d.value), self.init)
        while True:
            yield sim.changes(self.d, self.enable)
            held = _choose(self.enable, 0, known(self.d.value), held)
            self.q.set(held, self.delay)

"""Flip-flop, register, counter and latch."""

from collections.abc import Callable

from blocks.digital.gates import known
from mskernel import (
    Block,
    Bus,
    BusIn,
    BusOut,
    Expr,
    InputError,
    Level,
    Logic,
    LogicIn,
    LogicOut,
    Process,
    Simulation,
    X,
    param,
    where,
)
from mskernel.clocked import Clocked, Machine


def _choose(condition: Logic, if_high: Level, if_low: Level) -> Level:
    """A multiplexer. An unknown condition gives X, unless both choices agree."""
    level = condition.value
    return if_high if level == 1 or if_high == if_low else if_low if level == 0 else X


class _Clocked(Clocked, kw_only=True):
    """Holds a value that changes on a rising clock while enabled, and is `init` at the start and in reset."""

    init: int = param(0, doc="value at time zero and while reset is 1")
    delay: float = param(0.0, "s", "from clock or reset to output", ge=0)

    def _hold(
        self,
        m: Machine,
        out: Logic | Bus,
        clock: Logic,
        reset: Logic | None,
        enable: Logic | None,
        following: Callable[[Expr], Expr],
    ) -> Expr:
        held = m.register("held", self.init, like=out)
        with m.rising(clock), m.when(1 if enable is None else m[enable]):
            m[held] = following(held)
        if reset is not None:
            for edge in (m.changing(reset), m.rising(clock)):
                with edge, m.when(m[reset]):
                    m[held] = self.init
        m[out] = held
        m.delay(out, self.delay)
        return held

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

    def clocked(self, m: Machine) -> None:
        held = self._hold(m, self.q, self.clock, self.reset, self.enable, lambda _: m[self.d])
        if self.qn is not None:
            m[self.qn] = ~held
            m.delay(self.qn, self.delay)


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

    def clocked(self, m: Machine) -> None:
        self._hold(m, self.q, self.clock, self.reset, self.enable, lambda _: m[self.d])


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

    def clocked(self, m: Machine) -> None:
        bottom, top = self.count.minimum, self.count.maximum if self.top is None else self.top

        def following(held: Expr) -> Expr:
            above = where(held < top, held + 1, top if self.saturate else bottom)
            below = where(held > bottom, held - 1, bottom if self.saturate else top)
            return above if self.down is None else where(m[self.down], below, above)

        self._hold(m, self.count, self.clock, self.reset, self.enable, following)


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
            self.q.set(_choose(self.enable, known(self.d.value), self.init))
            yield settled | sim.changes(self.d, self.enable)
        held: Level = _choose(self.enable, known(self.d.value), self.init)
        while True:
            yield sim.changes(self.d, self.enable)
            held = _choose(self.enable, known(self.d.value), held)
            self.q.set(held, self.delay)

"""From analog to logic: comparators and the logic receiver."""

from mskernel import (
    Block,
    Currents,
    InputError,
    LogicIn,
    LogicOut,
    Node,
    Pin,
    Process,
    Quantity,
    Simulation,
    Voltages,
    internal,
    param,
)


def _follow(sim: Simulation, quantity: Quantity, low: float, high: float, out: LogicOut, delay: float) -> Process:
    """Drive 1 from when the quantity is above `high` until it is below `low`."""
    # A value must get past a level to cross it. Raised by a hair, the levels read an exact tie as 0.
    low, high = (level + 3e-13 * max(1.0, abs(level)) for level in (low, high))
    out.set(0)
    while True:
        yield sim.above(quantity, high)
        out.set(1, 0.0 if sim.starting else delay)
        yield sim.below(quantity, low)
        out.set(0, 0.0 if sim.starting else delay)


class Comparator(Block):
    """1 while p is more than `offset` above n. It draws no current, and starts at 0 inside its hysteresis."""

    p: Pin
    n: Pin
    out: LogicOut
    offset: float = param(0.0, "V", "the input at the middle of the hysteresis; with n grounded, the threshold")
    hysteresis: float = param(0.0, "V", "distance between the two thresholds", ge=0)
    delay: float = param(0.0, "s", "inertial delay", ge=0)

    def digital(self, sim: Simulation) -> Process:
        half = self.hysteresis / 2
        return _follow(sim, self.p - self.n, self.offset - half, self.offset + half, self.out, self.delay)


class ClockedComparator(Block):
    """Decides on each rising clock edge whether p is more than `offset` above n, and holds the answer."""

    p: Pin
    n: Pin
    clock: LogicIn
    out: LogicOut
    offset: float = param(0.0, "V", "the input at the middle of the hysteresis")
    hysteresis: float = param(0.0, "V", "distance between the two thresholds", ge=0)
    delay: float = param(0.0, "s", "from clock to output", ge=0)

    def digital(self, sim: Simulation) -> Process:
        across = self.p - self.n
        decision = across.value > self.offset + self.hysteresis / 2
        self.out.set(decision)
        while True:
            yield sim.rises(self.clock)
            if (across.value > self.offset + self.hysteresis * (0.5 - decision)) != decision:
                decision = not decision
                self.out.set(decision, self.delay, transport=True)


class LogicReceiver(Block):
    """Reads a node as logic: 1 once it is above the threshold, which is `threshold` or half of `supply`."""

    input: Pin
    out: LogicOut
    supply: Pin | None = None
    excess: Node = internal()
    threshold: float | None = param(None, "V", "needed unless there is a supply pin")
    hysteresis: float = param(0.0, "V", "distance between the two thresholds", ge=0)
    delay: float = param(0.0, "s", "inertial delay", ge=0)

    def check(self) -> None:
        if (self.supply is None) == (self.threshold is None):
            raise InputError("give either a threshold or a supply pin")

    def analog(self, v: Voltages, i: Currents) -> None:
        if self.supply is not None:
            i[self.excess] += v[self.excess] - (v[self.input] - v[self.supply] / 2)

    def digital(self, sim: Simulation) -> Process:
        watched, level = (self.excess, 0.0) if self.threshold is None else (self.input, self.threshold)
        return _follow(sim, watched, level - self.hysteresis / 2, level + self.hysteresis / 2, self.out, self.delay)

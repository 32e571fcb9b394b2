"""From logic to analog."""

from mskernel import (
    Block,
    Current,
    Currents,
    InputError,
    LogicIn,
    Pin,
    Process,
    Simulation,
    Value,
    Voltages,
    Z,
    branch,
    param,
    state,
    where,
)

_RELEASED_RESISTANCE = 1e12


class LogicDriver(Block):
    """Drives a node to `low` or `high` in straight ramps. X drives halfway, and Z lets go through 1 Tohm.

    With a `supply` pin, that is the high level, and it delivers the current that a high output sources.
    `current` flows into the output.
    """

    input: LogicIn
    out: Pin
    supply: Pin | None = None
    current: Current = branch("out")
    low: float = param(0.0, "V")
    high: float | None = param(None, "V", "1 V if there is no supply pin either")
    transition: float = param(1e-9, "s", "time from one level to the other", ge=0)
    rout: float = param(0.0, "ohm", "output resistance", ge=0)
    level: float = state(0.0)
    released: float = state(0.0)

    def check(self) -> None:
        if self.supply is not None and self.high is not None:
            raise InputError("give either high or a supply pin, not both")

    def analog(self, v: Voltages, i: Currents) -> None:
        high: Value = 1.0 if self.high is None else self.high
        if self.supply is not None:
            high = v[self.supply]
            i[self.supply] -= self.level * i[self.out]
        driven = self.low + (high - self.low) * self.level + self.rout * i[self.out]
        v[self.out] += where(self.released, _RELEASED_RESISTANCE * i[self.out], driven)

    def digital(self, sim: Simulation) -> Process:
        while True:
            value = self.input.value
            if (value is Z) != bool(self.released):
                self.released = float(value is Z)
            if value is not Z:
                self.ramp(self.transition, level=float(value) if isinstance(value, int) else 0.5)
            yield sim.changes(self.input)

"""Clock sources."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import count
from math import lcm

from mskernel import Block, InputError, Logic, LogicOut, Process, Simulation, SimulationError, param

_TICKS_PER_SECOND = 10**15


def _exact(number: float) -> Fraction:
    """The decimal that the user wrote, not its nearest double."""
    return Fraction(repr(number))


class _Clock(Block, kw_only=True):
    frequency: float = param(unit="Hz", gt=0, le=1e14)
    duty: float = param(0.5, "", "fraction of the period that is high", gt=0, lt=1)
    phase: float = param(0.0, "deg", "lag of the first rising edge after time zero", ge=0)
    jitter: float = param(0.0, "s", "rms error of each edge; it does not accumulate", ge=0)

    def _beat(self, sim: Simulation, edges: Sequence[tuple[Fraction, Logic, int, bool]]) -> Process:
        """Repeat edges, each given as a fraction of the period, a signal, a value and whether it draws jitter.

        Every edge is rounded from its exact absolute time, in integers, so the clock never drifts.
        """
        period = _TICKS_PER_SECOND / _exact(self.frequency)
        times = [(fraction + _exact(self.phase) / 360) * period for fraction, *_ in edges]
        scale = 2 * lcm(period.denominator, *(time.denominator for time in times))
        stride = int(period * scale)
        schedule = [(int(time * scale) + scale // 2, *edge[1:]) for time, edge in zip(times, edges, strict=True)]
        env, error = sim.env, 0
        for _, signal, _, _ in schedule:
            signal.set(0)
        for start in count(0, stride):
            for offset, signal, value, draws in schedule:
                if draws and self.jitter:
                    error = round(self.rng.normal(0, self.jitter) * _TICKS_PER_SECOND)
                ahead = max((start + offset) // scale + error, 0) - env.now
                if ahead < 0:
                    raise SimulationError(f"at {sim.now:g} s, jitter put two edges of {signal.name} out of order")
                yield env.timeout(ahead)
                signal.set(value)

    def _check_shortest(self, interval: float) -> None:
        if interval < max(10 * self.jitter, 1e-15):
            raise InputError(
                f"edges would come only {interval:g} s apart. That must be at least 1 fs and ten times the jitter."
            )


class Clock(_Clock):
    """A clock that starts low and first rises at `phase`, which by default is just after time zero is solved."""

    out: LogicOut

    def check(self) -> None:
        self._check_shortest(min(self.duty, 1 - self.duty) / self.frequency)

    def digital(self, sim: Simulation) -> Process:
        return self._beat(sim, [(Fraction(0), self.out, 1, True), (_exact(self.duty), self.out, 0, True)])


class TwoPhaseClock(_Clock):
    """Two phases that are never high together. Each falls `gap` before the other rises, whatever the jitter."""

    phi1: LogicOut
    phi2: LogicOut
    gap: float = param(unit="s", doc="time with both phases low, twice in each period", ge=1e-15)

    def check(self) -> None:
        self._check_shortest(min(self.duty, 1 - self.duty) / self.frequency - self.gap)

    def digital(self, sim: Simulation) -> Process:
        duty, gap = _exact(self.duty), _exact(self.gap) * _exact(self.frequency)
        first = [(Fraction(0), self.phi1, 1, False), (duty - gap, self.phi1, 0, True)]
        return self._beat(sim, [*first, (duty, self.phi2, 1, False), (1 - gap, self.phi2, 0, True)])

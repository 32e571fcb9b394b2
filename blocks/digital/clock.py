"""Clock sources."""

from collections.abc import Sequence
from fractions import Fraction

from mskernel import InputError, Logic, LogicOut, param
from mskernel.clocked import ClockEdge, ClockSource, Schedule


def _exact(number: float) -> Fraction:
    """The decimal that the user wrote, not its nearest double."""
    return Fraction(repr(number))


class _Clock(ClockSource, kw_only=True):
    frequency: float = param(unit="Hz", gt=0, le=1e14)
    duty: float = param(0.5, "", "fraction of the period that is high", gt=0, lt=1)
    phase: float = param(0.0, "deg", "lag of the first rising edge after time zero", ge=0)
    jitter: float = param(0.0, "s", "rms error of each edge; it does not accumulate", ge=0)

    def _repeat(self, edges: Sequence[tuple[Fraction, Logic, int, bool]]) -> Schedule:
        """Each edge is given as a fraction of the period, a signal, a value and whether it draws jitter."""
        period, lag = 1 / _exact(self.frequency), _exact(self.phase) / 360
        return Schedule(period, [ClockEdge((edge[0] + lag) * period, *edge[1:]) for edge in edges], self.jitter)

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

    def schedule(self) -> Schedule:
        return self._repeat([(Fraction(0), self.out, 1, True), (_exact(self.duty), self.out, 0, True)])


class TwoPhaseClock(_Clock):
    """Two phases that are never high together. Each falls `gap` before the other rises, whatever the jitter."""

    phi1: LogicOut
    phi2: LogicOut
    gap: float = param(unit="s", doc="time with both phases low, twice in each period", ge=1e-15)

    def check(self) -> None:
        self._check_shortest(min(self.duty, 1 - self.duty) / self.frequency - self.gap)

    def schedule(self) -> Schedule:
        duty, gap = _exact(self.duty), _exact(self.gap) * _exact(self.frequency)
        first = [(Fraction(0), self.phi1, 1, False), (duty - gap, self.phi1, 0, True)]
        return self._repeat([*first, (duty, self.phi2, 1, False), (1 - gap, self.phi2, 0, True)])

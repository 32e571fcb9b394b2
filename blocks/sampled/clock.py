"""The clock of a switched-capacitor circuit, and what other blocks learn from it."""

from blocks.digital.clock import Clock
from mskernel import InputError, Logic, param
from mskernel.clocked import Machine


class SamplingClock(Clock):
    """High while integrators sample, and low while they integrate. A plain `Clock` does for whole phases."""

    sampling_reduction: float = param(0.0, "s", "lost from the sampling phase", ge=0)
    integration_reduction: float = param(0.0, "s", "lost from the integration phase", ge=0)
    aperture_jitter: float = param(0.0, "s", "rms error of the instant that `SineSource`s give; moves no edge", ge=0)

    def check(self) -> None:
        super().check()
        for phase, seconds in zip(("sampling", "integration"), _phases(self), strict=True):
            if seconds <= 0:
                raise InputError(f"the {phase} phase is left with {seconds:g} s. Reduce it by less.")


def clock_of(m: Machine, port: Logic, purpose: str) -> Clock:
    clock = m.driver(port)
    if not isinstance(clock, Clock):
        raise InputError(f"{purpose} depends on the clock's timing, so {port.name} must come straight from a Clock")
    return clock


def phase_times(m: Machine, port: Logic) -> tuple[float, float]:
    """The seconds that there are for sampling and for integrating."""
    return _phases(clock_of(m, port, "settling"))


def _phases(clock: Clock) -> tuple[float, float]:
    high, low = clock.duty / clock.frequency, (1 - clock.duty) / clock.frequency
    if isinstance(clock, SamplingClock):
        return high - clock.sampling_reduction, low - clock.integration_reduction
    return high, low

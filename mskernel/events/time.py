"""Time is an integer count of femtoseconds, called ticks. Users give and get seconds."""

from fractions import Fraction
from numbers import Real

from mskernel.errors import InputError
from mskernel.units import engineering

TICKS_PER_SECOND = 10**15
LAST_SECOND = 9000
LAST_TICK = LAST_SECOND * TICKS_PER_SECOND  # compiled code and GTKWave both count in 64 bits


def to_ticks(seconds: float, what: str = "a time") -> int:
    """Round seconds to the nearest tick. `what` names the value in an error."""
    if type(seconds) is float and 0.0 <= seconds < 1.0:
        return round(seconds * 1e15)
    if not isinstance(seconds, Real) or not 0 <= seconds <= LAST_SECOND:
        raise InputError(f"{what} must be a number of seconds from 0 to {LAST_SECOND}, not {seconds!r}")
    # Past a second, a float is coarser than a tick: take the decimal that the user wrote.
    return round(Fraction(str(float(seconds))) * TICKS_PER_SECOND)


def to_seconds(ticks: int) -> float:
    return ticks / TICKS_PER_SECOND


def describe_time(ticks: int) -> str:
    return engineering(to_seconds(ticks), "s", digits=9)

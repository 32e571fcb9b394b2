"""The choices that a user makes for the solver."""

from dataclasses import dataclass
from numbers import Real as RealNumber

from mskernel.analog import state
from mskernel.errors import InputError
from mskernel.events.time import LAST_SECOND, LAST_TICK, to_ticks
from mskernel.model.equations import Kind
from mskernel.model.operators import ZERO_CELSIUS

METHODS = {"trap": state.TRAPEZOIDAL, "bdf": state.BDF2}


@dataclass(frozen=True)
class Tolerances:
    reltol: float
    volts: float
    amperes: float

    def of_unknown(self, kind: Kind) -> float:
        return {Kind.VOLTAGE: self.volts, Kind.CURRENT: self.amperes, Kind.AUXILIARY: 1e-9 * self.volts}[kind]

    def of_equation(self, kind: Kind) -> float:
        """A node's equation sums currents, and a branch's sums voltages."""
        return {
            Kind.VOLTAGE: 1e-2 * self.amperes,
            Kind.CURRENT: self.volts,
            Kind.AUXILIARY: 1e-9 * self.volts,
        }[kind]


@dataclass(frozen=True)
class Settings:
    tolerances: Tolerances
    method: str
    max_step: int
    celsius: float
    #: Seconds between the samples of transient noise, or None for no noise.
    noise_interval: float | None
    solve_time_zero: bool


def checked_settings(
    reltol: float,
    abstol: float | None,
    method: str,
    max_step: float | None,
    celsius: float,
    bandwidth: float | None,
    solve_time_zero: bool = True,
) -> Settings:
    def require(name: str, value: float, low: float, high: float) -> float:
        if not isinstance(value, RealNumber) or not low <= value <= high:
            raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
        return float(value)

    reltol = require("reltol", reltol, 1e-12, 0.1)
    volts = 0.01 * reltol if abstol is None else require("abstol", abstol, 1e-15, 1.0)
    if method not in METHODS:
        raise InputError(f"method must be {' or '.join(map(repr, METHODS))}, not {method!r}")
    longest = LAST_TICK if max_step is None else to_ticks(require("max_step", max_step, 1e-15, LAST_SECOND))
    celsius = require("temperature (in degrees Celsius)", celsius, 0.01 - ZERO_CELSIUS, 1000)
    interval = None if bandwidth is None else 0.5 / require("noise_bandwidth", bandwidth, 1e-3, 1e13)
    return Settings(Tolerances(reltol, volts, 1e-4 * volts), method, longest, celsius, interval, bool(solve_time_zero))

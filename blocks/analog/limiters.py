"""Limits on a voltage and on its slope."""

from blocks.analog.rounding import rounded_clip
from mskernel import (
    Block,
    Currents,
    InputError,
    Node,
    Pin,
    Voltages,
    at_dc,
    breakpoint_when_zero,
    clip,
    ddt,
    internal,
    maximum,
    param,
    where,
)


class Limiter(Block):
    """An amplifier that clips, with sharp or rounded corners. The output is an ideal voltage source.

        v(out) = clip(gain v(input), low, high)

    A `knee` replaces each corner by a parabola, which starts that far before the limit and reaches it as far after.
    """

    input: Pin
    out: Pin
    low: float = param(-1.0, "V", "lowest output")
    high: float = param(1.0, "V", "highest output")
    gain: float = param(1.0, "V/V")
    knee: float = param(0.0, "V", "half the width of each rounded corner", ge=0)

    def check(self) -> None:
        if self.high <= self.low:
            raise InputError(f"high = {self.high:g} V must be above low = {self.low:g} V")
        if 2 * self.knee > self.high - self.low:
            raise InputError(f"the knees overlap. Make knee at most {(self.high - self.low) / 2:g} V.")

    def analog(self, v: Voltages, i: Currents) -> None:
        x = self.gain * v[self.input]
        if self.knee:
            v[self.out] += rounded_clip(x, self.low, self.high, self.knee)
        else:
            v[self.out] += clip(x, self.low, self.high)
            breakpoint_when_zero(x - self.low)
            breakpoint_when_zero(x - self.high)


class SlewLimiter(Block):
    """Follows the input, but no faster than a set slope. The output is an ideal voltage source.

        dv(out)/dt = clip((v(input) - v(out)) / tau, -falling, rising), where tau = lag / max(rising, falling)

    Below the limits it is a low-pass filter with that time constant.
    """

    input: Pin
    out: Pin
    follower: Node = internal()
    rising: float = param(1e6, "V/s", "steepest rising slope", gt=0)
    falling: float | None = param(
        None, "V/s", "steepest falling slope, as a positive number; rising if not given", gt=0
    )
    lag: float = param(1e-4, "V", "how far behind the output is when it reaches the steeper limit", gt=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        falling = self.rising if self.falling is None else self.falling
        tau, behind = self.lag / maximum(self.rising, falling), v[self.input, self.follower]
        drive = where(at_dc(), behind, clip(behind, -falling * tau, self.rising * tau))
        i[self.follower] += ddt(tau * v[self.follower]) - drive
        v[self.out] += v[self.follower]

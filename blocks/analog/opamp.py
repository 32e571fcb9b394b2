"""The behavioural op-amp."""

import math

from mskernel import (
    Block,
    Currents,
    Expr,
    InputError,
    Node,
    Pin,
    Value,
    Voltages,
    at_dc,
    clip,
    cos,
    ddt,
    internal,
    maximum,
    minimum,
    param,
    sin,
    sqrt,
    where,
)


class OpAmp(Block):
    """A two-pole op-amp that meets the phase margin asked for, and slews and clips without winding up."""

    p: Pin
    n: Pin
    out: Pin
    dd: Pin
    ss: Pin
    first_pole: Node = internal()
    second_pole: Node = internal()
    common_mode: Node = internal()
    supply: Node = internal()
    gain: float = param(80.0, "dB", "open-loop gain at DC", gt=0, le=120)
    gbw: float = param(10e6, "Hz", "gain at DC times the first pole", ge=1e3, le=4e9)
    pm: float = param(60.0, "deg", "phase margin as an unloaded follower", gt=0, le=90)
    outbias: float = param(0.9, "V", "output at zero input")
    offset: float = param(50e-6, "V", "input offset", ge=-30e-3, le=30e-3)
    cmrr: float | None = param(100.0, "dB", "common-mode rejection at DC; None is perfect", ge=38, le=139)
    psrr: float | None = param(60.0, "dB", "supply rejection at DC; None is perfect", ge=38, le=139)
    fpsr: float = param(1e3, "Hz", "where supply rejection starts to fall", gt=0)
    vsnom: float = param(1.8, "V", "nominal supply, at which neither rejection adds an error", gt=0)
    slewrate: float = param(1e6, "V/s", gt=0, le=10.5e9)
    vclipp: float = param(0.05, "V", "how near the output gets to dd", ge=0, le=0.5)
    vclipn: float = param(0.05, "V", "how near the output gets to ss", ge=0, le=0.5)
    rout: float = param(0.0, "ohm", "output resistance", ge=0)
    cout: float = param(0.0, "F", "output capacitance", ge=0)

    def check(self) -> None:
        if 10 ** (self.gain / 20) * (1 - math.cos(math.radians(self.pm))) < 2:
            raise InputError(f"two real poles cannot give pm = {self.pm:g} deg at {self.gain:g} dB. Raise either.")

    def analog(self, v: Voltages, i: Currents) -> None:
        a0, wg = 10 ** (self.gain / 20), 2 * math.pi * self.gbw
        error = v[self.p, self.n] + self.offset
        if self.cmrr is not None:
            level = (v[self.p, self.ss] + v[self.n, self.ss] - self.vsnom) / 2
            error += _leak(v, i, self.common_mode, level, self.cmrr, self.gbw / a0)
        if self.psrr is not None:
            error += _leak(v, i, self.supply, v[self.dd, self.ss] - self.vsnom, self.psrr, self.fpsr)

        middle = (v[self.dd] + v[self.ss]) / 2
        x = v[self.first_pole]
        clipped = clip(x, minimum(v[self.ss] + self.vclipn, middle), maximum(v[self.dd] - self.vclipp, middle))
        drive = error - (x - self.outbias) / a0
        # The slew limit has no slope for Newton to follow, and no effect on the output at DC.
        drive = where(at_dc(), drive, clip(drive, -self.slewrate / wg, self.slewrate / wg))
        i[self.first_pole] += ddt(x / wg) - drive + 10 * (x - clipped)
        y = v[self.second_pole]
        i[self.second_pole] += ddt(y / (wg * self._second_pole_per_gbw(a0))) + y - clipped

        v[self.out] += y + self.rout * (i[self.out] - ddt(self.cout * v[self.out]))

    def _second_pole_per_gbw(self, a0: float) -> Expr:
        """At the unity-gain frequency fu, (1 + j fu/f1)(1 + j fu/f2) = a0 (-cos pm + j sin pm)."""
        total, product = a0 * sin(self.pm * math.pi / 180), 1 + a0 * cos(self.pm * math.pi / 180)
        fu_per_f1 = (total + sqrt(maximum(total**2 - 4 * product, 0))) / 2
        return fu_per_f1**2 / (product * a0)


def _leak(v: Voltages, i: Currents, memory: Node, signal: Expr, rejection: float, zero: Value) -> Expr:
    """The part of a signal that reaches the input: `rejection` dB down at DC, rising from `zero` to all of it."""
    k = 10 ** (-rejection / 20)
    i[memory] += ddt(v[memory] * (k / (2 * math.pi * zero))) + v[memory] - signal
    return k * signal + (1 - k) * (signal - v[memory])

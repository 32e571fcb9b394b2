"""The behavioural op-amp."""

import math
from typing import Literal

from blocks.analog.output_stage import push_pull_current
from mskernel import (
    Block,
    Current,
    Currents,
    Expr,
    InputError,
    Node,
    Pin,
    Value,
    Voltages,
    at_dc,
    branch,
    clip,
    cos,
    ddt,
    flicker_noise,
    internal,
    limited,
    log,
    maximum,
    minimum,
    param,
    sin,
    sqrt,
    tanh,
    where,
    white_noise,
)

_CLAMP_GAIN = 10.0
_LIMITING_RESISTANCE = 1e4  # in volts per ilimit: what the output looks like once its current is limited
_SENSE_RESISTANCE = 1e-9  # likewise, below the limit; it lets an output with no rout be shorted
_LIMITING_OVERDRIVE = 0.1  # volts by which the first pole may lead an output whose current is limited
_STARTING_SUPPLY = 0.1  # volts over which the quiescent current sets in
_LEAST_SPAN = 1e-3  # volts between the rails of a push-pull stage that has no supply


class OpAmp(Block):
    """A two-pole op-amp that meets the phase margin asked for, and slews and clips without winding up.

    With A0 = 10^(gain/20), the poles f1 and f2 are placed so that the unity-gain frequency fu has the margin `pm`:

        f1 = gbw / A0      (1 + j fu/f1) (1 + j fu/f2) = A0 (-cos pm + j sin pm),  so fu is about gbw sin pm
        H(dB, fz) = k (1 + s / (2 pi fz)) / (1 + k s / (2 pi fz)),  k = 10^(-dB/20)
        e = v(p, n) + offset + noise
            + H(cmrr, f1) (v(p, ss) + v(n, ss) - vsnom) / 2 + H(psrr, fpsr) (v(dd, ss) - vsnom)
        xc = clip(x, v(ss) + vclipn, v(dd) - vclipp)
        dx/dt = clip(2 pi gbw (e - (x - outbias) / A0), -slewrate, slewrate) - 20 pi gbw (x - xc)
        dy/dt = 2 pi f2 (xc - y)
        v(out) = y - rout (load current + cout dv(out)/dt)
        noise density = en^2 + kf / f,  kf = max(0, vrms^2 - en^2 (npb - fmin)) / ln(npb / fmin)

    `pm` is the margin of the differential path. `rout` and `cout` add their own lag. So does `cmrr`, because feedback
    to one input also moves the common mode: a follower's loop gain is multiplied by 1 - H(cmrr, f1) / 2. That costs
    2.4 deg at the defaults, and 13 deg with cmrr=80.

    The inputs draw no current, and have no common-mode range. `current` flows into the output.

    The `resistor` output clips before `rout`, so a load shrinks its swing. The `push_pull` output is an
    `OutputStage` between the supply pins, with its knees `vclipp` and `vclipn` from them. It reaches those under
    load, and is the same as the other between them.

    At `ilimit` the output is a current source, which gives 0.01 % more per volt that it falls short. No diodes keep a
    load from pulling it beyond the supply then.

    Without `iq` the supply pins carry no current. With it, dd delivers `iq` and what the output sources, and ss takes
    `iq` and what the output sinks.
    """

    p: Pin
    n: Pin
    out: Pin
    dd: Pin
    ss: Pin
    first_pole: Node = internal()
    second_pole: Node = internal()
    common_mode: Node = internal()
    supply: Node = internal()
    current: Current = branch("out")
    gain: float = param(80.0, "dB", "open-loop gain at DC", gt=0, le=120)
    gbw: float = param(10e6, "Hz", "gain at DC times the first pole", ge=1e3, le=4e9)
    pm: float = param(60.0, "deg", "phase margin as an unloaded follower, with cmrr=None", gt=0, le=90)
    outbias: float = param(0.9, "V", "output at zero input")
    offset: float = param(50e-6, "V", "input offset", ge=-30e-3, le=30e-3)
    cmrr: float | None = param(100.0, "dB", "common-mode rejection at DC; None is perfect", ge=38, le=139)
    psrr: float | None = param(60.0, "dB", "supply rejection at DC; None is perfect", ge=38, le=139)
    fpsr: float = param(1e3, "Hz", "where supply rejection starts to fall", gt=0)
    vsnom: float = param(1.8, "V", "nominal supply, at which neither rejection adds an error", gt=0)
    slewrate: float = param(1e6, "V/s", "steepest slope, before rout", gt=0, le=10.5e9)
    vclipp: float = param(0.05, "V", "how near the output gets to dd", ge=0, le=0.5)
    vclipn: float = param(0.05, "V", "how near the output gets to ss", ge=0, le=0.5)
    rout: float = param(0.0, "ohm", "output resistance", ge=0)
    cout: float = param(0.0, "F", "output capacitance", ge=0)
    en: float = param(10e-9, "V/Hz^0.5", "white noise at the input", ge=0)
    vrms: float = param(10e-6, "V", "input noise from fmin to npb; what en leaves of it is flicker noise", ge=0)
    fmin: float = param(1.0, "Hz", "start of the band of vrms", gt=0)
    npb: float = param(1e3, "Hz", "end of that band", gt=0)
    output: Literal["resistor", "push_pull"] = param("resistor", doc="kind of output stage")
    ilimit: float | None = param(None, "A", "most output current, either way; None is unlimited", gt=0)
    iq: float | None = param(None, "A", "quiescent supply current; None draws nothing, even under load", ge=0)

    def check(self) -> None:
        if 10 ** (self.gain / 20) * (1 - math.cos(math.radians(self.pm))) < 2:
            raise InputError(f"two real poles cannot give pm = {self.pm:g} deg at {self.gain:g} dB. Raise either.")
        if self.npb <= self.fmin:
            raise InputError(f"npb = {self.npb:g} Hz must be above fmin = {self.fmin:g} Hz")
        if self.output == "push_pull" and not (self.rout and self.vclipp and self.vclipn):
            raise InputError("a push-pull output needs rout, vclipp and vclipn all above 0")

    def analog(self, v: Voltages, i: Currents) -> None:
        a0, wg = 10 ** (self.gain / 20), 2 * math.pi * self.gbw
        w2 = wg * self._second_pole_per_gbw(a0)
        x, y, vout = v[self.first_pole], v[self.second_pole], v[self.out]
        delivered = ddt(self.cout * vout) - i[self.out]
        low, high = self._swing(v)

        if self.output == "push_pull":
            # The stage does the clipping. x only stays near the drive that takes this load to a knee.
            drop = self.rout * delivered
            passed, excess = x, x - clip(x, low + drop, high + drop)
        else:
            passed = clip(x, low, high)
            excess = x - passed
        behind_limiter = vout
        if self.ilimit is not None:
            share = limited(delivered / self.ilimit, _one_corner_at_a_time)
            behind_limiter += _LIMITING_RESISTANCE * (share - clip(share, -1, 1)) + _SENSE_RESISTANCE * share
            lead = self.rout * self.ilimit + self.slewrate / w2 + _LIMITING_OVERDRIVE
            excess += where(at_dc(), 0, passed - clip(passed, vout - lead, vout + lead))

        drive = self._error(v, i, a0) - (x - self.outbias) / a0
        # The slew limit has no slope for Newton to follow, and no effect on the output at DC.
        drive = where(at_dc(), drive, clip(drive, -self.slewrate / wg, self.slewrate / wg))
        i[self.first_pole] += ddt(x / wg) - drive + _CLAMP_GAIN * excess
        i[self.second_pole] += ddt(y / w2) + y - passed

        if self.output == "push_pull":
            i[self.out] += ddt(self.cout * vout) + self._push_pull(v, y, behind_limiter)
        else:
            v[self.out] += y - self.rout * delivered - (behind_limiter - vout if self.ilimit is not None else 0)
        if self.iq is not None:
            i[self.dd, self.ss] += self.iq * tanh(v[self.dd, self.ss] / _STARTING_SUPPLY)
            sourced = maximum(delivered, 0)
            i[self.dd] += sourced
            i[self.ss] += delivered - sourced

    def _second_pole_per_gbw(self, a0: float) -> Expr:
        total, product = a0 * sin(self.pm * math.pi / 180), 1 + a0 * cos(self.pm * math.pi / 180)
        fu_per_f1 = (total + sqrt(maximum(total**2 - 4 * product, 0))) / 2
        return fu_per_f1**2 / (product * a0)

    def _error(self, v: Voltages, i: Currents, a0: float) -> Expr:
        flicker = maximum(self.vrms**2 - self.en**2 * (self.npb - self.fmin), 0) / log(self.npb / self.fmin)
        error = v[self.p, self.n] + self.offset
        error += white_noise(self.en**2, name="white") + flicker_noise(flicker, name="flicker")
        if self.cmrr is not None:
            level = (v[self.p, self.ss] + v[self.n, self.ss] - self.vsnom) / 2
            error += _leak(v, i, self.common_mode, level, self.cmrr, self.gbw / a0)
        if self.psrr is not None:
            error += _leak(v, i, self.supply, v[self.dd, self.ss] - self.vsnom, self.psrr, self.fpsr)
        return error

    def _swing(self, v: Voltages) -> tuple[Expr, Expr]:
        middle = (v[self.dd] + v[self.ss]) / 2
        return minimum(v[self.ss] + self.vclipn, middle), maximum(v[self.dd] - self.vclipp, middle)

    def _push_pull(self, v: Voltages, y: Expr, vout: Expr) -> Expr:
        """The stage, kept valid as the supply collapses. With vdc midway it is linear between its knees."""
        span = maximum(v[self.dd, self.ss], _LEAST_SPAN)
        shrink = minimum(1, 0.9 * span / (self.vclipp + self.vclipn))
        knees = shrink * self.vclipn, span - shrink * self.vclipp
        vdc, bottom = (knees[0] + knees[1]) / 2, (v[self.dd] + v[self.ss] - span) / 2
        return push_pull_current(y - bottom - vdc, vout - bottom, (0.0, span), knees, vdc, self.rout)


def _leak(v: Voltages, i: Currents, memory: Node, signal: Expr, rejection: float, zero: Value) -> Expr:
    """The part of a signal that reaches the input: `rejection` dB down at DC, rising from `zero` to all of it."""
    k = 10 ** (-rejection / 20)
    i[memory] += ddt(v[memory] * (k / (2 * math.pi * zero))) + v[memory] - signal
    return k * signal + (1 - k) * (signal - v[memory])


def _one_corner_at_a_time(new: Expr, old: Expr) -> Expr:
    """Stop a Newton step just past the next corner of clip(x, -1, 1)."""
    beyond = 1 + 1e-9
    return where(old > 1, maximum(new, 0), where(old < -1, minimum(new, 0), clip(new, -beyond, beyond)))

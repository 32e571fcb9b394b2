"""Simple amplifiers that need no supply: the differential amplifier and the OTA."""

import math

from mskernel import Block, Currents, Node, Pin, Voltages, ddt, internal, limit, param, tanh


class DifferentialAmplifier(Block):
    """A linear voltage amplifier with offset and, optionally, one pole. Its inputs draw no current.

        e = v(p, n) + offset + 10^(-cmrr/20) (v(p) + v(n)) / 2
        y = gain e / (1 + s / (2 pi bandwidth))
        v(out) = bias + y, or with outn: v(out) = bias + y/2, v(outn) = bias - y/2

    Each output has `rout` in series. It never clips: follow it with a `Limiter`, or use an `OpAmp`.
    """

    p: Pin
    n: Pin
    out: Pin
    outn: Pin | None = None
    pole: Node = internal()
    gain: float = param(1.0, "V/V")
    offset: float = param(0.0, "V", "added to the input")
    bias: float = param(0.0, "V", "output at zero input; with outn, the outputs' common mode")
    bandwidth: float | None = param(None, "Hz", "-3 dB frequency; None is unlimited", gt=0)
    cmrr: float | None = param(None, "dB", "common-mode rejection; None is perfect", ge=0)
    rout: float = param(0.0, "ohm", "resistance of each output", ge=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        error = v[self.p, self.n] + self.offset
        if self.cmrr is not None:
            error += 10 ** (-self.cmrr / 20) * (v[self.p] + v[self.n]) / 2
        swing = self.gain * error
        if self.bandwidth is not None:
            i[self.pole] += ddt(v[self.pole] / (2 * math.pi * self.bandwidth)) + v[self.pole] - swing
            swing = v[self.pole]
        shares = [(self.out, 1.0)] if self.outn is None else [(self.out, 0.5), (self.outn, -0.5)]
        for pin, share in shares:
            v[pin] += self.bias + share * swing + self.rout * i[pin]


class Ota(Block):
    """A transconductor whose current saturates as a differential pair's does. Its inputs draw no current.

        e = v(p, n) + offset
        current out of `out` = imax tanh(gm e / imax) - (v(out) - bias) / rout - cout dv(out)/dt

    It has no rails, so something else must bound the output voltage: feedback, a load or `rout`.
    """

    p: Pin
    n: Pin
    out: Pin
    gm: float = param(1e-3, "A/V", "transconductance at zero input", gt=0)
    imax: float | None = param(None, "A", "most current, either way; None is linear", gt=0)
    offset: float = param(0.0, "V", "added to the input")
    rout: float | None = param(None, "ohm", "output resistance; None is infinite", gt=0)
    bias: float = param(0.0, "V", "the voltage that rout leads to")
    cout: float = param(0.0, "F", "output capacitance", ge=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        current = self.gm * (v[self.p, self.n] + self.offset)
        if self.imax is not None:
            current = self.imax * tanh(limit(current / self.imax, 0.5))
        i[self.out] += ddt(self.cout * v[self.out]) - current
        if self.rout is not None:
            i[self.out] += (v[self.out] - self.bias) / self.rout

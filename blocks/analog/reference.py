"""The behavioural voltage reference."""

from typing import Literal

from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Expr,
    Pin,
    Voltages,
    breakpoint_every,
    floor,
    maximum,
    no_event,
    param,
    random_sequence,
    temperature,
    time,
    where,
    white_noise,
)

_SAMPLES_PER_SEED = 2.0**36


class VoltageReference(Block):
    """An ideal source of `vref` above ground, with dropout, line regulation, drift and noise.

        base = vref max(v(dd), 0) / knee below the knee at vref + vov, and vref + reglin (v(dd) - knee) above it
        g = -|T - 50| for comp 1;  -|T - 17| up to T = 84 and T - 151 beyond, for comp 2;  T in degC
        v(ref) = base (1 + tc g) + noise

    The noise of `npp` is there only in time: straight lines through samples `tn` apart, uniform within npp of 0, the
    first of them 0. It costs a step per sample, so set npp=0 for long runs. The samples follow from the simulation's
    seed, the instance's name and `seed`. Noise analysis sees only `en`. `dd` draws no current.
    """

    dd: Pin
    ref: Pin
    vref: float = param(1.25, "V", "output at the knee", ge=0.5, le=10)
    vov: float = param(0.15, "V", "headroom; below vref + vov the output follows the supply down", ge=0.15, le=1)
    reglin: float = param(1e-3, "V/V", "line regulation above the knee", ge=0, le=1)
    tc: float = param(10e-6, "1/K", "slope of each temperature segment", ge=0, le=1e-3)
    comp: Literal[1, 2] = param(1, doc="order of temperature compensation")
    npp: float = param(30e-6, "V", "peak of the transient noise", ge=0, le=1e-2)
    tn: float = param(1e-6, "s", "time between noise samples", ge=2e-15)
    seed: int = param(1, doc="picks another sequence of samples", ge=0, lt=2**16)
    en: float = param(0.0, "V/Hz^0.5", "white noise", ge=0)

    def analog(self, v: Voltages, i: Currents) -> None:
        supply, knee = v[self.dd], self.vref + self.vov
        base = where(supply < knee, self.vref / knee * maximum(supply, 0), self.vref + self.reglin * (supply - knee))
        v[self.ref] += base * (1 + self.tc * self._drift_kelvin())
        if self.en:
            v[self.ref] += white_noise(self.en**2, name="white")
        if self.npp:
            v[self.ref] += no_event(self._noise())

    def _drift_kelvin(self) -> Expr:
        celsius = temperature() - ZERO_CELSIUS
        return -abs(celsius - 50) if self.comp == 1 else where(celsius <= 84, -abs(celsius - 17), celsius - 151)

    def _noise(self) -> Expr:
        """Straight lines through uniform samples, the first of them 0."""
        into = time(period=self.tn)
        breakpoint_every(self.tn)
        count, uniform = floor((time() - into) / self.tn + 0.5), random_sequence()
        index = count + self.seed * _SAMPLES_PER_SEED
        before, after = where(count == 0, 0.5, uniform(index)), uniform(index + 1)
        return self.npp * (2 * (before + (after - before) * into / self.tn) - 1)

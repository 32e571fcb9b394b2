"""The switched-capacitor integrator. docs/sigma-delta.md has its equations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from blocks.sampled.arithmetic import check_swing, within_swing
from blocks.sampled.clock import phase_times
from mskernel import (
    BOLTZMANN,
    Expr,
    InputError,
    LogicIn,
    Parameters,
    RealIn,
    RealOut,
    Value,
    exp,
    maximum,
    minimum,
    param,
    sqrt,
    temperature,
    where,
)
from mskernel.clocked import Clocked, Machine, fixed_point

LEAST_GAIN_SHARE = 1e-3


class IntegratorModel(Parameters):
    """The amplifier, capacitors and switches of an `Integrator`. The defaults are ideal."""

    a0: float = param(math.inf, "", "DC gain at an output of 0 V", gt=0)
    a01: float = param(0.0, "1/V", "the gain is a0 (1 + a01 v + a02 v^2 + a03 v^3 + a04 v^4)")
    a02: float = param(0.0, "1/V^2")
    a03: float = param(0.0, "1/V^3")
    a04: float = param(0.0, "1/V^4")
    settling: bool = param(False, doc="let gm and imax limit how far the amplifier gets in each phase")
    gm: float = param(1e-3, "A/V", gt=0)
    imax: float = param(math.inf, "A", "most output current", gt=0)
    osp: float = param(math.inf, "V", "highest output")
    osn: float = param(-math.inf, "V", "lowest output")
    inpsd: float = param(0.0, "V/Hz^0.5", "input noise of the amplifier, one-sided", ge=0)
    c2: float = param(2e-12, "F", "integration capacitor", gt=0)
    cp2: float = param(0.0, "F", "at the summing node", ge=0)
    clo: float = param(0.0, "F", "at the output, without the next integrators", ge=0)
    alpha: float = param(0.0, "1/V", "a sampling capacitor is C (1 + alpha v + beta v^2)")
    beta: float = param(0.0, "1/V^2")
    ron: float = param(0.0, "ohm", "of one switch; above 0 it turns on kT/C noise", ge=0)
    sigma: float = param(0.0, "", "standard deviation of each weight, absolute", ge=0)

    def check(self) -> None:
        check_swing(self.osn, self.osp)

    @property
    def _gain_varies(self) -> bool:
        return bool(self.a01 or self.a02 or self.a03 or self.a04)

    def _gain(self, out: Expr) -> Value:
        if not self._gain_varies:
            return self.a0
        share = 1 + out * self.a01 + out**2 * self.a02
        if self.a03 or self.a04:
            share += out**3 * (self.a03 + out * self.a04)
        return self.a0 * maximum(share, LEAST_GAIN_SHARE)

    def _input_for(self, out: Expr) -> Value:
        return out * (-1 / self._gain(out)) if self.a0 < math.inf else 0.0

    def _settled_input(self, ideal: Expr, feedback: Value) -> Value:
        """Where the summing node comes to rest, if the output is ``ideal + feedback * summing``."""
        if self.a0 == math.inf:
            return 0.0
        linear = ideal * (-1 / (self.a0 + feedback))
        if not self._gain_varies:
            return linear
        return fixed_point(lambda summing: -ideal / (self._gain(ideal + feedback * summing) + feedback), linear, 1e-13)

    def _left_of(self, error: Expr, capacitance: Value, seconds: float) -> Expr:
        """What is left of an error at the summing node, after slewing and then settling."""
        linear = error * exp(-self.gm * seconds / capacitance)
        if self.imax == math.inf:
            return linear
        knee, rate = self.imax / self.gm, self.imax / capacitance
        size = abs(error)
        slewing = (size - knee) * (1 / rate)
        tail = knee * exp(-self.gm / capacitance * (seconds - minimum(slewing, seconds)))
        left = where(slewing >= seconds, size - rate * seconds, tail)
        return where(size <= knee, linear, where(error < 0, -left, left))

    def _charge(self, volts: Expr) -> Expr:
        """On a sampling capacitor, per farad."""
        return volts * (1 + volts * (self.alpha / 2 + self.beta / 3 * volts)) if self.alpha or self.beta else volts


class _Branch(NamedTuple):
    weight: Value
    #: The register of the voltage that is left on its capacitor.
    left: Expr


class Integrator(Clocked):
    """Adds ``weight * (plus - minus)`` for each branch: ``Integrator([x], [y], clock, out, weights=[1])``.

    `plus` is sampled while the clock is high, and `minus` connected while it is low. For ground, give a signal that
    nothing drives. The integrators that sample `out` load it.
    """

    plus: Sequence[RealIn]
    minus: Sequence[RealIn]
    clock: LogicIn
    out: RealOut
    weights: Sequence[float] = param(doc="each sampling capacitor over c2", gt=0)
    model: IntegratorModel = param(IntegratorModel())

    def check(self) -> None:
        if not len(self.plus) == len(self.minus) == len(self.weights) > 0:
            raise InputError("plus, minus and weights must each have one entry for every branch")

    def clocked(self, m: Machine) -> None:
        model = self.model
        # An ideal amplifier keeps the summing node at 0 V.
        summing = m.register("summing") if model.settling or model.a0 < math.inf else 0.0
        if model.settling:
            with m.rising(self.clock):
                self._sample(m, m.register("summing"))
        with m.falling(self.clock):
            self._integrate(m, summing)

    def _branches(self, m: Machine) -> list[_Branch]:
        weights: list[Value] = list(self.weights)
        if self.model.sigma:
            weights = [weight + self.model.sigma * m.mismatch(f"weight{k}") for k, weight in enumerate(weights)]
            if any(weight <= 0 for weight in weights):
                raise InputError("sigma is so large that a weight came out at 0 or less")
        return [_Branch(weight, m.register(f"left{k}")) for k, weight in enumerate(weights)]

    def _loads(self, m: Machine) -> list[tuple[Value, Expr]]:
        """The capacitance and the voltage of each capacitor that samples the output."""
        return [
            (branch.weight * other.block.model.c2, branch.left)
            for other in m.readers(self.out)
            if isinstance(other.block, Integrator)
            for plus, branch in zip(other.block.plus, other.block._branches(other), strict=True)
            if plus == self.out
        ]

    def _sample(self, m: Machine, summing: Expr) -> None:
        model, out, loads = self.model, m[self.out], self._loads(m)
        feedback = 1 + model.cp2 / model.c2
        capacitance = model.cp2 + (model.clo + sum(farads for farads, _ in loads)) * feedback
        if capacitance > 0:
            jumped = summing - sum(farads / capacitance * (out - left) for farads, left in loads)
            ideal = out - feedback * summing
            target = model._settled_input(ideal, feedback)
            error = model._left_of(jumped - target, capacitance, phase_times(m, self.clock)[0])
            self._finish(m, summing, ideal, feedback, target + error)

    def _integrate(self, m: Machine, summing: Value) -> None:
        model, branches = self.model, self._branches(m)
        parasitic, total = 1 + model.cp2 / model.c2, sum(branch.weight for branch in branches)
        fixed = model.cp2 + model.clo * parasitic
        capacitance = fixed + total * (model.c2 + model.clo)
        taken, kept = self._capacitor_voltages(m, branches)
        step = sum(
            b.weight * (model._charge(a) - model._charge(k)) for b, a, k in zip(branches, taken, kept, strict=True)
        )
        if model.ron or model.inpsd:
            step += self._noise_charge(total * model.c2, fixed, capacitance) / model.c2 * m.normal()
        ideal = m[self.out] - parasitic * summing + step
        reached = model._settled_input(ideal, parasitic + total)
        if model.settling:
            assert isinstance(summing, Expr)
            jumped = fixed / capacitance * summing - (model.c2 + model.clo) / capacitance * step
            reached += model._left_of(jumped - reached, capacitance, phase_times(m, self.clock)[1])
        reached = self._finish(m, summing, ideal, parasitic + total, reached)
        for branch, volts in zip(branches, kept, strict=True):
            m[branch.left] = volts - reached

    def _capacitor_voltages(self, m: Machine, branches: list[_Branch]) -> tuple[list[Expr], list[Expr]]:
        """What each capacitor takes while sampling, and keeps after integrating, through two switches in series."""
        taken, kept = [m[port] for port in self.plus], [m[port] for port in self.minus]
        if self.model.ron:
            sampling, integrating = phase_times(m, self.clock)
            for k, branch in enumerate(branches):
                tau = 2 * self.model.ron * branch.weight * self.model.c2
                taken[k] += (branch.left - taken[k]) * exp(-sampling / tau)
                kept[k] += (taken[k] - kept[k]) * exp(-integrating / tau)
        return taken, kept

    def _noise_charge(self, sampling: Value, fixed: Value, capacitance: Value) -> Expr:
        """The rms noise of one period: kT/C from sampling, up to as much again from integrating, and the amplifier."""
        model = self.model
        switches = model.gm * 2 * model.ron / len(self.weights) * sampling
        variance = (sampling * model.inpsd) ** 2 * model.gm / (4 * (capacitance + switches))
        if model.ron:
            variance += BOLTZMANN * temperature() * sampling * (1 + (fixed + switches) / (capacitance + switches))
        return sqrt(variance)

    def _finish(self, m: Machine, summing: Value, ideal: Expr, feedback: Value, reached: Value) -> Value:
        """End a phase with the summing node at `reached`, unless the output clips. Returns where it is left."""
        free = ideal + feedback * reached
        m[self.out] = out = within_swing(free, self.model.osn, self.model.osp)
        if out is not free:
            reached = where(out == free, reached, self.model._input_for(out))
        if isinstance(summing, Expr):
            m[summing] = reached
        return reached

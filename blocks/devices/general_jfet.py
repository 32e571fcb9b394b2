"""The JFET of a J card: `Jfet` with the gate currents and the grading of PSpice, and the noise law of HSPICE."""

from typing import Literal

from blocks.devices.jfet import Jfet, JfetModel
from blocks.devices.junction import Heat, junction_current, linear_region_noise, recombination
from mskernel import Expr, Value, exp, maximum, param, where

#: In volts: keeps exp(-vk / v) and its slope finite at the edge of saturation.
_LEAST_EXCESS = 1e-9


class GeneralJfetModel(JfetModel):
    n: float = param(1.0, "", "emission coefficient of the gate", gt=0)
    isr: float = param(0.0, "A", "saturation current of recombination", ge=0)
    nr: float = param(2.0, "", "its emission coefficient", gt=0)
    m: float = param(0.5, "", "grading of the gate's junctions", ge=0)
    alpha: float = param(0.0, "1/V", "coefficient of impact ionisation", ge=0)
    vk: float = param(0.0, "V", "its knee", ge=0)
    nlev: Literal[0, 1, 2, 3] = param(2, doc="3 chooses a law of thermal noise that holds in the linear region too")
    gdsnoi: float = param(1.0, "", "scales that noise", ge=0)


class GeneralJfet(Jfet):
    model: GeneralJfetModel = param()

    @property
    def _grading(self) -> float:
        return self.model.m

    def _gate_current(self, across: Expr, heat: Heat) -> Expr:
        model, size = self.model, self.area * self.m
        growth = heat.saturation_exponent(model.eg, model.xti)
        current = junction_current(across, model.n * heat.vt, size * model.isat * exp(growth / model.n))
        if model.isr:
            isr = size * model.isr * exp(growth / model.nr)
            current += recombination(across, model.nr * heat.vt, isr, heat.positive_potential(model.pb), model.m)
        return current

    def _ionised_share(self, across: Expr, heat: Heat) -> Value:
        if not self.model.alpha:
            return 0.0
        excess = self._threshold(heat) - across  # how far this end is beyond pinch-off
        return self.model.alpha * maximum(excess, 0) * exp(-self.model.vk / maximum(excess, _LEAST_EXCESS))

    def _noise_conductance(self, gm: Expr, vgs: Expr, vgd: Expr, heat: Heat) -> Expr:
        if self.model.nlev != 3:
            return super()._noise_conductance(gm, vgs, vgd, heat)
        overdrive = maximum(maximum(vgs, vgd) - self._threshold(heat), 0)
        vds = where(vgs < vgd, vgd - vgs, vgs - vgd)
        beta = self.model.gdsnoi * self.area * self.m * self._beta(heat)
        return linear_region_noise(beta, overdrive, vds, overdrive)

"""The block."""

from blocks.devices.junction import Heat, behind, current_flicker, junction_current, junction_exp, linear_region_noise
from blocks.devices.mos import level2, level3
from blocks.devices.mos.card import MosDevice
from blocks.devices.mos.channel import gain
from blocks.devices.mos1 import OXIDE_PERMITTIVITY, USUAL_OXIDE, Bias, Channel, Mos1
from mskernel import Currents, Expr, Node, Value, Voltages, flicker_noise, internal, maximum, param


class Mos(Mos1):
    """A MOSFET of level 1, 2 or 3. It reports what `Mos1` does."""

    gate: Node = internal()
    bulk: Node = internal()
    device: MosDevice = param()

    def _inner_nodes(self, v: Voltages, i: Currents, heat: Heat) -> tuple[Node, Node, Node, Node]:
        model, m = self.device.model, self.device.m
        d, _, s, _ = super()._inner_nodes(v, i, heat)
        if model.rds:
            i[d, s] += m / model.rds * v[d, s] + heat.thermal_noise(m / model.rds, "rds")
        g = behind(v, i, (self.g, self.gate), model.rg / m, heat, "rg")
        return d, g, s, behind(v, i, (self.b, self.bulk), model.rb / m, heat, "rb")

    def _channel(self, bias: Bias, heat: Heat) -> Channel:
        if self.device.model.level == 1:
            return super()._channel(bias, heat)
        return (level2.channel if self.device.model.level == 2 else level3.channel)(self.device, bias, heat)

    def _noise(self, bias: Bias, channel: Channel, gm: Expr, heat: Heat) -> Expr:
        device, model = self.device, self.device.model
        if model.nlev is None and model.level == 3:  # ngspice leaves xw, xl and m out of the area at this level
            kf = model.kf / ((device.w - 2 * model.wd) * (device.l - 2 * model.ld) * model.cox**2)
            return heat.thermal_noise(2 / 3 * gm, "id") + current_flicker(channel.current, kf, model.af)
        if model.nlev is None:
            return super()._noise(bias, channel, gm, heat)
        conductance = 2 / 3 * gm
        if model.nlev == 3:
            overdrive = maximum(bias.vgs - channel.von, 0)
            conductance = linear_region_noise(model.gdsnoi * gain(device, heat), overdrive, bias.vds, channel.vdsat)
        cox = OXIDE_PERMITTIVITY / (model.tox if model.tox else USUAL_OXIDE)
        kf = model.kf / (cox * device.length * (device._width if model.nlev else device.length))
        if model.nlev < 2:
            flicker = current_flicker(channel.current / device.m, kf * device.m, model.af)
        else:
            flicker = flicker_noise(kf * gm**2 / device.m, model.af, name="1overf")
        return heat.thermal_noise(conductance, "id") + flicker

    def _diffusion(self, across: Expr, isat: Expr, scale: Expr, perimeter: float, heat: Heat) -> tuple[Value, Value]:
        model = self.device.model
        if not (model.isat or model.js or model.jssw):
            return 0.0, 0.0
        isat, slope = scale * (isat + model.jssw * perimeter), model.n * heat.vt
        if model.level == 3:
            current = junction_current(across, slope, isat)
        else:
            current = isat * (junction_exp(across, slope, isat) - 1)
        return current, model.tt * current if model.tt else 0.0

    @property
    def _wall_potential(self) -> float:
        model = self.device.model
        return model.pb if model.pbsw is None else model.pbsw

"""The VBIC transistor: its network of branches, and what flows in each."""

from blocks.devices.junction import Heat, bessel_delay, shot_noise
from blocks.devices.vbic.avalanche import multiplication
from blocks.devices.vbic.card import VbicModel
from blocks.devices.vbic.depletion import unit_charge
from blocks.devices.vbic.epilayer import epilayer
from blocks.devices.vbic.junctions import Bias, recombination
from blocks.devices.vbic.noise import base_noise, epilayer_conductance
from blocks.devices.vbic.self_heating import heat_lost, heated
from blocks.devices.vbic.temperature import Warm
from blocks.devices.vbic.transit import forward_charge
from blocks.devices.vbic.transport import main_transistor, parasitic_transistor
from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Expr,
    Node,
    Pin,
    Value,
    Voltages,
    ddt,
    ddx,
    internal,
    no_event,
    param,
    report,
    traced_once,
)


class _Network:
    """Takes the branches of an NPN transistor of unit area, and adds up the heat that they make."""

    def __init__(self, v: Voltages, i: Currents, device: "Vbic", heat: Heat) -> None:
        self._v, self._i, self.heat = v, i, heat
        self.sign, self.size = device.model.polarity, device.area * device.m
        self._card, self._copies = device.model, device.m
        self.power: Value = 0.0

    def conduct(self, p: Node, n: Node, current: Value, noise: Value = 0.0) -> None:
        self._i[p, n] += no_event(self.sign * self.size * current + noise)
        self.power += self.sign * self.size * current * self._v[p, n]

    def junction(self, p: Node, n: Node, current: Value, charge: Value, noise_name: str = "") -> None:
        leak = self._copies * self._card.gleak * self._v[p, n]
        is_noisy = noise_name and isinstance(current, Expr)
        noise = (
            base_noise(self.sign * self.size * current + leak, self._copies, self._card, noise_name)
            if is_noisy
            else 0.0
        )
        self.conduct(p, n, current, noise)
        self.store(p, n, charge)
        self._i[p, n] += leak

    def store(self, p: Node, n: Node, charge: Value) -> None:
        self._i[p, n] += no_event(ddt(self.sign * self.size * charge))

    def resist(self, p: Node, n: Node, conductance: Value, name: str) -> None:
        noise = self.heat.thermal_noise(self.size * conductance, name)
        self.conduct(p, n, conductance * self.sign * self._v[p, n], noise)


@traced_once
class Vbic(Block):
    """A VBIC transistor. With `rth`, the voltage of `thermal` is its rise in kelvin; tie that to ground for none."""

    c: Pin
    b: Pin
    e: Pin
    substrate: Pin
    thermal: Pin
    #: x is outside the epitaxial layer or the inner base resistance, i is inside, and bp is the parasitic's base.
    cx: Node = internal()
    ci: Node = internal()
    bx: Node = internal()
    bi: Node = internal()
    ei: Node = internal()
    bp: Node = internal()
    si: Node = internal()
    lagging: Node = internal()
    model: VbicModel = param()
    area: float = param(1.0, gt=0)
    m: float = param(1.0, "", "parallel copies", gt=0)
    temp: float | None = param(None, "degC", "the simulation's plus dtemp if not given", gt=-ZERO_CELSIUS)
    dtemp: float = param(0.0, "K")

    def analog(self, v: Voltages, i: Currents) -> None:
        card, sign, size = self.model, self.model.polarity, self.area * self.m
        outside = Heat.of(self.temp, self.dtemp, card.tnom)
        ambient = Warm.nominal(card, outside.nominal).at(outside.kelvin + card.offset, card)
        warm = heated(ambient, v[self.thermal], card) if card.rth else ambient
        network = _Network(v, i, self, Heat(warm.kelvin, outside.nominal))

        def behind(pin: Node, inner: Node, name: str, noise_name: str) -> Node:
            if not getattr(card, name):
                return pin
            network.resist(pin, inner, 1 / getattr(warm, name), noise_name)
            return inner

        cx, bx = behind(self.c, self.cx, "rcx", "rc"), behind(self.b, self.bx, "rbx", "rb")
        ei, si = behind(self.e, self.ei, "re", "re"), behind(self.substrate, self.si, "rs", "rs")
        ci, bi, bp = self.ci, self.bi, self.bp
        ends = (bi, ei), (bx, ei), (bi, ci), (bi, cx), (bx, bp), (si, bp)
        bias = Bias(*(sign * v[each] for each in ends)).limited(card, ambient)

        def emitter_layer(voltage: Expr) -> Expr:
            return unit_charge(voltage, warm.pe, card.me, card.fc, card.aje)

        def collector_layer(voltage: Expr) -> Expr:
            return unit_charge(voltage, warm.pc, card.mc, card.fc, card.ajc, card.vrt, card.art)

        flow = main_transistor(bias, emitter_layer(bias.bei), collector_layer(bias.bci), card, warm)
        parasitic = parasitic_transistor(bias, card, warm)
        lost = recombination(bias, card, warm)
        epi = epilayer(bias, sign * v[cx, ci], card, warm)
        transport = (flow.forward - flow.reverse) / flow.qb
        ibc = lost.bci - (transport - lost.bci) * multiplication(bias.bci, card, warm)

        qbe = card.wbe * warm.cje * emitter_layer(bias.bei) + forward_charge(flow, bias.bci, card)
        qbex = (1 - card.wbe) * warm.cje * emitter_layer(bias.bex) if card.wbe < 1 else 0.0
        qbc = warm.cjc * collector_layer(bias.bci) + card.tr * flow.reverse + epi.inner_charge
        qbep = warm.cjep * collector_layer(bias.bep) + card.tr * parasitic.forward
        qbcp = warm.cjcp * unit_charge(bias.bcp, warm.ps, card.ms, card.fc, card.ajs) + card.ccso * bias.bcp

        network.conduct(ci, ei, transport, shot_noise(size * transport, "ic"))
        if card.td:
            forward = size * flow.forward / flow.qb
            i[ci, ei] += no_event(sign * (bessel_delay(v, i, self.lagging, forward, card.td) - forward))
        network.junction(bi, ei, lost.bei, qbe, "be")
        network.junction(bx, ei, lost.bex, qbex, "bex")
        network.junction(bi, ci, ibc, qbc)
        network.junction(bx, bp, lost.bep, qbep, "bep")
        network.junction(si, bp, lost.bcp, qbcp)
        if isinstance(parasitic.current, Expr):
            network.conduct(bx, si, parasitic.current, shot_noise(size * parasitic.current, "iccp"))
        epi_conductance = size * epilayer_conductance(epi.current, v[cx, ci], 1 / warm.rci)
        network.conduct(cx, ci, epi.current, network.heat.thermal_noise(epi_conductance, "rci"))
        network.store(bi, cx, epi.outer_charge if card.gamm else 0.0)
        network.resist(bx, bi, flow.qb / warm.rbi, "rbi")
        network.resist(bp, cx, parasitic.qb / warm.rbp, "rbp")
        network.store(self.b, self.e, card.cbeo * sign * v[self.b, self.e])
        network.store(self.b, self.c, card.cbco * sign * v[self.b, self.c])
        if card.rth:
            i[self.thermal] += no_event(size * heat_lost(v[self.thermal], card) - network.power)

        ic = transport - ibc - lost.bep - lost.bcp
        ib = lost.bei + lost.bex + ibc + lost.bep + parasitic.current
        report("vbe", bias.bei, "V")
        report("vbc", bias.bci, "V")
        report("p", network.power, "W")
        currents = {"ic": ic, "ib": ib, "ie": -transport - lost.bei - lost.bex, "is": lost.bcp - parasitic.current}
        for name, current in currents.items():
            report(name, sign * size * current, "A")
        report("gx", size * flow.qb / warm.rbi, "S")
        # Each is the slope in one junction's voltage, which the node at its far end lowers.
        slopes: dict[str, tuple[Value, Node]]
        slopes = {"gm": (transport, ei), "go": (-transport, ci), "gpi": (lost.bei, ei), "gmu": (ibc, ci)}
        slopes |= {"cbe": (qbe, ei), "cbex": (qbex, ei), "cbc": (qbc, ci), "cbcx": (epi.outer_charge, cx)}
        slopes |= {"cbep": (qbep, bp), "cbcp": (qbcp, bp)}
        for name, (value, node) in slopes.items():
            report(name, -sign * size * ddx(value, v[node]), "S" if name[0] == "g" else "F")

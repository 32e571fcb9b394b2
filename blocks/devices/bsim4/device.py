"""The transistor: its own parameters, and where each effect's current and charge go."""

from functools import partial

from blocks.devices.bsim.channel import Channel
from blocks.devices.bsim.frame import Frame, add_gate_charges, by_pin, oriented
from blocks.devices.bsim.geometry import bin_weights
from blocks.devices.bsim.inversion import behind_gate_depletion
from blocks.devices.bsim.limiting import limited_about
from blocks.devices.bsim.operating_point import report_channel, report_junction
from blocks.devices.bsim.parameters import UNSET
from blocks.devices.bsim4 import gate_tunnelling, geometry, networks, overlap
from blocks.devices.bsim4.card import Bsim4Model, check_numbered_mode
from blocks.devices.bsim4.channel import solve_channel
from blocks.devices.bsim4.charge import intrinsic_charges
from blocks.devices.bsim4.doping import electrostatics
from blocks.devices.bsim4.gidl import gate_induced_leakage
from blocks.devices.bsim4.junction_charge import junction_charge
from blocks.devices.bsim4.junction_current import junction_current
from blocks.devices.bsim4.layout import ContactMode, diffusion
from blocks.devices.bsim4.materials import physical_thickness
from blocks.devices.bsim4.mobility import low_field_mobility
from blocks.devices.bsim4.noise import channel_noise
from blocks.devices.bsim4.parameters import Local
from blocks.devices.bsim4.stress import apply_stress
from blocks.devices.bsim4.temperature import at_temperature
from blocks.devices.bsim4.validity import check_transistor
from blocks.devices.bsim4.well_proximity import apply_well_proximity
from blocks.devices.junction import shot_noise
from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    InputError,
    Node,
    Pin,
    Value,
    Voltages,
    ddt,
    internal,
    no_event,
    param,
    report,
    traced_once,
    where,
)


@traced_once
class Bsim4(Block):
    """A BSIM4 MOSFET, SPICE's level 14 or 54.

    The model is the work of the BSIM Group at the University of California, Berkeley. [BSIM4](../bsim4.md) lists its
    modes and what it reports. A default of `inf` means that the value follows from the card or from the layout.
    """

    d: Pin
    g: Pin
    s: Pin
    b: Pin
    drain: Node = internal()
    source: Node = internal()
    gate: Node = internal()
    midgate: Node = internal()
    body: Node = internal()
    dbody: Node = internal()
    sbody: Node = internal()
    model: Bsim4Model = param()
    w: float = param(5e-6, "m", "drawn width of all the fingers together", gt=0)
    l: float = param(5e-6, "m", "drawn length", gt=0)
    nf: float = param(1.0, "", "fingers", ge=1)
    m: float = param(1.0, "", "parallel copies", gt=0)
    ad: float = param(UNSET, "m^2", "drain area", ge=0)
    as_: float = param(UNSET, "m^2", "source area", ge=0)
    pd: float = param(UNSET, "m", "drain perimeter", ge=0)
    ps: float = param(UNSET, "m", "source perimeter", ge=0)
    nrd: float = param(UNSET, "", "squares of drain diffusion", ge=0)
    nrs: float = param(UNSET, "", "squares of source diffusion", ge=0)
    min: float = param(0.0, "", "with an even nf, the outer diffusions are sources (0) or drains (1)")
    sa: float = param(0.0, "m", "from the gate to the isolation on one side; 0 leaves stress out")
    sb: float = param(0.0, "m", "the same on the other side")
    sd: float = param(UNSET, "m", "between fingers")
    sc: float = param(0.0, "m", "to the well's edge, if none of sca, scb and scc is given", ge=0)
    sca: float = param(UNSET, "", "first integral of the ions scattered from the well's edge", ge=0)
    scb: float = param(UNSET, "", "second integral", ge=0)
    scc: float = param(UNSET, "", "third integral", ge=0)
    delvto: float = param(0.0, "V", "added to vth0")
    mulu0: float = param(1.0, "", "multiplies u0", gt=0)
    temp: float = param(UNSET, "degC", "the simulation's plus dtemp if not given", gt=-ZERO_CELSIUS)
    dtemp: float = param(0.0, "K")
    geomod: float = param(UNSET, doc="this and those below take the place of the card's")
    rgeomod: ContactMode | None = None
    rgatemod: networks.GateMode | None = None
    rbodymod: networks.BodyMode | None = None
    xgw: float = param(UNSET, "m")
    ngcon: float = param(UNSET, ge=1)
    rbpb: float = param(UNSET, "ohm")
    rbps: float = param(UNSET, "ohm")
    rbpd: float = param(UNSET, "ohm")
    rbsb: float = param(UNSET, "ohm")
    rbdb: float = param(UNSET, "ohm")

    def check(self) -> None:
        if self.geomod != UNSET:
            check_numbered_mode("geomod", self.geomod)
        if self.min not in (0, 1):
            raise InputError(f"min must be 0 or 1, not {self.min:g}")
        check_transistor(self)

    def analog(self, v: Voltages, i: Currents) -> None:
        p = self._local()
        nodes, sign = networks.inner_nodes(p), p.polarity
        frame, bias = oriented(p, v, nodes)
        channel, swapped = solve_channel(p, bias), frame.swapped
        charges = intrinsic_charges(p, channel)
        report_channel(frame, channel, charges, channel.current)

        current = where(swapped, -sign, sign) * channel.current
        i[nodes.d, nodes.s] += no_event(current + channel_noise(p, channel, frame.conductances(channel)))
        add_gate_charges(p, i, frame, charges, partial(overlap.over_diffusion, p))
        _add_body_leakage(p, i, frame, channel)
        _add_junctions(p, i, frame)
        _add_gate_leakage(p, i, frame, channel)
        networks.connect_ends(p, v, i, nodes, channel, swapped)
        networks.connect_gate(p, v, i, nodes, channel)
        networks.connect_body(p, v, i, nodes)

    def _local(self) -> Local:
        """The card's parameters at this transistor's size, temperature and place."""
        p = Local(self)
        geometry.printed_size(p)
        geometry.effective_size(p)
        bin_weights(p)
        p.u0 = low_field_mobility(p)
        at_temperature(p)
        electrostatics(p)
        by_layout = apply_stress(p) * apply_well_proximity(p)
        p.u0 *= self.mulu0 * (1 + p.layout_mobility * (by_layout - 1))
        p.vth0 += self.delvto
        p.vfb += p.polarity * self.delvto
        if p.mtrlmod:
            p.toxp = physical_thickness(p)
        return p


def _add_body_leakage(p: Local, i: Currents, frame: Frame, channel: Channel) -> None:
    vgs, vds, vbs = channel.bias
    gate_to_other = by_pin(frame, behind_gate_depletion(p, vgs - vds), channel.layer.vgs)
    above_other, body = by_pin(frame, -vds, vds), by_pin(frame, vbs, vbs - vds)
    ionised = by_pin(frame, 0.0, channel.substrate_current)
    for end in "ds":
        leakage = gate_induced_leakage(p, end, above_other[end], gate_to_other[end], body[end])
        i[getattr(frame.nodes, end), frame.nodes.b] += no_event(frame.sign * (leakage + ionised[end]))
        report(f"igi{end}l", leakage, "A")


def _add_junctions(p: Local, i: Currents, frame: Frame) -> None:
    v, nodes, sign, _ = frame
    for end, across in (("d", (nodes.under_d, nodes.d)), ("s", (nodes.under_s, nodes.s))):
        shape, forward = diffusion(p, end), limited_about(sign * v[across])
        current, charge = junction_current(p, end, shape, forward), junction_charge(p, end, shape, forward)
        i[across] += no_event(sign * current + ddt(sign * charge))
        report_junction(frame, end, current, charge)


def _add_gate_leakage(p: Local, i: Currents, frame: Frame, channel: Channel) -> None:
    nodes, sign, (vgs, vds, _) = frame.nodes, frame.sign, channel.bias
    currents: dict[str, Value] = dict.fromkeys(("igs", "igd", "igb", "igcs", "igcd"), 0.0)
    if p.igcmod:
        currents["igcs"], currents["igcd"] = gate_tunnelling.to_channel(p, channel)
        through_channel, gate = by_pin(frame, currents["igcs"], currents["igcd"]), by_pin(frame, vgs, vgs - vds)
        for end in "sd":
            currents[f"ig{end}"] = direct = gate_tunnelling.to_diffusion(p, end, gate[end])
            total = direct + through_channel[end]
            i[nodes.g, getattr(nodes, end)] += no_event(sign * total + shot_noise(total, f"ig{end}"))
    if p.igbmod:
        currents["igb"] = total = gate_tunnelling.to_body(p, channel)
        i[nodes.g, nodes.b] += no_event(sign * total + shot_noise(total, "igb"))
    for name, current in currents.items():
        report(name, current, "A")

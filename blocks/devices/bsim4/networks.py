"""The resistances between the pins and the transistor proper: of the diffusions, the gate and the body."""

from typing import Literal

from blocks.devices.bsim.channel import Channel
from blocks.devices.bsim.frame import Nodes
from blocks.devices.bsim.noise import thermal_noise
from blocks.devices.bsim.parameters import UNSET, Binned
from blocks.devices.bsim4.layout import sheet_resistance
from blocks.devices.bsim4.noise import end_noise
from blocks.devices.bsim4.parameters import Local, Section
from blocks.devices.bsim4.scalable_body import scaled_resistances
from blocks.devices.bsim4.series_resistance import outside_channel
from mskernel import Currents, Expr, Voltages, no_event, param, where

_LEAST_RESISTANCE = 1e-3  # ohms, in place of a resistance of 0 that has a node

GateMode = Literal[0, 1, 2, 3]
BodyMode = Literal[0, 1, 2]


class Networks(Section):
    rgatemod: GateMode = param(0, doc="no gate resistance (0), the electrode's (1), and the channel's too (2 and 3)")
    rshg: float = param(0.1, "ohm", "sheet resistance of the gate")
    ngcon: float = param(1.0, "", "contacts to each finger of the gate, 1 or 2", ge=1)
    xgw: float = param(0.0, "m", "from a gate contact to the channel")
    xgl: float = param(0.0, "m", "printed less electrical length of the gate")
    xrcrg1: Binned = param(12.0, "", "the channel's conductance as the gate sees it, over its own")
    xrcrg2: Binned = param(1.0, "", "weight of diffusion in that")
    rbodymod: BodyMode = param(0, doc="1 puts five resistors in the body, and 2 scales them with the size")
    rbpb: float = param(50.0, "ohm", "from under the channel to the body pin")
    rbps: float = param(50.0, "ohm", "from under the channel to under the source")
    rbpd: float = param(50.0, "ohm", "from under the channel to under the drain")
    rbsb: float = param(50.0, "ohm", "from under the source to the body pin")
    rbdb: float = param(50.0, "ohm", "from under the drain to the body pin")
    gbmin: float = param(1e-12, "S", "in parallel with each of those", ge=0)


def inner_nodes(p: Local) -> Nodes:
    device, rgatemod = p.device, p.mode("rgatemod")
    gate = device.gate if rgatemod else device.g
    body = (device.body, device.dbody, device.sbody) if p.mode("rbodymod") else (device.b,) * 3
    drain = device.drain if _has_node(p, "d") else device.d
    source = device.source if _has_node(p, "s") else device.s
    return Nodes(drain, gate, source, body[0], device.midgate if rgatemod == 3 else gate, *body[1:])


def _has_node(p: Local, end: str) -> bool:
    if p.rdsmod:
        return True
    is_resistive = sheet_resistance(p, end) > 0
    # From version 4.6 on, tnoimod 1 puts part of the channel's noise into these resistors.
    return bool(is_resistive | ~p.before(4.6) if p.tnoimod else is_resistive)


def connect_ends(p: Local, v: Voltages, i: Currents, nodes: Nodes, channel: Channel, swapped: Expr) -> None:
    for end, pin, inner, is_lower in (("d", p.device.d, nodes.d, swapped), ("s", p.device.s, nodes.s, ~swapped)):
        if inner is not pin:
            ohms = _or_least(sheet_resistance(p, end)) / p.m
            if p.rdsmod:
                ohms += outside_channel(p, end, p.polarity * v[nodes.g, inner], p.polarity * v[nodes.b, inner])
            conductance = 1 / ohms
            noise = end_noise(p, channel, conductance, is_lower, f"r{end}")
            i[pin, inner] += no_event(conductance * v[pin, inner] + noise)


def connect_gate(p: Local, v: Voltages, i: Currents, nodes: Nodes, channel: Channel) -> None:
    if not (mode := p.mode("rgatemod")):
        return
    contacts = p.own("ngcon")
    squares = (p.own("xgw") + p.weff_cj / (3 * contacts)) / (contacts * p.device.nf * (p.length - p.xgl))
    conductance = noisy = electrode = p.m / _or_least(p.rshg * squares)
    through_channel = p.xrcrg1 * (channel.conductance + p.xrcrg2 * p.vt * channel.beta)
    if mode == 2:
        conductance = electrode * through_channel / (electrode + through_channel)
        noisy = where(p.before(4.6), electrode, electrode / (1 + electrode / conductance) ** 2)
    elif mode == 3:
        i[nodes.overlap, nodes.g] += no_event(through_channel * v[nodes.overlap, nodes.g])
    ends = p.device.g, nodes.overlap
    i[ends] += no_event(conductance * v[ends] + thermal_noise(p, noisy, "rg"))


def connect_body(p: Local, v: Voltages, i: Currents, nodes: Nodes) -> None:
    if not p.mode("rbodymod"):
        return
    pin = p.device.b
    resistors = {
        "rbpb": (nodes.b, pin),
        "rbps": (nodes.b, nodes.under_s),
        "rbpd": (nodes.b, nodes.under_d),
        "rbsb": (nodes.under_s, pin),
        "rbdb": (nodes.under_d, pin),
    }
    is_scaled = p.mode("rbodymod") == 2
    values = scaled_resistances(p) if is_scaled else {name: p.own(name) for name in resistors}
    for name, ends in resistors.items():
        ohms = values[name]
        conductance = p.m * where(ohms < _LEAST_RESISTANCE, 1 / _LEAST_RESISTANCE, p.gbmin + 1 / ohms)
        noisy = where((ohms > 0) & (ohms < UNSET), conductance, 0) if is_scaled else conductance  # or it is left out
        i[ends] += no_event(conductance * v[ends] + thermal_noise(p, noisy, name))


def _or_least(ohms: Expr) -> Expr:
    return where(ohms > 0, ohms, _LEAST_RESISTANCE)

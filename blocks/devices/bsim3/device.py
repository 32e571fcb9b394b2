"""The transistor: its own parameters, and where each effect's current and charge go."""

from functools import partial
from typing import Any

from blocks.devices.bsim.frame import Nodes, add_gate_charges, by_pin, oriented
from blocks.devices.bsim.geometry import bin_weights
from blocks.devices.bsim.junction_charge import depletion_layer
from blocks.devices.bsim.limiting import limited_about
from blocks.devices.bsim.noise import thermal_noise
from blocks.devices.bsim.operating_point import report_channel, report_junction
from blocks.devices.bsim.parameters import UNSET
from blocks.devices.bsim.validity import check_choice, check_effective_size, check_lengths, check_signs
from blocks.devices.bsim3.card import Bsim3Model
from blocks.devices.bsim3.channel import solve_channel
from blocks.devices.bsim3.charge import intrinsic_charges, over_diffusion
from blocks.devices.bsim3.doping import electrostatics
from blocks.devices.bsim3.geometry import effective_size
from blocks.devices.bsim3.junctions import junction_current
from blocks.devices.bsim3.layout import faces, resistance
from blocks.devices.bsim3.noise import channel_noise
from blocks.devices.bsim3.parameters import Local
from blocks.devices.bsim3.temperature import at_temperature
from mskernel import (
    ZERO_CELSIUS,
    Block,
    Currents,
    Node,
    Pin,
    Voltages,
    ddt,
    internal,
    no_event,
    param,
    traced_once,
    where,
)

DEFAULT_SIZE = 5e-6
_POSITIVE = ("nch", "xj", "u0", "vsat", "noff", "moin", "ckappa")
_NOT_NEGATIVE = ("dvt1", "dvt1w", "dsub", "drout", "clc", "delta", "pscbe1")


@traced_once
class Bsim3(Block):
    """A BSIM3v3 MOSFET, SPICE's level 8 or 49. A default of `inf` means that the value follows from the card."""

    d: Pin
    g: Pin
    s: Pin
    b: Pin
    drain: Node = internal()
    source: Node = internal()
    model: Bsim3Model = param()
    w: float = param(DEFAULT_SIZE, "m", "drawn width", gt=0)
    l: float = param(DEFAULT_SIZE, "m", "drawn length", gt=0)
    m: float = param(1.0, "", "parallel copies", gt=0)
    # The area, the perimeter and the squares of each diffusion.
    ad: float = param(UNSET, "m^2", ge=0)
    pd: float = param(UNSET, "m", ge=0)
    nrd: float = param(UNSET, ge=0)
    as_: float = param(UNSET, "m^2", ge=0)
    ps: float = param(UNSET, "m", ge=0)
    nrs: float = param(UNSET, ge=0)
    geo: float = param(0.0, "", "with acm 3, a neighbour shares the drain (1), the source (2) or both (3)")
    delvto: float = param(0.0, "V", "added to vth0")
    mulu0: float = param(1.0, "", "multiplies u0", gt=0)
    temp: float = param(UNSET, "degC", "the simulation's plus dtemp if not given", gt=-ZERO_CELSIUS)
    dtemp: float = param(0.0, "K")

    def check(self) -> None:
        check_choice("geo", self.geo, (0, 1, 2, 3))
        p: Any = Local(self)
        check_effective_size(p, effective_size, f"w = {self.w:g} m")
        check_signs(p, _POSITIVE, _NOT_NEGATIVE)
        check_lengths(p, "nlx")

    def analog(self, v: Voltages, i: Currents) -> None:
        p = self._local()
        drain, source = self._behind(p, v, i, "d", self.drain), self._behind(p, v, i, "s", self.source)
        frame, bias = oriented(p, v, Nodes(drain, self.g, source, self.b, self.g, self.b, self.b))
        channel, sign = solve_channel(p, bias), frame.sign
        charges = intrinsic_charges(p, channel)
        on_pins = add_gate_charges(p, i, frame, charges, partial(over_diffusion, p))

        # Before version 3.2 the substrate current enters at the channel's lower end.
        at_lower = where(p.before(3.2), channel.substrate_current, 0)
        ionised, leaks = by_pin(frame, at_lower, channel.substrate_current - at_lower), {}
        for end, node in (("d", drain), ("s", source)):
            forward = limited_about(sign * v[self.b, node])
            leaks[end], charge = junction_current(p, end, forward), depletion_layer(p, faces(p, end), forward)
            i[self.b, node] += no_event(sign * (leaks[end] - ionised[end]) + ddt(sign * charge))
            on_pins[end] -= charge
            on_pins["b"] += charge
            report_junction(frame, end, leaks[end], charge)

        to_source = where(frame.swapped, -1, 1) * channel.current
        # Before version 3.2 the current that is reported, and that flickers, is the one into the drain.
        reported = where(p.before(3.2), to_source - leaks["d"], channel.current)
        noise = channel_noise(p, channel, charges, frame.conductances(channel), abs(reported) / p.m)
        i[drain, source] += no_event(sign * to_source + noise)
        report_channel(frame, channel, charges, reported, on_pins)

    def _local(self) -> Local:
        """The card's parameters at this transistor's size and temperature."""
        p = Local(self)
        effective_size(p)
        bin_weights(p)
        at_temperature(p)
        electrostatics(p)
        p.u0 *= self.mulu0
        p.vth0 += self.delvto
        p.vfb += p.polarity * self.delvto
        return p

    def _behind(self, p: Local, v: Voltages, i: Currents, end: str, inner: Node) -> Node:
        """The node behind the resistance of the end "s" or "d", which is the pin if there is none."""
        pin: Node = getattr(self, end)
        if not (ohms := resistance(p, end)) > 0:
            return pin
        i[pin, inner] += p.m / ohms * v[pin, inner] + thermal_noise(p, p.m / ohms, f"r{end}")
        return inner

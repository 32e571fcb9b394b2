"""What a transistor reports at an operating point, with ngspice's names and signs.

Signs are those of an N channel. The channel's current, conductances, charges and capacitances call its lower end the
source, whichever pin that is. The capacitances are plain derivatives of the charges under the gate.
"""

from typing import NamedTuple

from blocks.devices.bsim4.channel import Channel
from blocks.devices.bsim4.charge import Charges
from blocks.devices.bsim4.networks import Nodes
from blocks.devices.bsim4.noise import Conductances
from mskernel import Expr, Voltages, ddx, report, where


class Frame(NamedTuple):
    """Turns the circuit's voltages into those of an N channel whose source is the lower end."""

    v: Voltages
    nodes: Nodes
    sign: Expr
    swapped: Expr

    def slope(self, value: Expr, terminal: str) -> Expr:
        """The derivative by the voltage of "g", "b", the higher end "d" or the lower end "s"."""
        other = {"d": "s", "s": "d"}.get(terminal, terminal)
        straight, crossed = (ddx(value, self.v[getattr(self.nodes, name)]) for name in (terminal, other))
        return self.sign * where(self.swapped, crossed, straight)

    def conductances(self, channel: Channel) -> Conductances:
        return Conductances(*(self.slope(channel.current, terminal) for terminal in "gdb"))


def report_channel(frame: Frame, channel: Channel, charges: Charges) -> None:
    v, nodes = frame.v, frame.nodes
    report("id", channel.current, "A")
    for name in "gdb":
        report(f"v{name}s", frame.sign * v[getattr(nodes, name), nodes.s], "V")
    report("vth", channel.barrier.vth, "V")
    report("vdsat", channel.knee.vdsat, "V")
    for name, conductance in frame.conductances(channel)._asdict().items():
        report(name, conductance, "S")
    report("isub", channel.substrate_current, "A")
    for of, charge in zip("gdsb", (charges.gate, charges.drain, charges.source, charges.body), strict=True):
        report(f"q{of}", charge, "C")
        for by in "gdsb":
            report(f"c{of}{by}", frame.slope(charge, by), "F")


def report_junction(frame: Frame, end: str, current: Expr, charge: Expr) -> None:
    by = frame.v[getattr(frame.nodes, f"under_{end}")]
    report(f"ib{end}", current, "A")
    report(f"gb{end}", frame.sign * ddx(current, by), "S")
    report(f"capb{end}", frame.sign * ddx(charge, by), "F")

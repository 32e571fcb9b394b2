"""What a transistor reports at an operating point, with ngspice's names and signs.

Signs are those of an N channel. The channel's current, conductances, charges and capacitances call its lower end the
source, whichever pin that is. The capacitances are plain derivatives of the charges under the gate.
"""

from blocks.devices.bsim.channel import Channel
from blocks.devices.bsim.charge import Charges
from blocks.devices.bsim.frame import Frame
from mskernel import Expr, ddx, report


def report_channel(
    frame: Frame, channel: Channel, charges: Charges, current: Expr, on_pins: dict[str, Expr] | None = None
) -> None:
    """With `on_pins`, those charges are reported in place of the ones under the gate."""
    v, nodes = frame.v, frame.nodes
    report("id", current, "A")
    for name in "gdb":
        report(f"v{name}s", frame.sign * v[getattr(nodes, name), nodes.s], "V")
    report("vth", channel.barrier.vth, "V")
    report("vdsat", channel.knee.vdsat, "V")
    for name, conductance in frame.conductances(channel)._asdict().items():
        report(name, conductance, "S")
    report("isub", channel.substrate_current, "A")
    for of, charge in zip("gdsb", (charges.gate, charges.drain, charges.source, charges.body), strict=True):
        report(f"q{of}", on_pins[of] if on_pins else charge, "C")
        for by in "gdsb":
            report(f"c{of}{by}", frame.slope(charge, by), "F")


def report_junction(frame: Frame, end: str, current: Expr, charge: Expr) -> None:
    by = frame.v[getattr(frame.nodes, f"under_{end}")]
    report(f"ib{end}", current, "A")
    report(f"gb{end}", frame.sign * ddx(current, by), "S")
    report(f"capb{end}", frame.sign * ddx(charge, by), "F")

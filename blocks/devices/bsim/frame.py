"""From the circuit's nodes to an N channel whose source is the lower end, and back."""

from collections.abc import Callable
from typing import NamedTuple

from blocks.devices.bsim.channel import Bias, Channel
from blocks.devices.bsim.charge import Charges
from blocks.devices.bsim.limiting import limited_about
from blocks.devices.bsim.overlap import over_body
from blocks.devices.bsim.parameters import SharedLocal
from mskernel import Currents, Expr, Node, Value, Voltages, ddt, ddx, no_event, report, where


class Nodes(NamedTuple):
    """Each is the pin itself where there is no resistance."""

    d: Node
    g: Node
    s: Node
    b: Node
    #: The side of the gate that the overlap capacitances hang on, and the body under each junction.
    overlap: Node
    under_d: Node
    under_s: Node


class Conductances(NamedTuple):
    gm: Expr
    gds: Expr
    gmbs: Expr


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


def oriented(p: SharedLocal, v: Voltages, nodes: Nodes) -> tuple[Frame, Bias]:
    sign = p.polarity
    vds = limited_about(sign * v[nodes.d, nodes.s])
    # One condition picks values and slopes alike, so that gds survives at exactly 0 V.
    swapped = vds < 0
    vgs, vbs = (sign * where(swapped, v[node, nodes.d], v[node, nodes.s]) for node in (nodes.g, nodes.b))
    bias = Bias(limited_about(vgs, sign * p.vth0), where(swapped, -vds, vds), limited_about(vbs))
    return Frame(v, nodes, sign, swapped), bias


def by_pin(frame: Frame, lower: Value, higher: Value) -> dict[str, Expr]:
    """Values of the channel's two ends, by the pin that each belongs to."""
    return {"s": where(frame.swapped, higher, lower), "d": where(frame.swapped, lower, higher)}


def add_gate_charges(
    p: SharedLocal, i: Currents, frame: Frame, charges: Charges, over_end: Callable[[str, Expr], Expr]
) -> dict[str, Expr]:
    """Add the charges under the gate and those of its overlaps, and return their sum at each pin.

    `over_end` gives the gate's charge over the end "s" or "d", for its voltage from there.
    """
    v, nodes, sign, _ = frame
    on_pins = {}
    for name, charge in (by_pin(frame, charges.source, charges.drain) | {"b": charges.body}).items():
        node = getattr(nodes, name)
        across = sign * v[nodes.overlap, node]
        outer = over_body(p, across) if name == "b" else over_end(name, across)
        on_pins[name] = charge - outer
        if name != "b":
            report(f"cg{name}o", -sign * ddx(outer, v[node]), "F")
        if nodes.overlap is nodes.g:
            i[node, nodes.g] += no_event(ddt(sign * on_pins[name]))
        else:
            i[node, nodes.g] += no_event(ddt(sign * charge))
            i[nodes.overlap, node] += no_event(ddt(sign * outer))
    return on_pins | {"g": -(on_pins["s"] + on_pins["d"] + on_pins["b"])}

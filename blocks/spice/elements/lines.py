"""O, Y and U cards: lossy lines."""

from __future__ import annotations

import math
from collections.abc import Iterator

from blocks.channel.line import TransmissionLine
from blocks.channel.lossy import LossyLine
from blocks.channel.sections import SectionedLine, section_shares
from blocks.devices.diode import Diode
from blocks.spice.context import Element, Reading
from blocks.spice.elements.parts import GeneralCapacitor, GeneralResistor
from blocks.spice.models import Kind, Model
from mskernel import Block, Node

MOST_SECTIONS = 500
MOST_LUMPS = 1000
#: `LossyLine` takes no shorter delay. Sections of such a line serve up to a few THz.
_SHORTEST_DELAY = 1e-12
#: In rad/s: for a line with a wavefront that is shorter than that, and for an edge of one tick in a line with none.
_HIGHEST_FOR_SHORT, _HIGHEST_FOR_DIFFUSIVE = 1.5e13, 2e15

#: These steer only ngspice's steps and its interpolation.
_STEERING = "rel abs compactrel compactabs"
_FLAGS = [
    "nocontrol",
    "steplimit",
    "nosteplimit",
    "lininterp",
    "quadinterp",
    "mixedinterp",
    "truncnr",
    "truncdontcut",
    "noprint",
]
_KINDS = {
    "ltra": Kind([*"rlgc", "len", *_STEERING.split(), *_FLAGS], flags=_FLAGS),
    "txl": Kind([*"rlgc", "len"], {"length": "len"}),
    "urc": Kind(["k", "fmax", "rperl", "cperl", "isperl", "rsperl"]),
}


class SilentLine(LossyLine):
    """As in SPICE, its losses make no noise."""

    def _resistor(self, p: Node, n: Node, ohms: float) -> Block:
        return GeneralResistor(p, n, r=ohms, noisy=False)


def lossy(reading: Reading) -> Iterator[Element]:
    reading.read_nodes(4)
    model = reading.model({1: _KINDS.__getitem__})
    reading.read_rest(*(("len",) if model.type == "txl" else ("ic",)))
    reading.refuse_ic()
    if (length := reading.given.get("len", model.values.get("len"))) is None:
        raise model.card.error(f"a line needs its length, as {'length' if model.type == 'txl' else 'len'}=")
    r, l, g, c = (length * _not_negative(model, name, 0.0) for name in "rlgc")
    if length < 0:
        raise reading.card.error("a line's length cannot be negative")
    if not model.values.keys() & set("rlgc"):
        raise model.card.error("a line needs some of r, l, g and c, each per unit of length")
    r, l, g, c = r / reading.m, l / reading.m, g * reading.m, c * reading.m
    conditions, delay = reading.conditions, math.sqrt(l * c)
    if conditions.analysis == "pz" and (l or c):
        raise reading.card.error(
            f"{reading.card.head} is a distributed line, which has no finite list of poles and zeros"
        )
    if model.type == "txl" and (r or g) and conditions.analysis == "tran":
        reading.context.warn_once(
            reading.card,
            "this line is solved as an O line is. ngspice's rougher model of Y can be 10 % away from that.",
        )
    if delay >= _SHORTEST_DELAY and not (r or g):
        yield reading.element(TransmissionLine, z0=math.sqrt(l / c), delay=delay)
        return
    # Sections are exact at any loss and any load, but only up to a frequency. A fitted line also carries a sharp edge.
    omega: float | None = 2 * math.pi * conditions.fstop
    if conditions.in_time:
        omega = None if delay >= _SHORTEST_DELAY else _HIGHEST_FOR_SHORT if delay else _HIGHEST_FOR_DIFFUSIVE
    if omega is not None and (shares := section_shares(r, l, g, c, omega, MOST_SECTIONS)):
        yield reading.element(SectionedLine, r=r, l=l, g=g, c=c, shares=shares)
    elif delay >= _SHORTEST_DELAY:
        yield reading.element(SilentLine, z0=math.sqrt(l / c), delay=delay, r=r, g=g)
    else:
        raise model.card.error(f"this line is beyond the limit of {MOST_SECTIONS} sections. Check its units.")


def _not_negative(model: Model, name: str, default: float) -> float:
    if (value := model.values.get(name, default)) < 0:
        raise model.card.error(f"{name} cannot be negative")
    return value


def rc_line(reading: Reading) -> Iterator[Element]:
    """SPICE defines the URC as a ladder whose lumps grow by the factor k from both ends to the middle."""
    reading.read_nodes(3)
    model = reading.model({1: _KINDS.__getitem__})
    reading.read_rest("l", "n")
    if (length := reading.given.get("l", 0.0)) <= 0:
        raise reading.card.error("an RC line needs a length above 0, as l=")
    defaults = {"k": 1.5, "fmax": 1e9, "rperl": 1e3, "cperl": 1e-12, "isperl": 0.0, "rsperl": 0.0}
    k, fmax, *per_length = (_not_negative(model, name, default) for name, default in defaults.items())
    r, c, saturation, rs = (length * each for each in per_length)
    if k <= 1 or not r:
        raise model.card.error("k must be above 1, and rperl above 0")
    span = 2 * math.pi * fmax * r * c
    count = reading.given.get("n", 3 if span < 35 else max(int(math.log(span * (1 - 1 / k) ** 2, k)), 3))
    if count not in range(1, MOST_LUMPS + 1):
        raise reading.card.error(f"the number of lumps must be a whole number from 1 to {MOST_LUMPS}, not {count:g}")
    series = [k ** min(each, 2 * count - 1 - each) for each in range(2 * int(count))]
    shunt = [k ** min(each, 2 * count - 2 - each) for each in range(2 * int(count) - 1)]
    name, (first, last, common) = reading.card.head, reading.nodes
    nodes = [first, *(f"{name}#{each}" for each in range(1, len(series))), last]
    for index, weight in enumerate(series):
        part = reading.element(GeneralResistor, r=r * weight / sum(series), m=reading.m)
        yield part._replace(name=f"{name}#r{index + 1}" if index else name, nodes=tuple(nodes[index : index + 2]))
    for index, weight in enumerate(shunt, 1):
        share = reading.m * weight / sum(shunt)
        part = reading.element(GeneralCapacitor, c=c * share)
        if saturation:
            junction = {"isat": saturation * share, "cjo": c * share, "rs": rs * count / weight / reading.m}
            part = reading.element(Diode, **junction, tnom=reading.conditions.tnom, gleak=reading.conditions.gmin)
        yield part._replace(name=f"{name}#c{index}", nodes=(nodes[index], common))

"""Devices' own quantities in a deck, such as @m1[gm], and the currents that `.options savecurrents` adds."""

from __future__ import annotations

import inspect
from collections.abc import Iterator

from blocks.spice.assembly import Assembly, ngspice_name

#: By the element's letter, in ngspice's order. The current of any other is a vector anyway, or it has no single one.
_CURRENTS = {"m": "id is ig ib", "q": "ic ie ib is", "j": "id is ig igd", "d": "id", "i": "current"}
_CURRENTS |= dict.fromkeys("rclbfgsw", "i")
#: The letters of the elements that report @name[i] themselves. Any other needs an ammeter for it.
REPORT_I = "rclbfgswvehi"
_KINDS = {"g": "admittance", "c": "capacitance", "i": "current", "q": "charge", "p": "power"}


def terminal_currents(assembly: Assembly) -> Iterator[str]:
    for name, (block, element) in assembly.blocks.items():
        letter = element.card.head[0]
        quantities = _CURRENTS.get(letter, "").split()
        if letter in "nx":  # a Verilog-A module, for which ngspice has no names
            pins = list(inspect.signature(type(block)).parameters)[: len(element.nodes)]
            quantities = [f"i_{pin.lower()}" for pin in pins]
        if "#" not in element.name:
            yield from (f"@{ngspice_name(name)}[{each}]" for each in quantities)


def kind_of(vector: str) -> str:
    """The type in a raw file. ngspice goes by the first letter of a device's quantity, whatever its unit."""
    if vector[0] != "@":
        return "voltage" if vector[0] == "v" else "current"
    name = vector.rpartition("[")[2]
    return "current" if vector[1] == "i" and name == "current]" else _KINDS.get(name[0], "voltage")

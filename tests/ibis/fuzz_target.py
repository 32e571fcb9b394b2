"""What tests/fuzz.py does with an IBIS file."""

import re
from itertools import islice

from support import ROOT

from blocks.ibis import IbisFile, replay, to_spice

SAMPLES = [ROOT / "testbenches/link.ibs", ROOT / "tests/ibis/every_keyword.ibs"]
SPARE = """
[Model] m
[Pullup]
[End]
[Notes]
[Comment Char] #_char
[Test Data] t
[Rgnd] 50 NA NA
[Pullup Reference] 1.5
[Driver Schedule]
L_fixture = 1n
0 NA NA NA
NA/NA Series Open_drain Open_source Output_ECL 3-state Terminator Input Inverting Driving Bus_hold
"""


def read(path):
    file = IbisFile(path)
    buffers = [file.buffer(name, corner="max") for name in file.models]
    for name, component in file.components.items():
        pins = [pin.name for pin in component.pins.values() if pin.model not in ("POWER", "GND", "NC")]
        buffers += [file.buffer(pin=pin, component=name, corner="min", package=True) for pin in pins[:4]]
    for buffer in buffers:
        assert not re.search(r"(?m)^[^*.].*[ ,(=-](nan|inf)\b", to_spice(buffer))
    return lambda: list(islice(replay(file), 2))

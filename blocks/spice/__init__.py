"""SPICE in ngspice's dialect: a deck to run, or a .subckt to use as a block."""

from blocks.devices.bjt import Bjt, BjtModel
from blocks.devices.jfet import Jfet, JfetModel
from blocks.devices.mos1 import Mos1, Mos1Device, Mos1Model
from blocks.spice.deck import Deck
from blocks.spice.pdk import Library, library, subcircuit
from blocks.spice.results import Plot, Results
from blocks.spice.subcircuits import Subcircuit

__all__ = [
    "Bjt",
    "BjtModel",
    "Deck",
    "Jfet",
    "JfetModel",
    "Library",
    "Mos1",
    "Mos1Device",
    "Mos1Model",
    "Plot",
    "Results",
    "Subcircuit",
    "library",
    "subcircuit",
]

"""SPICE in ngspice's dialect: a deck to run, or a .subckt to use as a block."""

from importlib import import_module
from typing import TYPE_CHECKING

from blocks.devices.bjt import Bjt, BjtModel
from blocks.devices.jfet import Jfet, JfetModel
from blocks.devices.mos1 import Mos1, Mos1Device, Mos1Model
from blocks.spice.deck import Deck
from blocks.spice.output.results import Plot, Results
from blocks.spice.pdk import Library, library, subcircuit
from blocks.spice.subcircuits import Subcircuit

if TYPE_CHECKING:
    from blocks.devices.bsim4 import Bsim4, Bsim4Model
else:

    def __getattr__(name):
        """BSIM4 takes a while to import, so that waits until it is asked for."""
        if name not in ("Bsim4", "Bsim4Model"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("blocks.devices.bsim4"), name)


__all__ = [
    "Bjt",
    "BjtModel",
    "Bsim4",
    "Bsim4Model",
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

"""Drivers and receivers from IBIS files."""

from blocks.ibis.buffer import Buffer, Clamp, Package, Ramp, Thresholds, Waveform
from blocks.ibis.cells import DifferentialReceiver, Driver, Receiver, Ringback, Terminator
from blocks.ibis.export import to_spice
from blocks.ibis.file import IbisFile
from blocks.ibis.replay import Replay, replay

__all__ = [
    "Buffer",
    "Clamp",
    "DifferentialReceiver",
    "Driver",
    "IbisFile",
    "Package",
    "Ramp",
    "Receiver",
    "Replay",
    "Ringback",
    "Terminator",
    "Thresholds",
    "Waveform",
    "replay",
    "to_spice",
]

"""Clocked blocks: registers and an update per clock edge, compiled and run a whole clock domain at a time."""

from mskernel.clocked.blocks import Clocked, ClockEdge, ClockSource, Schedule
from mskernel.clocked.hdl.export import export_hdl
from mskernel.clocked.machine import Machine, RegisterFile
from mskernel.clocked.operators import fixed_point, is_unknown, sine_of_cycles, unknown, wrap

__all__ = [
    "ClockEdge",
    "ClockSource",
    "Clocked",
    "Machine",
    "RegisterFile",
    "Schedule",
    "export_hdl",
    "fixed_point",
    "is_unknown",
    "sine_of_cycles",
    "unknown",
    "wrap",
]

"""Verilog-A modules as blocks. See docs/veriloga.md."""

from blocks.veriloga.block import VerilogA
from blocks.veriloga.reader import load, load_all

__all__ = ["VerilogA", "load", "load_all"]

"""Verilog-A modules as blocks. See docs/veriloga.md."""

from blocks.veriloga.block import VerilogA
from blocks.veriloga.netlists import from_card
from blocks.veriloga.reader import load, load_all

__all__ = ["VerilogA", "from_card", "load", "load_all"]

"""Synthesizable Verilog modules as blocks, through Yosys. See docs/verilog.md."""

from blocks.verilog.block import Verilog, load

__all__ = ["Verilog", "load"]

"""A clock domain as Verilog or VHDL."""

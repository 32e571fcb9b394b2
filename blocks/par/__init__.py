"""`.par` netlists of switched-capacitor sigma-delta modulators."""

from blocks.par.modulator import Modulator, Run, runs
from blocks.par.netlist import Netlist
from blocks.par.reader import read_par

__all__ = ["Modulator", "Netlist", "Run", "read_par", "runs"]

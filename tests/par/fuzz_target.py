"""What tests/fuzz.py does with a .par netlist."""

from support import ROOT

from blocks.par import Modulator, read_par, runs

SAMPLES = [*sorted((ROOT / "tests/data/par").glob("*.par")), ROOT / "tests/par/every_block.par"]
SPARE = """
param p = sweep(lin 3 0.1 1);
param p = monte 2 gauss(1 0.1);
param p = uniforme(0 1);
monte 2;
retraso r9 n9 y;
modelo dac m enl=1;
output psd y;
output temp gnd;
p dc= jitter=1e-9 srd=1e-9 sigma=0.1 a01=1 osp=1 htype=1 alpha=1
"""


def read(path):
    netlist = read_par(path)
    modulator = Modulator(netlist, runs(netlist)[-1])
    return lambda: (modulator.samples, modulator.snr, netlist.output == "psd" and modulator.spectrum.power)

"""What tests/fuzz.py does with a file of samples."""

from support import ROOT

from blocks.spice.elaboration import Elaborator
from blocks.spice.netlist import Netlist, Request
from mskernel.files import SourceFile

SAMPLES = sorted((ROOT / "tests/samples").glob("*.txt"))
SPARE = """
(0, 1) (2, 3)
+ 4m 1
+1e308 1e308
repeat forever
time [ms];current [uA]
;;
1,000;2
#N/A nan 4k7 1mil "" // %
"""


def read(path):
    netlist = Netlist(SourceFile(f'title\nv1 a 0 pwl file="{path}" r=0\n'), Request(), has_title=True)
    Elaborator().top(netlist, netlist.conditions())

"""What tests/fuzz.py does with a .spiceinit."""

from support import ROOT

from blocks.spice.elaboration import Elaborator
from blocks.spice.netlist import Netlist, Request
from mskernel.files import SourceFile

SAMPLES = [ROOT / "tests/spiceinit/sample.spiceinit"]
SPARE = """
set sourcepath = ( $sourcepath $sourcepath . .. ~/ )
set a=$a$a b=($a $b) units=degrees scale=1u ngbehavior=ltpsa
unset sourcepath ngbehavior temp top
setseed 3
option seed=random savecurrents warn=1 rseries=1 klu
pre_osdi a.osdi b.osdi
codemodel analog.cm
source case.spiceinit
shell echo
.control
.endc
"""
DECK = "title\nv1 a 0 {2^temper+aunif(0,1)}\nr1 a 0 m l=1\n.model m r rsh=1\n"


def read(path):
    netlist = Netlist(SourceFile(DECK), Request(spiceinit=SourceFile.read(path)), has_title=True)
    Elaborator().top(netlist, netlist.conditions())

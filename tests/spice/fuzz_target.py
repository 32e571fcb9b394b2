"""What tests/fuzz.py does with a SPICE deck."""

import os
from dataclasses import replace

from support import ROOT

from blocks.spice import Deck, subcircuit
from blocks.spice.bench import Setup

os.environ["SAMPLE_MODULES"] = str(ROOT / "tests/veriloga")
SAMPLES = [*sorted((ROOT / "tests/spice").rglob("*.cir")), *[ROOT / "tests/veriloga/modules.cir"] * 2]
SPARE = """
.subckt s a b k=1
.ends
x9 1 0 s
x8 1 0 s k={m} m={k}
.param k={k}
.if (k > 0)
.elseif (agauss(0,1,1) > 0)
.else
.endif
.model n.3 nmos lmin=0 lmax=1 wmin=0 wmax=1
.option seed=random wnflag
.include $HOME/${NOTHING}
.func f(x) {f(x)}
.global out
.end
.include case.cir
.lib case.cir a
.lib a
.endl
.control
option temp=50
set tnom=0
run
reset
meas tran m max v(out)
.endc
let x[1] = vector(3)[[0,1]] ? $&y : {$a[2-$n]}.v(out)
foreach while dowhile repeat if else end break 2 continue goto label quit
alter @v1[pulse] = [ 0 1 ] altermod alterparam define f(x) f(x) compose reshape setscale setplot new destroy all
linearize fft fourier 1k print all all.x wrdata a >> b write set a = ( $a $a ) show display unlet deriv(time) "'
.step dec param k 1 9 2
.step v1 list 1 2
.temp 0 9
.four 1k v(out)
.csparam k={k}
.temp 80
.ic v(out)=1
.nodeset v(in)=1
.dc temp 0 50 25
.ac lin 2 0 1
.tran 1n 9n uic
.pz in 0 out 0 vol pz
.pz out 0 out 0 cur zer
.tf v(out,in) v1
.tf i(v1) v1
.noise v(out) v1 oct 1 1 9 1
.options rshunt=1g cshunt=1f gmin=0 scale=1u
.print tran all
.print ac vdb(out) i(r1)
.save @d1[id]
.save all @d1[p] @r.x1.r1[i] @x1[gm] @[i] @.[v]
.meas tran m when @d1[gd]=1m
.options savecurrents warn=1 maxwarns=2
bv_max=1 fv_max=-1 vgsr_max=0 vbe_max={1/0}
.meas tran m param 1
.model n9 nmos level=54 version=4.8.2 mobmod=1 lvth0=1
.model n8 nmos level=49 version=3.2.4 acm=2 hdif=1u lvth0=1
m9 out in 0 0 n9 w=1u l=1u nf=2 sa=1u geomod=3
.meas dc m when v(out)=1
k9 l1 l2 1
l9 in 0 1u
c9 n9 0 1p
v9 0 0 1
e9 n9 0 poly(2) in 0 out 0 1 2 3
g9 out 0 table {v(in)} = (0,0) (1,1)
g8 out 0 vcr pwl(1) in 0 delta=0.1 0,1 1,2 max=2 abs=1 scale=2
f8 out 0 cccs poly(1) v1 min=0 0 1 ic=1,2
e8 n8 0 laplace {v(in)} = {exp(-s*1n)*s^2/(1+s)}
e7 n7 0 laplace in 0 1, 2 / 3, 4
e6 n6 0 nand(2) in 0 out 0 0,0 1,1
.subckt t a {k=???}
x7 1 t{k=~1}
r7 1 0 1 ac=1g
.model n8 ako:n9 nmos (vto=1 dev/gauss=5% lot 1%)
b9 n9 0 v=idt(v(out))
+ m=2
ic=1 rser=1 temp=0 tc=1,2 area=0 off gnd time temper {1/0} {temper} {v(in)}
agauss(1,1,1) limit(1,1) nf=0
v8 n8 0 trnoise(1m 1n 1 1m 1m 5n 9n)
i8 0 out trrandom(4 1n 2n 3 1m)
v7 n7 0 am(1 2 1meg 9meg 1n)
v6 n6 0 pwl time_scale_factor=1n repeat forever repeat for 2 0 0 +1 1 +1 0 endrepeat endrepeat
v5 n5 0 pwl file=case.cir r
a9 [in %vd(out 0) %vnam v1] %id(out 0) n7
.model n7 summer(in_gain=[1, {k} -2] out_offset=1)
a8 in null null n8 n6
.model n6 oneshot(cntl_array=[0 1] pw_array=[0 1n] retrig=true)
a7 %v([n7]) n5
.model n5 filesource(file="case.cir" amplstep=t timerelative=1)
[ ] %i %gd %hd null ~ true fraction=false limit=true input_domain=0.5 int_ic=[1] den_coeff=[1 0 0] mode=2
trnoise trrandom am repeat endrepeat
pulse sin exp pwl sffm value ddt acosh sqrt ln pow if level=acm params: last trig targ at=0
"""


def read(path):
    """Make every block, as an analysis would. Running the deck solves it too."""
    deck = Deck(path)
    for conditions in {"analysis": "ac"}, {"analysis": "tran", "tstep": 1e-9, "tstop": 1e-6, "uic": True}:
        setup = Setup(deck._plan.netlist, deck._plan.conditions, [], True, None)
        setup.solve(replace(deck._plan.conditions, **conditions), lambda bench: None)
    for name in list(deck._plan.netlist.top.subcircuits)[:1]:
        subcircuit(path, name)
    return lambda: [str(table) for table in deck.run().tables]

"""Operating points and voltage limits of the foundries' devices, against ngspice."""

import io
import re
import warnings
from pathlib import Path

import foundry
import numpy as np
import pytest
from spice import peer
from spice.helpers import write
from spice.scripts import values

from blocks.spice import Deck
from mskernel import SimulationWarning


def ours(deck):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimulationWarning)
        return Deck(write(deck)).run()


def theirs(deck, modules=()):
    printed, raw = foundry.ngspice(re.sub(r"(?m)^\.hdl.*\n", "", deck), modules)
    Path("theirs.raw").write_bytes(raw)
    return printed, peer.read_raw("theirs.raw")[0][1]


def assert_same_quantities(plot, vectors, count, share):
    names = [name for name in vectors if "@" in name]
    assert len(names) == count
    for name in names:
        if plot.analysis == "tran":
            late = vectors["time"] > 0
            values, wanted = np.interp(vectors["time"], plot.scale, plot[name])[late], vectors[name][late]
        else:
            values, wanted = plot[name], vectors[name]
        assert abs(values - wanted).max() <= share * abs(wanted).max(), name


@foundry.needs_pdks
@foundry.needs_ngspice
def test_a_gf180_inverter_in_time():
    names = "id gm gds gmbs vth vdsat vgs vds cgg"
    saved = " ".join(f"@m.x1.{x}.m0[{name}]" for x in ("xn", "xp") for name in names.split())
    deck = f"""inverter\n{foundry.gf180()}.subckt inv a y vdd
xn y a 0 0 nfet_03v3 w=2u l=0.5u\nxp y a vdd vdd pfet_03v3 w=4u l=0.5u\n.ends
vdd vdd 0 3.3\nvin a 0 sin(1.5 1 10meg)\nx1 a y vdd inv\nc1 y 0 0.2p\n.save {saved}\n.tran 0.05n 100n\n.end\n"""
    assert_same_quantities(ours(deck)["tran"], theirs(deck)[1], 18, 0.01)


IHP = f""".hdl "{foundry.IHP}/va/psp103/psp103.va"
.lib "{foundry.IHP}/models/cornerMOSlv.lib" mos_tt
vg g 0 1\nvd d 0 1\nxm d g 0 0 sg13_lv_nmos w=1u l=0.13u\n"""


@foundry.needs_ihp
@foundry.needs_osdi
def test_a_psp_transistor_and_its_limits():
    saved = " ".join(f"@n.xm.nsg13_lv_nmos[{name}]" for name in ("ids", "gm", "gds", "gmb", "vth", "vdss", "cgg"))
    deck = f"psp\n{IHP}.options warn=1\n.save {saved}\n.dc vg 0 2 0.25\n.end\n"
    plot = ours(deck)["dc"]
    assert_same_quantities(plot, theirs(deck, [foundry.IHP / "va/psp103/psp103.va"])[1], 7, 1e-3)
    found = {(each.device, each.rating): (each.start, each.peak) for each in plot.excursions}
    assert found == {("xm.nsg13_lv_nmos", name): pytest.approx((1.6, 2)) for name in ("vgs_max", "vgb_max")}


@foundry.needs_ngspice
@pytest.mark.parametrize("kind", ["nmos", "pmos"])
def test_ngspice_finds_the_same_bsim4_limits_passed(kind):
    cards = [
        "vgs_max=1 vgd_max=2.5 vds_max=2 vbd_max=1.2",
        "vgs_max=1 vgsr_max=1.8 vgd_max=3.5 vgdr_max=1 vgb_max=2 vgbr_max=1"
        " vbs_max=0.3 vbsr_max=0.1 vbd_max=1 vbdr_max=2",
    ]
    deck = "limits\n.options warn=1 maxwarns=1000\n.op\n"
    for number, (d, g, b) in enumerate(np.random.default_rng(3).uniform(-1, 1, (20, 3)) * [3, 3, 0.5]):
        deck += f"vd{number} d{number} 0 {d}\nvg{number} g{number} 0 {g}\nvb{number} b{number} 0 {b}\n"
        deck += f"m{number} d{number} g{number} 0 b{number} card{number % 2} w=1u l=1u\n"
    deck += "".join(f".model card{k} {kind} level=54 version=4.8 {each}\n" for k, each in enumerate(cards)) + ".end\n"
    warned = re.findall(r"Instance: (\S+) Model: \S+ (V\w+)=\S+ has exceeded (\w+)=", theirs(deck)[0])
    found = {(each.device, each.voltage, each.rating) for each in ours(deck)["op"].excursions}
    assert found == {tuple(map(str.lower, each)) for each in warned}
    assert len(found) > 30


@foundry.needs_osdi
@pytest.mark.parametrize(("kind", "sign"), [("nmos", 1), ("pmos", -1)])
def test_overlap_capacitances_are_those_of_the_later_ngspice(kind, sign):
    cards = f"""overlaps
.model t {kind} level=54 version=4.8 cgso=2e-10 cgdo=3e-10 cgsl=1e-10 cgdl=2e-10
vd d 0 {1.2 * sign}
vg g 0 {0.7 * sign}
m1 d g 0 0 t w=4u l=0.2u nf=2 m=3
m2 0 g d 0 t w=1u l=0.2u
.control
op
print @m1[cgso] @m1[cgdo] @m2[cgso] @m2[cgdo]
.endc
"""
    Deck(write(cards)).run(output=(output := io.StringIO()))
    ours, theirs = values(output.getvalue()), values(foundry.ngspice(cards, osdi_build=True)[0])
    assert [*ours.values()] == [pytest.approx(theirs[name], rel=1e-4, abs=0) for name in ours]
    assert len(ours) == 4

"""A process's model files as block classes."""

import shutil
from pathlib import Path

import cloudpickle
import pytest
from foundry import GF180, GF180_SECTIONS, IHP, SKY130, gf180, needs_ihp, needs_pdks, sky130
from spice.helpers import op, write
from support import driven

from blocks import CurrentSource, Resistor
from blocks.spice import library, subcircuit
from mskernel import InputError, Simulation, SimulationWarning
from mskernel.verify import grid, sweep, views

CORNERS = """.lib slow
.param sheet=200
.include devices.lib
.endl
.lib fast
.param sheet=50
.include devices.lib
.endl
.lib extra
.param offset=0
.endl
"""
DEVICES = """.subckt Poly p n
.param l=0 w=1 as=0
r1 p n {sheet*l/w + 1/l - 1/l + offset + as}
.ends
"""
DESIGN = """* from a schematic
.lib pdk/corners.lib fast
.subckt load p n squares=2
x1 p n poly l={squares}
.ends
"""


@pytest.fixture(autouse=True)
def _files():
    write(CORNERS, "pdk/corners.lib")
    write(DEVICES, "pdk/devices.lib")
    write(DESIGN, "design.spice")


def ohms(part, **parameters):
    sim = Simulation()
    top = sim.node("top")
    sim.add(CurrentSource(sim.gnd, top, dc=1), part(top, sim.gnd, name="load", **parameters))
    return top.voltage


def test_a_device_takes_the_parameters_inside_it_and_m():
    pdk = library("pdk/corners.lib", "slow", "extra")
    assert ohms(pdk.poly, l=3, w=2) == pytest.approx(300)
    assert ohms(pdk["POLY"], l=3, as_=40, m=4) == pytest.approx(160)
    assert list(pdk) == dir(pdk) == ["poly"] and "Poly" in pdk and not hasattr(pdk, "metal")
    with pytest.raises(InputError, match="no subcircuit ploy. Did you mean poly"):
        pdk.ploy  # noqa: B018
    with pytest.raises(InputError, match="devices.lib:3"):
        ohms(pdk.poly)


def test_a_design_takes_the_librarys_corner_over_its_own():
    pdk = library("pdk/corners.lib", "slow", "extra", defines={"offset": 1})
    assert ohms(subcircuit("design.spice", library=pdk)) == pytest.approx(401)
    assert ohms(subcircuit("design.spice", library=pdk, defines={"sheet": 10})) == pytest.approx(21)
    assert ohms(subcircuit("design.spice", "load", defines={"offset": 0})) == pytest.approx(100)


def test_a_design_can_be_a_view():
    load = subcircuit("design.spice", library=library("pdk/corners.lib", "slow", "extra"))
    with views({"load": load}):
        assert ohms(Resistor, r=1) == pytest.approx(400)


def test_the_same_files_give_the_same_classes_until_one_changes():
    first = library("pdk/corners.lib", "slow", "extra").poly
    assert library("pdk/corners.lib", "slow", "extra").poly is first
    write(DEVICES.replace("w=1", "w=2"), "pdk/devices.lib")
    assert (ohms(library("pdk/corners.lib", "slow", "extra").poly, l=1), ohms(first, l=1)) == pytest.approx((100, 200))


def test_a_change_in_what_verilog_a_includes_is_seen():
    write(
        '`include "r.h"\nmodule r(p, n); inout p, n; electrical p, n; analog I(p, n) <+ V(p, n) / `R; endmodule', "r.va"
    )
    write(".subckt part p n\nn1 p n m\n.model m r\n.ends", "part.lib")
    for value in (2, 3):
        write(f"`define R {value}\n", "r.h")
        assert ohms(library("part.lib", "r.va").part) == pytest.approx(value)


def test_libraries_can_be_sent_to_a_worker_that_cannot_read_their_files():
    sent = cloudpickle.dumps({corner: library("pdk/corners.lib", corner, "extra") for corner in ("slow", "fast")})
    shutil.rmtree("pdk")
    pdks = cloudpickle.loads(sent)
    results = sweep(lambda corner, l: ohms(pdks[corner].poly, l=l), grid(corner=list(pdks), l=[1, 2]), workers=1)
    assert list(results["value"]) == pytest.approx([200, 400, 50, 100])


def test_a_global_node_is_a_pin_or_else_an_error(sim):
    write(".global vdd\n.subckt a p\nr1 p vdd 1\n.ends\n.subckt b p on=0\n.if (on)\nr1 p vdd 1\n.endif\n.ends", "g.lib")
    pdk, node = library("g.lib"), sim.node("p")
    sim.add(pdk.a(node, vdd=driven(sim, "vdd", 2.0)))
    with pytest.raises(InputError, match="uses the global node vdd"):
        sim.add(pdk.b(node, on=1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "at least one file"),
        (("pdk/corners.lib", "tt"), "no section tt. It has slow, fast, extra"),
        (("missing.lib",), "cannot read .*missing.lib"),
        (("pdk/corners.lib", ["slow"]), "takes paths, each followed by the names of its sections"),
        (("a\n.temp 1",), "cannot take the path"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        library(*arguments)


def test_a_misspelt_switch_is_warned_of():
    with pytest.warns(SimulationWarning, match="Did you mean sheet"):
        library(Path("pdk/corners.lib"), "slow", defines={"sheat": 1})


def diode_connected(fet, **sizes):
    sim = Simulation()
    gate = sim.node("gate")
    sim.add(CurrentSource(sim.gnd, gate, dc=1e-5), fet(gate, gate, sim.gnd, sim.gnd, **sizes))
    return gate.voltage


@needs_pdks
def test_sky130_and_gf180_give_what_their_decks_do():
    deck = "i1 0 out 10u | x1 out out 0 0 "
    volts = diode_connected(library(SKY130, "ss").sky130_fd_pr__nfet_01v8, w=2, l=0.15, m=3)
    assert volts == pytest.approx(op(f"{sky130('ss')}{deck} sky130_fd_pr__nfet_01v8 w=2 l=0.15 m=3"), rel=1e-4)
    pdk = library(GF180 / "design.ngspice", GF180 / "sm141064.ngspice", *GF180_SECTIONS["ff"])
    volts = diode_connected(pdk.nfet_03v3, w=2e-6, l=0.28e-6, m=3)
    assert volts == pytest.approx(op(f"{gf180('ff')}{deck} nfet_03v3 w=2u l=0.28u m=3"), rel=1e-4)


@needs_pdks
def test_a_foundrys_library_may_be_included_by_every_block_of_a_design():
    assert op(sky130() * 4 + "v1 out 0 1") == 1


@needs_ihp
def test_ihps_resistors_have_mismatch_only_in_its_section():
    def spread(section):
        pdk, sim = library(IHP / "models/cornerRES.lib", section, IHP / "va/r3_cmc/r3_cmc.va"), Simulation()
        nodes = [sim.node(name) for name in "ab"]
        for node in nodes:
            sim.add(CurrentSource(sim.gnd, node, dc=1e-5), pdk.rppd(node, sim.gnd, sim.gnd, w=1e-6, l=10e-6))
        return abs(nodes[0].voltage / nodes[1].voltage - 1)

    assert spread("res_typ") < 1e-9 < spread("res_typ_mismatch") < 0.1

"""A .subckt as a block class."""

import inspect
import runpy

import pytest
from spice.helpers import write
from support import ROOT, driven

from blocks import Resistor
from blocks.spice import subcircuit
from mskernel import InputError, Simulation

LIBRARY = """* parts
.global vdd
.subckt Divider in+ 1 in params: top=1k bottom={3*top} lambda=0
r1 in+ mid {top}
vs mid 1 {lambda}
r2 1 in {bottom}
.ends
.subckt pulled out
r1 vdd out {temper*100}
.ends
"""


def test_pins_and_parameters_have_python_names():
    assert list(inspect.signature(subcircuit(write(LIBRARY), "DIVIDER")).parameters) == [
        *("in_p", "pin1", "in_"),
        *("name", "top", "bottom", "lambda_", "m"),
    ]


def test_instances_take_their_own_parameters_and_show_what_is_inside(sim):
    Divider = subcircuit(write(LIBRARY), "divider")
    supply, a, b = driven(sim, "supply", 4.0), sim.node("a"), sim.node("b")
    first = sim.add(Divider(supply, a, sim.gnd, top=2e3, name="first"), Divider(supply, b, sim.gnd, bottom=1e3))
    assert (a.voltage, b.voltage, first.current("VS").value) == pytest.approx((3, 2, 0.5e-3))
    assert first.node("mid").name == "first.mid"
    assert sim.dc((first.device("r2"), "r", [2e3]))[a] == pytest.approx([2])
    with pytest.raises(InputError, match="no node middle. It has"):
        first.node("middle")


def test_a_global_node_becomes_a_pin_and_temper_is_the_simulations():
    sim = Simulation(temperature=10)
    out = sim.node("out")
    sim.add(subcircuit(write(LIBRARY), "pulled")(out, vdd=driven(sim, "vdd", 2.0)), Resistor(out, sim.gnd, r=1e3))
    assert out.voltage == pytest.approx(1)


@pytest.mark.parametrize("name", [None, "other"])
def test_the_subcircuits_are_listed_if_the_name_picks_none(name):
    with pytest.raises(InputError, match="It has divider, pulled"):
        subcircuit(write(LIBRARY), name)


def test_a_section_picks_the_corner(sim):
    sections = "".join(f".lib {k}\n.subckt cell p\nv1 p 0 {v}\n.ends\n.endl\n" for k, v in (("slow", 1), ("fast", 2)))
    out = sim.node("out")
    sim.add(subcircuit(write(sections), section="fast")(out))
    assert out.voltage == 2


def test_a_dac_drives_the_transistor_level_opamp_and_a_comparator_reads_it(capsys):
    runpy.run_path(str(ROOT / "testbenches/spice_opamp.py"))
    assert [line.split()[-1] for line in capsys.readouterr().out.splitlines()[-3:]] == ["45", "121", "210"]

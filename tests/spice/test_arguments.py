"""What the expressions on an X card see."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from spice.helpers import agrees, op, write
from support import needs

from mskernel import SimulationWarning

PART = ".param a=10 b=20 | .subckt s out a=1 b=2 | v1 out 0 {b} | .ends"
LEVEL = ".tran 1n 10n | .meas tran level find v(out) at=5n"


@needs("ngspice")
@pytest.mark.parametrize(
    "cards",
    [
        f"{PART} | x1 out s a=3 b={{a*2}}",
        f"{PART} | x1 out s b='a*2' a=3",
        f"{PART} | x1 out s b=a a=3",
        f"{PART} | x1 out s b=b",
        f"{PART} | x1 out s b={{b*2}}",
        f"{PART} | x1 out s b={{a+1}} a={{a*2}}",
        f"{PART} | x1 out s b=3 b={{b*2}}",
        f"{PART} | .param m=5 | x1 out s m=3 b={{m*2}}",
        f"{PART} | .func f(x)={{x*a}} | x1 out s a=3 b={{f(2)}}",
        f"{PART} | .param c={{a*3}} | x1 out s a=3 b={{c}}",
        f"{PART} | .subckt o out a=5 | x1 out s a={{a+1}} b={{a*2}} | .ends | x1 out o a=7",
        ".subckt s out a=1 b=2 | v1 out 0 {b} | .ends | x1 out s b='a*7'",
        ".subckt s out a=1 c={a+1} | .param d={c*7} | v1 out 0 {d} | .ends | x1 out s a=4",
        ".param a=10 | .subckt s out b={a*2} a=1 | v1 out 0 {b} | .ends | x1 out s a=3",
        ".param a=10 | .subckt s out | .param a=4 b=2 | v1 out 0 {b} | .ends | x1 out s a=3 b={a*2}",
        ".param a=10 | .subckt s out b=2 | .param a={b*4} | v1 out 0 {a} | .ends | x1 out s b={a*2}",
        ".param wf=3 nf=9 | .subckt s out w=1 nf=1 | .param wf={w/nf} | v1 out 0 {w} | .ends | x1 out s nf=2 w={wf*nf}",
        ".func f(x)={2*x} | .subckt s out b=2 | .func f(x)={5*x} | v1 out 0 {b} | .ends | x1 out s b={f(2)}",
        ".param m=5 | .subckt s out | v1 out 0 {m} | .ends | x1 out s m=3",
        ".subckt s out | .param m=2 | r1 out 0 {m*1k} | .ends | i1 0 out 1m | x1 out s m=3",
    ],
)
def test_an_argument_sees_what_it_does_in_ngspice(cards):
    agrees(f"{cards} | {LEVEL}")


@needs("ngspice")
@pytest.mark.parametrize(
    ("cards", "warning"),
    [
        (f"{PART} | x1 out s b={{a*2}}", "a here is the subcircuit's own, which is 1, and not the 10 outside"),
        (".param a=10 | .subckt s out b=2 | v1 out 0 {a+b} | .ends | x1 out s a=3 b={a*2}", "sees the a from outside"),
    ],
)
def test_a_name_that_is_not_the_one_it_seems_is_warned_of(cards, warning):
    with pytest.warns(SimulationWarning, match=warning):
        agrees(f"{cards} | {LEVEL}")


@given(st.permutations(["w=2", "nf={nf+1}", "ad='w/nf*0.29'", "nrd='ad/w'"]))
def test_the_order_of_the_arguments_does_not_matter(arguments):
    cell = ".param w=50 nf=3 ad=7 | .subckt s out w=1 nf=1 ad=0 nrd=0 | v1 out 0 {nrd} | .ends"
    assert op(f"{cell} | x1 out s {' '.join(arguments)}") == pytest.approx(0.29 / 4)


def test_the_arguments_of_a_verilog_a_module_see_each_other():
    write(
        '`include "disciplines.vams"\nmodule level(p); inout p; electrical p; parameter real a = 1, b = 2;\n'
        "analog V(p) <+ b; endmodule\n",
        "level.va",
    )
    assert op(".hdl level.va | .param a=10 | x1 out level b={a*2} a=3") == pytest.approx(6)


def test_an_undeclared_argument_on_many_instances_is_warned_of_once():
    with pytest.warns(SimulationWarning, match="does not declare mf") as caught:
        op(".subckt s p | r1 p 0 1 | .ends | i1 0 out 1 | x1 out s mf=1 | x2 out s mf=1")
    assert len(caught) == 1

"""`mskernel run deck.cir`."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from spice.helpers import write
from spicelib import RawRead
from support import read_vcd

from mskernel.cli import main

RC = """An RC, 1 µF
.subckt rc a b
vs a m 0
r1 m b 1k
c1 b 0 1u
.ends
v1 in 0 dc 2 ac 1 pulse(0 1 0 1n)
x1 in out rc
.tran 10u 5m
.noise v(out) v1 dec 2 1 100
.op
.dc v1 0 1 0.5
.ac dec 1 1 1k
.print dc v(out) v(in,out)
.meas tran Half when v(out)=0.5
.meas tran never when v(out)=2
"""


def test_json_holds_the_measures_and_nothing_else_is_printed(capsys):
    assert main(["run", write(RC), "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == {"measures": {"half": pytest.approx(1e-3 * math.log(2), rel=1e-4), "never": None}}
    assert "never cannot be measured" in printed.err


def test_the_tables_and_measures_are_printed(capsys):
    assert main(["run", write(RC)]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["v(v-sweep)", "v(out)", "v(in,out)"] in lines
    assert ["5.000000e-01", "5.000000e-01", "0.000000e+00"] in lines
    assert ["v(x1.m)", "2.000000e+00"] in lines
    assert ["never", "=", "failed"] in lines


def test_spicelib_reads_every_plot_of_the_raw_file():
    assert main(["run", write(RC), "--raw", "out.raw"]) == 0
    ac, dc, op, tran, noise, totals = RawRead("out.raw").plots
    assert tran.get_trace_names() == ["time", "v(in)", "v(x1.m)", "v(out)", "i(v1)", "i(v.x1.vs)"]
    assert ac.get_wave("v(out)") == pytest.approx(1 / (1 + 2e-3j * np.pi * np.array([1, 10, 100, 1000])))
    assert dc.get_wave("v(out)") == pytest.approx([0, 0.5, 1])
    assert op.get_trace("v(out)").data == pytest.approx([2])
    assert tran.get_wave("v(out)") == pytest.approx(1 - np.exp(-tran.get_wave("time") / 1e-3), abs=1e-4)
    assert noise.get_wave("inoise_spectrum") == pytest.approx([4.0714e-9] * 5, rel=1e-4)
    assert totals.get_trace("v(inoise_total)").data == pytest.approx([4.0714e-9 * 99**0.5], rel=1e-4)


def test_the_vcd_has_the_transient_in_its_hierarchy():
    assert main(["run", write(RC), "--vcd", "out.vcd"]) == 0
    waves, end = read_vcd("out.vcd")
    (out,) = (changes for name, changes in waves.items() if name.endswith("out"))
    assert (end, out[-1][1]) == pytest.approx((5e12, 1 - math.exp(-5)), rel=1e-4)
    assert any(name.endswith("x1.m") for name in waves)


def test_an_analysis_that_fails_does_not_cost_those_before_it(capsys):
    deck = write("title\nv1 a 0 pwl(0 4 1 -1)\nb1 b 0 v=sqrt(v(a))\n.tran 0.1 1\n.op\n")
    assert main(["run", deck, "--raw", "out.raw"]) == 1
    assert ["v(b)", "2.000000e+00"] in map(str.split, capsys.readouterr().out.splitlines())
    assert RawRead("out.raw").get_trace("v(b)").data == pytest.approx([2])


@pytest.mark.parametrize(
    ("cards", "options", "status", "message"),
    [
        ("v1 a 0 1\nr1 a 0 oops\n.op", [], 2, "deck.cir:3:8"),
        ("v1 a 0 1\nv2 a 0 2\n.op", [], 2, "deck.cir:2:1: at 0 s, there is a loop of voltage sources"),
        ("b1 a 0 v=v(a)*v(a)+1\n.op", [], 1, "b1"),
        ("v1 a 0 1\n.op", ["--vcd", "a.vcd"], 2, "no .tran"),
        ("v1 a 0 1\n.op", ["--raw", "missing/a.raw"], 2, "folder is missing"),
        ("v1 a 0 1\n.op", ["--raw", "deck.cir"], 2, "the deck itself"),
    ],
)
def test_exit_status(cards, options, status, message, capsys):
    assert main(["run", write(f"title\n{cards}\n"), *options]) == status
    assert message in capsys.readouterr().err
    assert Path("deck.cir").read_text().startswith("title")

"""Sources that take their points from a file."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spice.helpers import run, write, write_cards

from blocks.spice import Deck, subcircuit
from blocks.spice.inputs import samples
from blocks.spice.inputs.paths import SearchPath
from mskernel import InputError, Simulation, SimulationWarning
from mskernel.files import Place, SourceFile

TIMES, VALUES = [0, 1e-3, 2e-3, 4e-3], [0, 1.5, -2, -2]


def follows(plot, vector="v(a)", times=TIMES, values=VALUES):
    return plot[vector] == pytest.approx(np.interp(plot.scale, times, values), abs=1e-9)


def wave(text, source="pwl file=w.txt"):
    Path("w.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return run(f"v1 a 0 {source} | .tran 0.1m 4m")["tran"]


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n1e-3 1.5\n2e-3 -2",
        "0,0\r\n0.001,1.5\r\n0.002,-2\r\n,\r\n",
        'Scope export\n\n"Time (s)","CH1"\n"0","0"\n"1E-03","1.5"\n"2E-03","-2"\n',
        "sep=;\nt;v\n0;0\n0,001;1,5\n0,002;-2\n;\n",
        "t\tv\n0\t0\n1ms\t1,5\n2ms\t\u22122V\n".encode("utf-16"),
        "* note\n# note\n0 0 ; rest\n+ 1m 1.5 // top\n2000\u00b5 -2\n".encode("cp1252"),
        "(0, 0) (1m, 1.5)\n(2m, -2) (4m, -2)\n",
        "0 0 1m 1.5 2m -2",
        "0 0\n+1m 1.5\n+1m -2\n",
        "+0.0E+00,+0.0E+00\n+1.0E-03,+1.5E+00\n+2.0E-03,-2.0E+00\n",
    ],
    ids=range(10),
)
def test_a_file_is_read_as_it_was_saved(text):
    assert follows(wave(text))


def test_each_simulators_spelling_finds_the_file_as_an_include_would():
    write("0 0\n1m 1.5\n2m -2\n", "data/My Wave.txt")
    write("0 0\n1 3\n2 -4\n", "data/slow.txt")
    write(".subckt s p\nv1 p 0 pwl(time_scale_factor=1m value_scale_factor=0.5 file=slow.txt)\n.ends", "data/s.lib")
    cards = (
        "v1 a 0 PWL FILE \"data\\my wave.txt\" | i1 0 b pwl pwlfile='My Wave.txt' td=1m m=2 | r1 b 0 0.5 | "
        ".include data/s.lib | x1 c s | .tran 0.1m 4m"
    )
    plot = Deck(write_cards(cards), include=["data"]).run()["tran"]
    assert follows(plot) and follows(plot, "v(c)") and follows(plot, "v(b)", np.add(TIMES, 1e-3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0\n1m one\n", r"w.txt:2:4: one is not a number"),
        ("0 O.5\n1m 1\n", r"w.txt:1:3: O.5 is not a number"),
        ("0 0\n1m 1e999\n", r"w.txt:2:4: 1e999 is not a number"),
        ("0 0\n2m 1\n1m 0\n", r"w.txt:3:1: the times must not fall"),
        ("0 0\n1m\n", r"w.txt:2:1: this row has 1 values"),
        ("0,0\n1m,,1\n", r"w.txt:2:3: a value is missing"),
        ("0 1 0 2\n1 1 1 2\n", r"w.txt:1:1: pwl takes two columns"),
        ("0 0\n0,5 1,5\n", r"w.txt:2:1: .*no decimal comma"),
        ("0;0\n1;1,500\n", r"w.txt:2:3: 1,500 can be read in two ways"),
        ("time_scale_factor=2\n0 0\n1 1\n", r"w.txt:1:1: .*numbers only"),
        ("0,0\n#DIV/0!,1\n", r"w.txt:2:1: #DIV/0! is not a number"),
        ("0,0\n1,(2.5)\n", r"w.txt:2:3: .*minus sign"),
        ("time value\n", r"deck.cir:2:17: w.txt has no line that begins with a number"),
    ],
    ids=range(13),
)
def test_a_fault_is_pointed_at(text, message):
    with pytest.raises(InputError, match=message):
        wave(text)


def test_a_subcircuit_in_python_sees_a_file_that_was_written_anew():
    write("0 0", "w.txt")
    stimulus = subcircuit(write(".subckt s p\nv1 p 0 pwl file=w.txt\n.ends", "s.lib"), "s")
    for level in 1, 2:
        write(f"0 {level}\n1 0", "w.txt")
        sim = Simulation()
        sim.add(stimulus(node := sim.node("p")))
        assert node.voltage == level


def test_a_long_file_is_refused(monkeypatch):
    monkeypatch.setattr(samples, "MOST_ROWS", 2)
    with pytest.raises(InputError, match=r"w.txt:3:1: .*limit of 2 rows"):
        wave("0 0\n1 7\n2 7\n")


def test_a_heading_that_may_be_a_faulty_row_gets_a_warning():
    with pytest.warns(SimulationWarning, match="w.txt:1:1: .*taken as a heading"):
        wave("O,0\n1m,1.5\n2m,-2\n")


def test_a_unit_in_the_heading_needs_a_scale_factor():
    text = "time (ms),v\n0,0\n1,1.5\n2,-2\n"
    with pytest.warns(SimulationWarning, match="w.txt:1:7: the heading is not read"):
        wave(text)
    assert follows(wave(text, "pwl time_scale_factor=1m file=w.txt"))


@settings(max_examples=30)
@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=5),
    separator=st.sampled_from([" ", "\t", ",", ", ", ";", " ; "]),
)
def test_numbers_come_back_exactly(rows, separator):
    write("\n".join(separator.join(map(repr, row)) for row in rows), "w.txt")
    assert samples.read_samples("w.txt", Place(SourceFile(""), 1), SearchPath()).values.tolist() == list(
        map(list, rows)
    )

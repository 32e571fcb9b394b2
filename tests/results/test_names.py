"""Whatever users call things stays text, and stays apart, in each file that we write."""

import csv
import io
import re
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from odd_names import ODD_NAMES
from spicelib import RawRead
from support import driven, needs
from viewers import through_gtkwave, through_wellen

from blocks import Resistor
from mskernel import Simulation
from mskernel.text import distinct
from mskernel.traces.raw import write_raw
from mskernel.verify import Report, corners, grid, sweep
from mskernel.verify.plugin_report import _file_name


@given(st.lists(st.text("a_2 ", max_size=4), max_size=12))
def test_respelled_names_differ_and_plain_ones_keep_their_spelling(names):
    spelled = distinct(names, lambda name: name.replace(" ", "_"))
    assert len(set(spelled)) == len(names)
    assert all(spelled[names.index(name)] == name for name in names if " " not in name)


@pytest.mark.parametrize("read", [through_wellen, pytest.param(through_gtkwave, marks=needs("vcd2fst"))])
def test_a_vcd_and_its_save_file(read):
    sim = Simulation(vcd="out.vcd")
    for k, name in enumerate(ODD_NAMES):
        sim.add(Resistor(driven(sim, name, k), sim.gnd, r=1.0, name=name))
    sim.run(until=1e-9)
    volts = {name: changes[-1][1] for name, changes in read("out.vcd").items()}
    numbers = list(range(len(ODD_NAMES)))
    assert sorted(value for name, value in volts.items() if name.count(".") == 1) == numbers
    assert sorted(value for name, value in volts.items() if name.endswith(".p")) == sorted(2 * numbers)
    plain = {"top.a_b": "a_b", "top.uA": "µA", "top.senal": "señal", "top.u5165u529b": "入力"}
    assert {name: ODD_NAMES[int(volts[name])] for name in plain} == plain
    layout = (
        r"\[(dumpfile|savefile|size|signals_width|sst_expanded|color)\] .*|\*[-\d. ]+|@\w+|-(analog|inside [\w+-]+)?"
    )
    shown = [line for line in Path("out.gtkw").read_text("ascii").splitlines() if not re.fullmatch(layout, line)]
    assert len(set(shown)) == 2 * len(ODD_NAMES) and set(shown) <= set(volts)


def test_the_vcd_s_own_name_adds_no_line_to_the_save_file():
    Simulation(vcd='a"\n[size] 1 1\n.vcd').run(until=0)
    assert "[size] 1 1" not in next(Path().glob("*.gtkw")).read_text()


def odd_raw_file(title):
    vectors = {"time": np.zeros(1)} | {f"v({name})": np.array([k], float) for k, name in enumerate(ODD_NAMES)}
    kinds = dict.fromkeys(vectors, "voltage") | {"time": "time"}
    write_raw(Path("out.raw"), title, [SimpleNamespace(title="Transient Analysis", vectors=vectors, kinds=kinds)])


def test_a_raw_file():
    odd_raw_file("two\nBinary:\n")
    raw = RawRead("out.raw")
    assert [raw.get_trace(k + 1).data[0] for k in range(len(ODD_NAMES))] == list(range(len(ODD_NAMES)))
    assert len(set(raw.get_trace_names())) == len(ODD_NAMES) + 1


@needs("ngspice")
@pytest.mark.parametrize("title", ["a\nCommand: echo obeyed", "x" * 504 + "Command: echo obeyed"], ids=["two", "long"])
def test_ngspice_loads_a_raw_file_and_runs_none_of_it(title):
    odd_raw_file(title)
    Path("load.cir").write_text("load\n.control\nload out.raw\nprint v(a_b)\nquit\n.endc\n.end\n")
    result = subprocess.run(["ngspice", "-b", "load.cir"], capture_output=True, text=True, errors="replace")
    assert result.stderr == "" and "obeyed" not in result.stdout.splitlines()
    assert f"v(a_b) = {ODD_NAMES.index('a_b'):e}" in result.stdout


@pytest.fixture(scope="module")
def results():
    return sweep(lambda x: {name: -k for k, name in enumerate(ODD_NAMES)}, grid(x=ODD_NAMES), workers=1)


def test_a_csv_file(results):
    results.to_csv("out.csv")
    with open("out.csv", newline="", encoding="utf-8") as file:
        head, *rows = csv.reader(file)
    for cells in (head[1:-1], [row[0] for row in rows]):
        assert [cell.removeprefix("'") for cell in cells] == ODD_NAMES
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert rows[0][1:-1] == [str(float(-k)) for k in range(len(ODD_NAMES))]


def test_columns_that_we_add_do_not_hide_the_user_s():
    plan = corners(slow={"corner": "ss", "x": 1, "given x": 2})
    sweep(lambda **_: {"x": 3, "failure": 4}, plan, workers=1).to_csv("out.csv")
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert list(row.values()) == ["slow", "ss", "1", "2", "3.0", "4.0", ""]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.markup, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.markup |= {tag, *dict(attributes)}

    def handle_data(self, data):
        self.texts.append(data)


def page_of(names, results):
    report = Report(names[0])
    for name in names:
        report.add(name, name, AssertionError(name))
    report.add("sweep", results)
    return Page(report.write().read_text(encoding="utf-8"))


def test_a_report_gains_no_markup(results):
    page = page_of(ODD_NAMES, results)
    assert page.markup == page_of(["plain"], sweep(lambda x: 1, grid(x=["plain"]), workers=1)).markup
    assert set(ODD_NAMES) <= set(page.texts)
    assert len(str(results).splitlines()) == 1 + len(ODD_NAMES)


def test_plots_show_dollars_and_underscores_as_they_are(sim):
    names = [r"$\nonsense$", "_hidden$x_$"]
    nodes = [driven(sim, name) for name in names]
    sim.run(until=1e-9)
    swept = sweep(lambda **_: {names[0]: 1}, grid(**{names[1]: names}, x=[1, 2]), workers=1)
    figures = [sim.trace(nodes[0]).plot(sim.trace(nodes[1])), swept.plot(names[1]), swept.plot("x")]
    for figure in figures:
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(drawn := io.StringIO(), format="svg")
        assert all(any(name in text for text in Page(drawn.getvalue()).texts) for name in names)


def test_the_files_of_tests_differ_even_on_a_disk_that_ignores_case():
    ids = [f"t.py::test[{name}]" for name in ODD_NAMES] + ["a/b.py::t", "a.b.py::t", "t.py::test_a", "t.py::test_A"]
    names = list(map(_file_name, ids))
    assert len({name.lower() for name in names}) == len(ids)
    assert all(re.fullmatch(r"\w[\w.-]{,200}", name, re.ASCII) for name in names)

"""Names from a deck, a .par netlist or an IBIS file stay text in all that is written."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from spicelib import RawRead
from support import ROOT, needs, read_vcd

from blocks import VoltageSource
from blocks.ibis import Buffer, IbisFile, to_spice
from blocks.ibis.contents import Remark
from blocks.spice import subcircuit
from mskernel import SimulationWarning
from mskernel.cli import main

NAMES = ["a$end", "<script>", '"a', "b'", "`id`", "c\\n", "%s{0}", "\x1b[2j", "é", "@sum", "__import__"]
LINK = (ROOT / "testbenches/link.ibs").read_text()
PAR = (ROOT / "tests/data/par/so2_ideal.par").read_text().replace("65536 256", "16 1").replace("snr", "temp")


def test_a_decks_names_reach_the_raw_file_json_and_vcd_but_do_not_reach_the_terminal(capsys):
    cards = [f"v{name} {name} 0 {k}\n.meas tran {name} max v({name})\n" for k, name in enumerate(NAMES)]
    Path("deck.cir").write_text(f'=1+1 "a" $end\x1b[2J\n{"".join(cards)}.tran 1 2\n.op\n', encoding="utf-8")
    assert main(["run", "deck.cir", "--json", "--raw", "out.raw", "--vcd", "out.vcd"]) == 0
    assert json.loads(capsys.readouterr().out)["measures"] == {name: k for k, name in enumerate(NAMES)}
    op, _ = RawRead("out.raw").plots
    assert [op.get_trace(k).data[0] for k in range(len(NAMES))] == list(range(len(NAMES)))
    assert op.get_trace_names()[:3] == [f"v({name})" for name in NAMES[:3]]
    nodes = [changes[0][1] for name, changes in read_vcd("out.vcd")[0].items() if name.count(".") == 1]
    assert sorted(nodes) == pytest.approx(range(len(NAMES)))
    assert main(["run", "deck.cir"]) == 0
    assert "\x1b" not in capsys.readouterr().out


def test_an_error_does_not_pass_control_characters_on(capsys):
    Path("deck.cir").write_text("title\nx1 a \x1b[2J\n.op\n")
    assert main(["run", "deck.cir"]) == 2
    message = capsys.readouterr().err
    assert "no subcircuit \\x1b[2j" in message and "\x1b" not in message


def test_any_names_of_pins_and_parameters_make_a_block(sim):
    pins = [*NAMES, "self", "name", "build", "in+", "in_p", "k"]
    cards = "".join(f"r{k} {pin} 0 {{k}}\n" for k, pin in enumerate(pins))
    Path("a.lib").write_text(f".subckt <s> {' '.join(pins)} k=1\n{cards}.ends\n", encoding="utf-8")
    node = sim.node("a")
    source = sim.add(VoltageSource(node, sim.gnd, dc=1), subcircuit("a.lib")(*[node] * len(pins), k_2=2))
    assert source.current.value == pytest.approx(-len(pins) / 2)


@pytest.mark.parametrize("name", ["$end", "<script>", '"a b"', "=a", "a`id`", "a\x1b"])
def test_a_par_netlist_has_only_plain_names(capsys, name):
    Path("x.par").write_text(f"{PAR}retraso r {name} x;")
    assert main(["run", "x.par"]) == 2
    assert "expected the output node" in capsys.readouterr().err


def test_the_name_of_a_par_file_stays_a_name_in_its_export(capsys):
    Path("=a $end 'b'; `c.par").write_text(PAR)
    assert main(["export", "=a $end 'b'; `c.par", "--to", "verilog"]) == 0
    code = re.sub("//.*", "", capsys.readouterr().out)
    assert re.search(r"(?m)^module \w+\s*[(;#]", code) and "$end" not in code


@pytest.mark.parametrize("name", NAMES)
def test_an_ibis_name_stays_a_name(capsys, name):
    text = LINK.replace("DQ_IO", name).replace("[Ramp]", "[Driver Schedule]\n[Ramp]")
    Path("x.ibs").write_text(text, encoding="utf-8")
    assert main(["ibis", "x.ibs", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["models"][2]["name"] == name
    assert main(["ibis", "x.ibs"]) == main(["export", "x.ibs", "--to", "spice", f"--model={name}", "-o", "x.lib"]) == 0
    assert "\x1b" not in "".join(capsys.readouterr()) + Path("x.lib").read_text()
    cards, clean = (
        re.sub(r"(?m)^\*.*\n|(?<=^\.subckt )\w+", "", text)
        for text in (Path("x.lib").read_text(), to_spice(IbisFile(ROOT / "testbenches/link.ibs").buffer("DQ_IO")))
    )
    assert cards == clean


@needs("ngspice")
def test_no_name_or_note_becomes_a_command_in_ngspice():
    hostile = "\n.control\necho escaped\n.endc\n*# echo escaped\r*# echo escaped \\\\"
    with pytest.warns(SimulationWarning):
        text = to_spice(Buffer(name=hostile, vcc=1, remarks=[Remark(None, hostile)]))
    name = re.search(r"\.subckt (\S+)", text)[1]
    Path("deck.cir").write_text(f"title\n{text}v1 a 0 1\nx1 a a 0 {name}\n.op\n.end\n")
    printed = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], capture_output=True, text=True, timeout=60).stdout
    assert re.search(r"v1#branch\s+-1.0+e-12", printed) and "escaped" not in printed

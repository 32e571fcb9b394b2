import json
from pathlib import Path

import pytest
from support import ROOT, read_vcd

from mskernel.cli import main

HEADER = "from blocks import *\nfrom mskernel import *\nsim = Simulation()\na = sim.node('a')\n"


@pytest.mark.parametrize(
    ("body", "status", "says"),
    [
        ("sim.add(VoltageSource(a, sim.gnd))\nsim.run(until=1)", 0, ""),
        ("assert 1 == 2, 'too low'", 1, "bench.py:5: check failed: too low"),
        (
            "def p():\n    yield sim.wait(1)\n    assert False\nsim.run(until=sim.process(p()))",
            1,
            "bench.py:7: check",
        ),
        ("sim.run(until=sim.rises(sim.logic('b')))", 1, "nothing is left"),
        ("raise SystemExit(3)", 1, "exited with 3"),
        ("Resistor(a, sim.gnd, r=0)", 2, "bench.py:5: Resistor: r = 0 ohm"),
        ("undefined", 2, "bench.py:5: NameError"),
        ("def (", 2, "SyntaxError"),
    ],
)
def test_exit_status_and_message(capsys, body, status, says):
    Path("bench.py").write_text(HEADER + body)
    assert main(["run", "bench.py"]) == status
    errors = capsys.readouterr().err
    assert says in errors
    assert "Traceback" not in errors


def test_a_missing_file(capsys):
    assert main(["run", "missing.py"]) == 2
    assert "missing.py" in capsys.readouterr().err


def test_json_is_alone_on_standard_output_and_vcd_is_redirected(capsys):
    assert main(["run", str(ROOT / "testbenches/ldo.py"), "--json", "--vcd", "other.vcd"]) == 0
    assert json.loads(capsys.readouterr().out) == {"measures": {}}
    assert [value for _, value in read_vcd("other.vcd")[0]["top.power_good"]] == ["0", "1", "0"]
    assert sorted(path.name for path in Path().iterdir()) == ["other.gtkw", "other.vcd"]

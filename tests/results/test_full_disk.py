"""Every file that we write, when the disk has no room for it. A limit on file size stands for the disk."""

import os
import resource
import shutil
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import ROOT, rc, read_vcd

from blocks import Capacitor, Clock
from mskernel import InputError, Simulation, SimulationError, SimulationWarning, cached
from mskernel.cli import main
from mskernel.output import write_text
from mskernel.verify import Report, grid, sweep
from mskernel.verify.waves import save_waves

DECK = "rc\nv1 a 0 sin(0 1 1k)\nr1 a 0 1k\n.tran 1u 1m\n"


@pytest.fixture(autouse=True)
def _nothing_else_needs_the_disk(capsys):
    Simulation().run(until=0)


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    "command",
    [
        "run deck.cir --vcd out.vcd",
        "run deck.cir --raw out.raw",
        "run empty.py --report out.html",
        "export x.par --to verilog -o out.v",
        "export x.par --to vhdl -o out.vhd",
        "export link.ibs --to spice --model DQ_IO -o out.lib",
    ],
)
def test_a_command_says_so_and_leaves_the_previous_file(capsys, command):
    shutil.copy(ROOT / "tests/data/par/so2_ideal.par", "x.par")
    shutil.copy(ROOT / "testbenches/link.ibs", "link.ibs")
    result = command.split()[-1]
    for name, text in {"deck.cir": DECK, "empty.py": "", result: "previous"}.items():
        Path(name).write_text(text)
    before = files()
    with room_for(100):
        assert main(command.split()) == 1
    assert f"{result}: File too large." in capsys.readouterr().err
    assert files() == before


def test_a_csv_file_and_the_waves_of_a_test(sim):
    results = sweep(lambda x: x, grid(x=range(50)), workers=1)
    rc(sim)
    sim.run(until=1e-3)
    for name, write in {"out.csv": results.to_csv, "out.vcd": lambda path: save_waves(sim, path)}.items():
        Path(name).write_text("previous")
        with room_for(100), pytest.raises(SimulationError, match=f"cannot write {name}"):
            write(Path(name))
    assert files() == {"out.csv": b"previous", "out.vcd": b"previous"}


def test_a_vcd_that_fills_it_midway_is_valid_and_can_be_finished():
    Path("out.vcd").write_text("previous")
    sim = Simulation(vcd="out.vcd")
    clock = sim.logic("clock")
    sim.add(Clock(clock, frequency=1e9))
    with room_for(900_000), pytest.raises(SimulationError, match=r"too large\. .* now \S+out\.vcd\.previous"):
        sim.run(until=5.5e-5)
    waves, end = read_vcd("out.vcd")
    assert 0 < len(waves["top.clock"]) - 1 == end / 500_000 < 110_000
    sim.run(until=5.5e-5)
    assert Path("out.vcd").read_text().count("\n#") == 110_001
    assert Path("out.vcd.previous").read_text() == "previous"


def test_a_run_that_ends_leaves_only_its_own_files():
    Path("out.vcd").write_text("previous")
    Simulation(vcd="out.vcd").run(until=0)
    assert sorted(files()) == ["out.gtkw", "out.vcd"]


def test_a_save_file_only_warns():
    Path("out.gtkw").write_text("previous")
    with room_for(100), pytest.warns(SimulationWarning, match=r"cannot write \S+out\.gtkw"):
        Simulation(vcd="out.vcd").run(until=0)
    assert (Path("out.gtkw").read_text(), read_vcd("out.vcd")) == ("previous", ({}, 0))


def test_a_journal_that_fills_it_costs_no_result():
    calls = []

    def square(x):
        calls.append(x)
        return 1 / (9 - x)

    def run():
        calls.clear()
        with pytest.warns(SimulationWarning) as caught:
            return sweep(square, grid(x=range(10)), workers=1, resume="journal"), str(caught[0].message)

    run()
    room = Path("journal").stat().st_size - 500  # the last few points do not fit
    Path("journal").unlink()
    with room_for(room):
        results, warning = run()
    assert "journal: File too large" in warning and list(results["value"][:9]) == [1 / k for k in range(9, 0, -1)]
    noted = Path("journal").read_text().count("\n") - 1
    run()
    assert calls == list(range(noted, 10)) and 0 < noted < 9


def test_the_cache_only_warns(monkeypatch):
    monkeypatch.setenv("MSKERNEL_CACHE", "cache")
    with room_for(10), pytest.warns(SimulationWarning, match="File too large.*MSKERNEL_CACHE"):
        assert cached("code", b"key", lambda: b"code") == b"code"
    assert [path.suffix for path in Path("cache").iterdir()] == [".lock"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_device_that_is_always_full():
    os.symlink("/dev/full", "out.vcd")
    sim = Simulation(vcd="out.vcd")
    _, cap = rc(sim)
    with pytest.raises(SimulationError, match=r"cannot write .*out\.vcd: No space"):
        sim.run(until=1e-3)
    assert sim.trace(cap).ticks[-1] == 10**12
    Path("empty.py").touch()
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "mskernel", "run", "empty.py", "--json"]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 1
    assert result.stderr == "mskernel: cannot write the standard output: No space left on device.\n"


def test_a_failed_start_leaves_the_previous_results(capsys):
    start = "from blocks import *\nfrom mskernel import *\nsim = Simulation()\n"
    Path("bad.py").write_text(start + "sim.add(Capacitor(sim.node('floating'), sim.gnd, c=1e-9))\nsim.run(until=1)")
    Path("bad.cir").write_text("loop\nv1 a 0 1\nv2 a 0 2\n.tran 1u 1m\n")
    for name in ("out.vcd", "out.gtkw", "out.raw", "out.html"):
        Path(name).write_text("previous")
    before = files()
    assert main(["run", "bad.py", "--vcd", "out.vcd", "--report", "out.html"]) == 2
    assert "out.html is still that of an earlier run" in capsys.readouterr().out
    assert main(["run", "bad.cir", "--vcd", "out.vcd", "--raw", "out.raw"]) in (1, 2)
    with pytest.raises(InputError, match="floating"), Report("title", "out.html"):
        sim = Simulation(vcd="out.vcd")
        sim.add(Capacitor(sim.node("floating"), sim.gnd, c=1e-9))
        sim.run(until=1)
    assert files() == before


@pytest.mark.parametrize(
    ("command", "says"),
    [
        ("run a.py --vcd a.py", "the input file itself"),
        ("export a.par --to vhdl -o link", "the input file itself"),
        ("run a.cir --vcd out --raw out", "given to --vcd too"),
        ("run a.par --vcd .", "it is a folder"),
        ("run a.py --report missing/out.html", "its folder is missing"),
    ],
)
def test_a_bad_place_is_refused_before_the_input_is_read(capsys, command, says):
    Path(command.split()[1]).write_text("(nonsense")
    os.link(command.split()[1], "link")
    assert main(command.split()) == 2
    assert says in capsys.readouterr().err


def test_a_vcd_that_was_asked_for_and_not_written_is_not_taken_for_new(capsys):
    for script, warns in [("import mskernel\nmskernel.Simulation().run(until=0)", False), ("", True)]:
        Path("a.py").write_text(script)
        assert main(["run", "a.py", "--vcd", "out.vcd"]) == 0
        assert ("out.vcd was not written" in capsys.readouterr().err) == warns


def test_a_replaced_file_keeps_its_links_and_permissions():
    Path("real").touch(0o640)
    os.symlink("real", "link")
    write_text("link", "new")
    assert (os.readlink("link"), Path("real").read_text()) == ("real", "new")
    assert stat.S_IMODE(os.stat("real").st_mode) == 0o640


def test_two_simulations_never_mix_their_waves_in_one_file():
    first, second = Simulation(vcd="out.vcd"), Simulation(vcd="out.vcd")
    rc(first)
    second.logic("only", init=1)
    first.run(until=1e-3)
    second.run(until=1e-9)
    with pytest.warns(SimulationWarning, match="another simulation or program has replaced"):
        first.run(until=2e-3)
    assert read_vcd("out.vcd") == ({"top.only": [(0, "1")]}, 10**6)
    save_waves(first, Path("first.vcd"))
    assert read_vcd("first.vcd")[0]["top.cap"][-1][0] == 2 * 10**12


def test_a_layout_saved_from_gtkwave_is_kept():
    Path("out.gtkw").write_text(mine := "[*]\n[*] GTKWave Analyzer v3.3.118 (w)1999-2023 BSI\n[*]\ntop.cap\n")
    Simulation(vcd="out.vcd").run(until=0)
    assert Path("out.gtkw").read_text() == mine

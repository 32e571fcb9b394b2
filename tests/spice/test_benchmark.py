"""The arithmetic of testbenches/benchmarks/run.py, on made-up runs."""

import runpy
from pathlib import Path

import pytest
from support import ROOT


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "testbenches/benchmarks")
    return runpy.run_path(ROOT / "testbenches/benchmarks/run.py")


def test_the_speed_up_is_against_the_fastest_peer(script):
    times = {"mskernel": [2, 4, 90], "slow": [48, 48, 48], "fast": [5, 6, 7]}
    counts = {"steps": 1, "newton_iterations": 1, "megabytes": 1}
    runs = {label: [counts | {"seconds": seconds} for seconds in each] for label, each in times.items()}
    rows = [row.split(" | ")[1:4] for row in script["table_rows"]("ring", runs)]
    assert rows == [["mskernel", "4.00 s", "1.50 (fast)"], ["slow", "48.00 s", ""], ["fast", "6.00 s", ""]]


def test_a_peers_own_clock_is_not_used_and_klu_is_checked(script):
    printed = ["span = 1", "Total analysis time (seconds) = 1e9", "Accepted timepoints = 1", "Total iterations = 1"]
    peer = Path("bin/ngspice").absolute()
    peer.parent.mkdir()
    peer.write_text("#!/bin/sh\n" + "".join(f"echo '{line}'\n" for line in printed))
    peer.chmod(0o755)
    assert script["run_ngspice"](peer, "ring", klu=False)["seconds"] < 1e9
    with pytest.raises(SystemExit, match="did not use KLU"):
        script["run_ngspice"](peer, "ring", klu=True)

import csv
import math
import os
import signal
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import python

from blocks import Capacitor, Resistor, VoltageSource
from mskernel import Block, InputError, Pin, Simulation, SimulationWarning, param
from mskernel.verify import View, corners, grid, monte_carlo, normal, sweep, uniform, views
from mskernel.verify.fingerprint import fingerprint

PLAN = monte_carlo(200, seed=5, c=uniform(1e-9, 2e-9))


class Mismatched(Block):
    p: Pin
    n: Pin
    r: float = param(1e3, "ohm")

    def build(self, scope):
        scope.add(Resistor(self.p, self.n, r=self.r * self.rng.normal(1, 0.05)))


def half_time(c, seed=0):
    sim = Simulation(seed=seed)
    supply, cap = sim.node("supply"), sim.node("cap", ic=0)
    sim.add(VoltageSource(supply, sim.gnd, dc=1), Mismatched(supply, cap, name="r"), Capacitor(cap, sim.gnd, c=c))
    sim.run(until=sim.rises(cap, 0.5))
    return {"time": sim.now, "pid": os.getpid()}


def killed_once(c, seed, folder, parent):
    """The sweep's own worker ends itself, in the middle of one point."""
    if seed == PLAN.points[60].arguments["seed"] and not (folder / "killed").exists():
        assert os.getpid() != parent
        (folder / "killed").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return half_time(c, seed)


@pytest.fixture(scope="module")
def serial():
    return sweep(half_time, PLAN, workers=1)


def test_monte_carlo_has_the_spread_that_was_put_in(serial):
    r = serial["time"] / serial["c"] / math.log(2)
    assert r.mean() == approx(1e3, abs=3 * 50 / math.sqrt(200))
    assert r.std() == approx(50, rel=3 / math.sqrt(400))
    assert half_time(**serial.points[17].arguments) == serial.values[17]


def test_two_processes_give_the_same_numbers_though_one_is_killed(serial, tmp_path):
    results = sweep(partial(killed_once, folder=tmp_path, parent=os.getpid()), PLAN, workers=2)
    assert list(results["time"]) == list(serial["time"])
    assert Path("killed").exists() and len(set(results["pid"]) - {os.getpid()}) == 3


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_dask_cluster_gives_the_same_numbers_though_a_worker_is_killed(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        results = sweep(partial(killed_once, folder=tmp_path, parent=os.getpid()), PLAN, client=client)
    assert list(results["time"]) == list(serial["time"])
    assert Path("killed").exists() and os.getpid() not in results["pid"]


def troubled(x):
    print("this must not upset the pipe")
    if x == 1:
        Resistor(None, None, r=1)
    if x == 2:
        sys.exit(3)
    if x == 3:
        warnings.warn("mind this", SimulationWarning, stacklevel=1)
    if x == 4:
        os._exit(9)
    return [] if x == 5 else x


def test_failed_points_are_recorded_and_warnings_come_home():
    with pytest.warns(SimulationWarning) as caught:
        results = sweep(troubled, grid(x=range(7)), workers=2)
    assert "at 1 of 7 points, first x=3: mind this" in str(caught[0].message)
    assert "4 of 7 points failed, first x=1" in str(caught[1].message)
    assert results["value"] == approx([0, np.nan, np.nan, 3, np.nan, np.nan, 6], nan_ok=True)
    expected = {1: "test_sweeps.py:", 2: "SystemExit", 4: "died twice (exit status 9)", 5: "value is a list"}
    assert all(text in results.failures[k] and text in str(results) for k, text in expected.items())


def test_views_reach_the_workers():
    with views({"r": View(Resistor, parameters={"r": 2e3})}) as chosen:
        results = sweep(half_time, grid(c=[1e-9, 2e-9]), workers=2)
    assert results["time"] == approx(2e3 * results["c"] * math.log(2), rel=2e-3)
    assert [use.instance for use in chosen.uses] == ["r"]


SCRIPT = """
import os, signal, time
from pathlib import Path
from mskernel.verify import grid, sweep

def square(x, parent=Path("parent")):
    with open("calls", "a") as calls:
        print(x, file=calls)
    if x == 6 and not Path("interrupted").exists():
        Path("interrupted").touch()
        os.kill(int(parent.read_text()), signal.SIGINT)
        time.sleep(60)
    time.sleep(0.05)
    return x * x

signal.signal(signal.SIGINT, signal.default_int_handler)
Path("parent").write_text(str(os.getpid()))
print(sweep(square, grid(x=range(12)), workers=2, resume="journal", progress=True)["value"].sum())
"""


def test_a_script_without_a_main_guard_resumes_after_ctrl_c():
    Path("script.py").write_text(SCRIPT)
    assert "KeyboardInterrupt" in python("script.py", timeout=50).stderr  # a worker left alive would hold the pipe
    finished = len(Path("journal").read_text().splitlines()) - 1
    Path("calls").unlink()
    with open("journal", "a") as journal:
        journal.write('{"point": "cut sho')
    second = python("script.py", timeout=50)
    assert (second.stdout, f"{finished}/12" in second.stderr) == ("506.0\n", True)
    assert len(Path("calls").read_text().split()) == 12 - finished < 12
    assert not Path("journal").exists()


def test_the_fingerprint_sees_what_a_function_depends_on(monkeypatch):
    before = fingerprint(killed_once)
    half_time(1e-9)
    assert fingerprint(killed_once) == before
    monkeypatch.setattr(Mismatched, "build", lambda self, scope: None)
    assert fingerprint(killed_once) != before


def test_plans_multiply_and_add_and_keep_their_draws():
    plan = corners(slow={"v": 1}, fast={"v": 2}) * grid(t=np.array([0, 85])) + grid(v=[3])
    assert list(map(str, plan)) == ["slow (v=1, t=0)", "slow (v=1, t=85)", "fast (v=2, t=0)", "fast (v=2, t=85)", "v=3"]
    more = monte_carlo(300, seed=5, other=normal(0, 1), c=uniform(1e-9, 2e-9))
    assert [p.arguments["c"] for p in more][:200] == [p.arguments["c"] for p in PLAN]
    assert len({point.arguments["seed"] for point in more + monte_carlo(300)}) == 600


def test_the_table_the_csv_and_the_plots(serial):
    results = sweep(lambda label, x: {"y": -x / 3}, grid(label=["=1+1", "<b>"], x=[1.0, 2.0]), workers=1)
    assert str(results).splitlines()[:2] == ["label  x         y", "=1+1   1  -0.33333"]
    assert "&lt;b&gt;" in results._repr_html_()
    results.to_csv("out.csv")
    rows = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert rows[:2] == [["label", "x", "y", "failure"], ["'=1+1", "1.0", repr(-1 / 3), ""]]
    assert [list(line.get_ydata()) for line in results.plot("x").axes[0].lines] == [[-1 / 3, -2 / 3]] * 2
    assert sum(bar.get_height() for bar in serial.histogram("time", "s").axes[0].patches) == 200
    assert str(serial).split()[:6] == ["measurement", "points", "mean", "sigma", "lowest", "highest"]


def test_bad_input(sim):
    for message, attempt in {
        "list of values for view": lambda: grid(view="transistor"),
        "at least one point": lambda: grid(x=[]),
        "x is set on both sides": lambda: grid(x=[1]) * grid(x=[2]),
        "1,000,000 points at most": lambda: grid(x=range(2000), y=range(2000)),
        "must be a distribution": lambda: monte_carlo(5, r=1e3),
        "pass it on to Simulation": lambda: sweep(lambda: 1, monte_carlo(2)),
        "cannot be called with r=1": lambda: sweep(half_time, grid(r=[1])),
        "then a plan": lambda: sweep(half_time, [1, 2]),
        "workers must be": lambda: sweep(half_time, PLAN, workers=0),
        "distributed.Client": lambda: sweep(half_time, PLAN, client="cluster"),
        "cannot be sent": lambda: sweep(lambda x: 1, grid(x=[(k for k in "a"), 2]), workers=2),
        "has no y. It has x and value": lambda: sweep(lambda x: 1, grid(x=[1]))["y"],
    }.items():
        with pytest.raises(InputError, match=message):
            attempt()


def test_a_cached_function_of_the_script_goes_to_the_workers():
    Path("cached.py").write_text(
        "from functools import cache\nfrom mskernel.verify import grid, sweep\n"
        "@cache\ndef fib(n):\n    return n if n < 2 else fib(n - 1) + fib(n - 2)\n"
        "print(*sweep(lambda n: fib(n), grid(n=[10, 60]), workers=2)['value'])\n"
    )
    assert python("cached.py", timeout=50).stdout == "55.0 1548008755920.0\n"

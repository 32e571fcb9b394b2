"""Ctrl-C, as a real signal. Each run here is far longer than its test, and must end as interrupted."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import pywellen
from pytest import approx
from support import ROOT, driven, read_vcd

from blocks import Clock, Counter, Sine
from blocks.sampled import Sampler
from mskernel import Simulation
from mskernel.clocked.fusion import Fusion
from mskernel.events import ctrl_c

HEAD = "from pathlib import Path\nfrom blocks import *\nfrom mskernel import *\n"
LADDER = """
sim = Simulation(vcd="out.vcd", max_step=1e-9)
nodes = [sim.node(f"n{k}") for k in range(RUNGS + 1)]
sim.add(VoltageSource(nodes[0], sim.gnd, wave=Sine(amplitude=1, frequency=1e3)))
for a, b in zip(nodes, nodes[1:]):
    sim.add(Resistor(a, b, r=1.0), Capacitor(b, sim.gnd, c=1e-12))
try:
    sim.run(until=1000)
finally:
    print(sim.trace(nodes[0]).ticks[-1])
"""
NO_OPERATING_POINT = """
class Hopeless(Block):
    p: Pin
    n: Pin

    def analog(self, v, i):
        i[self.p, self.n] += 1 + v[self.p, self.n] ** 2

while True:
    sim = Simulation(vcd="out.vcd")
    nodes = [sim.node(f"n{k}") for k in range(500)]
    for a, b in zip(nodes, nodes[1:]):
        sim.add(Resistor(a, b, r=1.0), Hopeless(b, sim.gnd))
    try:
        sim.run(until=1)
    except (InputError, SimulationError):
        Path("solving").touch()
"""


@pytest.fixture(autouse=True)
def _ctrl_c_is_heard():
    """A job in the background starts with it ignored, and so would its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def interrupted(file, text, *options, once, **environment):
    """Run the command, press Ctrl-C once a file matches, and give what it printed."""
    Path(file).write_text(text)
    command = [sys.executable, "-m", "mskernel", "run", file, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | environment, **pipes) as child, hang_guard(child):
        while child.poll() is None and not any(Path().glob(once)):
            time.sleep(0.02)
        time.sleep(0.2)
        child.send_signal(signal.SIGINT)
        printed, errors = child.communicate(timeout=60)
    assert (child.returncode, errors.splitlines()[-1:]) == (130, ["mskernel: interrupted"]), errors
    assert "Traceback" not in errors
    return printed


@contextmanager
def hang_guard(child):
    try:
        yield
    finally:
        child.kill()


def assert_follows_the_sine(points, end):
    ticks, volts = np.array(points).T
    assert ticks[-1] == end > 0
    assert volts == approx(np.sin(2e-12 * np.pi * ticks), abs=1e-4)


@pytest.mark.parametrize("rungs", [0, 2000])
def test_an_analog_run(rungs):
    printed = interrupted("bench.py", HEAD + LADDER.replace("RUNGS", str(rungs)), once="out.vcd")
    waves, end = read_vcd("out.vcd")
    assert end == int(printed) == waves[f"top.n{rungs}"][-1][0]
    assert_follows_the_sine(waves["top.n0"], end)
    assert Path("out.gtkw").exists()


def test_a_hard_operating_point_leaves_the_previous_vcd():
    Path("out.vcd").write_text("previous")
    interrupted("bench.py", HEAD + NO_OPERATING_POINT, once="solving")
    assert Path("out.vcd").read_text() == "previous"


def test_a_deck_leaves_its_waves_and_the_previous_raw_file():
    Path("out.raw").write_text("previous")
    deck = "endless\nv1 a 0 sin(0 1 1k)\nr1 a 0 1k\n.tran 1m 9 0 10n\n"
    interrupted("deck.cir", deck, "--vcd", "out.vcd", "--raw", "out.raw", once="out.vcd")
    waves, end = read_vcd("out.vcd")
    assert_follows_the_sine(waves["top.a"], end)
    assert Path("out.raw").read_text() == "previous"


def test_a_par_netlist_in_its_fused_loop():
    netlist = (ROOT / "tests/data/par/so2_ideal.par").read_text().replace("65536", str(2**24))
    interrupted("x.par", netlist, "--vcd", "out.vcd", once="out.vcd")
    clock, output = (list(pywellen.Waveform("out.vcd")[f"top.{name}"].signal) for name in ("clock", "y"))
    (period,) = set(np.diff([tick for tick, _ in clock[::2]]).round(-1))
    assert {value for _, value in output} == {-1.5, 1.5} and abs(clock[-1][0] - output[-1][0]) < 20 * period


def test_the_first_compile_leaves_nothing_in_the_cache():
    interrupted("bench.py", HEAD + "Simulation().run(until=0)", once="cache/*.lock", MSKERNEL_CACHE="cache")
    assert [path.suffix for path in Path("cache").iterdir()] == [".lock"]


def test_a_process_that_never_yields(sim):
    def stuck():
        yield sim.wait(1e-9)
        signal.raise_signal(signal.SIGINT)
        time.sleep(60)
        raise AssertionError("it slept on")

    with pytest.raises(KeyboardInterrupt):
        sim.run(until=sim.process(stuck()))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def counted_and_sampled(vcd):
    sim = Simulation(vcd=vcd)
    clock, count, sampled = sim.logic("clock"), sim.bus("count", 16), sim.real("sampled")
    sine = driven(sim, "sine", wave=Sine(amplitude=1, frequency=1e3))
    sim.add(Clock(clock, frequency=1e6), Counter(clock, count), Sampler(sine, clock, sampled))
    return sim


def test_a_fused_domain_loses_no_edge_and_carries_on(monkeypatch):
    """The signal comes just as compiled code returns, which is where a real one is nearly always heard."""
    counted_and_sampled("whole.vcd").run(until=3e-3)

    def slow_burst(*given, call=Fusion._call):
        done = call(*given)
        signal.raise_signal(signal.SIGINT)
        time.sleep(0.02)
        return done

    monkeypatch.setattr(Fusion, "_call", slow_burst)
    monkeypatch.setattr(ctrl_c, "PATIENCE", 0.002)
    sim, presses = counted_and_sampled("pieces.vcd"), 0
    while sim.now < 3e-3:
        try:
            sim.run(until=3e-3)
        except KeyboardInterrupt:
            presses += 1
            waves, end = read_vcd("pieces.vcd")
            assert end - waves["top.clock"][-1][0] <= 5e8
    whole, pieces = read_vcd("whole.vcd")[0], read_vcd("pieces.vcd")[0]
    assert presses > 1
    assert all(pieces[name] == whole[name] for name in ("top.clock", "top.count", "top.sampled"))


def test_a_process_that_it_lands_in_carries_on(sim, monkeypatch):
    def count():
        for k in range(3):
            yield sim.wait(1.0)
            if k == 1:
                signal.raise_signal(signal.SIGINT)
        return sim.now

    monkeypatch.setattr(ctrl_c, "PATIENCE", 60)
    process = sim.process(count())
    with pytest.raises(KeyboardInterrupt):
        sim.run(until=process)
    assert (sim.now, sim.run(until=process)) == (2, 3)

"""Fused or event by event, everything that can be seen is the same."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import driven, read_vcd

from blocks import Capacitor, Clock, Counter, FlipFlop, Not, Resistor, Sine, TwoPhaseClock
from blocks.sampled import Cascade211, CicDecimator, Hold, IntegratorModel, Sampler
from mskernel import Simulation

ROUGH = IntegratorModel(settling=True, a0=300, a01=0.1, gm=1e-4, imax=2e-5, clo=1e-12, ron=1e3, inpsd=1e-8, osp=0.9)
EXTRAS = ["jitter", "crossing", "step", "words", "poll", "feedback", "ripple", "reset", "gate", "pieces"]


def system(fuse, extras):
    """A converter, with any of the things that have to interrupt its loop. Returns all that could be seen."""
    sim, seen = Simulation(vcd="out.vcd", fuse=fuse), []
    source, filtered, clock = (
        driven(sim, "source", wave=Sine(amplitude=0.5, frequency=7e3)),
        sim.node("rc"),
        sim.logic("clock"),
    )
    x, y, code, word = sim.real("x"), sim.real("y"), sim.bus("code", 9, signed=True), sim.bus("word", 20, signed=True)
    ready, reset, count = sim.logic("ready"), sim.logic("reset", init=0), sim.bus("count", 6)
    resistor = sim.add(Resistor(source, filtered, r=1e3), Capacitor(filtered, sim.gnd, c=1e-8))
    sim.add(Clock(clock, frequency=3.3e6, jitter=1e-9 * ("jitter" in extras)), Sampler(filtered, clock, x))
    sim.add(Cascade211(x, clock, y, code, model=ROUGH, mismatch=0.01, dwa=True), Counter(clock, count, reset))
    sim.add(CicDecimator(code, clock, word, ready, ratio=32, order=2))

    def watch(trigger, action=lambda: None):
        while True:
            yield trigger()
            seen.append((sim.env.now, clock.value, y.value, word.value, count.value, filtered.voltage))
            action()

    watchers = {
        "crossing": [lambda: sim.crosses(filtered, 0.1)],
        "words": [lambda: sim.rises(ready)],
        "poll": [lambda: sim.wait(1e-5)],  # on an edge
        "step": [lambda: sim.wait(3.7e-5), lambda: setattr(resistor, "r", resistor.r * 1.1)],
        "reset": [lambda: sim.wait(2e-5), lambda: reset.set(1 - reset.value)],
    }
    for name in watchers.keys() & extras:
        sim.process(watch(*watchers[name]))
    if "feedback" in extras:
        slow, back = sim.real("slow"), sim.node("back")
        sim.add(Sampler(filtered, ready, slow), Hold(slow, back), Resistor(back, filtered, r=1e4))
    if "ripple" in extras:
        inverse = sim.logic("inverse")
        sim.add(FlipFlop(inverse, ready, sim.logic("half"), inverse, delay=1e-6))
    if "gate" in extras:
        sim.add(Not(ready, sim.logic("busy"), delay=1e-8))
    for until in [3.1e-5, 1e-4, 3e-4] if "pieces" in extras else [3e-4]:
        sim.run(until=until)
    traces = [sim.trace(item) for item in (filtered, clock, x, y, word, count)]
    digital = {name: wave for name, wave in read_vcd(Path("out.vcd"))[0].items() if name in ("top.y", "top.clock")}
    return sim.fused_edges, (seen, [(t.ticks.tolist(), t.values.tolist()) for t in traces], digital, sim.statistics)


@settings(max_examples=10, phases=["generate"])
@given(st.sets(st.sampled_from(EXTRAS)))
def test_a_converter_among_things_that_interrupt_it(extras):
    (fused_edges, fused), (none, stepped) = system(True, extras), system(False, extras)
    assert fused == stepped
    assert none == 0 and fused_edges > 1200  # of 1980


@pytest.mark.parametrize("fuse", [True, False])
def test_both_phases_of_one_clock_are_one_domain(fuse):
    sim = Simulation(fuse=fuse)
    phi1, phi2, count, copy = sim.logic("phi1"), sim.logic("phi2"), sim.bus("count", 16), sim.logic("copy")
    sim.add(TwoPhaseClock(phi1, phi2, frequency=1e9, gap=1e-10), Counter(phi2, count), FlipFlop(phi2, phi1, copy))
    sim.run(until=20.0003e-6)
    assert (count.value, copy.value, phi1.value, phi2.value) == (20_000, 0, 1, 0)
    assert np.array_equal(
        sim.trace(phi2).ticks[1:-1], np.add.outer(np.arange(20_000) * 10**6, [500_000, 900_000]).ravel()
    )
    assert (sim.fused_edges > 79_000) == fuse


def test_a_process_that_waits_for_the_clock_misses_no_edge(sim):
    clock, count = sim.logic("clock"), sim.bus("count", 16)
    sim.add(Clock(clock, frequency=1e9), Counter(clock, count))

    def read():
        yield sim.wait(100.5e-9)
        before = []
        for _ in range(50):
            yield sim.rises(clock)
            before.append(count.value)
        return before

    assert sim.run(until=sim.process(read())) == list(range(101, 151))

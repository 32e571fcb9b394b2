import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import driven, needs, rc, read_vcd
from viewers import through_gtkwave, through_wellen

from blocks import Clock, Ldo, Pulse, Sine
from mskernel import InputError, Simulation, X, Z
from mskernel.traces import progress


def test_the_vcd_has_every_kind_of_signal_and_the_final_time():
    sim = Simulation(vcd="out.vcd")
    clock, bus, real = (
        sim.logic("clock"),
        sim.bus("bus", 4, init=-3, signed=True),
        sim.real("real", init=0.25),
    )
    sim.add(Clock(clock, frequency=1e9, phase=180))
    bus.set(Z, delay=1e-9)
    real.set(-1.5, delay=2e-9)
    sim.run(until=1.2e-9)
    sim.run(until=2.2e-9)
    waves, end = read_vcd("out.vcd")
    assert waves["top.clock"] == [(k * 500_000, str(k % 2)) for k in range(5)]
    assert waves["top.bus"] == [(0, 0b1101), (10**6, "z")]
    assert waves["top.real"] == [(0, 0.25), (2 * 10**6, -1.5)]
    assert end == 2_200_000


def test_analog_values_are_thinned_within_the_tolerance():
    sim = Simulation(vcd="out.vcd", max_step=1e-8)
    node = driven(sim, "sine", wave=Sine(amplitude=1, frequency=1e3))
    sim.run(until=3e-3)
    ticks, values = np.array(read_vcd("out.vcd")[0]["top.sine"]).T
    trace = sim.trace(node)
    assert len(ticks) < len(trace.ticks) / 100
    assert np.abs(np.interp(trace.ticks, ticks, values) - trace.values).max() <= 1e-6 + 1e-4 * 2


def test_a_run_that_ends_within_a_step_leaves_no_straight_line_across_a_curve():
    sim = Simulation(vcd="out.vcd")
    node = driven(sim, "sine", wave=Sine(amplitude=1, frequency=1e3))
    for end in np.linspace(1e-3, 2e-3, 37):
        sim.run(until=end)
        times = np.linspace(end - 3e-5, end, 50)
        assert sim.trace(node).at(times) == approx(np.sin(2e3 * np.pi * times), abs=2e-4)
    ticks, values = np.array(read_vcd("out.vcd")[0]["top.sine"]).T
    trace = sim.trace(node)
    assert np.interp(trace.ticks, ticks, values) == approx(trace.values, abs=2.2e-4)


def test_both_ends_of_each_plateau_are_kept():
    sim = Simulation(vcd="out.vcd")
    driven(sim, "pulse", wave=Pulse(high=3.3, delay=1e-6, rise=1e-6, width=2e-6, fall=1e-6))
    sim.run(until=7e-6)
    points = dict(read_vcd("out.vcd")[0]["top.pulse"])
    assert points == approx({us * 10**9: volts for us, volts in [(0, 0), (1, 0), (2, 3.3), (4, 3.3), (5, 0), (7, 0)]})


def test_the_hierarchy_shows_in_scopes_and_in_the_save_file():
    sim = Simulation(vcd="out.vcd")
    sim.add(Ldo(driven(sim, "vin", 3.3), sim.node("vout"), name="ldo"))
    sim.run(until=1e-6)
    waves, _ = read_vcd("out.vcd")
    assert waves["top.ldo.pass_device.g"] == waves["top.ldo.gate"]
    assert waves["top.ldo.amplifier.second_pole"][0][1] == approx(2.6651, abs=2e-3)
    saved = Path("out.gtkw").read_text().splitlines()
    assert {'[dumpfile] "out.vcd"', "-analog", "top.vout", "-inside ldo", "top.ldo.gate"} <= set(saved)


@pytest.mark.parametrize("read", [through_wellen, pytest.param(through_gtkwave, marks=needs("vcd2fst"))])
def test_viewers_read_the_ends_of_every_range(read):
    sim = Simulation(vcd="out.vcd")
    for width in (1, 62, 63, 64, 200):
        bus = sim.bus(f"bus{width}", width, signed=True)
        for step, value in enumerate([-(2 ** (width - 1)), Z, -1, X, 0], start=1):
            bus.set(value, delay=step * 1800.0, transport=True)
    real = sim.real("real", init=5e-324)
    real.set(-1e308, delay=9000)
    sim.run(until=9000)
    waves = read("out.vcd")
    assert waves["top.real"] == [(0, 5e-324), (9 * 10**18, -1e308)]
    for width in (1, 62, 63, 64, 200):
        values = ["x" * width, 2 ** (width - 1), "z" * width, 2**width - 1, "x" * width, 0]
        assert waves[f"top.bus{width}"] == [(step * 18 * 10**17, value) for step, value in enumerate(values)]


def test_only_the_chosen_signals_are_kept_and_dumped():
    sim = Simulation(vcd="out.vcd")
    a, b, c = driven(sim, "a", 1.0), driven(sim, "b", 3.0), driven(sim, "c", 7.0)
    sim.keep(b - a)
    sim.dump(c)
    sim.run(until=1e-9)
    assert sim.trace(b - a).values == approx(2)
    assert set(read_vcd("out.vcd")[0]) == {"top.c", "top.source_c.p"}
    with pytest.raises(InputError, match=r"c was not recorded.*sim\.keep"):
        sim.trace(c)


def test_the_vcd_grows_while_the_run_goes():
    sim = Simulation(vcd="out.vcd")
    rc(sim)
    sim.add(Clock(sim.logic("clock"), frequency=1e9))

    def look():
        yield sim.wait(3e-5)
        return read_vcd("out.vcd")[1]

    assert 0 < sim.run(until=sim.process(look())) < 3 * 10**10


def test_after_an_exception_the_vcd_and_the_traces_reach_that_moment():
    sim = Simulation(vcd="out.vcd")
    _, cap = rc(sim)

    def fail():
        yield sim.wait(1e-3)
        raise ZeroDivisionError

    sim.process(fail())
    with pytest.raises(ZeroDivisionError):
        sim.run(until=1)
    waves, end = read_vcd("out.vcd")
    assert end == sim.trace(cap).ticks[-1] == 10**12
    assert waves["top.cap"][-1] == (end, approx(1 - 1 / np.e, rel=1e-3))


def test_a_missing_folder_is_refused_at_once():
    with pytest.raises(InputError, match="folder that exists"):
        Simulation(vcd="missing/out.vcd")


@pytest.mark.parametrize("terminal", [True, False])
def test_the_progress_bar_shows_only_on_a_terminal(sim, capsys, monkeypatch, terminal):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    sim.add(Clock(sim.logic("clock"), frequency=1e9))
    sim.run(until=3e-5)
    assert ("%|" in capsys.readouterr().err) == terminal

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import driven, needs, rc, read_vcd

from blocks import Clock, Ldo, Pulse, Sine
from mskernel import InputError, Simulation, Z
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


@needs("vcd2fst")
def test_odd_names_stay_text_and_gtkwave_reads_them():
    sim = Simulation(vcd="out.vcd")
    for volts, name in enumerate(["a b", "a_b", "$end", "x.y", "new\nline", "µ[3]"]):
        driven(sim, name, volts)
    sim.run(until=1e-9)
    subprocess.run(["vcd2fst", "out.vcd", "out.fst"], check=True, capture_output=True)
    subprocess.run(["fst2vcd", "out.fst", "-o", "back.vcd"], check=True, capture_output=True)
    waves, _ = read_vcd("back.vcd")
    assert sorted(changes[0][1] for name, changes in waves.items() if name.count(".") == 1) == [
        0,
        1,
        2,
        3,
        4,
        5,
    ]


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

"""Each testbench passes, and viewers read its waves. Each system testbench must notice a fault in its design."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import ROOT, needs
from viewers import assert_same, through_gtkwave, through_wellen

from blocks import Capacitor
from mskernel import Bus, Current, Simulation
from mskernel.cli import main
from mskernel.model.scope import on_new_simulation
from mskernel.verify import View, grid, sweep, views
from mskernel.verify.waves import save_waves

FAULTS = """
from blocks import *
from mskernel.verify import View
small_inductor = View(Inductor, parameters={"l": 8e-6})
hard_start = View(VoltageSource, parameters={"wave": None, "dc": 3.3})
weak_pump = View(ChargePump, parameters={"current": 40e-6})
slow_comparator = View(ClockedComparator, parameters={"delay": 97e-9})
later_comparator = View(ClockedComparator, parameters={"delay": 120e-9})
"""


def load(name):
    return runpy.run_path(str(ROOT / f"testbenches/{name}.py"))


#: These simulate in the workers of a sweep, so the waves of one short run stand for theirs.
SWEPT = {"sar_adc": lambda module: module["Bench"](seed=1).convert()}
#: This one needs a foundry's library, and has a file of tests to itself.
APART = {"foundry_ldo"}


@needs("vcd2fst")
@pytest.mark.parametrize("name", sorted({path.stem for path in (ROOT / "testbenches").glob("*.py")} - APART))
def test_it_passes_and_viewers_give_back_its_waves(name, monkeypatch):
    """One that writes no VCD has its last simulation written as one."""
    keep, made = Simulation.keep, []
    monkeypatch.setattr(Simulation, "keep", lambda sim, *items: keep(sim, *items, *(sim._dumped or ())))
    token = on_new_simulation.set(made.append)
    try:
        assert main(["run", str(ROOT / f"testbenches/{name}.py")]) == 0
        if name in SWEPT:
            SWEPT[name](load(name))
    finally:
        on_new_simulation.reset(token)
    sim = next((sim for sim in made if sim._vcd), made[-1])
    stream = sim._vcd or save_waves(sim, Path("saved.vcd"))
    assert stream.shown
    tolerances = sim._settings.tolerances
    for waves in (through_wellen(stream.path), through_gtkwave(stream.path)):
        for path, item in stream.shown:
            trace, floor = sim.trace(item), tolerances.amperes if isinstance(item, Current) else tolerances.volts
            allowed = floor + tolerances.reltol * np.ptp(trace.values)
            assert_same(waves[".".join(path)], trace, allowed, item.width if isinstance(item, Bus) else None)


@pytest.mark.parametrize(
    ("testbench", "instance", "fault", "says"),
    [
        ("buck", "inductor", "small_inductor", "current ripple is 61"),
        ("buck", "soft_start", "hard_start", "its slew must stay within 9.9 kV/s"),
        ("pll", "pump", "weak_pump", "bandwidth is 2"),
        ("digital_ldo", "comparator", "slow_comparator", "too_low changed 3 ns before the edge"),
        ("digital_ldo", "comparator", "later_comparator", "limit cycle is 1 us, and must be 594 ns to 606 ns"),
    ],
)
def test_a_fault_put_in_from_the_command_line(capsys, testbench, instance, fault, says):
    Path("faults.py").write_text(FAULTS)
    arguments = ["run", str(ROOT / f"testbenches/{testbench}.py"), "--view", f"{instance}=faults.py:{fault}"]
    assert main([*arguments, "--report", "out.html"]) == 1
    assert says in capsys.readouterr().err
    assert 'class="fail"' in Path("out.html").read_text()


def test_the_buck_s_switches_overlap_if_they_open_slowly():
    buck = load("buck")
    slow = View(buck["GateDriver"], parameters={"turn_off": 35e-9})
    with pytest.raises(AssertionError, match="both_on is 1, too high"), views({"driver": slow}):
        buck["simulate"]()


def test_the_adc_s_top_capacitor_is_one_percent_heavy():
    sar = load("sar_adc")
    with views({"adc.c9": View(Capacitor, parameters=lambda block: {"c": 1.01 * block.c})}):
        measured = sar["characterise"](seed=1)
    with pytest.raises(AssertionError, match=r"INL is 2.\d+ LSB, and must be <= 1 LSB; DNL is .*; ENOB is [78]"):
        sar["SPECIFICATION"].check(measured)


def test_the_adc_s_thresholds_are_the_sums_that_its_testbench_takes_them_for():
    sar = load("sar_adc")
    bench, codes = sar["Bench"](seed=2), np.array([5, 300, 511, 683, 1023])
    capacitors = np.array([capacitor.c for capacitor in bench.adc.capacitors])
    expected = (codes[:, None] >> np.arange(10) & 1) @ capacitors[:10] / capacitors.sum() * sar["VDD"]
    assert list(map(bench.threshold, codes)) == approx(expected, abs=sar["LSB"] / 120)


def test_only_the_transistor_view_shows_a_starved_amplifier():
    ldo = load("top_down")
    corner = grid(supply=[3.0], load=[1e-3], celsius=[125])
    ldo["SPECIFICATION"].check(sweep(ldo["characterise"], corner))
    with views({"ldo.amplifier": View(ldo["TransistorAmplifier"], parameters={"rbias": 10e6})}):
        starved = sweep(ldo["characterise"], corner)
    with pytest.raises(AssertionError, match="LDO is not met: .* at supply=3, load=0.001, celsius=125, and must be"):
        ldo["SPECIFICATION"].check(starved)

"""The safe operating area, against closed forms and ngspice's warnings."""

import json
import math
import re
import warnings
from pathlib import Path

import foundry
import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from spice.helpers import run, write_cards

from blocks import Diode, Nmos, Pmos, Resistor, Sine, VoltageSource
from blocks.spice import subcircuit
from mskernel import InputError, Simulation, SimulationWarning
from mskernel.cli import main
from mskernel.verify import check
from mskernel.verify.excursions import Scanner

#: A sine of 2 V and 1 kHz is above 1 V from here to here, and below -1 V half a period later.
UP, DOWN = 1e-3 / 12, 5e-3 / 12


def driven(kind=Nmos):
    sim = Simulation(reltol=1e-6)
    gate = sim.node("gate")
    source = sim.add(VoltageSource(gate, sim.gnd, wave=Sine(amplitude=2, frequency=1e3)))
    return sim, source, sim.add(kind(sim.gnd, gate, sim.gnd, sim.gnd, name="m"))


def spans(checker, voltage="vgs"):
    return np.array([(e.start, e.end, e.peak_at, e.peak * 1e-3) for e in checker.excursions if e.voltage == voltage])


def test_each_excursion_is_reported_once_with_its_peak_and_length():
    sim, *_ = driven()
    checker = check.safe_area(sim, vgd_max=1.0)
    text = r"2 excursions .*test_safe_area.py:\d+\):\n  m \(Nmos\): vgd is 2 V at 2\d\d.* us, "
    with pytest.raises(check.Violation, match=text + "beyond vgd_max = 1 V for 333.3 us"):
        sim.run(until=1e-3)
    expected = [(UP, DOWN, 0.25e-3, 2e-3), (UP + 0.5e-3, DOWN + 0.5e-3, 0.75e-3, -2e-3)]
    assert spans(checker, "vgd") == pytest.approx(np.array(expected), abs=5e-7)
    sim.run(until=2e-3)


@pytest.mark.parametrize(("kind", "peak"), [(Nmos, -2), (Pmos, 2)])
def test_a_reverse_limit_follows_the_polarity(kind, peak):
    sim, *_ = driven(kind)
    checker = check.safe_area(sim, vgs_max=3.0, vgsr_max=1.0, fatal=False)
    sim.run(until=1e-3)
    assert [(each.rating, round(each.peak, 3)) for each in checker.excursions] == [("vgsr_max", peak)]


def test_it_starts_late_sees_what_is_not_kept_and_joins_runs():
    sim, source, _ = driven()
    sim.keep(source.current)
    sim.run(until=0.2e-3)
    checker = check.safe_area(sim, vgs_max=1.0, fatal=False)
    sim.run(until=0.3e-3)
    sim.run(until=0.7e-3)
    checker.stop()
    sim.run(until=2e-3)
    assert spans(checker)[:, :2] == pytest.approx(np.array([(0.2e-3, DOWN), (UP + 0.5e-3, 0.7e-3)]), abs=1e-8)
    assert sim.trace(source.current).times[-1] == 2e-3


def test_it_is_on_only_when_told():
    sim, *_ = driven()
    on = sim.logic("on", init=0)
    checker = check.safe_area(sim, vgs_max=1.0, when=on, fatal=False)
    for until, level in ((0.1e-3, 1), (0.2e-3, 0), (1.3e-3, 1), (1.5e-3, 0)):
        sim.run(until=until)
        on.set(level)
    sim.run(until=3e-3)
    assert spans(checker)[:, :2] == pytest.approx(np.array([(0.1e-3, 0.2e-3), (1.3e-3, 1e-3 + DOWN)]), abs=1e-8)


def test_a_with_block_fails_as_it_ends():
    sim, *_ = driven()

    def bench():
        with check.safe_area(sim, vgs_max=1.0):
            yield sim.wait(0.3e-3)

    sim.process(bench())
    with pytest.raises(check.Violation, match="vgs is 2 V"):
        sim.run(until=1e-3)
    assert sim.now == 0.3e-3


def test_it_changes_no_step_and_passes_a_voltage_at_its_limit():
    results = []
    for is_on in (False, True):
        sim = Simulation()
        top, middle = sim.node("top"), sim.node("middle")
        sim.add(VoltageSource(top, sim.gnd, dc=0.1 + 0.2), Resistor(top, sim.gnd, r=1.0), Diode(top, middle))
        sim.add(VoltageSource(middle, sim.gnd, wave=Sine(amplitude=0.1, frequency=1e3)))
        if is_on:
            checker = check.safe_area(sim, bv_max=0.3)
        sim.run(until=2e-3)
        results.append(sim.statistics)
    assert results[0] == results[1]
    assert checker.checks == 3


def test_a_block_and_a_model_choose_the_devices_in_op_and_dc():
    Path("two.lib").write_text(
        ".model thin nmos vds_max=2\n.model thick nmos\n.subckt two d\nm1 d 0 0 0 thin\nm2 d 0 0 0 thick\n.ends\n"
    )
    sim = Simulation()
    top = sim.node("top")
    source = sim.add(VoltageSource(top, sim.gnd, dc=1.0))
    first, _ = (sim.add(subcircuit("two.lib")(top, name=name)) for name in "ab")
    stated, given = check.safe_area(first, fatal=False), check.safe_area(sim, model="*ICK", vds_max=3.5, fatal=False)
    sim.op()
    sim.dc((source, "dc", [0, 1, 3, 4]), (sim, "temperature", [0, 50]))
    assert [(e.device, e.start, e.end, e.peak) for e in stated.excursions] == [("a.m1", pytest.approx(2), 4, 4)] * 2
    assert [each.device for each in given.excursions] == ["a.m2", "b.m2"] * 2
    assert str(given.excursions[-1]) == (
        "b.m2 (thick): vds is 4 V at voltagesource1.dc = 4 V and temperature = 50 degC, "
        "beyond vds_max = 3.5 V from 3.5 V to 4 V"
    )
    check.safe_area(sim, vds_max=0.5)
    with pytest.raises(check.Violation, match="vds is 1 V at the operating point"):
        sim.op()


def test_mistakes_are_named():
    sim, _, transistor = driven()
    with pytest.raises(InputError, match=r"no limit called vgs\. The limits are vgs_max"):
        check.safe_area(sim, vgs=1.0)
    with pytest.raises(InputError, match="0 V or more"):
        check.safe_area(sim, vgs_max=-1.8)
    with pytest.raises(InputError, match="takes a simulation"):
        check.safe_area(sim.gnd)
    check.safe_area(transistor, model="nmso", vgs_max=1.0)
    with pytest.warns(SimulationWarning, match="no limit applies to the models here: Nmos"):
        sim.run(until=1e-3)


@seed(2)
@settings(max_examples=60, deadline=None)
@given(st.lists(st.integers(-3, 3), min_size=2, max_size=30), st.sets(st.integers(1, 29)))
def test_how_the_record_is_cut_makes_no_difference(levels, cuts):
    x, values = np.arange(len(levels), dtype=float), np.column_stack([np.array(levels, float), np.zeros(len(levels))])
    whole, pieces = (Scanner(np.array([0, 1]), np.array([1, 0]), np.array([0.5, 1.5])) for _ in range(2))
    whole.take(x, values)
    for part in np.split(np.arange(len(x)), sorted(cut for cut in cuts if cut < len(x))):
        pieces.take(x[part], values[part])
    assert sorted(pieces.stretches) == sorted(whole.stretches)
    runs = re.findall("x+", "".join("x" if level > 0.5 else " " for level in levels))
    assert sum(each.rule == 0 for each in whole.stretches) == len(runs)


def test_a_deck_shows_the_largest_and_counts_the_rest(capsys):
    cards = ".model d d bv_max=1 | v1 a 0 sin(0 2 1k 0 -100) | r1 a b 1k | d1 b 0 d | .tran 10u 4m"
    assert not run(cards)["tran"].excursions
    assert main(["run", write_cards(f"{cards} | .options warn=1 maxwarns=1"), "--json"]) == 0
    printed = capsys.readouterr()
    peaks = [each["peak"] for each in json.loads(printed.out)["excursions"]]
    assert peaks == pytest.approx([-2 * math.exp(0.075 + 0.1 * k) for k in range(4)], rel=1e-3)
    assert re.findall(r"d1 \(d\): vd is (\S+) V", printed.err) == ["-2.91"]
    assert "bv_max is passed 3 more times" in printed.err


def test_like_excursions_of_a_nested_sweep_count_apart():
    cards = ".model d d bv_max=1 | v1 a 0 0 | v2 b 0 0 | d1 0 a d | .options warn=1 maxwarns=2 | .dc v1 0 2 1 v2 0 2 1"
    with pytest.warns(SimulationWarning) as caught:
        run(cards)
    assert ["passed 1 more" in str(each.message) for each in caught] == [False, False, True]


@foundry.needs_ngspice
@pytest.mark.parametrize("volts", [-2.5, -0.55, 0.4, 0.7, 2.5])
def test_ngspice_warns_of_the_same_voltages(volts):
    cards = f""".model d d bv_max=2 fv_max=0.5 | .model qn npn vbe_max=0.6 vbc_max=2 vce_max=0.5
.model qp pnp vbe_max=0.5 vce_max=2 | .model rm r bv_max=1 | .model cm c bv_max=2
v1 a 0 {volts} | r1 a b rm 1k | d1 b 0 d | c1 a 0 cm 1p | r2 a e 1k | q1 a e 0 qn | r3 a f 1k | q2 0 f a qp
r4 a 0 1k bv_max=0.6 | .options warn=1 maxwarns=9 | .op"""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimulationWarning)
        ours = {(each.device, each.rating): abs(each.peak) for each in run(cards)["op"].excursions}
    printed, _ = foundry.ngspice(Path("deck.cir").read_text() + ".end\n")
    found = re.findall(r"Instance: (\S+) Model: \S+ \|?V\w+\|?=(\S+)(?: V)? has exceeded (\w+)=", printed)
    assert ours == pytest.approx({(name, limit.lower()): abs(float(value)) for name, value, limit in found}, rel=1e-3)
    assert bool(ours) == (volts != 0.4)

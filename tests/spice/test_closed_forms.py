"""What ngspice cannot judge, because it lacks the feature or is itself in error."""

import math

import numpy as np
import pytest
from spice.helpers import op, run

from blocks import Nmos, VoltageSource
from mskernel import BOLTZMANN, SimulationWarning


def test_level_acm_is_the_acm_transistor(sim):
    gate, drain = sim.node("gate"), sim.node("drain")
    supply = sim.add(VoltageSource(drain, sim.gnd, dc=2))
    sim.add(VoltageSource(gate, sim.gnd, dc=1.2), Nmos(drain, gate, sim.gnd, sim.gnd, w=4e-6, l=2e-6, m=3, vth0=0.6))
    cards = ".model n nmos (level=acm vth0=0.6) | vg g 0 1.2 | vd d 0 2 | m1 d g 0 0 n w=4u l=2u m=3"
    assert op(cards, "i(vd)") == pytest.approx(supply.current.value)
    assert (
        op(
            cards.replace("nmos", "pmos").replace("=0.6", "=-0.6").replace(" 0 1", " 0 -1").replace(" 0 2", " 0 -2"),
            "i(vd)",
        )
        > 0
    )


@pytest.mark.parametrize(
    "cards",
    [
        ".model q npn rb=100 rc=5 br=2 ikf=1m isc=1f | r1 s b 10k | q1 out b 0 q {}",
        ".model d d rs=500 kf=1e-15 af=1.3 | d1 out 0 d {}",
    ],
)
def test_a_larger_area_is_devices_in_parallel(cards):
    def solved(size):
        results = run(f"v1 s 0 5 | r2 s out 10k | {cards.format(size)} | .op | .noise v(out) v1 lin 1 1g 1g")
        return results["op"]["v(out)"][0], results["noise"]["onoise_spectrum"][0]

    assert solved("4") == pytest.approx(solved("m=4"), rel=1e-5)
    assert solved("4")[0] < 0.99 * solved("")[0]


def test_copies_of_a_subcircuit_each_sense_their_own_current():
    cell = ".subckt s a o | vs a b 0 | r1 b 0 1k | h1 h 0 vs 1k | g1 0 o h 0 1m | f1 0 o vs 1 | b1 0 o i=i(vs) | .ends"
    assert op(f"{cell} | v1 a 0 1 | r1 out 0 1k | x1 a out s m=5") == pytest.approx(5 * 3)


def test_the_noise_of_an_rc_integrates_to_kt_over_c():
    totals = run("v1 a 0 0 | r1 a b 10k | c1 b 0 1n | .noise v(b) v1 dec 40 0.01 10g")["noise_total"]
    assert totals["v(onoise_total)"][0] ** 2 == pytest.approx(BOLTZMANN * 300.15 / 1e-9, rel=1e-3)
    assert totals["v(inoise_total)"][0] ** 2 == pytest.approx(4 * BOLTZMANN * 300.15 * 1e4 * 1e10, rel=1e-3)


def test_a_relaxation_oscillator_has_the_exact_period():
    results = run(
        ".model s sw vt=2 vh=1 ron=100 roff=1e15 | v1 s 0 5 | r1 s c 10k | c1 c 0 1n | s1 c 0 c 0 s | .tran 1u 200u uic"
        " | .meas tran span trig v(c) val=2 rise=2 targ v(c) val=2 rise=22"
    )
    low, tau = 5 * 100 / 10100, 1e-9 * 100 * 10000 / 10100
    period = 1e-5 * math.log(4 / 2) + tau * math.log((3 - low) / (1 - low))
    assert results.measures["span"] == pytest.approx(20 * period, rel=1e-3)


def test_a_switch_keeps_its_state_in_ac():
    cards = ".model s sw vt=1 vh=0.5 ron=1k | vc c 0 1 | v1 a 0 ac 1 | r1 a out 1k | s1 out 0 c 0 s {} | .ac lin 1 1 1"
    assert [run(cards.format(state))["ac"]["v(out)"][0] for state in ("on", "off")] == pytest.approx([0.5, 1])


def test_a_gradual_switch_is_at_the_geometric_mean_halfway():
    cards = ".model s vswitch ron=10 roff=100k von=3 voff=1 | vc c 0 0 | i1 0 out 1m | s1 out 0 c 0 s | .dc vc 0 4 2"
    assert run(cards)["dc"]["v(out)"] == pytest.approx([100, 1, 0.01])


def test_temperature_in_a_parameter_follows_a_nested_sweep():
    cards = ".param k={temper/10} | v1 a 0 1 | e1 out 0 a 0 {k} | .dc "
    assert run(cards + "v1 1 2 1 temp 10 30 10")["dc"]["v(out)"] == pytest.approx([1, 2, 2, 4, 3, 6])
    assert run(cards + "temp 10 30 10 v1 1 2 1")["dc"]["v(out)"] == pytest.approx([1, 2, 3, 2, 4, 6])


def test_floating_nodes_start_with_no_charge():
    with pytest.warns(SimulationWarning, match="no DC path to ground from"):
        results = run("v1 a 0 2 ac 1 | c1 a b 1n | c2 b 0 3n | v2 c d 1 | r1 c d 1k | .op | .ac lin 1 1meg 1meg")
    assert (results["op"]["v(b)"][0], results["ac"]["v(b)"][0]) == pytest.approx((0.5, 0.25))
    assert results["op"]["i(v2)"][0] == pytest.approx(-1e-3)


def test_an_inductor_across_a_source_starts_from_no_current():
    with pytest.warns(SimulationWarning, match="l1 closes a loop"):
        plot = run("v1 a 0 2 | l1 a 0 1m | .tran 1u 1m")["tran"]
    assert plot["i(l1)"] == pytest.approx(2e3 * plot.scale)


def test_a_source_overrules_an_ic():
    with pytest.warns(SimulationWarning, match=r"decides v\(a\)"):
        plot = run("v1 a 0 5 | r1 a b 1k | c1 b 0 1u | .ic v(a)=0 v(b)=1 | .tran 1u 1m")["tran"]
    assert plot["v(b)"] == pytest.approx(5 - 4 * np.exp(-plot.scale / 1e-3), rel=1e-4)


def test_any_elements_current_can_be_asked_for():
    cards = (
        "v1 a 0 6 | r1 a out 1k | x1 out s | .subckt s p | r2 p 0 2k | .ends | b1 m 0 v=i(r1) | .save @r.x1.r2[i] v(m)"
    )
    plot = run(cards + " | .op")["op"]
    assert plot.vectors == pytest.approx({"i(r.x1.r2)": 2e-3, "v(m)": 2e-3})
    assert plot.kinds == {"i(r.x1.r2)": "current", "v(m)": "voltage"}
    assert plot["i(r.x1.r2)"] == plot["i(@r.x1.r2[i])"] == plot["@r.x1.r2[i]"]


def test_a_transistor_reports_the_square_law():
    cards = ".model n nmos vto=1 kp=1m lambda=0.1 | vg g 0 2 | vd d 0 5 | m1 d g 0 0 n | .save @m1[gm] @m1[gds] @m1[id]"
    plot = run(cards + " | .dc vg 2 3 1")["dc"]
    assert [*plot["@m1[id]"], *plot["@m1[gm]"], *plot["@m1[gds]"]] == pytest.approx(
        [0.75e-3, 3e-3, 1.5e-3, 3e-3, 5e-5, 2e-4]
    )


def test_the_transient_starts_at_tstart_and_keeps_to_the_longest_step():
    times = run("v1 a 0 1 | .tran 1u 100u 20u")["tran"].scale
    assert (times[0], times[-1], np.diff(times).max()) == pytest.approx((20e-6, 100e-6, 1e-6))
    assert np.diff(run("v1 a 0 1 | .tran 50u 100u")["tran"].scale).max() == pytest.approx(2e-6)


def test_a_measurement_that_fails_is_nan_and_so_are_those_that_use_it():
    with pytest.warns(SimulationWarning, match="cannot be measured"):
        results = run(
            "v1 a 0 pwl(0 0 1 1) | .tran 1m 1 | .meas tran never when v(a)=2 | .meas tran twice param='2*never'"
            " | .meas tran half when v(a)=0.5 | .meas tran slope deriv v(a) at=half"
        )
    assert results.measures == pytest.approx(
        {"never": math.nan, "twice": math.nan, "half": 0.5, "slope": 1}, nan_ok=True
    )


def test_a_coarse_longest_step_does_not_loosen_the_tolerance():
    plot = run("l1 a 0 1m | c1 a 0 1m ic=1 | .tran 10m 30m 0 10m uic")["tran"]
    assert plot["v(a)"] == pytest.approx(np.cos(1e3 * plot.scale), abs=0.03)


@pytest.mark.parametrize(("longest", "is_fewer"), [("0 10u", True), ("", False)])
def test_trtol_loosens_only_a_run_that_states_its_longest_step(longest, is_fewer):
    steps = []
    for options in ("", ".options trtol=7"):
        circuit = "v1 a 0 pulse(0 1 0 1n 1n 50u 100u)\nr1 a b 1k\nc1 b 0 1n"
        plot = run(f"{circuit}\n{options}\n.tran 10u 10m {longest}")["tran"]
        assert np.interp(1.0005e-6, plot.scale, plot["v(b)"]) == pytest.approx(1 - np.exp(-1), abs=0.01)
        steps.append(plot.simulation.statistics.steps)
    assert (steps[1] < 0.8 * steps[0]) == is_fewer


def test_results_and_plots_list_their_names():
    results = run("v1 a 0 1 | r1 a 0 1 | .op | .tran 1 2 | .tran 1 3")
    assert list(results) == ["op", "tran"]
    assert list(results["op"]) == ["v(a)", "i(v1)"]
    assert ("ac" in results, "V(A)" in results["tran"], "v(b)" in results["tran"]) == (False, True, False)

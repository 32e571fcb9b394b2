"""Ideal diodes and switches on inductors, and loops that chatter, as decks."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from spice.helpers import run
from support import driven

from blocks import Capacitor, Comparator, LogicDriver, Resistor
from mskernel import SimulationError, SimulationWarning


def mean(plot, name, start):
    times = np.linspace(start, plot.scale[-1], 100_001)
    return np.interp(times, plot.scale, plot[name]).mean()


@pytest.mark.parametrize(
    ("diode", "drop"),
    [
        ("d1 0 sw d | .model d d", 0.9),
        ("d1 0 sw d | .model d d n=0.001", 0.0),
        ("s2 0 sw 0 sw ideal | .model ideal sw vt=0 ron=1m roff=1e12", 0.0),
    ],
    ids=["junction", "sharp junction", "switch"],
)
def test_a_buck_converter_with_no_capacitance_at_its_switch_has_no_spike_when_its_current_stops(diode, drop):
    plot = run(
        "v1 in 0 12 | vg g 0 pulse(0 1 0 1n 1n 1.999u 10u) | s1 in sw g 0 main | .model main sw vt=0.5 ron=1m roff=1e12"
        f" | {diode} | l1 sw out 10u | c1 out 0 20u | r1 out 0 50 | .tran 1u 5m"
    )["tran"]
    assert -drop - 0.01 < plot["v(sw)"].min() and plot["v(sw)"].max() < 12.01

    def surplus(out):
        peak = (12 - out) * 2e-6 / 10e-6
        return peak / 2 * (2e-6 + peak * 10e-6 / (out + drop)) / 10e-6 - out / 50

    assert mean(plot, "v(out)", 4.9e-3) == approx(brentq(surplus, 1, 11), rel=5e-3)


@pytest.mark.parametrize("volts", [10, 1000])
@pytest.mark.parametrize("n", [1e-2, 1e-3, 1e-4])
def test_a_half_wave_rectifier_lets_go_of_its_inductor_at_the_extinction_angle(volts, n):
    plot = run(f"v1 a 0 sin(0 {volts} 50) | d1 a k d | l1 k b 0.1 | r1 b 0 10 | .model d d n={n} | .tran 10u 100m")
    lag = math.atan(math.pi)
    angle = brentq(lambda x: math.sin(x - lag) + math.sin(lag) * math.exp(-x / math.pi), math.pi, 2 * math.pi)
    assert mean(plot["tran"], "v(b)", 0.08) == approx(volts * (1 - math.cos(angle)) / (2 * math.pi), rel=5e-3)
    assert np.abs(plot["tran"]["v(k)"]).max() < 1.001 * volts


@pytest.mark.parametrize("volts", [10, 1000])
@pytest.mark.parametrize("n", [1e-2, 1e-3])
def test_a_bridge_behind_an_inductor_keeps_every_node_between_its_rails(volts, n):
    plot = run(
        f"v1 s b sin(0 {volts} 50) | l1 s a 1m | d1 a p d | d2 b p d | d3 0 a d | d4 0 b d | c1 p 0 1m | r1 p 0 100"
        f" | .model d d n={n} | .tran 10u 100m"
    )["tran"]
    for side in ("v(a)", "v(b)"):
        assert plot[side].min() > -0.02 and (plot[side] - plot["v(p)"]).max() < 0.02
    given = np.trapezoid((plot["v(b)"] - plot["v(s)"]) * plot["i(v1)"], plot.scale)
    taken = np.trapezoid(plot["v(p)"] ** 2 / 100, plot.scale) + 0.5e-3 * plot["v(p)"][-1] ** 2
    assert taken == approx(given, rel=5e-3)


def test_an_ic_that_an_inductor_shorts_is_reported():
    with pytest.warns(SimulationWarning, match=r"l1\) is .* A. An inductor is a short at time zero"):
        run("v1 in 0 5 | l1 in sw 1m | d1 sw out d | .model d d | c1 out 0 1u | .ic v(out)=0 | .tran 1u 1m")


def test_a_line_too_short_ever_to_finish_is_refused():
    with pytest.raises(SimulationError, match=r"delay of 1 ps at .*t1.* Replace so short a line"):
        run("v1 a 0 sin(0 1 1) | t1 a 0 b 0 z0=50 td=1p | r1 b 0 50 | .tran 1m 1")


@pytest.mark.parametrize(
    "cards",
    [
        "v1 in 0 0.1 | e1 out 0 fed in 1e5 | r1 out fed 1k | r2 fed 0 1k",
        "v1 vdd 0 3 | m1 a fed 0 0 n | m2 a fed vdd vdd p | m3 fed a 0 0 n | m4 fed a vdd vdd p"
        " | .model n nmos vto=0.7 lambda=0.1 | .model p pmos vto=-0.7 lambda=0.1",
    ],
    ids=["swapped inputs", "latch"],
)
def test_positive_feedback_with_no_capacitance_is_reported(cards):
    with pytest.warns(SimulationWarning, match="unstable state: a disturbance at node .* would grow at once"):
        run(cards + " | .tran 1u 1m")


def test_negative_feedback_with_no_capacitance_is_not():
    plot = run("v1 in 0 0.1 | e1 out 0 in fed 1e9 | r1 out fed 1k | r2 fed 0 1k | .tran 1u 1m")["tran"]
    assert plot["v(out)"] == approx(0.2)


def test_an_oscillator_that_starts_from_all_zeros_is_reported():
    with pytest.warns(SimulationWarning, match="unstable state: a disturbance at node tank"):
        run("l1 tank 0 1u | c1 tank 0 1n | g1 0 tank tank 0 1m | .tran 1u 1m uic")


@pytest.mark.parametrize("tau", [1e-6, 1e-3, 1.0, 1e3])
def test_a_switch_that_regulates_with_no_hysteresis_is_refused_however_slow_its_load(tau):
    with pytest.raises(SimulationError, match=r"Switch s1\) chatters.* more hysteresis, or a delay"):
        run(
            "v1 in 0 1 | v2 level 0 0.5 | s1 in heat level cap relay | .model relay sw ron=1 | r1 heat cap 100"
            f" | c1 cap 0 {tau / 1e3} | r2 cap 0 1k | .ic v(cap)=0 | .tran {tau / 100} {5 * tau}"
        )


@pytest.mark.parametrize(("tau", "transition"), [(1e-2, 1e-9), (1.0, 0.0), (1e3, 0.0), (1e3, 1e-9)])
def test_so_is_a_comparator(sim, tau, transition):
    drive, cap, low = sim.node("drive"), sim.node("cap", ic=0), sim.logic("low")
    sim.add(Comparator(driven(sim, "level", dc=0.5), cap, low), LogicDriver(low, drive, transition=transition))
    sim.add(Resistor(drive, cap, r=1e3), Capacitor(cap, sim.gnd, c=tau / 1e3))
    with pytest.raises(SimulationError, match=r"node cap .* chatters"):
        sim.run(until=5 * tau)
    assert sim.now == approx(tau * math.log(2), rel=0.01)

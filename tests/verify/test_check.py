import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import driven, rc

from blocks import Clock, FlipFlop, PiecewiseLinear, Sine
from mskernel import InputError, Simulation, SimulationWarning, X, Z
from mskernel.verify import check
from mskernel.verify.check import Violation


def scripted(sim, name, init, *changes):
    """A logic signal that takes each value at its time in nanoseconds."""
    signal = sim.logic(name, init=init)

    def play():
        for time, value in changes:
            yield sim.at(time * 1e-9)
            signal.set(value)

    sim.process(play())
    return signal


def fails_at(sim, message="", until=1e-6):
    """The time of the violation in nanoseconds, or None if there is none."""
    try:
        sim.run(until=until)
    except Violation as violation:
        assert message in str(violation) and "test_check.py:" in str(violation)
        return sim.now * 1e9
    return None


@pytest.mark.parametrize(("high", "expected"), [(0.9999, approx(math.asin(0.9999) / (2e-3 * math.pi))), (1.0001, None)])
def test_the_tip_of_a_sine_is_caught_where_it_leaves(sim, high, expected):
    check.stays_within(driven(sim, "a", wave=Sine(amplitude=1, frequency=1e6)), -2, high)
    assert fails_at(sim, "too high (it must stay between -2 V and") == expected


def test_a_picosecond_spike_in_a_long_run_and_no_steps_for_polling(sim):
    spike = PiecewiseLinear(points=[(0, 0), (0.5, 0), (0.5 + 1e-12, -1), (0.5 + 2e-12, 0)])
    check.stays_within(driven(sim, "a", wave=spike), low=-0.5)
    assert fails_at(sim, "too low", until=1) == approx(0.5e9 + 0.5e-3, abs=1e-5)
    assert sim.statistics.steps < 200


def test_starting_outside_is_a_violation_and_signals_have_ranges_too(sim):
    check.stays_within(sim.bus("code", 4, init=9), high=8)
    assert fails_at(sim, "code is 9, too high") == 0


def test_when_and_with_bound_the_watch(sim):
    _, cap = rc(sim, tau=100e-9)
    check.stays_within(cap, 0.5, 0.9, when=scripted(sim, "on", 0, (100, 1), (200, 0), (400, 1)))
    with check.stays_within(cap, high=0.5):
        sim.run(until=50e-9)
    assert fails_at(sim, "between 500 mV and 900 mV") == approx(400)


@pytest.mark.parametrize(("allowed", "expected"), [(229e-9, approx(229)), (232e-9, None)])
def test_settling_takes_ln_10_time_constants(sim, allowed, expected):
    check.settles_within(rc(sim, tau=100e-9)[1], 0.9, 1.1, allowed)
    assert fails_at(sim, "must settle") == expected


@pytest.mark.parametrize(("share", "caught"), [(0.99, True), (1.001, False)])
def test_the_slew_of_a_sine_is_two_pi_f_a(sim, share, caught):
    check.slew_limit(driven(sim, "a", wave=Sine(amplitude=1, frequency=1e6)), share * 2e6 * math.pi, over=0.05)
    assert (fails_at(sim, "a moved at 6.2") is not None) == caught


@given(st.sets(st.integers(1, 40), max_size=5), st.sets(st.integers(1, 50), max_size=8), st.integers(0, 9))
def test_followed_by_against_its_definition(causes, effects, within):
    sim = Simulation()
    a, b = (
        scripted(sim, name, 0, *[change for t in sorted(times) for change in ((t, 1), (t + 0.5, 0))])
        for name, times in (("a", causes), ("b", effects))
    )
    check.followed_by(sim.rises(a), sim.rises(b), within=within * 1e-9)
    late = [t + within for t in sorted(causes) if not any(t <= e <= t + within for e in effects)]
    assert fails_at(sim, "still waiting for b to rise") == (approx(late[0]) if late else None)


def test_an_effect_may_be_a_level_that_holds_already(sim):
    _, cap = rc(sim, tau=100e-9)
    checker = check.followed_by(sim.changes(scripted(sim, "a", 0, (60, 1), (500, 0))), sim.above(cap, 0.5), within=2e-8)
    assert (fails_at(sim), checker.checks) == (None, 2)


@pytest.mark.parametrize(
    ("change", "expected", "says"),
    [(7, None, ""), (8, 10, "2 ns before"), (10, 10, "0 s before"), (11, 11, "1 ns after"), (12, None, "")],
)
def test_setup_and_hold(sim, change, expected, says):
    data, clock = scripted(sim, "d", 0, (change, 1)), scripted(sim, "clock", 0, (10, 1), (15, 0))
    check.setup_and_hold(data, clock, setup=3e-9, hold=2e-9)
    assert fails_at(sim, says) == (expected and approx(expected))


def test_a_flip_flop_without_delay_meets_a_hold_of_zero(sim):
    clock, q, qn = map(sim.logic, ["clock", "q", "qn"])
    sim.add(Clock(clock, frequency=1e7), FlipFlop(qn, clock, q, qn))
    checker = check.setup_and_hold(qn, clock, setup=50e-9, hold=0)
    assert (fails_at(sim), checker.checks) == (None, 11)


def test_setup_of_an_analog_input(sim):
    _, cap = rc(sim, tau=100e-9)
    check.setup_and_hold(sim.crosses(cap, 0.5), sim.falls(scripted(sim, "clock", 1, (71, 0))), setup=3e-9, hold=0)
    assert fails_at(sim, "cap changed 1.") == approx(71)


@pytest.mark.parametrize(("end", "expected"), [(21.9, approx(21.9)), (22, None)])
def test_glitches(sim, end, expected):
    check.no_glitch(scripted(sim, "a", 0, (1, 1), (20, 0), (end, 1)), 2e-9)
    assert fails_at(sim, "a had a pulse of 1.9 ns") == expected


@pytest.mark.parametrize(("allow_z", "expected"), [(False, 5), (True, 1000)])
def test_unknowns_up_to_the_last_instant(sim, allow_z, expected):
    check.no_x(sim.logic("a", init=0), scripted(sim, "b", 0, (5, Z), (1000, X)), allow_z=allow_z)
    assert fails_at(sim, "b is") == approx(expected)


def test_within(sim):
    _, cap = rc(sim, tau=100e-9)
    assert (yield check.within(70e-9, sim.crosses(cap, 0.5))) == 1
    with pytest.raises(Violation, match="gave up after 1 us of waiting for cap to rise past 2 V"):
        yield check.within(1e-6, sim.rises(cap, 2))


def test_a_checker_that_proved_nothing_says_so(sim):
    a = sim.logic("a", init=0)
    idle, early = check.no_x(a, when=a), check.settles_within(rc(sim)[1], 0.9, 1.1, 1.0)
    sim.run(until=1e-6)
    for checker, doubt in ((idle, "never had anything to check"), (early, "ended while waiting for cap to settle")):
        with pytest.warns(SimulationWarning, match=doubt):
            checker.stop()


def test_bad_input(sim):
    a, node = sim.logic("a"), sim.node("node")
    for message, attempt in {
        "both in order": lambda: check.stays_within(node, 2, 1),
        "needs a low limit": lambda: check.stays_within(node),
        "not 0.5": lambda: check.stays_within(0.5, 0, 1),
        "when= takes": lambda: check.no_x(a, when=node),
        "needs a level": lambda: check.no_glitch(node, 1e-9),
        "for ever": lambda: check.followed_by(sim.above(node, 1), sim.rises(a), within=1),
        "edges and crossings": lambda: check.followed_by(sim.wait(1), sim.rises(a), within=1),
    }.items():
        with pytest.raises(InputError, match=message):
            attempt()

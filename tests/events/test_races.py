"""A waiter that keeps waiting sees each crossing and edge once, however its race against something else falls."""

import math
from fractions import Fraction

import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import driven, times_of

from blocks import Capacitor, Clock, Comparator, PiecewiseLinear, Resistor, Sine, VoltageSource
from mskernel import Simulation
from mskernel.verify import check

PERIOD, CYCLES = 10**12, 6  # ticks
TRIANGLE = PiecewiseLinear(points=[(0, 0), (5e-4, 1), (1e-3, 0)], period=1e-3)
#: Each wave with a level, and the share of a period at which it rises past that and falls past it.
WAVES = {
    "triangle": (TRIANGLE, 0.5, Fraction(1, 4), Fraction(3, 4)),
    "faint sine": (Sine(amplitude=0.01, frequency=1e3, phase=-90), 0.0, Fraction(1, 4), Fraction(3, 4)),
    "sine": (Sine(amplitude=2, frequency=1e3), 1.0, Fraction(1, 12), Fraction(5, 12)),
}
#: Ticks from the exact crossing to its rival: on it, beside it, and around the end of the step that locates it.
OFFSETS = st.lists(st.sampled_from([-1000, -1, 0, 1, 2, 7, 100, 1000, 3000, 20_000]), min_size=1, max_size=4)
RIVALS = ["time", "edge", "interrupt", "run", "change of the circuit", "any_of", "kept trigger"]


def crossing_ticks(name, kind):
    *_, up, down = WAVES[name]
    shares = {"rises": [up], "falls": [down], "crosses": [up, down]}[kind]
    return [round((cycle + share) * PERIOD) for cycle in range(CYCLES) for share in shares]


def seen_in_races(sim, make_trigger, rival, rival_ticks):
    """The ticks at which the trigger fires, if it is given up and asked for again at each of the rival's."""
    env, seen, edge = sim.env, [], sim.logic("edge", init=0)
    other = sim.add(VoltageSource(sim.node("other"), sim.gnd, dc=0))
    ahead = sorted(set(rival_ticks), reverse=True)

    def next_rival():
        while ahead and ahead[-1] <= env.now:
            ahead.pop()
        return env.timeout((ahead[-1] if ahead else 2 * CYCLES * PERIOD) - env.now)

    def waiter():
        trigger = make_trigger()
        while True:
            try:
                if rival == "interrupt":
                    yield trigger
                elif rival == "any_of":
                    yield env.any_of([next_rival(), trigger])
                else:
                    yield trigger | (sim.changes(edge) if rival == "edge" else next_rival())
            except simpy.Interrupt:
                pass
            seen.extend([env.now] * trigger.triggered)
            if rival == "change of the circuit":
                other.set(len(ahead))
            if trigger.triggered or rival != "kept trigger":
                trigger = make_trigger()

    def disturb(process):
        while ahead:
            yield next_rival()
            process.interrupt() if rival == "interrupt" else edge.set(1 - edge.value)

    if rival == "run":
        while env.now < CYCLES * PERIOD:
            trigger = make_trigger()
            sim.run(until=trigger | next_rival() | env.timeout(CYCLES * PERIOD - env.now))
            seen.extend([env.now] * trigger.triggered)
        return seen
    process = sim.process(waiter())
    if rival in ("edge", "interrupt"):
        sim.process(disturb(process))
    env.run(until=CYCLES * PERIOD)
    return seen


@pytest.mark.parametrize("rival", RIVALS)
@given(st.sampled_from(list(WAVES)), st.sampled_from(["rises", "falls", "crosses"]), OFFSETS)
def test_a_raced_crossing_is_seen_once(rival, name, kind, offsets):
    sim, (wave, level, *_), exact = Simulation(), WAVES[name], crossing_ticks(name, kind)
    node = driven(sim, "node", wave=wave)
    rivals = [tick + offset for tick in exact for offset in offsets]
    seen = seen_in_races(sim, lambda: getattr(sim, kind)(node, level), rival, rivals)
    assert seen == approx(exact, abs=30_000)


@pytest.mark.parametrize("rival", RIVALS)
@settings(max_examples=10)
@given(st.sampled_from(["rises", "falls", "changes"]), OFFSETS)
def test_a_raced_edge_is_seen_once(rival, kind, offsets):
    sim = Simulation()
    clock = sim.logic("clock")
    sim.add(Clock(clock, frequency=1e3, phase=90))
    exact = crossing_ticks("triangle", kind.replace("changes", "crosses"))
    rivals = [tick + offset for tick in exact for offset in offsets]
    assert seen_in_races(sim, lambda: getattr(sim, kind)(clock), rival, rivals) == exact


@given(st.sampled_from(list(WAVES)), OFFSETS)
def test_raced_levels_alternate(name, offsets):
    sim, (wave, level, *_), exact = Simulation(), WAVES[name], crossing_ticks(name, "crosses")
    node, triggers = driven(sim, "node", wave=wave), []

    def level_to_pass():
        triggers.append((sim.above, sim.below)[sum(each.triggered for each in triggers) % 2](node, level))
        return triggers[-1]

    rivals = [tick + offset for tick in exact for offset in offsets]
    assert seen_in_races(sim, level_to_pass, "time", rivals) == approx(exact, abs=30_000)


@given(st.sampled_from([-3, 0, 1, 2, 10, 1000]), st.booleans())
def test_a_crossing_of_a_filtered_wave_is_seen_once_when_a_rival_changes_the_circuit(offset, late):
    """Solving a step again moves the crossing by up to the tolerance, to either side of the rival."""

    def run(rivals):
        sim = Simulation(reltol=1e-3)
        wave, node = driven(sim, "wave", wave=Sine(amplitude=1, frequency=1e3)), sim.node("node")
        sim.add(Resistor(wave, node, r=1e3), Capacitor(node, sim.gnd, c=1e-7))
        return seen_in_races(sim, lambda: sim.crosses(node, 0.3), "change of the circuit", rivals)

    alone = run([])
    assert len(alone) == 2 * CYCLES
    assert run([tick + offset * 10 ** (4 * late) for tick in alone]) == approx(alone, abs=1e-3 * PERIOD)


@given(st.sampled_from(list(WAVES)), st.sampled_from([20, 100, 1000, 3000]))
def test_no_process_reads_a_value_past_a_level_before_its_crossing_has_fired(name, offset):
    sim, (wave, level, *_), looks = Simulation(), WAVES[name], []
    node = driven(sim, "node", wave=wave)
    crossings = times_of(sim, lambda: sim.rises(node, level))

    def look():
        for tick in crossing_ticks(name, "rises"):
            yield sim.env.timeout(tick + offset - sim.env.now)
            yield sim.wait(0)
            looks.append(len(crossings) - (node.voltage > level + 2e-13))

    sim.run(until=sim.process(look()))
    assert all(count >= cycle for cycle, count in enumerate(looks))


def test_a_wait_that_begins_just_on_the_level_sees_the_crossing(sim):
    node = driven(sim, "node", wave=TRIANGLE)

    def wait():
        yield sim.wait(2.5e-4)
        yield sim.rises(node, 0.5)

    sim.run(until=sim.process(wait()))
    assert sim.now == approx(2.5e-4, abs=1e-11)


def test_round_numbers_lose_no_crossing():
    def count(wave, level, rival):
        sim, seen = Simulation(), []
        node, tick = driven(sim, "node", wave=wave), sim.logic("tick")
        sim.add(Clock(tick, frequency=1e5))

        def watch():
            while True:
                up = sim.rises(node, level)
                yield up | (sim.wait(1e-4) if rival == "time" else sim.rises(tick))
                seen.append(up.triggered)

        sim.process(watch())
        sim.run(until=0.10025)
        return sum(seen)

    assert count(Sine(amplitude=1, frequency=1e3), 0.3, "time") == 101
    assert count(Sine(amplitude=0.01, frequency=1e3), 0, "clock") == 100
    assert count(TRIANGLE, 0.4, "clock") == 101


class TestCheckers:
    """The triangle rises past 0.5 V at 250 us of each period, and the clock rises `offset` ticks later."""

    def bench(self, offset):
        sim = Simulation()
        node, clock = driven(sim, "node", wave=TRIANGLE), sim.logic("clock", init=0)

        def pulses():
            for tick in crossing_ticks("triangle", "rises"):
                yield sim.env.timeout(tick + offset - sim.env.now)
                clock.set(1)
                yield sim.wait(1e-4)
                clock.set(0)

        sim.process(pulses())
        return sim, node, clock

    offsets = pytest.mark.parametrize("offset", [-1, 0, 1, 2, 100, 1000, 3000, 20_000])

    @offsets
    def test_followed_by_misses_no_cause_beside_another_edge(self, offset):
        sim, node, clock = self.bench(offset)
        checker = check.followed_by(sim.rises(node, 0.5), sim.changes(clock), within=2e-4)
        sim.run(until=CYCLES * 1e-3)
        assert checker.checks == CYCLES

    @offsets
    def test_setup_and_hold_sees_analog_data_beside_the_edge(self, offset):
        sim, node, clock = self.bench(offset)
        check.setup_and_hold(sim.crosses(node, 0.5), clock, setup=1e-9, hold=1e-9)
        with pytest.raises(check.Violation, match="at 250.* us, node changed"):
            sim.run(until=1e-3)

    @offsets
    def test_setup_and_hold_counts_each_analog_edge_beside_the_data(self, offset):
        sim, node, data = self.bench(offset)
        checker = check.setup_and_hold(data, sim.rises(node, 0.5), setup=0, hold=0)
        sim.run(until=CYCLES * 1e-3)
        assert checker.checks == CYCLES

    @offsets
    def test_no_glitch_sees_a_crossing_beside_an_edge(self, offset):
        sim, node, clock = self.bench(offset + (offset < 2) * 3)
        check.no_glitch(sim.crosses(node, 0.5) | sim.rises(clock), 4e-4)
        with pytest.raises(check.Violation, match="at (250|350).* us, .* had a pulse"):
            sim.run(until=1e-3)

    @pytest.mark.parametrize("spare", [1e-14, 1e-13, 1e-12])
    def test_a_crossing_just_before_its_deadline_is_in_time(self, spare):
        sim, node, clock = self.bench(-(10**11))
        checker = check.followed_by(sim.rises(clock), sim.rises(node, 0.5), within=1e-4 + spare)
        sim.run(until=check.within(2.5e-4 + spare, sim.rises(node, 0.5)))
        sim.run(until=CYCLES * 1e-3)
        assert checker.checks == CYCLES

    @offsets
    @pytest.mark.parametrize("rule", ["stays_within", "settles_within"])
    def test_a_range_that_is_switched_on_as_it_is_left_fails(self, offset, rule):
        sim, node, clock = self.bench(offset)
        getattr(check, rule)(node, 0, 0.5, *[0.0] * (rule == "settles_within"), when=clock)
        with pytest.raises(check.Violation, match="at 250.* us, node is 500 mV"):
            sim.run(until=1e-3)


class TestManyWaiters:
    @given(st.lists(st.integers(1, 99), min_size=20, max_size=60))
    def test_each_comparator_of_a_flash_switches_at_its_own_level(self, percents):
        sim = Simulation()
        node, outs = driven(sim, "node", wave=TRIANGLE), [sim.logic(f"out{k}") for k in range(len(percents))]
        sim.add(*(Comparator(node, sim.gnd, out, offset=p / 100) for p, out in zip(percents, outs, strict=True)))
        sim.run(until=2e-3)
        for percent, out in zip(percents, outs, strict=True):
            up = 5e-6 * percent
            assert sim.trace(out).times[1:-1] == approx([up, 1e-3 - up, 1e-3 + up, 2e-3 - up], abs=3e-11)

    def test_a_process_that_waits_for_one_level_after_another_sees_each(self, sim):
        node, levels, times = driven(sim, "node", wave=TRIANGLE), [k / 20 for k in range(1, 20)], []
        fixed = times_of(sim, lambda: sim.crosses(node, 0.5))

        def follow():
            for wait, level in [*((sim.rises, x) for x in levels), *((sim.falls, x) for x in levels[::-1])] * 2:
                yield wait(node, level)
                times.append(sim.now)

        sim.run(until=sim.process(follow()))
        period = [*(5e-4 * x for x in levels), *(5e-4 * (1 + x) for x in levels)]
        assert times == approx([*period, *(1e-3 + time for time in period)], abs=3e-11)
        assert fixed == approx([2.5e-4, 7.5e-4, 12.5e-4, 17.5e-4], abs=3e-11)

    def test_levels_that_come_and_go_leave_the_others_in_place(self, sim):
        a, b = (driven(sim, name, wave=Sine(amplitude=1, frequency=f)) for name, f in (("a", 1e3), ("b", 3e3)))
        steady = times_of(sim, lambda: sim.rises(a - b, 0)), times_of(sim, lambda: sim.falls(a, 0.5))
        check.slew_limit(a, 7e3, over=0.01)
        sim.run(until=2.01e-3)
        assert steady[0] == approx([1e-3 * (k + share) for k in (0, 1) for share in (1 / 8, 1 / 2, 7 / 8)], abs=1e-9)
        assert steady[1] == approx([5e-3 / 12, 17e-3 / 12], abs=1e-9)

    @given(st.permutations(range(100)))
    def test_one_trigger_wakes_those_who_have_not_given_up(self, order):
        sim = Simulation()
        node, woken = driven(sim, "node", wave=TRIANGLE), []
        shared = sim.rises(node, 0.5)

        def wait(number):
            yield shared | sim.wait((number + 0.5) * 5e-6)
            woken.append((number, shared.triggered))

        for number in order:
            sim.process(wait(number))
        sim.run(until=1e-3)
        assert woken == [(k, False) for k in range(50)] + [(k, True) for k in order if k >= 50]

    def test_a_trigger_that_all_its_many_waiters_give_up_stops_listening(self, sim):
        shared = sim.rises(driven(sim, "node", wave=TRIANGLE), 2)

        def wait(number):
            yield shared | sim.wait(1e-6 * math.sin(number) ** 2)

        sim.run(until=sim.env.all_of([sim.process(wait(number)) for number in range(100)]))
        sim.run()
        assert sim.now < 1e-6

    @given(st.lists(st.tuples(st.integers(1, 50), st.integers(1, 50)), max_size=80))
    def test_cancelled_waits_neither_fire_nor_move_time(self, pairs):
        sim, ends = Simulation(), []

        def wait(first, second):
            yield sim.wait(first * 1e-9) | sim.wait(second * 1e-9)
            ends.append(sim.env.now)

        for pair in pairs:
            sim.process(wait(*pair))
        sim.run()
        assert ends == sorted(min(pair) * 10**6 for pair in pairs)
        assert sim.env.now == max(ends, default=0)

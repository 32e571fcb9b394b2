"""The eight rules of docs/synchronisation.md, in order."""

import gc
import itertools
import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import changes, driven, rc, times_of

from blocks import (
    And,
    Capacitor,
    Clock,
    Comparator,
    Counter,
    Diode,
    FlipFlop,
    Inductor,
    LogicDriver,
    Nand,
    Not,
    PiecewiseLinear,
    Pulse,
    Resistor,
    Sine,
    Switch,
    TwoPhaseClock,
    VoltageReference,
    VoltageSource,
)
from mskernel import Block, InputError, LogicOut, Pin, Simulation, SimulationError


class TestIntegerTime:
    def test_two_clocks_agree_on_every_shared_edge(self, sim):
        fast, slow = sim.logic("fast"), sim.logic("slow")
        sim.add(Clock(fast, frequency=1e9), Clock(slow, frequency=1e8))
        fast_edges, slow_edges = (
            times_of(sim, lambda: sim.rises(fast)),
            times_of(sim, lambda: sim.rises(slow)),
        )
        sim.run(until=1e-5)
        assert len(slow_edges) == 1001
        assert slow_edges == fast_edges[::10]

    @pytest.mark.parametrize("frequency", [5.12e9, 3e9, 7.77e6])
    def test_each_edge_is_rounded_from_its_exact_time(self, sim, frequency):
        clock = sim.logic("clock")
        sim.add(Clock(clock, frequency=frequency, phase=90))
        sim.run(until=5000 / frequency)
        half = Fraction(10**15, 2 * int(frequency))
        exact = [math.floor((k + Fraction(1, 2)) * half + Fraction(1, 2)) for k in range(10000)]
        assert [tick for tick, _ in changes(sim, clock)] == exact

    def test_waits_add_up_exactly(self, sim):
        def count():
            for _ in range(1000):
                yield sim.wait(0.1)

        sim.run(until=sim.process(count()))
        assert (sim.env.now, sim.now) == (100 * 10**15, 100.0)

    def test_picoseconds_are_resolved_after_100_seconds(self):
        sim = Simulation(reltol=1e-6)
        source, cap = rc(sim, tau=5e-12, dc=0.0)

        def step():
            yield sim.wait(100)
            source.set(1.0)
            yield sim.rises(cap, 0.5)

        sim.run(until=sim.process(step()))
        assert sim.env.now - 100 * 10**15 == approx(5000 * math.log(2), abs=2)

    def test_a_picosecond_pulse_keeps_its_shape_after_100_seconds(self, sim):
        node = driven(sim, "a", wave=Pulse(delay=50, rise=2e-12, fall=2e-12, width=3e-12, period=50))
        sim.run(until=99)
        sim.run(until=sim.rises(node, 0.25))
        assert sim.env.now - 100 * 10**15 == approx(500, abs=1)
        sim.run(until=sim.falls(node, 0.25))
        assert sim.env.now - 100 * 10**15 == approx(6500, abs=1)


class TestRealSimpy:
    def test_stores_resources_conditions_and_interrupts(self, sim):
        _, cap = rc(sim)
        assert isinstance(sim.env, simpy.Environment)
        store, lock, log = simpy.Store(sim.env), simpy.Resource(sim.env), []

        def producer():
            with lock.request() as turn:
                yield turn
                yield sim.rises(cap, 0.5) & sim.env.timeout(10**9)
                yield store.put("half")

        def consumer(sleeper):
            with lock.request() as turn:
                yield turn
                log.append((yield store.get()))
            sleeper.interrupt("wake")

        def sleep():
            try:
                yield sim.wait(1) | sim.rises(cap, 2)
            except simpy.Interrupt as interrupt:
                log.append(interrupt.cause)

        sim.process(producer())
        sim.env.process(consumer(sim.process(sleep())))
        sim.run()
        assert log == ["half", "wake"]
        assert sim.now == approx(1e-3 * math.log(2), rel=2e-3)

    def test_the_environment_can_run_the_simulation(self, sim):
        _, cap = rc(sim)
        sim.env.run(until=10**12)
        assert cap.voltage == approx(1 - math.exp(-1), rel=1e-3)

    @pytest.mark.parametrize("delay", [1e-9, 5.0, -1, math.nan])
    def test_a_delay_that_is_not_whole_ticks_is_refused(self, sim, delay):
        for misuse in (sim.env.timeout, sim.env.run, lambda d: sim.env.schedule(sim.env.event(), delay=d)):
            with pytest.raises(InputError, match=r"sim\.wait"):
                misuse(delay)


class TestDeltaCycles:
    @pytest.mark.parametrize("order", list(itertools.permutations(range(4))))
    def test_a_shift_register_does_not_depend_on_the_order_of_adding(self, sim, order):
        clock, taps = sim.logic("clock"), [sim.logic("in", init=1), *(sim.logic(f"q{k}") for k in range(3))]
        blocks = [
            Clock(clock, frequency=1e9, phase=360),
            *(FlipFlop(d, clock, q) for d, q in itertools.pairwise(taps)),
        ]
        sim.add(*(blocks[k] for k in order))
        sim.run(until=5e-9)
        assert [changes(sim, q) for q in taps[1:]] == [[(k * 10**6, 1)] for k in (1, 2, 3)]

    def test_processes_at_one_instant_read_the_same_voltage_whoever_changes_the_circuit(self, sim):
        source, cap = rc(sim)
        readings = []

        def reader(then_set):
            yield sim.wait(0.3e-3)
            readings.append(cap.voltage)
            if then_set:
                source.set(5.0)

        sim.process(reader(True))
        sim.process(reader(False))
        sim.run(until=1e-3)
        assert readings[0] == readings[1]

    def test_a_zero_delay_loop_is_reported_with_its_signals(self, sim):
        enable, a, b, c = sim.logic("enable", init=0), sim.logic("a"), sim.logic("b"), sim.logic("c")
        sim.add(Nand([enable, c], a), Not(a, b), Not(b, c))
        enable.set(1, delay=1e-9)
        with pytest.raises(SimulationError, match="at 1 ns, a zero-delay loop through a, b and c"):
            sim.run(until=2e-9)

    def test_a_long_chain_is_not_mistaken_for_a_loop(self, sim):
        nets = [sim.logic("first", init=0), *(sim.logic(f"n{k}") for k in range(3000))]
        sim.add(*(Not(a, b) for a, b in itertools.pairwise(nets)))
        nets[0].set(1, delay=1e-9)
        sim.run(until=1e-9)
        assert nets[-1].value == 1

    @pytest.mark.parametrize("interrupted", [False, True])
    def test_the_losers_of_races_do_not_accumulate(self, sim, interrupted):
        node, never = driven(sim, "node"), sim.logic("never", init=0)
        sim.keep()

        def race():
            while True:
                try:
                    yield (sim.wait(1 if interrupted else 1e-9) | sim.rises(never) | sim.rises(node, 1) | sim.wait(2))
                except simpy.Interrupt:
                    continue

        def interrupt(process):
            while True:
                yield sim.wait(1e-9)
                process.interrupt()

        racer = sim.process(race())
        if interrupted:
            sim.process(interrupt(racer))
        sim.run(until=1e-7)
        tracemalloc.start()
        sim.run(until=3e-6)
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert held < 30_000

    def test_a_deadline_that_lost_a_race_still_holds_in_the_next(self, sim):
        def poll():
            deadline, polls = sim.wait(10.5e-9), 0
            while deadline not in (yield deadline | sim.wait(1e-9)):
                polls += 1
            return polls

        assert sim.run(until=sim.process(poll())) == 10
        assert sim.env.now == 10_500_000


class TestCrossings:
    @pytest.mark.parametrize("level", [0.999, 0.99999, 0.9999999])
    @pytest.mark.parametrize("reltol", [1e-3, 1e-4, 1e-6])
    def test_a_grazed_threshold_is_found_in_every_period(self, level, reltol):
        sim = Simulation(reltol=reltol)
        node = driven(sim, "sine", wave=Sine(amplitude=1, frequency=1e3))
        up, down = (
            times_of(sim, lambda: sim.rises(node, level)),
            times_of(sim, lambda: sim.falls(node, level)),
        )
        sim.run(until=0.2)
        first = math.asin(level) / (2e3 * math.pi)
        assert up == approx(first + np.arange(200) * 1e-3, abs=2e-9)
        assert down == approx(0.5e-3 - first + np.arange(200) * 1e-3, abs=2e-9)

    def test_a_threshold_just_out_of_reach_is_never_crossed(self, sim):
        node = driven(sim, "sine", wave=Sine(amplitude=1, frequency=1e3))
        crossings = times_of(sim, lambda: sim.crosses(node, 1.0000001))
        sim.run(until=0.2)
        assert crossings == []

    @given(
        st.lists(st.floats(-0.99, 0.99), min_size=1, max_size=6),
        st.floats(0, 9),
        st.sampled_from(["trap", "bdf"]),
    )
    def test_each_crossing_fires_once_at_its_own_time(self, levels, decade, method):
        sim, frequency = Simulation(method=method), 10**decade
        node = driven(sim, "sine", wave=Sine(amplitude=1, frequency=frequency, phase=-90))
        found = [times_of(sim, lambda level=level: sim.crosses(node, level)) for level in levels]
        sim.run(until=3 / frequency)
        for level, times in zip(levels, found, strict=True):
            first = math.acos(-level) / (2 * math.pi)
            exact = np.array([[k + first, k + 1 - first] for k in range(3)]).ravel() / frequency
            assert times == approx(exact, abs=1e-6 / frequency + 2e-15)

    def test_two_crossings_in_what_would_be_one_step_come_in_order(self, sim):
        node = driven(sim, "ramp", wave=PiecewiseLinear(points=[(0, 0), (1, 1)]))
        high, low = (
            times_of(sim, lambda: sim.rises(node, 0.500001)),
            times_of(sim, lambda: sim.rises(node, 0.5)),
        )
        sim.run(until=1)
        assert low + high == approx([0.5, 0.500001], abs=1e-8)

    def test_a_crossing_asked_for_after_the_solver_ran_ahead_is_not_late(self, sim):
        node = driven(sim, "ramp", wave=PiecewiseLinear(points=[(0, 0), (1, 1)]))
        sim.run(until=0.5)
        crossing = sim.rises(node, 0.500001)
        sim.run(until=crossing & sim.wait(2e-6))  # an event within the step that ran ahead must not get in first
        assert crossing.processed and sim.now == approx(0.500002, abs=1e-9)
        sim.run(until=sim.rises(node, 0.500003))
        assert sim.now - 2e-6 == approx(0.500001, abs=1e-8)

    def test_a_crossing_that_an_earlier_event_prevents_is_never_seen(self, sim):
        source, cap = rc(sim)
        crossings = times_of(sim, lambda: sim.rises(cap, 0.5))
        sim.run(until=0.69e-3)
        source.set(0.0)
        sim.run(until=5e-3)
        assert crossings == []
        assert sim.trace(cap).values.max() == approx(1 - math.exp(-0.69), rel=1e-3)


class TestLaziness:
    def test_a_fast_counter_beside_a_slow_rc_adds_no_analog_steps(self):
        def work(with_counter):
            sim = Simulation()
            rc(sim, tau=1e-3)
            clock, count = sim.logic("clock"), sim.bus("count", 20)
            if with_counter:
                sim.add(Clock(clock, frequency=100e6, phase=180), Counter(clock, count))
            sim.run(until=1e-3)
            return sim.statistics, count.value

        (alone, _), (beside, count) = work(False), work(True)
        assert count == 100_000
        assert beside == alone

    def test_reading_gives_the_value_at_that_time_and_costs_no_step(self):
        watched, unwatched = Simulation(reltol=1e-6), Simulation(reltol=1e-6)
        (_, cap), _ = rc(watched), rc(unwatched)
        for time in np.linspace(1e-6, 3e-3, 500):
            watched.run(until=time)
            assert cap.voltage == approx(1 - math.exp(-time / 1e-3), abs=2e-5)
        unwatched.run(until=3e-3)
        assert watched.statistics == unwatched.statistics

    def test_an_event_that_touches_the_circuit_ends_a_step_at_its_time(self):
        sim = Simulation(reltol=1e-6)
        source, cap = rc(sim)
        sim.run(until=1.234567e-3)
        source.set(0.0)
        sim.run(until=2e-3)
        assert 1_234_567 * 10**6 in sim.trace(cap).ticks
        assert cap.voltage == approx((1 - math.exp(-1.234567)) * math.exp(1.234567 - 2), rel=1e-4)


class TestRestart:
    @pytest.mark.parametrize("method", ["trap", "bdf"])
    @pytest.mark.parametrize("ron", [1e-3, 1.0, 1e3])
    @pytest.mark.parametrize("reltol", [1e-3, 1e-4, 1e-6])
    def test_shared_charge_is_conserved_and_never_overshoots(self, method, ron, reltol):
        sim = Simulation(method=method, reltol=reltol)
        a, b, closed = sim.node("a"), sim.node("b"), sim.logic("closed", init=0)
        sim.add(Capacitor(a, sim.gnd, c=1e-12, ic=1.0), Capacitor(b, sim.gnd, c=3e-12, ic=0.0))
        sim.add(Switch(a, b, closed, ron=ron))
        closed.set(1, delay=1e-6)
        sim.run(until=1e-5)
        high, low = sim.trace(a).values, sim.trace(b).values
        assert np.abs(high + 3 * low - 1).max() < 1e-9
        assert high.min() > 0.25 - 1e-9
        assert low.max() < 0.25 + 1e-9
        assert b.voltage == approx(0.25, abs=1e-9)

    def test_charge_is_conserved_over_many_cycles(self, sim):
        a, b, c, phi1, phi2 = *map(sim.node, "abc"), sim.logic("phi1"), sim.logic("phi2")
        for node, farads, volts in ((a, 100e-12, 1.0), (b, 1e-12, 0.0), (c, 100e-12, 0.0)):
            sim.add(Capacitor(node, sim.gnd, c=farads, ic=volts))
        sim.add(
            TwoPhaseClock(phi1, phi2, frequency=1e6, gap=1e-8),
            Switch(a, b, phi1, ron=1e3),
            Switch(b, c, phi2),
        )
        sim.run(until=1e-3)
        assert a.voltage + b.voltage / 100 + c.voltage == approx(1, abs=1e-9)
        assert c.voltage == approx(100 / 201, rel=1e-6)

    def test_a_capacitor_current_does_not_ring_after_a_corner(self, sim):
        node = sim.node("node")
        source = sim.add(VoltageSource(node, sim.gnd, wave=Pulse(delay=1e-6, rise=1e-6)))
        sim.add(Capacitor(node, sim.gnd, c=1e-9))
        sim.run(until=1e-5)
        current = sim.trace(source.current)
        assert current.between(1.01e-6, 2e-6).values == approx(-1e-3, rel=1e-6)
        assert current.between(2.01e-6, 1e-5).values == approx(0, abs=1e-9)

    @pytest.mark.parametrize("disturbed", [False, True])
    def test_a_lossless_tank_is_not_damped(self, sim, disturbed):
        top = sim.node("top")
        inductor = sim.add(Inductor(top, sim.gnd, l=1e-6, ic=0.0), Capacitor(top, sim.gnd, c=1e-9, ic=1.0))
        if disturbed:
            driven(sim, "elsewhere", wave=Pulse(rise=1e-9, fall=1e-9, width=3e-7, period=7e-7))
        sim.run(until=1000 * 2 * math.pi * math.sqrt(1e-15))
        energy = sim.trace(top).values[:-1] ** 2 + 1e3 * sim.trace(inductor.current).values[:-1] ** 2
        # Points recorded within a step are interpolated, and lie a little above those that were solved.
        assert energy[-2000:].min() == approx(1, rel=2e-3 if disturbed else 1e-6)

    def test_no_convergence_aid_is_left_in_the_solution(self, sim):
        class Stubborn(Block):
            """Flat at the first guess, so plain Newton has nothing to go on."""

            p: Pin

            def analog(self, v, i):
                i[self.p] += 1e-12 * (v[self.p] ** 3 - 8)

        node = sim.node("node")
        sim.add(Stubborn(node))
        assert node.voltage == approx(2, rel=1e-9)


class TestTimeZero:
    def test_a_chain_through_both_sides_is_consistent_before_any_process_runs(self, sim):
        node, outputs = driven(sim, "input", 1.0), []
        for stage in range(4):
            high, low, following = (
                sim.logic(f"high{stage}"),
                sim.logic(f"low{stage}"),
                sim.node(f"node{stage}"),
            )
            sim.add(Comparator(node, sim.gnd, high, offset=0.5, delay=1e-9), Not(high, low, delay=1e-9))
            sim.add(LogicDriver(low, following, transition=1e-6))
            outputs.append(node := following)

        def look():
            return [each.voltage for each in outputs]
            yield

        assert sim.run(until=sim.process(look())) == [0, 1, 0, 1]

    def test_every_kind_of_ic_is_held(self, sim):
        supply, a, b, c = driven(sim, "supply", 5.0), sim.node("a", ic=1.0), sim.node("b"), sim.node("c")
        sim.add(Resistor(supply, a, r=1e3), Capacitor(a, sim.gnd, c=1e-9))
        sim.add(Capacitor(supply, b, c=1e-9, ic=2.0), Resistor(b, sim.gnd, r=1e3))
        inductor = sim.add(Inductor(supply, c, l=1e-3, ic=4e-3), Resistor(c, sim.gnd, r=1e3))
        assert (a.voltage, b.voltage, c.voltage, inductor.current.value) == approx((1, 3, 4, 4e-3))
        sim.run(until=1e-6)
        assert (a.voltage, b.voltage, c.voltage) == approx((5 - 4 / math.e, 3 / math.e, 5 - 1 / math.e), rel=2e-3)

    def test_starting_beyond_a_threshold_is_no_crossing_but_a_comparator_knows(self, sim):
        node, out, count = driven(sim, "node", 1.0), sim.logic("out", init=0), sim.bus("count", 4)
        sim.add(Comparator(node, sim.gnd, out, offset=0.5, delay=1e-3), Counter(out, count))
        crossings, edges = (
            times_of(sim, lambda: sim.rises(node, 0.5)),
            times_of(sim, lambda: sim.changes(out)),
        )
        assert sim.trace(out).values[0] == 1
        sim.run(until=1e-2)
        assert (crossings, edges, count.value) == ([], [], 0)

    def test_a_block_that_reads_a_node_at_the_start_gets_the_settled_value(self, sim):
        class Detector(Block):
            p: Pin
            out: LogicOut

            def digital(self, sim):
                while True:
                    self.out.set(self.p.voltage > 0.5)
                    yield sim.crosses(self.p, 0.5)

        first, between, second = sim.logic("first"), sim.node("between"), sim.logic("second")
        sim.add(Detector(between, second), LogicDriver(first, between), Detector(driven(sim, "input", 1.0), first))
        sim.run(until=0)
        assert second.value == 1

    def test_a_loop_with_no_consistent_state_is_reported(self, sim):
        node, out = sim.node("node"), sim.logic("out")
        sim.add(Comparator(driven(sim, "half", 0.5), node, out), LogicDriver(out, node, name="feedback"))
        with pytest.raises(SimulationError, match="do not agree: LogicDriver feedback kept changing.*ic"):
            sim.run(until=1e-6)


def noisy_system(seed, extra=False):
    sim = Simulation(seed=seed)
    supply, ref, out, clock = driven(sim, "supply", 3.0), sim.node("ref"), sim.node("out"), sim.logic("clock")
    if extra:
        sim.add(Clock(sim.logic("other"), frequency=1e6, jitter=1e-9), VoltageReference(supply, sim.node("spare")))
    gated, tap = sim.logic("gated"), sim.node("tap")
    sim.add(Clock(clock, frequency=1e6, jitter=1e-9), VoltageReference(supply, ref, npp=1e-3), And([clock], gated))
    sim.add(
        Switch(ref, tap, gated),
        Diode(tap, out),
        Resistor(out, sim.gnd, r=1e3),
        Capacitor(out, sim.gnd, c=1e-9),
    )
    return sim, clock, ref, out


class TestRepeatability:
    def test_a_run_in_pieces_equals_one_run_with_another_simulation_in_between(self):
        (whole, *_, expected), (pieces, *_, actual), (other, *_) = (
            noisy_system(1),
            noisy_system(1),
            noisy_system(2),
        )
        whole.run(until=2e-5)
        for time in np.linspace(0, 2e-5, 38):
            pieces.run(until=time)
            other.run(until=time)
        assert np.array_equal(pieces.trace(actual).ticks, whole.trace(expected).ticks)
        assert np.array_equal(pieces.trace(actual).values, whole.trace(expected).values)

    def test_the_seed_fixes_each_instance_s_own_stream(self):
        def noise(seed, extra=False):
            sim, clock, ref, _ = noisy_system(seed, extra)
            sim.run(until=2e-5)
            return changes(sim, clock), sim.trace(ref).at(np.arange(20) * 1e-6).round(12).tolist()

        assert noise(1) == noise(1, extra=True)
        assert all(one != other for one, other in zip(noise(1), noise(2), strict=True))

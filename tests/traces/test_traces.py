import copy
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import driven, read_vcd

from blocks import And, Clock, Counter, Not, Sine
from mskernel import InputError, Simulation, Trace
from mskernel.verify import compare, measure


def glitching(sim):
    a, not_a, glitch, count = sim.logic("a", init=0), sim.logic("not_a"), sim.logic("glitch"), sim.bus("count", 4)
    sim.add(Not(a, not_a), And([a, not_a], glitch), Counter(glitch, count))
    return a, glitch, count


@pytest.mark.parametrize("tick", [0, 10**6])
def test_a_pulse_of_one_delta_cycle_is_in_the_trace_and_in_the_vcd(tick):
    sim = Simulation(vcd="glitch.vcd")
    a, glitch, count = glitching(sim)
    sim.env.run(until=tick)
    a.set(1)
    sim.run(until=2e-9)
    trace = sim.trace(glitch)
    assert count.value == 1
    assert list(zip(trace.ticks, trace.values, strict=True)) == [(0, 0), (tick, 1), (tick, 0), (2 * 10**6, 0)]
    assert trace.at(tick / 1e15) == 0
    assert measure.crossings(trace, 0.5, "rise") == approx([tick / 1e15])
    assert read_vcd("glitch.vcd")[0]["top.glitch"] == [(0, "0"), (tick, "1"), (tick, "0")]
    assert "[optimize_vcd]" in Path("glitch.gtkw").read_text()


class TestTracesOfARunInPieces:
    @pytest.fixture(params=["node", "difference", "bus"])
    def pieces(self, request):
        """The traces after each short run, first unread and then with their arrays copied at that time."""
        sim = Simulation()
        a, b = (driven(sim, name, wave=Sine(amplitude=1, frequency=f)) for name, f in (("a", 1e3), ("b", 2e3)))
        clock, count = sim.logic("clock"), sim.bus("count", 8)
        sim.add(Clock(clock, frequency=3e4), Counter(clock, count))
        item, pairs = {"node": a, "difference": b - a, "bus": count}[request.param], []
        for k in range(1, 40):
            sim.run(until=k * 7e-5)
            now = sim.trace(item)
            pairs.append(
                (sim.trace(item), Trace(now.name, now.unit, now.ticks.copy(), now.values.copy(), now.stepwise))
            )
            now.values[:], now.ticks[:] = -7, 0  # this must reach no other
        return pairs

    def test_later_runs_and_edits_of_other_traces_leave_a_trace_as_it_was(self, pieces):
        for trace, then in pieces:
            assert np.array_equal(trace.ticks, then.ticks) and np.array_equal(trace.values, then.values)
            assert trace.values.min() > -7

    def test_an_unread_trace_gives_the_same_parts(self, pieces):
        for trace, then in pieces:
            end = then.times[-1]
            for time in (0, end, 0.99 * end, then.times[-2], [0.3 * end, 0.5 * end], []):
                assert np.array_equal(trace.at(time), then.at(time))
            for span in ((0, end), (0.4 * end, 0.6 * end)):
                assert np.array_equal(trace.between(*span).values, then.between(*span).values)
            with pytest.raises(InputError, match="covers only"):
                trace.at(1.01 * end)

    @pytest.mark.parametrize("clone", [copy.copy, dataclasses.replace, lambda each: pickle.loads(pickle.dumps(each))])
    def test_an_unread_trace_can_be_copied(self, pieces, clone):
        trace, then = pieces[-2]
        assert np.array_equal(clone(trace).values, then.values)


class TestWideBuses:
    def counted(self, width, init, **options):
        sim = Simulation(**options)
        clock, count = sim.logic("clock"), sim.bus("count", width)
        sim.add(Clock(clock, frequency=1e6, phase=180), Counter(clock, count, init=init))
        sim.run(until=1e-5)
        return sim.trace(count)

    @pytest.mark.parametrize("width", [1100, 15_000])
    def test_a_counter_is_traced_exactly_and_plotted(self, width):
        trace = self.counted(width, start := 2 ** (width - 1), vcd="wide.vcd")
        assert (trace.values[-1] - start, trace.at(5e-6) - start) == (10, 5)
        assert read_vcd("wide.vcd")[0]["top.count"][-1][1] - start == 10
        assert trace.plot().axes[0].get_ylabel() == f"count / 2^{width - 1000}"

    def test_a_measurement_that_floats_cannot_hold_is_refused_by_name(self):
        with pytest.raises(InputError, match="count has a value of 1100 bits"):
            measure.crossings(self.counted(1100, 2**1099), 5)

    @pytest.mark.parametrize("width", [60, 1100])
    def test_a_comparison_sees_the_lowest_bit(self, width):
        starts = [2 ** (width - 1) + 1, 2 ** (width - 1)]
        result = compare(lambda: [self.counted(width, starts.pop())], {}, {}, tolerance=0)
        assert (result.passed, result["count"].worst) == (False, 1)

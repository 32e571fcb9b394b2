import pytest
from support import driven

from mskernel import InputError, SimulationError, simulation


@pytest.mark.parametrize("trigger", [lambda sim, node: sim.above(node, 0.5), lambda sim, node: sim.wait(1e-16)])
def test_a_loop_in_which_time_stands_still_is_named(sim, monkeypatch, trigger):
    monkeypatch.setattr(simulation, "MOST_EVENTS_AT_ONCE", 50_000)
    node = driven(sim, "node", 1.0)

    def spin():
        while True:
            yield trigger(sim, node)

    sim.process(spin())
    with pytest.raises(SimulationError, match=r"at 0 s, time stands still.*process spin\(\)"):
        sim.run(until=1e-9)


def test_yielding_a_number_points_to_wait(sim):
    def sleep():
        yield 1e-3

    sim.process(sleep())
    with pytest.raises(InputError, match=r"sleep\(\) at .*test_limits.py:\d+ yielded 0.001.*sim\.wait"):
        sim.run(until=1)

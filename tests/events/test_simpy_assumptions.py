"""The kernel uses SimPy's private parts, for speed. Each is pinned here, on SimPy alone, so that a change is named."""

import pytest
import simpy
from simpy.events import NORMAL, PENDING, URGENT, Condition, Event


class Spy(list):
    removed = 0

    def remove(self, callback):
        self.removed += 1
        super().remove(callback)


def waiting_for(event):
    yield event


def test_the_queue_is_a_heap_of_time_priority_number_and_event():
    env = simpy.Environment(5)
    late, early = env.timeout(2), env.timeout(1)
    assert (env._now, env._queue, next(env._eid)) == (5, [(6, NORMAL, 1, early), (7, NORMAL, 0, late)], 2)
    assert (URGENT, NORMAL) == (0, 1)


def test_an_event_needs_nothing_but_an_environment_and_callbacks():
    event = Event(simpy.Environment())
    assert (set(vars(event)), event._value) == ({"env", "callbacks"}, PENDING)
    event._ok, event._value = True, 7
    assert (event.triggered, event.ok, event.value, event.defused) == (True, True, 7, False)


def test_all_of_simpy_schedules_through_the_environment():
    env, scheduled = simpy.Environment(), []
    env.schedule = lambda event, *_, **__: scheduled.append(event)
    made = [env.timeout(1), env.event().succeed(), env.process(waiting_for(None)).target]
    assert (scheduled, env._queue) == (made, [])


def test_a_waiter_leaves_by_remove_when_it_is_interrupted():
    env = simpy.Environment()
    event = env.event()
    event.callbacks = Spy()
    process = env.process(generator := waiting_for(event))
    env.run()
    assert (event.callbacks, process.target, process._generator) == ([process._resume], event, generator)
    process.interrupt()
    with pytest.raises(simpy.Interrupt):
        env.run()
    assert (event.callbacks, event.callbacks.removed) == ([], 1)


def test_a_condition_lets_go_of_the_loser_by_remove():
    env = simpy.Environment()
    loser, winner = env.event(), env.timeout(1)
    loser.callbacks = Spy()
    race = Condition(env, Condition.any_events, [loser, winner])
    assert (race._events, race._count, loser.callbacks, len(race.callbacks)) == ((loser, winner), 0, [race._check], 1)
    race._remove_check_callbacks()
    assert (loser.callbacks, loser.callbacks.removed) == ([], 1)
    loser.callbacks.append(race._check), winner.callbacks.append(race._check)
    env.run()
    assert (race._count, loser.callbacks.removed) == (1, 2)


def test_the_words_for_a_yield_that_is_no_event():
    env = simpy.Environment()
    env.process(waiting_for(1.0))
    with pytest.raises(RuntimeError, match="Invalid yield value"):
        env.run()

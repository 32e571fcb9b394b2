"""What a user's clocked block can say, checked against Python's own integers and against closed forms."""

import math
import operator
from collections.abc import Callable

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import changes, driven

from blocks import Clock, Counter, FlipFlop, Not, Register
from mskernel import (
    BusIn,
    BusOut,
    InputError,
    LogicIn,
    LogicOut,
    Pin,
    RealOut,
    Simulation,
    SimulationError,
    X,
    cos,
    ddt,
    param,
    where,
)
from mskernel.clocked import Clocked, fixed_point, is_unknown, unknown, wrap
from mskernel.spectrum import sample

NS = 10**6


class Formula(Clocked):
    a: BusIn
    b: BusIn
    out: BusOut
    function: Callable = param()

    def clocked(self, m):
        m[self.out] = self.function(m[self.a], m[self.b])


class Anything(Clocked):
    clock: LogicIn
    out: RealOut
    node: Pin | None = None
    body: Callable = param()

    def clocked(self, m):
        self.body(self, m)


def run_body(body, cycles=3, **options):
    sim = Simulation(**options)
    clock, out = sim.logic("clock"), sim.real("out")
    sim.add(Clock(clock, frequency=1e9), Anything(clock, out, driven(sim, "node"), body=body, name="it"))
    sim.run(until=cycles * 1e-9)
    return sample(sim.trace(out), 1e9, cycles)


FORMULAS = [
    *(operator.add, operator.sub, operator.mul, operator.floordiv, operator.mod),
    *(operator.and_, operator.or_, operator.xor, operator.lt, operator.ge, operator.ne),
    lambda a, b: abs(a) - (-b >> 3) + (a << 5),
    lambda a, b: (a >> (b & 7)) + (a << (b & 63)),
    lambda a, b: ~(a + 2) & (2**64 - 1) ^ b * b,
]


@given(st.sampled_from([1, 3, 31, 62, 63, 64, 65, 130]), st.sampled_from([2, 8, 64, 70]), st.booleans(), st.data())
def test_integers_of_any_width_behave_as_python_s(a_bits, b_bits, signed, data):
    sim = Simulation()
    a, b = sim.bus("a", a_bits, signed=signed), sim.bus("b", b_bits, signed=True)
    function = data.draw(st.sampled_from(FORMULAS))
    whole, low = sim.bus("whole", 300, signed=True), sim.bus("low", 5)
    sim.add(Formula(a, b, whole, function=function), Formula(a, b, low, function=function))
    for _ in range(6):
        x, y = (data.draw(st.integers(bus.minimum, bus.maximum) | st.just(bus.minimum)) for bus in (a, b))
        a.set(x)
        b.set(y)
        sim.run(until=sim.wait(1e-9))
        if y == 0 and function in (operator.floordiv, operator.mod):
            assert whole.value is X
        else:
            assert (whole.value, low.value) == (function(x, y), function(x, y) % 32)


@pytest.mark.parametrize(
    ("function", "known", "expected"),
    [
        (operator.add, 0, X),
        (operator.and_, 0, 0),
        (operator.and_, 1, X),
        (operator.or_, 1, 1),
        (operator.or_, 0, X),
        (lambda a, b: where(a, b, 1), 1, 1),
        (lambda a, b: where(a, b, 1), 0, X),
        (lambda a, b: where(b, a, 1), 0, 1),
        (lambda a, b: is_unknown(a * 0.5 > b), 0, 1),
        (lambda a, b: where(b, unknown(), 0), 1, X),
    ],
)
def test_x_spreads_as_in_verilog(sim, function, known, expected):
    out = sim.bus("out", 1)
    sim.add(Formula(sim.bus("a", 1), sim.bus("b", 1, init=known), out, function=function))
    sim.run(until=0)
    assert out.value == expected


@pytest.mark.parametrize("width", [64, 100])
def test_a_wide_counter_carries_and_wraps_exactly(sim, width):
    clock, count, copy = sim.logic("clock"), sim.bus("count", width), sim.bus("copy", width)
    sim.add(
        Clock(clock, frequency=1e9, phase=360), Counter(clock, count, init=2**width - 3), Register(count, clock, copy)
    )
    sim.run(until=20.5e-9)
    assert sim.trace(count).values.tolist()[:5] == [2**width - 3, 2**width - 2, 2**width - 1, 0, 1]
    assert (count.value, copy.value) == (17, 16)


def test_a_second_driver_on_a_flip_flop_s_output_reaches_the_next_one(sim):
    clock, one, first, second = sim.logic("clock"), sim.logic("one", init=1), sim.logic("first"), sim.logic("second")
    sim.add(Clock(clock, frequency=1e9, phase=360), FlipFlop(one, clock, first), FlipFlop(first, clock, second))
    first.set(0, delay=20.5e-9)
    sim.run(until=40e-9)
    assert changes(sim, second) == [(2 * NS, 1), (21 * NS, "x")]


def test_two_clocks_that_rise_together_swap_registers():
    class Swap(Clocked):
        first: LogicIn
        second: LogicIn
        out: BusOut

        def clocked(self, m):
            a, b = m.register("a", 1, bits=4), m.register("b", 2, bits=4)
            with m.rising(self.first):
                m[a] = b
            with m.rising(self.second):
                m[b] = a
            m[self.out] = a << 4 | b

    sim = Simulation()
    first, second, out = sim.logic("first"), sim.logic("second"), sim.bus("out", 8)
    sim.add(Clock(first, frequency=1e9, phase=360), Clock(second, frequency=5e8, phase=180), Swap(first, second, out))
    sim.run(until=2.5e-9)
    assert changes(sim, out) == [(NS, 0x21), (2 * NS, 0x11)]


def test_a_memory_against_a_list(sim):
    class Ram(Clocked):
        clock: LogicIn
        write: LogicIn
        address: BusIn
        data: BusIn
        out: BusOut

        def clocked(self, m):
            ram = m.memory("ram", range(10), bits=70)
            with m.rising(self.clock), m.when(m[self.write]):
                ram[m[self.address]] = m[self.data] << 60
            m[self.out] = ram[m[self.address]]

    clock, write, address, data = sim.logic("clock"), sim.logic("w"), sim.bus("a", 5, signed=True), sim.bus("d", 10)
    out, words = sim.bus("out", 70), dict(enumerate(range(10)))
    sim.add(Clock(clock, frequency=1e9, phase=180), Ram(clock, write, address, data, out))
    for writing, where_, what in np.random.default_rng(0).integers([0, -2, 0], [2, 13, 1024], (300, 3)).tolist():
        write.set(writing), address.set(where_), data.set(what)
        sim.run(until=sim.wait(0.25e-9))
        assert out.value == words.get(where_, X)
        if writing and where_ in words:
            words[where_] = what << 60
        sim.run(until=sim.wait(0.75e-9))
        assert out.value == words.get(where_, X)


def test_a_fixed_point_inside_another():
    def body(self, m):
        def root(x):
            return fixed_point(lambda y: (y + x / y) / 2, 1.0, 1e-15)

        with m.rising(self.clock):
            m[self.out] = fixed_point(lambda x: root(1 + x), 1.0, 1e-14) + fixed_point(cos, 0.0, 0, most=2)

    assert run_body(body) == approx([(1 + 5**0.5) / 2 + math.cos(1)] * 3, rel=1e-13)


def test_a_real_is_rounded_down_into_an_integer():
    def body(self, m):
        x = m.register("x", -2.5)
        with m.rising(self.clock):
            m[x], m[self.out] = x + 3, wrap(x, 3, signed=True)

    assert run_body(body, 4).tolist() == [-3, 0, 3, -2]


def test_draws_are_normal_white_and_follow_the_seed():
    def body(self, m):
        with m.rising(self.clock):
            m[self.out] = m.normal() + m.normal()

    first, again, other = (run_body(body, 40_000, seed=seed) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first.mean(), first.var(), np.mean(first**4) / 12) == approx((0, 2, 1), abs=0.05)
    assert abs(np.corrcoef([first[1:], first[:-1], other[1:]])[0, 1:]).max() < 0.02


def at_edge(statement):
    def body(self, m):
        with m.rising(self.clock):
            statement(self, m)

    return body


def both_ways(self, m):
    m[self.out] = 1
    with m.rising(self.clock):
        m[self.out] = 2


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            lambda self, m: self.clock.value,
            r"Anything it, in clocked\(\) \(.*test_blocks.py, line \d+\).*m\[self.clock\]",
        ),
        (lambda self, m: 1 if m[self.clock] else 0, "Use where"),
        (lambda self, m: 1 if self.clock else 0, "port itself"),
        (lambda self, m: m.__setitem__(self.clock, 1), "cannot be set"),
        (lambda self, m: m.__setitem__(m.register("r"), 1), "only change at an edge"),
        (lambda self, m: m[self.node], "only be read at an edge"),
        (lambda self, m: m.normal(), "drawn at an edge"),
        (lambda self, m: m.register("r", 9, bits=3), "from 0 to 7"),
        (lambda self, m: (m.register("r"), m.register("r", bits=2)), "declared twice"),
        (lambda self, m: m.__setitem__(self.out, m[self.out] + 1), "loop through out has no delay"),
        (lambda self, m: m.__setitem__(self.out, m.register("r") & 3), "value of it.out, &.* given a real"),
        (lambda self, m: m.__setitem__(self.out, m.register("r", bits=64) >> m[self.clock] - 1), "could be negative"),
        (both_ways, "assigned both"),
        (at_edge(at_edge(lambda self, m: None)), "inside another"),
        (at_edge(lambda self, m: m.__setitem__(self.out, ddt(m[self.node]))), "ddt belongs in analog"),
        (at_edge(lambda self, m: m.__setitem__(self.out, 1 << m.register("r", bits=32))), "Cut it down"),
    ],
)
def test_mistakes_are_explained(body, message):
    with pytest.raises(InputError, match=message):
        run_body(body)


@pytest.mark.parametrize("fuse", [True, False])
def test_an_output_that_overflows_stops_the_run_at_that_edge(fuse):
    with pytest.raises(SimulationError, match=r"at 1.023 .s, it.out would make out inf"):
        run_body(at_edge(lambda self, m: m.__setitem__(self.out, 2 * m[self.out] + 1)), 2000, fuse=fuse)


def test_a_parameter_cannot_change_during_the_run(sim):
    clock = sim.add(Clock(sim.logic("clock"), frequency=1e9))
    sim.run(until=1e-9)
    with pytest.raises(InputError, match="cannot change once the run has begun"):
        clock.frequency = 2e9


def test_a_latch_open_at_time_zero_takes_the_settled_input_and_a_closed_one_ignores_glitches(sim):
    class Transparent(Clocked):
        d: LogicIn
        enable: LogicIn
        q: LogicOut

        def clocked(self, m):
            for port in (self.d, self.enable):
                with m.changing(port), m.when(m[self.enable]):
                    m[self.q] = m[self.d]

    zero, one, late_zero, open_q, closed_q = sim.logic("zero", init=0), *map(sim.logic, ["one", "late", "q1", "q2"])
    sim.add(Not(zero, one), Not(one, late_zero), Transparent(one, one, open_q), Transparent(one, late_zero, closed_q))
    sim.run(until=0)
    assert (open_q.value, closed_q.value) == (1, 0)


def test_many_resets_in_any_combination(sim):
    clock, one, rng = sim.logic("clock", init=0), sim.logic("one", init=1), np.random.default_rng(0)
    resets, outputs = ([sim.logic(f"{name}{k}", init=0) for k in range(20)] for name in "rq")
    sim.add(*(FlipFlop(one, clock, q, reset=reset) for q, reset in zip(outputs, resets, strict=True)))
    sim.run(until=0)
    expected = np.zeros(20, int)
    for *levels, level in rng.choice(2, (200, 21), p=[0.7, 0.3]).tolist():
        expected = (expected | (level > clock.value)) & ~np.array(levels)
        for signal, value in zip([*resets, clock], [*levels, level], strict=True):
            signal.set(value)
        sim.run(until=sim.wait(1e-9))
        assert [q.value for q in outputs] == expected.tolist()

import itertools
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import changes, needs

import blocks
from blocks import Buffer, Clock, Counter, FlipFlop, Latch, Nand, Not, Register, TwoPhaseClock
from mskernel import InputError, X, Z

NS = 10**6
LEVELS = {"0": 0, "1": 1, "x": X, "z": Z}


def icarus(source):
    Path("test.v").write_text(source)
    subprocess.run(["iverilog", "-o", "test.vvp", "test.v"], check=True)
    return subprocess.run(["vvp", "-n", "test.vvp"], check=True, capture_output=True, text=True).stdout.split()


@needs("iverilog")
def test_gates_in_four_states_against_icarus(sim):
    names = ["And", "Or", "Xor", "Nand", "Nor", "Xnor"]
    a, b, outputs = sim.logic("a"), sim.logic("b"), [sim.logic(f"y{k}") for k in range(8)]
    sim.add(*(getattr(blocks, name)([a, b], y) for name, y in zip(names, outputs, strict=False)))
    sim.add(Not(a, outputs[6]), Buffer(a, outputs[7], enable=b))
    ours, stimulus = [], ""
    for first, second in itertools.product(LEVELS, repeat=2):
        a.set(LEVELS[first])
        b.set(LEVELS[second])
        sim.run(until=sim.wait(1e-9))
        ours.append("".join(str(y.value).lower() for y in outputs))
        stimulus += f"a = 1'b{first}; b = 1'b{second}; #1 $display(\"%b\", y);"
    gates = "".join(f"{name.lower()} (y[{k}], a, b);" for k, name in enumerate(names))
    assert ours == icarus(
        f"module t; reg a, b; wire [0:7] y; {gates} not (y[6], a); bufif1 (y[7], a, b);"
        f"initial begin {stimulus} end endmodule"
    )


@needs("iverilog")
def test_sequential_blocks_under_random_stimulus_against_icarus(sim):
    inputs = {name: sim.logic(name, init=0) for name in ["clock", "d", "reset", "enable", "down"]}
    clock, d, reset, enable, down = inputs.values()
    q, qn, open_q, count, word = (
        *map(sim.logic, ["q", "qn", "open_q"]),
        sim.bus("count", 3),
        sim.bus("word", 3),
    )
    sim.add(FlipFlop(d, clock, q, qn, reset, enable, init=1), Latch(d, enable, open_q))
    sim.add(Counter(clock, count, reset, enable, down), Register(count, clock, word, reset, init=5))
    ours, stimulus = [], ""
    for name in np.random.default_rng(3).choice(list(inputs), 1500, p=[0.6, 0.2, 0.02, 0.1, 0.08]):
        sim.run(until=sim.wait(1e-9))
        inputs[name].set(1 - inputs[name].value)
        sim.run(until=sim.wait(1e-9))
        ours.append("".join(str(each.value) for each in (q, qn, open_q, count, word)))
        stimulus += f'{name} = !{name}; #1 $display("%d%d%d%d%d", q, !q, open_q, count, word);'
    assert ours == icarus(f"""module t;
        reg clock = 0, d = 0, reset = 0, enable = 0, down = 0, q = 1, open_q = 0; reg [2:0] count = 0, word = 5;
        always @* if (enable) open_q = d;
        always @(posedge clock or posedge reset)
            if (reset) begin q <= 1; count <= 0; word <= 5; end
            else begin word <= count; if (enable) begin q <= d; count <= down ? count - 1 : count + 1; end end
        initial begin #1 {stimulus} end endmodule""")


@pytest.mark.parametrize(("saturate", "counts"), [(False, [1, 2, 0, 1, 2]), (True, [1, 2])])
def test_a_counter_s_top(sim, saturate, counts):
    clock, count = sim.logic("clock"), sim.bus("count", 4)
    sim.add(Clock(clock, frequency=1e9, phase=360), Counter(clock, count, top=2, saturate=saturate, delay=1e-10))
    sim.run(until=5.5e-9)
    assert changes(sim, count) == [(k * NS + NS // 10, value) for k, value in enumerate(counts, start=1)]


def test_a_clock_s_phase_and_duty(sim):
    clock = sim.logic("clock")
    sim.add(Clock(clock, frequency=1e8, duty=0.3, phase=72))
    sim.run(until=20e-9)
    assert changes(sim, clock) == [(2 * NS, 1), (5 * NS, 0), (12 * NS, 1), (15 * NS, 0)]


def test_jitter_has_its_rms_and_does_not_accumulate(sim):
    clock = sim.logic("clock")
    sim.add(Clock(clock, frequency=1e9, phase=180, jitter=1e-11))
    sim.run(until=2.0002e-6)
    errors = np.array([tick for tick, _ in changes(sim, clock)]) - np.arange(1, 4001) * NS // 2
    assert (errors.mean(), errors.std()) == approx((0, 1e4), abs=500)


def test_two_phases_keep_their_gap_under_jitter(sim):
    phi1, phi2 = sim.logic("phi1"), sim.logic("phi2")
    sim.add(TwoPhaseClock(phi1, phi2, frequency=1e8, gap=1e-11, jitter=1e-10, phase=90))
    sim.run(until=1e-6)
    first, second = (np.array([tick for tick, _ in changes(sim, phase)]) for phase in (phi1, phi2))
    assert set(second[0::2] - first[1::2]) == set(first[2::2] - second[1::2]) == {10_000}


def test_a_ring_of_gates_with_an_init_oscillates(sim):
    a, b, c = sim.logic("a", init=0), sim.logic("b"), sim.logic("c")
    sim.add(Nand([c], a, delay=1e-9), Not(a, b, delay=1e-9), Not(b, c, delay=1e-9))
    sim.run(until=8e-9)
    assert changes(sim, a) == [(NS, 1), (4 * NS, 0), (7 * NS, 1)]


def test_a_register_that_would_lose_bits_is_refused(sim):
    with pytest.raises(InputError, match="same width"):
        Register(sim.bus("d", 8), sim.logic("clock"), sim.bus("q", 4))

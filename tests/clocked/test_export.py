"""Exported models, run by Icarus and GHDL, give our own streams."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from odd_names import ODD_NAMES
from pytest import approx
from support import ROOT, driven, needs

from blocks import Clock, Counter, FlipFlop, Sine
from blocks.par import Modulator, read_par
from blocks.sampled import Cascade211, CicDecimator, FirDecimator, IntegratorModel, Sampler
from mskernel import BusIn, BusOut, InputError, LogicIn, RealOut, Simulation, atan, exp, log, log1p, sqrt, tanh, where
from mskernel.cli import main
from mskernel.clocked import Clocked, export_hdl, wrap
from mskernel.spectrum import sample

pytestmark = pytest.mark.parametrize(
    "language", [pytest.param("verilog", marks=needs("iverilog")), pytest.param("vhdl", marks=needs("ghdl"))]
)


def simulate(language, text, name):
    Path("model.txt").write_text(text)
    commands = {
        "verilog": [["iverilog", "-o", "model.vvp", "model.txt"], ["vvp", "-n", "model.vvp"]],
        "vhdl": [["ghdl", "-c", "model.txt", "-r", f"{name}_bench"]],
    }
    for command in commands[language]:
        result = subprocess.run(command, capture_output=True, text=True, timeout=200)
        assert (result.returncode, result.stderr) == (0, ""), result.stdout[-2000:]
    return [line.split() for line in result.stdout.splitlines()]


@pytest.mark.filterwarnings("ignore:.*cp1[12] has no effect")
@pytest.mark.parametrize("name", ["so2_ideal", "so2_nlgain", "so2_settling", "c211_ideal", "c211_combined"])
def test_a_netlist(language, name):
    count = 256 if "combined" in name else 2048  # GHDL is slow at the 64-bit products behind random numbers
    if name == "c211_ideal" and language == "vhdl":
        count = 16384  # a last-bit difference in the input takes a while to show
    text = (ROOT / f"tests/data/par/{name}.par").read_text()
    Path("x.par").write_text(text.replace("65536", str(count)).replace("output snr", "output temp"))
    assert main(["export", "x.par", "--to", language, "-o", "x.out"]) == 0
    theirs = np.array(simulate(language, Path("x.out").read_text(), "x"), float)
    assert theirs.ravel() == approx(Modulator(read_par("x.par")).samples, abs=1e-13)


def compare(language, build, cycles):
    """Export one copy of a design with a 1 MHz clock, and run another."""
    sim, twin = Simulation(), Simulation()
    text = export_hdl(sim, build(sim), language, until=(cycles - 0.25) * 1e-6, name="1 odd/name")
    outputs = build(twin)
    twin.run(until=cycles * 1e-6)
    for column, output in zip(zip(*simulate(language, text, "n1_odd_name"), strict=True), outputs, strict=True):
        ours = sample(twin.trace(output), 1e6, cycles, start=1e-12).tolist()
        assert len(set(ours)) > 1
        if hasattr(output, "width"):
            assert list(map(int, column)) == ours
        else:
            assert list(map(float, column)) == approx(ours, rel=1e-12, abs=1e-14)


def test_a_converter_with_an_analog_input_and_decimators(language):
    def build(sim):
        clock, x, y, ready = sim.logic("clock"), sim.real("x"), sim.real("y"), sim.logic("ready")
        code, word, last = (sim.bus(name, bits, signed=True) for name, bits in [("code", 9), ("word", 18), ("end", 24)])
        sim.add(
            Clock(clock, frequency=1e6), Sampler(driven(sim, "in", wave=Sine(amplitude=0.5, frequency=9e3)), clock, x)
        )
        sim.add(Cascade211(x, clock, y, code, model=IntegratorModel(a0=100, osp=0.6), mismatch=0.01, dwa=True))
        sim.add(
            CicDecimator(code, clock, word, ready, ratio=8),
            FirDecimator(word, clock, last, None, ready, taps=[-1, 5, 9, 5, -2], ratio=2),
        )
        return [y, word, last, ready]

    compare(language, build, 300)


class Mixture(Clocked):
    clock: LogicIn
    count: BusIn
    wide: BusOut
    real: RealOut

    def clocked(self, m):
        n, seed, ram = m[self.count], m.register("seed", 1, bits=70), m.memory("ram", [0.5, 1.5, -2.0])
        with m.rising(self.clock):
            m[seed] = seed * 6364136223846793005 + n ^ seed >> 9
            ram[n & 3] = x = n * 0.37 + 0.1
            m[self.real] = (
                atan(x) + tanh(x) + exp(x) + log1p(x * x) + ram[n % 3] + where(x > 0, log(x) + x**0.3 + sqrt(x), 0)
            )
        m[self.wide] = (
            (seed // (n | 1) - abs(n) + (~n << (n & 7))) % 1000003 - seed + wrap(ram[1] * 1e10, 40, signed=True)
        )


def test_integers_memories_functions_a_reset_and_a_derived_clock(language):
    def build(sim):
        clock, reset, count = sim.logic("clock"), sim.logic("reset", init=0), sim.bus("count", 5, signed=True)
        wide, real, half, inverse = (
            sim.bus("wide", 80, signed=True),
            sim.real("real"),
            sim.logic("half"),
            sim.logic("n"),
        )
        sim.add(Clock(clock, frequency=1e6), Counter(clock, count, reset), Mixture(clock, count, wide, real))
        sim.add(FlipFlop(inverse, clock, half, inverse, delay=3e-7))
        for level, seconds in [(1, 20.2e-6), (0, 20.3e-6), (1, 60e-6), (0, 63e-6)]:
            reset.set(level, seconds, transport=True)
        return [count, wide, real, half]

    compare(language, build, 80)


class Named(Clocked):
    clock: LogicIn
    out: BusOut

    def clocked(self, m):
        registers = [m.register(name, k, bits=8) for k, name in enumerate(ODD_NAMES)]
        with m.rising(self.clock):
            for register, before in zip(registers, [registers[-1], *registers], strict=False):
                m[register] = before
        m[self.out] = registers[0]


def test_odd_names_keywords_and_case_clashes(language):
    """The names go through the generated machine code too, in the twin."""

    def build(sim):
        clock, outputs = sim.logic("begin"), [sim.bus(name, 8) for name in [*ODD_NAMES, "end"]]
        sim.add(Clock(clock, frequency=1e6), Named(clock, outputs[-1], name="$end"))
        sim.add(*(Counter(clock, bus, top=k + 1, name=bus.name + "'") for k, bus in enumerate(outputs[:-1])))
        return outputs

    compare(language, build, len(ODD_NAMES) + 2)


def test_outputs_of_two_domains_are_refused(language, sim):
    counts = [sim.bus(name, 4) for name in "ab"]
    sim.add(*(Counter(sim.logic(f"clock_{count.name}"), count) for count in counts))
    with pytest.raises(InputError, match="one clock"):
        export_hdl(sim, counts, language, until=1e-6)

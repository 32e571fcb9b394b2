"""Which analysis a module is in, against the standard's tables for analysis(), initial_step and final_step."""

import numpy as np
import pytest
from pytest import approx

from blocks import Resistor, Sine, VoltageSource
from blocks.veriloga import load
from mskernel import Simulation, SimulationError
from mskernel.files import SourceFile

ANALYSES = ["tran", "op", "dc", "ac", "noise"]
#: The analyses whose initial step each list names.
LISTS = {
    "": ANALYSES,
    '("tran")': ["tran"],
    '("ic")': ["tran"],
    '("dc")': ["op", "dc"],
    '("ac")': ["ac"],
    '("noise")': ["noise"],
    '("static")': ANALYSES,
    '("ac", "tran")': ["tran", "ac"],
    '("pss")': [],
    '("ac", "dc", "noise", "tran")': ANALYSES,
}


class Bench:
    """Each analysis measures the gain from a to y. The source is at 1 V."""

    def __init__(self, analog, items="real gain = 2;", wave=None, count=1):
        self.sim = sim = Simulation()
        self.a, self.y = sim.node("a"), sim.node("y")
        self.source = sim.add(VoltageSource(self.a, sim.gnd, dc=1, wave=wave), Resistor(self.y, sim.gnd, r=1))
        model = load(SourceFile(f"module m(inout electrical a, y); {items} analog begin {analog} end endmodule"))
        self.block = sim.add(model(self.a, self.y, name="x"))

    def gain(self, analysis):
        sim, y = self.sim, self.y
        match analysis:
            case "tran":
                sim.run(until=sim.now + 1)
                return y.voltage
            case "op":
                return sim.op()[y]
            case "dc":
                return np.mean(sim.dc((self.source, "dc", [1, 2, 3]))[y] / [1, 2, 3])
            case "ac":
                return sim.ac([1], self.source)[y][0].real
        noise = sim.noise([1], y, self.source)
        return (noise.output / noise.input)[0]


OUTPUT = "V(y) <+ gain * V(a) + white_noise(1);"


@pytest.mark.parametrize("listed", LISTS)
def test_the_initial_step_runs_in_the_analyses_that_it_lists(listed):
    bench = Bench(f"@(initial_step{listed}) gain = gain + 3; {OUTPUT}")
    for analysis in reversed(ANALYSES):  # none of them may leave a trace in those that follow
        assert bench.gain(analysis) == approx(5 if analysis in LISTS[listed] else 2), analysis


@pytest.mark.parametrize("listed", sorted(LISTS.keys() - {""}))
def test_analysis_agrees_with_the_initial_step(listed):
    bench = Bench(f"@(initial_step) if (analysis{listed}) gain = 5; {OUTPUT}")
    for analysis in reversed(ANALYSES):
        assert bench.gain(analysis) == approx(5 if analysis in LISTS[listed] else 2), analysis


@pytest.mark.parametrize("analysis", ANALYSES)
def test_messages_of_the_first_and_last_steps_come_once_in_their_analyses(analysis, capsys):
    names = ["tran", "dc", "ac", "noise"]
    events = [f'@({step}_step("{name}")) $strobe("{step} {name}");' for step in ("initial", "final") for name in names]
    events += ['@(initial_step) $strobe("first %g", V(a)); @(final_step) $strobe("last %g", V(a));']
    Bench(" ".join(events) + OUTPUT).gain(analysis)
    name, last = analysis.replace("op", "dc"), 3 if analysis == "dc" else 1
    assert capsys.readouterr().out.splitlines() == [f"initial {name}", "first 1", f"final {name}", f"last {last}"]


def test_an_error_stops_only_the_analysis_that_is_listed():
    bench = Bench(f'@(initial_step("ac")) $error("not for AC"); {OUTPUT}')
    with pytest.raises(SimulationError, match="not for AC"):
        bench.gain("ac")
    assert [bench.gain(analysis) for analysis in ("dc", "noise", "tran")] == approx([2, 2, 2])


@pytest.mark.parametrize(
    ("operator", "at_1_hz"),
    [("absdelay(2 * V(a), t)", 2 * np.cos(0.2 * np.pi)), ("laplace_nd(V(a), {2}, {1, t})", 2 / (1 + 0.04 * np.pi**2))],
)
@pytest.mark.parametrize("listed", ["tran", "ac"])
def test_a_filter_from_a_listed_initial_step_refuses_only_the_other_analyses(operator, at_1_hz, listed):
    analog = f'@(initial_step("dc", "{listed}")) w = 10; t = 1 / w; V(y) <+ {operator};'
    gains = [Bench(analog, "real w, t;").gain(analysis) for analysis in ("op", listed)]
    assert gains == approx([2, at_1_hz if listed == "ac" else 2])
    with pytest.raises(SimulationError, match="follows from w, which this sets only in other analyses"):
        Bench(analog, "real w, t;").gain("ac" if listed == "tran" else "tran")


def test_ac_is_linearised_about_its_own_operating_point():
    """The bias is 3 V only there, and what the other module samples of it is a constant."""
    text = """module bias(output electrical b); real v = 1;
            analog begin @(initial_step("ac")) v = 3; V(b) <+ v; end endmodule
        module sampler(input electrical a, b, output electrical y); real held;
            analog begin @(initial_step) held = V(a) * V(b); V(y) <+ held * V(a) * V(b); end endmodule
        module top(a, y); bias u(b); sampler v(a, b, y); endmodule"""
    sim = Simulation()
    a, y = sim.node("a"), sim.node("y")
    source = sim.add(VoltageSource(a, sim.gnd, dc=2), load(SourceFile(text))(a, y))
    assert (sim.ac([1], source)[y], y.voltage) == (approx(18), approx(4))


def test_the_initial_step_sees_a_source_that_was_set_after_an_analysis():
    bench = Bench(f"@(initial_step) gain = V(a); {OUTPUT}")
    assert bench.gain("ac") == approx(1)
    bench.source.dc = 7
    assert bench.gain("ac") == approx(7)


@pytest.mark.parametrize("until", [2, 2.5])
def test_an_analysis_after_a_run_starts_from_its_state(until):
    analog = """@(initial_step("tran", "ac")) gain = 10; @(timer(1, 1)) gain = gain + 1;
        @(initial_step("ac")) extra = 100 * V(a); V(y) <+ (gain + extra) * V(a);"""
    bench = Bench(analog, "real gain, extra;")
    bench.sim.run(until=until)
    present = bench.y.voltage
    assert present == (12 if until > 2 else approx(11.5, abs=0.5))
    assert [bench.gain("ac"), bench.gain("op")] == approx([present + 100, present])


# Messages


def printed(capsys, analog, items=""):
    bench = Bench(analog + " V(y) <+ V(a);", items, wave=Sine(amplitude=1, frequency=1))
    bench.sim.run(until=1)
    return capsys.readouterr().out.splitlines()


@pytest.mark.parametrize(
    ("analog", "line"),
    [
        ('$strobe("plain");', "plain"),
        ('if (p > 1) $display("%m has %g", 2 * p);', "x has 4"),
        ('x = p * $temperature; if (x > 1) $info("warm");', "warm"),
        ('if (verbose) $strobe("verbose");', "verbose"),
        ('@(initial_step) x = p; if (x > 1) $strobe("%g", x);', "2"),
        ('$write("a"); $write("%g", p); $write("\\n");', "a2"),
        ('$strobe("%g", sqrt(-p));', "nan"),
    ],
)
def test_a_message_that_follows_from_parameters_prints_once(capsys, analog, line):
    assert printed(capsys, analog, "parameter real p = 2; real x; integer verbose = 1;") == [line]


def test_a_line_with_a_part_that_varies_prints_whole_at_every_step(capsys):
    lines = printed(capsys, '$write("t="); $write("%.15g", $abstime); $write("\\n");')
    times = [float(line.removeprefix("t=")) for line in lines]
    assert len(times) > 20 and times == sorted(set(times)) and all(line.startswith("t=") for line in lines)


def test_such_a_message_comes_from_the_first_analysis_and_again_if_it_changes(capsys):
    bench = Bench(
        f'$strobe("p is %g", p); @(initial_step) $strobe("hello"); {OUTPUT}', "parameter real p = 2, gain = 1;"
    )
    bench.gain("op")
    assert capsys.readouterr().out == "p is 2\nhello\n"
    for analysis in reversed(ANALYSES):
        bench.gain(analysis)
    bench.block.p = 3
    bench.gain("tran")
    assert capsys.readouterr().out == "p is 3\n"


@pytest.mark.parametrize(("head", "lines"), [("", []), ("`define __MSKERNEL_DEBUG__\n", ["at 1"])])
def test_debug_is_silent_unless_asked_for(capsys, head, lines):
    assert printed(capsys, '@(final_step) $debug("at %g", $abstime);', head) == lines

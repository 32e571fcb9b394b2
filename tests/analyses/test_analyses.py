import math

import numpy as np
import pytest
from pytest import approx
from scipy.signal import welch
from support import driven

from blocks import (
    VCCS,
    VCVS,
    Ammeter,
    Capacitor,
    Comparator,
    Diode,
    Inductor,
    Pulse,
    Resistor,
    Sine,
    Switch,
    VoltageSource,
)
from mskernel import (
    BOLTZMANN,
    Block,
    InputError,
    Pin,
    Simulation,
    SimulationWarning,
    ddx,
    decades,
    delayed,
    flicker_noise,
    param,
    report,
    tanh,
    white_noise,
)

KT = BOLTZMANN * 300.15


class Cubic(Block):
    p: Pin
    k: float = param(1e-3, "A/V^3")

    def analog(self, v, i):
        current = self.k * v[self.p] ** 3
        i[self.p] += current
        report("g", ddx(current, v[self.p]), "S")


def low_pass(sim, c=1e-9, **source_options):
    top, out = sim.node("top"), sim.node("out")
    source = sim.add(VoltageSource(top, sim.gnd, name="source", **source_options))
    resistor = sim.add(Resistor(top, out, r=1e3, name="r"), Capacitor(out, sim.gnd, c=c))
    return source, resistor, out


class TestDc:
    def test_the_operating_point_s_table(self, sim):
        source, _, out = low_pass(sim, dc=2.0)
        cubic = sim.add(Cubic(out, name="load"))
        op = sim.op()
        assert (op[out], op[source.current], op[cubic]["g"]) == approx((1, -1e-3, 3e-3))
        rows = [line.split() for line in str(op).splitlines()]
        assert all(row in rows for row in (["out", "1", "V"], ["load", "3", "mS"], ["r", "1", "mA", "1", "mW"]))

    def test_what_is_set_before_time_passes_is_solved_again(self, sim):
        source, resistor, out = low_pass(sim, dc=2.0)
        sim.add(Cubic(out))
        assert sim.op()[out] == approx(1)
        source.set(18.0)
        resistor.r = 2e3
        assert sim.op()[out] == approx(2)
        with pytest.warns(SimulationWarning, match="is a step at the start"):
            sim.run(until=1e-9)

    def test_an_ic_cannot_change_once_it_has_been_used(self, sim):
        capacitor = sim.add(Capacitor(sim.node("node"), sim.gnd, c=1e-9, ic=0.0))
        sim.op()
        with pytest.raises(InputError, match="ic cannot change"):
            capacitor.ic = 0.5

    def test_a_nested_sweep_of_a_source_and_a_parameter(self, sim):
        source, resistor, out = low_pass(sim, dc=2.0)
        cubic = sim.add(Cubic(out))
        volts, ohms = np.linspace(-5, 5, 21), np.array([[100], [1e3], [1e4]])
        result = sim.dc((source, "dc", volts), (resistor, "r", ohms.ravel()))
        assert result[out] + ohms * 1e-3 * result[out] ** 3 == approx(np.tile(volts, (3, 1)), abs=1e-9)
        assert result[cubic]["g"] == approx(3e-3 * result[out] ** 2)
        assert (source.dc, resistor.r, out.voltage) == (2.0, 1e3, approx(1))
        assert len(result.plot(out).axes[0].lines) == 3

    def test_a_sweep_of_temperature_and_across_an_if(self, sim):
        def build(sim, rs):
            *_, out = low_pass(sim, dc=2.0)
            return sim.add(Diode(out, sim.gnd, rs=rs)), out

        diode, out = build(sim, 0)
        result = sim.dc((diode, "rs", [0, 100]), (sim, "temperature", [-40, 125]))
        separately = [[build(Simulation(temperature=t), rs)[1].voltage for rs in (0, 100)] for t in (-40, 125)]
        assert result[out] == approx(np.array(separately), abs=1e-7)

    @pytest.mark.parametrize("side", [-1, 1])
    def test_a_guess_picks_the_state_of_a_latch(self, sim, side):
        class Latch(Block):
            p: Pin

            def analog(self, v, i):
                i[self.p] += v[self.p] - tanh(50 * v[self.p])

        node = sim.node("node", guess=0.3 * side)
        sim.add(Latch(node))
        assert node.voltage == approx(side)

    def test_a_sweep_past_a_comparator_s_threshold_warns(self, sim):
        source, _, out = low_pass(sim)
        sim.add(Comparator(out, sim.gnd, sim.logic("high"), offset=0.5))
        with pytest.warns(SimulationWarning, match="logic does not respond"):
            sim.dc((source, "dc", [0, 1]))


class TestAc:
    def test_a_series_resonance(self, sim):
        top, middle, out = map(sim.node, ["top", "middle", "out"])
        source = sim.add(VoltageSource(top, sim.gnd, ac=2, ac_phase=90))
        sim.add(Resistor(top, middle, r=5), Inductor(middle, out, l=1e-6), Capacitor(out, sim.gnd, c=1e-9))
        f = decades(1, 1e12)
        s = 2j * np.pi * f
        exact = 1 / (1 + 5e-9 * s + 1e-15 * s**2)
        assert sim.ac(f)[out] == approx(2j * exact, rel=1e-9, abs=0)
        result = sim.ac(f, source)
        assert result[source.current] == approx(-1e-9 * s * exact, rel=1e-9, abs=0)
        assert (result.db(out)[0], result.phase(out)[-1]) == approx((0, -180), abs=1e-3)
        assert len(result.plot(out, middle).axes) == 2

    def test_it_sees_the_state_that_a_run_has_reached_and_leaves_the_run_alone(self):
        def build():
            sim = Simulation()
            source, _, out = low_pass(sim, wave=Pulse(high=2, delay=1e-6))
            closed, tap = sim.logic("closed", init=0), sim.node("tap")
            sim.add(Switch(out, tap, closed, ron=1e-6), Cubic(tap), Resistor(tap, sim.gnd, r=1e9))
            closed.set(1, delay=2e-6)
            return sim, source, out

        (sim, source, out), (undisturbed, _, same) = build(), build()
        assert sim.ac(1, source)[out] == approx([1], abs=1e-4)
        sim.run(until=1e-5)
        assert sim.ac(1, source)[out] == approx([0.25], abs=1e-4)
        sim.run(until=2e-5)
        undisturbed.run(until=2e-5)
        assert np.array_equal(sim.trace(out).values, undisturbed.trace(same).values)

    @pytest.mark.parametrize(
        ("misuse", "says"),
        [
            (lambda sim, source, r, out: sim.ac(1), "nothing drives"),
            (lambda sim, source, r, out: sim.ac(1, r), "Resistor r is not an independent source"),
            (lambda sim, source, r, out: sim.ac([2, 1], source), "must rise"),
            (lambda sim, source, r, out: sim.ac(1, source)["out"], "not a node"),
            (lambda sim, source, r, out: sim.noise([1, 2], out).input, "needs an input"),
            (lambda sim, source, r, out: sim.loop_gain([1, 2], source), "Ammeter"),
            (lambda sim, source, r, out: sim.dc((r, "c", [1])), "no parameter c"),
            (lambda sim, source, r, out: sim.dc((r, "r", [1, 0])), "out of range"),
            (lambda sim, source, r, out: (sim.run(until=1), source.set(1), sim.op()), "not responded yet"),
        ],
    )
    def test_misuse_is_refused(self, sim, misuse, says):
        with pytest.raises(InputError, match=says):
            misuse(sim, *low_pass(sim))


class Hiss(Block):
    p: Pin
    white: float = param(0.0)
    flicker: float = param(0.0)
    exponent: float = param(1.0)

    def analog(self, v, i):
        v[self.p] += white_noise(self.white) + flicker_noise(self.flicker, self.exponent)


class TestNoise:
    def test_an_rc_integrates_to_kt_over_c(self, sim):
        source, _, out = low_pass(sim)
        noise = sim.noise(decades(1e-1, 1e12, 50), out, source)
        assert noise.total() == approx(math.sqrt(KT / 1e-9), rel=2e-4)
        assert noise.input == approx(math.sqrt(4e3 * KT), rel=1e-6, abs=0)
        assert list(noise.contributions) == ["r.thermal"]
        assert noise.plot().axes[0].get_yscale() == "log"

    def test_white_and_flicker_add_and_integrate_exactly(self, sim):
        node = sim.node("node")
        sim.add(Hiss(node, white=1e-16, flicker=1e-12, name="hiss"))
        noise = sim.noise([1, 1e3], node)
        assert noise.total("hiss.flicker") ** 2 == approx(1e-12 * math.log(1e3), rel=1e-9, abs=0)
        assert noise.total() ** 2 == approx(1e-12 * math.log(1e3) + 999e-16, rel=1e-9, abs=0)

    def test_an_rc_in_a_transient_run_has_kt_over_c(self):
        sim = Simulation(noise_bandwidth=16e9)
        _, _, out = low_pass(sim, c=1e-12)
        sim.keep(out)
        sim.run(until=1e-5)
        # 10,000 time constants leave a standard error of 1.4 %.
        assert sim.trace(out).at(np.linspace(1e-8, 1e-5, 50_000)).var() == approx(KT / 1e-12, rel=0.04, abs=0)

    @pytest.mark.parametrize("options", [{"white": 1e-12}, {"flicker": 1e-9}, {"flicker": 1e-9, "exponent": 1.4}])
    def test_transient_noise_has_the_density_of_the_noise_analysis(self, options):
        sim = Simulation(noise_bandwidth=1e5, reltol=1e-2)
        node = sim.node("node")
        sim.add(Hiss(node, **options))
        sim.run(until=0.5)
        f, measured = welch(sim.trace(node).at(np.arange(200_000) / 4e5), 4e5, nperseg=16384)
        ratio = measured[4:800] / sim.noise(f[4:800], node).output ** 2
        assert [band.mean() for band in np.split(ratio, [40, 200])] == approx([1, 1, 1], abs=0.15)

    def test_transient_noise_follows_the_seed(self):
        def final(seed):
            sim = Simulation(noise_bandwidth=1e6, seed=seed)
            _, _, out = low_pass(sim)
            assert out.voltage == 0
            sim.run(until=1e-5)
            return out.voltage

        assert final(1) == final(1) != final(2)


class TestLoopGain:
    @pytest.mark.parametrize("direction", [1, -1])
    @pytest.mark.parametrize("place", range(3))
    def test_three_equal_poles_wherever_the_probe_is(self, sim, place, direction):
        """Each stage's resistor is before its probe and its capacitor after, so opening the loop would be wrong."""
        before, after = [sim.node(f"a{k}") for k in range(3)], [sim.node(f"b{k}") for k in range(3)]
        probes = [sim.add(Ammeter(*(a, b)[::direction])) for a, b in zip(before, after, strict=True)]
        for k in range(3):
            sim.add(VCCS(before[k], sim.gnd, after[k - 1], sim.gnd, gm=1.5e-3))
            sim.add(Resistor(before[k], sim.gnd, r=1e3), Capacitor(after[k], sim.gnd, c=1e-3 / (2 * math.pi)))
        loop = sim.loop_gain(decades(0.01, 100, 5), probes[place])
        assert loop.gain == approx(1.5**3 / (1 + 1j * loop.frequencies) ** 3, rel=1e-8)
        assert loop.crossover == approx(math.sqrt(1.25))
        assert loop.phase_margin == approx(180 - 3 * math.degrees(math.atan(math.sqrt(1.25))))
        assert loop.gain_margin == approx(20 * math.log10(8 / 1.5**3))

    def test_positive_feedback_is_warned_of(self, sim):
        out, back = sim.node("out"), sim.node("back")
        probe = sim.add(Ammeter(out, back), VCVS(out, sim.gnd, back, sim.gnd, gain=10))
        with pytest.warns(SimulationWarning, match="feedback is positive"):
            sim.loop_gain([1, 10], probe)

    def test_a_probe_between_an_ideal_source_and_an_open_input(self, sim):
        out, back = sim.node("out"), sim.node("back")
        probe = sim.add(Ammeter(out, back), VCVS(out, sim.gnd, sim.gnd, back, gain=1e5))
        loop = sim.loop_gain([1, 10], probe)
        assert (loop.gain, loop.gain_margin) == (approx([1e5, 1e5]), math.inf)
        with pytest.raises(InputError, match="stays above 1"):
            loop.phase_margin  # noqa: B018


class Echo(Block):
    input: Pin
    out: Pin
    feedback: float = param(0.0)

    def analog(self, v, i):
        v[self.out] += delayed(v[self.input] + self.feedback * v[self.out], 1e-6)


class TestDelay:
    def test_in_ac_and_at_dc(self, sim):
        top, out = sim.node("top"), sim.node("out")
        source = sim.add(VoltageSource(top, sim.gnd, dc=1), Echo(top, out, feedback=0.5))
        turn = np.exp(-2e-6j * np.pi * decades(1e3, 1e7))
        assert out.voltage == approx(2)
        assert sim.ac(decades(1e3, 1e7), source)[out] == approx(turn / (1 - 0.5 * turn))

    def test_a_sine_over_many_delays(self, sim):
        out = sim.node("out")
        sim.add(Echo(driven(sim, "in", wave=Sine(amplitude=1, frequency=1.3e6)), out))
        sim.run(until=2e-4)
        trace = sim.trace(out)
        assert trace.values == approx(np.sin(2.6e6 * np.pi * np.maximum(trace.times - 1e-6, 0)), abs=3e-4)

    @pytest.mark.parametrize("edge", [0, 1e-10])
    def test_a_narrow_pulse_echoes_for_ever(self, sim, edge):
        out = sim.node("out")
        sim.add(Echo(driven(sim, "in", wave=Pulse(delay=1e-7, rise=edge, fall=edge, width=1e-9)), out, feedback=-1))
        sim.run(until=5.05e-5)
        echoes = 1e-7 + np.arange(1, 51) * 1e-6
        for offset, height in [(-1e-12, 0), (2e-10, 1), (9.9e-10, 1), (1.3e-9, 0)]:
            assert sim.trace(out).at(echoes + offset) == approx(height * (-1.0) ** np.arange(50), abs=1e-3)
        assert sim.statistics.steps < 10_000

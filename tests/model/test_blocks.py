"""Writing a block: declarations, tracing and each operator."""

import inspect
import math
from collections.abc import Sequence

import numpy as np
import pytest
from pytest import approx
from support import driven

from blocks import Capacitor, Diode, Ldo, PiecewiseLinear, Resistor, Sine, VoltageSource
from mskernel import (
    Block,
    BusIn,
    InputError,
    Memory,
    Node,
    Pin,
    RealIn,
    Simulation,
    SimulationError,
    SimulationWarning,
    Table,
    breakpoint_when_zero,
    crossed,
    ddt,
    idt,
    internal,
    lookup,
    maximum,
    notify,
    param,
    temperature,
    time,
    where,
)
from mskernel.compile import native


def output_of(sim, equation, wave=None, dc=0.0):
    """The node of a source whose voltage is a function of an input."""

    class Function(Block):
        input: Pin
        out: Pin

        def analog(self, v, i):
            v[self.out] += equation(v[self.input])

    out = sim.node("out")
    sim.add(Function(driven(sim, "input", dc, wave), out, name="function"))
    return out


RAMP = PiecewiseLinear(points=[(0, 0), (10, 10)])


def test_the_signature_has_pins_by_position_and_parameters_by_keyword():
    assert str(inspect.signature(Capacitor)).replace("mskernel.model.nets.", "") == (
        "(p: Node, n: Node, *, name: str = None, c: float, ic: float = None)"
    )


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda a: Resistor(a, r=1, name="r7"), "Resistor r7: pin n is not connected"),
        (lambda a: Resistor(a, None, r=1), "pin n is not connected"),
        (lambda a: Resistor(a, 0, r=1), "pin n needs an analog node.*sim.gnd"),
        (lambda a: Resistor(a, a), "r has no value"),
        (lambda a: Resistor(a, a, 1e3), "by keyword"),
        (lambda a: Resistor(a, a, r=-5), "r = -5 ohm is out of range. Make it > 0"),
        (lambda a: Resistor(a, a, r="1k"), "number in ohm"),
        (lambda a: Resistor(a, a, r=math.nan), "finite"),
        (lambda a: Diode(a, a, cj0=1), "Did you mean cjo"),
        (lambda a: VoltageSource(a, a, wave=5), "must be a Waveform"),
        (lambda a: PiecewiseLinear(points=[(0, 0), (2, 1), (1, 0)]), "1 follows 2"),
    ],
)
def test_a_bad_argument_is_refused(sim, make, says):
    with pytest.raises(InputError, match=says):
        make(sim.node("a"))


@pytest.mark.parametrize(
    ("equation", "says"),
    [
        (lambda x: 1 if x > 0 else 0, r"where\(condition, a, b\)"),
        (lambda x: max(x, 0), "maximum"),
        (lambda x: math.exp(x), "Import exp"),
        (lambda x: np.arcsinh(x), "numpy.arcsinh"),
        (lambda x: x + "1", "not '1'"),
    ],
)
def test_what_cannot_be_traced_is_refused_with_its_line(sim, equation, says):
    output_of(sim, equation)
    with pytest.raises(InputError, match=rf"Function function, in analog\(\) \(.*test_blocks.py, line \d+\).*{says}"):
        sim.run(until=0)


def test_assigning_in_place_of_contributing_is_refused(sim):
    class Wrong(Block):
        p: Pin

        def analog(self, v, i):
            v[self.p] = 1.0

    sim.add(Wrong(sim.node("a")))
    with pytest.raises(InputError, match=r"\+="):
        sim.run(until=0)


def test_an_undeclared_attribute_is_not_shared_silently_between_instances(sim):
    class Sloppy(Block):
        p: Pin

        def analog(self, v, i):
            v[self.p] += self.level

    vars(sim.add(Sloppy(sim.node("a"))))["level"] = 1.0
    with pytest.raises(InputError, match=r"self\.level is not a declared field"):
        sim.run(until=0)


def test_if_on_a_parameter_gives_each_instance_its_own_side(sim):
    class Either(Block):
        p: Pin
        k: float = param()

        def analog(self, v, i):
            v[self.p] += self.k if self.k > 0 else 10 * self.k

    nodes = [sim.node(f"n{k}") for k in range(4)]
    blocks = [sim.add(Either(node, k=k)) for node, k in zip(nodes, [1, -1, 2, -2], strict=True)]
    assert [node.voltage for node in nodes] == [1, -10, 2, -20]
    with pytest.raises(InputError, match="other equations"):
        blocks[0].k = -3


def test_parameters_are_data_but_a_captured_value_is_not_stale(monkeypatch):
    def solve(k, captured):
        class Scaled(Block):
            p: Pin
            k: float = param()

            def analog(self, v, i):
                v[self.p] += self.k * captured

        sim = Simulation()
        node = sim.node("a")
        sim.add(Scaled(node, k=k))
        return node.voltage

    assert (solve(1, 3.25), solve(1, 4.25)) == (3.25, 4.25)
    monkeypatch.setattr(native, "object_code", None)
    assert solve(2, 3.25) == 6.5


def test_a_parameter_can_change_during_a_run(sim):
    tap = sim.node("tap")
    lower = sim.add(Resistor(tap, sim.gnd, r=1e3), Resistor(driven(sim, "top", 4.0), tap, r=1e3))
    sim.run(until=1e-6)
    lower.r = 3e3
    sim.run(until=2e-6)
    assert sim.trace(tap).at([1e-6, 1.000001e-6]) == approx([2, 3])
    with pytest.raises(InputError, match="out of range"):
        lower.r = 0
    assert lower.r == 3e3


def test_a_parameter_that_built_other_blocks_cannot_change(sim):
    with pytest.raises(InputError, match="cannot change"):
        sim.add(Ldo(sim.node("a"), sim.node("b"))).esr = 2.0


@pytest.mark.parametrize(
    ("equation", "exact"),
    [
        (lambda x: idt(x, ic=2), lambda t: 2 + t**2 / 2),
        (lambda x: ddt(x**2), lambda t: 2 * t),
        (lambda x: x * ddt(x), lambda t: t),
        (lambda x: time() ** 2, lambda t: t**2),
        (lambda x: time(since=1, period=2), lambda t: (t - 1) % 2),
        (lambda x: x % 2, lambda t: t % 2),
        (lambda x: np.float64(2) * np.sin(x), lambda t: 2 * math.sin(t)),
        (lambda x: where((x > 1) & ~(x >= 3) | (x < 0), 5, 6), lambda t: 5 if 1 < t < 3 else 6),
        (lambda x: lookup([(1, 0), (2, 4), (3, 5)], x), lambda t: np.interp(t, [1, 2, 3], [0, 4, 5])),
        (lambda x: lookup([(1, 0), (2, 4)], x, extend=True), lambda t: 4 * (t - 1)),
    ],
)
def test_operators_against_their_definitions(equation, exact):
    sim = Simulation(reltol=1e-6)
    out = output_of(sim, equation, RAMP)
    for moment in (0.5, 1.5, 2.5, 3.5):
        sim.run(until=moment)
        assert out.voltage == approx(exact(moment), abs=1e-4)


def test_a_second_derivative(sim):
    out = output_of(sim, lambda x: ddt(ddt(x)), Sine(amplitude=1, frequency=0.5 / math.pi, phase=90))
    with pytest.warns(SimulationWarning, match="node out .* (rounding noise|has a spike)") as caught:
        sim.run(until=3.0)
    assert "rounding noise" in str(caught[0].message)  # nothing smooths it
    assert out.voltage == approx(-math.cos(3), abs=0.01)


def test_temperature_is_in_kelvin():
    assert output_of(Simulation(temperature=85), lambda x: temperature()).voltage == approx(358.15)


def test_a_declared_corner_gets_a_step_of_its_own(sim):
    def corner(x):
        breakpoint_when_zero(x - math.pi)
        return abs(x - math.pi)

    out = output_of(sim, corner, RAMP)
    sim.run(until=5)
    before = sim.trace(out).values[sim.trace(out).times < math.pi + 1e-7]
    assert before[-1] < 2e-7
    assert before[before > 2e-7].min() > 0.01  # it was not found by creeping up on it


def test_each_instance_has_its_own_table(sim):
    class Shaped(Block):
        p: Pin
        curve: Table = param()

        def analog(self, v, i):
            v[self.p] += lookup(self.curve, 1.5)

    a, b = sim.node("a"), sim.node("b")
    sim.add(Shaped(a, curve=[(0, 0), (2, 2)]), Shaped(b, curve=np.array([[0, 0], [1, 1], [2, 7]])))
    assert (a.voltage, b.voltage) == (1.5, 4)


def test_lists_of_pins_and_parameters_and_reading_a_contributed_current(sim):
    class Summer(Block):
        inputs: Sequence[Pin]
        out: Pin
        conductances: Sequence[float] = param(unit="S", gt=0)

        def analog(self, v, i):
            for pin, conductance in zip(self.inputs, self.conductances, strict=True):
                i[pin] += conductance * v[pin]
                v[self.out] += i[pin]

    out = sim.node("out")
    sim.add(Summer([driven(sim, "a", 1.0), driven(sim, "b", 2.0)], out, conductances=[3, 5]))
    assert out.voltage == approx(13)


def test_equations_can_read_signals(sim):
    class Product(Block):
        code: BusIn
        step: RealIn
        out: Pin

        def analog(self, v, i):
            v[self.out] += self.code * self.step

    code, step, out = sim.bus("code", 4, init=3), sim.real("step", init=0.5), sim.node("out")
    sim.add(Product(code, step, out))
    code.set(10, delay=1e-9)
    step.set(0.25, delay=2e-9)
    sim.run(until=3e-9)
    assert sim.trace(out).at([0.5e-9, 1.5e-9, 2.5e-9]) == approx([1.5, 5, 2.5])


def test_nested_blocks_name_their_nodes_by_path(sim):
    class Halver(Block):
        top: Pin
        tap: Node = internal()
        depth: int = param(0)

        def build(self, scope):
            scope.add(
                Resistor(self.top, self.tap, r=10**self.depth),
                Resistor(self.tap, scope.gnd, r=10**self.depth),
            )
            if self.depth < 9:
                self.inner = scope.add(Halver(self.tap, depth=self.depth + 9))

    inner = sim.add(Halver(driven(sim, "top", 4.0), name="outer")).inner
    assert (inner.tap.name, inner.tap.voltage) == ("outer.halver1.tap", approx(1.0))


def test_a_memory_sees_only_accepted_steps_and_can_tell_python(sim):
    heard = []

    def peak(x):
        highest, steps = Memory(-5), Memory()
        highest.update(maximum(highest.value, x))
        steps.update(steps.value + 1)
        notify(
            crossed(x - 0.5, -1),
            lambda block, sim, *values: heard.append((sim.now, *values, sim.statistics.steps)),
            x,
            steps.value,
        )
        return highest.value

    out = output_of(sim, peak, PiecewiseLinear(points=[(0, 0), (1, 2), (3, 0)]))
    sim.run(until=4)
    assert out.voltage == approx(2)
    ((time_heard, value, steps_remembered, steps_accepted),) = heard
    assert (time_heard, value, steps_remembered) == approx((2.5, 0.5, steps_accepted))


def test_a_model_that_chatters_is_reported(sim):
    class Relay(Block):
        p: Pin

        def analog(self, v, i):
            on = Memory(1)
            on.update(where(crossed(v[self.p] - 0.5), v[self.p] < 0.5, on.value))
            i[self.p] += ddt(1e-9 * v[self.p]) + 1e-3 * (v[self.p] - on.value)

    sim.add(Relay(sim.node("node", ic=0), name="relay"))
    with pytest.raises(SimulationError, match=r"Relay relay\) chatters"):
        sim.run(until=1e-5)


def test_a_misspelt_parameter_cannot_be_assigned(sim):
    resistor = sim.add(Resistor(sim.node("a"), sim.gnd, r=1, name="r1"))
    with pytest.raises(InputError, match="Resistor r1: there is no pin or parameter called R. Did you mean r"):
        resistor.R = 5

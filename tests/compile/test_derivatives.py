"""The compiled Jacobian of every model against finite differences of its compiled residual."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blocks
import mskernel as ms
from mskernel.analog.circuit import Circuit
from mskernel.analog.settings import Tolerances
from mskernel.analog.system import System
from mskernel.model.fields import REQUIRED, Role

PUSH_PULL = {"output": "push_pull", "rout": 10, "cout": 1e-12, "iq": 1e-3, "ilimit": 0.2}
#: Arguments beyond the defaults, to switch on as much of each model as possible.
VARIANTS = {
    "Diode": [{}, {"rs": 2, "cjo": 1e-12, "tt": 1e-9}, {"cjo": 1e-12, "m": 0.33}, {"cjo": 1e-12, "m": 1}],
    "DifferentialAmplifier": [{"bandwidth": 1e9, "cmrr": 40, "rout": 10}],
    "Integrator": [{"low": -0.2, "high": 0.3, "gain": -1e6}],
    "Limiter": [{}, {"knee": 0.5, "gain": 2}],
    "Ota": [{"imax": 1e-3, "rout": 1e5, "cout": 1e-12}],
    "Nmos": [{}, {"k": 1.5, "temp": 85}, {"cgso": 2e-10, "cgdo": 3e-10, "cgbo": 1e-10, "ldiff": 1e-6}],
    "OutputStage": [{"vlim1": -1, "vmax1": -0.5, "vdc": 0.1, "vmax2": 0.3, "vlim2": 1, "rout": 1}],
    "OpAmp": [{}, {"rout": 100, "cout": 1e-12, "slewrate": 1e9}, {"iq": 1e-3, "ilimit": 0.2}, PUSH_PULL],
    "VoltageSource": [{"wave": blocks.Sine(amplitude=1, frequency=1e6)}],
}
MODELS = [
    pytest.param(model, arguments, id=f"{name}{number}")
    for name, model in vars(blocks).items()
    if isinstance(model, type) and issubclass(model, ms.Block) and model.analog is not ms.Block.analog
    for number, arguments in enumerate(VARIANTS.get(name, [{}]))
]


def system_of(model, arguments):
    """One instance, with every port on a net of its own and 1 for every required number."""
    sim, given = ms.Simulation(), {}
    makers = {
        ms.Node: sim.node,
        ms.Logic: sim.logic,
        ms.Real: sim.real,
        ms.Bus: lambda name: sim.bus(name, 4),
        ms.Current: lambda name: sim.add(blocks.Ammeter(sim.node(name), sim.gnd)).current,
    }
    for name, field in model._arguments.items():
        if field.role is not Role.PARAMETER:
            given[name] = makers[field.kind](name)
        elif field.default is REQUIRED:
            given[name] = 1.0
    sim.add(model(**given | arguments))
    circuit = Circuit(sim._design.blocks, sim.gnd, sim._settings)
    for ramp in circuit.ramps.values():
        ramp.move(float(ramp.path != ("released",)) * 0.7, 0, 0)
    return System(circuit.groups, [unknown.kind for unknown in circuit.unknowns], Tolerances(1e-4, 1e-6, 1e-9))


def assert_derivatives_agree(system, x):
    point, matrix = system.solver.point, system.solver.matrix

    def residual_at(guess):
        point.x[1:] = guess
        system.evaluate()
        return point.residual[1:].copy(), point.magnitude[1:].copy()

    for alpha in (0.0, 1e12):  # the conductances alone, then mostly the capacitances
        point.alpha = point.c_weight = alpha
        point.tick = 123_456_789
        _, magnitude = residual_at(x)
        jacobian = np.zeros((system.size, system.size))
        jacobian[matrix.rows, system.columns] = matrix.values
        for column, step in enumerate(np.eye(len(x)) * 1e-6, start=1):
            estimate = (residual_at(x + step)[0] - residual_at(x - step)[0]) / 2e-6
            rounding = 1e-8 * (magnitude + np.abs(jacobian[1:, 1:] @ x))
            assert np.all(np.abs(jacobian[1:, column] - estimate) <= 1e-5 * np.abs(estimate) + rounding + 1e-30)


@pytest.mark.parametrize(("model", "arguments"), MODELS)
def test_every_model_s_derivatives(model, arguments):
    system, rng = system_of(model, arguments), np.random.default_rng(1)
    for spread in [0.003, 0.4, 1.5] * 10:
        assert_derivatives_agree(system, rng.uniform(-spread, spread, system.size - 1))


UNARY = [
    *(ms.sin, ms.cos, ms.tanh, ms.atan, abs, lambda a: -a, lambda a: a**3, lambda a: ms.clip(a, -0.31, 0.43)),
    *(lambda a: ms.exp(ms.sin(a)), lambda a: ms.limexp(ms.cos(a)), lambda a: ms.limit(a, 0.5)),
    *(lambda a: ms.log(2 + a * a), lambda a: ms.log1p(a * a), lambda a: ms.sqrt(ms.maximum(a, 0))),
    lambda a: ms.lookup([(-1.1, 0), (0.1, 2), (1.3, 1)], a),
]
BINARY = [
    *(lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b, lambda a, b: a / (1 + b * b)),
    *(lambda a, b: (1.5 + ms.sin(a)) ** ms.cos(b), lambda a, b: ms.where(a > 0.1, a, b), ms.minimum),
]
FORMULAS = st.recursive(
    st.sampled_from([lambda x: x[0], lambda x: x[1], lambda x: x[2]]),
    lambda inner: (
        st.builds(lambda f, a: lambda x: f(a(x)), st.sampled_from(UNARY), inner)
        | st.builds(lambda f, a, b: lambda x: f(a(x), b(x)), st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=12,
)


@given(FORMULAS, FORMULAS)
def test_random_equations_derivatives(current, charge):
    class Random(ms.Block):
        a: ms.Pin
        b: ms.Pin
        k: float = ms.param(0.7)

        def analog(self, v, i):
            inputs = v[self.a], v[self.a, self.b], self.k
            i[self.a, self.b] += current(inputs) + v[self.b] * ms.ddt(1e-12 * charge(inputs))

    assert_derivatives_agree(system_of(Random, {}), np.array([0.377, -0.819]))

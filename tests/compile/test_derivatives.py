"""The compiled Jacobian of every model against finite differences of its compiled residual."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mosfets import bsim3_cards, cards
from support import ROOT

import blocks
import mskernel as ms
from blocks.channel import LossyLine, TransmissionLine
from blocks.ibis.stage import Coefficient, Shunt, Transistors
from blocks.ibis.switching import Switching
from blocks.sampled import Hold
from blocks.spice import subcircuit
from mskernel.analog.circuit import Circuit
from mskernel.analog.settings import Tolerances
from mskernel.analog.system import System
from mskernel.model.fields import REQUIRED, Role

PACKAGES = ("devices", "analog", "connect", "sampled", "channel", "spice", "ibis")
PUSH_PULL = {"output": "push_pull", "rout": 10, "cout": 1e-12, "iq": 1e-3, "ilimit": 0.2}
CURVE = [(-0.9, -0.02), (0.05, 0.001), (0.6, 0.03), (1.1, 0.035)]
RAMP = Coefficient(rising=[(0, 0.1), (1, 0.9)], falling=[(0, 0.8), (1, 0.3)])
TRANSISTORS = {"pullup": CURVE, "pulldown": CURVE, "ku": RAMP, "kd": RAMP, "label": "pad"}
#: Arguments beyond the defaults, to switch on as much of each model as possible.
VARIANTS = {
    blocks.DifferentialAmplifier: [{"bandwidth": 1e9, "cmrr": 40, "rout": 10}],
    blocks.Diode: [{}, {"rs": 2, "cjo": 1e-12, "tt": 1e-9}, {"cjo": 1e-12, "m": 0.33}, {"cjo": 1e-12, "m": 1}],
    blocks.Integrator: [{"low": -0.2, "high": 0.3, "gain": -1e6}],
    blocks.LaplaceFilter: [{"numerator": [1, 2e11, 3e23], "denominator": [2, 1e12, 5e23]}],
    blocks.Ldo: [{}],
    blocks.Limiter: [{}, {"knee": 0.5, "gain": 2}],
    blocks.Nmos: [{}, {"k": 1.5, "temp": 85}, {"cgso": 2e-10, "cgdo": 3e-10, "cgbo": 1e-10, "ldiff": 1e-6}],
    blocks.OpAmp: [{}, {"rout": 100, "cout": 1e-12, "slewrate": 1e9}, {"iq": 1e-3, "ilimit": 0.2}, PUSH_PULL],
    blocks.Ota: [{"imax": 1e-3, "rout": 1e5, "cout": 1e-12}],
    blocks.OutputStage: [{"vlim1": -1, "vmax1": -0.5, "vdc": 0.1, "vmax2": 0.3, "vlim2": 1, "rout": 1}],
    blocks.VoltageSource: [{"wave": blocks.Sine(amplitude=1, frequency=1e6)}],
    Hold: [{}],
    LossyLine: [{"delay": 1e-10, "r": 1, "r_skin": 2, "loss_tangent": 0.01}],
    Shunt: [{"table": CURVE, "sign": -1, "when": 0.7}],
    Transistors: [TRANSISTORS | {"edges": Switching(None, None, 0.0, [])}],
    TransmissionLine: [{}],
}
#: SPICE's elements, on the nodes a to d.
CARDS = {
    "diode": "d1 a b x\n.model x d bv=0.8 isr=1e-9 nr=2 ikf=1e-3 ikr=1e-3 rs=1 cjo=1p tt=1n",
    "walls": "d1 a b x w=1 l=2\n.model x d level=3 jsw=1f ns=1.3 ikp=1m cjsw=1p jtun=1n jtunsw=1n\n"
    "+ bv=0.8 ibvl=1u nbvl=3 cjo=1p tm1=1m tlevc=1 wm=1m lm=1m",
    "npn": "q1 a b c d x\n.model x npn",
    # With nf = 1 or a large irb, rounding in its currents would swamp the differences.
    "pnp": "q1 a b c d x\n.model x pnp vaf=50 var=9 ikf=1m ikr=1m ise=1p isc=1p rb=90 rbm=9 irb=1p re=1 rc=2\n"
    "+ cje=1p cjc=1p xcjc=0.6 cjs=1p mjs=0.3 iss=1f tf=1n xtf=2 vtf=3 itf=1m ptf=20 tr=9n nf=3",
    # With larger capacitances, rounding in their charges would swamp the differences by the thermal node.
    "vbic": "q1 a b c d t x\n.model x npn level=4 nf=3 nr=3 nei=3 nci=3 vef=9 ver=5 ikf=1m isp=1f nfp=3 ikp=1m\n"
    "+ wbe=0.7 rcx=9 rci=20 rbi=30 rbp=9 re=2 gamm=1e-15 vo=1 qco=.1f cje=.1f cjc=.1f cjep=.1f cjcp=.1f\n"
    "+ aje=0.1 ajc=0.1 vrt=0.5 tf=1n xtf=2 vtf=3 itf=1m tr=1n td=1n rs=5 rth=100 avc1=2 avc2=9 xre=1 tnf=1m",
    "jfet": "j1 a b c x\n.model x njf vto=-0.7 lambda=0.02 b=0.8 rd=3 rs=2 cgs=1p cgd=2p",
    "nmos": "m1 a b c d x ad=1p as=1p pd=4u ps=4u\n.model x nmos vto=0.2 gamma=0.4 lambda=0.1 tox=9n cj=1m cjsw=1n",
    "pmos": "m1 a b c d x\n.model x pmos vto=-0.2 rd=3 rs=4 cgso=1n cgdo=1n cgbo=1n",
    "level_2": "m1 a b c d x l=2u\n.model x nmos level=2 vto=0.2 tox=30n nsub=1e16 xj=0.3u uexp=0.14 vmax=6e4 nfs=1e11",
    "level_3": "m1 a b c d x l=2u\n.model x pmos level=3 vto=-0.2 tox=20n nsub=3e16 xj=0.2u eta=0.05 vmax=1e5 nfs=1e11",
    "vdmos": "m1 a b c x\n.model x vdmos vto=0.2 kp=1m theta=0.04 rd=6 rg=4 cgs=1p cgdmin=1p cgdmax=3p cjo=1p n=3",
    "ideal": "d1 a b x\n.model x d ron=9 roff=1k vfwd=0.2 vrev=0.5 epsilon=0.1 ilimit=1\n"
    "s1 a b c d y\n.model y sw vt=0.1 vh=-0.3 ron=9 roff=1k vser=0.1 lser=1n",
    "rc_line": "o1 a b c d x\n.model x ltra r=100 c=1p len=1",
    "bsim3": f"m1 a b c d x {bsim3_cards.SIZE}\n{bsim3_cards.model('x', -1, 3.3)}",
    "bsim4": f"m1 a b c d x {cards.SIZE}\n{cards.model('x', 1)}",
    "bsim4_in_full": f"m1 a b c d x {cards.SIZE}\n{cards.model('x', -1, cards.IN_FULL)}",
    "passives": "r1 a b -5 tc1=1m\nc1 b c -1p\nl1 c d 1n\nl2 a d 2n\nk1 l1 l2 0.5",
    "switches": "v1 c d 0\ns1 a b c 0 x\nw1 a d v1 y\n.model x sw vt=0.1 vh=0.1\n.model y csw it=0.1",
    "formulas": "v1 c d 0\nb1 a 0 v=tanh(v(b)) * i(v1) + atan2(v(c), 2) + asinh(v(d)) + pwr(v(b) + 2, v(c))\n"
    "b2 b d i=cosh(v(a)) / (3 + tan(v(b) / 2)) + asin(v(c) / 2) + 1p * ddt(v(a) * v(d))",
    "tables": "e1 a 0 table {v(b)} = (-1,0) (0.1,2) (1,3)\ng1 c d poly(2) a 0 b 0 1 2 3 4 5 6",
}


def has_equations(model):
    return isinstance(model, type) and issubclass(model, ms.Block) and model.analog is not ms.Block.analog


MODELS = [
    pytest.param(model, arguments, id=f"{model.__name__}{number}")
    for model, variants in ({model: [{}] for model in vars(blocks).values() if has_equations(model)} | VARIANTS).items()
    for number, arguments in enumerate(variants)
]


def spice_model(name):
    (path := Path(f"{name}.lib")).write_text(f".subckt {name} a b c d\n{CARDS[name]}\n.ends\n")
    return subcircuit(path)


def simulation_of(model, arguments):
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
    return sim


def system_of(model, arguments):
    sim = simulation_of(model, arguments)
    circuit = Circuit(sim._design.blocks, sim.gnd, sim._settings)
    for ramp in circuit.ramps.values():
        ramp.move({"released": 0.0, "driving": 1.0, "up": 1.0, "down": 1.0}.get(ramp.path[0], 0.7), 0, 0)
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


@pytest.mark.parametrize("name", CARDS)
def test_every_spice_element_s_derivatives(name):
    test_every_model_s_derivatives(spice_model(name), {})


def test_no_model_is_left_out():
    cases = [case.values for case in MODELS] + [(spice_model(name), {}) for name in CARDS]
    tested = {type(block).analog for case in cases for block in simulation_of(*case)._design.blocks}
    files = [path.relative_to(ROOT) for package in PACKAGES for path in ROOT.glob(f"blocks/{package}/[!_]*.py")]
    modules = [importlib.import_module(".".join(path.with_suffix("").parts)) for path in files]
    written = {model.analog for module in modules for model in vars(module).values() if has_equations(model)}
    assert sorted(method.__qualname__ for method in written - tested) == [], "add these to VARIANTS or CARDS"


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

import pytest
from pytest import approx
from support import driven

from blocks import CurrentSource, Ldo


@pytest.mark.parametrize(
    ("vin", "load", "vout", "gate"),
    [
        (2.7, 0, 2.502258, 2.0571),
        (2.7, 1e-3, 2.502240, 1.9662),
        (2.7, 0.1, 2.502037, 0.9515),
        (3.3, 0, 2.503578, 2.6651),
        (3.3, 0.1, 2.503438, 1.9630),
        (3.6, 0, 2.504238, 2.9679),
        (3.6, 0.1, 2.504103, 2.2932),
    ],
)
def test_the_operating_points(sim, vin, load, vout, gate):
    out = sim.node("out")
    ldo = sim.add(Ldo(driven(sim, "vin", vin), out), CurrentSource(out, sim.gnd, dc=load))
    assert (out.voltage, ldo.gate.voltage) == (approx(vout, abs=20e-6), approx(gate, abs=2e-3))

import csv

import numpy as np
import pytest
from pytest import approx
from support import ROOT

from blocks import Nmos, Pmos
from mskernel import Simulation
from mskernel.analog.circuit import Circuit
from mskernel.analog.settings import Tolerances
from mskernel.analog.system import System

with open(ROOT / "tests/data/acm_points.csv") as file:
    POINTS = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


@pytest.mark.parametrize("row", POINTS)
def test_the_point_table(row):
    sim = Simulation()
    pins = [sim.node(name) for name in "dgsb"]
    circuit = Circuit(
        [sim.add((Nmos if row["type"] > 0 else Pmos)(*pins, w=row["W"], l=row["L"]))], sim.gnd, sim._settings
    )
    system = System(circuit.groups, [unknown.kind for unknown in circuit.unknowns], Tolerances(1e-4, 1e-6, 1e-9))
    point, rows = system.solver.point, [circuit.number[pin] for pin in pins]
    point.x[rows] = [row[f"v{name}"] for name in "dgsb"]
    system.evaluate()
    assert point.residual[rows] == approx(np.array([1, 0, -1, 0]) * row["id"], rel=1e-6, abs=1e-30)
    point.alpha = 2.0**200  # the charges then swamp the current
    system.evaluate()
    assert point.residual[rows] / point.alpha == approx([row[f"q{name}"] for name in "dgsb"], rel=1e-6, abs=1e-30)

"""A few dozen random circuits. `make survey` runs a thousand."""

import re
from dataclasses import replace

import pytest
from hard import judge
from hard.generator import random_circuit
from hard.parts import Capacitor, Comparator, Inductor, Resistor
from hard.simulators import in_mskernel
from support import needs
from survey import DIAGNOSED, RIGHT, UNCOMPARED, ours

#: Each stalls, blows up or warns unless the solver tells noise from motion.
NOISY = [219, 243, 478, 698, 716, 719, 755, 769, 815, 834, 870, 1172, 3306, 3357, 3505, 5627]


@pytest.mark.filterwarnings("ignore:.*(too brief to resolve|balances on an unstable state)")
@pytest.mark.parametrize("seed", [*range(40), *NOISY])
def test_it_obeys_the_conservation_laws(seed):
    circuit = random_circuit(seed)
    error, what = judge.laws(circuit, in_mskernel(circuit))
    assert error <= 1, what


@needs("ngspice")
@pytest.mark.parametrize("seed", range(40, 65))
def test_it_agrees_with_ngspice(seed):
    assert ours(random_circuit(seed)) == (RIGHT, "")


@needs("ngspice")
@pytest.mark.parametrize("seed", [95, 235, 364, 723, 752])
def test_long_ringing_agrees_with_ngspice(seed):
    assert ours(random_circuit(seed)) == (RIGHT, "")


@needs("ngspice")
@pytest.mark.parametrize("seed", [188, 452, 547, 702])
def test_a_latch_that_starts_balanced_is_named_and_is_right_once_it_is_given_a_side(seed):
    circuit = random_circuit(seed)
    outcome, reason = ours(circuit)
    assert outcome == DIAGNOSED
    node = re.match(r"the circuit balances on an unstable state: a disturbance at node (\w+)", reason)[1]
    assert ours(replace(circuit, guesses={node: 0.0})) == (RIGHT, "")


@needs("ngspice")
@pytest.mark.parametrize("seed", [152, 532])
def test_a_balanced_latch_falls_when_and_as_its_input_pushes_it(seed):
    assert ours(random_circuit(seed)).outcome == RIGHT


@pytest.mark.parametrize(("seed", "node"), [(4896, "n6"), (6163, "n7")])
def test_a_kick_that_breaks_a_law_is_named(seed, node):
    outcome, reason = ours(random_circuit(seed))
    assert outcome == DIAGNOSED
    assert re.search(f"node {node} .* has a spike", reason)


@needs("ngspice")
def test_ngspice_is_no_reference_where_its_own_drift_explains_the_difference():
    assert ours(random_circuit(956)).outcome == UNCOMPARED


def with_fault(circuit, kind, name):
    """The circuit with one value of all parts of a kind a fifth too large."""
    parts = [replace(p, **{name: 1.2 * getattr(p, name)}) if isinstance(p, kind) else p for p in circuit.parts]
    return replace(circuit, parts=parts)


@pytest.mark.parametrize(
    ("check", "kind", "name"),
    [
        (judge.kcl, Resistor, "r"),
        (judge.charge, Capacitor, "c"),
        (judge.flux, Inductor, "l"),
        (judge.energy, Resistor, "r"),
        (judge.decisions, Comparator, "offset"),
    ],
)
def test_each_law_catches_the_answer_to_another_circuit(check, kind, name):
    circuits = map(random_circuit, (3, 8, 13, 18))
    assert max(max(check(each, in_mskernel(with_fault(each, kind, name))), default=[0])[0] for each in circuits) > 1


@needs("ngspice")
def test_ngspice_catches_the_answer_to_another_circuit():
    circuit = random_circuit(13)
    assert judge.against_ngspice(circuit, in_mskernel(with_fault(circuit, Inductor, "l")))[0] > 1

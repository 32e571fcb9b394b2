"""K cards whose coefficients would let inductors give out energy that they never took."""

import warnings
from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from spice.helpers import run

from mskernel import SimulationWarning

WINDINGS = " | ".join(f"l{n} n{n} 0 {n + 1}m | r{n} a n{n} 1" for n in range(5)) + " | v1 a 0 1 | .op | "


@pytest.mark.parametrize(
    "cards", ["k1 l0 l1 0.99 | k2 l0 l2 0.99", "k1 l0 l1 l2 -0.6", "k1 l0 l1 0.6 | k2 l1 l0 0.6"], ids=str
)
def test_impossible_coefficients_are_pointed_at(cards):
    with pytest.warns(SimulationWarning, match=r"(?s)no real windings are coupled as l[012] .*\n +k[12] "):
        run(WINDINGS + "k0 l3 l4 0.5 | " + cards)


@pytest.mark.parametrize("cards", ["k1 l0 l1 l2 l3 l4 1", "k1 l0 l1 -1 | k2 l0 l2 -1 | k3 l1 l2 1"], ids=str)
def test_perfect_coupling_is_possible(cards):
    assert run(WINDINGS + cards)["op"]["i(v1)"][0] == pytest.approx(-5)


@given(st.lists(st.integers(-8, 8), min_size=10, max_size=10))
def test_the_warning_comes_with_a_negative_eigenvalue(tenths):
    matrix, cards = np.eye(5), []
    for (a, b), k in zip(combinations(range(5), 2), tenths, strict=True):
        matrix[a, b] = matrix[b, a] = k / 10
        cards.append(f"k{a}{b} l{a} l{b} {k / 10}")
    assume(abs(least := np.linalg.eigvalsh(matrix)[0]) > 1e-6)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(WINDINGS + " | ".join(cards))
    assert len(caught) == (least < 0)

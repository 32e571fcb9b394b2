"""K cards."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from blocks.devices.passive import Coupling, Inductor
from blocks.spice.context import Element, Reading

MOST_COUPLED = 100
_LEAKAGE = 2**-30  # so that perfect coupling passes; not a short decimal, which coefficients could cancel exactly


def coupling(reading: Reading) -> Iterator[Element]:
    """Couples each pair of the inductors that it names. They have all been read by now."""
    cursor = reading.cursor
    inductors: dict[str, float] = {}
    while len(inductors) < 2 or cursor.peek() in reading.context.elements:
        name = cursor.name("the name of an inductor")
        found = reading.context.elements.get(name)
        if found is None or found.kind is not Inductor or name in inductors:
            raise cursor.last().error(f"{name} must be another inductor of constant value in the same subcircuit")
        inductors[name] = found.parameters["l"]
        if len(inductors) > MOST_COUPLED:
            raise cursor.last().error(f"this is beyond the limit of {MOST_COUPLED} inductors on one card")
    cursor.keyword("k")
    k = reading.value("a coupling coefficient")
    if abs(k) > 1:
        raise cursor.last().error(f"a coupling coefficient is from -1 to 1, not {k:g}")
    cursor.finish()
    for first, second in combinations(inductors, 2):
        element = reading.element(
            Coupling, first, second, mutual=k * math.sqrt(abs(inductors[first] * inductors[second]))
        )
        yield element if len(inductors) == 2 else element._replace(name=f"{element.name}#{first}#{second}")


def warn_of_impossible(elements: Mapping[str, Element]) -> None:
    """Windings store no negative energy, so their coefficients make a matrix with no negative pivot."""
    pairs = [each for each in elements.values() if each.kind is Coupling]
    pairs = [each for each in pairs if 0 < abs(each.parameters["mutual"]) < math.inf]  # its block refuses an infinity
    if len(pairs) < 2:
        return
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    names, ends = np.unique([pair.senses for pair in pairs], return_inverse=True)
    first, second = ends.reshape(-1, 2).T.astype(np.intc)
    roots = np.sqrt([abs(elements[name].parameters["l"]) for name in names])
    k = np.array([pair.parameters["mutual"] for pair in pairs]) / roots[first] / roots[second]
    half = csc_array((k, (first, second)), (len(names), len(names)))
    matrix = csc_array(half + half.T + (1 + _LEAKAGE) * eye_array(len(names)))
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    for name in names[factors.U.diagonal()[factors.perm_c] < 0][:1]:
        next(pair for pair in pairs if name in pair.senses).card.warn(
            f"no real windings are coupled as {name} and its neighbours are, so a transient can grow without bound. "
            "Couple every pair of them, once and about equally, as one K card that names them all does."
        )

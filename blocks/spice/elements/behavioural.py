"""Sources whose value is a formula: B, the POLY, VALUE and TABLE forms, and R, C and L that vary."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain, combinations_with_replacement, count
from typing import Any

import numpy as np

from blocks.analog.rounding import RoundedTable
from blocks.spice.context import Element, Reading
from blocks.spice.elements.laws import Law, Leaf, law_of
from blocks.spice.expressions.formulas import Bound, Formula, leaves
from blocks.spice.expressions.functions import FUNCTIONS
from blocks.spice.expressions.syntax import CALL, NAME, PROBE, Term
from blocks.spice.inputs.cards import Card
from mskernel import (
    BOLTZMANN,
    ZERO_CELSIUS,
    Block,
    Current,
    Currents,
    Expr,
    Pin,
    Value,
    Voltages,
    branch,
    maximum,
    no_event,
    param,
    temperature,
    time,
    white_noise,
)

MOST_DEGREE = 50
MOST_TERMS = 5000
_ROUNDING = 0.1  # of the shorter segment beside a table's corner


class _Behavioural(Block):
    p: Pin
    n: Pin
    controls: Sequence[Pin]
    senses: Sequence[Current]
    law: Law = param()
    numbers: Sequence[float] = param(())
    sharing: float = param(1.0, "", "the copies that share each sensed current")

    def _value(self, v: Voltages, i: Currents) -> Value:
        def read(leaf: Leaf) -> Value:
            if leaf.kind == "number":
                return self.numbers[leaf.places[0]]
            if leaf.kind == "i":
                return i[self.senses[leaf.places[0]]] / self.sharing
            if leaf.kind != "v":
                return time() if leaf.kind == "time" else temperature() - ZERO_CELSIUS
            first, *second = (self.controls[place] for place in leaf.places)
            return v[first] if not second else 0.0 if second[0] is first else v[first, second[0]]

        return self.law.value(read)


class BehaviouralVoltage(_Behavioural):
    current: Current = branch("p", "n")

    def analog(self, v: Voltages, i: Currents) -> None:
        v[self.p, self.n] += self._value(v, i)


class BehaviouralCurrent(_Behavioural):
    def analog(self, v: Voltages, i: Currents) -> None:
        i[self.p, self.n] += self._value(v, i)


class NoisyResistance(_Behavioural):
    """A resistor whose law is its conductance."""

    def analog(self, v: Voltages, i: Currents) -> None:
        conductance = self._value(v, i)
        noise = white_noise(4 * BOLTZMANN * temperature() * no_event(maximum(conductance, -conductance)), "thermal")
        i[self.p, self.n] += conductance * v[self.p, self.n] + noise


_KINDS: dict[str, type[_Behavioural]] = {"v": BehaviouralVoltage, "i": BehaviouralCurrent, "g": NoisyResistance}


def behavioural(reading: Reading, output: str, formula: Bound) -> Element:
    """The element whose voltage, "v", current, "i", or noisy conductance, "g", is the formula."""
    for leaf in leaves(formula):
        if leaf.kind == PROBE and leaf.text not in ("v", "i"):
            raise leaf.error("an element can follow only v(...) and i(...)")
    if output != "v":
        formula = call(reading, "*", formula, reading.m)
    law, nodes, senses, numbers = law_of(formula)
    sharing = reading.m if reading.card.head[0] == "l" else reading.context.m

    def make(p: Pin, n: Pin, *ports: Any, name: str) -> Block:
        controls, sensed = ports[: len(nodes)], ports[len(nodes) :]
        return _KINDS[output](p, n, controls, sensed, law=law, numbers=numbers, sharing=sharing, name=name)

    return reading.element(make, *senses)._replace(nodes=reading.nodes + nodes)


def probe(card: Card, kind: str, *targets: str) -> Formula:
    """The formula of v(...) or i(...), or without targets of `time` or `temper`."""
    return Formula(Term(PROBE if targets else NAME, kind, card, 0, targets=targets))


def call(reading: Reading, function: str, *arguments: Bound) -> Formula:
    return Formula(Term(CALL, function, reading.card, 0), FUNCTIONS[function].compute, arguments)


def polynomial(reading: Reading, controls: Sequence[Formula], coefficients: list[float]) -> Formula:
    """SPICE2's polynomial, whose terms go 1, a, b, a a, a b, b b, a a a and so on."""
    if len(controls) == len(coefficients) == 1:
        coefficients = [0.0, *coefficients]
    if len(coefficients) > math.comb(len(controls) + MOST_DEGREE, MOST_DEGREE) or len(coefficients) > MOST_TERMS:
        raise reading.card.error(f"this polynomial is beyond the limit of degree {MOST_DEGREE} or {MOST_TERMS} terms")

    def value(*x: Expr) -> Any:
        products = chain.from_iterable(combinations_with_replacement(x, degree) for degree in count())
        return sum(k * math.prod(factors) for k, factors in zip(coefficients, products, strict=False) if k)

    return Formula(Term(CALL, "poly", reading.card, 0), value, tuple(controls))


def table_points(reading: Reading, numbers: list[float]) -> tuple[Any, Any]:
    x, y = np.array(numbers[::2]), np.array(numbers[1::2])
    if len(x) < 2 or len(x) != len(y) or np.any(np.diff(x) <= 0):
        raise reading.card.error("a table needs two or more x, y pairs, with x rising")
    return x, y


def rounded_table(reading: Reading, control: Bound, numbers: list[float], reach: float | None = None) -> Formula:
    """Each corner is rounded up to `reach` on either side, which is by default as far as in ngspice."""
    x, y = table_points(reading, numbers)
    table = RoundedTable.through(x, y, reach or _ROUNDING, is_share=not reach, holds_ends=True)
    return Formula(Term(CALL, "table", reading.card, 0), table.at, (control,))

"""The transfer functions of controlled sources: a ratio of polynomials in s, times a delay."""

from __future__ import annotations

import re
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from blocks.analog.filters import Delay, LaplaceFilter
from blocks.spice.context import Element, Reading
from blocks.spice.elements.behavioural import behavioural, call, probe
from blocks.spice.expressions.formulas import Bound, Formula
from blocks.spice.expressions.names import Names
from blocks.spice.expressions.syntax import PROBE, Term, read_expression

#: Of any part of the expression. The filter's own limit is lower, and is met once the parts are put together.
_MOST_DEGREE = 40
_ONE = Polynomial([1.0])
_SLASH = re.compile("/")


class Transfer(NamedTuple):
    numerator: Polynomial = _ONE
    denominator: Polynomial = _ONE
    delay: float = 0.0

    def times(self, other: Transfer) -> Transfer:
        return Transfer(
            self.numerator * other.numerator, self.denominator * other.denominator, self.delay + other.delay
        )

    def plus(self, other: Transfer) -> Transfer:
        if self.denominator == other.denominator:
            return self._replace(numerator=self.numerator + other.numerator)
        numerator = self.numerator * other.denominator + other.numerator * self.denominator
        return Transfer(numerator, self.denominator * other.denominator, self.delay)

    def to_the(self, power: int) -> Transfer:
        top, bottom = (self.numerator, self.denominator) if power >= 0 else (self.denominator, self.numerator)
        return Transfer(top ** abs(power), bottom ** abs(power), self.delay * power)


def read_coefficients(reading: Reading) -> Transfer:
    """HSPICE's k0, k1 ... / d0, d1 ..., from the lowest power up."""
    numerator = [reading.number("a coefficient"), *reading.numbers()]
    if not reading.cursor.field(_SLASH):
        raise reading.cursor.expected("/ and the denominator's coefficients")
    return Transfer(Polynomial(numerator), Polynomial([reading.number("a coefficient"), *reading.numbers()]))


def read_transfer(reading: Reading) -> Transfer:
    """An expression in s."""
    outer, tree = reading.context.names, read_expression(reading.cursor)
    s = Term(PROBE, "s", reading.card, reading.cursor.start)
    bound = Names(outer.temperature, {"s": s}, {}, outer, draws=outer.draws).bind(tree, signed_powers=True)
    known: dict[Bound, Transfer] = {}

    def transfer(bound: Bound) -> Transfer:
        return known[bound] if isinstance(bound, Formula) else Transfer(Polynomial([bound]))

    for part in bound.parts() if isinstance(bound, Formula) else ():
        found = Transfer(Polynomial([0.0, 1.0])) if part.term is s else _applied(part, *map(transfer, part.arguments))
        if found is None:
            raise part.term.error(
                f"{part.term.text} is not supported here. A laplace form is a ratio of polynomials in s with constant "
                "coefficients, and may be multiplied by exp(-s*delay)."
            )
        if max(found.numerator.degree(), found.denominator.degree()) > _MOST_DEGREE:
            raise part.term.error(f"this is beyond the limit of degree {_MOST_DEGREE}. Put two sources in series.")
        known[part] = found
    return transfer(bound)


def _applied(part: Formula, *operands: Transfer) -> Transfer | None:
    if not operands:
        return None
    name, a, b, last = part.term.text, operands[0], operands[-1], part.arguments[-1]
    if name in ("*", "/"):
        return a.times(b if name == "*" else b.to_the(-1))
    if name in ("+", "-") and (a.delay == b.delay or not a.numerator.coef.any()):
        return b._replace(numerator=-b.numerator if name == "-" else b.numerator).plus(a)
    if name in ("^", "pow", "pwr") and isinstance(last, float) and last.is_integer() and abs(last) <= _MOST_DEGREE:
        return a.to_the(int(last))
    if (
        name == "exp"
        and a.numerator.degree() <= 1
        and a.denominator.coef[0]
        and not (a.denominator.degree() or a.delay)
    ):
        constant, slope = np.append(a.numerator.coef, 0.0)[:2] / a.denominator.coef[0]
        return Transfer(Polynomial([np.exp(constant)]), delay=-slope)
    return None


def filtered(reading: Reading, control: Bound, transfer: Transfer) -> Generator[Element, None, Bound]:
    """The elements that pass a control through a transfer function, and then the formula of what comes out."""
    card, numerator, denominator = reading.card, transfer.numerator.trim(), transfer.denominator.trim()
    if not denominator.coef.any() or transfer.delay < 0:
        raise card.error("this transfer function divides by 0, or has a negative delay")
    while numerator.degree() and not (numerator.coef[0] or denominator.coef[0]):
        numerator, denominator = Polynomial(numerator.coef[1:]), Polynomial(denominator.coef[1:])
    if numerator.degree() > denominator.degree() + 1:
        raise card.error("this has over one zero more than it has poles. Add poles above the band.")
    node, slope = f"{card.head}#in", 0.0
    source = behavioural(reading, "v", control)
    yield source._replace(name=node, nodes=(node, "0", *source.nodes[2:]))
    if transfer.delay:
        before, node = node, f"{card.head}#delayed"
        yield Element(card, node, Delay, (before, node), (), {"delay": float(transfer.delay)})
    if numerator.degree() > denominator.degree():
        slope = float(numerator.coef[-1] / denominator.coef[-1])
        numerator = Polynomial((numerator.coef - slope * np.append(0.0, denominator.coef))[:-1])
    output: Bound = call(reading, "ddt", call(reading, "*", slope, probe(card, "v", node))) if slope else 0.0
    if not numerator.coef.any():
        return output
    ratio = {"numerator": numerator.coef[::-1].tolist(), "denominator": denominator.coef[::-1].tolist()}
    yield Element(card, f"{card.head}#filter", LaplaceFilter, (node, f"{card.head}#out"), (), ratio)
    return call(reading, "+", output, probe(card, "v", f"{card.head}#out"))

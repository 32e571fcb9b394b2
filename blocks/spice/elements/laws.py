"""A formula without its numbers and its names of nodes, so that elements that differ only in those share their code."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from blocks.spice.expressions.formulas import Bound, Formula
from blocks.spice.expressions.functions import CALCULUS, FUNCTIONS, TABLES
from mskernel import Value

#: Each number is a parameter to store and to load. A longer formula is a table in disguise, and keeps the rest.
_MOST_NUMBERS = 200
_POWERS = ("^", "pow", "pwr", "pwrs")
#: Exponents that compile to products or a root, which are quicker and have a slope at 0.
_SIMPLE_EXPONENTS = (0.5, *range(9))
#: The numbers of these shape the equations.
_SHAPED = (*TABLES, *CALCULUS)


class Leaf(NamedTuple):
    """What a law reads: "v", "i" or "number" at some places in the element's list of those, "time" or "temper"."""

    kind: str
    places: tuple[int, ...] = ()


class _Step(NamedTuple):
    compute: Callable[..., Any]
    #: The places of earlier steps.
    arguments: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Law:
    """The steps that give a value, which is that of the last. Equal laws are the same object."""

    steps: tuple[Leaf | _Step | float, ...]

    def value(self, read: Callable[[Leaf], Value]) -> Value:
        values: list[Value] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, _Step):
                    values.append(step.compute(*(values[place] for place in step.arguments)))
                else:
                    values.append(read(step) if isinstance(step, Leaf) else step)
        return values[-1]


_laws: WeakValueDictionary[tuple[Leaf | _Step | float, ...], Law] = WeakValueDictionary()


def law_of(formula: Bound) -> tuple[Law, tuple[str, ...], tuple[str, ...], tuple[float, ...]]:
    """The law of a formula, and the nodes, the sensed elements and the numbers that its leaves refer to."""
    builder = _Builder()
    for part in formula.parts() if isinstance(formula, Formula) else ():
        builder.add(part)
    builder.place(formula)
    steps = tuple(builder.steps)
    law = _laws.setdefault(steps, Law(steps))
    return law, tuple(builder.targets["v"]), tuple(builder.targets["i"]), tuple(builder.numbers)


class _Builder:
    def __init__(self) -> None:
        self.steps: list[Leaf | _Step | float] = []
        self.numbers: list[float] = []
        self.targets: dict[str, dict[str, int]] = {"v": {}, "i": {}}
        self._places: dict[Bound, int] = {}
        #: The parts that are constant after all, because a factor of 0 switches their other terms off.
        self._constants: dict[Bound, float] = {}
        #: The parts that follow nothing but the temperature.
        self._steady: set[Bound] = set()

    def add(self, part: Formula) -> None:
        """Add a part whose arguments have been added."""
        name, compute = part.term.text, part.compute
        arguments = [self._constants.get(each, each) for each in part.arguments]
        is_steady = [not isinstance(each, Formula) or each in self._steady for each in arguments]
        if compute is None:
            known = self.targets.get(name, {})
            self._places[part] = self._step(
                Leaf(name, tuple(known.setdefault(target, len(known)) for target in part.term.targets))
            )
        elif (name == "*" and 0 in arguments) or (name == "/" and arguments[0] == 0):
            self._constants[part] = 0.0
        elif name not in CALCULUS and not any(isinstance(each, Formula) for each in arguments):
            with np.errstate(all="ignore"):
                self._constants[part] = float(compute(*arguments))
        else:
            if compute is FUNCTIONS["/"].compute and is_steady[1]:
                compute = operator.truediv  # without the test for 0 / 0, a linear element stays linear
            places = (
                self.place(each, is_fixed=name in _SHAPED or (name in _POWERS and k == 1 and each in _SIMPLE_EXPONENTS))
                for k, each in enumerate(arguments)
            )
            self._places[part] = self._step(_Step(compute, tuple(places)))
        if name == "temper" or (compute and name not in CALCULUS and all(is_steady)):
            self._steady.add(part)

    def place(self, bound: Bound, is_fixed: bool = False) -> int:
        """The step that has this value. A number becomes a parameter unless it `is_fixed`."""
        bound = self._constants.get(bound, bound)
        if isinstance(bound, Formula):
            return self._places[bound]
        if is_fixed or len(self.numbers) >= _MOST_NUMBERS or not np.isfinite(bound):
            return self._step(float(bound))
        self.numbers.append(float(bound))
        return self._step(Leaf("number", (len(self.numbers) - 1,)))

    def _step(self, step: Leaf | _Step | float) -> int:
        self.steps.append(step)
        return len(self.steps) - 1

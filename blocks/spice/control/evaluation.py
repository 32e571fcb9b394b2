"""The values of vector expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blocks.spelling import did_you_mean
from blocks.spice.control.functions import (
    BY_POINTS,
    FUNCTIONS,
    OF_TWO,
    OPERATORS,
    Surroundings,
    padded,
    scale_of,
)
from blocks.spice.control.syntax import QUOTED, read_one
from blocks.spice.control.vectors import Array, Plots, Vector
from blocks.spice.definitions import GROUND
from blocks.spice.expressions.syntax import CALL, NAME, PROBE, Term, Tree
from blocks.spice.inputs.cards import read_cards
from mskernel import InputError
from mskernel.files import SourceFile

#: Levels of an expression, with the functions that it calls put in. Python's own limit is 1000 calls.
MOST_DEPTH = 250
MOST_STEPS = 200_000

_GROUPS = ("all", "allv", "alli", "ally")
_PARTS = {"db": "db", "m": "mag", "mag": "mag", "p": "ph", "ph": "ph", "r": "real", "i": "imag", "g": "group_delay"}
#: As in ngspice, any other result of two operands has no type. A raw file's names follow from the types.
_PRODUCTS = {
    "voltage * current": "power",
    "current * voltage": "power",
    "voltage / current": "impedance",
    "current / voltage": "admittance",
    "voltage * voltage": "voltage",
    "current * current": "current",
}
_KINDS = {"db": "decibel", **dict.fromkeys(("ph", "phase", "cph", "cphase"), "phase")}


class Definition(NamedTuple):
    """A function that `define` made."""

    parameters: tuple[str, ...]
    body: Tree


class Evaluator:
    def __init__(
        self, plots: Plots, elsewhere: Callable[[Term, str], Vector | None], surroundings: Callable[[], Surroundings]
    ) -> None:
        #: By name and number of arguments.
        self.definitions: dict[tuple[str, int], Definition] = {}
        self._plots, self._elsewhere, self._surroundings = plots, elsewhere, surroundings
        self._depth = self._steps = 0
        #: The name such as `all` in the expression at hand, and the vector that it now stands for.
        self._member: tuple[Term, Vector] | None = None
        self._warned: set[tuple[object, str]] = set()

    def value(self, tree: Tree) -> Vector:
        self._depth = self._steps = 0
        with np.errstate(all="ignore"):
            return self._value(tree, {})

    def named(self, name: str) -> Vector:
        """The vector of a name such as v(out), @m1[gm] or x[2]."""
        if found := self._plots.find(name):
            return found
        try:
            return self.value(read_one(next(read_cards(SourceFile(f"print {name}"), is_script=True)), len("print")))
        except InputError as error:
            raise InputError(str(error).partition("\n")[0].partition(": ")[2]) from None

    def values(self, expressions: list[tuple[str, Tree]]) -> list[Vector]:
        """Each under the name of its text. One with `all` or the like in it gives a vector for each member."""
        found = []
        for text, tree in expressions:
            if not (group := next(self._groups(tree), None)):
                found.append(replace(self.value(tree), name=text.strip("\"'")))
                continue
            term, members = group
            try:
                for name, member in members:
                    self._member = term, member
                    found.append(replace(self.value(tree), name=name if tree is term else f"{text}:{name}"))
            finally:
                self._member = None
        return found

    def _groups(self, tree: Tree) -> Iterator[tuple[Term, list[tuple[str, Vector]]]]:
        if isinstance(tree, float):
            return
        for each in tree.arguments:
            yield from self._groups(each)
        if tree.kind == CALL or self._plots.find(tree.text):
            return
        plot, name = self._plots.split(tree.text)
        if name.startswith("all."):
            name = name[4:] + f"({tree.targets[0]})" * (tree.kind == PROBE) if tree.targets else name[4:]
            yield tree, [(f"{each.name}.{name}", found) for each in self._plots if (found := each.find(name))]
        elif name in _GROUPS:
            yield tree, [(each.name, each) for each in (plot or self._plots.current).group(name)]

    def _value(self, tree: Tree, arguments: Mapping[str, Vector]) -> Vector:
        if isinstance(tree, float):
            return Vector("", np.array([tree]))
        if self._member and tree is self._member[0]:
            return self._member[1]
        if tree.kind == NAME:
            return arguments.get(tree.text) or self._named(tree, tree.text)
        if tree.kind == PROBE:
            return self._probe(tree, arguments)
        self._depth, self._steps = self._depth + 1, self._steps + 1
        if self._depth > MOST_DEPTH or self._steps > MOST_STEPS:
            raise tree.error(
                f"this is beyond the limit of {MOST_DEPTH} levels and {MOST_STEPS:,} operations. "
                "Does a function call itself?"
            )
        if tree.kind == QUOTED:
            result = self._plots.find(tree.text) or self._value(read_one(tree.card, tree.start, tree.end), arguments)
        elif tree.text == "?":
            with tree.card.place(tree.start, 1).blame():
                is_true = self._value(tree.arguments[0], arguments).number()
            result = self._value(tree.arguments[1 if is_true else 2], arguments)
        elif tree.text in OPERATORS:
            result = self._operation(
                tree, OPERATORS[tree.text], [self._value(each, arguments) for each in tree.arguments]
            )
        else:
            result = self._call(tree, arguments)
        self._depth -= 1
        return result

    def _named(self, term: Term, name: str) -> Vector:
        if not (found := self._plots.find(name)):
            with term.card.place(term.start, len(term.text)).blame():
                found = self._elsewhere(term, name)
        if found is None:
            raise term.error(self._plots.missing(name))
        return found

    def _probe(self, term: Term, arguments: Mapping[str, Vector]) -> Vector:
        prefix, dot, function = term.text.rpartition(".")
        letter, part = function[0], function[1:]
        nodes = [
            arguments.get(node)
            or (self.value(0.0) if node in GROUND else self._named(term, f"{prefix}{dot}{letter}({node})"))
            for node in term.targets
        ]
        result = self._operation(term, np.subtract, nodes) if len(nodes) == 2 else nodes[0]
        result = replace(result, kind="voltage") if len(nodes) == 2 else result
        return self._function(term, _PARTS[part], result) if part else result

    def _operation(self, term: Term, function: Callable[..., Array], operands: list[Vector]) -> Vector:
        arrays = [each.values for each in operands]
        if len({each.shape for each in arrays if each.size > 1}) > 1:
            sizes = " and ".join(str(each.size) for each in arrays)
            self._warn(term, f"these vectors have {sizes} values. As in ngspice, the shorter repeats its last one.")
            arrays = padded(*arrays)
        longest = max(operands, key=lambda each: (each.values.size, each.plot is not None))
        first, last = operands[0].kind, operands[-1].kind
        kind = first if len(operands) == 1 else _PRODUCTS.get(f"{first} {term.text} {last}", "notype")
        return self._checked(term, Vector("", function(*arrays), kind, longest.plot), operands)

    def _call(self, term: Term, arguments: Mapping[str, Vector]) -> Vector:
        name, count = term.text, len(term.arguments)
        if name not in ("[", "[[", *FUNCTIONS, *OF_TWO) and (name, count) not in self.definitions:
            return self._with_brackets(term)
        values = [self._value(each, arguments) for each in term.arguments]
        if own := self.definitions.get((name, count)):
            return self._value(own.body, dict(zip(own.parameters, values, strict=True)))
        if name in ("[", "[["):
            with term.card.place(term.start, 1).blame():
                return self._part(term, values[0], [each.number() for each in values[1:]])
        if name in FUNCTIONS and count == 2:  # as in mag(3,4), the comma makes a complex number
            values, count = [self._operation(term, OPERATORS["complex"], values)], 1
        if count != 1 + (name in OF_TWO):
            raise term.error(f"{name}() is given {count} arguments, but it takes {1 + (name in OF_TWO)}")
        return self._operation(term, OF_TWO[name], values) if name in OF_TWO else self._function(term, name, values[0])

    def _with_brackets(self, term: Term) -> Vector:
        """A vector whose name looks like a call, such as pole(1)."""
        (first, *others), name = term.arguments, term.text
        if not others and (
            found := self._plots.find(f"{name}({f'{first:g}' if isinstance(first, float) else first.text})")
        ):
            return found
        hint = did_you_mean(name, [*FUNCTIONS, *(each for each, _ in self.definitions)], "Make one with define.")
        raise term.error(f"there is no function {name} of {len(term.arguments)} arguments. {hint}")

    def _function(self, term: Term, name: str, argument: Vector) -> Vector:
        with term.card.place(term.start, len(term.text)).blame():
            values = np.atleast_1d(FUNCTIONS[name](argument, self._surroundings()))
        plot = argument.plot
        if name in BY_POINTS and plot and plot.step and plot.source and values.size and argument.values.size > 1:
            self._warn(
                term,
                f"{name}() weighs all points alike, but a transient's steps are uneven, and not ngspice's. "
                "Use linearize first, or meas with avg or rms.",
            )
        kind = _KINDS.get(name, argument.kind)
        values = values if np.iscomplexobj(values) else values.astype(float, copy=False)
        result = Vector("", values, kind, self._plots.current if name == "interpolate" else plot)
        return self._checked(term, result, [argument])

    def _part(self, term: Term, whole: Vector, ends: list[float]) -> Vector:
        values = whole.values
        if term.text == "[[":
            scale = scale_of(whole)
            if len(ends) == 1:
                values = values[[int(np.argmin(abs(scale - ends[0])))]]
            else:
                values = values[(scale >= min(ends)) & (scale <= max(ends))][:: 1 if ends[0] <= ends[1] else -1]
            if not values.size:
                raise InputError(f"the scale has no point from {ends[0]:g} to {ends[-1]:g}")
            return Vector("", values, whole.kind, whole.plot)
        first, last = (math.floor(each + 0.5) for each in (ends[0], ends[-1]))
        if not 0 <= min(first, last) <= max(first, last) < len(values):
            self._warn(term, f"{whole.name or 'this'} has indices from 0 to {len(values) - 1}, so the nearest is taken")
            first, last = (min(max(each, 0), len(values) - 1) for each in (first, last))
        part = values[min(first, last) : max(first, last) + 1][:: 1 if first <= last else -1]
        return Vector("", part[0] if len(ends) == 1 and values.ndim > 1 else part, whole.kind, whole.plot)

    def _checked(self, term: Term, result: Vector, operands: list[Vector]) -> Vector:
        if not _is_finite(result.values) and all(_is_finite(each.values) for each in operands):
            self._warn(term, f"{term.text} is out of its range here, so the result has values that are not finite")
        return result

    def _warn(self, term: Term, message: str) -> None:
        """Once for each place, since it may be in a loop."""
        place = term.card.place(term.start, len(term.text))
        if (key := (place, message[:12])) not in self._warned:
            self._warned.add(key)
            place.warn(message)


def _is_finite(values: Array) -> bool:
    return bool(math.isfinite(abs(values.item())) if values.size == 1 else np.isfinite(values).all())

"""A module's parameters as the fields of a block, and their ranges."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.modules import Declaration, Module, names_in
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import WORD, Number, Result, Type
from mskernel import InputError

_KINDS = {"real": float, "integer": int, "string": str}


def to_python(value: Result) -> Any:
    """The value of a constant expression."""
    if isinstance(value, Number):
        if not math.isfinite(number := float(value.value)) and value.is_whole:
            raise InputError("an integer parameter must be finite")
        return int(number) if value.is_whole else number
    return value if isinstance(value, str) else tuple(map(to_python, value))


class Parameter:
    """Its default is None if it depends on other parameters, or if the module asks whether it was given."""

    def __init__(
        self, declared: Declaration, defaults: Evaluator, is_asked_about: bool, among: Mapping[str, Parameter]
    ) -> None:
        self._all = among
        self.declared, self.name, self._module = declared, declared.tree.name, defaults.module
        with declared.tree.place.blame():
            value = to_python(defaults.evaluate(Tree("name", declared.tree[:1])))
        self.is_array = isinstance(value, tuple)
        first = value[0] if self.is_array else value
        # Without a type, 2 is an integer and 2.0 is not, so the value has to stay as it was given.
        is_either = not declared.type and isinstance(first, int)
        self.kind: Any = Real if is_either else _KINDS.get(declared.type, type(first))
        self.default = None if is_asked_about or names_in([declared.default, declared.range]) else value
        if self.default != self.default:
            raise declared.tree.error(f"the default of {self.name} is not a number")
        if self.is_array and not all(isinstance(item, str) or math.isfinite(item) for item in self.default or ()):
            raise declared.tree.error(f"the numbers in {self.name} must be finite")
        self._bounded_by = names_in(declared.tree[3:])

    @property
    def annotation(self) -> Any:
        return Sequence[self.kind] if self.is_array else self.kind  # type: ignore[name-defined]

    def passed(self, value: Result) -> Any:
        """A value from another module, as the constructor takes it."""
        if isinstance(value, list):
            return tuple(map(self.passed, value))
        return to_python(value.converted(Type.INTEGER) if self.kind is int and isinstance(value, Number) else value)

    @property
    def reads_options(self) -> bool:
        """Whether its default comes from the surroundings."""
        return any(tree.name in ("$simparam", "$mfactor") for tree in self.declared.tree[2].walk())

    @cached_property
    def depends_on_instance(self) -> bool:
        """Whether its range can be checked only with the parameters of an instance."""
        if not self._bounded_by:
            return False
        declared, reached = self._module.parameters, {self.name, *self._bounded_by}
        while more := names_in(declared[name].default for name in reached & declared.keys()) - reached:
            reached |= more
        return any(declared[name].is_instance for name in reached & declared.keys())

    def plainly_allows(self, value: Any) -> bool:
        """A quick test that most values pass. One that does not needs `check`."""
        if self._bounded_by:
            return False
        if value is None or value == self.default:
            return True
        if type(value) not in (float, int) or (self.kind is int and value % 1):
            return False
        low, high = self._plain_range
        return bool(low <= value <= high)

    @cached_property
    def _plain_range(self) -> tuple[float, float]:
        """The least and the greatest value, if all between them are allowed. Otherwise an empty range."""
        constraints = self.declared.tree[3:]
        if not constraints:
            return (-WORD / 2, WORD / 2 - 1) if self.kind is int else (-math.inf, math.inf)
        if len(constraints) > 1 or constraints[0].name != "from" or (allowed := constraints[0][1]).kind != "interval":
            return math.inf, -math.inf
        low, high = (float(Evaluator(self._module, {}).real(end)) for end in allowed[1::2])
        low = low if allowed[0].text == "[" else math.nextafter(low, math.inf)
        high = high if allowed[4].text == "]" else math.nextafter(high, -math.inf)
        return (max(low, -WORD / 2), min(high, WORD / 2 - 1)) if self.kind is int else (low, high)

    def check(self, names: Evaluator) -> None:
        """A default is trusted until a parameter that bounds it is changed."""
        given, parameters = names.given, self._all
        involved = (name for name in (self.name, *self._bounded_by) if name in parameters)
        if all(given.get(name) in (None, parameters[name].default) for name in involved):
            return
        if self.kind is int and isinstance(number := given.get(self.name), float) and number % 1:
            raise InputError(f"{self.name} must be an integer, not {number:g}")
        found = to_python(names.evaluate(Tree("name", self.declared.tree[:1])))
        for value in found if self.is_array else [found]:
            ranges = [each for each in self.declared.tree[3:] if each.name == "from"]
            refusing = [each for each in self.declared.tree[3:] if each not in ranges and _holds(each, value, names)]
            if ranges and not any(_holds(each, value, names) for each in ranges):
                refusing = ranges
            if refusing:
                raise refusing[0].error(f"{self.name} = {value!r} is out of range: {_describe(refusing, names)}")


def _holds(constraint: Tree, value: Any, names: Evaluator) -> bool:
    if (allowed := constraint[1]).kind != "interval":
        listed = to_python(names.evaluate(allowed))
        return value in (listed if isinstance(listed, tuple) else (listed,))
    if isinstance(value, str):
        raise constraint.error('a string has no range. List its values, as in: from \'{"a", "b"}')
    low, high = float(names.real(allowed[1])), float(names.real(allowed[3]))
    is_above = low < value or (low == value and allowed[0].text == "[")
    return bool(is_above and (value < high or (value == high and allowed[4].text == "]")))


def _describe(constraints: list[Tree], names: Evaluator) -> str:
    def shown(allowed: Tree) -> str:
        if allowed.kind != "interval":
            listed = to_python(names.evaluate(allowed))
            return " or ".join(map(repr, listed if isinstance(listed, tuple) else (listed,)))
        return (
            f"in {allowed[0].text}{float(names.real(allowed[1])):g}:{float(names.real(allowed[3])):g}{allowed[4].text}"
        )

    verb = "must be" if constraints[0].name == "from" else "must not be"
    return f"it {verb} {' or '.join(shown(each[1]) for each in constraints)}"


def settable_parameters(module: Module) -> dict[str, Parameter]:
    defaults = Evaluator(module, {})
    asked = {module.aliases.get(name, name) for name in module.asked_about("$param_given")}
    settable = (each for each in module.parameters.values() if not each.is_local)
    parameters: dict[str, Parameter] = {}
    parameters |= {each.tree.name: Parameter(each, defaults, each.tree.name in asked, parameters) for each in settable}
    return parameters


def without_aliases(arguments: Mapping[str, Any], aliases: Mapping[str, str]) -> dict[str, Any]:
    resolved: dict[str, Any] = {}
    for name, value in arguments.items():
        if (meant := aliases.get(name, name)) in resolved:
            raise InputError(f"{meant} is given twice, once by an alias")
        resolved[meant] = value
    return resolved

"""The parameters and functions of each level of the hierarchy, and putting them into expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from blocks.spelling import did_you_mean
from blocks.spice.expressions.dialects import functions_of
from blocks.spice.expressions.draws import DISTRIBUTIONS, Drawn, Stream, site_of
from blocks.spice.expressions.formulas import Bound, Formula, compute
from blocks.spice.expressions.functions import CALCULUS, FUNCTIONS, TABLES, TRUE_POWER
from blocks.spice.expressions.syntax import CALL, NAME, UNREAD, Term, Tree, read_later, refuse_decimal_comma

MOST_STEPS = 200_000
#: Once the expressions of a deck have used up twice that between them, each may add this many.
MEAN_STEPS = 1000
MOST_DEPTH = 150
_CONSTANTS = {"pi": math.pi, "e": math.e}
_RANDOM = ("rand", "random", "white", "flat", "mc")


class UserFunction(NamedTuple):
    parameters: tuple[str, ...]
    body: Tree


@dataclass
class Temperature:
    """The circuit's temperature in degrees Celsius, and whether it has gone into a constant."""

    celsius: float
    is_built_in: bool = False


class ArgumentLoopError(Exception):
    """Some arguments of an X card depend on themselves."""

    def __init__(self, names: list[str]) -> None:
        #: Every parameter on the loop, given or not. Each uses the next, and the last the first.
        self.names = names


@dataclass(eq=False)
class Names:
    """The parameters and functions of one level of the hierarchy. They may be defined in any order."""

    temperature: Temperature
    parameters: Mapping[str, Tree]
    functions: Mapping[str, UserFunction]
    outer: Names | None = None
    #: The parameters that an X card gives as expressions, each with the names that it takes from the level above.
    #: They see this level's other parameters, but not its functions.
    arguments: Mapping[str, set[str]] = field(default_factory=dict)
    #: The first use that those have made of each other parameter of this level.
    defaults_used: dict[str, Term] = field(default_factory=dict)
    #: Where this level's random values come from.
    draws: Stream = field(default_factory=Stream)
    #: The compatibility modes of ngspice. Those of the top level count.
    dialects: frozenset[str] = frozenset()
    _spare_steps: int = 2 * MOST_STEPS
    _pending: list[str] = field(default_factory=list)
    _bound: dict[str, Bound] = field(default_factory=dict)

    def having(self, parameters: Mapping[str, Tree], functions: Mapping[str, UserFunction]) -> Names:
        """The same level with other definitions."""
        return Names(self.temperature, parameters, functions, self.outer, draws=self.draws, dialects=self.dialects)

    def bind(self, tree: Tree, behavioural: bool = True, signed_powers: bool = False) -> Bound:
        """Put in the parameters and functions, and work out all that is constant."""
        if isinstance(tree, float):
            return tree
        *_, top = self.levels()
        binding = _Binding(top.dialects, behavioural, tree, signed_powers)
        with np.errstate(all="ignore"):
            bound = binding.bind(tree, self, {})
        top._spare_steps += MEAN_STEPS - binding.steps
        if top._spare_steps < 0:
            raise tree.error(f"on average, the expressions expand beyond the limit of {MEAN_STEPS} operations")
        if isinstance(bound, Drawn):
            self.draws.note_use()
            return float(bound)
        return bound

    def number(self, tree: Tree) -> float:
        if isinstance(tree, float):
            return tree
        bound = self.bind(tree, behavioural=False)
        if not isinstance(bound, Formula):
            return bound
        for part in bound.parts():
            if part.term.text in CALCULUS or (part.compute is None and part.term.text != "temper"):
                raise part.term.error("this value must be constant. Only B, E, G, R, C and L can follow the circuit.")
        self.temperature.is_built_in = True
        return _finite(compute(bound, lambda _: self.temperature.celsius), bound.term)

    def levels(self) -> Iterator[Names]:
        level: Names | None = self
        while level:
            yield level
            level = level.outer

    def has(self, name: str) -> bool:
        return any(name in level.parameters for level in self.levels())

    @property
    def is_in_argument(self) -> bool:
        """Whether what is being worked out is the expression of one of the `arguments`."""
        return bool(self._pending) and self._pending[-1] in self.arguments


def _finite(value: Any, term: Term) -> float:
    if not math.isfinite(value):
        raise term.error(f"this {term.text} gives {float(value)}, which is not a usable number")
    return float(value)


class _Binding:
    def __init__(self, dialects: frozenset[str], behavioural: bool, root: Term, signed_powers: bool) -> None:
        self._functions, self._in_parameters = functions_of(dialects, behavioural), functions_of(dialects, False)
        if signed_powers:
            self._functions = self._functions | {"^": TRUE_POWER}
        #: The parameter or the field of a card that is being worked out, and how many draws it has made.
        self._site: str | Term = root
        self._draws = 0
        self.steps = self._depth = 0

    def bind(self, tree: Tree, names: Names, arguments: Mapping[str, Bound]) -> Bound:
        if isinstance(tree, float):
            return tree
        self._spend(tree, 1)
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise tree.error(f"definitions are nested beyond the limit of {MOST_DEPTH}. Does a function call itself?")
        if tree.kind == CALL:
            bound = self._chain(tree, names, arguments)
        elif tree.kind == NAME:
            bound = arguments[tree.text] if tree.text in arguments else self._name(tree, names)
        else:
            bound = Formula(tree)
        self._depth -= 1
        return bound

    def _spend(self, term: Term, steps: int) -> None:
        self.steps += steps
        if self.steps > MOST_STEPS:
            raise term.error(f"this expression expands beyond the limit of {MOST_STEPS:,} operations")

    def _name(self, term: Term, names: Names) -> Bound:
        name = term.text
        owners = [level for level in names.levels() if name in level.parameters]
        if owners and owners[0]._pending:
            user = owners[0]._pending[-1]
            # w={w} takes the w of the level above.
            if (user == name and len(owners) > 1) or name in owners[0].arguments.get(user, ()):
                owners.pop(0)
        if owners:
            if owners[0].is_in_argument and name not in owners[0].arguments:
                owners[0].defaults_used.setdefault(name, term)
            return self._parameter(term, owners[0])
        if name in ("time", "temper"):
            return Formula(term)
        if name == "temp":  # PSpice's and LTspice's name for it
            return Formula(term._replace(text="temper"))
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name == "hertz":
            raise term.error("values that depend on the frequency are not supported")
        if names.has(name):
            raise term.error(
                f"{name} here means the parameter outside the subcircuit, and there is none. Add a .param."
            )
        known = (each for level in names.levels() for each in level.parameters)
        raise term.error(f"there is no parameter {name}. {did_you_mean(name, known, 'Add a .param.')}")

    def _parameter(self, term: Term, owner: Names) -> Bound:
        name = term.text
        if name not in owner._bound:
            if name in owner._pending:
                loop = owner._pending[owner._pending.index(name) :]
                if any(each in owner.arguments for each in loop):
                    raise ArgumentLoopError(loop)
                raise term.error(f"parameter {name} is defined by itself: {' -> '.join([*loop, name])}")
            owner._pending.append(name)
            outer = self._functions, self._site, self._draws
            self._functions, self._site, self._draws = self._in_parameters, name, 0
            try:
                tree = owner.parameters[name]
                if isinstance(tree, Term) and tree.kind == UNREAD:
                    tree = read_later(tree)
                owner._bound[name] = self.bind(tree, owner, {})
            finally:
                self._functions, self._site, self._draws = outer
                owner._pending.pop()
        return owner._bound[name]

    def _chain(self, term: Term, names: Names, arguments: Mapping[str, Bound]) -> Bound:
        """A long sum leans to the left, so go down that side in a loop."""
        calls: list[Term] = []
        first: Tree = term
        while isinstance(first, Term) and first.kind == CALL and first.arguments:
            calls.append(first)
            first = first.arguments[0]
        if not calls:
            return self._call(term, [], names)
        for call in calls:  # before its arguments, which may be nodes
            self._refuse_unknown(call, names)
        result = self.bind(first, names, arguments)
        for call in reversed(calls):
            self._spend(call, len(call.arguments) - 1)
            if call.text == "?" and not isinstance(result, Formula):  # the side not taken need have no value
                taken = self.bind(call.arguments[1 if result else 2], names, arguments)
                result = _apply(call, _second, [result, taken], names) if isinstance(result, Drawn) else taken
            else:
                others = [self.bind(each, names, arguments) for each in call.arguments[1:]]
                result = self._call(call, [result, *others], names)
        return result

    def _refuse_unknown(self, call: Term, names: Names) -> None:
        name = call.text
        if name in self._functions or name in DISTRIBUTIONS or _own_function(name, names):
            return
        if name in _RANDOM:
            raise call.error(f"{name}() is not supported. The random values are {', '.join(DISTRIBUTIONS)}.")
        raise call.error(f"there is no function {name}. Define it with .func.")

    def _call(self, term: Term, values: list[Bound], names: Names) -> Bound:
        name = term.text
        self._refuse_unknown(term, names)
        if own := _own_function(name, names):
            _count_arguments(term, len(own.parameters), len(own.parameters))
            return self.bind(own.body, names, dict(zip(own.parameters, values, strict=True)))
        if name in DISTRIBUTIONS and (name != "limit" or len(values) == 2):
            return self._random(term, values, names)
        function = self._functions[name]
        _count_arguments(term, function.fewest, function.most)
        if function.most == math.inf and len(values) > 2:  # the count of arguments would not give one away
            pairs = len(values) // 2 if name in TABLES and len(values) % 2 else 0
            refuse_decimal_comma(term.card, term.start, term.end, pairs)
        if name in TABLES and not len(values) % 2:
            raise term.error(f"{name}() takes a value and then x, y pairs, but the last x has no y")
        if name == "^" and function is FUNCTIONS["^"] and _loses_sign(*values):
            term.card.place(term.start, 1).warn(
                f"as in ngspice, this power drops the sign of its base. To keep it, write pwrs(x, {values[1]:g})."
            )
        return _apply(term, function.compute, values, names)

    def _random(self, term: Term, values: list[Bound], names: Names) -> Bound:
        """The nominal value plus the variation times a draw. A normal one's variation is so many deviations."""
        shape, is_relative, count = DISTRIBUTIONS[term.text]
        _count_arguments(term, count, count)
        self._draws += 1
        nominal, variation, *sigmas = values
        if sigmas and any(isinstance(each, float) and each <= 0 for each in (variation, *sigmas)):
            # As in ngspice. IHP's library turns mismatch off this way.
            causes = [each for each in (variation, *sigmas) if isinstance(each, Drawn)]
            return _apply(term, _second, [causes[0], nominal], names) if causes else nominal
        site = self._site if isinstance(self._site, str) else site_of(self._site)
        offset: Bound = names.draws.draw(shape, f"{site} {self._draws}")
        for operator, operand in [("*", variation), *[("*", nominal)] * is_relative, *(("/", each) for each in sigmas)]:
            offset = _apply(term, FUNCTIONS[operator].compute, [offset, operand], names)
        return _apply(term, FUNCTIONS["+"].compute, [nominal, offset], names)


def _own_function(name: str, names: Names) -> UserFunction | None:
    levels = (level for level in names.levels() if name in level.functions and not level.is_in_argument)
    return next((level.functions[name] for level in levels), None)


def _apply(term: Term, function: Callable[..., Any], values: list[Bound], names: Names) -> Bound:
    """A function's value, or a formula for it. The result is `Drawn` if an instance's own draw can change it."""
    kinds = set(map(type, values))
    if Formula in kinds or term.text in CALCULUS:
        if Drawn in kinds:
            names.draws.note_use()
        return Formula(term, function, tuple(float(each) if isinstance(each, Drawn) else each for each in values))
    result = _finite(function(*values), term)
    if Drawn not in kinds:
        return result
    factors = values if function is FUNCTIONS["*"].compute else values[:1] if function is FUNCTIONS["/"].compute else []
    return 0.0 if any(each == 0 and not isinstance(each, Drawn) for each in factors) else Drawn(result)


def _second(_: Any, second: Any) -> Any:
    return second


def _loses_sign(base: Bound, exponent: Bound) -> bool:
    """Whether an odd power is taken of something that may be negative. Its writer is unlikely to mean |x|^3."""
    if not isinstance(exponent, float) or exponent % 2 != 1:
        return False
    return base.term.text not in ("abs", "time", "temper", "exp", "sqrt") if isinstance(base, Formula) else base < 0


def _count_arguments(term: Term, fewest: int, most: float) -> None:
    if not fewest <= len(term.arguments) <= most:
        refuse_decimal_comma(term.card, term.start, term.end)
        wanted = fewest if fewest == most else f"{fewest} or more" if most == math.inf else f"{fewest} to {most}"
        raise term.error(f"{term.text}() is given {len(term.arguments)} arguments, but it takes {wanted}")

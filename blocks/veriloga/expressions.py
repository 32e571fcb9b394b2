"""Names and expressions. On its own, this evaluates what parameters alone decide."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from blocks.spelling import with_suggestion
from blocks.veriloga import surroundings, tokens, values
from blocks.veriloga.calls import arguments, arguments_for
from blocks.veriloga.modules import Declaration, Module
from blocks.veriloga.store import Cell, Store
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import FALSE, TRUE, Number, Result, Type, both, decided, either, literal
from mskernel import Expr, InputError, Value
from mskernel.files import LocatedError

MOST_ELEMENTS = 1 << 16
MOST_WORK = 500_000  # four times what HiSIM 2 takes
#: An operator with a state, an event or a task counts as this many operations.
STATE_WORK = 100
_ELEMENT_WORK = 15


class Variable(NamedTuple):
    declaration: Declaration
    indices: range | None

    @property
    def type(self) -> Type:
        return Type.REAL if self.declaration.type == "real" else Type.INTEGER

    def cell(self, index: int | None = None) -> Cell:
        return self.declaration.tree, index

    @property
    def cells(self) -> list[Cell]:
        return [self.cell(index) for index in self.indices or [None]]


class Constant(NamedTuple):
    """A parameter."""

    value: Result
    indices: range | None


class Evaluator:
    def __init__(self, module: Module, given: Mapping[str, Any], store: Store | None = None) -> None:
        self.module, self.given, self.store = module, given, store or Store()
        #: The names in sight, the module's first.
        self.scopes: list[dict[str, Variable | Constant]] = [{}]
        self._pending: set[str] = set()
        self._literals: dict[str, Number] = {}

    def evaluate(self, tree: Tree) -> Result:
        try:
            self.spend(1)
            result: Result = getattr(self, f"_{tree.kind}")(tree)
        except (InputError, RecursionError) as error:
            raise located(error, tree) from None
        if isinstance(result, list):
            self.store.work += len(result)
        return result

    def spend(self, work: int) -> None:
        """Count operations, and refuse to go on once there are too many."""
        self.store.work += work
        if self.store.work > MOST_WORK:
            raise InputError(
                f"with its loops, calls and arrays written out, {self.module.name} passes the limit of "
                f"{MOST_WORK:,} operations here. Does a loop never end?"
            )

    def number(self, tree: Tree) -> Number:
        if not isinstance(result := self.evaluate(tree), Number):
            raise tree.error(f"a number is needed here, not {'a string' if isinstance(result, str) else 'an array'}")
        return result

    def real(self, tree: Tree) -> Expr:
        return self.number(tree).value

    def reals(self, tree: Tree | None) -> list[Expr]:
        result = self.evaluate(tree) if tree else []
        if tree and not (isinstance(result, list) and all(isinstance(item, Number) for item in result)):
            raise tree.error("an array of numbers is needed here, such as {1, 2}")
        return [item.value for item in result if isinstance(item, Number)]

    def text(self, tree: Tree) -> str:
        if not isinstance(result := self.evaluate(tree), str):
            raise tree.error("a string is needed here")
        return result

    def integer(self, tree: Tree) -> int:
        if (result := values.settled_integer(self.number(tree).converted(Type.INTEGER).value)) is None:
            raise tree.error("this must be an integer that follows from parameters and genvars alone")
        return result

    def indices(self, span: Tree | None) -> range | None:
        """Those of [left:right], from left to right."""
        if span is None:
            return None
        left, right = map(self.integer, span[-2:])
        if abs(left - right) >= MOST_ELEMENTS:
            raise span.error(f"this is longer than the limit of {MOST_ELEMENTS:,} elements")
        return range(left, right + 1) if left <= right else range(left, right - 1, -1)

    def fail(self, condition: Expr, tree: Tree, message: str) -> None:
        """Refuse to go on if the present statement runs while the condition holds."""
        if decided(both(self.store.path, condition)):
            raise tree.error(message)

    # Names

    def in_scope(self, name: str) -> Variable | Constant | None:
        """A parameter of the module is there only once it has been looked up."""
        for scope in reversed(self.scopes):
            if name in scope:
                return scope[name]
        return None

    def lookup(self, tree: Tree) -> Variable | Constant:
        name, module = tree.name, self.module
        if known := self.in_scope(name):
            return known
        if name in self._pending:
            raise tree.error(f"the value of {name} depends on itself")
        if name in module.parameters:
            self._pending.add(name)
            inner, self.scopes = self.scopes, self.scopes[:1]
            found = self.scopes[0][name] = self.constant(module.parameters[name], self.given.get(name))
            self.scopes = inner
            return found
        if name in module.nets or name in module.branches:
            raise tree.error(f"{name} is not a number. Read it with an access function, as in V({name}).")
        if name in module.variables:
            raise tree.error(f"{name} is a variable, and only parameters can be used here")
        raise tree.error(with_suggestion(f"{name} is not declared", name, [*module.parameters, *module.variables]))

    def constant(self, declared: Declaration, given: Any = None) -> Constant:
        assert declared.default
        value = self.evaluate(declared.default) if given is None else _from_python(given)
        indices, name = self.indices(declared.range), declared.tree.name
        if isinstance(value, list) and indices is None:
            indices = range(len(value))
        items: list[Result] = value if isinstance(value, list) else [value]
        if indices and len(items) != len(indices):
            raise declared.tree.error(f"{name} needs {len(indices)} values, not {len(items)}")
        if declared.type and any(isinstance(item, str) != (declared.type == "string") for item in items):
            raise declared.tree.error(f"the value of {name} must be of type {declared.type}")
        if len({isinstance(item, str) for item in items}) > 1:
            raise declared.tree.error(f"{name} cannot hold both numbers and strings")
        if declared.type in ("real", "integer"):
            items = [item.converted(Type(declared.type)) for item in items if isinstance(item, Number)]
        return Constant(items if indices else items[0], indices)

    def _name(self, tree: Tree) -> Result:
        found = self.lookup(tree)
        if isinstance(found, Constant):
            return found.value
        return list(map(self.store.read, found.cells)) if found.indices else self.store.read(found.cell())

    def _element(self, tree: Tree) -> Result:
        found, result = self.lookup(tree), None
        for index, condition in self.selected(tree, found.indices):
            if isinstance(found, Variable):
                item: Any = self.store.read(found.cell(index))
            else:
                assert found.indices
                item = found.value[found.indices.index(index)]
            if result is not None and isinstance(item, str):
                raise tree.error("an array of strings needs a constant index")
            result = item if result is None else values.chosen(condition, item, result)
        return literal(0) if result is None else result

    def selected(self, element: Tree, indices: range | None) -> Iterator[tuple[int, Expr]]:
        """Each index that the subscript may have, with the condition under which it has."""
        if indices is None:
            raise element.error(f"{element.name} is not an array")
        index = self.number(element[1]).converted(Type.INTEGER).value
        self.spend(_ELEMENT_WORK)
        outside = ~both(index >= min(indices[0], indices[-1]), index <= max(indices[0], indices[-1]))
        self.fail(outside, element, f"this index is outside {element.name}[{indices[0]}:{indices[-1]}]")
        if not values.is_constant(index):
            self.spend(_ELEMENT_WORK * len(indices))
            yield from ((each, index == each) for each in indices)
        elif (only := values.settled_integer(index)) is not None and only in indices:
            yield only, TRUE

    # Operators

    def _number(self, tree: Tree) -> Result:
        if (known := self._literals.get(tree.name)) is None:
            known = self._literals[tree.name] = literal(tokens.number(tree[0]))
        return known

    def _string(self, tree: Tree) -> Result:
        return tokens.string(tree[0])

    def _array(self, tree: Tree) -> Result:
        items = [self.evaluate(part) for part in tree]
        flat = [each for item in items for each in (item if isinstance(item, list) else [item])]
        if len(flat) > MOST_ELEMENTS:
            raise tree.error(f"this is longer than the limit of {MOST_ELEMENTS:,} elements")
        return flat

    def _replication(self, tree: Tree) -> Result:
        count, items = self.integer(tree[0]), self._array(Tree("array", tree[1:]))
        assert isinstance(items, list)
        if not 0 < count * len(items) <= MOST_ELEMENTS:
            raise tree.error(f"an array has from 1 to {MOST_ELEMENTS:,} elements")
        return items * count

    def _part(self, tree: Tree) -> Result:
        raise tree.error("a part-select is supported only where an instance is connected")

    def _attribute(self, tree: Tree) -> Result:
        net, side, name = (token.text for token in tree)
        if net not in self.module.nets or side not in ("potential", "flow"):
            raise tree.error("a name with dots is supported only for a net's attribute, as in a.potential.abstol")
        discipline = self.module.nets[net].discipline
        if not (value := discipline and discipline.natures.get(side, {}).get(name)):
            raise tree.error(f"the {side} of {net} has no attribute {name}")
        return self.evaluate(value)

    def _unary(self, tree: Tree) -> Result:
        operand = self.number(tree[1])
        is_on_bits = tree.name == "~" and _is_whole_literal(tree[1])
        return values.unary(tree.name, operand.converted(Type.INTEGER) if is_on_bits else operand)

    def _binary(self, tree: Tree) -> Result:
        chain = [tree]  # a long sum is no deep nesting
        while (leftmost := chain[-1].children[0]).kind == "binary":
            chain.append(leftmost)
        result = self.evaluate(leftmost)
        for first, symbol, operand in reversed(chain):
            right = self.evaluate(operand)
            if _is_integer(result, first) and _is_integer(right, operand) and symbol.text not in values.COMPARISONS:
                result, right = _as_integer(result, first, symbol.text), _as_integer(right, operand, symbol.text)
            left, result = result, values.binary(symbol.text, result, right)
            self.store.work += values.work_of(symbol.text, result)
            if symbol.text in ("/", "%") and result.is_whole and isinstance(right, Number):
                self.fail(right.value == 0, operand, "an integer is divided by zero")
            if symbol.text == "**" and result.is_whole and isinstance(left, Number) and isinstance(right, Number):
                self.fail(both(left.value == 0, right.value < 0), operand, "the integer 0 has no negative power")
        return result

    def _logical(self, tree: Tree) -> Result:
        left, is_and = self.number(tree[0]).truth, tree[1].text == "&&"
        if values.is_constant(left):
            return Number(self.number(tree[2]).truth if bool(left) == is_and else left, Type.TRUTH)
        self.store.enter(left, is_and)
        right, changes = self.number(tree[2]).truth, self.store.leave()
        self.store.merge(left, *((changes, {}) if is_and else ({}, changes)))
        return Number(both(left, right) if is_and else either(left, right), Type.TRUTH)

    def _conditional(self, tree: Tree) -> Result:
        condition, results, changes = self.number(tree[0]).truth, [], []
        for holds, side in ((True, tree[1]), (False, tree[2])):
            self.store.enter(condition, holds)
            results.append(self.evaluate(side))
            changes.append(self.store.leave())
        self.store.merge(condition, *changes)
        yes, no = results
        if isinstance(yes, Number) and isinstance(no, Number):
            return values.chosen(condition, yes, no)
        if (answer := decided(condition)) is None:
            raise tree.error("a choice between strings or arrays must follow from the parameters")
        return yes if answer else no

    def _port_flow(self, tree: Tree) -> Result:
        return self._call(tree)

    def _call(self, tree: Tree) -> Result:
        name = tree.name
        if name in values.MATHEMATICS:
            numbers = [self.number(each) for each in arguments_for(values.MATHEMATICS[name], tree)]
            is_whole = name == "$rtoi" or (name in values.KEEP_TYPE and all(each.is_whole for each in numbers))
            result = values.MATHEMATICS[name](*(each.value for each in numbers))
            if is_whole and name in ("abs", "$abs"):  # the most negative integer is its own absolute value
                result = values.wrapped(result)
            return Number(result, Type.INTEGER if is_whole else Type.REAL)
        if name == "$simparam":
            return self._simulator_parameter(*arguments_for(self._simulator_parameter, tree))
        if name == "$mfactor":
            arguments(tree, 0, 0)
            return Number(surroundings.multiplicity(self.given))
        if name == "$param_given":
            (asked,) = arguments(tree, 1, 1)
            if asked.name not in self.module.parameters and asked.name not in self.module.aliases:
                raise asked.error("$param_given takes the name of a parameter")
            is_given = self.given.get(self.module.aliases.get(asked.name, asked.name)) is not None
            return Number(TRUE if is_given else FALSE, Type.TRUTH)
        raise tree.error(f"{name} cannot be used here, where only parameters and mathematical functions can")

    def _simulator_parameter(self, name: Tree, default: Tree | None = None) -> Result:
        known = surroundings.simulator_parameters(self.given)
        if (asked := self.text(name)) in known:
            return literal(known[asked])
        if default is None:
            raise name.error(f"$simparam knows only {', '.join(known)}. Give it a default as a second argument.")
        return Number(self.real(default))


def located(error: InputError | RecursionError, tree: Tree) -> InputError:
    """The error with a place, unless it has one."""
    if isinstance(error, RecursionError):
        return tree.error("this is nested too deeply. Give a part of it a variable or a function of its own.")
    return error if isinstance(error, LocatedError) else tree.error(str(error))


def _is_whole_literal(tree: Tree) -> bool:
    """One that 32 bits cannot hold is a real until an integer operator takes it, so 10000000000 is also 1e10."""
    while tree.kind == "unary" and tree.name in ("+", "-"):
        tree = tree[1]
    return tree.kind == "number" and tree.name.replace("_", "").isdigit()


def _is_integer(value: Result, tree: Tree) -> bool:
    return isinstance(value, Number) and (value.is_whole or _is_whole_literal(tree))


def _as_integer(value: Result, tree: Tree, symbol: str) -> Number:
    assert isinstance(value, Number)
    whole = value.converted(Type.INTEGER)
    if whole.value is not value.value and symbol in ("+", "-", "*", "/", "%", "**"):  # a mask of bits is meant to wrap
        tree.place.warn(
            f"{float(value.value):.0f} does not fit a 32-bit integer, and is {float(whole.value):.0f} here. "
            "If a real is meant, write .0 after it."
        )
    return whole


def _from_python(value: Value | str | tuple[Any, ...]) -> Result:
    if isinstance(value, tuple):
        return [_from_python(item) for item in value]
    if isinstance(value, int) and not values.fits_word(value):  # as in the source, it is then a real
        return literal(float(value))
    return value if isinstance(value, str) else literal(value)

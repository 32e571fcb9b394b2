"""Choosing between two ways of compiling an `if` on parameters.

A guard traces one side, and instances that take the other get code of their own. If-conversion computes both sides
and selects. That is free in a run if they follow from parameters alone, and then all sizes and corners share one code.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from blocks.veriloga.expressions import Evaluator, Variable
from blocks.veriloga.modules import Module, declarations
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import MATHEMATICS, is_static

#: The most operations on the solution that are worth computing in vain. A compact model has thousands.
MOST_WASTED = 12
#: So many operations on parameters take noticeable time to trace and compile.
LARGE = 200
_CHEAP = {"abs", "min", "max", "$abs", "$min", "$max"}
_STATIC = {"$temperature", "$vt", "$mfactor", "$simparam"}
_ABOUT_NAMES = {"$param_given", "$port_connected"}


class _Summary(NamedTuple):
    """What a statement or an expression does."""

    #: The names that it may read before it has assigned them, and those that it assigns on every path.
    reads: frozenset[str] = frozenset()
    assigns: frozenset[str] = frozenset()
    operations: int = 0
    reads_circuit: bool = False
    #: False for a contribution, a message, a loop, an operator with a state, or an index that may be out of range.
    only_computes: bool = True

    def then(self, other: _Summary) -> _Summary:
        if self is _NOTHING:
            return other
        return self._joined(other, self.reads | (other.reads - self.assigns), self.assigns | other.assigns)

    def either(self, other: _Summary) -> _Summary:
        return self._joined(other, self.reads | other.reads, self.assigns & other.assigns)

    def _joined(self, other: _Summary, reads: frozenset[str], assigns: frozenset[str]) -> _Summary:
        operations, reads_circuit = self.operations + other.operations, self.reads_circuit or other.reads_circuit
        return _Summary(reads, assigns, operations, reads_circuit, self.only_computes and other.only_computes)


_NOTHING, _HAS_EFFECTS = _Summary(), _Summary(only_computes=False)


class IfConversion:
    def __init__(self, module: Module) -> None:
        self._module = module
        self._known: dict[Tree, _Summary] = {}

    def suits(self, choice: Tree, names: Evaluator) -> bool:
        """Whether both sides of an `if` are to be traced, given what the variables hold now."""
        summary = self._sides(choice)
        if not summary.only_computes:
            return False
        if summary.operations > LARGE and not any(map(_is_inequality, choice[0].walk())):
            return False  # it tests a flag that is declared real, which no size or corner changes
        varies = summary.reads_circuit
        for name in summary.reads:
            if isinstance(found := names.in_scope(name), Variable):
                if not (held := names.store.assigned_value(found.cell())):
                    return False  # reading it would take a memory
                varies = varies or not is_static(held.value)
            elif not found and name not in self._module.parameters:
                return False
        return not varies or summary.operations <= MOST_WASTED

    def _sides(self, choice: Tree) -> _Summary:
        chain = [choice]  # a long else-if is no deep nesting
        while chain[-1] not in self._known and chain[-1][2:] and chain[-1][2].kind == "if":
            chain.append(chain[-1][2])
        for link in reversed(chain):
            if link not in self._known:
                self._known[link] = self._statement(link[1]).either(self._all(link[2:]))
        return self._known[choice]

    def _all(self, statements: Iterable[Tree]) -> _Summary:
        total = _NOTHING
        for statement in statements:
            if not (total := total.then(self._statement(statement))).only_computes:
                return _HAS_EFFECTS
        return total

    def _statement(self, tree: Tree) -> _Summary:
        match tree.kind:
            case "assignment" if tree[0].kind == "name":
                return self._expression(tree[1])._replace(assigns=frozenset({tree[0].name}))
            case "if":
                return self._expression(tree[0]).then(self._sides(tree))
            case "block":
                declared = [each for item in tree[1] for each in declarations(item)]
                inside, own = self._all(tree[2:]), {each.tree.name for each in declared}
                if inside.reads & own or any(each.range or each.default for each in declared):
                    return _HAS_EFFECTS
                return inside._replace(assigns=inside.assigns - own)
            case "nothing":
                return _NOTHING
        return _HAS_EFFECTS

    def _expression(self, root: Tree) -> _Summary:
        library, total, reads, operations, pending = self._module.library, _NOTHING, set(), 0, [root]
        for tree in pending:
            kind, name = tree.kind, tree.name
            if kind == "name":
                reads.add(name)
            elif kind in ("binary", "unary", "logical", "conditional"):
                operations += 1
            elif kind == "call" and name in self._module.functions:
                total = total.then(self._function(name))
            elif kind == "call" and (name in library.potentials or name in _ABOUT_NAMES):
                total = total.then(_Summary(reads_circuit=name not in _ABOUT_NAMES))
                continue
            elif kind == "call" and (name in MATHEMATICS or name in _STATIC):
                operations += 1 if name in _CHEAP or name in _STATIC else MOST_WASTED
            elif kind not in ("number", "string"):
                return _HAS_EFFECTS
            pending += [part for part in tree.children if isinstance(part, Tree)]
        return total.then(_Summary(frozenset(reads), operations=operations))

    def _function(self, name: str) -> _Summary:
        function = self._module.functions[name]
        if (key := function.result.tree) not in self._known:
            self._known[key] = _HAS_EFFECTS  # if it calls itself
            if {*function.arguments.values()} <= {"input"} and not self._module.assigned_outside(function):
                body = self._statement(function.body)
                self._known[key] = body._replace(reads=body.reads - function.locals.keys(), assigns=frozenset())
        return self._known[key]


def _is_inequality(tree: Tree) -> bool:
    return tree.kind == "binary" and tree[1].text in ("<", "<=", ">", ">=")

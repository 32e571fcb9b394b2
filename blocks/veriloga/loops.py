"""`for`, `while`, `repeat` and `generate`.

Passes that the parameters decide on are unrolled. From the first that only the run can decide on, the loop is a real
one, unless each pass needs something of its own, such as a `ddt` or an element of a bus.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from blocks.veriloga import operators, tasks
from blocks.veriloga.expressions import Constant, Variable
from blocks.veriloga.modules import declarations
from blocks.veriloga.store import Carried, Cell
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import TRUE, Type, both, decided, is_static, literal, traced
from mskernel import Expr, Loop, where

if TYPE_CHECKING:
    from blocks.veriloga.statements import Interpreter

KINDS = frozenset({"for", "while", "repeat", "generate"})
MOST_UNROLLED = 128  # of passes that only the run can decide on. Models commonly give up after 100, or 101.
_PASS_WORK = 8
_NOT_ENDED = "this loop has not ended after the limit of {:,} passes"

#: Takes a condition, the numbers to show when it holds, and how many later passes of a loop it held in too.
Action = Callable[[Expr, Sequence[Expr], Expr], None]


class Effect(NamedTuple):
    """A message or a failure in a real loop, which has to wait until the outermost one ends."""

    #: How many times it happens in one pass.
    times: Expr
    shown: Sequence[Expr]
    action: Action


def run(interpreter: Interpreter, tree: Tree) -> None:
    def holds(condition: Tree) -> Callable[[Expr], Expr]:
        return lambda _: interpreter.number(condition).truth

    if tree.kind == "while":
        _Loop(interpreter, tree, holds(tree[0]), tree[1:]).run()
    elif tree.kind == "for":
        start, condition, step, body = tree
        interpreter.execute(start)
        _Loop(interpreter, tree, holds(condition), [body, step]).run()
    elif tree.kind == "repeat":
        count = interpreter.number(tree[0]).converted(Type.INTEGER).value
        _Loop(interpreter, tree, lambda done: count > done, tree[1:]).run()
    else:
        _generate(interpreter, tree)


def _generate(run: Interpreter, tree: Tree) -> None:
    first, last = run.integer(tree[1]), run.integer(tree[2])
    if not (step := run.integer(tree[3]) if tree[3] else 1 if first <= last else -1):
        raise tree[3].error("with a step of 0, this loop never ends")
    for index in range(first, last + (1 if step > 0 else -1), step):
        run.spend(_PASS_WORK)
        run.scopes.append({tree.name: Constant(literal(index), None)})
        run.execute(tree[4])
        run.scopes.pop()


class _Loop:
    """`goes_on` takes the number of passes that are done."""

    def __init__(self, run: Interpreter, tree: Tree, goes_on: Callable[[Expr], Expr], body: list[Tree]) -> None:
        self._run, self._store, self._tree, self._goes_on, self._body = run, run.store, tree, goes_on, body

    def run(self) -> None:
        run, store = self._run, self._store
        undecided: list[Expr] = []
        done = 0
        while (answer := decided(condition := self._goes_on(traced(done)))) is not False:
            run.spend(_PASS_WORK)
            if (answer is None or (not done and self._is_left_early())) and self._can_be_real:
                self._as_real_loop(TRUE if answer else condition, done)
                break
            if answer is None and len(undecided) == MOST_UNROLLED:
                run.fail(condition, self._tree, _NOT_ENDED.format(MOST_UNROLLED))
                break
            if answer is None:
                store.enter(condition)
                undecided.append(condition)
            for statement in self._body:
                run.execute(statement)
            done += 1
        for condition in reversed(undecided):
            store.merge(condition, store.leave(), {})

    def _as_real_loop(self, condition: Expr, done: int) -> None:
        run, store = self._run, self._store
        cells = dict(self._assigned_cells(self._tree))
        run.spend(10 * len(cells))
        run.waiting.append([])
        with Loop() as loop:
            # Both sides of a choice are computed, and a loop on the side that is not taken might never end.
            going, passes = loop.variable(both(store.path, condition)), loop.variable(done)
            loop.repeat_while(going)
            store.enter(going)
            carried = [Carried(store, loop, cell, kind) for cell, kind in cells.items()]
            for statement in self._body:
                run.execute(statement)
            loop.update(passes, passes + 1)
            loop.update(going, self._goes_on(passes + 1))
            for each in carried:
                each.end_pass()
            store.leave()
            effects = [_gathered(loop, effect) for effect in run.waiting.pop()]
        for each in carried:
            each.end_loop(has_run=condition is TRUE)
        for effect in effects:
            times, shown = loop.result(effect.times), list(map(loop.result, effect.shown))
            if run.waiting:
                run.waiting[-1].append(Effect(times, shown, effect.action))
            else:
                effect.action(both(store.path, times > 0), shown, where(store.path, times - 1, 0))
        if not run.waiting:
            run.fail(loop.gave_up, self._tree, _NOT_ENDED.format(Loop.MOST_PASSES))

    @cached_property
    def _parts(self) -> list[Tree]:
        parts = list(self._tree.walk())
        self._store.work += len(parts) // 8
        return parts

    @cached_property
    def _can_be_real(self) -> bool:
        """One that prints is unrolled, so that every pass is heard, unless that means unrolling loops in loops."""
        run, parts, library = self._run, list(self._parts), self._run.module.library
        functions, accesses = dict(run.module.functions), library.potentials | library.flows
        prints = False
        for part in parts:
            if part.kind in ("contribution", "indirect", "event", "port_flow"):
                return False
            if part.kind != "call":
                continue
            if function := functions.pop(part.name, None):
                if run.module.assigned_outside(function):
                    return False
                parts += function.body.walk()
                continue
            is_on_bus = part.name in accesses and any(map(_is_picked_from_bus, part[1:]))
            if is_on_bus or part.name in tasks.HINTS or operators.has_state(run, part):
                return False
            prints |= tasks.prints(part)
        return not prints or bool(run.waiting) or any(part.kind in KINDS for part in parts[1:])

    def _is_left_early(self) -> bool:
        """Whether an `if` in it may end it, and it reads what changes in a run. Then no pass is worth unrolling."""
        if self._tree.kind == "repeat":
            return False
        parts, library = self._parts, self._run.module.library
        asked = {part.name for part in self._tree[self._tree.kind == "for"].walk() if part.kind == "name"}
        if not any(asked & self._run.module.assigned_by(part) for part in _inside_choices(self._tree)):
            return False
        if any(part.kind == "call" and part.name in library.potentials for part in parts):
            return True
        read = (self._variable(name) for name in {part.name for part in parts if part.kind == "name"})
        values = (self._store.assigned_value(each.cell()) for each in read if each)
        return any(value and not is_static(value.value) for value in values)

    def _variable(self, name: str) -> Variable | None:
        found = self._run.in_scope(name)
        return found if isinstance(found, Variable) else None

    def _assigned_cells(self, tree: Tree) -> Iterator[tuple[Cell, Type]]:
        """Those of the variables that the tree may assign, among them the ones that its blocks declare."""
        run, pending = self._run, [tree]
        if has_locals := tree.kind == "block":
            run.scopes.append({})
            run.declare((each for item in tree[1] for each in declarations(item)), keeps_values=not run.calling)
        for part in pending:
            if part is not tree and part.kind == "block" and part[1].children:
                yield from self._assigned_cells(part)
                continue
            pending += [child for child in part if isinstance(child, Tree)]
            for variable in filter(None, map(self._variable, sorted(run.module.assigned_by(part)))):
                self._store.work += len(variable.cells)
                yield from ((cell, variable.type) for cell in variable.cells)
        if has_locals:
            run.scopes.pop()


def _is_picked_from_bus(end: Tree | None) -> bool:
    return end is not None and end.kind == "element" and end[1].kind != "number"


def _inside_choices(tree: Tree) -> Iterator[Tree]:
    pending = [tree]
    for part in pending:
        if part.kind in ("if", "case"):
            yield from part.walk()
        else:
            pending += [child for child in part if isinstance(child, Tree)]


def _gathered(loop: Loop, effect: Effect) -> Effect:
    """The effect in variables of the loop: how often it has happened, and what it showed the first time."""
    times, shown = loop.variable(0), [loop.variable(0) for _ in effect.shown]
    loop.update(times, times + effect.times)
    for kept, value in zip(shown, effect.shown, strict=True):
        loop.update(kept, where(times == 0, value, kept))
    return Effect(times, shown, effect.action)

"""Statements: running a module's analog blocks once, on traced values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from blocks.veriloga import analyses, events, loops, operators, tasks
from blocks.veriloga.calls import arguments
from blocks.veriloga.expressions import STATE_WORK, Evaluator, Variable, located
from blocks.veriloga.filters import starting
from blocks.veriloga.if_conversion import IfConversion
from blocks.veriloga.limiting import Limits
from blocks.veriloga.messages import Messages
from blocks.veriloga.modules import Declaration, Function, Module, declarations, is_initial
from blocks.veriloga.network import Survey
from blocks.veriloga.store import Store
from blocks.veriloga.surroundings import multiplicity
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import (
    FALSE,
    TRUE,
    UNKNOWN,
    Number,
    Result,
    Type,
    binary,
    both,
    chosen,
    decided,
    either,
    is_constant,
    is_static,
    literal,
)
from mskernel import Expr, InputError, analysing, report

_CALL_WORK = 20
#: A condition, its statement, and whether parameters that decide it do so now.
_Choice = tuple[Expr, Tree, bool]


class Interpreter(Evaluator):
    def __init__(self, module: Module, given: Mapping[str, Any], open_ports: set[str], store: Store) -> None:
        super().__init__(module, given, store)
        self.open_ports = open_ports
        self.network: Survey = Survey(self)
        self.calling: list[Function] = []
        self.messages = Messages()
        self.limits: Limits = Limits(self)
        self._conversion = module.derived(IfConversion)
        #: For each run-time loop around the present statement, what must wait until it ends.
        self.waiting: list[list[loops.Effect]] = []

    def run(self) -> None:
        self._declare_module_variables()
        for block in self.module.analog:
            self.execute(block)
        self.messages.end_line()
        self.limits.close()
        for name, declared in self.module.variables.items():
            if (declared.unit or declared.description) and not (declared.range or self.store.is_rehearsal):
                value, m = self.real(Tree("name", declared.tree[:1])), multiplicity(self.given)
                scaled = {"multiply": value * m, "divide": value / m}.get(declared.multiplicity, value)
                report(name, scaled, declared.unit)

    def _declare_module_variables(self) -> None:
        """An initial value may use those above it. A variable that nothing assigns is as good as a parameter."""
        store, changing = self.store, []
        for name, declared in self.module.variables.items():
            self.declare([declared])
            variable = self.scopes[0][name]
            assert isinstance(variable, Variable)
            for cell in variable.cells:
                store.reset(cell, store.initial[cell])
            changing += variable.cells if name in self.module.assigned else []
        store.forget(changing)

    def execute(self, tree: Tree) -> None:
        try:
            self.spend(1)
            if tree.kind == "assignment":
                self._do_assignment(tree)
            elif tree.kind in loops.KINDS:
                loops.run(self, tree)
            else:
                getattr(self, f"_do_{tree.kind}")(tree)
        except (InputError, RecursionError) as error:
            raise located(error, tree) from None

    def fail(self, condition: Expr, tree: Tree, message: str) -> None:
        self.when(condition, lambda holds, _, more: tasks.fail_if(holds, tree, [message]))

    def when(self, condition: Expr, action: loops.Action, shown: Sequence[Expr] = ()) -> None:
        """Have `action` declare what happens if the present statement runs while the condition holds."""
        condition = both(self.store.path, condition)
        if condition is FALSE:
            return
        self.store.work += STATE_WORK // 4 * (1 + len(shown))
        if self.store.is_rehearsal:
            return
        if self.waiting:
            self.waiting[-1].append(loops.Effect(condition, shown, action))
        else:
            action(condition, shown, FALSE)

    def declare(self, declared: Iterable[Declaration], keeps_values: bool = True) -> None:
        for each in declared:
            if each.is_parameter:
                self.scopes[-1][each.tree.name] = self.constant(each)
                continue
            if each.type == "string":
                raise each.tree.error("a string variable is not supported. Use a string parameter.")
            variable = self.scopes[-1][each.tree.name] = Variable(each, self.indices(each.range))
            keep = self.store.initial.__setitem__ if keeps_values else self.store.reset
            if not (each.range or each.default):  # a compact model has thousands of these
                self.store.work += 3
                keep(variable.cell(), Number(FALSE, variable.type))
                continue
            zeros = [literal(0)] * len(variable.cells)
            self.store.work += 3 * len(zeros)
            initial = self._fitted(variable, self.evaluate(each.default), each.tree) if each.default else zeros
            if keeps_values and not all(is_static(value.value) for value in initial):
                raise each.tree.error("an initial value must follow from the parameters. Assign it in @(initial_step).")
            for cell, value in zip(variable.cells, initial, strict=True):
                keep(cell, Number(value.value, variable.type))

    # Assignments

    def _fitted(self, variable: Variable, value: Result, tree: Tree) -> list[Number]:
        items = value if isinstance(value, list) else [value]
        numbers = [item.converted(variable.type) for item in items if isinstance(item, Number)]
        self.store.work += len(items) * (2 if variable.type is Type.REAL else 8)
        if not len(items) == len(numbers) == len(variable.cells):
            wanted = f"an array of {len(variable.cells)} numbers" if variable.indices else "one number"
            raise tree.error(f"{variable.declaration.tree.name} takes {wanted}")
        return numbers

    def assign(self, target: Tree, value: Result) -> None:
        variable = self.lookup(target) if target.kind in ("name", "element") else None
        if not isinstance(variable, Variable):
            raise target.error("only a variable can be assigned")
        if target.kind == "name" and not variable.indices and isinstance(value, Number):
            self.store.work += 2 if variable.type is Type.REAL else 8
            self.store.write(variable.cell(), value.converted(variable.type))
            return
        if target.kind == "name":
            for cell, number in zip(variable.cells, self._fitted(variable, value, target), strict=True):
                self.store.write(cell, number)
            return
        (number,) = self._fitted(variable._replace(indices=None), value, target)
        for index, condition in self.selected(target, variable.indices):
            cell = variable.cell(index)
            self.store.write(cell, number if condition is TRUE else chosen(condition, number, self.store.read(cell)))

    def _do_assignment(self, tree: Tree) -> None:
        self.assign(tree[0], self.evaluate(tree[1]))

    def _do_contribution(self, tree: Tree) -> None:
        self.network.contribute(tree[0], self.real(tree[1]))

    def _do_indirect(self, tree: Tree) -> None:
        target, equation = tree
        if equation.kind != "binary" or equation[1].text != "==":
            raise equation.error("an indirect assignment needs an equation, as in V(out): V(p, n) == 0;")
        self.network.contribute(target, self.real(equation[0]) - self.real(equation[2]), is_indirect=True)

    # Sequences and choices

    def _do_nothing(self, tree: Tree) -> None:
        pass

    def _do_analog(self, tree: Tree) -> None:
        self.execute(tree[0])

    def _do_block(self, tree: Tree) -> None:
        self.scopes.append({})
        self.declare((each for item in tree[1] for each in declarations(item)), keeps_values=not self.calling)
        for statement in tree[2:]:
            self.execute(statement)
        self.scopes.pop()

    def _do_if(self, tree: Tree) -> None:
        chain = [tree]  # a long else-if is no deep nesting
        while chain[-1][2:] and chain[-1][2].kind == "if":
            chain.append(chain[-1][2])

        def choice(link: Tree) -> _Choice:
            condition = self.number(link[0]).truth
            is_on_parameters = is_static(condition) and not is_constant(condition)
            return condition, link[1], not (is_on_parameters and self._conversion.suits(link, self))

        self._choose(map(choice, chain), *chain[-1][2:])

    def _do_case(self, tree: Tree) -> None:
        subject = self.evaluate(tree[0])

        def matches(choice: Tree) -> Expr:
            condition = FALSE
            for label in choice[:-1]:
                condition = either(condition, binary("==", subject, self.evaluate(label)).value)
            return condition

        default = next((each[0] for each in tree[1:] if each.kind == "default"), None)
        self._choose(((matches(each), each[-1], True) for each in tree[1:] if each.kind == "choice"), default)

    def _choose(self, choices: Iterable[_Choice], otherwise: Tree | None = None) -> None:
        """Run the first statement whose condition holds."""
        store, undecided = self.store, []
        store.open_choices += 1
        for condition, statement, asks in choices:
            if (answer := decided(condition) if asks else None) is None:
                store.enter(condition)
                self.execute(statement)
                undecided.append((condition, store.leave()))
                store.enter(condition, holds=False)
            elif answer:
                otherwise = statement
                break
        if otherwise:
            self.execute(otherwise)
        for condition, changes in reversed(undecided):
            store.merge(condition, changes, store.leave())
        store.open_choices -= 1

    # Events and tasks

    def _do_event(self, tree: Tree) -> None:
        if is_initial(tree):
            self._do_analog_initial(tree)
            return
        if name := self.module.shaping_steps.get(tree):
            # All analyses share one set of delays and filters, so it runs in all, and those it leaves out are refused.
            advice = f"a delay or a filter follows from {name}, which this sets only in other analyses. Drop the list."
            self.fail(analyses.misses(self, tree[:-1]), tree, advice)
            self._do_analog_initial(tree)
            return
        fired = heard = FALSE
        for event in tree[:-1]:
            self.spend(STATE_WORK)
            fires = UNKNOWN > 0 if self.store.is_rehearsal else events.fired(self, event)
            fired = either(fired, fires)
            if event.name in ("initial_step", "final_step"):
                heard = either(heard, both(fires, analysing("start" if event.name == "initial_step" else "end")))
        with self.messages.in_event(heard):
            self._choose([(fired, tree[-1], True)])

    def _do_analog_initial(self, tree: Tree) -> None:
        """What only this sets, from parameters, is as good as a parameter: it needs no memory."""
        store = self.store
        store.enter(starting())
        with self.messages.in_event(analysing("start"), is_initial=True):
            self.execute(tree[-1])
        changes = store.leave()
        for cell in [cell for cell in changes if cell in store.initial and store.path is TRUE]:
            value = store.resolved(changes[cell], partial(store.initial.__getitem__, cell))
            if is_static(value.value) and cell[0].name not in self.module.assigned_later:  # type: ignore[index]
                store.write(cell, value)
                del changes[cell]
        store.merge(starting(), changes, {})

    def _do_task(self, tree: Tree) -> None:
        if (call := tree[0]).name not in tasks.TASKS:
            if call.name not in self.module.functions and not call.name.startswith("$"):
                raise call.error(f"the value of {call.name} is not used. Is an assignment or a <+ missing?")
            self.evaluate(call)
            return
        self.spend(STATE_WORK)
        if not self.store.is_rehearsal:
            tasks.TASKS[call.name](self, call)

    # Calls

    def _call(self, tree: Tree) -> Result:
        name, library = tree.name, self.module.library
        if name in self.module.functions:
            return self._call_function(self.module.functions[name], tree)
        if name in library.potentials or name in library.flows:
            return Number(self.network.read(tree))
        if name in operators.OPERATORS:
            return operators.call(self, tree)
        if name in tasks.TASKS or name in events.EVENTS:
            raise tree.error(
                f"{name} has no value. Use it as {'a statement' if name[0] == '$' else f'@({name}(...))'}."
            )
        return super()._call(tree)

    def _call_function(self, function: Function, call: Tree) -> Result:
        actuals = arguments(call, len(function.arguments), len(function.arguments))
        passed = list(zip(function.arguments.values(), actuals, strict=True))
        inputs = [None if direction == "output" else self.evaluate(actual) for direction, actual in passed]
        result, *finals = self.apply(function, inputs, call)
        for (direction, actual), value in zip(passed, finals, strict=True):
            if direction != "input":
                self.assign(actual, value)
        return result

    def apply(self, function: Function, inputs: list[Result | None], call: Tree) -> list[Result]:
        """The function's value, then what each of its arguments ends up as."""
        if function in self.calling:
            raise call.error(f"{function.result.tree.name} calls itself, which an analog function may not")
        self.spend(_CALL_WORK)
        outer, self.scopes = self.scopes, [self.scopes[0], {}]
        self.calling.append(function)
        self.declare(function.locals.values(), keeps_values=False)
        formals = [Tree("name", function.locals[name].tree[:1]) for name in function.arguments]
        for formal, value in zip(formals, inputs, strict=True):
            if value is not None:
                self.assign(formal, value)
        self.execute(function.body)
        results = [self.evaluate(each) for each in (Tree("name", function.result.tree[:1]), *formals)]
        self.store.forget(cell for each in self.scopes[1].values() if isinstance(each, Variable) for cell in each.cells)
        self.calling.pop()
        self.scopes = outer
        return results

"""Tracing: `analog()` runs on a stand-in for the block whose pins and numbers are symbols."""

from __future__ import annotations

import ast
import inspect
import traceback
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NoReturn

from mskernel.errors import InputError, is_users
from mskernel.events.idle_statements import bare_expressions
from mskernel.model.block import Block, Declared, Parameters
from mskernel.model.equations import Equations, Kind, Path, Term, Terminal, Variable, VoltageBranch, follow, probe
from mskernel.model.expression import ZERO, Expr, Value, Varies, as_expr, decide, evaluate, node, walk
from mskernel.model.fields import Field, Role
from mskernel.model.functions import no_event, where
from mskernel.model.nets import Current, Node
from mskernel.model.table import Table

# The time in ticks is the sum of two doubles, each exact, so differences stay exact late in a run.
TICK_HIGH = node("tick_high", varies=Varies.WITH_TIME)
TICK_LOW = node("tick_low", varies=Varies.WITH_TIME)
LOW_TICKS = 1 << 32

_active: ContextVar[Tracer] = ContextVar("tracer")


def active_tracer(function: str) -> Tracer:
    if (tracer := _active.get(None)) is None:
        raise InputError(f"{function}() can only be used inside a block's analog() method")
    return tracer


@dataclass(frozen=True)
class _Handle:
    """Stands for a pin, internal node or branch current."""

    terminal: int
    name: str

    def __repr__(self) -> str:
        return f"the pin itself. Write v[self.{self.name}] for its voltage."


def local_node(label: str) -> Any:
    """A node that only these equations know, to use as a pin is."""
    return _Handle(active_tracer("local_node").new_terminal(Kind.VOLTAGE, label), label)


def local_branch(label: str, *pins: Any) -> Any:
    """A branch between one or two pins, beside any other there. Its current is an unknown only if it has to be."""
    tracer = active_tracer("local_branch")
    current = tracer.new_terminal(Kind.CURRENT, label)
    tracer._branches[current] = _Branch(*tracer._ends(pins), current)
    return _Handle(current, label)


@dataclass
class _Branch:
    plus: int
    minus: int
    current: int
    named: bool = False
    currents: list[Expr] = field(default_factory=list)
    voltages: list[Expr] = field(default_factory=list)


class Tracer:
    """Collects the equations while `analog()` runs."""

    def __init__(self, block: Block, noise_interval: float | None = None) -> None:
        self.noise_interval = noise_interval
        self.equations = Equations()
        self.counter = 0
        self._block = block
        #: The value, for this instance, of each parameter and of all that an `if` has asked about.
        self._known: dict[Expr, float] = {}
        self._branches: dict[int, _Branch] = {}
        self._between: dict[tuple[int, int], _Branch] = {}
        self._variables: dict[Expr, tuple[Variable, Expr]] = {}

    def trace(self) -> Equations:
        stand_in = self._stand_in(self._block, ())
        self._known = parameter_values(self._block, self.equations)
        tokens = _active.set(self), decide.set(self._decide)
        try:
            _refuse_comparisons(type(self._block).analog)
            if isinstance(stand_in.analog(Voltages(self), Currents(self)), Expr):
                raise InputError("what it returns is not used. Contribute it, as in i[self.p, self.n] += x.")
            self._close()
        except (InputError, AttributeError) as error:
            raise self._located(error) from None
        finally:
            _active.reset(tokens[0])
            decide.reset(tokens[1])
        return self.equations

    def next_call(self) -> int:
        """A new number, to tell apart calls that must not be merged."""
        self.counter += 1
        return self.counter

    def new_terminal(self, kind: Kind, label: str, path: Path = ()) -> int:
        self.equations.terminals.append(Terminal(kind, label, path))
        return len(self.equations.terminals) - 1

    def unknown_for(self, value: Expr, label: str, kind: Kind = Kind.AUXILIARY) -> int:
        """A new terminal whose value follows the expression."""
        terminal = self.new_terminal(kind, label)
        self.equations.terms.append(Term(terminal, 0, probe(terminal) - value))
        return terminal

    def table(self, path: Path, points: Any = None) -> Expr:
        leaf = node("table", payload=len(self.equations.tables), varies=Varies.WITH_PARAMETERS)
        self.equations.tables[leaf] = (path, points)
        return leaf

    def branch(self, key: Any) -> tuple[_Branch, int]:
        """The branch that a subscript of `v` or `i` means, and +1 or -1 for its direction."""
        if isinstance(key, _Handle) and self.equations.terminals[key.terminal].kind is Kind.CURRENT:
            if key.terminal not in self._branches:  # another block's
                self._branches[key.terminal] = _Branch(0, 0, key.terminal)
            return self._branches[key.terminal], 1
        plus, minus = self._ends(key)
        if (minus, plus) in self._between:
            return self._between[minus, plus], -1
        if (plus, minus) not in self._between:
            labels = ", ".join(self.equations.terminals[end].label for end in (plus, minus))
            self._add_branch(_Branch(plus, minus, self.new_terminal(Kind.CURRENT, f"i[{labels}]")))
        return self._between[plus, minus], 1

    def _ends(self, key: Any) -> tuple[int, int]:
        pins = key if isinstance(key, tuple) else (key,)
        if not 1 <= len(pins) <= 2 or not all(isinstance(pin, _Handle) for pin in pins):
            raise InputError("v[...] and i[...] take one or two connected pins or internal nodes of this block")
        return pins[0].terminal, pins[1].terminal if len(pins) == 2 else 0

    def _add_branch(self, branch: _Branch) -> None:
        self._branches[branch.current] = branch
        self._between.setdefault((branch.plus, branch.minus), branch)

    def _stand_in(self, original: Declared, path: Path) -> Any:
        stand_in = object.__new__(type(original))
        values = vars(stand_in)
        for name, declared in original._fields.items():
            value = getattr(original, name)
            if declared.many and value is not None:
                values[name] = tuple(self._symbol(declared, item, (*path, name, k)) for k, item in enumerate(value))
            elif name != "name":
                values[name] = self._symbol(declared, value, (*path, name))
        for name, declared in original._fields.items():
            if declared.role is Role.BRANCH:
                plus, minus = self._ends(tuple(values.get(end) for end in declared.ends if end))
                self._add_branch(_Branch(plus, minus, values[name].terminal, named=True))
        return stand_in

    def _symbol(self, declared: Field, value: Any, path: Path) -> Any:
        if value is None:
            return None
        if isinstance(value, Node | Current):
            label = "".join(f"[{step}]" if isinstance(step, int) else step for step in path)
            kind = Kind.VOLTAGE if isinstance(value, Node) else Kind.CURRENT
            return _Handle(self.new_terminal(kind, label, path), label)
        if declared.live or declared.role in (Role.INPUT, Role.OUTPUT):
            return self._variable(path)
        if declared.kind is float:
            leaf = node("parameter", payload=path, varies=Varies.WITH_PARAMETERS)
            self.equations.parameters[leaf] = path
            return leaf
        if declared.kind is Table:
            return self.table(path)
        return self._stand_in(value, path) if isinstance(value, Parameters) else value

    def _variable(self, path: Path) -> Expr:
        leaves = tuple(node("variable", payload=(path, part), varies=Varies.WITH_TIME) for part in range(5))
        start_high, start_low, duration, first, last = leaves
        elapsed = (TICK_HIGH - start_high) + (TICK_LOW - start_low)
        value = where(no_event(elapsed >= duration), last, first + (last - first) * (elapsed / duration))
        self._variables[value] = Variable(path, leaves), (duration - elapsed) * 1e-15
        return value

    def _decide(self, condition: Expr) -> bool:
        answer = self.equations.guards[condition] = bool(evaluate(condition, self._known))
        return answer

    def _close(self) -> None:
        """Turn the contributions into equations, with a current unknown only where one is needed."""
        equations = self.equations
        roots = [term.value for term in equations.terms] + equations.breakpoints + equations.step_limits
        for branch in self._branches.values():
            roots += branch.currents + branch.voltages
        used = set(walk([*roots, *equations.observed(), *equations.updates.values(), *equations.restarts]))
        if any(expr.op == "xor" and any(arg.op == "probe" or _is_above_one(arg) for arg in expr.args) for expr in used):
            raise InputError("^ is the exclusive or of two conditions. A power is written **.")
        probed = {end for expr in used if expr.op == "probe" for end in expr.payload}
        for branch in self._branches.values():
            self._close_branch(branch, branch.named or branch.current in probed)
        for value, (variable, ramp_ends_in) in self._variables.items():
            if value in used:
                equations.variables.append(variable)
                equations.breakpoints.append(ramp_ends_in)
        rows = {row for term in equations.terms for row in term[:2]}
        equations.unknowns = sorted((rows | probed) - {0, *(each.terminal for each in equations.injections)})
        fields = self._block._fields
        paths = {number: terminal.path for number, terminal in enumerate(equations.terminals) if terminal.path}
        pins = [number for number, path in paths.items() if fields[str(path[0])].role is Role.PIN]
        voltages = [pin for pin in pins if equations.terminals[pin].kind is Kind.VOLTAGE]
        equations.report_pins({pin: equations.terminals[pin].label for pin in voltages})

    def _close_branch(self, branch: _Branch, current_is_read: bool) -> None:
        terms, plus, minus, current = self.equations.terms, branch.plus, branch.minus, branch.current
        label = self.equations.terminals[current].label
        if branch.currents and (branch.voltages or not (plus or minus)):
            raise InputError(
                f"{label} cannot be given a current, because its voltage is given. "
                "Put one contribution on a branch() of its own."
            )
        if not (plus or minus):
            terms += [Term(0, current, voltage) for voltage in branch.voltages]
        elif branch.currents and not current_is_read:
            terms += [Term(plus, minus, value) for value in branch.currents]
        elif branch.currents:
            terms += [Term(plus, minus, probe(current)), Term(current, 0, probe(current))]
            terms += [Term(0, current, value) for value in branch.currents]
        elif branch.voltages or current_is_read:  # a current that is only read flows in a short circuit
            terms += [Term(plus, minus, probe(current)), Term(current, 0, probe(plus, minus))]
            terms += [Term(0, current, value) for value in branch.voltages]
            self.equations.voltage_branches.append(VoltageBranch(plus, minus, current))

    def _located(self, error: Exception) -> Exception:
        message = str(error)
        if isinstance(error, AttributeError) and isinstance(error.obj, _Handle):
            message = f"a pin has no {error.name} here. Write v[self.{error.obj.name}], or i[...] for a current."
        elif isinstance(error, AttributeError) and isinstance(error.obj, Expr) and error.name == "set":
            message = "a signal cannot be set here. Set it in digital(), after yield sim.rises(node, level)."
        elif isinstance(error, AttributeError):
            if not isinstance(error.obj, Declared) or error.name not in vars(self._block):
                return error
            message = f"self.{error.name} is not a declared field. Declare it with param() or state()."
        frames = traceback.walk_tb(error.__traceback__)
        places = [f" ({frame.f_code.co_filename}, line {line})" for frame, line in frames if is_users(frame.f_globals)]
        return InputError(f"{self._block._title}, in analog(){''.join(places[-1:])}: {message}")


def _is_above_one(expr: Expr) -> bool:
    return expr.op == "constant" and expr.payload > 1


def _refuse_comparisons(analog: Any) -> None:
    """Python takes ``i[p, n] <+ x`` for a comparison, and drops it."""
    if inspect.isfunction(analog) and is_users(analog.__globals__):
        for statement in bare_expressions(analog.__code__):
            if isinstance(statement, ast.Compare):
                raise InputError(f"line {statement.lineno} only compares. A contribution is written +=, not <+ or ==.")


class _Access:
    def __init__(self, tracer: Tracer) -> None:
        self._tracer = tracer

    def __call__(self, *_: object) -> NoReturn:
        raise InputError("v and i take square brackets, as in v[self.p, self.n]")

    def _contribution(self, read: Expr, assigned: Value) -> Expr:
        """Python runs ``v[k] += x`` as ``v[k] = v[k] + x``, so take the sum apart again."""
        total = as_expr(assigned)
        if total is read:
            return ZERO
        if total.op in ("add", "sub") and total.args[0] is read:
            return total.args[1] if total.op == "add" else -total.args[1]
        raise InputError("contributions add up: write += or -= here, not =")


class Voltages(_Access):
    """The `v` of `analog()`. ``v[p, n]`` reads a voltage; ``v[p, n] += x`` makes the branch a source."""

    def __getitem__(self, key: Node | Current | tuple[Node, Node]) -> Expr:
        branch, direction = self._tracer.branch(key)
        return probe(*(branch.plus, branch.minus)[::direction])

    def __setitem__(self, key: Node | Current | tuple[Node, Node], value: Value) -> None:
        branch, direction = self._tracer.branch(key)
        branch.voltages.append(self._contribution(self[key], value) * direction)


class Currents(_Access):
    """The `i` of `analog()`. ``i[p, n] += x`` draws x from p, through the block, to n; ``i[p, n]`` reads it."""

    def __getitem__(self, key: Node | Current | tuple[Node, Node]) -> Expr:
        branch, direction = self._tracer.branch(key)
        return probe(*(branch.current, 0)[::direction])

    def __setitem__(self, key: Node | Current | tuple[Node, Node], value: Value) -> None:
        branch, direction = self._tracer.branch(key)
        branch.currents.append(self._contribution(self[key], value) * direction)


def parameter_values(block: Block, equations: Equations) -> dict[Expr, float]:
    return {leaf: follow(block, path) for leaf, path in equations.parameters.items()}


def evaluate_for(block: Block, equations: Equations, expr: Expr) -> float:
    """The value, for one instance, of an expression of its parameters."""
    paths = equations.parameters
    return evaluate(expr, {leaf: follow(block, paths[leaf]) for leaf in walk([expr]) if leaf in paths})

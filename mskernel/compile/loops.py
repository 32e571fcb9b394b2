"""Writes LLVM IR for the graph's run-time loops, which model/cycles.py describes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence

from mskernel.compile.emit import Scalars
from mskernel.model import cycles
from mskernel.model.expression import Expr, walk


class Loops:
    """The loops that some expressions need, with only the variables that matter to them.

    A loop and the wider one that carries its derivatives run as one, unless some variable has two meanings.
    """

    def __init__(self, roots: Iterable[Expr], stored: Container[Expr]) -> None:
        self._stored = stored
        self._needed: dict[Expr, None] = {}
        self._find_needed(roots)
        alike = defaultdict(list)
        for expr in self._needed:
            if expr.op == "loop":
                alike[expr.payload].append(expr)
        families = list(alike.values())
        if not all(map(self._agree, families)):
            families = [[loop] for family in families for loop in family]
        #: For each loop, all those that run as one with it.
        self.family = {loop: family for family in families for loop in family}

    def _find_needed(self, roots: Iterable[Expr]) -> None:
        waiting: defaultdict[Expr, list[Expr]] = defaultdict(list)
        pending = list(roots)
        for expr in pending:
            if expr in self._needed or expr in self._stored:
                continue
            self._needed[expr] = None
            if expr.op == "loop":
                pending.append(expr.args[0])
                for carry in expr.args[1:]:
                    (pending if carry.args[0] in self._needed else waiting[carry.args[0]]).append(carry)
            elif expr.op == "carried":
                pending += waiting.pop(expr, ())
            else:
                pending += [*expr.args, cycles.carried(expr.payload)] if expr.op == "result" else expr.args

    def _carries(self, family: list[Expr]) -> list[Expr]:
        return list(dict.fromkeys(carry for loop in family for carry in loop.args[1:] if carry in self._needed))

    def _agree(self, family: list[Expr]) -> bool:
        carries = self._carries(family)
        return len({loop.args[0] for loop in family}) == 1 and len({each.args[0] for each in carries}) == len(carries)

    def parts(self, expr: Expr) -> Sequence[Expr]:
        """A node's arguments. Those of a loop are its condition, then the carries that are needed."""
        return [expr.args[0], *self._carries(self.family[expr])] if expr.op == "loop" else expr.args

    def needed_first(self, expr: Expr) -> Sequence[Expr]:
        return cycles.invariants(expr, self.parts(expr), self.parts) if expr.op == "loop" else expr.args


class ScalarsWithLoops(Scalars):
    def __init__(self, loops: Loops) -> None:
        super().__init__()
        self._loops = loops

    def _number(self, root: Expr) -> str:
        for expr in walk([root], self._is_at_hand, self._loops.needed_first):
            if expr.op == "loop" and expr not in self._values:
                self._write_loop(expr)
            elif expr not in self._values:
                self._values[expr] = self._compute(expr)
        return self._double(root)

    def _special(self, expr: Expr, args: list[str]) -> str:
        if expr.op == "carried":
            raise cycles.escaped()
        return super()._special(expr, args)

    def _write_loop(self, loop: Expr) -> None:
        condition, *carries = self._loops.parts(loop)
        firsts = [self._number(carry.args[1]) for carry in carries]
        lines, label = self._lines, f"loop{len(self._lines)}"
        lines += [f"br label %{label}_start", f"{label}_start:", f"br label %{label}", f"{label}:"]
        start = len(lines)
        registers = {carry.args[0]: self._emit("") for carry in carries}
        with cycles.forgetting(self._values), cycles.forgetting(self._shared):
            self._values |= registers
            self._number(condition)
            lines += [f"br i1 {self._truth(condition)}, label %{label}_pass, label %{label}_end", f"{label}_pass:"]
            following = [self._number(carry.args[2]) for carry in carries]
        lines += [f"br label %{label}_again", f"{label}_again:", f"br label %{label}", f"{label}_end:"]
        for line, (first, then) in enumerate(zip(firsts, following, strict=True), start):
            lines[line] += f"phi double [{first}, %{label}_start], [{then}, %{label}_again]"
        for each in self._loops.family[loop]:
            self._values[each] = label
            self._values |= {cycles.result(each, variable): register for variable, register in registers.items()}

"""The machine code of a domain: single steps for the event kernel, and the loop that runs many edges at once."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from mskernel.analog import state
from mskernel.clocked.cells import Cell, Holds
from mskernel.clocked.emit import Values
from mskernel.clocked.program import Program, Step
from mskernel.clocked.storage import words_of
from mskernel.compile import native
from mskernel.compile.emit import SUPPORT
from mskernel.compile.struct import Ints, Struct, struct
from mskernel.model.expression import Varies

#: The time that LLVM takes to optimise grows much faster than the code does.
MOST_OPTIMISED_LINES = 5000
_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
_INFINITY = "0x7FF0000000000000"


@struct
class Burst(Struct):
    """What the loop is given. It stops before an edge that changes a watched output or that the solver cannot pass."""

    #: The ticks of the edges, how many to do, and the first one's place in the clock's cycle.
    ticks: Ints
    count: int
    phase: int
    now: int
    horizon: int
    #: The addresses of the analog solver and of two of its functions.
    solver: int
    advance: int
    value_at: int
    #: The two unknowns of each voltage that is read.
    pairs: Ints
    #: For each output: whether it is watched, and how many changes are in its row of the log.
    watched: Ints
    logged: Ints
    capacity: int
    log_ticks: Ints
    log_values: Ints


class Phase(NamedTuple):
    """One edge of a clock's cycle: the cell of its signal if the domain reads that, its value, and what it does."""

    clock: Cell | None
    value: int
    step: Step


class _Writer(Values):
    def __init__(self, program: Program, slots: Mapping[Cell, int]) -> None:
        super().__init__(program.spans, slots)
        self._program = program

    def _pending(self, step: Step) -> list[tuple[Cell, str, str]]:
        """Compute the whole step, and return the stores that would make it so."""
        stores = [(cell, self._address(cell), self._word(cell, value)) for cell, value in step.values.items()]
        stores += [(w.memory, self._address(w.memory, w.address), self._word(w.memory, w.value)) for w in step.writes]
        for net, output in self._program.direct.items():
            if output.cell in step.values:
                stores.append((net, self._address(net), self._word(output.cell, step.values[output.cell])))
        return stores

    def _finished(self, second_argument: str, optimised: bool) -> Any:
        head = f"define i64 @run(ptr noalias %memory, i64 {second_argument}) nounwind {{"
        return _compiled("\n".join([head, "entry:", *self._lines, "}"]), optimised)


class StepWriter(_Writer):
    def compile(self, step: Step) -> Any:
        """A function of the storage's address and the tick."""
        for store in self._pending(step):
            self._store(*store)
        self._lines.append("ret i64 0")
        return self._finished("%tick", optimised=False)  # Python's part of an event takes far longer


class LoopWriter(_Writer):
    def compile(self, phases: Sequence[Phase], voltages: Sequence[Cell], recorded: set[Cell], watching: bool) -> Any:
        """A function of the addresses of the storage and a `Burst`, which returns the number of edges done."""
        self._rows = {cell: row for row, cell in enumerate(self._program.outputs)}
        self._voltages, self._recorded, self._watching = voltages, recorded, watching
        self._enter(phases)
        self._let_solver_catch_up()
        cases = " ".join(f"i64 {number}, label %phase{number}" for number in range(len(phases)))
        self._lines.append(f"switch i64 %place, label %done [{cases}]")
        for number, phase in enumerate(phases):
            with self._branch():
                self._edge(number, phase)
        self._lines += [
            "next:",
            "store i64 %tick, ptr %now_at",
            "%next_edge = add i64 %edge, 1",
            "%place_after = add i64 %place, 1",
            f"%wraps = icmp eq i64 %place_after, {len(phases)}",
            "%next_place = select i1 %wraps, i64 0, i64 %place_after",
            "%more = icmp slt i64 %next_edge, %count",
            "br i1 %more, label %loop, label %all_done",
            "all_done:\nret i64 %count",
            "done:\nret i64 %edge",
        ]
        return self._finished("%address", optimised=len(self._lines) <= MOST_OPTIMISED_LINES)

    def _enter(self, phases: Sequence[Phase]) -> None:
        self._lines.append("%burst = inttoptr i64 %address to ptr")
        for name, offset in Burst.offsets.items():
            self._lines.append(f"%{name}_at = getelementptr i8, ptr %burst, i64 {offset}")
            if name not in ("now", "horizon"):
                kind = "i64" if name in ("count", "phase", "capacity") else "ptr"
                self._lines.append(f"%{name} = load {kind}, ptr %{name}_at")
        for phase in phases:
            for expr in phase.step.nodes:
                if expr.varies is Varies.WITH_PARAMETERS:
                    self._prepare(expr)
        self._lines += [
            "br label %begin\nbegin:\nbr label %loop\nloop:",
            "%edge = phi i64 [0, %begin], [%next_edge, %next]",
            "%place = phi i64 [%phase, %begin], [%next_place, %next]",
            "%tick_at = getelementptr i64, ptr %ticks, i64 %edge",
            "%tick = load i64, ptr %tick_at",
        ]

    def _let_solver_catch_up(self) -> None:
        """Just what the event kernel does before an event, so that the solver takes the very same steps."""
        self._lines += [
            "%horizon = load i64, ptr %horizon_at",
            "%behind = icmp sgt i64 %tick, %horizon",
            "br i1 %behind, label %catch_up, label %ready\ncatch_up:",
            "%now = load i64, ptr %now_at",
            f"%solver_now = getelementptr i8, ptr %solver, i64 {state.Solver.offsets['now']}",
            "store i64 %now, ptr %solver_now",
            "%status = call i64 %advance(ptr %solver, i64 %tick)",
            f"%arrived = icmp eq i64 %status, {state.OK}",
            "br i1 %arrived, label %caught_up, label %done\ncaught_up:",
            f"%solver_reached = getelementptr i8, ptr %solver, i64 {state.Solver.offsets['reached']}",
            "%reached = load i64, ptr %solver_reached",
            "store i64 %reached, ptr %horizon_at",
            "br label %ready\nready:",
        ]

    def _edge(self, number: int, phase: Phase) -> None:
        self._lines.append(f"phase{number}:")
        if phase.clock:
            self._store(phase.clock, self._address(phase.clock), str(phase.value))
        for cell in phase.step.reads:
            if cell.holds is Holds.VOLTAGE:
                self._sample(cell)
        stores = self._pending(phase.step)
        changes = [(cell, word, self._differs(cell, at, word)) for cell, at, word in stores if cell in self._rows]
        watched = [self._is_watched(cell, changed) for cell, _, changed in changes if self._watching]
        stop = self._either(*watched, self._any_not_finite([word for cell, word, _ in changes if not cell.span]))
        self._lines.append(f"br i1 {stop}, label %done, label %commit{number}\ncommit{number}:")
        for store in stores:
            self._store(*store)
        for cell, word, changed in changes:
            if cell in self._recorded and words_of(cell) == 1:
                self._log(cell, word, changed)
        self._lines.append("br label %next")

    def _sample(self, cell: Cell) -> None:
        plus, minus = (self._item("%pairs", 2 * self._voltages.index(cell) + end)[1] for end in range(2))
        value = self._emit(f"call double %value_at(ptr %solver, i64 {plus}, i64 {minus}, i64 %tick)")
        self._store(cell, self._address(cell), value)

    def _differs(self, cell: Cell, address: str, word: str) -> str:
        comparison = f"icmp ne i{64 * words_of(cell)}" if cell.span else "fcmp une double"
        return self._emit(f"{comparison} {word}, {self._load(cell, address)}")

    def _is_watched(self, cell: Cell, changed: str) -> str:
        watched = self._emit(f"trunc i64 {self._item('%watched', self._rows[cell])[1]} to i1")
        return self._emit(f"and i1 {changed}, {watched}")

    def _any_not_finite(self, reals: list[str]) -> str:
        total = reduce(lambda a, b: self._emit(f"fadd double {a}, {b}"), reals) if reals else "0.0"
        return self._emit(f"fcmp uge double {self._emit(f'call double @llvm.fabs.f64(double {total})')}, {_INFINITY}")

    def _log(self, cell: Cell, word: str, changed: str) -> None:
        """Every value is written, and the count moves past it if it is a change: a branch would mispredict."""
        row = self._rows[cell]
        count_at, count = self._item("%logged", row)
        position = self._emit(f"add i64 {self._emit(f'mul i64 %capacity, {row}')}, {count}")
        self._lines.append(
            f"store volatile i64 %tick, ptr {self._emit(f'getelementptr i64, ptr %log_ticks, i64 {position}')}"
        )
        self._store(cell, self._emit(f"getelementptr i64, ptr %log_values, i64 {position}"), word)
        kept = self._resized(changed, 1, 64, signed=False)
        self._lines.append(f"store volatile i64 {self._emit(f'add i64 {count}, {kept}')}, ptr {count_at}")

    def _item(self, array: str, index: int) -> tuple[str, str]:
        address = self._emit(f"getelementptr i64, ptr {array}, i64 {index}")
        return address, self._emit(f"load i64, ptr {address}")


@lru_cache(maxsize=512)
def _compiled(source: str, optimised: bool) -> Any:
    """Parameters and names are not in the text, so like domains share their code, as do the runs of a sweep."""
    module = native.parse(SUPPORT + source)
    code = native.MachineCode(native.object_code(module) if optimised else _plain_object_code(module))
    function: Any = _FUNCTION(code.address("run"))
    function.code = code
    return function


def _plain_object_code(module: llvm.ModuleRef) -> bytes:
    triple, cpu, features = native.host()
    module.verify()
    code: bytes = (
        llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=0, jit=True).emit_object(module)
    )
    return code

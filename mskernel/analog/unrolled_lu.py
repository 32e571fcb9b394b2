"""Straight-line machine code for the factors of a small matrix, once their pattern has proved to last.

It does the arithmetic of `lu.py` in the same order, so results do not depend on when it takes over.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

from mskernel.analog.lu import DECAYED_PIVOT
from mskernel.analog.state import NEVER, Factors, Matrix
from mskernel.compile import native
from mskernel.compile.emit import Scalars, literal
from mskernel.compile.struct import Floats, prototype

MOST_OPERATIONS = 1500  # beyond this, compiling takes longer than it saves
WORTH_COMPILING = 4000  # solves in the general code


class _Column(NamedTuple):
    """One step of the elimination. Entries are (position, row)."""

    unknown: int
    pivot_row: int
    original: tuple[tuple[int, int], ...]
    upper: tuple[tuple[int, int], ...]
    lower: tuple[tuple[int, int], ...]


def unroll_if_due(matrix: Matrix, factors: Factors) -> None:
    if factors.general_solves < factors.unroll_after or not factors.has_pattern:
        return
    factors.general_solves = 0
    if factors.starts[matrix.size] > MOST_OPERATIONS:
        factors.unroll_after = NEVER
        return
    columns = tuple(_column(matrix, factors, step) for step in range(1, matrix.size))
    lower_of = {column.pivot_row: len(column.lower) for column in columns}
    if sum(len(c.original) + sum(1 + lower_of[row] for _, row in c.upper) for c in columns) > MOST_OPERATIONS:
        factors.unroll_after = NEVER
        return
    factors.refactor, factors.solve = _compile(columns)
    factors.unrolled_pattern = factors.pattern


def _column(matrix: Matrix, factors: Factors, step: int) -> _Column:
    def entries(rows: Any, start: int, end: int) -> tuple[tuple[int, int], ...]:
        return tuple(zip(range(start, end), rows[start:end].tolist(), strict=True))

    unknown = int(factors.order[step])
    return _Column(
        unknown,
        int(factors.pivot_row[step]),
        entries(matrix.rows, matrix.starts[unknown], matrix.starts[unknown + 1]),
        entries(factors.rows, factors.starts[step], factors.middles[step]),
        entries(factors.rows, factors.middles[step], factors.starts[step + 1]),
    )


@lru_cache(maxsize=64)
def _compile(columns: tuple[_Column, ...]) -> tuple[Any, Any]:
    code = native.MachineCode(native.object_code(native.parse(_Writer().refactor(columns) + _Writer().solve(columns))))
    refactor = prototype([Floats] * 3, int)(code.address("refactor"))
    solve = prototype([Floats] * 4, None)(code.address("solve"))
    refactor.code = solve.code = code
    return refactor, solve


class _Writer(Scalars):
    def refactor(self, columns: tuple[_Column, ...]) -> str:
        sizes: dict[int, str] = {}
        for position, row in sorted(entry for column in columns for entry in column.original):
            size = self._abs(self._load("%matrix", position))
            sizes[row] = self._do("fadd", sizes[row], size) if row in sizes else size
        scale = {row: self._do("fdiv", "1.0", size) for row, size in sizes.items()}
        lower_of: dict[int, list[tuple[int, str]]] = {}
        good = "true"
        for step, column in enumerate(columns, start=1):
            work = self._eliminate(column, lower_of)
            pivot = work[column.pivot_row]
            inverse = self._store("%inverse", step, self._do("fdiv", "1.0", pivot))
            lower_of[column.pivot_row] = [
                (row, self._store("%factors", position, self._do("fmul", work[row], inverse)))
                for position, row in column.lower
            ]
            strength = self._do("fmul", self._abs(pivot), scale[column.pivot_row])
            rivals = (self._do("fmul", self._abs(work[row]), scale[row]) for _, row in column.lower)
            for bar in [self._do("fmul", rival, literal(DECAYED_PIVOT)) for rival in rivals] or ["0.0"]:
                good = self._emit(f"and i1 {good}, {self._do('fcmp ogt', strength, bar)}")
        self._lines.append(f"ret i64 {self._emit(f'zext i1 {good} to i64')}")
        return self._function_text("i64 @refactor(ptr noalias %matrix, ptr noalias %factors, ptr noalias %inverse)")

    def _eliminate(self, column: _Column, lower_of: dict[int, list[tuple[int, str]]]) -> dict[int, str]:
        work = {row: self._load("%matrix", position) for position, row in column.original}
        for position, row in column.upper:
            known = self._store("%factors", position, work[row])
            for below, multiplier in lower_of[row]:
                work[below] = self._do("fsub", work.get(below, "0.0"), self._do("fmul", multiplier, known))
        return work

    def solve(self, columns: tuple[_Column, ...]) -> str:
        work = {c.pivot_row: self._emit(f"fneg double {self._load('%right', c.pivot_row)}") for c in columns}

        def subtract(entries: tuple[tuple[int, int], ...], known: str) -> None:
            for position, row in entries:
                work[row] = self._do("fsub", work[row], self._do("fmul", self._load("%factors", position), known))

        for column in columns:
            subtract(column.lower, work[column.pivot_row])
        for step, column in reversed(list(enumerate(columns, start=1))):
            known = self._do("fmul", work[column.pivot_row], self._load("%inverse", step))
            subtract(column.upper, self._store("%result", column.unknown, known))
        self._lines.append("ret void")
        return self._function_text(
            "void @solve(ptr noalias %factors, ptr noalias %inverse, ptr noalias %right, ptr noalias %result)"
        )

    def _function_text(self, head: str) -> str:
        return "\n".join([f"define {head} nounwind {{", *self._lines, "}", ""])

    def _do(self, operation: str, a: str, b: str) -> str:
        return self._emit(f"{operation} double {a}, {b}")

    def _abs(self, value: str) -> str:
        return self._once(f"call double @llvm.fabs.f64(double {value})")

    def _load(self, array: str, position: int) -> str:
        return self._once(f"load double, ptr {self._once(f'getelementptr double, ptr {array}, i64 {position}')}")

    def _store(self, array: str, position: int, value: str) -> str:
        address = self._once(f"getelementptr double, ptr {array}, i64 {position}")
        self._lines.append(f"store double {value}, ptr {address}")
        return value

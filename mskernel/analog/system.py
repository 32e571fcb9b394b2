"""Sets up the solver's state for a list of groups: the sparse pattern, the batches and all work space."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mskernel.analog import state
from mskernel.analog.groups import Group
from mskernel.analog.machine import machine
from mskernel.analog.ordering import elimination_order
from mskernel.analog.settings import Tolerances
from mskernel.compile.interface import Batch, Point
from mskernel.compile.struct import Floats, Ints
from mskernel.model.equations import Kind

#: G + HUGE * C, divided by this, is C to rounding error.
HUGE = 2.0**200


class System:
    def __init__(self, groups: Sequence[Group], kinds: Sequence[Kind], tolerances: Tolerances) -> None:
        self.groups, self.size = groups, len(kinds)
        self.machine = machine()
        charge_counts = [len(group.blocks) * group.code.charge_count for group in groups]
        self._first_charges = np.cumsum([0, *charge_counts]).tolist()
        self.solver = solver = state.Solver(size=self.size, charge_count=sum(charge_counts), stop=state.NEVER)
        self.address = solver.address
        self._build_matrix()
        self._build_factors()
        self._build_work_space(kinds, tolerances)
        solver.is_linear = all(group.code.is_linear for group in groups)
        solver.changes_matrix = any(group.code.changes_matrix for group in groups)
        self.refresh()

    def refresh(self) -> None:
        """Redo all that follows from parameters."""
        solver, point, matrix = self.solver, self.solver.point, self.solver.matrix
        solver.loads, solver.finishes, solver.plans = map(self.batches, ("load", "finish", "plan"))
        solver.load_count, solver.finish_count = len(solver.loads), len(solver.finishes)
        solver.accepts = self.batches("accept")
        solver.accept_count = len(solver.accepts)
        solver.plan_count = len(solver.plans)
        self.run(self.batches("prepare"))
        stamps = self.batches("stamp")
        for weight, fixed in ((0.0, matrix.fixed_g), (HUGE, matrix.fixed_c)):
            point.c_weight, matrix.values[:] = weight, 0.0
            self.run(stamps)
            fixed[:] = matrix.values
        matrix.fixed_c[:] = (matrix.fixed_c - matrix.fixed_g) / HUGE
        matrix.fixed_alpha = np.nan

    def run(self, batches: Sequence[Batch]) -> None:
        for batch in batches:
            batch.routine(batch.address, self.solver.point.address)  # type: ignore[arg-type]

    def set_dc(self) -> None:
        point = self.solver.point
        point.at_dc, point.alpha, point.c_weight, point.history[:] = True, 0.0, 0.0, 0.0

    def evaluate(self) -> None:
        """Assemble the equations at exactly `point.x`, letting limited values catch up with it first."""
        for _ in range(200):
            self.machine.evaluate(self.address)
            if not self.solver.point.limited:
                break

    def newton(self, iterations: int) -> int:
        guess = self.solver.point.x.copy()
        while (status := self.machine.newton(self.address, iterations, False)) == state.NO_ROOM:
            self.solver.point.x[:] = guess
            self.make_room()
        return int(status)

    def make_room(self) -> None:
        factors = self.solver.factors
        factors.capacity = 3 * (factors.capacity or len(self.solver.matrix.values))
        factors.rows, factors.values = np.zeros(factors.capacity, np.int64), np.zeros(factors.capacity)

    def batch(self, group: Group, routine: str, rows: slice = slice(None)) -> Batch:
        position, data = self.groups.index(group), group.data[rows]
        return Batch(
            routine=group.code.routines[routine],
            count=len(data),
            data=data,
            indices=self._indices[position][rows],
            tables=group.tables,
            first_charge=self._first_charges[position] + (rows.start or 0) * group.code.charge_count,
        )

    def batches(self, routine: str) -> list[Batch]:
        return [self.batch(group, routine) for group in self.groups if routine in group.code.routines]

    def _build_matrix(self) -> None:
        size = self.size
        keys = []
        for group in self.groups:
            entries = np.array(group.code.entries, np.int64).reshape(-1, 2)
            rows, columns = group.unknowns[:, entries[:, 0]], group.unknowns[:, entries[:, 1]]
            keys.append(np.where(rows * columns, columns * size + rows, 0))
        diagonal = np.arange(size) * (size + 1)
        pattern = np.unique(np.concatenate([diagonal, *(each.ravel() for each in keys)]))
        self._indices = [
            np.ascontiguousarray(np.hstack([group.unknowns[:, group.code.terminals], np.searchsorted(pattern, each)]))
            for group, each in zip(self.groups, keys, strict=True)
        ]
        self.columns: Ints = pattern // size
        self.solver.matrix = state.Matrix(
            size=size,
            starts=np.searchsorted(self.columns, np.arange(size + 1)),
            rows=pattern % size,
            diagonal=np.searchsorted(pattern, diagonal),
            **_zeros(len(pattern), "values fixed_g fixed_c fixed"),
        )

    def _build_factors(self) -> None:
        matrix = self.solver.matrix
        branches = (
            ends
            for group in self.groups
            for branch in group.equations.voltage_branches
            for ends in group.unknowns[:, branch].tolist()
        )
        order, preferred_row = elimination_order(self.size, matrix.rows, self.columns, branches)
        self.solver.factors = state.Factors(
            order=order,
            preferred_row=preferred_row,
            factored=np.zeros_like(matrix.values),
            **_zeros(self.size + 1, "pivot_row step_of_row starts middles visited stack cursor reach", np.int64),
            **_zeros(self.size, "inverse_pivot row_scale work"),
        )
        self.make_room()

    def _build_work_space(self, kinds: Sequence[Kind], tolerances: Tolerances) -> None:
        solver, size, charges = self.solver, self.size, self.solver.charge_count
        solver.point = Point(
            jacobian=solver.matrix.values,
            **_zeros(size, "x past crossed update residual magnitude"),
            **_zeros(charges, "history charge charge_update"),
        )
        solver.trial, solver.last, solver.second, solver.third = (
            state.Sample(x=np.zeros(size), **_zeros(charges, "charge rate")) for _ in range(4)
        )
        controlled = np.array([kind is not Kind.CURRENT for kind in kinds], np.int64)
        solver.aid_weight = controlled.astype(float)
        solver.anchor, solver.offset = np.zeros(size), np.zeros(size)
        for group in self.groups:
            controlled[group.unknowns[:, sorted(group.code.dynamic)]] = 1
        of_unknown = {kind: tolerances.of_unknown(kind) for kind in Kind}
        of_equation = {kind: tolerances.of_equation(kind) for kind in Kind}
        abstol = np.array([of_unknown[kind] for kind in kinds])
        solver.accuracy = state.Accuracy(
            reltol=tolerances.reltol,
            abstol=abstol,
            tolerance=abstol.copy(),
            residual_abstol=np.array([of_equation[kind] for kind in kinds]),
            controlled=controlled,
            alternations=np.zeros(size, np.int64),
            **_zeros(size, "lowest highest predicted last_miss"),
        )


def _zeros(length: int, names: str, dtype: type = np.float64) -> dict[str, Floats | Ints]:
    return {name: np.zeros(length, dtype) for name in names.split()}

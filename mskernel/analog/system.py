"""Sets up the solver's state for a list of groups: the sparse pattern, the batches and all work space."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mskernel.analog import state
from mskernel.analog.common_modes import find_islands, plan_sums
from mskernel.analog.groups import Group
from mskernel.analog.machine import machine
from mskernel.analog.ordering import elimination_order
from mskernel.analog.settings import Tolerances
from mskernel.analog.unrolled_lu import WORTH_COMPILING
from mskernel.compile.interface import Batch, Point
from mskernel.compile.rows import Rows
from mskernel.compile.struct import Floats, Ints
from mskernel.model.block import Block
from mskernel.model.equations import Indicates, Kind

#: G + HUGE * C, divided by this, is C to rounding error.
HUGE = 2.0**200
SPARE = 32
WORK_PER_PAUSE = 2_000_000  # entries of the factors times solves: a few hundredths of a second


class System:
    def __init__(self, groups: Sequence[Group], kinds: Sequence[Kind], tolerances: Tolerances) -> None:
        self.groups, self.size = groups, len(kinds)
        self.machine = machine()
        charge_counts = [len(group.data.array) * group.code.lanes * group.code.charge_count for group in groups]
        self._first_charges = dict(zip(groups, np.cumsum([0, *charge_counts]).tolist(), strict=False))
        slots = [len(group.data.array) * group.code.lanes * len(group.equations.indicators) for group in groups]
        self._first_indicators = dict(zip(groups, np.cumsum([0, *slots]).tolist(), strict=False))
        self.solver = solver = state.Solver(size=self.size, charge_count=sum(charge_counts), stop=state.NEVER)
        self.address = solver.address
        solver.is_node = np.array([False, *(kind is Kind.VOLTAGE for kind in kinds[1:])], np.int64)
        self._leaders = np.zeros(self.size, np.int64)
        self._build_matrix()
        self._build_factors()
        self._build_work_space(kinds, tolerances)
        self._build_indicators(sum(slots))
        solver.draws_in_each_step = any(group.equations.draws_in_each_step for group in groups)
        solver.is_linear = all(group.code.is_linear for group in groups)
        solver.changes_matrix = any(group.code.changes_matrix for group in groups)
        self.refresh()

    def refresh(self) -> None:
        """Redo all that follows from parameters."""
        solver, point, matrix = self.solver, self.solver.point, self.solver.matrix
        solver.loads, solver.finishes, solver.plans = map(self.batches, ("load", "finish", "plan"))
        solver.load_count, solver.finish_count = len(solver.loads), len(solver.finishes)
        solver.accepts, solver.nudges = self.batches("accept"), self.batches("nudge")
        solver.accept_count, solver.nudge_count = len(solver.accepts), len(solver.nudges)
        solver.indicates = self.batches("indicate")
        solver.plan_count, solver.indicate_count = len(solver.plans), len(solver.indicates)
        solver.observes = [self.batch(group, "observe") for group in self.groups if group.equations.is_recorded]
        solver.observe_count = len(solver.observes)
        self._all_observes: list[Batch] | None = None
        self.run(self.batches("prepare"))
        stamps = self.batches("stamp")
        for weight, fixed in ((0.0, matrix.fixed_g), (HUGE, matrix.fixed_c)):
            point.c_weight, matrix.values[:] = weight, 0.0
            self.run(stamps)
            fixed[:] = matrix.values
        with np.errstate(all="ignore"):  # a model's NaN is reported when the circuit is solved
            matrix.fixed_c[:] = (matrix.fixed_c - matrix.fixed_g) / HUGE
        matrix.fixed_alpha = np.nan
        solver.modes = plan_sums(matrix, self.columns, self._leaders) if self._leaders.any() else state.CommonModes()

    def sum_floating_islands(self, wanted: bool = True) -> None:
        """Change to the equations that short time steps need, or back to one for each node."""
        leaders = find_islands(self.solver.matrix, self.columns, self.solver.is_node) if wanted else 0 * self._leaders
        if leaders.any() or self._leaders.any():
            self._leaders = leaders
            self._build_matrix()
            self._build_factors()
            self.solver.point.jacobian = self._jacobian
            self.refresh()

    def run(self, batches: Sequence[Batch]) -> None:
        for batch in batches:
            batch.routine(batch.address, self.solver.point.address)  # type: ignore[arg-type]

    def set_dc(self) -> None:
        point = self.solver.point
        point.at_dc, point.alpha, point.c_weight, point.history[:] = True, 0.0, 0.0, 0.0

    def evaluate(self) -> None:
        """Assemble the equations at exactly `point.x`."""
        self.machine.evaluate_exactly(self.address)

    def return_to(self, x: Floats) -> None:
        """Go back to a point, and take the models' limited values along."""
        self.solver.point.x[:] = x
        self.evaluate()

    def split_jacobian(self) -> tuple[Floats, Floats]:
        """G and C at the point, each in the order of the matrix's entries."""
        point, values = self.solver.point, self.solver.matrix.values
        point.c_weight = HUGE
        self.evaluate()
        swamped, point.c_weight = values.copy(), 0.0
        self.evaluate()
        with np.errstate(all="ignore"):
            return values.copy(), (swamped - values) / HUGE

    def newton(self, iterations: int) -> int:
        status = state.NOT_CONVERGED
        while iterations > 0 and status in (state.NOT_CONVERGED, state.NO_ROOM):
            guess, at_once = self.solver.point.x.copy(), min(iterations, max(self.solves_per_pause(), 8))
            if (status := self.machine.newton(self.address, at_once, False)) == state.NO_ROOM:
                self.solver.point.x[:] = guess
                self.make_room()
            else:
                iterations -= at_once
        return status

    def solves_per_pause(self) -> int:
        """Compiled code must return now and then, so that Ctrl-C is noticed."""
        entries = max(len(self.solver.matrix.values), int(self.solver.factors.starts[self.size]))
        return 1 + WORK_PER_PAUSE // (50 + entries)

    def make_room(self) -> None:
        factors = self.solver.factors
        factors.capacity = 3 * (factors.capacity or len(self.solver.matrix.values))
        factors.rows, factors.values = np.zeros(factors.capacity, np.int64), np.zeros(factors.capacity)

    def batch(self, group: Group, routine: str, only: int | None = None) -> Batch:
        """A routine over all the group's instances or, to find a fault, over a copy of only one."""
        data, indices = group.data, self._indices[group]
        if only is not None:
            data, indices = data.only(only), indices.only(only)
        return Batch(
            routine=group.code.routines[routine],
            count=data.count,
            data=data.array,
            indices=indices.array,
            tables=group.tables,
            first_charge=self._first_charges[group],
            first_indicator=self._first_indicators[group],
        )

    def charges_of(self, group: Group) -> Ints:
        first = self._first_charges[group]
        return np.arange(first, first + len(group.data.array) * group.code.lanes * group.code.charge_count)

    def batches(self, routine: str) -> list[Batch]:
        return [self.batch(group, routine) for group in self.groups if routine in group.code.routines]

    def observe(self) -> None:
        """Work out all that the models report. A DC sweep does so at each point, so the batches are kept."""
        if self._all_observes is None:
            self._all_observes = self.batches("observe")
        self.run(self._all_observes)

    def _build_matrix(self) -> None:
        size = self.size
        keys = []
        for group in self.groups:
            entries = np.array(group.code.entries, np.int64).reshape(-1, 2)
            rows, columns = group.unknowns[:, entries[:, 0]], group.unknowns[:, entries[:, 1]]
            keys.append(np.where(rows * columns, columns * size + rows, 0))
        diagonal = np.arange(size) * (size + 1)
        pattern = np.unique(np.concatenate([diagonal, *(each.ravel() for each in keys)]))
        if len(summed := pattern[self._leaders[pattern % size] != 0]):
            pattern = np.union1d(pattern, summed - summed % size + self._leaders[summed % size])
        self._indices: dict[Group, Rows] = {}
        for group, each in zip(self.groups, keys, strict=True):
            # What falls on ground goes to spare places, one for each entry, so that those sums do not queue up.
            positions = np.where(each, np.searchsorted(pattern, each), len(pattern) + np.arange(each.shape[1]) % SPARE)
            self._indices[group] = Rows(
                np.hstack([group.unknowns[:, group.code.terminals], positions]), group.code.lanes
            )
        self._jacobian = np.zeros(len(pattern) + SPARE)
        self.columns: Ints = pattern // size
        self.solver.matrix = state.Matrix(
            size=size,
            starts=np.searchsorted(self.columns, np.arange(size + 1)),
            rows=pattern % size,
            diagonal=np.searchsorted(pattern, diagonal),
            values=self._jacobian[:-SPARE],
            **_zeros(len(pattern), "fixed_g fixed_c fixed"),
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
            unroll_after=WORTH_COMPILING,
            preferred_row=preferred_row,
            factored=np.zeros_like(matrix.values),
            **_zeros(self.size + 1, "pivot_row step_of_row starts middles visited stack cursor reach", np.int64),
            **_zeros(self.size, "inverse_pivot row_scale work"),
        )
        self.make_room()

    def _build_work_space(self, kinds: Sequence[Kind], tolerances: Tolerances) -> None:
        solver, size, charges = self.solver, self.size, self.solver.charge_count
        solver.point = Point(
            jacobian=self._jacobian,
            **_zeros(size, "x past crossed update residual magnitude"),
            **_zeros(charges, "history charge charge_update"),
        )
        solver.trial, solver.last, solver.second, solver.third = (
            state.Sample(x=np.zeros(size), **_zeros(charges, "charge rate correction")) for _ in range(4)
        )
        controlled = np.array([kind is not Kind.CURRENT for kind in kinds], np.int64)
        solver.aid_weight = controlled.astype(float)
        solver.anchor, solver.offset = np.zeros(size), np.zeros(size)
        for group in self.groups:
            controlled[group.unknowns[:, sorted(group.code.dynamic)]] = 1
        solver.is_inductor = controlled * np.array([False, *(kind is Kind.CURRENT for kind in kinds[1:])])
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
            **_zeros(size, "step_tolerance lowest highest predicted last_miss moves noise redrawn"),
        )

    def drifted_blocks(self, kind: Indicates) -> list[Block]:
        """Those with a memory of this kind whose value has come to depend on the time steps."""
        marks = self.solver.indicators
        instances = set(marks.instance[(marks.has_drifted != 0) & (marks.kind == kind.value)].tolist())
        firsts = self._first_indicators.items() if instances else ()
        rows = ((first, group.blocks) for group, first in firsts if group.equations.indicators)
        return [block for first, blocks in rows for row, block in enumerate(blocks) if first + row in instances]

    def _build_indicators(self, slots: int) -> None:
        for name, array in _zeros(slots, "indicator indicator_resolution indicator_is_used").items():
            setattr(self.solver.point, name, array)
        rows = [
            (first + (row - row % lanes) * len(all_of) + number * lanes + row % lanes, first + row, *each.flags)
            for group, first in self._first_indicators.items()
            if (all_of := group.equations.indicators) and (lanes := group.code.lanes)
            for row in range(len(group.blocks))
            for number, each in enumerate(all_of)
        ]
        slot, instance, kind, is_curved, is_noisy = np.array(rows, np.int64).reshape(-1, 5).T.copy()
        self.solver.indicators = state.Indicators(
            count=len(rows),
            slot=slot,
            kind=kind,
            is_curved=is_curved,
            is_noisy=is_noisy,
            instance=instance,
            known=np.ones(len(rows), np.int64),
            lowest=np.full(len(rows), np.inf),
            highest=np.full(len(rows), -np.inf),
            longest=np.inf,
            **_zeros(len(rows), "last second third drift"),
            **_zeros(len(rows), "was_used heat has_drifted", np.int64),
        )


def _zeros(length: int, names: str, dtype: type = np.float64) -> dict[str, Floats | Ints]:
    return {name: np.zeros(length, dtype) for name in names.split()}

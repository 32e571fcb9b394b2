"""The reported quantities that a run records, and where it finds them. `recording.observe` computes them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from mskernel.analog import state
from mskernel.analog.circuit import Circuit
from mskernel.analog.system import System
from mskernel.analog.variants import Variants
from mskernel.errors import InputError
from mskernel.model.block import Block
from mskernel.model.equations import Equations
from mskernel.model.reported import Directory, Reported, Reports


class Requests:
    """The quantities that a testbench has asked to have recorded, while it builds its circuit."""

    def __init__(self, blocks: Sequence[Block], noise_interval: float | None) -> None:
        self._blocks, self._variants = blocks, Variants(noise_interval)
        self._equations: dict[Block, Equations] = {}
        self._directory, self._known = Directory(blocks, self._reports_of), 0
        self.quantities: dict[tuple[str, ...], Reported] = {}

    def add(self, device: Block | str, name: str) -> Reported:
        if not (isinstance(name, str) and isinstance(device, Block if name else str)):
            raise InputError('record() takes a block and a name, as in record(m1, "gm"), or one name such as "@m1[gm]"')
        if new := self._blocks[self._known :]:
            for variant, blocks in self._variants.sort(each for each in new if each._overrides("analog")).items():
                self._equations |= dict.fromkeys(blocks, variant.traced.equations)
            self._directory, self._known = Directory(self._blocks, self._reports_of), len(self._blocks)
        found = self._directory.find(device) if isinstance(device, str) else self._directory.quantity(device, name)
        if self._equations[found._block].delays:
            raise InputError(f"{found.name} cannot be recorded, as its model has a delay. Use an Ammeter or a node.")
        return self.quantities.setdefault(found._path, found)

    def _reports_of(self, block: Block) -> Reports:
        return self._equations[block].reports if block in self._equations else {}


def plan_reports(circuit: Circuit, system: System, columns: Mapping[Reported, int]) -> state.Reports:
    """`columns` gives each quantity's place in the record."""
    groups = [group for group in circuit.groups if group.equations.is_recorded]
    numbers = {group: number for number, group in enumerate(groups)}
    rows = []
    for quantity, column in columns.items():
        group, row = circuit.place[quantity._block]
        if quantity._key not in group.equations.reports:
            raise InputError(f"{quantity.name} cannot be recorded: with its present parameters, the model lacks it")
        code, (batch, lane) = group.code, divmod(row, group.code.lanes)
        cell = code.observed[group.equations.reports[quantity._key][0]]
        rows.append((column, numbers[group], (batch * code.data_width + cell) * code.lanes + lane, quantity._sign))
    column_of, batch_of, offset_of, sign_of = np.array(rows, np.int64).reshape(-1, 4).T.copy()
    none = np.zeros(0, np.int64)
    unknowns = np.unique(np.concatenate([none, *(group.unknowns.ravel() for group in groups)]))
    charges = np.concatenate([none, *map(system.charges_of, groups)])
    return state.Reports(
        count=len(rows),
        column=column_of,
        batch=batch_of,
        offset=offset_of,
        sign=sign_of,
        values=np.zeros(len(rows)),
        unknown_count=len(unknowns),
        unknowns=unknowns,
        x=np.zeros(system.size),
        charge_count=len(charges),
        charges=charges,
        rates=np.zeros(system.solver.charge_count),
    )

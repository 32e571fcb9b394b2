"""The operating point, as a table."""

from __future__ import annotations

from typing import overload

from mskernel.analyses.reports import DeviceValues
from mskernel.analyses.snapshot import Snapshot
from mskernel.errors import InputError
from mskernel.model.block import Block
from mskernel.model.equations import POWER, current_into
from mskernel.model.nets import Quantity
from mskernel.model.reported import Reported
from mskernel.tables import aligned
from mskernel.units import engineering


class OperatingPoint:
    """``op[node]`` and ``op[source.current]`` are numbers; ``op[transistor]`` is a dict of what it reports.

    ngspice's name for a device's quantity gives that number: ``op["@m.x1.m1[gm]"]``.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._circuit = snapshot.circuit
        self._x = snapshot.system.solver.point.x.copy()
        self._reports, self._is_in_run = snapshot.reports(), bool(snapshot.tick)
        snapshot.announce("end")

    @overload
    def __getitem__(self, key: Quantity | str) -> float: ...
    @overload
    def __getitem__(self, key: Block) -> dict[str, float]: ...
    def __getitem__(self, key: Quantity | str | Block) -> float | dict[str, float]:
        if isinstance(key, Block):
            return DeviceValues(self._circuit.directory, key, self._reported)
        if isinstance(key, str | Reported):
            return self._reported(self._circuit.directory.find(key) if isinstance(key, str) else key)
        plus, minus = self._circuit.pair(key)
        return float(self._x[plus] - self._x[minus])

    def _reported(self, quantity: Reported) -> float:
        value = self._reports.value(quantity)
        group, _ = self._circuit.place[quantity._block]
        if self._is_in_run and group.code.charge_count and quantity._key.startswith((POWER, current_into(""))):
            raise InputError(f"during a run, {quantity.name} has a capacitive part that op() lacks. Use sim.record().")
        return value

    def __repr__(self) -> str:
        quantities = sorted(
            self._circuit.number.keys() - {self._circuit.ground}, key=lambda q: (q.unit != "V", q._path)
        )
        tables = [[["", "value"], *([q.name, engineering(self[q], q.unit, digits=6)] for q in quantities)]]
        by_heading: dict[tuple[str, ...], list[list[str]]] = {}
        for block in self._circuit.place:
            if own := self._circuit.directory.own(block):
                cells = [engineering(self._reports.value(each), each.unit) for each in own.values()]
                by_heading.setdefault((type(block).__name__, *own), []).append([block._full_name, *cells])
        for heading, rows in by_heading.items():
            table = [list(heading), *sorted(rows)]
            tables.append(
                [list(column) for column in zip(*table, strict=True)] if len(heading) > len(table) + 4 else table
            )
        return "\n\n".join("\n".join(aligned(rows, right=range(1, len(rows[0])))) for rows in tables)

"""The operating point, as a table."""

from __future__ import annotations

from typing import overload

from mskernel.analyses.snapshot import Snapshot
from mskernel.errors import InputError
from mskernel.model.block import Block
from mskernel.model.nets import Quantity
from mskernel.tables import aligned
from mskernel.units import engineering


class OperatingPoint:
    """``op[node]`` and ``op[source.current]`` are numbers; ``op[transistor]`` is a dict of what it reports."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._circuit = snapshot.circuit
        self._x = snapshot.system.solver.point.x.copy()
        self._reports = snapshot.reports()
        snapshot.announce("end")

    @overload
    def __getitem__(self, key: Quantity) -> float: ...
    @overload
    def __getitem__(self, key: Block) -> dict[str, float]: ...
    def __getitem__(self, key: Quantity | Block) -> float | dict[str, float]:
        if isinstance(key, Block):
            if key not in self._reports:
                raise InputError(f"{key._title} reports no quantities. A model names them with report().")
            return self._reports[key]
        plus, minus = self._circuit.pair(key)
        return float(self._x[plus] - self._x[minus])

    def __repr__(self) -> str:
        quantities = sorted(
            self._circuit.number.keys() - {self._circuit.ground}, key=lambda q: (q.unit != "V", q._path)
        )
        tables = [[["", "value"], *([q.name, engineering(self[q], q.unit, digits=6)] for q in quantities)]]
        by_heading: dict[tuple[str, ...], list[list[str]]] = {}
        for block, values in self._reports.items():
            units = self._circuit.place[block][0].equations.reports
            cells = [engineering(value, units[name][1]) for name, value in values.items()]
            by_heading.setdefault((type(block).__name__, *values), []).append([block._full_name, *cells])
        for heading, rows in by_heading.items():
            table = [list(heading), *sorted(rows)]
            tables.append(
                [list(column) for column in zip(*table, strict=True)] if len(heading) > len(table) + 4 else table
            )
        return "\n\n".join("\n".join(aligned(rows, right=range(1, len(rows[0])))) for rows in tables)

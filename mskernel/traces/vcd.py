"""The VCD file, written in stretches while the run goes."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from vcd.writer import Variable, VCDWriter

from mskernel.analog.machine import machine
from mskernel.analog.settings import Tolerances
from mskernel.analog.thinning import Thinning
from mskernel.compile.struct import Floats, Ints
from mskernel.errors import InputError, SimulationError
from mskernel.events.signals import Bus, Logic, Net, Signal, Unknown
from mskernel.model.block import Block
from mskernel.model.nets import Current, Quantity
from mskernel.model.scope import connected
from mskernel.traces.gtkw import Shown, write_save_file

Change = tuple[int, Variable[Any], Any]


class _Names:
    """Turns users' names into unique ones that mean nothing special to a VCD reader or to GTKWave."""

    def __init__(self) -> None:
        self._scopes: dict[tuple[str, ...], tuple[str, ...]] = {(): ("top",)}
        self._scopes_taken: set[tuple[str, ...]] = set()
        self._variables_taken: set[tuple[str, ...]] = set()

    def new_variable(self, path: tuple[str, ...]) -> tuple[str, ...]:
        return self._claim(path, self._variables_taken)

    def _claim(self, path: tuple[str, ...], taken: set[tuple[str, ...]]) -> tuple[str, ...]:
        if path[:-1] not in self._scopes:
            self._scopes[path[:-1]] = self._claim(path[:-1], self._scopes_taken)
        scope, name = self._scopes[path[:-1]], re.sub(r"[^A-Za-z0-9_+-]+", "_", path[-1])
        while (*scope, name) in taken:
            name += "_"
        taken.add((*scope, name))
        return (*scope, name)


class _Wave:
    """One analog variable: its last written point, and what thinning remembers of it."""

    def __init__(self, variable: Variable[Any], reltol: float, abstol: float) -> None:
        self.variable = variable
        self._job = Thinning(reltol=reltol, abstol=abstol, lowest=math.inf, highest=-math.inf)
        self._last: tuple[int, float] | None = None

    def changes(self, ticks: Ints, values: Floats) -> list[Change]:
        first = []
        if self._last is None:
            self._last = 0, float(values[0])
            self._job.lowest = self._job.highest = values[0]
            first = [(0, self.variable, self._last[1])]
        job, new = self._job, ticks > self._last[0]
        job.ticks, job.values = np.append(self._last[0], ticks[new]), np.append(self._last[1], values[new])
        job.count, job.kept = len(job.ticks), np.empty_like(job.ticks)
        kept = job.kept[: machine().thin(job.address)]
        self._last = int(job.ticks[-1]), float(job.values[-1])
        points = zip(job.ticks[kept].tolist(), job.values[kept].tolist(), strict=True)
        return first + [(tick, self.variable, value) for tick, value in points]


class VcdStream:
    def __init__(
        self,
        path: Path,
        items: Sequence[Quantity | Signal[Any]],
        blocks: Sequence[Block],
        tolerances: Tolerances,
    ) -> None:
        self.path, self.items = path, items
        self._text = io.StringIO()
        self._writer = VCDWriter(self._text, timescale="1 fs", date="", version="mskernel", check_values=False)
        self._names = _Names()
        self._variables: dict[Quantity | Net, Variable[Any]] = {}
        self._waves: dict[Quantity, _Wave] = {}
        self._shown: list[Shown] = []
        self._size = 0
        self._end = 0
        for item in items:
            self._declare(item, tolerances)
        for block in blocks:
            self._declare_ports(block)

    def _declare(self, item: Quantity | Signal[Any], tolerances: Tolerances) -> None:
        key = item._net if isinstance(item, Signal) else item
        if key in self._variables:
            return
        *scope, name = self._names.new_variable(item._net.path if isinstance(item, Signal) else item._path)
        if isinstance(item, Logic | Bus):
            variable = self._writer.register_var(scope, name, "wire", item.width if isinstance(item, Bus) else 1)
        else:
            variable = self._writer.register_var(scope, name, "real")
        self._variables[key] = variable
        self._shown.append(Shown((*scope, name), item))
        if isinstance(item, Quantity):
            abstol = tolerances.amperes if isinstance(item, Current) else tolerances.volts
            self._waves[item] = _Wave(variable, tolerances.reltol, abstol)

    def _declare_ports(self, block: Block) -> None:
        """Show each pin inside its block's scope too. An alias adds no data to the file."""
        assert block._placement
        for port in block._ports:
            for position, net in enumerate(connected(block, block._fields[port])):
                if variable := self._variables.get(net._net if isinstance(net, Signal) else net):
                    label = f"{port}{position}" if block._fields[port].many else port
                    *scope, name = self._names.new_variable((*block._placement.path, label))
                    self._writer.register_alias(scope, name, variable)

    def write(
        self,
        ticks: Ints,
        waves: Mapping[Quantity, Floats],
        signals: Mapping[Net, tuple[list[int], list[Any]]],
    ) -> None:
        """Append a stretch, which ends at the last of the ticks."""
        changes: list[Change] = []
        for quantity, values in waves.items():
            changes += self._waves[quantity].changes(ticks, values)
        analog = {wave.variable for wave in self._waves.values()}
        for net, (times, levels) in signals.items():
            if variable := self._variables.get(net):
                levels = [level.value if isinstance(level, Unknown) else level for level in levels]
                changes += [(tick, variable, level) for tick, level in zip(times, levels, strict=True)]
        changes.sort(key=itemgetter(0))
        for tick, variable, value in changes:
            if variable in analog and abs(value - variable.value) <= 1e-15 * abs(value):
                # pyvcd and GTKWave each drop a repeated value, and would lose the end of this plateau.
                self._writer.change(variable, tick, value * (1 - 4e-15) or 1e-300)
            self._writer.change(variable, tick, value)
        self._end = max(self._end, int(ticks[-1]))
        self._writer.flush(self._end)
        self._append_text()

    def _append_text(self) -> None:
        data = self._text.getvalue().encode()
        try:
            with self.path.open("r+b" if self._size else "wb", buffering=0) as file:
                file.seek(self._size)
                try:
                    rest = memoryview(data)
                    while rest:
                        rest = rest[file.write(rest) :]
                except OSError:
                    with suppress(OSError):
                        file.truncate(self._size)  # what was written before stays a valid file
                    raise
        except OSError as error:
            raise SimulationError(
                f"cannot write {self.path}: {error.strerror}. The traces in memory are kept."
            ) from None
        self._size += len(data)
        self._text.seek(0)
        self._text.truncate()

    def write_save_file(self) -> None:
        write_save_file(self.path, self._shown, self._end)


def checked_path(path: str | Path) -> Path:
    """Refuse a place that cannot take the file, before anything is simulated."""
    resolved = Path(path).absolute()
    if not resolved.parent.is_dir() or resolved.is_dir():
        raise InputError(f"cannot write a VCD to {path}. Give the name of a file in a folder that exists.")
    if resolved.suffix == ".gtkw":
        raise InputError(f"{path} is the name that the GTKWave save file would get. End the VCD's name in .vcd.")
    return resolved

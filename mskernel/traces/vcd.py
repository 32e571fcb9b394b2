"""The VCD file, written in stretches while the run goes."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mskernel.analog.machine import machine
from mskernel.analog.settings import Tolerances
from mskernel.analog.thinning import Thinning
from mskernel.compile.struct import Floats, Ints
from mskernel.errors import InputError, SimulationError
from mskernel.events.history import X_CODE, Z_CODE, Changes
from mskernel.events.signals import Bus, Logic, Net, Signal, Unknown
from mskernel.model.block import Block
from mskernel.model.nets import Current, Quantity
from mskernel.model.scope import connected
from mskernel.traces.gtkw import Shown, write_save_file

_CODE_CHARACTERS = [chr(code) for code in range(33, 127)]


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


class _Variable:
    """A signal in the file. A `width` of 0 makes it real."""

    def __init__(self, number: int, width: int) -> None:
        self.code, self.width = "", width
        while number or not self.code:
            number, digit = divmod(number, len(_CODE_CHARACTERS))
            self.code += _CODE_CHARACTERS[digit]
        self._written: Any = None

    def declaration(self, name: str) -> str:
        return f"$var {f'wire {self.width}' if self.width else 'real 64'} {self.code} {name} $end\n"

    def lines(self, ticks: Ints, values: Any) -> tuple[Ints, list[str]]:
        changed = np.append(values[0] != self._written, values[1:] != values[:-1])
        ticks, values, self._written = ticks[changed], values[changed], values[-1]
        if values.dtype == object:
            return ticks, list(map(self._line, values))
        # Most signals keep coming back to a few values.
        distinct, positions = np.unique(values, return_inverse=True)
        return ticks, np.array(list(map(self._line, distinct.tolist())), object)[positions].tolist()

    def _line(self, value: Any) -> str:
        if not self.width:
            return f"r{value:.16g} {self.code}\n"
        if isinstance(value, Unknown):
            bits = value.value
        elif self.width < 64 and value in (X_CODE, Z_CODE):
            bits = "x" if value == X_CODE else "z"
        else:
            bits = f"{value % (1 << self.width):b}"
        return f"b{bits} {self.code}\n" if self.width > 1 else f"{bits}{self.code}\n"


class _Wave(_Variable):
    """An analog variable: its last written point, and what thinning remembers of it."""

    def __init__(self, number: int, reltol: float, abstol: float) -> None:
        super().__init__(number, 0)
        self._job = Thinning(reltol=reltol, abstol=abstol, lowest=math.inf, highest=-math.inf)
        self._last: tuple[int, float] | None = None

    def lines(self, ticks: Ints, values: Floats) -> tuple[Ints, list[str]]:
        job, is_first = self._job, self._last is None
        if self._last is None:
            self._last = 0, float(values[0])
            job.lowest = job.highest = values[0]
        new = ticks.searchsorted(self._last[0], side="right")
        job.ticks, job.values = np.append(self._last[0], ticks[new:]), np.append(self._last[1], values[new:])
        job.count, job.kept = len(job.ticks), np.empty_like(job.ticks)
        kept = np.append(0, job.kept[: machine().thin(job.address)])
        self._last = int(job.ticks[-1]), float(job.values[-1])
        points, code = job.values[kept], self.code
        lines = [f"r{value:.16g} {code}\n" for value in points.tolist()]
        for repeat in (np.flatnonzero(abs(np.diff(points)) <= 1e-15 * abs(points[1:])) + 1).tolist():
            # GTKWave drops a repeated value, and would lose the end of this plateau.
            lines[repeat] = self._line(points[repeat] * (1 - 4e-15) or 1e-300) + lines[repeat]
        return (job.ticks[kept], lines) if is_first else (job.ticks[kept[1:]], lines[1:])


class VcdStream:
    def __init__(
        self,
        path: Path,
        items: Sequence[Quantity | Signal[Any]],
        blocks: Sequence[Block],
        tolerances: Tolerances,
    ) -> None:
        self.path, self.items = path, items
        self._names = _Names()
        self._variables: dict[Quantity | Net, _Variable] = {}
        self._declared: list[tuple[tuple[str, ...], _Variable]] = []
        self._shown: list[Shown] = []
        self._size = 0
        self._end = 0
        for item in items:
            self._declare(item, tolerances)
        for block in blocks:
            self._declare_ports(block)
        self._unwritten = ""

    def _declare(self, item: Quantity | Signal[Any], tolerances: Tolerances) -> None:
        key, number = item._net if isinstance(item, Signal) else item, len(self._variables)
        if key in self._variables:
            return
        if isinstance(item, Quantity):
            abstol = tolerances.amperes if isinstance(item, Current) else tolerances.volts
            self._variables[key] = _Wave(number, tolerances.reltol, abstol)
        else:
            self._variables[key] = _Variable(
                number, item.width if isinstance(item, Bus) else isinstance(item, Logic) + 0
            )
        path = self._names.new_variable(item._net.path if isinstance(item, Signal) else item._path)
        self._declared.append((path, self._variables[key]))
        self._shown.append(Shown(path, item))

    def _declare_ports(self, block: Block) -> None:
        """Show each pin inside its block's scope too. An alias adds no data to the file."""
        assert block._placement
        for port in block._ports:
            for position, net in enumerate(connected(block, block._fields[port])):
                if variable := self._variables.get(net._net if isinstance(net, Signal) else net):
                    label = f"{port}{position}" if block._fields[port].many else port
                    self._declared.append((self._names.new_variable((*block._placement.path, label)), variable))

    def _header(self) -> str:
        lines = ["$timescale 1 fs $end\n$version mskernel $end\n"]
        inside: list[str] = []
        for (*scope, name), variable in sorted(self._declared, key=lambda declared: declared[0][:-1]):
            while inside != scope[: len(inside)]:
                inside.pop()
                lines.append("$upscope $end\n")
            lines += [f"$scope module {level} $end\n" for level in scope[len(inside) :]]
            lines.append(variable.declaration(name))
            inside = scope
        return "".join([*lines, "$upscope $end\n" * len(inside), "$enddefinitions $end\n#0\n"])

    def write(self, ticks: Ints, waves: Mapping[Quantity, Floats], signals: Mapping[Net, Changes]) -> None:
        """Append a stretch, which ends at the last of the ticks."""
        parts = [self._variables[quantity].lines(ticks, values) for quantity, values in waves.items()]
        parts += [self._variables[net].lines(*changes) for net, changes in signals.items() if net in self._variables]
        stamps = np.unique(np.concatenate([ticks[-1:], *(times for times, _ in parts)]))
        stamps = stamps[stamps > self._end]
        lines = [f"#{tick}\n" for tick in stamps.tolist()]
        for _, more in parts:
            lines += more
        order = np.concatenate([stamps, *(times for times, _ in parts)]).argsort(kind="stable")
        if not self._size and not self._unwritten:
            self._unwritten = self._header()
        self._unwritten += "".join(np.array(lines, object)[order].tolist())
        self._end = max(self._end, int(ticks[-1]))
        self._append_text()

    def _append_text(self) -> None:
        data = self._unwritten.encode()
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
        self._unwritten = ""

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

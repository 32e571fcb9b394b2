"""The VCD file, written in stretches while the run goes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mskernel import output
from mskernel.analog.settings import Tolerances
from mskernel.compile.struct import Floats, Ints
from mskernel.errors import InputError, SimulationError
from mskernel.events.history import Changes
from mskernel.events.signals import Bus, Logic, Net, Signal
from mskernel.model.block import Block
from mskernel.model.nets import Quantity
from mskernel.model.scope import connected
from mskernel.text import distinct, in_ascii
from mskernel.traces.gtkw import SaveFile, Shown
from mskernel.traces.variables import Variable, Waves

Names = tuple[str, ...]
LONGEST_NAME = 200


class VcdStream:
    def __init__(
        self,
        path: Path,
        items: Sequence[Quantity | Signal[Any]],
        blocks: Sequence[Block],
        tolerances: Tolerances,
    ) -> None:
        self.path = path
        by_net = {_net(item): item for item in items}
        self.quantities = [item for item in by_net.values() if isinstance(item, Quantity)]
        self.signals = [item for item in by_net.values() if isinstance(item, Signal)]
        self._variables = {net: Variable(number, _width(item)) for number, (net, item) in enumerate(by_net.items())}
        self._waves = Waves(self.quantities, [self._variables[each].code for each in self.quantities], tolerances)
        declared = [(net.path if isinstance(net, Net) else net._path, net) for net in by_net]
        declared += [(path, net) for block in blocks for path, net in _ports(block) if net in by_net]
        names = _safe_names([path for path, _ in declared])
        self.shown = list(map(Shown, names, by_net.values()))
        self._unwritten = _header(names, [self._variables[net] for _, net in declared])
        self._file, self._save_file = output.GrowingFile(path), SaveFile(path, self.shown)
        self._end = 0

    def write(self, ticks: Ints, waves: Floats, signals: Mapping[Net, Changes]) -> None:
        """Append a stretch, which ends at the last of the ticks. `waves` has a column for each of `quantities`."""
        parts = [self._waves.lines(ticks, waves)] if self.quantities else []
        parts += [self._variables[net].lines(*changes) for net, changes in signals.items() if net in self._variables]
        stamps = np.unique(np.concatenate([ticks[-1:], *(times for times, _ in parts)]))
        stamps = stamps[stamps > self._end]
        lines = [f"#{tick}\n" for tick in stamps.tolist()]
        for _, more in parts:
            lines += more
        order = np.concatenate([stamps, *(times for times, _ in parts)]).argsort(kind="stable")
        self._unwritten += "".join(np.array(lines, object)[order].tolist())
        self._end = max(self._end, int(ticks[-1]))
        try:
            self._file.append(self._unwritten.encode())
        except output.WRITE_ERRORS as error:
            raise SimulationError(f"{error} The traces in memory are kept.") from None
        self._unwritten = ""

    @property
    def has_delta_pulse(self) -> bool:
        return any(variable.has_delta_pulse for variable in self._variables.values())

    @property
    def is_intact(self) -> bool:
        """Whether the file on the disk is still what was written here."""
        return self._file.is_intact

    def finish(self, marker: int = -1) -> None:
        """The file is a result now, though more may be added. Give it its GTKWave save file."""
        self._file.drop_previous()
        if self.is_intact:
            self._save_file.write(self._end, marker, self.has_delta_pulse)


def checked_path(path: str | Path) -> Path:
    """Refuse a place that cannot take the file, before anything is simulated."""
    if Path(path).suffix.lower() == ".gtkw":
        raise InputError(f"{path} is the name that the GTKWave save file would get. End the VCD's name in .vcd.")
    return output.checked_path(path)


def _net(item: Quantity | Signal[Any]) -> Quantity | Net:
    return item._net if isinstance(item, Signal) else item


def _width(item: Quantity | Signal[Any]) -> int:
    return item.width if isinstance(item, Bus) else int(isinstance(item, Logic))


def _ports(block: Block) -> list[tuple[Names, Quantity | Net]]:
    """Each pin shows inside its block's scope too. Such an alias adds no data to the file."""
    assert block._placement
    if type(block).__name__.startswith("_"):  # a private helper, whose pins would mean nothing to the reader
        return []
    return [
        ((*block._placement.path, f"{port}{position}" if block._fields[port].many else port), _net(item))
        for port in block._ports
        for position, item in enumerate(connected(block, block._fields[port]))
    ]


def _safe_names(paths: Sequence[Names]) -> list[Names]:
    """Paths under `top` that differ, and mean nothing special to a VCD reader or to GTKWave."""
    variables: dict[Names, list[str]] = {}
    for path in paths:
        variables.setdefault(path[:-1], []).append(path[-1])
    children: dict[Names, dict[str, None]] = {}
    for scope in variables:
        for depth, name in enumerate(scope):
            children.setdefault(scope[:depth], {})[name] = None
    scopes: dict[Names, Names] = {(): ("top",)}
    for parent, names in children.items():
        for name, safe in zip(names, distinct(list(names), _spelled), strict=True):
            scopes[(*parent, name)] = (*scopes[parent], safe)
    spelled = {scope: iter(distinct(names, _spelled)) for scope, names in variables.items()}
    return [(*scopes[path[:-1]], next(spelled[path[:-1]])) for path in paths]


def _spelled(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_+-]+", "_", in_ascii(name))[:LONGEST_NAME] or "_"


def _header(names: Sequence[Names], variables: Sequence[Variable]) -> str:
    lines = ["$timescale 1 fs $end\n$version mskernel $end\n"]
    inside: list[str] = []
    for (*scope, name), variable in sorted(zip(names, variables, strict=True), key=lambda pair: pair[0][:-1]):
        while inside != scope[: len(inside)]:
            inside.pop()
            lines.append("$upscope $end\n")
        lines += [f"$scope module {level} $end\n" for level in scope[len(inside) :]]
        lines.append(variable.declaration(name))
        inside = scope
    return "".join([*lines, "$upscope $end\n" * len(inside), "$enddefinitions $end\n#0\n"])

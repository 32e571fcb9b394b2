"""Binary SPICE3 raw files."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mskernel.errors import InputError

_POINTS_PER_WRITE = 1 << 16


class RawPlot(Protocol):
    @property
    def title(self) -> str: ...
    @property
    def vectors(self) -> Mapping[str, NDArray[Any]]: ...
    @property
    def kinds(self) -> Mapping[str, str]: ...


def write_raw(path: Path, title: str, plots: Iterable[RawPlot]) -> None:
    try:
        with path.open("wb") as file:
            for plot in plots:
                columns = list(plot.vectors.values())
                is_complex = any(map(np.iscomplexobj, columns))
                file.write(_header(title, plot, is_complex, len(columns[0])).encode())
                for start in range(0, len(columns[0]), _POINTS_PER_WRITE):
                    rows = np.column_stack([column[start : start + _POINTS_PER_WRITE] for column in columns])
                    file.write(rows.astype("<c16" if is_complex else "<f8").tobytes())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _header(title: str, plot: RawPlot, is_complex: bool, points: int) -> str:
    lines = [
        f"Title: {_printable(title)}",
        f"Date: {time.asctime()}",
        # Readers choose between the dialects of raw files by this line.
        "Command: mskernel, in the layout of ngspice",
        f"Plotname: {plot.title}",
        f"Flags: {'complex' if is_complex else 'real'}",
        f"No. Variables: {len(plot.vectors)}",
        f"No. Points: {points}",
        "Variables:",
        *(f"\t{index}\t{_printable(name)}\t{plot.kinds[name]}" for index, name in enumerate(plot.vectors)),
        "Binary:\n",
    ]
    return "\n".join(lines)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)

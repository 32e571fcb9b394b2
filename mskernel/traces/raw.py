"""SPICE3 raw files."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mskernel.output import appending, replacing
from mskernel.text import distinct, in_ascii, one_line

_POINTS_PER_WRITE = 1 << 16
# ngspice reads a header in pieces of 512 bytes. It would take the rest of a longer line for a line, even a command.
_MOST_BYTES = 400


class RawPlot(Protocol):
    @property
    def title(self) -> str: ...
    @property
    def vectors(self) -> Mapping[str, NDArray[Any]]: ...
    @property
    def kinds(self) -> Mapping[str, str]: ...


def write_raw(
    path: str | Path, title: str, plots: Iterable[RawPlot], *, append: bool = False, binary: bool = True
) -> None:
    """Write a SPICE3 raw file. A plot has a `title`, `vectors` of one length by name, and their `kinds`."""
    with (appending if append else replacing)(path) as file:
        for plot in plots:
            columns = list(plot.vectors.values())
            points = len(columns[0]) if columns else 0
            is_complex = any(map(np.iscomplexobj, columns))
            file.write(_header(title, plot, is_complex, points).encode() + (b"Binary:\n" if binary else b"Values:\n"))
            for start in range(0, points, _POINTS_PER_WRITE):
                rows = np.column_stack([column[start : start + _POINTS_PER_WRITE] for column in columns])
                rows = rows.astype("<c16" if is_complex else "<f8")
                file.write(rows.tobytes() if binary else _as_text(rows, start).encode())


def _as_text(rows: NDArray[Any], first: int) -> str:
    layout = "\t{0.real:.15e},{0.imag:.15e}\n" if np.iscomplexobj(rows) else "\t{:.15e}\n"
    return "".join(f" {k}{''.join(map(layout.format, row))}\n" for k, row in enumerate(rows.tolist(), first))


def raw_name(name: str, kind: str) -> str:
    """ngspice writes a device's current as i(@m1[id]) and its voltage as v(@m1[vth]). xschem looks for these."""
    letter = {"current": "i", "voltage": "v"}.get(kind)
    return f"{letter}({name})" if letter and name.startswith("@") else name


def _header(title: str, plot: RawPlot, is_complex: bool, points: int) -> str:
    names = zip(
        plot.vectors, distinct([raw_name(name, plot.kinds[name]) for name in plot.vectors], _spelled), strict=True
    )
    lines = [
        f"Title: {_short(title.expandtabs(1))}",
        f"Date: {time.asctime()}",
        f"Plotname: {_short(plot.title)}",
        # Some readers choose their dialect by this line. ngspice runs it, so it is a comment.
        "Command: * by mskernel, in the layout of ngspice",
        f"Flags: {'complex' if is_complex else 'real'}",
        f"No. Variables: {len(plot.vectors)}",
        f"No. Points: {points}",
        "Variables:",
        *(f"\t{index}\t{spelled}\t{plot.kinds[name]}" for index, (name, spelled) in enumerate(names)),
        "",
    ]
    return "\n".join(lines)


def _spelled(name: str) -> str:
    """Readers end a name at a space, ignore its case, and do not all know UTF-8."""
    return _short(in_ascii(name)).replace(" ", "_").lower()


def _short(text: str) -> str:
    return one_line(text).encode()[:_MOST_BYTES].decode(errors="ignore")

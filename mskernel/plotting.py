"""Matplotlib axes in engineering units. Matplotlib is imported only when something is plotted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["stacked_axes"]

_PLAIN_UNITS = ("", "dB", "dBFS", "deg", "degC", "LSB", "%")


def stacked_axes(
    x: tuple[str, str], ys: Sequence[tuple[str, str]], *, log_x: bool = False, log_y: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with one set of axes per y, above each other on one x axis. Each axis is a (label, unit)."""
    from matplotlib import pyplot
    from matplotlib.ticker import EngFormatter, NullFormatter

    size = (7.5, 2.0 + 1.9 * len(ys))
    figure, grid = pyplot.subplots(len(ys), sharex=True, squeeze=False, figsize=size, layout="constrained")
    stack: list[Axes] = list(grid[:, 0])
    for axes in stack:
        axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
        axes.grid(alpha=0.3)
    for axis, (label, unit) in [(stack[-1].xaxis, x), *zip((axes.yaxis for axes in stack), ys, strict=True)]:
        plain = unit in _PLAIN_UNITS
        axis.set_label_text(f"{label} ({unit})" if plain and unit else label, parse_math=False)
        if not plain:
            axis.set_major_formatter(EngFormatter(unit))
            axis.set_minor_formatter(NullFormatter())
    return figure, stack

"""Matplotlib axes in engineering units. Matplotlib is imported only when something is plotted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from mskernel.units import NOT_SI

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["stacked_axes"]

_QUANTITIES = {"V": "voltage", "A": "current", "dB": "magnitude", "deg": "phase"}
_MOST_LABELS = 12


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
        plain = not unit or unit in NOT_SI
        axis.set_label_text(f"{label} ({unit})" if plain and unit else label, parse_math=False)
        if not plain:
            axis.set_major_formatter(EngFormatter(unit))
            axis.set_minor_formatter(NullFormatter())
    return figure, stack


class Curve(NamedTuple):
    """One line of a plot."""

    name: str
    unit: str
    x: ArrayLike
    y: ArrayLike
    stepwise: bool = False


def plot_curves(x: tuple[str, str], curves: Sequence[Curve], *, log_x: bool = False, log_y: bool = False) -> Figure:
    """Curves with the same unit share their axes. A stepwise one gets its own."""
    panels: dict[object, list[Curve]] = {}
    for number, curve in enumerate(curves):
        panels.setdefault(number if curve.stepwise else curve.unit, []).append(curve)
    labels = [(_QUANTITIES.get(first.unit, "") if rest else first.name, first.unit) for first, *rest in panels.values()]
    figure, stack = stacked_axes(x, labels, log_x=log_x, log_y=log_y)
    for axes, panel in zip(stack, panels.values(), strict=True):
        lines = [axes.plot(c.x, c.y, drawstyle="steps-post" if c.stepwise else "default")[0] for c in panel]
        if 1 < len(panel) <= _MOST_LABELS:
            for text in axes.legend(lines, [curve.name for curve in panel], fontsize="small").get_texts():
                text.set_parse_math(False)
    return figure


def plain_label(text: str) -> str:
    """Matplotlib would take what is between two dollar signs for a formula."""
    return text.replace("$", r"\$")

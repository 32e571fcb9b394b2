"""What a sweep found: arrays, a table, a CSV file and plots."""

from __future__ import annotations

import csv
import io
import math
import unicodedata
from collections.abc import Sequence
from numbers import Real as RealNumber
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mskernel.errors import InputError, listing
from mskernel.output import write_text
from mskernel.plotting import plain_label, stacked_axes
from mskernel.text import distinct
from mskernel.verify.job import Outcome
from mskernel.verify.plans import Plan, Point
from mskernel.verify.sheet import Sheet, Tabular, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 40
_MOST_IN_LEGEND = 10


class Results(Tabular):
    """`results[name]` is an array over the points, of a measurement or an argument. A failed point gives NaN."""

    def __init__(self, plan: Plan, outcomes: Sequence[Outcome]) -> None:
        self.points: list[Point] = plan.points
        #: What each point measured.
        self.values: list[dict[str, float]] = [outcome.values for outcome in outcomes]
        #: The message of each point that failed, by its index.
        self.failures: dict[int, str] = {k: outcome.error for k, outcome in enumerate(outcomes) if outcome.error}
        #: The names of the measurements.
        self.names: list[str] = list(dict.fromkeys(name for values in self.values for name in values))
        given = [(name, [point.arguments.get(name, "") for point in plan]) for name in plan.names]
        if any(point.corner for point in plan):
            given = [("corner", [point.corner for point in plan]), *given]
        labels = distinct([*self.names, *(f"given {name}" if name in self.names else name for name, _ in given)])
        self._inputs = {label: column for label, (_, column) in zip(labels[len(self.names) :], given, strict=True)}

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self.names:
            return np.array([values.get(name, math.nan) for values in self.values])
        if name in self._inputs:
            column = self._inputs[name]
            numeric = all(isinstance(value, RealNumber) for value in column)
            return np.array(column) if numeric else np.fromiter(column, object)
        why = f" Every point failed: {self.failures[0]}" if len(self.failures) == len(self) else ""
        raise InputError(f"the sweep has no {name}. It has {listing([*self._inputs, *self.names], most=20)}.{why}")

    def to_csv(self, path: str | Path) -> None:
        """A row for each point, at full precision, with any failure in the last column."""
        rows: list[list[Any]] = [distinct([*self._inputs, *self.names, "failure"])]
        for k, values in enumerate(self.values):
            given = [column[k] for column in self._inputs.values()]
            rows.append([*given, *(values.get(name, "") for name in self.names), self.failures.get(k, "")])
        csv.writer(text := io.StringIO()).writerows(map(_csv_cell, row) for row in rows)
        write_text(path, text.getvalue())

    def histogram(self, name: str, unit: str = "") -> Figure:
        """How a measurement or an argument is spread over the points."""
        figure, (axes,) = stacked_axes((name, unit), [("points", "")])
        draw_histogram(axes, self[name])
        return figure

    def plot(self, x: str, *names: str) -> Figure:
        """Measurements against one argument, with a line for each combination of the others."""
        names, across = names or tuple(self.names), self[x]
        if not names:
            raise InputError("the sweep measured nothing, so there is nothing to plot")
        if across.dtype == object:
            across = np.array([plain_label(shown(value)) for value in across])
        lines: dict[tuple[str, ...], list[int]] = {}
        others = {name: c for name, c in self._inputs.items() if name != x and len(set(map(_exact, c))) > 1}
        for k in range(len(self)):
            lines.setdefault(tuple(_exact(column[k]) for column in others.values()), []).append(k)
        scattered = len(lines) == len(self)
        figure, stack = stacked_axes((x, ""), [(name, "") for name in names])
        for axes, name in zip(stack, names, strict=True):
            column = self[name]
            for rows in [list(range(len(self)))] if scattered else lines.values():
                axes.plot(across[rows], column[rows], "." if scattered else ".-")
        if not scattered and 1 < len(lines) <= _MOST_IN_LEGEND:
            # Labels are set afterwards, because a legend leaves out one that starts with an underscore.
            legend = stack[0].legend(stack[0].lines, ["-"] * len(lines), fontsize="small")
            for text, (k, *_) in zip(legend.get_texts(), lines.values(), strict=True):
                text.set_text(plain_label(", ".join(f"{name}={shown(column[k])}" for name, column in others.items())))
        return figure

    def _failure_notes(self, most: int = 5) -> list[str]:
        places: dict[str, list[Point]] = {}
        for k, error in self.failures.items():
            places.setdefault(error, []).append(self.points[k])
        notes = [
            f"failed at {at[0]}{f' and {len(at) - 1} more' * (len(at) > 1)}: {text}" for text, at in places.items()
        ]
        return notes[:most] + [f"and there were {len(notes) - most} other failures"] * (len(notes) > most)

    def _sheet(self) -> Sheet:
        sheet = self._by_point() if len(self) <= _MOST_ROWS else self._summary()
        sheet.notes += self._failure_notes()
        return sheet

    def _by_point(self) -> Sheet:
        numeric = [name for name in (*self._inputs, *self.names) if self[name].dtype != object]
        sheet = Sheet([*self._inputs, *self.names], numeric)
        for k, values in enumerate(self.values):
            measured = (
                shown(values.get(name, "failed" if k in self.failures else ""), digits=5) for name in self.names
            )
            sheet.add(*(shown(column[k]) for column in self._inputs.values()), *measured, failed=k in self.failures)
        return sheet

    def _summary(self) -> Sheet:
        numeric = ["points", "mean", "sigma", "lowest", "highest"]
        sheet = Sheet(["measurement", *numeric], numeric)
        for name in self.names:
            values = self[name][np.isfinite(self[name])]
            figures = [values.mean(), values.std(ddof=1), values.min(), values.max()] if len(values) > 1 else ["-"] * 4
            sheet.add(name, str(len(values)), *(shown(figure, digits=5) for figure in figures))
        return sheet


def draw_histogram(axes: Axes, values: NDArray[Any], limits: Sequence[float] = ()) -> None:
    """Bars stay wide enough to see, however far away the limits are."""
    finite = values[np.isfinite(values)].astype(float)
    if len(finite):
        extent = max(np.ptp([*finite, *limits]), 1e-9 * np.abs(finite).max()) or 1.0
        width = max(np.ptp(finite) / np.clip(1.5 * math.sqrt(len(finite)), 8, 50), extent / 40)
        count = int(np.ptp(finite) / width) + 1
        edges = (finite.min() + finite.max()) / 2 + width * (np.arange(count + 1) - count / 2)
        axes.hist(np.clip(finite, edges[0], edges[-1]), bins=edges.tolist(), edgecolor="white", linewidth=0.5)
    for limit in limits:
        axes.axvline(limit, color="tab:red", linestyle="--", linewidth=1)
    axes.set_axisbelow(True)
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="y", integer=True)


def _exact(value: object) -> str:
    return str(value) if isinstance(value, RealNumber) else shown(value)


def _csv_cell(value: object) -> str:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe is put before it."""
    text = _exact(value)
    start = unicodedata.normalize("NFKC", text).lstrip()
    return f"'{text}" if not isinstance(value, RealNumber) and start.startswith(tuple("=+-@'")) else text

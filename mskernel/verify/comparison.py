"""Two views under one stimulus, and where they differ."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mskernel.errors import InputError, listing
from mskernel.plotting import plain_label, stacked_axes
from mskernel.simulation import Simulation
from mskernel.traces.trace import Trace
from mskernel.verify.configuration import Choices, views
from mskernel.verify.measure import crossings
from mskernel.verify.polyline import Floats, Polyline, as_polyline
from mskernel.verify.sheet import Sheet, Tabular, shown
from mskernel.verify.waves import kept_traces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTTED = 6


@dataclass(frozen=True)
class Difference:
    """How one net differs between the two runs."""

    first: Trace
    second: Trace
    tolerance: float
    #: The second less the first, where that is largest, and the time of it. It is infinite for X against a number.
    worst: float
    worst_at: float
    #: Each (start, end) in which the difference is beyond the tolerance for longer than the skew.
    intervals: list[tuple[float, float]]


class Comparison(Tabular):
    """A `Difference` for each net, by name."""

    def __init__(self, differences: Mapping[str, Difference], labels: tuple[str, str], skew: float) -> None:
        self.differences, self._labels = dict(differences), labels
        some = next(iter(differences.values()))
        ends = float(some.first.times[-1]), float(some.second.times[-1])
        self._uneven = abs(ends[0] - ends[1]) > skew
        self._ending = f"The runs end at {shown(ends[0], 's', 6)} and {shown(ends[1], 's', 6)}."

    def __getitem__(self, name: str) -> Difference:
        return self.differences[name]

    @property
    def passed(self) -> bool:
        """Whether the runs are equally long and no net differs beyond its tolerance."""
        return not self._uneven and not any(each.intervals for each in self.differences.values())

    def __bool__(self) -> bool:
        return self.passed

    def check(self) -> None:
        """Raise an `AssertionError` with the table, unless the views agree."""
        __tracebackhide__ = True
        if not self.passed:
            raise AssertionError(f"{self._labels[0]} and {self._labels[1]} differ\n{self}")

    def plot(self) -> Figure:
        """Both waves of the nets that differ, or else of the first few, with the differences shaded."""
        every = list(self.differences.values())
        chosen = ([each for each in every if each.intervals] or every)[:_MOST_PLOTTED]
        figure, stack = stacked_axes(("time", "s"), [(each.first.name, each.first.unit) for each in chosen])
        for axes, each in zip(stack, chosen, strict=True):
            for curve, label in zip(map(as_polyline, (each.first, each.second)), self._labels, strict=True):
                axes.plot(curve.x, curve.y, label=plain_label(label), linewidth=1)
            spans = [(start, end - start) for start, end in each.intervals]
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color="tab:red", alpha=0.15, lw=0)
        stack[0].legend()
        return figure

    def _sheet(self) -> Sheet:
        numeric = ["worst difference", "at", "tolerance"]
        sheet = Sheet(["net", *numeric, "beyond it"], numeric, notes=[self._ending] * self._uneven)
        for name, each in self.differences.items():
            spans = listing((f"{shown(start, 's')} to {shown(end, 's')}" for start, end in each.intervals), most=2)
            worst, tolerance = (shown(value, each.first.unit) for value in (each.worst, each.tolerance))
            sheet.add(name, worst, shown(each.worst_at, "s"), tolerance, spans or "never", failed=bool(spans))
        return sheet


def compare(
    bench: Callable[[], Simulation | Iterable[Trace]],
    first: Choices,
    second: Choices,
    *,
    tolerance: float | Mapping[str, float],
    skew: float = 0.0,
) -> Comparison:
    """Run a testbench under two choices of views, given as to `views`, and compare the waves.

    Args:
        bench: Builds and runs a simulation. It returns that, to compare its top-level nets, or a list of traces.
        tolerance: The difference allowed in any value but those of logic signals and buses, which must be equal.
            A dict gives one for each net, by name, and limits the comparison to those nets.
        skew: A difference that lasts no longer than this many seconds does not count.
    """
    allowed = list(tolerance.values()) if isinstance(tolerance, Mapping) else [tolerance]
    if not all(value >= 0 for value in [*allowed, skew]):
        raise InputError("tolerances and skew must be 0 or more")
    ours, theirs = _run(bench, first), _run(bench, second)
    if not isinstance(tolerance, Mapping):
        tolerance = {
            name: 0.0 if _is_digital(ours[name], theirs[name]) else tolerance for name in ours if name in theirs
        }
    if (missing := [name for name in tolerance if name not in ours or name not in theirs]) or not tolerance:
        raise InputError(f"there is no trace {listing(missing) or 'at all'} to compare. There is {listing(ours)}.")
    differences = {name: _difference(ours[name], theirs[name], limit, skew) for name, limit in tolerance.items()}
    return Comparison(differences, (_label(first), _label(second)), skew)


def _run(bench: Callable[[], Simulation | Iterable[Trace]], choices: Choices) -> dict[str, Trace]:
    with views(choices):
        result = bench()
    traces = kept_traces(result, top_level=True).values() if isinstance(result, Simulation) else result
    traces = list(traces) if isinstance(traces, Iterable) else [traces]
    if not all(isinstance(trace, Trace) for trace in traces):
        raise InputError(f"the testbench must return its simulation or a list of traces, not {result!r}")
    if any(len(trace.ticks) < 2 for trace in traces):
        raise InputError("the testbench must run its simulation before it returns")
    return {trace.name: trace for trace in traces}


def _is_digital(*traces: Trace) -> bool:
    return all(trace.stepwise and not np.nan_to_num((trace.values % 1).astype(float)).any() for trace in traces)


def _label(choices: Choices) -> str:
    chosen = [choices] if isinstance(choices, str) else [getattr(view, "block", view) for view in choices.values()]
    return listing(map(shown, chosen)) or "default"


def _difference(first: Trace, second: Trace, tolerance: float, skew: float) -> Difference:
    ticks = np.union1d(first.ticks, second.ticks)
    ticks = ticks[ticks <= min(first.ticks[-1], second.ticks[-1])]
    times = np.repeat(ticks / 1e15, 2)
    ours, theirs = _on_both_sides(first, ticks), _on_both_sides(second, ticks)
    # A wide bus holds Python's integers. They are subtracted before they are rounded, so that no bit is lost.
    known, known_too = ours == ours, theirs == theirs
    gap, both = np.where(known == known_too, 0.0, np.inf), known & known_too
    gap[both] = np.clip(theirs[both] - ours[both], -1e300, 1e300)
    spans = sorted(span for sign in (1, -1) for span in _spans_above(times, sign * gap - tolerance))
    intervals = [(start, end) for start, end in _merged(spans) if end - start > skew + 0.5e-15]
    worst = np.abs(gap).argmax()
    return Difference(first, second, float(tolerance), float(gap[worst]), float(times[worst]), intervals)


def _on_both_sides(trace: Trace, ticks: Any) -> Floats:
    """The value just before and just after each tick."""
    values = trace.values if trace.values.dtype == object else trace.values.astype(float)
    if not trace.stepwise:
        return np.repeat(np.interp(ticks, trace.ticks, values), 2)
    after = values[np.searchsorted(trace.ticks, ticks, side="right") - 1]
    return np.concatenate([after[:1], np.repeat(after, 2)[:-1]])


def _spans_above(times: Floats, excess: Floats) -> list[tuple[float, float]]:
    # Exactly at the tolerance is within it, and the ends are closed so that crossings come in pairs.
    excess = np.where(excess == 0, -1e-300, np.clip(excess, -1e300, 1e300))
    closed = Polyline(np.concatenate([times[:1], times, times[-1:]]), np.concatenate([[-1.0], excess, [-1.0]]))
    edges = crossings(closed, 0.0).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _merged(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for start, end in spans:
        if merged and start <= merged[-1][1]:
            start = merged.pop()[0]
        merged.append((start, end))
    return merged

"""Named limits, and the verdict on what was measured."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from numbers import Real as RealNumber
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mskernel.errors import InputError
from mskernel.plotting import stacked_axes
from mskernel.verify.job import Outcome, as_values
from mskernel.verify.plans import Plan, Point
from mskernel.verify.results import Results, draw_histogram
from mskernel.verify.sheet import Sheet, Tabular, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Is given each verdict that `check` reaches, for the command's and pytest's reports.
on_verdict: ContextVar[Callable[[Verdict], None]] = ContextVar("on_verdict")


@dataclass(frozen=True)
class Limit:
    """The range that a value must be in, ends included. Either end may be left open."""

    low: float = -math.inf
    high: float = math.inf
    unit: str = ""

    def __post_init__(self) -> None:
        numbers = isinstance(self.low, RealNumber) and isinstance(self.high, RealNumber)
        if not (numbers and self.low <= self.high and (math.isfinite(self.low) or math.isfinite(self.high))):
            raise InputError(
                f"a limit needs a low number, a high one or both in order, not {self.low!r}, {self.high!r}"
            )

    @classmethod
    def near(cls, nominal: float, fraction: float, unit: str = "") -> Limit:
        """Within a fraction of a nominal value: ``Limit.near(2.5, 0.01, "V")``."""
        if not 0 <= fraction < 1:
            raise InputError(f"near() takes a fraction from 0 to below 1, so 1 % is 0.01; not {fraction!r}")
        return cls(nominal - abs(nominal) * fraction, nominal + abs(nominal) * fraction, unit)

    def margin(self, value: float) -> float:
        """The distance to the nearer end, negative outside. A value that is not finite is as far out as can be."""
        return min(value - self.low, self.high - value) if math.isfinite(value) else -math.inf

    def __str__(self) -> str:
        low, high = (shown(float(end), self.unit, 5) for end in (self.low, self.high))
        return f"<= {high}" if math.isinf(self.low) else f">= {low}" if math.isinf(self.high) else f"{low} to {high}"


class Specification(Tabular):
    """Limits by name, stated once and held against a run, a sweep or any view."""

    def __init__(self, limits: Mapping[str, Limit], title: str = "") -> None:
        if not isinstance(limits, Mapping) or not limits or not all(isinstance(x, Limit) for x in limits.values()):
            raise InputError('a specification takes a dict of limits, such as {"output": Limit(2.45, 2.55, "V")}')
        self.limits, self.title = dict(limits), title

    def judge(self, measured: Mapping[str, float] | Results, *, min_yield: float = 1.0) -> Verdict:
        """Hold values by name, or a sweep's results, against the limits. What was not measured fails."""
        if not 0 < min_yield <= 1:
            raise InputError(f"min_yield is a fraction above 0 and at most 1, not {min_yield!r}")
        if not isinstance(measured, Results):
            measured = Results(Plan([Point({})]), [Outcome(as_values(measured))])
        return Verdict(self, measured, min_yield)

    def check(self, measured: Mapping[str, float] | Results, *, min_yield: float = 1.0) -> Verdict:
        """Like `judge`, but print the table, and raise an `AssertionError` unless it passed."""
        __tracebackhide__ = True
        verdict = self.judge(measured, min_yield=min_yield)
        print(verdict)
        if notify := on_verdict.get(None):
            notify(verdict)
        if not verdict.passed:
            raise AssertionError(verdict.complaint)
        return verdict

    def _sheet(self) -> Sheet:
        sheet = Sheet([self.title or "specification", "limit"], ["limit"])
        for name, limit in self.limits.items():
            sheet.add(name, str(limit))
        return sheet


class Line(NamedTuple):
    """One limit, at the point where its margin is least."""

    value: float
    limit: Limit
    margin: float
    point: Point
    #: How many points meet the limit.
    passes: int


class Verdict(Tabular):
    """`verdict[name]` is a `Line`. `yield_` is the fraction of the points that meet every limit."""

    def __init__(self, specification: Specification, results: Results, min_yield: float) -> None:
        self.title, self.results, self._min_yield = specification.title, results, min_yield
        self.lines: dict[str, Line] = {}
        self._ran = ran = [k for k in range(len(results)) if k not in results.failures]
        good = np.ones(len(ran), bool)
        for name, limit in specification.limits.items():
            values = [results.values[k].get(name, math.nan) for k in ran] or [math.nan]
            margins = np.array([limit.margin(value) for value in values])
            worst = int(margins.argmin())
            point = results.points[ran[worst]] if ran else Point({})
            self.lines[name] = Line(values[worst], limit, float(margins[worst]), point, int((margins >= 0).sum()))
            good &= margins[: len(ran)] >= 0
        self._passes = int(good.sum())
        self.yield_: float = self._passes / len(results)
        self.passed: bool = self.yield_ >= min_yield

    def __getitem__(self, name: str) -> Line:
        return self.lines[name]

    def __bool__(self) -> bool:
        return self.passed

    @property
    def complaint(self) -> str:
        """What is outside the limits, in a sentence."""
        faults = []
        for name, line in self.lines.items():
            if line.margin < 0 and self._ran:
                where = f" at {line.point}" if line.point.arguments else ""
                faults.append(f"{name} is {self._value(name)}{where}, and must be {line.limit}")
        faults += [note.partition("\n")[0] for note in self.results._failure_notes(most=1)]
        if self._min_yield < 1:
            faults.insert(0, f"the yield is {self.yield_:.1%}, and must be {self._min_yield:.1%}")
        return f"{self.title or 'the specification'} is not met: {'; '.join(faults)}"

    def plot(self) -> Figure:
        """A histogram of each measurement over the points, with its limits."""
        names = [name for name in self.lines if name in self.results.names]
        figure, (first,) = stacked_axes(("", ""), [("", "")])
        first.remove()
        columns = min(len(names), 3) or 1
        rows = math.ceil(len(names) / columns) or 1
        figure.set_size_inches(max(3.2 * columns, 5), 2.4 * rows)
        for k, name in enumerate(names):
            axes, limit = figure.add_subplot(rows, columns, k + 1), self.lines[name].limit
            draw_histogram(axes, self.results[name], list(filter(math.isfinite, (limit.low, limit.high))))
            axes.xaxis.set_major_formatter(partial(_tick_label, limit.unit))
            axes.locator_params(axis="x", nbins=4)
            axes.set_xlabel(name, parse_math=False)
            axes.set_ylabel("" if k % columns else "points")
        return figure

    def _value(self, name: str) -> str:
        line = self.lines[name]
        return shown(line.value, line.limit.unit, 5) if name in self.results.names else "not measured"

    def _sheet(self) -> Sheet:
        swept = len(self.results) > 1
        numeric = ["worst" if swept else "value", "limit", "margin", *["pass"] * swept]
        sheet = Sheet([self.title or "specification", *numeric, "result", *["worst at"] * swept], numeric)
        for name, line in self.lines.items():
            margin = shown(line.margin, line.limit.unit, 3) if math.isfinite(line.margin) else "-"
            cells = [name, self._value(name), str(line.limit), margin, *[f"{line.passes}/{len(self.results)}"] * swept]
            sheet.add(*cells, "FAIL" if line.margin < 0 else "ok", *[str(line.point)] * swept, failed=line.margin < 0)
        if swept:
            needed = f", and {self._min_yield:.1%} is needed" if self._min_yield < 1 else ""
            sheet.notes.append(
                f"{self._passes} of {len(self.results)} points pass: a yield of {self.yield_:.1%}{needed}"
            )
        sheet.notes += self.results._failure_notes()
        return sheet


def _tick_label(unit: str, value: float, _: int) -> str:
    return shown(float(value), unit, 5)

"""The .meas card."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from blocks.spice.cards import Card
from blocks.spice.formulas import Bound, Names
from blocks.spice.outputs import ANALYSIS_NAMES, probes_of, read_output
from blocks.spice.results import Plot, Vector, vector_names
from blocks.spice.syntax import PROBES, Term, Tree, read_expression, read_value
from mskernel import InputError
from mskernel.verify import measure

_OVER_A_WINDOW: dict[str, Callable[[measure.Wave], float]] = {
    "min": measure.minimum,
    "max": measure.maximum,
    "min_at": measure.minimum_at,
    "max_at": measure.maximum_at,
    "pp": measure.peak_to_peak,
    "avg": measure.average,
    "rms": measure.rms,
    "integ": measure.integral,
    "integral": measure.integral,
}
_OF_AREAS = ("avg", "rms", "integ", "integral")
_AT_A_POINT = {"find": measure.value_at, "deriv": measure.slope_at, "derivative": measure.slope_at}
_EDGES: dict[str, measure.Edge] = {"rise": "rise", "fall": "fall", "cross": "both"}
_EQUALS = re.compile("=")
_PROBE = re.compile(rf"({'|'.join(PROBES)}|par)\s*\(|@")


@dataclass
class _Moment:
    """A place on the x axis: one that is given as `at`, or where an output crosses a level."""

    output: Bound | None = None
    other: Bound = 0.0
    #: at, val, td, from, to, and which crossing.
    given: dict[str, Tree] = field(default_factory=dict)


class Measure:
    """Its numbers are worked out when it is made, so that they can use the measurements before it."""

    def __init__(self, card: Card, names: Names) -> None:
        self.card, self._names, self._cursor = card, names, card.cursor()
        cursor = self._cursor
        self.analysis = cursor.keyword(*ANALYSIS_NAMES)
        self.name = cursor.name("a name")
        self._output: Bound = 0.0
        self._moments: list[_Moment] = []
        self._kind = cursor.keyword("param", "when", "trig", *_AT_A_POINT, *_OVER_A_WINDOW)
        if not self._kind:
            raise cursor.expected(f"find, when, trig, deriv, param or one of {', '.join(_OVER_A_WINDOW)}")
        self._read_body()
        cursor.finish()

    @property
    def is_derived(self) -> bool:
        return self._kind == "param"

    @property
    def vectors(self) -> list[str]:
        return [name for leaf in self.probes for name in vector_names(leaf)]

    @property
    def probes(self) -> list[Term]:
        return probes_of([self._output, *(each for m in self._moments for each in (m.output or 0.0, m.other))])

    def make(self, plot: Plot, earlier: dict[str, float]) -> float:
        """The result, or NaN with a warning if the waves do not have one."""
        self._known = Names(self._names.temperature, earlier, {}, self._names)
        try:
            with np.errstate(all="ignore"):
                value = self._value(plot)
            if not math.isfinite(value):
                raise measure.MeasureError(f"the result is {value}")
        except (measure.MeasureError, InputError) as error:
            if not isinstance(error, measure.MeasureError) and all(map(math.isfinite, earlier.values())):
                raise
            self.card.warn(f"{self.name} cannot be measured: {str(error).splitlines()[0]}")
            return math.nan
        return value

    def _read_body(self) -> None:
        cursor, kind = self._cursor, self._kind
        if kind == "param":
            self._expression = read_expression(cursor)
        elif kind == "when":
            self._read_crossing()
        elif kind == "trig":
            self._read_crossing()
            if not cursor.keyword("targ"):
                raise cursor.expected("targ")
            self._read_crossing()
        else:
            self._output = read_output(cursor, self._names)
            if kind in _OVER_A_WINDOW:
                self._moments.append(_Moment(given=self._read_given("from", "to", "td")))
            elif cursor.keyword("when") or cursor.peek() == "at":
                self._read_crossing()
            else:
                raise cursor.expected("at= or when")

    def _read_crossing(self) -> None:
        cursor, moment = self._cursor, _Moment()
        if cursor.peek() != "at":
            moment.output = read_output(cursor, self._names)
            if not cursor.match(_EQUALS):
                pass
            elif cursor.sees(_PROBE):
                moment.other = read_output(cursor, self._names)
                moment.given["val"] = 0.0
            else:
                moment.given["val"] = read_value(cursor, "a level")
        moment.given |= self._read_given("at", "val", "td", "from", "to", *_EDGES)
        if not moment.given.keys() & {"at", "val"}:
            raise cursor.expected("a level, as in val=1.5")
        self._moments.append(moment)

    def _read_given(self, *keys: str) -> dict[str, Tree]:
        cursor = self._cursor
        given: dict[str, Tree] = {}
        while key := cursor.keyword(*keys, "last"):
            if key == "last":
                given["cross"] = -1.0
            else:
                given[key] = (
                    -1.0 if key in _EDGES and cursor.keyword("last") else read_value(cursor, f"a value for {key}")
                )
        return given

    def _value(self, plot: Plot) -> float:
        if self._kind == "param":
            return self._known.number(self._expression)
        if self._kind in _OVER_A_WINDOW:
            return self._over_window(plot)
        first, *second = (self._locate(moment, plot) for moment in self._moments)
        if self._kind in _AT_A_POINT:
            return _AT_A_POINT[self._kind](_wave(plot, self._output), first)
        return second[0] - first if second else first

    def _over_window(self, plot: Plot) -> float:
        given = self._numbers(self._moments[0])
        wave = _window(_wave(plot, self._output), given.get("from", given.get("td")), given.get("to"))
        if plot.analysis != "tran" and self._kind not in _OF_AREAS:  # ngspice looks only at a sweep's own points
            x, y = _wave(plot, self._output)
            slack = 1e-9 * np.abs(x)
            low, high = given.get("from", -math.inf), given.get("to", math.inf)
            if (inside := (x >= min(low, high) - slack) & (x <= max(low, high) + slack)).any():
                wave = x[inside], y[inside]
        return _OVER_A_WINDOW[self._kind](wave)

    def _locate(self, moment: _Moment, plot: Plot) -> float:
        given = self._numbers(moment)
        if moment.output is None or "at" in given:
            return given["at"]
        x, y = _wave(plot, moment.output)
        wave = _window((x, y - _wave(plot, moment.other)[1]), given.get("from"), given.get("to"))
        key = next((key for key in _EDGES if key in given), "cross")
        if not (count := round(given.get(key, 1))):
            raise self.card.error(f"{key} counts from 1")
        return measure.crossing(wave, given["val"], _EDGES[key], count, after=given.get("td") or None, touch=True)

    def _numbers(self, moment: _Moment) -> dict[str, float]:
        return {key: self._known.number(tree) for key, tree in moment.given.items()}


def _wave(plot: Plot, output: Bound) -> tuple[Vector, Vector]:
    """The real part, as in ngspice. Of a nested sweep, the first pass."""
    if plot.analysis == "op":
        raise measure.MeasureError("an operating point has no axis to measure along")
    x = plot.scale
    again = np.flatnonzero(x[1:] == x[0])
    end = again[0] + 1 if len(again) else len(x)
    return x[:end], np.real(plot._evaluate(output))[:end]


def _window(wave: tuple[Vector, Vector], start: float | None, end: float | None) -> measure.Wave:
    """As in ngspice, a window may reach beyond the wave."""
    if start is None and end is None:
        return wave
    x = wave[0]
    low, high = -math.inf if start is None else start, math.inf if end is None else end
    if low > high and x[0] > x[-1]:
        low, high = high, low
    low, high = max(low, x.min()), min(high, x.max())
    if low >= high:
        raise measure.MeasureError(f"its window holds nothing of the analysis, which runs from {x[0]:g} to {x[-1]:g}")
    return measure.window(wave, *((low, high) if x[0] < x[-1] else (high, low)))
